"""Each source of rows, as one array of numbers."""

import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import validation
from ...backend import Array, backend_of
from ...backend.memory import require_memory
from ...errors import InputError
from ...reporting.progress import note
from ..detection import signed_format
from ..formats import cells, matlab, matrix, mtx, npz, parquet, scan, unsupported
from ..libraries import as_input_errors
from ..objects.adapting import is_table, without_torch_layout
from ..objects.arrays import require_sound
from ..objects.frames import as_floats, columns_of, holds_numbers, in_memory
from ..options import ReadOptions
from ..reading import reading, source_at
from ..record import InputFile
from ..scans.images import Scan, is_image
from ..tables.cells import is_missing, is_value
from ..tables.text import check_line_lengths
from . import wrapped
from .rules import COPIES, NamedRows, choose, chosen_indices, labels_of, named
from .text import Place, from_text

_JSON_LINES = re.compile(rb'\s*\{\s*"[^\n]*\}\s*\n\s*\{')
_TESTED_SIDE = 200  # of a square table, for symmetry
_LEAST_SYMMETRIC_SIDE = 4


def read_rows(source: Any, options: ReadOptions, transpose: bool, labels: Any, mask: Any = None) -> NamedRows:
    """The values are a float64 copy on the device where the rows were.

    The rows' names are labels, or None.
    """
    if options.format not in (None, "matrix"):
        raise InputError("the option format does not apply to rows of data").about("format")
    is_file = isinstance(source, str | os.PathLike)
    with reading(Path(source)) if is_file else np.errstate(all="ignore"):
        found = _from_path(Path(source), options, mask) if is_file else _from_object(source, options, mask)
    if mask is not None and found.places is None:
        raise InputError("a mask applies only to a scan")
    values = _as_array(found.values)
    if transpose:
        found = found.transposed()
    backend = backend_of(values)
    with backend.active():
        is_ours = is_file and isinstance(values, np.ndarray) and values.flags.owndata and not transpose
        if backend.name == "cpu" and not (is_ours and values.dtype == np.float64):
            require_memory(8 * COPIES * values.size + values.nbytes * is_file, "a copy of the rows")
        values = (values.T if transpose else values).astype(np.float64, order="C", copy=not is_ours)
        corner = values[:_TESTED_SIDE, :_TESTED_SIDE]
        if len(values) == values.shape[1] >= _LEAST_SYMMETRIC_SIDE and _is_symmetric(corner):
            note(
                "the rows form a symmetric matrix; if that holds the weights already, "
                "leave out the similarity"
            )
    if len(values) < 2 or values.shape[1] < 1:
        raise InputError(
            f"a similarity graph needs two rows or more, of at least one number; the shape is {values.shape}"
        )
    if labels is not None:
        return found._replace(values=values, row_names=validation.label_array(labels, len(values)))
    return found._replace(
        values=values, row_names=None if found.row_names is None else labels_of(found.row_names)
    )


def _is_symmetric(square: Array) -> bool:
    with np.errstate(all="ignore"):
        return not bool((abs(square - square.T) > 1e-5 * abs(square)).any())


def _from_object(source: Any, options: ReadOptions, mask: Any) -> NamedRows:
    library = type(source).__module__.partition(".")[0]
    if unusable := options.beyond(("columns", "part") if library == "anndata" else ("columns",)):
        raise InputError(f"the option {unusable} applies only to rows in a file").about(unusable)
    if library == "anndata":
        return _with_columns(cells.rows_in_anndata(source, options.part), options)
    if is_image(source):
        return _with_columns(Scan.of(source).rows(mask), options)
    if is_table(source):
        return _from_table(in_memory(source), options)
    marks = "__array__", "__dlpack__", "__cuda_array_interface__", "tocoo"
    if not (isinstance(source, Sequence) or any(hasattr(source, mark) for mark in marks)):
        kind = f"{type(source).__module__}.{type(source).__qualname__}"
        raise InputError(f"rows come as an array, a table, a list of lists or a path, not as a {kind}")
    return _with_columns(NamedRows(without_torch_layout(source)), options)


def _from_path(path: Path, options: ReadOptions, mask: Any) -> NamedRows:
    if path.is_dir():
        return _with_columns(cells.rows_in_10x_folder(path), options)
    source = source_at(path, replace(options, format=None))
    if reader := wrapped.reader_for(start := source.file.start):
        return reader(source.file, options)
    if _JSON_LINES.match(start):
        return _from_table(_json_lines(source), options)
    format = signed_format(source)
    if format is None:
        return from_text(Place(source.file), options)
    if format is parquet.FORMAT:
        return _from_table(parquet.whole_table(path), options)
    loaders = {
        scan.FORMAT: lambda: Scan.of(path).rows(mask),
        cells.FORMAT: lambda: cells.rows_in_file(source),
        matlab.FORMAT: lambda: NamedRows(matlab.load(source, square=False)[1]),
        matrix.FORMAT: lambda: NamedRows(matrix.load_npy(source)),
        npz.FORMAT: lambda: NamedRows(npz.load(source)[1]),
        mtx.FORMAT: lambda: NamedRows(mtx.load(source)),
        unsupported.FORMAT: lambda: unsupported.read(source),
    }
    if format not in loaders:
        raise InputError(f"{source.name} is in the format {format.name}, which holds a graph and no rows")
    return _with_columns(loaders[format](), options)  # type: ignore[no-untyped-call]


