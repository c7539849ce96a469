"""The types of the public functions' arguments."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from ..graph import Graph
from ..hypergraph import Hypergraph
from ..results import Sparsifier
from ..similarities import Similarity
from ..storage.inputs import Input

if TYPE_CHECKING:
    import torch


class _HostArray(Protocol):
    def __array__(self) -> Any: ...


class _DeviceArray(Protocol):
    def __dlpack_device__(self) -> Any: ...


class _SparseMatrix(Protocol):
    def tocoo(self) -> Any: ...


class _ArrowTable(Protocol):
    def __arrow_c_stream__(self) -> Any: ...


class _RustworkxGraph(Protocol):
    def weighted_edge_list(self) -> Any: ...


class _Igraph(Protocol):
    def get_edgelist(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
Device: TypeAlias = "str | torch.device"
Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.Generator
    | np.random.SeedSequence
    | np.random.BitGenerator
    | None
)

GraphLike: TypeAlias = (
    Graph
    | Hypergraph
    | Similarity
    | Sparsifier
    | PathLike
    | _HostArray
    | _DeviceArray
    | _SparseMatrix
    | _ArrowTable
    | _RustworkxGraph
    | _Igraph
    | Iterable[Any]
    | Input
)
"""One of our graphs, a path, a matrix, a table or list of edges, or another library's graph."""
