"""The kernels on an NVIDIA GPU, through CuPy. Only this module imports CuPy and pylibcugraph."""

import functools
import importlib
import math
import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DeviceError, OutOfMemoryError
from ..reporting.progress import logger
from ..reporting.sizes import format_bytes
from .base import Array, Backend, Cache, gpu_of, holds_device_arrays, untracked
from .library import KERNEL_FOLDER, function
from .pool import note_pool

COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
INSTALL_HINT = (
    "in the gpusparse checkout, run `pip install '.[cu13]'` (driver 580.65.06 or later) "
    "or `pip install '.[cu12]'` (driver 525.60.13 or later)"
)

_NULL = np.uint64(0)
_BLOCK = 128  # the cut kernel's 64 sums need many registers a thread
_SLOW_FLOAT64 = 16  # float32's speed over float64's; a double-float product takes 12 times the instructions
_MOST_BLOCKS = 1 << 16  # kernels stride over what is left
_MOST_TILES = 1 << 17
_LEAST_TILE = 16
_FEW_SUMS = 1024
_MANY_ADDS, _PARTIAL_SUMS = 8192, 16
_MOST_JOINED_BYTES = 1 << 24
_MOST_COPIES = 255
_UPLOAD_BYTES = 1 << 23
_MOST_IN_ARENA = 1 << 16  # values; clearing a larger array takes longer than asking for it
_LEAST_ARENA, _ARRAYS_PER_ARENA = 1 << 15, 16
_ALIGNMENT = 32  # values
_MOST_CUGRAPH_EDGES = (1 << 30) - 1  # both directions must count in 32 bits


def kernel_source() -> str:
    """The portable kernels as one string, since CuPy's cache does not notice included files."""
    names = re.findall(r'#include "(.+)"', (KERNEL_FOLDER / "portable.cpp").read_text("utf-8"))
    return "\n".join((KERNEL_FOLDER / name).read_text("utf-8") for name in names)


