"""Builds and loads the simulated device, and counts what is asked of it."""

import collections
import ctypes
import fcntl
import hashlib
import importlib.metadata
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
_CUPY = importlib.metadata.distribution("cupy-cuda13x")
_SOURCES = b"".join(
    (HERE / name).read_bytes() for name in ("device.h", "machine.cpp", "libraries.py", "native.py")
)
VERSION = hashlib.sha256(_SOURCES + _CUPY.version.encode()).hexdigest()[:16]
FOLDER = Path(sys.prefix, "simulator", VERSION)
KERNEL_FLAGS = [
    *(
        "-std=c++17",
        "-O1",
        "-w",
        "-pipe",
        "-fPIC",
        "-fwhole-program",
        "-fno-exceptions",
        "-fno-strict-aliasing",
    ),
    *("-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-fno-gnu-unique"),
    *(f"-I{folder}" for folder in (_CUPY.locate_file("cupy/_core/include"), FOLDER, HERE)),
]

counts = collections.Counter()  # of calls, by kind
launched = collections.Counter()  # by the kernel's name


def _build():
    # All that CuPy's complex numbers need of Thrust.
    (thrust := FOLDER / "thrust/detail/config").mkdir(parents=True, exist_ok=True)
    (thrust / "namespace.h").write_text(
        "#define THRUST_NAMESPACE_BEGIN namespace thrust {\n#define THRUST_NAMESPACE_END }\n"
    )
    # What each of CuPy's own kernels includes is compiled only once.
    headers = "device.h", "cupy/complex.cuh", "cupy/carray.cuh", "cupy/atomics.cuh", "cupy/math_constants.h"
    (FOLDER / "generated.h").write_text("".join(f"#include <{name}>\n" for name in headers))
    subprocess.run(["g++", *KERNEL_FLAGS, "-x", "c++-header", "generated.h"], cwd=FOLDER, check=True)
    flags = "-std=c++17", "-O1", "-foptimize-sibling-calls", "-fno-semantic-interposition", "-fPIC", "-shared"
    python = f"-I{sysconfig.get_path('include')}"
    command = ["g++", *flags, "-Wl,-Bsymbolic-functions", python, HERE / "machine.cpp", "-o", "machine.so"]
    subprocess.run(command, cwd=FOLDER, check=True)


def _load():
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (FOLDER / "machine.so").exists():
            _build()
    library = ctypes.PyDLL(
        str(FOLDER / "machine.so"), ctypes.RTLD_GLOBAL
    )  # keeps the GIL: one kernel at a time
    word, number = ctypes.c_ssize_t, ctypes.c_int
    for name, result, *parameters in (
        ("malloc", word, word, number),
        ("free", None, word),
        ("owner", number, word),
        ("copy", None, word, word, word),
        ("fill", None, word, number, word),
        ("launch", number, word, ctypes.c_void_p, word, number),
        ("capsule", ctypes.py_object, ctypes.py_object, ctypes.c_char_p, ctypes.c_char_p),
    ):
        function = getattr(library, f"sim_{name}")
        function.restype, function.argtypes = result, parameters
    return library


lib = _load()


def load(pointer, shape, dtype):
    array = np.empty(shape, dtype)
    lib.sim_copy(array.ctypes.data, pointer, array.nbytes)
    return array


def store(pointer, array):
    array = np.ascontiguousarray(array)
    lib.sim_copy(pointer, array.ctypes.data, array.nbytes)
