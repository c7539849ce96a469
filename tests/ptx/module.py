"""A RawModule for the stand-in that runs the translated PTX, in place of the host build of the kernels."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.standin.arrays import meter, ndarray, unwrap

from .nvrtc import compile_for
from .translation import translate

# It stays until the process ends, so that the sanitizer can name the kernel in a race.
_folder = functools.cache(tempfile.TemporaryDirectory)


@functools.cache
def _built(source):
    """In a process that runs under ThreadSanitizer, the library is built for it."""
    compiled = compile_for("compute_80", source)
    assert compiled.status == 0, compiled.log
    code, kernels = translate(compiled.code.decode())
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    flags = ["-O1", "-shared", "-fPIC", "-pthread", "-ffp-contract=off", "-fno-strict-aliasing"]
    flags += ["-fsanitize=thread"] * ("libtsan" in os.environ.get("LD_PRELOAD", ""))
    library = Path(_folder().name, f"{abs(hash(source))}.so")
    command = ["gcc", *flags, f"-I{Path(__file__).parent}", "-o", library, "-xc", "-", "-lm"]
    subprocess.run(command, input=code, text=True, env=plain, check=True)
    return ctypes.CDLL(str(library)), kernels


def _as_word(argument, width):
    """CUDA takes an argument's bytes as they come, so a wrong width would go unnoticed there."""
    if isinstance(argument, ndarray):
        argument = np.uint64(unwrap(argument).ctypes.data)
    assert argument.nbytes == width, f"a {argument.dtype} was passed for {width} bytes"
    return int.from_bytes(argument.tobytes(), "little")


class RawModule:
    def __init__(self, *, code, options):
        self.library, self.kernels = _built(code)

    def get_function(self, name):
        def launch(grid, block, args):
            words = [_as_word(*pair) for pair in zip(args, self.kernels[name].widths, strict=True)]
            counts, sizes = (ctypes.c_uint64 * 5)(), map(ctypes.c_uint64, (*grid, *block))
            given = self.library[name], (ctypes.c_uint64 * len(words))(*words), *sizes
            if (shared_bytes := self.kernels[name].shared_bytes) is None:
                self.library.launch(*given, counts)
            else:
                self.library.launch_teams(*given, ctypes.c_uint64(shared_bytes), counts)
            meter.count_kernel(name, *counts)

        return launch