def _load(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except Exception as error:  # a broken CUDA install fails in many ways
        cause = f"{purpose} ({module}) cannot be imported: {str(error).strip()}"
        raise DeviceError(f"{cause}; {_remedy(error)}") from None


def _cache_folder() -> Path:
    """Where CuPy keeps compiled kernels."""
    return Path(os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache")))


def _remedy(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return f"CuPy keeps its kernels in {_cache_folder()}; set CUPY_CACHE_DIR to a folder of your own"
    return INSTALL_HINT


@functools.cache
def open_gpu(number: int) -> "CudaBackend":
    """A GPU on which a kernel has run, or an error that says what is missing."""
    cupy = _load("cupy", "CuPy")
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        raise DeviceError(
            f"CUDA finds no GPU with a usable driver ({error}); install or update the NVIDIA driver, "
            f"and if gpusparse was installed for another CUDA version, {INSTALL_HINT}"
        ) from None
    if number >= count:
        raise DeviceError(f"there is no GPU cuda:{number}; CUDA finds {count}")
    backend = CudaBackend(number, cupy)
    try:
        if next(_cache_folder().glob("*"), None) is None:
            logger.warning("compiling the GPU kernels, which may take a minute; later runs reuse them")
        with backend.active():
            backend.uniforms(0, 1).get()
    except Exception as error:
        raise DeviceError(f"cuda:{number} cannot run the kernels ({error}); {_remedy(error)}") from None
    return backend


class CudaBackend(Backend):
    items_per_row = 32  # a warp
    gathers = True
    run_length = 1

    def __init__(self, number: int, cupy: Any) -> None:
        self.name = f"cuda:{number}"
        self.number = number
        self.xp = cupy
        source = kernel_source()
        self._module = cupy.RawModule(code=source, options=COMPILE_OPTIONS)
        self._team_kernels = set(re.findall(r"^TEAM_KERNEL\((\w+)", source, re.M))
        self._kernels: dict[str, Any] = {}
        self._thread = threading.local()
        self._caches = weakref.WeakSet[Cache]()
        runtime = cupy.cuda.runtime
        ratio = runtime.deviceGetAttribute(runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio, number)
        self.has_slow_float64 = ratio >= _SLOW_FLOAT64

    def describe(self) -> str:
        runtime = self.xp.cuda.runtime
        card = runtime.getDeviceProperties(self.number)
        return (
            f"{card['name'].decode()}, sm_{card['major']}{card['minor']}, "
            f"driver for CUDA {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}, "
            f"tile products in {'double-float' if self.has_slow_float64 else 'float64'}"
        )

    def launch(self, kernel: str, count: int, /, **args: Any) -> None:
        signature = function(kernel)
        in_order = signature.checked(args, self.xp.ndarray)
        if count == 0:  # an empty grid is an error in CUDA
            return
        for place, scalar_type in signature.scalar_types:
            in_order[place] = scalar_type(in_order[place])
        for place in signature.array_places:
            if (arg := in_order[place]) is None:
                in_order[place] = _NULL
            elif arg.device.id != self.number and arg.size:
                raise TypeError(f"{kernel} on {self.name} was given an array on cuda:{arg.device.id}")
        if kernel not in self._kernels:
            self._kernels[kernel] = self._module.get_function(kernel)
        blocks = count if kernel in self._team_kernels else -(-count // _BLOCK)
        self._kernels[kernel]((min(blocks, _MOST_BLOCKS),), (_BLOCK,), (np.int64(count), *in_order))

    def tiling(self, size: int, width: int) -> tuple[int, int]:
        tiles = max(min(size // _LEAST_TILE, _MOST_TILES), 1)
        # Atomic adds onto a few addresses would queue, so few sums get many copies.
        # Their number is odd, so that odd and even threads share each: the race check runs those apart.
        return tiles, min(tiles // 2 | 1, _MOST_COPIES) if width <= _FEW_SUMS else 1

    def zeros(self, shape: tuple[int, ...]) -> Array:
        """Small arrays are slices of an arena that is zeroed in one call, which saves a launch for each."""
        size, arena = math.prod(shape), getattr(self._thread, "arena", None)
        if arena is None or not 0 < size <= _MOST_IN_ARENA:
            return self.xp.zeros(shape)
        taken = -(-size // _ALIGNMENT) * _ALIGNMENT
        if len(arena) < taken:
            try:
                arena = self.xp.zeros(max(_ARRAYS_PER_ARENA * taken, _LEAST_ARENA))
            except MemoryError:  # an arena only saves launches
                arena = self.xp.zeros(taken)
        self._thread.arena = arena[taken:]
        return arena[:size].reshape(shape)

    def put(self, array: Any) -> Array:
        array = untracked(array)
        if isinstance(array, list | tuple) and holds_device_arrays(array):
            items = [self.put(item) for item in array]
            is_mixed = len({item.dtype for item in items}) > 1 and any(i.dtype == np.float32 for i in items)
            return self.xp.stack(list(map(self.widened, items)) if is_mixed else items)
        if (
            gpu_of(array) is not None
            and not isinstance(array, self.xp.ndarray)
            and hasattr(array, "__dlpack__")
        ):
            array = self.xp.from_dlpack(array)
        if isinstance(array, np.ndarray) and array.nbytes > _UPLOAD_BYTES:
            return self._uploaded_in_chunks(array)
        if (source := gpu_of(array)) in (None, self.number):
            return self.xp.asarray(array)
        # The copy runs on this GPU's stream. It must not start before the other has written the array,
        # and the other must not reuse the memory before it ends.
        with self.xp.cuda.Device(source) as other:
            array = self.xp.ascontiguousarray(self.xp.asarray(array))  # CuPy copies no strided array across
            other.synchronize()
        copied = self.xp.asarray(array)
        self.wait()
        return copied

    def put_result(self, array: Any) -> Array:
        """A copy outside CuPy's pool, where a small array could keep a large block from being released."""
        array = self.put(array)
        with self.xp.cuda.using_allocator(None):
            return array.copy()

    def widened(self, array: Array, copy: bool = True) -> Array:
        if array.dtype != np.float32:
            return super().widened(array, copy)
        wide = self.xp.empty(array.shape)
        self.launch("widen_floats", wide.size, narrow=self.xp.ascontiguousarray(array), wide=wide)
        return wide

    def register_cache(self, cache: Cache) -> None:
        self._caches.add(cache)

    def _allocate(self, allocator: Callable[[int], Any], size: int) -> Any:
        """No plan foresees what other programs take, or how the pool fragments. So caches give way."""
        while True:
            try:
                return allocator(size)
            except MemoryError:
                if not any(cache.give_way() for cache in list(self._caches)):
                    raise

    def memory_name(self) -> str:
        return str(self.xp.cuda.runtime.deviceGetPCIBusId(self.number))

    def _uploaded_in_chunks(self, array: Array) -> Array:
        """CuPy page-locks a copy of each upload, rounded up to a power of two, and keeps that memory."""
        if array.ndim == 2 and abs(array.strides[0]) < abs(array.strides[1]):  # the host need not transpose
            return self._uploaded_in_chunks(array.T).T
        uploaded = self.xp.empty(array.shape, array.dtype.newbyteorder("="))
        step = _UPLOAD_BYTES // array[:1].nbytes
        for start in range(0, len(array), max(step, 1)):
            part = slice(start, start + step) if step else start
            uploaded[part] = self.put(array[part])
            self.wait()  # so that the next chunk reuses the locked memory
        return uploaded

    def wait(self) -> None:
        self.xp.cuda.Device(self.number).synchronize()

    @functools.cached_property
    def cugraph(self) -> Any:
        """pylibcugraph, or None where it cannot be imported."""
        try:
            return _load("pylibcugraph", "cuGraph")
        except DeviceError:
            return None

    def components(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        if self.cugraph is None:
            return super().components(vertices, src, dst)
        xp = self.xp
        group = xp.arange(vertices, dtype=np.int32)
        count = vertices
        for start in range(0, len(src), _MOST_CUGRAPH_EDGES):
            part = slice(start, start + _MOST_CUGRAPH_EDGES)
            edges = count, group[src[part]], group[dst[part]]
            try:
                merged, count = self._cugraph_components(*edges)
            except MemoryError:  # cuGraph cannot use what CuPy's pool keeps in reserve
                xp.get_default_memory_pool().free_all_blocks()
                merged, count = self._cugraph_components(*edges)
            group = merged[group]
        return group, count

    def _cugraph_components(self, vertices: int, src: Array, dst: Array) -> tuple[Array, int]:
        xp, cugraph = self.xp, self.cugraph
        everyone = xp.arange(vertices, dtype=np.int32)
        tails, heads = xp.concatenate((src, dst)), xp.concatenate((dst, src))
        self.wait()  # cuGraph has its own stream
        try:
            # It clears its results on CuPy's current stream. Only the default one is ordered with its own.
            with xp.cuda.Stream.null:
                handle = cugraph.ResourceHandle()
                kind = cugraph.GraphProperties(is_symmetric=True, is_multigraph=True)
                graph = cugraph.SGGraph(handle, kind, tails, heads, renumber=True, vertices_array=everyone)
                listed, label = cugraph.weakly_connected_components(
                    handle, graph, None, None, None, None, False
                )
        except RuntimeError as error:
            if re.search("out.of.memory|bad_alloc", str(error), re.IGNORECASE):
                raise MemoryError(f"cuGraph: {error}") from None
            raise
        self.wait()
        names, group = xp.unique(label, return_inverse=True)
        group = group.astype(np.int32)
        first = self.group_minima(group, listed.astype(np.float64), len(names)).astype(np.int32)
        root = xp.empty(vertices, np.int32)
        root[listed] = first[group]
        return self.number_roots(root)

    def sum_pairs(self, vertices: int, src: Array, dst: Array, weight: Array | None) -> tuple[Array, ...]:
        xp = self.xp
        keys, signed = self.pair_keys(src, dst, weight, vertices), xp.empty(len(src))
        order = xp.argsort(keys, kind="stable")
        edges = dict(order=order, keys=keys, src=src, dst=dst, weight=weight, signed_weight=signed)
        backwards, dropped = map(int, self.scatter("signed_weights", len(src), (2,), **edges).tolist())
        keys = xp.take(keys, order[dropped:])
        starts = self.key_starts(keys)
        forward = xp.empty(len(starts))
        backward = xp.empty(len(starts)) if backwards else None
        self.sum_segments(starts, signed[dropped:], forward, backward)
        return *self.pairs_of(xp.take(keys, starts)), forward, backward

    def fetched(self, *arrays: Array) -> list[Array]:
        with self.active():
            if sum(array.nbytes for array in arrays) > _MOST_JOINED_BYTES:  # then the waits do not matter
                return [array.get() for array in arrays]
            word = np.int64 if all(array.dtype.itemsize == 8 for array in arrays) else np.int32
            words = [array.ravel().view(word) for array in arrays]
            joined = self.xp.concatenate(words).get()
        parts = np.split(joined, np.cumsum([len(each) for each in words[:-1]]))
        return [
            part.copy().view(array.dtype).reshape(array.shape)
            for part, array in zip(parts, arrays, strict=True)
        ]

    def group_sums(self, group: Array, values: Array, groups: int) -> Array:
        """With one add for each value, the copies of `tiling` are too few, so a group gets partial sums."""
        if groups > _FEW_SUMS or len(group) < _MANY_ADDS:
            return super().group_sums(group, values, groups)
        place = self.xp.arange(len(group), dtype=np.int32)
        place %= _PARTIAL_SUMS
        place += group * _PARTIAL_SUMS
        return super().group_sums(place, values, groups * _PARTIAL_SUMS).reshape(groups, -1).sum(axis=1)

    def free_bytes(self) -> int:
        with self.active():
            pool = self.xp.get_default_memory_pool()
            free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            limit = pool.get_limit()  # which CUPY_GPU_MEMORY_LIMIT sets; 0 for none
            return int(min(free, max(limit - pool.used_bytes(), 0)) if limit else free)

    def portion_bytes(self) -> int:
        return self.free_bytes() // 2

    @contextmanager
    def active(self) -> Iterator[None]:
        # An arena is zeroed on the stream of one call, and so must not outlive it.
        is_outermost = not hasattr(self._thread, "arena")
        allocating: AbstractContextManager[Any] = nullcontext()
        if is_outermost:
            self._thread.arena = ()
            allocator = functools.partial(self._allocate, self.xp.cuda.get_allocator())
            allocating = self.xp.cuda.using_allocator(allocator)
        try:
            with self.xp.cuda.Device(self.number), allocating, np.errstate(all="ignore"):
                note_pool(self.xp, self.number)
                yield
        except OutOfMemoryError:
            raise
        except MemoryError as error:  # CuPy's own
            raise OutOfMemoryError(
                f"out of memory on {self.name}, where {format_bytes(self.free_bytes())} are free: {error}"
            ) from None
        finally:
            if is_outermost:
                vars(self._thread).pop("arena", None)
