"""Device arrays that never mix with NumPy's, and a meter of what passes between them."""

import functools
import operator
import time
import weakref
from collections import Counter
from types import SimpleNamespace

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


# Estimates of the kernels that CuPy launches for one call. Any other call counts as one.
_LAUNCHES = {"empty": 0, "empty_like": 0, "reshape": 0, "ravel": 0, "view": 0}
_LAUNCHES |= dict.fromkeys(("all", "any", "argmax", "argmin", "count_nonzero", "max", "min", "sum"), 2)
_LAUNCHES |= {"cumsum": 3, "bincount": 4, "repeat": 4, "flatnonzero": 5, "nonzero": 5, "mask": 5}
_LAUNCHES |= {"sort": 10, "argsort": 10, "unique": 15}


class Meter:
    used, allocator = 0, None

    def reset(self):
        self.device, self.capacity = 0, self.used + (1 << 30)
        self.downloads, self.uploads, self.syncs, self.kernels = [], [], 0, []
        self.refusals = self.largest = 0
        self.claimed_free = None  # a lie, as when another process takes memory meanwhile
        self.launches = self.bytes_moved = self.atomic_adds = self.float64_instructions = 0
        self.device_seconds = 0.0  # in the work that a GPU would do
        self.walks = []  # the longest thread of each launch
        self.zeros_added = Counter()  # by kernel
        self.stream = None  # the default one
        self.busy = set()  # the devices with work that nobody has waited for

    def count_call(self, name, *values):
        """A call of CuPy's own is taken to move each of its arrays once."""
        if launches := _LAUNCHES.get(name, 1):
            self.launches += launches
            self.bytes_moved += _bytes_of(values)
            self.busy.add(self.device)

    def count_kernel(self, name, bytes_moved=0, atomic_adds=0, zeros_added=0, float64_instructions=0, walk=0):
        """Only the translated PTX knows the counts."""
        self.walks.append(walk)
        self.float64_instructions += float64_instructions
        self.kernels.append(name)
        self.count_call(name)
        self.bytes_moved += bytes_moved
        self.atomic_adds += atomic_adds
        self.zeros_added[name] += zeros_added

    def wait_for(self, device):
        self.syncs += 1
        self.busy.discard(device)

    def allocate(self, size):
        if self.used + size > self.capacity:
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        self.used += size

    def release(self, size):
        self.used -= size


def _bytes_of(value):
    if isinstance(value, tuple):
        return sum(map(_bytes_of, value))
    return value.nbytes if isinstance(value, np.ndarray | ndarray) else 0


meter = Meter()
meter.reset()


def on_the_device(function):
    """The function, with its time added to the meter's."""

    @functools.wraps(function)
    def timed(*args, **kwargs):
        start = time.perf_counter()
        result = function(*args, **kwargs)
        meter.device_seconds += time.perf_counter() - start
        return result

    return timed


def unwrap(value):
    """The NumPy view of an operand on the current device. Host arrays and lists are refused."""
    if isinstance(value, ndarray):
        if value.device.id != meter.device:
            raise ValueError(f"an array on device {value.device.id} was used on device {meter.device}")
        return value._data
    if isinstance(value, tuple):
        return tuple(map(unwrap, value))
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"a host {type(value).__name__} was mixed with device arrays")
    return value


