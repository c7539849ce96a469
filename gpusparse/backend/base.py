"""The interface to a device: launching kernels, and a few primitives built on them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

S = TypeVar("S")
T = TypeVar("T")

Array: TypeAlias = Any
"""A NumPy or CuPy array."""

LANES = 8
"""Vectors that the Laplacian kernels handle at once; see kernels/lanes.h."""

_LONG_WALK = 256  # as in kernels/prelude.h
_COUNTED_STRETCH = 128
_SEARCHED_ITEMS = 64
_DLPACK_CUDA_KINDS = (2, 13)  # device and managed memory


def gpu_of(array: Any) -> int | None:
    """The number of the GPU that holds an array, or None for anything on the host."""
    if isinstance(array, np.ndarray) or not hasattr(array, "__dlpack_device__"):
        return 0 if hasattr(array, "__cuda_array_interface__") else None
    kind, number = array.__dlpack_device__()
    return int(number) if kind in _DLPACK_CUDA_KINDS else None


def holds_device_arrays(items: Sequence[Any]) -> bool:
    """Of a long list, only the start and the end are searched."""
    return any(gpu_of(item) is not None for item in (*items[:_SEARCHED_ITEMS], *items[-1:]))


def untracked(array: Any) -> Any:
    """A torch tensor without its gradient, in a type that NumPy and CuPy have. Anything else as it is."""
    if not hasattr(array, "detach"):
        return array
    return array.detach().float() if "bfloat" in str(array.dtype) else array.detach()


def _probed_values(dtype: Any, count: int) -> Array:
    """Values from 1 to 2 that use all bits of their type."""
    return (1 + np.random.default_rng(0).random(count)).astype(dtype)


def to_host(array: Array) -> Array:
    return array if isinstance(array, np.ndarray) else array.get()


class Cache(Protocol):
    def give_way(self) -> bool:
        """Free some memory. False if there was none to free."""


class Backend(ABC):
    name: str
    xp: Any
    """numpy or cupy. Algorithms use only what the two do alike."""
    threads: int = 1
    items_per_row: int
    """The work items that share one row of a small dense matrix."""
    gathers: bool
    """Whether to use the kernels in which each thread gathers its own sum, as suits a GPU."""
    has_slow_float64: bool = False
    """Whether double-float arithmetic is quicker than float64."""
    run_length: int
    """The neighbouring cells of a tile that one work item takes; see kernels/tiles.h."""

    @abstractmethod
    def launch(self, kernel: str, count: int, /, **args: Any) -> None:
        """Run `count` work items of a kernel. The arguments have the names of its parameters."""

    @abstractmethod
    def tiling(self, size: int, width: int) -> tuple[int, int]:
        """For a sum of `size` elements into `width` bins: the number of work items, and of private copies of
        the bins.
        """

    @abstractmethod
    def put(self, array: Any) -> Array:
        """The array on this device, copied only if it is elsewhere."""

    def put_result(self, array: Any) -> Array:
        """As `put`, for an array that outlives the call."""
        return self.put(array)

    def widened(self, array: Array, copy: bool = True) -> Array:
        """The values as float64, in C order. CuPy's own calls take a subnormal float32 for 0, so the users'
        arrays come here before any arithmetic or comparison.
        """
        return array.astype(np.float64, order="C", copy=copy)

    def register_cache(self, cache: Cache) -> None:  # noqa: B027
        """Let a cache give way when an allocation on this device fails. A host seldom refuses one."""

    def memory_name(self) -> str:
        """The same for all backends on one machine that share their memory."""
        return "host"

    @abstractmethod
    def sum_pairs(self, vertices: int, src: Array, dst: Array, weight: Array | None) -> tuple[Array, ...]:
        """Sorted distinct low and high ends, without self-loops or zero weights, and each direction's sum.

        The backward sums are None if no src is above its dst. A weight of None stands for ones.
        """

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def portion_bytes(self) -> int:
        """The memory that one batch of runs should take."""

    @abstractmethod
    def active(self) -> AbstractContextManager[Any]:
        """The context in which this backend's arrays are made and used."""

    def wait(self) -> None:  # noqa: B027
        """Return once all launched work is done. On the CPU it already is."""

    def inner_products(self, rows: Array, others: Array) -> Array:
        """By BLAS or cuBLAS."""
        return rows @ others.T

    def keeps_bits(self, dtype: Any, rows: int, others: int, columns: int) -> bool:
        """Whether `inner_products` of this shape is computed in the IEEE arithmetic of `dtype`.

        cuBLAS may be set to multiply with fewer bits (TF32), or to emulate a type with narrower ones, and it
        chooses by the shape. The error bounds hold for neither.
        """
        bits = np.finfo(dtype).nmant
        values = _probed_values(dtype, rows), _probed_values(dtype, others)[::-1].copy()
        probes = [self.xp.zeros((len(each), columns), dtype) for each in values]
        for probe, each in zip(probes, values, strict=True):
            probe[:, 0] = self.put(each)
        if columns > 2:
            # Emulation in fixed point scales a row by its largest cell, and then loses the small ones.
            probes[0][:, 1] = probes[1][:, 2] = 2.0 ** (2 * bits)
        # A single product is rounded once. Emulation sums partial products, and so rounds some differently.
        return bool((self.inner_products(*probes) == probes[0][:, :1] * probes[1][:, 0]).all())

    def in_parallel(self, work: Callable[["Backend", S], T], items: Iterable[S]) -> Iterator[T]:
        """work(backend, item) for each item, in order. A GPU takes the items one at a time."""
        return (work(self, item) for item in items)

    def sequential(self) -> "Backend":
        """On the CPU, a backend that adds up each sum in the order of its terms. The sums of one graph in a
        disjoint union are then rounded as they would be alone. A GPU has no such order.
        """
        return self

    def aligned(self, shape: tuple[int, ...]) -> Array:
        """Uninitialised float64 values that start on a cache line, so that no row of LANES spans two."""
        return self.xp.empty(shape)

    def zeros(self, shape: tuple[int, ...]) -> Array:
        return self.xp.zeros(shape)

    def scatter(self, kernel: str, size: int, shape: tuple[int, ...], /, **args: Any) -> Array:
        """Run a kernel that adds `size` elements into sums of the given shape."""
        width = math.prod(shape)
        tiles, copies = self.tiling(size, width)
        is_shared = copies == 1 or copies < tiles
        sums = (self.zeros if is_shared else self.aligned)((copies, *shape))
        self.launch(
            kernel,
            tiles if size else 0,
            tiles=tiles,
            size=size,
            copies=copies,
            width=width,
            all_sums=sums,
            **args,
        )
        if copies == 1:
            return sums[0]
        total = self.aligned(shape)
        stretch = 16 * self.run_length if self.run_length > 1 else 1
        self.launch(
            "add_copies",
            -(-width // stretch),
            stretch=stretch,
            copies=copies,
            width=width,
            all_sums=sums,
            total=total,
        )
        return total

    def heads(self, kernel: str, size: int, longest: int, width: int, /, **args: Any) -> Array | None:
        """Partial sums of long segments, so that no GPU thread sums a whole one. A CPU needs none.

        No segment of the `size` elements is longer than `longest`.
        """
        if not self.gathers or longest <= _LONG_WALK:
            return None
        heads = self.xp.empty((-(-size // _LONG_WALK), width))
        self.launch(kernel, len(heads), **args, heads=heads)
        return heads

    def sum_segments(self, starts: Array, values: Array, positive: Array, negative: Array | None) -> None:
        given = dict(starts=starts, segments=len(starts), size=len(values), values=values)
        heads = self.heads("sum_segment_heads", len(values), len(values) - len(starts) + 1, 2, **given)
        self.launch("sum_segments", len(starts), **given, heads=heads, positive=positive, negative=negative)

    def fetched(self, *arrays: Array) -> list[Array]:
        """Arrays with 4 or 8 bytes a value, copied to the host with a single synchronisation."""
        return list(arrays)

    def key_starts(self, keys: Array) -> Array:
        """Where each run of equal 64-bit keys begins."""
        is_first = self.xp.empty(len(keys), bool)
        self.launch("flag_new_keys", len(keys), keys=keys.view(np.uint64), is_first=is_first)
        return self.xp.flatnonzero(is_first)

    def pair_keys(self, src: Array, dst: Array, weight: Array | None, vertices: int) -> Array:
        """Keys that sort as the unordered pairs do. The ids count modulo `vertices`."""
        keys = self.xp.empty(len(src), np.int64)
        self.launch("pack_pairs", len(src), src=src, dst=dst, weight=weight, vertices=vertices, keys=keys)
        return keys

    def pairs_of(self, keys: Array) -> tuple[Array, Array]:
        low, high = self.xp.empty(len(keys), np.int32), self.xp.empty(len(keys), np.int32)
        self.launch("unpack_pairs", len(keys), keys=keys, low=low, high=high)
        return low, high

    def run_starts(self, differs: Array) -> Array:
        """Where each run begins, given whether each element differs from the next."""
        return self.xp.flatnonzero(self.xp.concatenate((self.xp.ones(1, bool), differs)))

    def distinct(self, values: Array) -> Array:
        """Of 64-bit integers, sorted. NumPy's own `unique` hashes, which takes many times as long."""
        values = self.xp.sort(values)
        return self.xp.take(values, self.key_starts(values))

    def number_roots(self, parent: Array) -> tuple[Array, int]:
        """Each vertex's tree in a forest of parent pointers, numbered in the order of the roots; and the
        number of trees.
        """
        group, groups, _ = self.number_roots_and_pack(parent, None)
        return group, groups

    def number_roots_and_pack(self, parent: Array, values: Array | None) -> tuple[Array, int, Array | None]:
        """As `number_roots`, and also the int64 `values` of the vertices that are not roots."""
        xp, vertices = self.xp, len(parent)
        number, group = xp.empty(vertices, np.int32), xp.empty(vertices, np.int32)
        counts = xp.empty(-(-vertices // _COUNTED_STRETCH), np.int32)
        shared = dict(stretch=_COUNTED_STRETCH, parent=parent, number=number)
        self.launch("count_roots", len(counts), vertices=vertices, **shared, counts=counts)
        # The host waits for the total anyway. A scan on a GPU would take several launches more.
        counts = to_host(counts)
        groups, before = int(counts.sum()), self.put(np.cumsum(counts, dtype=np.int32) - counts)
        packed = None if values is None else xp.empty(vertices - groups, np.int64)
        self.launch(
            "name_by_roots", vertices, **shared, before=before, group=group, values=values, packed=packed
        )
        return group, groups, packed

    def connected_components(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        """Each vertex's component, numbered in order of first vertices, and their count. By union-find."""
        parent = self.xp.arange(vertices, dtype=np.int32)
        self.launch("unite_ends", len(src), src=src, dst=dst, parent=parent)
        return self.number_roots(parent)

    def components(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        """As `connected_components`, but by cuGraph on a GPU that has it. That builds a graph on each call,
        so inner loops avoid it.
        """
        return self.connected_components(vertices, src, dst)

    def count_positive(self, values: Array) -> int:
        return int(to_host(self.scatter("sum_and_count", len(values), (2,), values=values))[1])

    def group_sums(self, group: Array, values: Array, groups: int) -> Array:
        return self.scatter("group_sums", len(group), (groups,), group=group, values=values)

    def group_minima(self, group: Array, values: Array, groups: int) -> Array:
        """The least of each group's values, none of which is negative; infinity for an empty group."""
        minima = self.xp.full(groups, np.inf)
        self.launch("group_minima", len(group), group=group, values=values, minima=minima.view(np.uint64))
        return minima

    def uniforms(self, seed: int, *shape: int) -> Array:
        values = self.xp.empty(shape)
        self.launch("random_uniforms", values.size, seed=seed, values=values)
        return values
