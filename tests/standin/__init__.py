"""A strict stand-in for cupy and pylibcugraph, over which the real CUDA backend runs with no GPU."""

import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from . import arrays, cuda, cugraph, functions


def _module(name, members):
    module = ModuleType(name)
    module.__spec__ = ModuleSpec(name, None)
    vars(module).update(members)
    return module


def modules():
    return {
        "cupy": {"ndarray": arrays.ndarray, **functions.OFFERED, **cuda.OFFERED},
        "cupyx.scipy.sparse": {"csr_matrix": cuda.csr_matrix},
        "pylibcugraph": cugraph.OFFERED,
    }


def install(monkeypatch, raw_module=cuda.RawModule):
    """Put the stand-in in place of the real packages, and return its fresh meter."""
    for name, members in modules().items():
        monkeypatch.setitem(sys.modules, name, _module(name, members))
    sys.modules["cupy"].RawModule = raw_module
    monkeypatch.setenv("CUPY_CACHE_DIR", str(Path(__file__).parent))  # not empty, so this is no first run
    arrays.meter.reset()
    return arrays.meter
