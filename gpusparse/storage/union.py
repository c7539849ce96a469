"""Many small graphs as one list of edges, so that each launch works on all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backend import Array, Backend
from ..backend.merging import joined
from .edges import Block


def starts_of(sizes: Array) -> Array:
    """Where each of some consecutive ranges starts, and where the last ends. On the host."""
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def owners(backend: Backend, starts: Array) -> Array:
    """The range that each element lies in, on the device. `starts` are on the host."""
    owner = backend.xp.empty(int(starts[-1]), np.int32)
    backend.launch("number_ranges", len(starts) - 1, starts=backend.put(starts), owner=owner)
    return owner


def ranges(backend: Backend, begins: Array, sizes: Array) -> Array:
    """The concatenated ranges, on the device. `begins` and `sizes` are on the host."""
    starts = starts_of(sizes)
    shift = backend.xp.take(backend.put(begins - starts[:-1]), owners(backend, starts))
    return backend.xp.arange(len(shift)) + shift


@dataclass(frozen=True, eq=False)
class DisjointUnion:
    """Graph g has the vertices from first_vertex[g] and the edges from first_edge[g]. Both are on
    the host.
    """

    block: Block
    first_vertex: Array
    first_edge: Array

    @classmethod
    def of(cls, backend: Backend, vertices: Array, edges: Array, arrays: Sequence[Array]) -> "DisjointUnion":
        """From each graph's counts, and the concatenated `arrays` of ends and weights. The ends count from 0
        in each graph.
        """
        first_vertex, first_edge = starts_of(vertices), starts_of(edges)
        src, dst, weight = map(backend.put, arrays)
        if len(vertices) > 1:
            shift = backend.xp.take(backend.put(first_vertex.astype(np.int32)), owners(backend, first_edge))
            src, dst = src + shift, dst + shift
        return cls(Block(backend, int(first_vertex[-1]), src, dst, weight), first_vertex, first_edge)

    @classmethod
    def of_blocks(cls, backend: Backend, blocks: Sequence[Block]) -> "DisjointUnion":
        """The blocks must lie on one device, which need not be `backend`'s."""
        vertices, edges = np.array([(block.num_vertices, block.num_edges) for block in blocks]).T
        with blocks[0].backend.active():
            arrays = joined(blocks[0].backend, [block.arrays for block in blocks])
        return cls.of(backend, vertices, edges, arrays)

    def __len__(self) -> int:
        return len(self.first_vertex) - 1

    @property
    def backend(self) -> Backend:
        return self.block.backend

    @property
    def vertices(self) -> Array:
        return np.diff(self.first_vertex)

    @property
    def edges(self) -> Array:
        return np.diff(self.first_edge)

    @cached_property
    def graph(self) -> Array:
        """The graph of each vertex."""
        return owners(self.backend, self.first_vertex)

    def at_vertices(self, values: Array) -> Array:
        """Each vertex's entry of `values`, which has one for each graph, on the host."""
        return self.backend.xp.take(self.backend.put(values), self.graph, axis=0)

    def at_edges(self, values: Array, src: Array) -> Array:
        """Likewise, for the edges with these first ends."""
        return self.backend.xp.take(self.at_vertices(values), src)

    def sums(self, values: Array, src: Array | None = None) -> Array:
        """Each graph's sum of the vertices' values; or of those of the edges with the first ends `src`."""
        graph = self.graph if src is None else self.backend.xp.take(self.graph, src)
        return self.backend.group_sums(graph, values, len(self))

    def minima(self, values: Array, src: Array) -> Array:
        """Each graph's least value of the edges with the first ends `src`. None may be negative."""
        return self.backend.group_minima(self.backend.xp.take(self.graph, src), values, len(self))

    def keys(self, seeds: Array, src: Array, dst: Array) -> Array:
        """A random int64 for each pair, from its graph's seed. `seeds` are uint64, on the device."""
        keys = self.backend.xp.empty(len(src), np.int64)
        given = dict(graph=self.graph, first_vertex=self.backend.put(self.first_vertex), seeds=seeds)
        self.backend.launch("key_pairs", len(keys), src=src, dst=dst, **given, keys=keys)
        return keys

    def vertex_keys(self, seeds: Array) -> Array:
        everyone = self.backend.xp.arange(self.block.num_vertices, dtype=np.int32)
        return self.keys(seeds, everyone, everyone)
