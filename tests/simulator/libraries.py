"""The libraries that CuPy calls: NVRTC by g++, and Thrust's sorts, gemm and csr2coo by NumPy."""

import re
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import numpy as np
from cuda import pathfinder
from cupy_backends.cuda import libs

from .native import FOLDER, HERE, KERNEL_FLAGS, VERSION, counts, load, store


class Nvrtc:
    class NVRTCError(RuntimeError):
        pass

    def getVersion():
        return (13, 0)

    def createProgram(source, *rest):
        return types.SimpleNamespace(source=source, names=[], log="", image=b"")

    def destroyProgram(program):
        return None

    def addNameExpression(program, name):
        return program.names.append(name)

    def getLoweredName(program, name):
        return f"named{program.names.index(name)}"

    def getProgramLog(program):
        return program.log

    getCUBIN = getPTX = lambda program: program.image

    def compileProgram(program, options):
        if not (source := program.source):  # CuPy adds the comments of an empty program to its cache key
            program.image = b"// " + VERSION.encode()
            return
        counts["compilations"] += 1
        generated = source.startswith("#include <cupy/complex.cuh>")
        command = [
            "g++",
            *KERNEL_FLAGS,
            "-include",
            FOLDER / "generated.h" if generated else HERE / "device.h",
        ]
        command += [option for option in options if option.startswith("-D")] + ["-x", "c++", "-"]

        def run(text, *more):
            done = subprocess.run([*command, *more], input=text, text=True, capture_output=True)
            program.log = done.stderr
            if done.returncode:
                raise Nvrtc.NVRTCError(done.stderr)
            return done.stdout

        expanded = source if generated else run(source, "-E", "-P")  # macros may declare the kernels
        kernels = {
            name: name for name in re.findall(r'extern "C"\s+(?:__global__\s+)?void\s+(\w+)\(', expanded)
        }
        kernels |= {Nvrtc.getLoweredName(program, name): name for name in program.names}
        source = re.sub(r"extern (__shared__ (.+) \w+)\[\]", r"\1[49152 / sizeof(\2)]", source)
        # Fibers are slow. Of our own kernels, only those for teams need them.
        teams = re.findall(r"^TEAM_KERNEL\((\w+)", source, re.M)
        synchronising = teams or (kernels if re.search("__sync|__shfl", source) else ())
        source += "".join(
            f"\nSIM_ENTRY({name}, {int(name in synchronising)}, {kernel})" for name, kernel in kernels.items()
        )
        with tempfile.TemporaryDirectory() as folder:
            run(source, "-shared", "-nostdlib", "-s", "-o", f"{folder}/kernel.so", "-lm", "-lc", "-lgcc")
            program.image = Path(folder, "kernel.so").read_bytes()


class Thrust:
    available = True

    def get_build_version():
        return 300000

    def sort(dtype, data, keys, shape):
        counts["thrust sorts"] += 1
        store(data, np.sort(load(data, shape, dtype), kind="stable"))

    def argsort(dtype, index, data, keys, shape):
        counts["thrust sorts"] += 1
        store(index, np.argsort(load(data, shape, dtype), kind="stable"))

    def lexsort(dtype, index, keys, count, size):
        counts["thrust sorts"] += 1
        store(index, np.lexsort(load(keys, (count, size), dtype)))


class Cublas:
    CUBLAS_OP_N, CUBLAS_OP_T, CUBLAS_GEMM_DEFAULT, CUBLAS_GEMM_DEFAULT_TENSOR_OP = 0, 1, -1, 99
    CUBLAS_COMPUTE_32F, CUBLAS_COMPUTE_32F_PEDANTIC, CUBLAS_COMPUTE_32F_FAST_TF32 = 68, 69, 77
    CUBLAS_COMPUTE_64F, CUBLAS_COMPUTE_64F_PEDANTIC = 70, 71

    def create():
        return 1

    def destroy(handle):
        return None

    def gemmEx(handle, flip_a, flip_b, m, n, k, alpha, a, kind, lda, b, _b, ldb, beta, c, _c, ldc, *rest):
        counts["gemms"] += 1
        dtype = np.dtype({0: "f4", 1: "f8"}[kind])

        def matrix(at, rows, columns, step, flip):  # stored by columns
            if flip:
                return matrix(at, columns, rows, step, False).T
            assert step >= rows, "CUBLAS_STATUS_INVALID_VALUE"
            flat = load(at, (columns - 1) * step + rows, dtype)
            return np.ndarray((rows, columns), dtype, flat, strides=(dtype.itemsize, step * dtype.itemsize))

        assert ldc == m and load(alpha, (), dtype) == 1 and load(beta, (), dtype) == 0, "not simulated"
        with np.errstate(all="ignore"):
            store(c, matrix(b, k, n, ldb, flip_b).T @ matrix(a, m, k, lda, flip_a).T)


class Cusparse:
    CUSPARSE_INDEX_BASE_ZERO = 0
    create = createMatDescr = lambda: 1

    def is_cuda_python_build():
        return False

    destroy = destroyMatDescr = lambda handle: None
    get_build_version = getVersion = lambda *handle: 12600

    def xcsr2coo(handle, starts, count, rows, out, base):
        store(out, np.repeat(np.arange(rows, dtype="i4"), np.diff(load(starts, rows + 1, "i4"))))


def _module(name, members):
    module = sys.modules.setdefault(name, types.ModuleType(name))
    vars(module).update({key: value for key, value in vars(members).items() if not key.startswith("__")})
    return module


def install():
    _module(libs.nvrtc.__name__, Nvrtc)  # the real module, since Cython cimports it
    libs.cublas = _module("cupy_backends.cuda.libs.cublas", Cublas)
    libs.cusparse = _module("cupy_backends.cuda.libs.cusparse", Cusparse)
    _module("cupy.cuda.thrust", Thrust)
    pathfinder.find_nvidia_header_directory = lambda name: str(FOLDER)
