"""CuPy's runtime and driver functions on the simulated device. Streams run in program order."""

import ctypes
import itertools
import os
import tempfile
import threading

from cupy_backends.cuda.api import driver, runtime

from .native import counts, launched, lib

DEVICES = int(os.environ.get("GPUSPARSE_SIMULATED_GPUS", 2))
BYTES = 8 << 30
_thread, _handles = threading.local(), itertools.count(16)
_used, _blocks, _pinned, _flags, _modules, _kernels = [0] * DEVICES, {}, {}, {}, {}, {}


def _need(holds, status=1):  # cudaErrorInvalidValue
    if not holds:
        raise runtime.CUDARuntimeError(status)


def _nothing(*args):
    return 0


def _counter(kind):
    return lambda *args: counts.update([kind])


def _version():
    return 13000


class Runtime:
    driverGetVersion = runtimeGetVersion = _getLocalRuntimeVersion = _version
    _ensure_context = streamDestroy = eventDestroy = eventRecord = eventQuery = _nothing
    streamQuery = streamWaitEvent = streamIsCapturing = deviceCanAccessPeer = _nothing
    deviceSynchronize = _counter("device waits")
    streamSynchronize = eventSynchronize = _counter("stream waits")

    def _getCUDAMajorVersion():
        return 13

    def getDeviceCount():
        return DEVICES

    def getDevice():
        return getattr(_thread, "device", 0)

    def getDeviceProperties(device):
        return {"name": b"Simulated GPU", "major": 8, "minor": 0, "warpSize": 32}

    def memGetInfo():
        return (BYTES - _used[Runtime.getDevice()], BYTES)

    eventCreate = eventCreateWithFlags = lambda *flags: next(_handles)

    def streamGetFlags(stream):
        return _flags.get(stream, 0)

    def pointerGetMemoryType(at):
        return runtime.memoryTypeDevice * (lib.sim_owner(at) >= 0)

    def freeHost(at):
        return _pinned.pop(at, None)

    def setDevice(device):
        _need(0 <= device < DEVICES, 101)
        _thread.device = device

    def deviceGetAttribute(attribute, device):
        known = {1: 1024, 8: 49152, 10: 32, 16: 108, 75: 8, 76: 0, 87: 2}  # cudaDeviceAttr
        return known.get(attribute, 0)

    def deviceGetPCIBusId(device):
        return f"0000:0{device}:00.0"

    def streamCreateWithPriority(flags, priority):
        _flags[stream := next(_handles)] = flags
        return stream

    def malloc(size):
        device = Runtime.getDevice()
        _need(_used[device] + size <= BYTES and (at := lib.sim_malloc(size, device)), 2)
        _used[device] += size
        _blocks[at] = device, size
        counts["cudaMalloc"] += 1
        return at

    def free(at):
        device, size = _blocks.pop(at)
        _used[device] -= size
        lib.sim_free(at)

    def hostAlloc(size, flags):
        block = ctypes.create_string_buffer(size)
        _pinned[ctypes.addressof(block)] = block
        return ctypes.addressof(block)

    def pointerGetAttributes(at):
        if (device := lib.sim_owner(at)) < 0:
            return runtime.PointerAttributes(-2, 0, at, 0)
        return runtime.PointerAttributes(device, at, 0, runtime.memoryTypeDevice)

    def memcpy(to, source, size, kind, stream=0):
        found = 2 * (lib.sim_owner(source) >= 0) + (lib.sim_owner(to) >= 0)  # as cudaMemcpyKind counts
        _need(kind in (found, runtime.memcpyDefault))
        counts[("host copies", "uploads", "downloads", "device copies")[found]] += 1
        lib.sim_copy(to, source, size)

    def memset(at, byte, size, stream=0):
        _need(lib.sim_owner(at) >= 0)
        counts["memsets"] += 1
        lib.sim_fill(at, byte, size)

    memcpyAsync, memsetAsync = memcpy, memset


class Driver:
    get_build_version = _version
    moduleUnload = _nothing

    def moduleLoadData(image):
        with tempfile.NamedTemporaryFile(prefix=f"module{next(_handles)}-", suffix=".so") as file:
            file.write(image)
            file.flush()
            _modules[handle := next(_handles)] = ctypes.CDLL(file.name)
        counts["modules loaded"] += 1
        return handle

    def moduleGetFunction(module, name):
        entry = ctypes.cast(getattr(_modules[module], f"sim_{name}"), ctypes.c_void_p).value
        _kernels[entry] = name, Runtime.getDevice()
        return entry

    def launchKernel(entry, *rest):
        *shape, _, _, args, _ = rest
        name, device = _kernels[entry]
        threads = shape[3] * shape[4] * shape[5]
        if not (min(shape) > 0 and shape[0] < 1 << 31 and max(shape[1:3]) < 1 << 16 and threads <= 1024):
            raise RuntimeError(f"CUDA_ERROR_INVALID_VALUE: {name} launched as {shape}")
        if device != Runtime.getDevice():
            raise RuntimeError(f"CUDA_ERROR_INVALID_HANDLE: {name} was loaded on device {device}")
        counts["launches"] += 1
        launched[name] += 1
        if place := lib.sim_launch(entry, (ctypes.c_uint * 6)(*shape), args, device):
            raise RuntimeError(f"CUDA_ERROR_ILLEGAL_ADDRESS: argument {place} of {name} is not on {device=}")


def _kind(ctype):
    if "PyObject" in ctype or "__pyx_obj" in ctype:
        return "O"
    return {"int": "i", "unsigned int": "u"}.get(ctype, "l")


def _missing(name):
    def fail(*args):
        raise NotImplementedError(f"the simulator does not simulate {name}")

    return fail


def install():
    """Swap what these modules export to Python and, as capsules, to CuPy's Cython modules."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    for module, ours in (runtime, Runtime), (driver, Driver):
        for name, capsule in module.__pyx_capi__.items():
            result, _, rest = (signature := name_of(capsule)).decode().partition("(")
            if not rest or name == "check_status" or result.startswith(("cuda", "float")):
                continue  # a variable, or a result that is no word
            given = [
                p
                for p in rest[:-1].split(", ")
                if p != "void" and "skip_disp" not in p and "opt_args" not in p
            ]
            function = getattr(ours, name, _missing(name))
            kinds = "".join(map(_kind, [result.strip(), *given]))
            module.__pyx_capi__[name] = lib.sim_capsule(function, kinds.encode(), signature)
            setattr(module, name, function)
    runtime._getLocalRuntimeVersion = _version
