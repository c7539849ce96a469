"""What graphs and hypergraphs share, however they are stored: passes over blocks of their edges."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..backend import Array, Backend
from ..backend.merging import joined
from .accuracy import Accuracy

T = TypeVar("T")

_LITTLE_MEMORY = 1 << 20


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
        """The memory for a portion of the contraction runs: more than usual, if that much is `wanted` and
        free.
        """
        if wanted < _LITTLE_MEMORY:  # asking the system would take longer than the runs
            return _LITTLE_MEMORY
        return int(max(self.backend.portion_bytes(), min(wanted + 1, self.backend.free_bytes() // 4)))

    def log_forecast(self, passes: int, output_edges: int = 0) -> None:
        """Tell the user if this many passes will take long, where their time can be estimated."""
        return

    def reserve_memory(self, output_edges: int) -> None:
        """Refuse at once if a sample of this size would pass the memory limit."""
        return


def _least_weight(block: Any) -> float:
    return float(block.weight.min()) if block.num_edges else math.inf
