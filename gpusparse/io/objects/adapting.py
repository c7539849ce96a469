"""Which kind of object this is, told by its type's module and by what it offers."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from ... import validation
from ...backend import backend_of, gpu_of
from ...errors import InputError
from ...graph import Graph
from ...hypergraph import Hypergraph
from ...storage.inputs import Input, is_readable
from ..batches.batch import Batch, several_graphs
from ..batches.keyed_tables import warn_of_several_graphs
from ..batches.stacks import matrices_in
from ..formats import cells, scan
from ..options import ReadOptions
from ..scans.images import Scan
from ..tables.columns import names_the_ends
from . import geometric, graphs
from .arrays import from_array, from_id_columns, from_sparse
from .frames import from_frame, in_memory, in_native_order, keyed_frame
from .sequences import are_columns, from_rows, from_sequence

_MOST_COLUMNS = 200


def adapt(source: Any, options: ReadOptions) -> Graph | Input | Hypergraph:
    kind = f"{type(source).__module__}.{type(source).__qualname__}"

    def allow(formats: Collection[str], *others: str) -> None:
        if unusable := options.beyond(others) or (
            options.format not in (None, *formats) and f"format: {options.format}"
        ):
            raise InputError(f"the option {unusable} does not apply to a {kind}").about(unusable)

    if convert := graphs.converter_for(source):
        usable = ["columns"] if convert in graphs.WITH_ATTRIBUTES else []
        allow((), *usable, *["part"] * (convert is geometric.from_data))
        return convert(source, options)
    if kind.startswith("anndata."):
        allow(("matrix",), "part")
        return cells.graph_in_anndata("the AnnData", source, options)
    if kind.startswith("nibabel."):
        allow(("matrix",))
        return scan.connectome(Scan(source, "the image"), options)
    if _is_edge_index_pair(source):
        allow(("edgelist",))
        return geometric.from_edge_index(source[0], source[1], None, options)
    source = geometric.without_torch_layout(source)
    if cells_of_graphs := matrices_in(source, options.part):
        raise several_graphs(
            "the array holds several matrices", Batch.of(cells_of_graphs, reading={"format": "cells"})
        )
    if hasattr(source, "tocoo"):
        allow(("matrix",))
        return from_sparse("the matrix", source, options)
    if (table := as_table(source)) is not None:
        allow(("matrix", "edgelist"), "columns")
        table = in_memory(table)
        graph = from_frame(table, options)
        warn_of_several_graphs("the table", graph.reading, lambda: keyed_frame(table, (), options))
        return graph
    if hasattr(source, "__array__") or gpu_of(source) is not None:
        allow(("matrix", "edgelist", "condensed"))
        return _from_array_like(source, options)
    if _holds_graphs(source):
        raise InputError(f"this {type(source).__name__} holds several graphs; sparsify_batch takes those")
    if isinstance(source, Iterable) and not isinstance(source, bytes | bytearray) and not _is_other(source):
        allow(("matrix", "edgelist", "condensed", "hyperedges"), "columns")
        if options.format in (None, "edgelist") and _are_tensor_columns(source):
            return _from_tensor_columns(source, options)
        return from_sequence(_items_of(source, options), options)
    raise InputError(
        f"expected a Graph, a path, an array, a table or another library's graph, not a {kind}; "
        f"{_way_in(source)}"
    )


def _is_edge_index_pair(source: Any) -> bool:
    """PyTorch Geometric's (edge_index, edge_weight)."""
    if not isinstance(source, tuple | list) or len(source) != 2:
        return False
    shape = tuple(getattr(source[1], "shape", ()))
    return getattr(source[0], "ndim", 0) == 2 and (
        source[1] is None or (len(shape) > 0 and shape[1:] in ((), (1,)))
    )


def _holds_graphs(source: Any) -> bool:
    if not isinstance(source, list | tuple | dict) or not source:
        return False
    first = next(iter(source.values() if isinstance(source, dict) else source))
    return is_readable(first) or (getattr(first, "ndim", 0) == 2 and first.shape[0] == first.shape[1] > 1)


def _are_tensor_columns(source: Any) -> bool:
    """Of torch or CuPy. NumPy's may hold names too, and go the way of a list."""
    if not isinstance(source, tuple) or not all(getattr(item, "ndim", 0) == 1 for item in source):
        return False
    return are_columns(source, least_length=1) and any(
        hasattr(item, "detach") or gpu_of(item) is not None for item in source
    )


