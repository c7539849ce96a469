"""Which kind of object this is, told by its type's module and by what it offers."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ...backend import backend_of, gpu_of
from ...errors import InputError
from ...graph import Graph
from ...hypergraph import Hypergraph
from ..options import ReadOptions
from . import graphs
from .arrays import from_array, from_sparse
from .frames import from_frame
from .sequences import from_rows, from_sequence


def adapt(source: Any, options: ReadOptions) -> Graph | Hypergraph:
    kind = f"{type(source).__module__}.{type(source).__qualname__}"

    def allow(formats: Collection[str], *others: str) -> None:
        if unusable := options.beyond(others) or (
            options.format not in (None, *formats) and f"format: {options.format}"
        ):
            raise InputError(f"the option {unusable} does not apply to a {kind}")

    if convert := graphs.converter_for(source):
        usable = ["columns"] if convert in graphs.WITH_ATTRIBUTES else []
        allow((), *usable)
        return convert(source, options)
    if hasattr(source, "tocoo"):
        allow(("matrix",))
        return from_sparse("the matrix", source, options)
    if is_table(source):
        allow(("matrix", "edgelist"), "columns")
        return from_frame(source, options)
    if hasattr(source, "__array__") or gpu_of(source) is not None:
        allow(("matrix", "edgelist", "condensed"))
        return _from_array_like(source, options)
    if isinstance(source, Iterable) and not isinstance(source, bytes | bytearray) and not _is_other(source):
        allow(("matrix", "edgelist", "condensed", "hyperedges"), "columns")
        return from_sequence(list(source), options)
    raise InputError(
        f"expected a Graph, a path, an array, a table or another library's graph, not a {kind}; "
        f"{_way_in(source)}"
    )


def is_table(source: Any) -> bool:
    is_frame = hasattr(source, "iloc") and hasattr(source, "columns")
    return is_frame or (hasattr(source, "__arrow_c_stream__") and hasattr(source, "schema"))


def _is_other(source: Any) -> bool:
    """Iterating over these would not give edges. NetworkX's views of edges are mappings too."""
    return hasattr(source, "read") or (isinstance(source, Mapping) and "Edge" not in type(source).__name__)


def _from_array_like(source: Any, options: ReadOptions) -> Graph:
    if isinstance(source, np.ma.MaskedArray) and source.dtype.kind in "biuf":
        source = np.where(np.ma.getmaskarray(source), np.nan, source.data)
    backend = backend_of(source)
    with backend.active():
        try:
            array = backend.put(source)
        except (ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"the array cannot be used as it is ({error})") from None
        if options.format == "edgelist" and array.dtype.kind in "OUV":
            return from_rows("the array", array.tolist(), options)
        return from_array("the array" if options.format else "the matrix", array, options)


def _way_in(source: Any) -> str:
    if hasattr(source, "collect"):
        return "call its collect() first"
    if hasattr(source, "read"):
        return "pass the file's path"
    if isinstance(source, Mapping):
        return "for a mapping of neighbours, pass [(u, v) for u in mapping for v in mapping[u]]"
    return "a list of (source, target, weight) tuples always works"
