"""The kernels on CPU threads."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .base import LANES, Array, Backend, S, T, gpu_of, holds_device_arrays, untracked
from .blas import single_threaded_blas
from .cuda import open_gpu
from .library import function, run_on_host, thread_count
from .memory import free_host_bytes

# Tiles never depend on the number of threads, so neither does the rounding of a sum.
_MOST_TILES = 32
_LEAST_TILE = 8192
_ELEMENTS_PER_SUM = 2  # with fewer, clearing and adding a tile's copy outweighs its work
_BATCH_BYTES = 256 << 20  # larger batches fall out of the caches and gain nothing
_BUCKET_BITS = 10
_CACHE_LINE = 64
_LEAST_ALIGNED = 4096  # fewer values lie in the first-level cache, where it hardly matters


class CpuBackend(Backend):
    name = "cpu"
    xp = np
    items_per_row = 1
    gathers = False
    run_length = 256

    def __init__(self) -> None:
        self.threads = thread_count()

    def launch(self, kernel: str, count: int, /, **args: Any) -> None:
        function(kernel).run(args, count, self.threads)

    def tiling(self, size: int, width: int) -> tuple[int, int]:
        worthwhile = max(min(size // _LEAST_TILE, size // max(_ELEMENTS_PER_SUM * width, 1), _MOST_TILES), 1)
        if size >= 2 * _LEAST_TILE and size >= width // 2:
            worthwhile = max(worthwhile, 2)  # a second thread repays even a dear copy
        tiles = 1 << (worthwhile.bit_length() - 1)
        return tiles, tiles

    def in_parallel(self, work: Callable[[Backend, S], T], items: Iterable[S]) -> Iterator[T]:
        """Each item has one thread, also inside BLAS, whose own threads would fight ours for the cores."""
        alone = CpuBackend()
        alone.threads = 1
        if isinstance(items, Sequence) and len(items) == 1:
            with alone.active():
                result = work(alone, items[0])
            yield result
            return

        def run(item: S) -> T:
            with alone.active():
                return work(alone, item)

        pool = ThreadPoolExecutor(self.threads)
        running = deque[Future[T]]()
        try:
            with single_threaded_blas():
                for item in items:
                    running.append(pool.submit(run, item))
                    if len(running) > 2 * self.threads:  # results wait in memory
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def sequential(self) -> Backend:
        return _SequentialBackend()

    def aligned(self, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape)
        if size < _LEAST_ALIGNED:
            return np.empty(shape)
        room = np.empty(size + LANES)
        start = -room.ctypes.data % _CACHE_LINE // 8
        return room[start : start + size].reshape(shape)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        values = self.aligned(shape)
        values.fill(0)
        return values

    def put(self, array: Any) -> Array:
        if isinstance(array, list | tuple) and holds_device_arrays(array):
            return np.array([self.put(item) for item in array])
        if (number := gpu_of(array)) is None:
            return np.asarray(untracked(array))
        gpu = open_gpu(number)
        with gpu.active():
            return gpu.put(array).get()

    def sum_pairs(self, vertices: int, src: Array, dst: Array, weight: Array | None) -> tuple[Array, ...]:
        low, high, signed = self._sort_pairs(vertices, src, dst, weight)
        backward = np.empty(len(low)) if signed.min(initial=0) < 0 else None
        count = run_on_host("merge_runs", edges=len(low), low=low, high=high, value=signed, backward=backward)
        # A view would hold on to the memory of all the repeats.
        trimmed = np.array if count < 0.9 * len(low) else np.asarray
        return tuple(None if a is None else trimmed(a[:count]) for a in (low, high, signed, backward))

    def _sort_pairs(
        self, vertices: int, src: Array, dst: Array, weight: Array | None
    ) -> tuple[Array, Array, Array]:
        """A stable sort. The sign of a weight carries its direction."""
        least = int(min(src.min(), dst.min()))
        span = int(min(src.max(), dst.max())) - least
        shift = max(span.bit_length() - _BUCKET_BITS, 0)
        buckets = (span >> shift) + 1
        tiles, _ = self.tiling(len(src), buckets)
        listing = dict(
            tiles=tiles,
            edges=len(src),
            src=src,
            dst=dst,
            weight=weight,
            least=least,
            shift=shift,
            buckets=buckets,
        )
        counts = np.zeros((tiles, buckets), np.int64)
        self.launch(
            "fill_buckets", tiles, **listing, next=counts, out_low=None, out_high=None, out_value=None
        )
        starts = np.cumsum(counts.T).reshape(buckets, tiles).T - counts
        edges = counts.sum()
        offsets = np.append(starts[0], edges)
        low, high, value = np.empty(edges, np.int32), np.empty(edges, np.int32), np.empty(edges)
        self.launch(
            "fill_buckets",
            tiles,
            **listing,
            next=np.ascontiguousarray(starts),
            out_low=low,
            out_high=high,
            out_value=value,
        )
        failed = np.zeros(1, np.int32)
        self.launch(
            "sort_buckets",
            buckets,
            offsets=offsets,
            least=least,
            shift=shift,
            vertices=vertices,
            low=low,
            high=high,
            value=value,
            failed=failed,
        )
        if failed[0]:
            raise MemoryError("no memory left to sort the edges")
        return low, high, value

    def free_bytes(self) -> int:
        return free_host_bytes()

    def portion_bytes(self) -> int:
        return min(self.free_bytes() // 2, _BATCH_BYTES)

    def active(self) -> AbstractContextManager[Any]:
        # As on the GPU, infinities and NaNs pass in silence; the algorithms test for them.
        return np.errstate(all="ignore")


class _SequentialBackend(CpuBackend):
    def __init__(self) -> None:
        self.threads = 1

    def tiling(self, size: int, width: int) -> tuple[int, int]:
        return 1, 1