def _from_tensor_columns(source: Any, options: ReadOptions) -> Graph:
    backend = backend_of(*source)
    with backend.active():
        columns = [validation.vector(backend, "a column", column) for column in source]
        if not all(bool((ids % 1 == 0).all()) for ids in columns[:2]):
            raise InputError("the sources and the targets must be whole numbers")
        return from_id_columns("the columns", columns, options)


def is_table(source: Any) -> bool:
    if hasattr(source, "compute") and hasattr(source, "columns"):
        raise InputError(
            "a Dask frame is not read as it is; call its compute() first, or pass its Parquet folder"
        )
    is_frame = hasattr(source, "iloc") and hasattr(source, "columns")
    return is_frame or (hasattr(source, "__arrow_c_stream__") and hasattr(source, "schema"))


def as_table(source: Any) -> Any:
    """The source as a table, if it has named columns."""
    if is_table(source):
        return source
    if hasattr(source, "to_frame") and getattr(getattr(source, "index", None), "nlevels", 1) == 2:
        return source.to_frame()  # a pandas Series of weights, as stack() and groupby() give it
    try:
        if isinstance(source, np.ndarray) and source.dtype.names:
            return pa.table({name: in_native_order(source[name]) for name in source.dtype.names})
        if isinstance(source, list) and source and all(map(_is_record, source)):
            names = dict.fromkeys(name for record in source for name in record)
            return pa.table({name: [record.get(name) for record in source] for name in names})
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"each field of the records must have one type ({error})") from None
    return None


def _is_record(item: Any) -> bool:
    return isinstance(item, Mapping) and all(isinstance(name, str) for name in item)


def _is_view_of_edges(source: Any) -> bool:
    """NetworkX's: a mapping from each edge to its attributes."""
    return isinstance(source, Mapping) and type(source).__name__.endswith("EdgeView")


def _is_other(source: Any) -> bool:
    """Iterating over these would not give edges."""
    return hasattr(source, "read") or (isinstance(source, Mapping) and not _is_view_of_edges(source))


def _items_of(source: Any, options: ReadOptions) -> list[Any]:
    if _is_view_of_edges(source):
        return list(source.data())  # with the weights, and without a multigraph's keys
    items = list(source)
    if items and getattr(items[0], "_fields", ())[:1] == ("Index",):  # from pandas' itertuples()
        return [tuple(item[1:]) for item in items]
    # np.nonzero and scipy.sparse.find give a tuple of columns.
    are_arrays = isinstance(source, tuple) and all(getattr(item, "ndim", 0) == 1 for item in items)
    if are_arrays and options.format in (None, "edgelist") and are_columns(items, least_length=1):
        if all(getattr(item.dtype, "kind", "") == "M" and isinstance(item, np.ndarray) for item in items[:2]):
            unit = np.result_type(*items[:2])  # so that one time is one vertex
            items[:2] = (item.astype(unit) for item in items[:2])
        return list(zip(*items, strict=True))
    return items


def _from_array_like(source: Any, options: ReadOptions) -> Graph | Input:
    if isinstance(source, np.ma.MaskedArray) and source.dtype.kind in "biuf":
        source = np.where(np.ma.getmaskarray(source), np.nan, source.data)
    backend = backend_of(source)
    with backend.active():
        try:
            array = backend.put(source)
        except (ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"the array cannot be used as it is ({error})") from None
        if array.dtype.kind in "OU" and array.ndim == 2:
            is_square = array.shape[0] == array.shape[1]
            has_only_numbers = all(isinstance(cell, Real) for cell in array.flat)
            if options.format == "edgelist" or not (is_square or options.format):
                return from_rows("the array", array.tolist(), options)
            array = array.astype(np.float64) if has_only_numbers else array
        return from_array("the array" if options.format else "the matrix", array, options)


def _way_in(source: Any) -> str:
    if hasattr(source, "collect"):
        return "call its collect() first"
    if hasattr(source, "read"):
        return "pass the file's path"
    if isinstance(source, Mapping) and source:
        return _way_in_for(source)
    return "a list of (source, target, weight) tuples always works"


def _way_in_for(mapping: Mapping[Any, Any]) -> str:
    key, value = next(iter(mapping.items()))
    if isinstance(key, tuple) and len(key) == 2 and isinstance(value, Real):
        return "for weights by pair, pass [(u, v, w) for (u, v), w in mapping.items()]"
    if names_the_ends(list(map(str, itertools.islice(mapping, _MOST_COLUMNS)))):
        return "for columns, pass pyarrow.table(mapping)"
    if isinstance(value, Mapping):
        return "for weights by neighbour, pass [(u, v, mapping[u][v]) for u in mapping for v in mapping[u]]"
    return "for a mapping of neighbours, pass [(u, v) for u in mapping for v in mapping[u]]"
