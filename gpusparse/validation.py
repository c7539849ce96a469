"""Checks of arguments and arrays. They run before any kernel."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .backend import Array, Backend, CpuBackend, to_host
from .errors import InputError
from .reporting.sizes import format_bytes
from .vocabulary import MOST_CLUSTERS

MOST_VERTICES = 2**31 - 2
MOST_TOTAL_WEIGHT = 1e300  # leaves room for the sums and the reweighting that follow
_LEAST_FRACTION = 1e-100  # rates divide by its square
_BYTES_PER_VERTEX = 64  # the least that any algorithm here needs


def plain(value: Any) -> Any:
    """An array of NumPy, CuPy or torch as Python's own number or lists. Anything else as it is."""
    return value.tolist() if hasattr(value, "ndim") and hasattr(value, "tolist") else value


def fraction(name: str, value: Any) -> float:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, both excluded, not {value!r}")
    if float(value) < _LEAST_FRACTION:
        raise InputError(f"{name} is {value!r}, under the limit of {_LEAST_FRACTION:g}")
    return float(value)


def error_bound(name: str, value: Any) -> float:
    """Any epsilon that a result can report."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number that is finite and not negative, not {value!r}")
    return float(value)


def share(name: str, value: Any) -> float:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f"{name} must be a share above 0 and at most 1, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def whole_number(name: str, value: Any, least: int = 0) -> int:
    value = plain(value)
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def cluster_count(value: Any) -> int:
    if whole_number("clusters", value, least=2) > MOST_CLUSTERS:
        raise InputError(f"clusters={value} is past the limit of {MOST_CLUSTERS}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        close = difflib.get_close_matches(str(value), list(choices), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")
    return value


def vertex_count(value: Any) -> int:
    count = whole_number("num_vertices", value)
    if count > MOST_VERTICES:
        raise InputError(f"{count:,} vertices are past the limit of {MOST_VERTICES:,}")
    if count > 1 << 20 and count * _BYTES_PER_VERTEX > (free := CpuBackend().free_bytes()):
        raise InputError(
            f"{count:,} vertices need at least {format_bytes(count * _BYTES_PER_VERTEX)}, "
            f"and {format_bytes(free)} are free"
        )
    return count


def vector(backend: Backend, name: str, values: Any) -> Array:
    try:
        array = backend.put(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error})") from None
    if array.ndim != 1:
        raise InputError(f"{name} must have one dimension, not shape {array.shape}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def vertex_ids(arrays: dict[str, Array], num_vertices: int | None) -> tuple[list[Array], int]:
    """Copies of the arrays as int32, and the number of vertices."""
    top = -1
    for name, ids in arrays.items():
        if len(ids) == 0:
            continue
        if ids.dtype.kind == "b" or (ids.dtype.kind == "f" and not bool((ids % 1 == 0).all())):
            raise InputError(f"{name} must hold whole numbers as vertex ids")
        if (least := int(ids.min())) < 0:
            raise InputError(f"{name} holds the vertex id {least}; ids start at 0")
        top = max(top, int(ids.max()))
    count = vertex_count(top + 1 if num_vertices is None else num_vertices)
    if top >= count:
        raise InputError(f"the vertex id {top} is out of range for {count} vertices")
    return [ids.astype(np.int32) for ids in arrays.values()], count


def weights(backend: Backend, values: Any, count: int) -> Array:
    """A float64 copy; ones for None."""
    if values is None:
        return backend.xp.ones(count)
    weight = backend.widened(vector(backend, "weight", values))
    if len(weight) != count:
        raise InputError(f"weight has length {len(weight)}, but there are {count} edges")
    bad = ~(backend.xp.isfinite(weight) & (weight >= 0))
    if bool(bad.any()):
        index = int(bad.argmax())
        value = float(weight[index])
        fault = "NaN" if math.isnan(value) else "negative" if value < 0 else "infinite"
        raise InputError(f"weight {index} is {fault} ({value}); weights must be finite and not negative")
    total_weight(float(weight.sum()))
    return weight


def total_weight(total: float) -> None:
    if not total <= MOST_TOTAL_WEIGHT:
        raise InputError(f"the weights sum to more than the limit of {MOST_TOTAL_WEIGHT:g}; scale them down")


def label_array(labels: Any, count: int | None = None) -> Array:
    """Distinct vertex names as a host array: int64 if they all fit, else objects."""
    if hasattr(labels, "dtype") and hasattr(labels, "tolist"):
        labels = (to_host(labels) if hasattr(labels, "__cuda_array_interface__") else labels).tolist()
    try:
        names = [name.item() if getattr(name, "ndim", None) == 0 else name for name in labels]
        distinct = len(set(names)) == len(names)
    except TypeError as error:
        raise InputError(f"labels must be a sequence of hashable names ({error})") from None
    if not distinct:
        raise InputError("labels must be distinct")
    if count is not None and len(names) != count:
        raise InputError(f"there are {len(names)} labels for {count} vertices")
    if all(type(name) is int and -(2**63) <= name < 2**63 for name in names):
        return np.array(names, np.int64)
    return np.fromiter(names, object, len(names))
