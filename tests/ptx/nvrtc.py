"""Compiling as CuPy does."""

from typing import NamedTuple

from gpusparse.backend.cuda import COMPILE_OPTIONS

ADDED_BY_CUPY = "-ftz=true", "--device-as-default-execution-space"


class Compiled(NamedTuple):
    status: int
    log: str
    code: bytes


def compile_for(architecture, source, *more):
    """A binary for an architecture such as sm_80, and PTX for one such as compute_80."""
    from cuda.bindings import nvrtc

    def fetch(kind):
        # Not bytes: Python shares those of length 1, and NVRTC would overwrite them for everyone.
        text = bytearray(getattr(nvrtc, f"nvrtcGet{kind}Size")(program)[1])
        getattr(nvrtc, f"nvrtcGet{kind}")(program, text)
        return bytes(text)

    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    options = [text.encode() for text in (f"-arch={architecture}", *ADDED_BY_CUPY, *COMPILE_OPTIONS, *more)]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    code = b"" if status else fetch("CUBIN" if architecture.startswith("sm_") else "PTX")
    return Compiled(int(status), fetch("ProgramLog").strip(b"\0 \n").decode(), code)
