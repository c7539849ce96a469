"""A graph's edges as a series of blocks: one in memory, or many on disk or on workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from ..backend import Array, Backend
from .merging import merge_pairs

T = TypeVar("T")


class EdgeSet(ABC):
    """Edges or hyperedges. A pass is a module-level function of one block, with a small result."""

    backend: Backend
    num_vertices: int

    @property
    @abstractmethod
    def num_edges(self) -> int: ...

    @abstractmethod
    def each(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        """step(block, *args) for each block, in order. Arrays may be nested in tuples."""

    def total(self, step: Callable[..., Array], *args: Any) -> Array:
        results = self.each(step, *args)
        total = next(results)
        for result in results:
            total += result
        return total

    def gather(self, step: Callable[..., tuple[Array, ...]], *args: Any) -> tuple[Array, ...]:
        results = list(self.each(step, *args))
        if len(results) == 1:
            return results[0]
        return tuple(self.backend.xp.concatenate(column) for column in zip(*results, strict=True))

    def batch_bytes(self) -> int:
        return self.backend.batch_bytes()

    def reserve(self, output_edges: int) -> None:
        """Refuse at once if a sample of this size would break the memory limit, where there is one."""
        return


class Edges(EdgeSet):
    """The edges of a graph, sorted and distinct."""

    @cached_property
    def degrees(self) -> Array:
        return self.total(Block.boundaries, None, self.num_vertices)

    @property
    def longest_block(self) -> int:
        return self.num_edges

    @abstractmethod
    def whole(self) -> "Block":
        """All edges in one block."""


@dataclass(frozen=True, eq=False)
class Block(Edges):
    """Edges on one device."""

    backend: Backend
    num_vertices: int
    src: Array
    dst: Array
    weight: Array
    first_edge: int = 0
    """The place of this block's first edge in the whole graph."""
    clock_key: Array | None = None
    """Edges with the same key share their clocks. They need not be sorted or distinct."""

    @property
    def num_edges(self) -> int:
        return len(self.weight)

    @property
    def num_pins(self) -> int:
        return 2 * self.num_edges

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.src, self.dst, self.weight

    @property
    def pin_arrays(self) -> tuple[Array, Array, Array]:
        """The arguments that kernels/pins.h describes."""
        return None, self.src, self.dst

    @property
    def links(self) -> "Block":
        """A graph whose contraction runs are those of this block."""
        return self

    def each(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        yield step(self, *args)

    def whole(self) -> "Block":
        return self

    def take(self, places: Array) -> "Block":
        src, dst, weight = (self.backend.xp.take(array, places) for array in self.arrays)
        return Block(self.backend, self.num_vertices, src, dst, weight)

    def reweighted(self, weight: Array) -> Self:
        return replace(self, weight=weight)

    def contracted(self, group: Array, groups: int) -> "Block":
        pairs = merge_pairs(self.backend, groups, group[self.src], group[self.dst], self.weight)
        return Block(self.backend, groups, pairs.src, pairs.dst, pairs.summed)

    def components(self) -> tuple[Array, int]:
        return self.backend.components(self.num_vertices, self.src, self.dst)

    def boundaries(self, group: Array | None, groups: int) -> Array:
        return self.backend.scatter("boundary_weights", self.num_edges, (groups,), *self.arrays, group)

    def adjacency(self, group: Array, groups: int) -> Array:
        shape = groups, groups
        return self.backend.scatter("dense_adjacency", self.num_edges, shape, *self.arrays, group, groups)

    def laplacian_product(self, x: Array) -> Array:
        return self._laplacian(x)

    @cached_property
    def _laplacian(self) -> Callable[[Array], Array]:
        return self.backend.laplacian(self.num_vertices, *self.arrays)
