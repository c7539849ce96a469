"""Certified cut sparsifiers, minimum cuts and edge strengths, on a GPU or CPU threads."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import DeviceError, Error, InputError, OutOfMemoryError, OutputError

if TYPE_CHECKING:
    from . import bounds
    from .api import (
        GraphLike,
        connectivities,
        cut_values,
        gomory_hu_tree,
        min_cut,
        modules,
        partition,
        plan,
        read,
        resistances,
        sensitivities,
        similarity,
        small_cuts,
        sparsify,
        sparsify_batch,
        st_cut,
        strengths,
        strong_components,
        verify,
        write,
    )
    from .graph import Graph
    from .hypergraph import Hypergraph
    from .results import Cut, Guarantee, Modules, Partition, Sparsifier, Verdict
    from .similarities import Similarity

__version__ = "0.5.0"
__all__ = [
    "Cut",
    "DeviceError",
    "Error",
    "Graph",
    "GraphLike",
    "Guarantee",
    "Hypergraph",
    "InputError",
    "Modules",
    "OutOfMemoryError",
    "OutputError",
    "Partition",
    "Similarity",
    "Sparsifier",
    "Verdict",
    "bounds",
    "connectivities",
    "cut_values",
    "gomory_hu_tree",
    "min_cut",
    "modules",
    "partition",
    "plan",
    "read",
    "resistances",
    "sensitivities",
    "similarity",
    "small_cuts",
    "sparsify",
    "sparsify_batch",
    "st_cut",
    "strengths",
    "strong_components",
    "verify",
    "write",
]
_TYPE_MODULES = {
    "Graph": "graph",
    "Hypergraph": "hypergraph",
    "Similarity": "similarities",
    "GraphLike": "api",
}


def _load(name: str) -> Any:
    """Names load on first use, so that `gpusparse --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'gpusparse' has no attribute {name!r}")
    if name == "bounds":
        return importlib.import_module(".bounds", __name__)
    module = "api" if name.islower() else _TYPE_MODULES.get(name, "results")
    return getattr(importlib.import_module(f".{module}", __name__), name)


if not TYPE_CHECKING:  # else a type checker would accept any misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
