"""The order in which a pass visits the tiles of a dense graph, and how threads share them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

from ...backend import Array, Backend
from .progress import PassCounter
from .tiles import Span, squares

T = TypeVar("T")

BYTES_PER_WORKING_CELL = 96  # of a tile that a thread computes, flags and lists
_SIDE_ON_A_CPU = 512
_SIDE_ON_A_GPU = 4096
_LEAST_SIDE = 128
_TILES_PER_STRETCH = 32
_STRETCHES = 8, 256  # each has its own sums, so their number must not depend on the threads


def tile_side(backend: Backend) -> int:
    """On a GPU, the work on one tile may take at most half of the free memory."""
    if backend.name == "cpu":
        return _SIDE_ON_A_CPU
    side, free = _SIDE_ON_A_GPU, backend.free_bytes()
    while side > _LEAST_SIDE and 2 * side**2 * BYTES_PER_WORKING_CELL > free:
        side //= 2
    return side


class Worker(NamedTuple):
    """One of the workers of a cluster, which take the tiles in turn. All must use the same side."""

    place: int = 0
    workers: int = 1
    side: int | None = None


class TileSchedule:
    """Passes over the tiles of `count` vertices. A thread takes a stretch of consecutive tiles at a time."""

    def __init__(self, backend: Backend, count: int, worker: Worker) -> None:
        self.backend, self.count, self.worker = backend, count, worker
        self.side = worker.side or tile_side(backend)
        self.clock = PassCounter()

    @cached_property
    def spans(self) -> list[Span]:
        return self.own(squares(self.count, self.side))

    def own(self, spans: list[Span]) -> list[Span]:
        return spans[self.worker.place :: self.worker.workers]

    @property
    def stretches(self) -> int:
        if self.backend.name != "cpu":
            return 1
        # Clearing and adding a stretch's sums costs about as much as one tile in each row of tiles.
        worthwhile = len(self.spans) // max(_TILES_PER_STRETCH, 2 * self.count // self.side)
        return min(max(worthwhile, _STRETCHES[0]), _STRETCHES[1])

    def map(self, work: Callable[[Backend, list[Span]], T], spans: list[Span], length: int) -> Iterator[T]:
        """work(backend, stretch) for each stretch of `length` spans, in order."""
        stretches = [spans[start : start + length] for start in range(0, len(spans), length)]
        with self.clock.one_pass() as reached:
            for done, result in enumerate(self.backend.in_parallel(work, stretches), 1):
                reached(done / len(stretches))
                yield result

    def sum_spans(
        self, add: Callable[[Backend, Span, Array], None], spans: list[Span], shape: tuple[int, ...]
    ) -> Array:
        def add_each(backend: Backend, stretch: list[Span], sums: Array) -> None:
            for span in stretch:
                add(backend, span, sums)

        return self.sum_stretches(add_each, spans, shape)

    def sum_stretches(
        self, add: Callable[[Backend, list[Span], Array], None], spans: list[Span], shape: tuple[int, ...]
    ) -> Array:
        def work(backend: Backend, stretch: list[Span]) -> Array:
            add(backend, stretch, sums := backend.zeros(shape))
            return sums

        results = self.map(work, spans, -(-len(spans) // self.stretches) or 1)
        if (total := next(results, None)) is None:
            return self.backend.zeros(shape)
        for result in results:
            total += result
        return total
