"""The small graphs of a batch, in groups that are listed with a few launches, however many they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..backend import Array, Backend, backend_of, to_host
from ..backend.merging import joined
from ..errors import InputError
from ..graph import Graph
from ..io.batches import stacks
from ..io.options import ReadOptions
from ..storage.dense.matrix import guarded
from ..storage.union import DisjointUnion, ranges

Listed = tuple[Array, tuple[Array, ...]]
"""Some graphs' counts of edges, on the host; and their ends and weights, one graph after another."""


@dataclass(eq=False)
class Group(ABC):
    positions: Array
    """Of its graphs in the batch."""
    home: Backend
    """Where their arrays lie, and so where the results go."""

    @abstractmethod
    def listed(self, part: slice, backend: Backend) -> Listed:
        """Some of the graphs. The arrays lie at home or on `backend`."""


@dataclass(eq=False)
class Matrices(Group):
    """Dense matrices of one type."""

    source: Array | Sequence[Array]
    """A stack or a list, indexed by position."""
    sizes: Array
    options: ReadOptions
    edges: Array | None = None
    """As a scan has counted them."""

    def cells(self, part: slice, backend: Backend) -> Array:
        """The matrices as they are, on `backend`. Inside `guarded`, a mapped file may be read."""
        positions = self.positions[part]
        if isinstance(self.source, Sequence):
            with self.home.active():
                cells = self.home.xp.concatenate(
                    [self.source[position].ravel() for position in positions.tolist()]
                )
        elif positions[-1] - positions[0] == len(positions) - 1:
            cells = self.source[int(positions[0]) : int(positions[-1]) + 1]
        else:
            with (holder := backend_of(self.source)).active():
                cells = self.source[holder.put(positions)]
        return backend.put(cells)

    def listed(self, part: slice, backend: Backend) -> Listed:
        assert self.edges is not None
        with backend.active(), guarded(self.source):
            matrices = stacks.matrices(backend, self.cells(part, backend), self.sizes[part], self.options)
            edges, *_, bad = to_host(matrices.counts).T
            if bad.any() or not np.array_equal(edges, self.edges[part]):
                raise InputError(
                    "the matrices changed during the call, or their file was cut short; pass a copy"
                )
            return edges, matrices.listed()


@dataclass(eq=False)
class Graphs(Group):
    """Inputs that are read one by one, if they are no Graph already."""

    graph_at: Callable[[int], Graph]

    def listed(self, part: slice, backend: Backend) -> Listed:
        graphs = list(map(self.graph_at, self.positions[part].tolist()))
        with self.home.active():
            arrays = joined(self.home, [(graph.src, graph.dst, graph.weight) for graph in graphs])
        return np.array([graph.num_edges for graph in graphs]), arrays


@dataclass(eq=False)
class Joined(Group):
    """Some graphs of a union; see io/batches/arc_lists.py."""

    union: DisjointUnion
    places: Array

    def listed(self, part: slice, backend: Backend) -> Listed:
        union, places = self.union, self.places[part]
        with self.home.active():
            edges = union.edges[places]
            src, dst, weight = union.block.take(ranges(self.home, union.first_edge[places], edges)).arrays
            first = union.at_edges(union.first_vertex[:-1].astype(np.int32), src)
            return edges, (src - first, dst - first, weight)
