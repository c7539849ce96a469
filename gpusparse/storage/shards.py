"""Edges that pass through the device one shard at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ..backend import Array, Backend
from ..errors import OutOfMemoryError
from ..reporting.sizes import format_bytes
from .edges import Block
from .weight_scale import StreamedEdges

T = TypeVar("T")

# Upper estimates of the default method's working memory; docs/scale.md compares them with measurements.
BYTES_PER_VERTEX = 2200
BYTES_PER_KEPT_EDGE = 130
_BYTES_PER_SHARD_EDGE = 320  # sorting a shard takes about 100; the rest is left to the driver
_FEW_EDGES = 1 << 17  # they fit under any limit that the process can keep at all
_SHARD_RANGE = 1024, 1 << 23


def shard_edges(budget: int) -> int:
    return min(max(budget // _BYTES_PER_SHARD_EDGE, _SHARD_RANGE[0]), _SHARD_RANGE[1])


def require_room(budget: int, vertices: int, kept_edges: int) -> None:
    needed = vertices * BYTES_PER_VERTEX + kept_edges * BYTES_PER_KEPT_EDGE + 32 * shard_edges(budget)
    if needed > budget:
        output = f" and about {kept_edges:,} output edges" if kept_edges else ""
        raise OutOfMemoryError(
            f"the memory limit is too small: {vertices:,} vertices{output} need {format_bytes(needed)} of "
            f"working memory, and {format_bytes(budget)} are left for that; raise the limit"
            + ("; for a sparsifier, a higher epsilon helps too" if kept_edges else "")
        )


class Shard(Protocol):
    @property
    def size(self) -> int: ...

    def load(self) -> Sequence[Array]:
        """src, dst and weight, on the host."""


@dataclass(frozen=True)
class Slice:
    """A shard that is a range of a graph in the host's memory."""

    arrays: tuple[Array, ...]

    @property
    def size(self) -> int:
        return len(self.arrays[0])

    def load(self) -> Sequence[Array]:
        return self.arrays


def slices(arrays: Sequence[Array], length: int) -> list[Slice]:
    starts = range(0, max(len(arrays[0]), 1), length)
    return [Slice(tuple(array[start : start + length] for array in arrays)) for start in starts]


class Shards(StreamedEdges):
    def __init__(self, backend: Backend, num_vertices: int, shards: Sequence[Shard], budget: int) -> None:
        self.backend = backend
        self.num_vertices = num_vertices
        self.shards = shards
        self.budget = budget
        self.firsts = [0]  # Python integers, so the count may pass 2³¹
        for shard in shards:
            self.firsts.append(self.firsts[-1] + shard.size)
        self.passes = 0

    @property
    def num_edges(self) -> int:
        return self.firsts[-1]

    @property
    def longest_block(self) -> int:
        return max(shard.size for shard in self.shards)

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        self.passes += 1
        for shard, first in zip(self.shards, self.firsts, strict=False):
            src, dst, weight = map(self.backend.put, shard.load())
            yield step(Block(self.backend, self.num_vertices, src, dst, weight, first), *args)

    def portion_bytes(self, wanted: float) -> int:
        return min(super().portion_bytes(wanted), self.budget // 3)

    def reserve_memory(self, output_edges: int) -> None:
        require_room(self.budget, self.num_vertices, min(output_edges, self.num_edges))

    def in_memory(self) -> Block:
        if self.num_edges > _FEW_EDGES:
            self.reserve_memory(self.num_edges)
        return Block(self.backend, self.num_vertices, *self.gather(_copies))


def _copies(block: Block) -> tuple[Array, ...]:
    return tuple(array.copy() for array in block.arrays)
