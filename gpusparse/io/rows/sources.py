"""Each source of rows, as one array of numbers."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arguments import validation
from ...backend import Array, backend_of
from ...errors import InputError
from ..detection import signed_format
from ..formats import matlab, matrix, parquet
from ..labels import as_labels, as_names
from ..objects.adapting import is_table
from ..objects.frames import as_floats, columns_of, holds_numbers, in_memory
from ..options import ReadOptions
from ..reading import reading, source_at
from ..record import Source
from ..tables.cells import is_missing, is_value
from .names import NamedRows, split_columns, with_doubts
from .text import from_text


def read_rows(source: Any, options: ReadOptions, transpose: bool, labels: Any) -> tuple[Array, Array | None]:
    """A float64 copy, on the device where the rows were; and their labels, which may be given."""
    if options.columns is not None or options.format not in (None, "matrix"):
        raise InputError("the options columns and format do not apply to rows of data")
    if isinstance(source, str | os.PathLike):
        with reading(Path(source)):
            found = _from_file(source_at(Path(source), options))
    elif unusable := options.beyond(()):
        raise InputError(f"the option {unusable} applies only to rows in a file")
    else:
        with np.errstate(all="ignore"):
            found = _from_table(in_memory(source)) if is_table(source) else NamedRows(source)
    values = _as_array(found.values)
    backend = backend_of(values)
    with backend.active():
        values = backend.xp.ascontiguousarray((values.T if transpose else values).astype(np.float64))
    if len(values) < 2 or values.shape[1] < 1:
        raise InputError(
            f"a similarity graph needs two rows or more, of at least one number; the shape is {values.shape}"
        )
    if labels is not None:
        return values, validation.label_array(labels, len(values))
    names = found.column_names if transpose else found.row_names
    return values, None if names is None else _labels(names)


def _labels(names: list[Any]) -> Array:
    seen = set[Any]()
    for name in names:
        if name is None or name in seen:
            fault = "one is missing" if name is None else f"{name!r} is repeated"
            raise InputError(
                f"the column of names gives no distinct name to each row: {fault}; leave that column out"
            )
        seen.add(name)
    if all(isinstance(name, str) for name in names):
        return as_labels(as_names(names))
    return validation.label_array(names)


def _as_array(values: Any) -> Array:
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    backend = backend_of(values)
    only_dlpack = backend.name == "cpu" and hasattr(values, "__dlpack__") and not hasattr(values, "__array__")
    try:
        with backend.active():
            array = np.from_dlpack(values) if only_dlpack else backend.put(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"the rows are not a rectangular array of numbers ({error})") from None
    if array.ndim != 2:
        raise InputError(f"the rows must have two dimensions, not the shape {array.shape}")
    if array.dtype.kind in "OUS":
        return _spelled_numbers(array.astype(str))
    if array.dtype.kind not in "biuf":
        raise InputError(f"the rows must hold real numbers, not {array.dtype}")
    return array


def _spelled_numbers(cells: Array) -> Array:
    for place, column in enumerate(cells.T.tolist()):
        if not all(map(is_value, column)):
            raise InputError(f"column {place} holds text; pass names as labels, and only numbers as rows")
    try:
        return np.where(np.vectorize(is_missing, [bool])(cells), "nan", cells).astype(np.float64)
    except ValueError as error:
        raise InputError(f"the rows must hold real numbers ({error})") from None


def _from_file(source: Source) -> NamedRows:
    format = signed_format(source)
    if format is None:
        return from_text(source)
    if format is parquet.FORMAT:
        return _from_table(parquet.whole_table(source.file.path))
    if format is matlab.FORMAT:
        return NamedRows(matlab.load(source, square=False)[1])
    if format is matrix.FORMAT:
        return NamedRows(matrix.load_npy(source))
    raise InputError(
        f"{source.name} is in the format {format.name}; rows come from csv, xlsx, npy, Parquet or MATLAB"
    )


def _from_table(table: Any) -> NamedRows:
    names, columns = columns_of(table)
    index = list(table.index) if hasattr(table, "iloc") else None
    if index == list(range(len(table))):
        index = None
    # Arrow remembers which columns were the index of a data frame.
    stored = (getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}).get("index_columns", ())
    header = ["index" if name in stored else str(name) for name in names]
    is_text = [not (holds_numbers(column) or _holds_vectors(column)) for column in columns]
    named, kept = split_columns(header, is_text, has_names=index is not None)
    if named is not None and (index is None or is_text[named]):
        index = columns[named] if isinstance(columns[named], list) else columns[named].to_pylist()
    if not any(_holds_vectors(columns[place]) for place in kept):
        values = as_floats([columns[place] for place in kept])
        return with_doubts(NamedRows(values, index, [names[place] for place in kept]))
    return NamedRows(np.hstack([_as_block(header[place], columns[place]) for place in kept]), index)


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
