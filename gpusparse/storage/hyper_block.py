"""A hypergraph's pins on one device."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

from ..backend import Array, Backend
from ..backend.merging import merge_hyperedges, merge_pairs, owners_of, take_pins
from .edge_set import EdgeSet
from .edges import Block

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class HyperBlock(EdgeSet):
    """Hyperedge e has the sorted pins pins[offsets[e]:offsets[e + 1]], at least two of them."""

    backend: Backend
    num_vertices: int
    offsets: Array
    pins: Array
    weight: Array
    weight_scale: float = 1.0

    @property
    def num_edges(self) -> int:
        return len(self.weight)

    @property
    def num_pins(self) -> int:
        return len(self.pins)

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.offsets, self.pins, self.weight

    @property
    def as_pins(self) -> dict[str, Array]:
        return {"offsets": self.offsets, "first_pins": self.pins, "second_pins": None}

    @property
    def sizes(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    @cached_property
    def rank(self) -> int:
        return int(self.sizes.max()) if self.num_edges else 0

    @cached_property
    def degrees(self) -> Array:
        shape = (self.num_vertices,)
        return self.backend.scatter("pin_degrees", self.num_edges, shape, **self.as_pins, weight=self.weight)

    @cached_property
    def links(self) -> Block:
        """Each hyperedge as a path through its pins. The path's edges share one clock, and so contract
        together.
        """
        owner = owners_of(self.backend, self.offsets)
        inside = self.backend.xp.flatnonzero(owner[1:] == owner[:-1])
        src = self.pins[inside]
        dst = self.pins[inside + 1]
        owner = owner[inside]
        return Block(self.backend, self.num_vertices, src, dst, self.weight[owner], clock_key=owner)

    def largest_over_links(self, values: Array) -> Array:
        xp = self.backend.xp
        maxima = xp.empty(self.num_edges)
        link_offsets = self.offsets - xp.arange(self.num_edges + 1)
        self.backend.launch(
            "segment_maxima", self.num_edges, offsets=link_offsets, values=values, maxima=maxima
        )
        return maxima

    def as_graph(self) -> Block:
        """For rank at most 3, the graph with the same cuts: three pins cut like a half-weight triangle."""
        xp = self.backend.xp
        first = self.offsets[:-1]
        triple = self.sizes == 3
        share = xp.where(triple, self.weight / 2, self.weight)
        start = first[triple]
        src = self.pins[xp.concatenate((first, start, start + 1))]
        dst = self.pins[xp.concatenate((first + 1, start + 2, start + 2))]
        weight = xp.concatenate((share, share[triple], share[triple]))
        pairs = merge_pairs(self.backend, self.num_vertices, src, dst, weight)
        return Block(self.backend, self.num_vertices, pairs.src, pairs.dst, pairs.summed)

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        yield step(self, *args)

    @property
    def resident(self) -> "HyperBlock":
        return self

    @property
    def exact(self) -> "HyperBlock":
        return self

    def in_memory(self) -> "HyperBlock":
        return self

    def rescaled(self, weight_scale: float) -> Self:
        if weight_scale == self.weight_scale:
            return self
        return replace(
            self, weight=self.weight * (weight_scale / self.weight_scale), weight_scale=weight_scale
        )

    def take(self, indices: Array) -> "HyperBlock":
        offsets, pins = take_pins(self.backend, self.offsets, self.pins, indices)
        return HyperBlock(self.backend, self.num_vertices, offsets, pins, self.weight[indices])

    def reweighted(self, weight: Array) -> Self:
        return replace(self, weight=weight)

    def contracted(self, group: Array, groups: int) -> "HyperBlock":
        merged = merge_hyperedges(self.backend, groups, self.offsets, group[self.pins], self.weight)
        return HyperBlock(self.backend, groups, *merged)

    def components(self) -> tuple[Array, int]:
        return self.links.components()