def _json_lines(source: InputFile) -> Any:
    from pyarrow.json import ReadOptions, read_json

    check_line_lengths(text := source.file.text)
    require_memory(4 * len(text.data), f"reading {source.name}", "save it as csv, which is read in pieces")
    with as_input_errors(f"{source.name} is not sound JSON lines"):
        if not re.search(rb"\[\s*null", text.data):  # Arrow garbles a list that starts with null
            return read_json(pa.BufferReader(text.data), ReadOptions(block_size=1 << 25))
        return pa.Table.from_struct_array(
            pa.array([json.loads(line) for line in text.lines() if line.strip()])
        )


def _with_columns(rows: NamedRows, options: ReadOptions) -> NamedRows:
    """The chosen columns of an array. A sparse one is cut before it is made dense."""
    require_sound("the table", rows.values)
    if options.columns is None:
        return rows
    values = (
        rows.values.tocsr() if hasattr(rows.values, "tocsr") else _as_array(rows.values, as_numbers=False)
    )
    header = rows.column_names and list(map(str, rows.column_names))
    indices = chosen_indices(options.columns, header, values.shape[1])
    input_device = backend_of(values)
    with input_device.active():
        chosen = values[:, input_device.put(indices)]
    return rows._replace(values=chosen, column_names=header and [header[index] for index in indices])


def _as_array(values: Any, as_numbers: bool = True) -> Array:
    if hasattr(values, "toarray"):
        remedy = "choose fewer columns, or reduce them first, as by PCA"
        require_memory(24 * math.prod(values.shape), f"making rows of shape {values.shape} dense", remedy)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    backend = backend_of(values)
    only_dlpack = backend.name == "cpu" and hasattr(values, "__dlpack__") and not hasattr(values, "__array__")
    with as_input_errors("the rows are not a rectangular array of numbers"), backend.active():
        array = np.from_dlpack(values) if only_dlpack else backend.put(values)
    if array.ndim != 2:
        raise InputError(f"the rows must have two dimensions, not the shape {array.shape}")
    if array.dtype.kind not in "biufOUS":
        raise InputError(f"the rows must hold real numbers, not {array.dtype}")
    return _spelled_numbers(array.astype(str)) if as_numbers and array.dtype.kind in "OUS" else array


def _spelled_numbers(texts: Array) -> Array:
    for place, column in enumerate(texts.T.tolist()):
        if not all(map(is_value, column)):
            raise InputError(f"column {place} holds text; pass names as labels, and only numbers as rows")
    with as_input_errors("the rows must hold real numbers"):
        return np.where(np.vectorize(is_missing, [bool])(texts), "nan", texts).astype(np.float64)


def _from_table(table: Any, options: ReadOptions) -> NamedRows:
    require_memory(16 * len(table) * len(table.columns), "a copy of the table")
    names, columns = columns_of(table)
    index = list(table.index) if hasattr(table, "iloc") else None
    if index == list(range(len(table))):
        index = None
    # Arrow remembers which columns were the index of a data frame.
    stored = (getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}).get("index_columns", ())
    header = ["index" if name in stored else str(name) for name in names]
    choice = choose(header, [not (holds_numbers(c) or _holds_vectors(c)) for c in columns], options.columns)
    plain = [
        place
        for place in choice.names
        if not pa.types.is_nested(getattr(columns[place], "type", pa.struct([])))
    ]
    offers = {place: columns[place].to_pylist() for place in plain}
    if not any(_holds_vectors(columns[place]) for place in choice.data):
        values = as_floats([columns[place] for place in choice.data])
        return named(values, names, choice, offers, index, options.columns is not None)
    values = np.hstack([_as_block(header[place], columns[place]) for place in choice.data])
    return named(values, names, choice, offers, index, options.columns is not None)._replace(
        column_names=None
    )


def _holds_vectors(column: Any) -> bool:
    """As a column of embeddings does."""
    kind = getattr(column, "type", pa.null())
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return is_list and holds_numbers(pa.array([], kind.value_type))


def _as_block(name: str, column: Any) -> Array:
    """A column of numbers, or of vectors, as a 2-D array."""
    if not _holds_vectors(column):
        return as_floats([column])
    lengths = np.array(pc.fill_null(pc.list_value_length(column), 0))
    if len(odd := np.flatnonzero(lengths != lengths[:1])):
        raise InputError(
            f"in the column {name!r}, row {odd[0]} has {lengths[odd[0]]} numbers, and row 0 has {lengths[0]}"
        )
    return as_floats([pc.list_flatten(column)]).reshape(len(lengths), lengths.max(initial=0))
