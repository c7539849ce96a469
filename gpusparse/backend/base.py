"""What the algorithms ask of a device."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeAlias, TypeVar

import numpy as np

S = TypeVar("S")
T = TypeVar("T")

Array: TypeAlias = Any
"""A NumPy or CuPy array."""

LANES = 8
"""Vectors that the Laplacian kernels handle at once; see kernels/lanes.h."""

_STRETCH = 4096  # of sums that one work item adds up
_DLPACK_CUDA_KINDS = (2, 13)  # device and managed memory


def gpu_of(array: Any) -> int | None:
    """The number of the GPU that holds an array, or None for anything on the host."""
    if isinstance(array, np.ndarray) or not hasattr(array, "__dlpack_device__"):
        return 0 if hasattr(array, "__cuda_array_interface__") else None
    kind, number = array.__dlpack_device__()
    return int(number) if kind in _DLPACK_CUDA_KINDS else None


def to_host(array: Array) -> Array:
    return array if isinstance(array, np.ndarray) else array.get()


class Backend(ABC):
    name: str
    xp: Any
    """numpy or cupy. Algorithms use only what the two do alike."""
    threads: int = 1
    items_per_row: int
    """The work items that share one row of a small dense matrix."""
    gathers: bool
    """Whether kernels take the forms that are made for a GPU."""
    run_length: int
    """The neighbouring cells of a tile that one work item takes; see kernels/tiles.h."""

    @abstractmethod
    def launch(self, kernel: str, count: int, /, **args: Any) -> None:
        """Run `count` work items of a kernel. The arguments have the names of its parameters."""

    @abstractmethod
    def tiling(self, size: int, width: int) -> tuple[int, int]:
        """The tiles, and the copies of the sums, with which to reduce `size` elements to `width`."""

    @abstractmethod
    def put(self, array: Any) -> Array:
        """The array on this device, copied only if it is elsewhere."""

    @abstractmethod
    def sum_pairs(self, vertices: int, src: Array, dst: Array, weight: Array | None) -> tuple[Array, ...]:
        """Sorted distinct low and high ends, without self-loops or zero weights, and each direction's sum.

        The backward sums are None if no src is above its dst. A weight of None stands for ones.
        """

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def batch_bytes(self) -> int:
        """The memory that one batch of runs should take."""

    @abstractmethod
    def active(self) -> AbstractContextManager[Any]:
        """The context in which this backend's arrays are made and used."""

    def wait(self) -> None:  # noqa: B027
        """Return once all launched work is done. On the CPU it already is."""

    def inner_products(self, rows: Array, others: Array) -> Array:
        """By BLAS or cuBLAS."""
        return rows @ others.T

    def keeps_float32_bits(self, rows: int, others: int, columns: int) -> bool:
        """Whether `inner_products` of this shape has all the bits of float32.

        A GPU may be set to multiply with 10 or 16 of them, and its library chooses by the shape.
        """
        value = 1 + 2.0**-12 + 2.0**-22
        probes = [self.xp.zeros((count, columns), np.float32) for count in (rows, others)]
        for probe in probes:
            probe[:, 0] = value
        products = self.inner_products(*probes)
        return all(abs(float(found) - value**2) < 2.0**-23 for found in (products.min(), products.max()))

    def in_parallel(self, work: Callable[["Backend", S], T], items: Iterable[S]) -> Iterator[T]:
        """work(backend, item) for each item, in order. A GPU is filled by one at a time."""
        return (work(self, item) for item in items)

    def aligned(self, shape: tuple[int, ...]) -> Array:
        """Uninitialised float64 values that start on a cache line, so that no row of LANES spans two."""
        return self.xp.empty(shape)

    def cleared(self, shape: tuple[int, ...]) -> Array:
        return self.xp.zeros(shape)

    def scatter(self, kernel: str, size: int, shape: tuple[int, ...], /, **args: Any) -> Array:
        """Run a kernel that adds `size` elements into sums of the given shape."""
        width = math.prod(shape)
        tiles, copies = self.tiling(size, width)
        sums = self.cleared(shape) if copies == 1 else self.aligned((copies, *shape))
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
            return sums
        total = self.aligned(shape)
        stretches = -(-width // _STRETCH)
        self.launch(
            "add_copies", stretches, tiles=stretches, copies=copies, width=width, all_sums=sums, total=total
        )
        return total

    def run_starts(self, differs: Array) -> Array:
        """Where each run begins, given whether each element differs from the next."""
        return self.xp.flatnonzero(self.xp.concatenate((self.xp.ones(1, bool), differs)))

    def distinct(self, values: Array) -> Array:
        """Sorted. NumPy's own `unique` hashes, which takes many times as long."""
        values = self.xp.sort(values)
        return self.xp.take(values, self.run_starts(values[1:] != values[:-1])) if len(values) else values

    def number_roots(self, root: Array) -> tuple[Array, int]:
        """Rename groups from their root vertices to 0, 1, ..., and count them."""
        xp = self.xp
        rank = xp.cumsum(root == xp.arange(len(root), dtype=np.int32), dtype=np.int32)
        return xp.take(rank, root) - 1, int(rank[-1]) if len(root) else 0

    def united(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        """Each vertex's component, numbered in order of first vertices, and their count. By union-find."""
        parent = self.xp.arange(vertices, dtype=np.int32)
        root = self.xp.empty(vertices, np.int32)
        self.launch("unite_ends", len(src), src=src, dst=dst, parent=parent)
        self.launch("find_roots", vertices, parent=parent, root=root)
        return self.number_roots(root)

    def components(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        """The same, by cuGraph on a GPU. That builds a graph on each call, so inner loops use `united`."""
        return self.united(vertices, src, dst)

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
