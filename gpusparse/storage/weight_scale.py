"""Weights that are subnormal in float64, or whose reciprocals overflow, as those of Gaussian kernels may be.

Multiplying all weights by a power of two is exact and changes no ratio. So the algorithms work on rescaled
weights, and their results are divided by the scale at the end.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from ..backend import Array
from .edge_set import SamplingFilter
from .edges import Block, Edges
from .hyper_block import HyperBlock

T = TypeVar("T")
AnyBlock = TypeVar("AnyBlock", bound=Block | HyperBlock)

_NEARLY_SUBNORMAL = 2.0**-900
_SCALE_BITS = 180  # takes the least positive float64 above _NEARLY_SUBNORMAL
_MOST_TOTAL_BITS = 990  # just under the limit on the total weight


def weight_scale_for(*parts: Edges | HyperBlock) -> float:
    """One power of two for all parts, which makes their least weight normal as far as their total allows."""
    if (applied := max(part.weight_scale for part in parts)) > 1:
        return applied
    if (least := min(part.least_weight for part in parts)) >= _NEARLY_SUBNORMAL:
        return 1.0
    return weight_scale_between(least, max(float(part.degrees.sum()) for part in parts))


def weight_scale_between(least: float, total: float) -> float:
    """The weight scale for a least weight and an upper bound on the sum of the degrees."""
    if least >= _NEARLY_SUBNORMAL or total == math.inf:
        return 1.0
    return 2.0 ** max(min(_SCALE_BITS, _MOST_TOTAL_BITS - math.frexp(total)[1]), 0)


def unscaled(block: AnyBlock, weight_scale: float) -> AnyBlock:
    """A block that came from edges at `weight_scale`, with the user's weights."""
    if weight_scale == 1:
        return block
    return replace(block, weight=block.weight / weight_scale, weight_scale=1.0)


class StreamedEdges(Edges):
    """Edges that do not lie in memory as one block, and so are rescaled as they pass."""

    def rescaled(self, weight_scale: float) -> Edges:
        return self if weight_scale == self.weight_scale else Rescaled(self, weight_scale)


class Rescaled(StreamedEdges):
    """Edges that are not in memory, at another weight scale."""

    def __init__(self, edges: Edges, weight_scale: float) -> None:
        self.edges, self.weight_scale = edges, weight_scale
        self.factor = weight_scale / edges.weight_scale
        self.backend, self.num_vertices = edges.backend, edges.num_vertices
        self.accuracy, self.in_order = edges.accuracy.rescaled(self.factor), edges.in_order

    @property
    def num_edges(self) -> int:
        return self.edges.num_edges

    @property
    def longest_block(self) -> int:
        return self.edges.longest_block

    @cached_property
    def exact(self) -> Edges:
        return self if self.edges.exact is self.edges else Rescaled(self.edges.exact, self.weight_scale)

    @property
    def offers_double_float(self) -> bool:
        return self.edges.offers_double_float

    def double_float_product(self, x: Array) -> Array:
        return self.edges.double_float_product(x) * self.factor

    def _summed(self, operation: str, *args: Any) -> Array:
        """A product with a subnormal weight loses digits, so such blocks are rescaled first."""
        if self.edges.least_weight < _NEARLY_SUBNORMAL:
            return super()._summed(operation, *args)
        return getattr(self.edges, operation)(*args) * self.factor

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        return self.map_filtered_blocks(None, step, *args)

    def map_filtered_blocks(
        self, sampling_filter: SamplingFilter | None, step: Callable[..., T], *args: Any
    ) -> Iterator[T]:
        if sampling_filter is not None:
            near, far = sampling_filter.near * self.factor, sampling_filter.far * self.factor
            sampling_filter = sampling_filter._replace(near=near, far=far)
        return self.edges.map_filtered_blocks(sampling_filter, _on_rescaled, self.factor, step, *args)

    def find(self, src: Array, dst: Array) -> tuple[Array, ...]:
        *ends, weight = self.edges.find(src, dst)
        return *ends, weight * self.factor

    def with_true_weights(self, some: Block) -> Block:
        if self.accuracy.relative == 0:
            return some
        return some.reweighted(self.find(some.src, some.dst)[-1])

    def input_indices(self, some: Block, index: Array) -> Array:
        return self.edges.input_indices(some, index)

    def input_pairs(self, indices: Array) -> tuple[Array, Array]:
        return self.edges.input_pairs(indices)

    def portion_bytes(self, wanted: float) -> int:
        return self.edges.portion_bytes(wanted)

    def log_forecast(self, passes: int, output_edges: int = 0) -> None:
        self.edges.log_forecast(passes, output_edges)

    def reserve_memory(self, output_edges: int) -> None:
        self.edges.reserve_memory(output_edges)

    def in_memory(self) -> Block:
        return self.edges.in_memory().rescaled(self.weight_scale)


def _on_rescaled(block: Block, factor: float, step: Callable[..., Array], *args: Any) -> Array:
    return step(block.rescaled(block.weight_scale * factor), *args)
