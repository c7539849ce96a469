"""A list of edges in the memory of one device, and the kernels that work on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from ..backend import LANES, Array, Backend
from ..backend.merging import Pairs, offsets_of
from .edges import Edges, all_groups_as_candidates

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Block(Edges):
    """Edges on one device, sorted by their ends unless they have a `clock_key`."""

    backend: Backend
    num_vertices: int
    src: Array
    dst: Array
    weight: Array
    first_edge: int = 0
    """The index of this block's first edge in the whole graph."""
    clock_key: Array | None = None
    """Edges with the same key share their clocks. They need not be sorted or distinct."""
    weight_scale: float = 1.0

    @property
    def num_edges(self) -> int:
        return len(self.weight)

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.src, self.dst, self.weight

    @property
    def as_edges(self) -> dict[str, Array]:
        """The arguments of a kernel that takes edges."""
        return {"src": self.src, "dst": self.dst, "weight": self.weight}

    @property
    def as_pins(self) -> dict[str, Array]:
        """The arguments that kernels/pins.h describes."""
        return {"offsets": None, "first_pins": self.src, "second_pins": self.dst}

    @property
    def links(self) -> "Block":
        """A graph whose contraction runs are those of this block."""
        return self

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        yield step(self, *args)

    @property
    def resident(self) -> "Block":
        return self

    def in_memory(self) -> "Block":
        return self

    def rescaled(self, weight_scale: float) -> Self:
        if weight_scale == self.weight_scale:
            return self
        return replace(
            self, weight=self.weight * (weight_scale / self.weight_scale), weight_scale=weight_scale
        )

    def take(self, indices: Array) -> "Block":
        src, dst, weight = (self.backend.xp.empty(len(indices), array.dtype) for array in self.arrays)
        taken = dict(out_src=src, out_dst=dst, out_weight=weight)
        self.backend.launch("take_edges", len(indices), indices=indices, **self.as_edges, **taken)
        return Block(self.backend, self.num_vertices, src, dst, weight)

    def listed(self, indices: Array) -> tuple[Array, ...]:
        """Some edges as a pass returns them: their indices in the whole graph, their ends and weights."""
        return indices + self.first_edge, *self.take(indices).arrays

    def pdist_indices(self) -> Array:
        """Each edge's index among all pairs, in the order of SciPy's pdist."""
        place = self.backend.xp.empty(self.num_edges, np.int64)
        self.backend.launch(
            "pdist_indices", len(place), src=self.src, dst=self.dst, vertices=self.num_vertices, place=place
        )
        return place

    def locate(self, src: Array, dst: Array) -> Array:
        """The index of each pair's edge, or -1 if it has none."""
        indices = self.backend.xp.empty(len(src), np.int64)
        self.backend.launch(
            "find_pairs",
            len(src),
            low=src,
            high=dst,
            src=self.src,
            dst=self.dst,
            edges=self.num_edges,
            place=indices,
        )
        return indices

    def reweighted(self, weight: Array) -> Self:
        return replace(self, weight=weight)

    def contracted(self, group: Array, groups: int) -> "Block":
        if self.num_edges == 0:
            return Block(self.backend, groups, *self.arrays)
        src, dst = (self.backend.xp.take(group, ids) for ids in (self.src, self.dst))
        pairs = Pairs(*self.backend.sum_pairs(groups, src, dst, self.weight))
        return Block(self.backend, groups, pairs.src, pairs.dst, pairs.summed)

    def components(self) -> tuple[Array, int]:
        return self.backend.connected_components(self.num_vertices, self.src, self.dst)

    def boundary_weights(self, group: Array | None, groups: int) -> Array:
        return self.backend.scatter(
            "boundary_weights", self.num_edges, (groups,), **self.as_edges, group=group
        )

    def boundary_weights_of_each(self, groupings: Array) -> Array:
        sums = [self.boundary_weights(groupings[row], self.num_vertices) for row in range(len(groupings))]
        return self.backend.xp.stack(sums)

    def quotient(self, group: Array, groups: int) -> Array:
        shape = groups, groups
        return self.backend.scatter(
            "dense_adjacency", self.num_edges, shape, **self.as_edges, group=group, groups=groups
        )

    def laplacian_product(self, x: Array) -> Array:
        if not self.backend.gathers:
            return self.backend.scatter("laplacian_product", self.num_edges, x.shape, **self.as_edges, x=x)
        sums, stretch = self.backend.zeros(x.shape), min(max(self.num_edges >> 14, 16), 256)
        items = -(-self.num_edges // stretch) * LANES
        self.backend.launch(
            "laplacian_by_lanes",
            items,
            stretch=stretch,
            edges=self.num_edges,
            **self.as_edges,
            x=x,
            sums=sums,
        )
        return sums

    def laplacian_products(self, batches: Array) -> Array:
        return self.backend.xp.stack(
            [self.laplacian_product(batches[batch]) for batch in range(len(batches))]
        )

    def weights_to_candidates(self, group: Array, candidates: Array) -> Array:
        sums = [
            self.backend.scatter(
                "weights_to_candidates",
                self.num_edges,
                candidates.shape[1:],
                **self.as_edges,
                group=group,
                slots=candidates[batch],
            )
            for batch in range(len(candidates))
        ]
        return self.backend.xp.stack(sums)

    def weights_to_groups(self, group: Array, batches: int) -> Array:
        return self.weights_to_candidates(
            group, all_groups_as_candidates(self.backend, batches, self.num_vertices)
        )

    def reordered(self, order: Array, place: Array) -> "Block":
        """With vertex order[i] renamed to i, and v to place[v]. The edges are sorted by src alone."""
        xp, vertices = self.backend.xp, self.num_vertices
        starts = xp.searchsorted(self.src, xp.arange(vertices + 1, dtype=np.int32))
        new_starts = offsets_of(self.backend, xp.take(starts[1:] - starts[:-1], order))
        src, dst, weight = (xp.empty_like(array) for array in self.arrays)
        stretch = 16 * self.backend.run_length
        self.backend.launch(
            "reorder_rows",
            -(-self.num_edges // stretch),
            vertices=vertices,
            stretch=stretch,
            starts=starts,
            new_starts=new_starts,
            order=order,
            place=place,
            dst=self.dst,
            weight=self.weight,
            new_src=src,
            new_dst=dst,
            new_weight=weight,
        )
        return Block(self.backend, vertices, src, dst, weight)