def wrap(value):
    if isinstance(value, tuple):
        return tuple(map(wrap, value))
    return ndarray(np.asarray(value))


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, data):
        self._data, self.device = data, SimpleNamespace(id=meter.device)
        is_byte_view = data.base is not None and data.dtype == np.uint8  # its owner has been counted
        meter.largest = max(meter.largest, 0 if is_byte_view else data.size)
        if data.base is None and data.nbytes > 1024:
            (meter.allocator or meter.allocate)(data.nbytes)
            weakref.finalize(data, meter.release, data.nbytes)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __iter__(self):
        raise TypeError("a Python loop over a device array")

    def __dlpack_device__(self):
        return 2, self.device.id

    @property
    def __cuda_array_interface__(self):
        return self._data.__array_interface__

    def __len__(self):
        return len(self._data)

    def get(self):
        meter.wait_for(self.device.id)
        meter.downloads.append(self._data.size)
        return self._data.copy()

    def tolist(self):
        return self.get().tolist()

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def _key(self, key):
        key = unwrap(key)
        parts = key if isinstance(key, tuple) else (key,)
        masks = sum(isinstance(part, np.ndarray) and part.dtype == bool for part in parts)
        if masks and len(parts) > 1:
            raise IndexError("CuPy takes a mask only as the whole index")
        meter.syncs += masks
        return key, "mask" if masks else "take" if any(
            isinstance(part, np.ndarray) for part in parts
        ) else "view"

    @on_the_device
    def __getitem__(self, key):
        key, kind = self._key(key)
        result = unwrap(self)[key]
        meter.count_call(kind, key, result, result)
        return wrap(result)

    @on_the_device
    def __setitem__(self, key, value):
        key, kind = self._key(key)
        is_converted = getattr(value, "dtype", None) != self.dtype
        unwrap(self)[key] = flushed(unwrap(value)) if is_converted else unwrap(value)
        meter.count_call("mask" if kind == "mask" else "put", key, value, value)

    @property
    def T(self):
        return wrap(unwrap(self).T)


# Each method with the keywords that it may be given.
METHODS = {
    "all": (),
    "any": (),
    "argmax": ("axis",),
    "argmin": (),
    "astype": ("copy", "order"),
    "copy": (),
    "diagonal": (),
    "max": (),
    "min": (),
    "ravel": (),
    "reshape": (),
    "sum": ("axis",),
    "transpose": (),
    "view": (),
}


# These only move bytes. CuPy compiles all others with -ftz, and so they take a subnormal float32 for 0.
_MOVING = {
    "ascontiguousarray",
    "copy",
    "diagonal",
    "ravel",
    "reshape",
    "repeat",
    "take",
    "tile",
    "transpose",
    "view",
}
_JOINING = {"concatenate", "stack"}


def flushed(value):
    if isinstance(value, tuple):
        return tuple(map(flushed, value))
    if isinstance(value, np.ndarray) and value.dtype == np.float32:
        is_subnormal = (abs(value) < np.finfo(np.float32).tiny) & (value != 0)
        return np.where(is_subnormal, np.float32(0), value) if is_subnormal.any() else value
    return value


def _operands(name, args):
    is_moved = name in _MOVING or (name in _JOINING and len({each.dtype for each in args[0]}) == 1)
    return unwrap(args) if is_moved else flushed(unwrap(args))


def checked(name, function, keywords, syncs=0):
    @on_the_device
    def call(*args, **kwargs):
        if unknown := kwargs.keys() - set(keywords):
            raise TypeError(f"the stand-in's {name} takes no {unknown}; check CuPy, then allow it")
        meter.syncs += syncs
        result = function(*_operands(name, args), **{key: unwrap(value) for key, value in kwargs.items()})
        meter.count_call(name, args, result)
        return wrap(result)

    return call


def _in_place(function):
    @on_the_device
    def call(self, other):
        function(unwrap(self), flushed(unwrap(other)))
        meter.count_call("update", self, other, self)
        return self

    return call


for _name in ("dtype", "shape", "ndim", "size", "nbytes", "flags"):
    setattr(ndarray, _name, property(lambda self, name=_name: getattr(self._data, name)))
for _name, _keywords in METHODS.items():
    setattr(ndarray, _name, checked(_name, getattr(np.ndarray, _name), _keywords))
for _name in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(ndarray, f"__{_name}__", checked(_name, getattr(operator, f"__{_name}__"), ()))
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor", "rshift"):
    _function = getattr(operator, f"__{_name}__")
    setattr(ndarray, f"__{_name}__", checked(_name, _function, ()))
    setattr(ndarray, f"__r{_name}__", checked(_name, lambda a, b, f=_function: f(b, a), ()))
    setattr(ndarray, f"__i{_name}__", _in_place(getattr(operator, f"__i{_name}__")))
ndarray.__matmul__ = checked("matmul", lambda a, b: np.asarray(a @ b, order="C"), ())
