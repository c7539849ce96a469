"""The interface through which algorithms make passes over a graph's edges, and the block that defines it.

As in SciPy's LinearOperator, each operation has a generic default, here a sum over blocks of listed edges.
A kind of storage overrides those that it can do faster. A block is itself the simplest storage.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ..backend import LANES, Array, Backend
from ..backend.merging import Pairs, offsets_of
from .edge_set import EdgeSet

T = TypeVar("T")

FEW_GROUPS = 3 * LANES
"""The most groups that `Edges.weights_to_groups` takes."""


class Edges(EdgeSet):
    """The distinct edges of a graph. `group` always holds one int32 for each vertex."""

    in_order = True
    """Whether a pass meets the edges sorted by their ends."""

    @property
    def offers_double_float(self) -> bool:
        """Whether `double_float_product` applies, and is the quicker product on this device."""
        return False

    def double_float_product(self, x: Array) -> Array:
        """`laplacian_product`, with the error that kernels/tile_sums.cu derives for double-float."""
        return self.laplacian_product(x)

    @property
    def num_pins(self) -> int:
        return 2 * self.num_edges

    @property
    def longest_block(self) -> int:
        return self.num_edges

    @property
    def exact(self) -> "Edges":
        return self

    @property
    def resident(self) -> "Block | None":
        """All edges as one block, if they lie so already. `in_memory` makes that block in any case."""
        return None

    @abstractmethod
    def in_memory(self) -> "Block":
        """All edges in one sorted block, with their true weights."""

    def in_float32(self, output_edges: int, allowed: float) -> "Edges | None":
        """The same edges from float32 products, with additive errors. They raise NeedsFloat64 where the error
        of a degree may pass `allowed`, or where all true edges are wanted.

        None if there are no such edges, or if that is likely to happen with a sample of this size.
        """
        return None

    def unrounded_cuts(self, group: Array) -> "Array | None":
        """Each vertex's weight to other groups, from the same unrounded weights as `degrees`, in a small part
        of a pass. None where a pass over `exact` is the only way.
        """
        return None

    def unrounded_weights(self, vertices: Array) -> "Block":
        """The edges among some sorted vertices, with the weights of `unrounded_cuts`."""
        raise NotImplementedError

    @abstractmethod
    def rescaled(self, weight_scale: float) -> "Edges":
        """The same edges at another weight scale."""

    def _summed(self, operation: str, *args: Any) -> Array:
        return self.sum_blocks(_on_block, operation, *args)

    @cached_property
    def degrees(self) -> Array:
        return self.boundary_weights(None, self.num_vertices)

    def laplacian_product(self, x: Array) -> Array:
        """L·x, for x of shape (vertices, LANES)."""
        return self._summed("laplacian_product", x)

    def laplacian_products(self, batches: Array) -> Array:
        """L·x for each x in an array of shape (batches, vertices, LANES), in one pass."""
        return self._summed("laplacian_products", batches)

    def boundary_weights(self, group: Array | None, groups: int) -> Array:
        """The weight that leaves each group. None makes each vertex a group."""
        return self._summed("boundary_weights", group, groups)

    def boundary_weights_of_each(self, groupings: Array) -> Array:
        """`boundary_weights` for each row of `groupings`, in one pass. The result has the same shape."""
        return self._summed("boundary_weights_of_each", groupings)

    def weights_to_groups(self, group: Array, batches: int) -> Array:
        """Each vertex's weight to each of at most FEW_GROUPS groups, as (batches, vertices, LANES)."""
        return self._summed("weights_to_groups", group, batches)

    def weights_to_candidates(self, group: Array, candidates: Array) -> Array:
        """Each vertex's weight to its own candidate groups, which come as (batches, vertices, LANES)."""
        return self._summed("weights_to_candidates", group, candidates)

    def quotient(self, group: Array, groups: int) -> Array:
        """The dense adjacency matrix of the graph in which each group is contracted to one vertex."""
        return self._summed("quotient", group, groups)

    def find(self, src: Array, dst: Array) -> tuple[Array, ...]:
        """The edges that join the given pairs (src < dst), as `Block.listed` gives them."""
        return self.gather(_found_edges, src, dst)

    def resistance_correction(self, degrees: Array) -> Callable[[Array], Array] | None:
        """A monotone function that raises estimates of effective resistance, where they are too low."""
        return None

    def with_true_weights(self, some: "Block") -> "Block":
        """Some of these edges, without the rounding that a pass may have applied to their weights."""
        return some

    def input_indices(self, some: "Block", index: Array) -> Array:
        """The indices of some sorted edges in the user's input, given those that passes reported."""
        return index

    def input_pairs(self, indices: Array) -> tuple[Array, Array]:
        """The ends of the edges that have these rising indices in the user's input."""
        src, dst = self.gather(_ends_at, indices)
        return src, dst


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


def all_groups_as_candidates(backend: Backend, batches: int, vertices: int) -> Array:
    names = np.arange(batches * LANES, dtype=float).reshape(batches, 1, LANES)
    return backend.xp.tile(backend.put(names), (1, vertices, 1))


def _on_block(block: Block, operation: str, *args: Any) -> Array:
    return getattr(block, operation)(*args)


def _ends_at(block: Block, indices: Array) -> tuple[Array, ...]:
    own = indices[(indices >= block.first_edge) & (indices < block.first_edge + block.num_edges)]
    return block.take(own - block.first_edge).arrays[:2]


def _found_edges(block: Block, src: Array, dst: Array) -> tuple[Array, ...]:
    indices = block.locate(src, dst)
    return block.listed(indices[indices >= 0])
