"""The choice of device."""

import functools
import logging
import os
import re
import sys
from importlib.util import find_spec

from ..errors import DeviceError, InputError
from ..reporting.progress import logger, note
from ..vocabulary import DEVICES
from .base import LANES, Array, Backend, gpu_of, to_host
from .cpu import CpuBackend
from .cuda import open_gpu

__all__ = [
    "LANES",
    "Array",
    "Backend",
    "CpuBackend",
    "backend_of",
    "choose_backend",
    "device_name",
    "gpu_of",
    "may_choose_gpu",
    "to_host",
]

# Linux, and Windows' Linux subsystem.
_GPU_SIGNS = ("/dev/nvidiactl", "/proc/driver/nvidia/version", "/usr/lib/wsl/lib/libcuda.so")


def gpu_is_present() -> bool:
    return any(map(os.path.exists, _GPU_SIGNS))


@functools.cache
def _has_cupy() -> bool:
    return find_spec("cupy") is not None


def may_choose_gpu(device: str) -> bool:
    """Whether `choose_backend` would try a GPU. This opens none."""
    if device == "auto":
        return gpu_is_present() or "cupy" in sys.modules or _has_cupy()
    return device != "cpu"


def device_name(device: object) -> str:
    """Also of a torch.device."""
    name = str(device) if type(device).__module__ == "torch" else device
    if not isinstance(name, str) or not re.fullmatch(DEVICES, name):
        raise InputError(f"device must be auto, cpu, cuda or cuda:N, not {device!r}")
    return name


def choose_backend(device: str, holder: Backend | None = None) -> Backend:
    """The backend for `auto`, `cpu` or `cuda[:N]`. Without a number, data stays on `holder`'s GPU."""
    if (device := device_name(device)) == "cpu":
        return CpuBackend()
    if device in ("auto", "cuda") and holder and holder.name != "cpu":
        return holder
    if device != "auto":
        return open_gpu(int(device[5:] or 0))
    backend: Backend = CpuBackend()
    if may_choose_gpu(device):
        try:
            backend = open_gpu(0)
        except DeviceError as error:
            if gpu_is_present():
                note(f"a GPU is present but cannot be used, so this runs on the CPU: {error}")
    logger.log(logging.INFO, "device auto: using %s", backend.name)
    return backend


def backend_of(*arrays: object) -> Backend:
    """The backend of the first array that lies on a GPU, else the CPU's."""
    number = next((number for number in map(gpu_of, arrays) if number is not None), None)
    return CpuBackend() if number is None else open_gpu(number)
