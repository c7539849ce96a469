"""The report of `doctor`: versions, devices, and each device's self-test."""

import importlib.metadata
import platform
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import __version__
from ..backend import Array, Backend, CpuBackend, gpu_is_present
from ..backend.cuda import CudaBackend, open_gpu
from ..errors import DeviceError
from ..reporting.sizes import format_bytes
from .kernel_timings import measure_kernels
from .self_test import self_test
from .timings import measure

_PACKAGES = (
    r"numpy|scipy|pyarrow|dask(-cuda)?|distributed|cupy.*|(py)?libcugraph.*|cuda-toolkit|nvidia-cuda-nvrtc.*"
)


def _matrix_products(backend: Backend) -> dict[str, str]:
    with backend.active():
        narrow, wide = (backend.keeps_bits(dtype, 512, 512, 64) for dtype in (np.float32, np.float64))
    fewer = "fewer than 24 bits, or are emulated; so rows are multiplied in float64, which is slower"
    return {
        "float32_products": "all 24 bits" if narrow else fewer,
        "float64_products": "all 53 bits" if wide else "fewer than 53 bits; so graphs from rows are refused",
    }


def _source_of_components(backend: Backend) -> str:
    if not isinstance(backend, CudaBackend):
        return "our own union-find"
    return "cuGraph" if backend.cugraph else "our own union-find, since pylibcugraph cannot be imported"


def examine(timed: bool = False, show: Callable[[str], None] = print) -> dict[str, Any]:
    """`show` gets each row of the timings as it comes."""
    installed = {
        package.name.lower(): package.version
        for package in importlib.metadata.distributions()
        if package.name
    }
    versions = {
        name: version
        for name, version in sorted(installed.items())
        if re.fullmatch(_PACKAGES, name.replace("_", "-"))
    }
    cpu = CpuBackend()
    unusable = None
    backends: list[Backend] = [cpu]
    try:
        for number in range(open_gpu(0).xp.cuda.runtime.getDeviceCount()):
            backends.append(open_gpu(number))
    except DeviceError as error:
        unusable = str(error)
    reference: dict[str, list[Array]] = {}
    devices: list[dict[str, Any]] = [
        {
            "name": backend.name,
            "description": backend.describe()
            if isinstance(backend, CudaBackend)
            else f"{cpu.threads} threads",
            "free_memory": format_bytes(backend.free_bytes()),
            **_matrix_products(backend),
            "components": _source_of_components(backend),
            "checks": self_test(backend, reference),
        }
        for backend in backends
    ]
    passed = not any(check["fault"] for device in devices for check in device["checks"])
    timings = measure(backends, show) if timed else []
    passed &= not any(row["faults"] for row in timings)
    # After a fault the device may be unusable, and the report must still be printed.
    kernels = measure_kernels(backends, show) if timed and passed else []
    return {
        "ok": passed and not (unusable and gpu_is_present()),
        "versions": {"gpusparse": __version__, "python": platform.python_version(), **versions},
        "platform": platform.platform(),
        "devices": devices,
        "timings": timings,
        "kernels": kernels,
        "gpu_present": gpu_is_present(),
        "gpu_problem": unusable,
    }


def describe(report: dict[str, Any]) -> list[str]:
    lines = [report["platform"], *(f"{name} {version}" for name, version in report["versions"].items())]
    for device in report["devices"]:
        lines += ["", f"{device['name']}: {device['description']}, {device['free_memory']} free"]
        lines += [f"  {kind} products keep {device[f'{kind}_products']}" for kind in ("float32", "float64")]
        lines.append(f"  strengths takes connected components from {device['components']}")
        for check in device["checks"]:
            lines.append(
                f"  {'FAILED' if check['fault'] else 'ok':6} {check['check']} ({check['seconds']:.1f} s)"
            )
            lines += [f"         {line}" for line in (check["fault"] or "").splitlines()]
    if report["gpu_problem"]:
        lines += [
            "",
            f"{'A GPU is present, but unusable' if report['gpu_present'] else 'No GPU was tested'}: "
            f"{report['gpu_problem']}",
        ]
    return [
        *lines,
        "",
        "All checks passed." if report["ok"] else "Something is wrong; this output is a complete bug report.",
    ]
