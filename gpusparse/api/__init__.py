"""The public functions. Each checks its arguments, then hands the edges to an algorithm."""

from .batching import sparsify_batch
from .coexpression import modules
from .cutting import cut_values, gomory_hu_tree, min_cut, small_cuts, st_cut, strong_components
from .graphs import read, similarity, write
from .importances import connectivities, resistances, sensitivities, strengths
from .partitioning import partition
from .sparsifying import plan, sparsify, verify
from .types import GraphLike

__all__ = [
    "GraphLike",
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
