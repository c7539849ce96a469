"""The array functions of cupy that gpusparse may use, each with the keywords that it may pass."""

import numpy as np

from .arrays import checked, meter, ndarray, unwrap, wrap

KEYWORDS = {
    "arange": ("dtype",),
    "argsort": ("kind", "axis"),
    "ascontiguousarray": (),
    "bincount": (),
    "clip": (),
    "concatenate": ("axis",),
    "count_nonzero": (),
    "cumsum": ("dtype",),
    "empty": (),
    "empty_like": (),
    "exp": (),
    "flatnonzero": (),
    "full": (),
    "isfinite": (),
    "log": (),
    "maximum": (),
    "minimum": (),
    "nonzero": (),
    "ones": (),
    "repeat": ("axis",),
    "searchsorted": (),
    "sort": (),
    "sqrt": (),
    "stack": ("axis",),
    "take": ("axis",),
    "tile": (),
    "unique": ("return_inverse",),
    "where": (),
    "zeros": (),
    "zeros_like": (),
}
# The size of their result depends on the data.
_SYNCHRONISING = {"bincount", "flatnonzero", "nonzero", "repeat", "unique"}


def _poisoned(make):
    def call(*args):
        array = make(*args)
        array[...] = np.nan if array.dtype.kind == "f" else 1 if array.dtype == bool else 0x5A
        return array

    return call


def _argsort(array, kind=None, axis=-1):
    assert kind in (None, "stable")
    return np.argsort(array, axis, kind="stable")


def _joining(name):
    join = checked(name, getattr(np, name), KEYWORDS[name])
    return lambda arrays, **kwargs: join(tuple(arrays), **kwargs)


def asarray(array):
    if isinstance(array, ndarray):
        if array.device.id == meter.device:
            return array
        # CuPy copies on the stream of the destination, which does not wait for the source's kernels.
        assert array.device.id not in meter.busy, "an array was copied while its device may still write it"
        meter.count_call("copy", array, array)
        return wrap(array._data.copy())
    host = np.array(array, order="C")
    if host.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {host.dtype}")
    meter.uploads.append(host.size)
    return wrap(host)


def from_dlpack(foreign):
    return wrap(unwrap(foreign.__dlpack__()))


_OWN = {"empty": _poisoned(np.empty), "empty_like": _poisoned(np.empty_like), "argsort": _argsort}
OFFERED = {
    name: checked(name, _OWN.get(name, getattr(np, name)), keywords, name in _SYNCHRONISING)
    for name, keywords in KEYWORDS.items()
} | {"concatenate": _joining("concatenate"), "stack": _joining("stack")}
OFFERED |= {"asarray": asarray, "from_dlpack": from_dlpack}
