"""The interface through which algorithms make passes over a graph's edges, however they are stored.

As in SciPy's LinearOperator, each operation has a generic default, here a sum over blocks of listed edges.
A kind of storage overrides those that it can do faster.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ..backend import LANES, Array, Backend
from ..backend.merging import joined
from .accuracy import Accuracy

if TYPE_CHECKING:
    from .block import Block

T = TypeVar("T")

_LITTLE_MEMORY = 1 << 20
FEW_GROUPS = 3 * LANES
"""The most groups that `Edges.weights_to_groups` takes."""


class SamplingFilter(NamedTuple):
    """Selects the edges (u, v) with uniform(seed, u, v) < weight · (reach[u] + reach[v]).

    The reach is `near` if both ends have the same `cell`, and `far` otherwise. A dense graph applies the
    filter to its tiles, and so lists only the few pairs that a sampler could keep.
    """

    seed: int
    cell: Array
    near: Array
    far: Array


class EdgeSet(ABC):
    """Edges or hyperedges. A pass applies a module-level function to each block, and has a small result."""

    backend: Backend
    num_vertices: int
    weight_scale: float = 1.0
    """These weights are the user's times this power of two; see weight_scale.py."""
    accuracy: Accuracy = Accuracy()

    @property
    @abstractmethod
    def num_edges(self) -> int: ...

    @abstractmethod
    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        """step(block, *args) for each block, in order. Arrays in `args` may be nested in tuples."""

    def sum_blocks(self, step: Callable[..., Array], *args: Any) -> Array:
        results = self.map_blocks(step, *args)
        total = next(results)
        for result in results:
            total += result
        return total

    def map_filtered_blocks(
        self, sampling_filter: SamplingFilter | None, step: Callable[..., T], *args: Any
    ) -> Iterator[T]:
        """As `map_blocks`, but the blocks may lack the edges that the filter does not select."""
        return self.map_blocks(step, *args)

    def gather(
        self,
        step: Callable[..., tuple[Array, ...]],
        *args: Any,
        sampling_filter: SamplingFilter | None = None,
    ) -> tuple[Array, ...]:
        """The arrays that `step` returns, each concatenated over all blocks."""
        return joined(self.backend, list(self.map_filtered_blocks(sampling_filter, step, *args)))

    @cached_property
    def least_weight(self) -> float:
        return min(self.map_blocks(_least_weight))

    @property
    def exact(self) -> "EdgeSet":
        """The same edges with the least error, for values that are reported."""
        return self

    def representable(self, weight: Array) -> Array:
        """New weights, rounded as they will be once they are divided by the weight scale."""
        if self.weight_scale == 1:
            return weight
        smallest = np.finfo(float).smallest_subnormal
        return self.backend.xp.maximum(weight / self.weight_scale, smallest) * self.weight_scale

    def portion_bytes(self, wanted: float) -> int:
        """The memory for a batch of contraction runs: more than usual, if that much is `wanted` and free."""
        if wanted < _LITTLE_MEMORY:  # asking the system would take longer than the runs
            return _LITTLE_MEMORY
        return int(max(self.backend.portion_bytes(), min(wanted + 1, self.backend.free_bytes() // 4)))

    def log_forecast(self, passes: int, output_edges: int = 0) -> None:
        """Tell the user if this many passes will take long, where their time can be estimated."""
        return

    def reserve_memory(self, output_edges: int) -> None:
        """Refuse at once if a sample of this size would pass the memory limit."""
        return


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


def all_groups_as_candidates(backend: Backend, batches: int, vertices: int) -> Array:
    names = np.arange(batches * LANES, dtype=float).reshape(batches, 1, LANES)
    return backend.xp.tile(backend.put(names), (1, vertices, 1))


def _on_block(block: "Block", operation: str, *args: Any) -> Array:
    return getattr(block, operation)(*args)


def _least_weight(block: "Block") -> float:
    return float(block.weight.min()) if block.num_edges else math.inf


def _ends_at(block: "Block", indices: Array) -> tuple[Array, ...]:
    own = indices[(indices >= block.first_edge) & (indices < block.first_edge + block.num_edges)]
    return block.take(own - block.first_edge).arrays[:2]


def _found_edges(block: "Block", src: Array, dst: Array) -> tuple[Array, ...]:
    indices = block.locate(src, dst)
    return block.listed(indices[indices >= 0])
