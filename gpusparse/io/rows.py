"""Rows of numbers with their names, from an array, a table or a file."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..arguments import validation
from ..backend import Array, backend_of
from ..errors import InputError
from ..reporting.progress import note
from .formats import matlab, matrix, parquet
from .labels import as_labels, as_names
from .objects.adapting import is_table
from .objects.frames import as_floats, columns_of, holds_numbers
from .options import ReadOptions
from .reading import reading, source_at
from .record import Evidence, Source
from .tables.cells import is_value, numbers, split
from .tables.columns import INDEX_NAMES, only_counts, plain_name
from .tables.layout import TITLE_ROWS

_NAME_COLUMNS = (*INDEX_NAMES, "id", "name")


class NamedRows(NamedTuple):
    values: Any
    row_names: list[Any] | None = None
    column_names: list[Any] | None = None


def read_rows(source: Any, options: ReadOptions, transpose: bool) -> tuple[Array, Array | None]:
    """A float64 copy, on the device where the rows were; and their labels."""
    if options.columns is not None or options.format not in (None, "matrix"):
        raise InputError("the options columns and format do not apply to rows of data")
    if isinstance(source, str | os.PathLike):
        with reading(Path(source)):
            found = _from_file(source_at(Path(source), options))
    elif unusable := options.beyond(()):
        raise InputError(f"the option {unusable} applies only to rows in a file")
    else:
        found = _from_table(source) if is_table(source) else NamedRows(source)
    values = _as_array(found.values)
    names = found.column_names if transpose else found.row_names
    backend = backend_of(values)
    with backend.active():
        values = backend.xp.ascontiguousarray((values.T if transpose else values).astype(np.float64))
    if len(values) < 2 or values.shape[1] < 1:
        raise InputError(
            f"a similarity graph needs two rows or more, of at least one number; the shape is {values.shape}"
        )
    return values, None if names is None else _labels(names)


def _labels(names: list[Any]) -> Array:
    if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
        return as_labels(as_names(names))
    return validation.label_array(names)


def _as_array(values: Any) -> Array:
    if hasattr(values, "toarray"):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    backend = backend_of(values)
    try:
        with backend.active():
            on_host_only = (
                backend.name == "cpu" and hasattr(values, "__dlpack__") and not hasattr(values, "__array__")
            )
            array = np.from_dlpack(values) if on_host_only else backend.put(values)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"the rows are not a rectangular array of numbers ({error})") from None
    if array.ndim != 2:
        raise InputError(f"the rows must have two dimensions, not the shape {array.shape}")
    if array.dtype.kind in "OUS":
        texts = (
            place for place, column in enumerate(array.T) if not all(is_value(str(cell)) for cell in column)
        )
        if (place := next(texts, None)) is not None:
            raise InputError(f"column {place} holds text; pass names as labels, and only numbers as rows")
        return np.where(np.equal(array, None), np.nan, array).astype(np.float64)  # type: ignore[call-overload]
    if array.dtype.kind not in "biuf":
        raise InputError(f"the rows must hold real numbers, not {array.dtype}")
    return array


def _from_file(source: Source) -> NamedRows:
    if parquet.recognise(source) == Evidence.CERTAIN:
        return _from_table(parquet.whole_table(source.file.path))
    if matlab.recognise(source) == Evidence.CERTAIN:
        return NamedRows(matlab.load(source, square=False)[1])
    if matrix.recognise(source) == Evidence.CERTAIN:
        return NamedRows(matrix.load_npy(source))
    return _from_text(source)


def _from_table(table: Any) -> NamedRows:
    names, columns = columns_of(table)
    index = list(table.index) if hasattr(table, "iloc") else None
    index = None if index == list(range(len(index or ()))) else index
    place = _name_column(
        list(map(str, names)), [not holds_numbers(column) for column in columns], index is not None
    )
    if place is not None:
        column = columns.pop(place)
        index = _distinct(str(names.pop(place)), column if isinstance(column, list) else column.to_pylist())
    return NamedRows(as_floats(columns), index, names)


def _name_column(header: list[str], is_text: list[bool], has_names: bool) -> int | None:
    """The column that names the rows: the one that is called so, or else the first one of text."""
    called = [place for place, name in enumerate(header) if plain_name(name) in _NAME_COLUMNS]
    texts = [place for place, text in enumerate(is_text) if text]
    place = next(iter(called[:1] or ([] if has_names else texts)), None)
    if others := [other for other in texts if other != place]:
        raise InputError(
            f"the column {header[others[0]]!r} holds text; rows may have one column of names, "
            "and the rest must be numbers"
        )
    return place


def _distinct(column: str, names: list[Any]) -> list[Any]:
    if len(set(names)) < len(names) or None in names:
        raise InputError(
            f"the column {column!r} holds text that is no distinct name for each row; leave that column out"
        )
    return names


def _from_text(source: Source) -> NamedRows:
    table, options = source.table, source.options
    titles = [len(row) < table.width - 1 or (len(row) == 1 < table.width) for row in table.rows[:TITLE_ROWS]]
    if not table.rows or all(titles):
        raise InputError(f"{source.name} holds no rows of numbers")
    start = int(table.fields.lines[titles.index(False) if options.skip_rows is None else 0])
    rows = split(source.file.text.from_line(start), table.delimiter).filled()
    first = rows.row(0)
    width = int(rows.widths.max())
    has_header = (
        _has_header(source, first, rows.row(len(rows) - 1)) if options.header is None else options.header
    )
    body = rows[int(has_header) :]
    if not (table.even or (has_header and table.delimiter != " ")):
        body.require(
            body.widths == width,
            lambda row: f"this line has {body.widths[row]} cells, and another has {width}",
        )
    # R leaves out the header's cell over the names.
    header = (
        [""] * (width - len(first)) + first
        if has_header
        else [f"column {place + 1}" for place in range(width)]
    )
    sample = [body.row(row) for row in range(min(len(body), TITLE_ROWS))]
    is_text = [not all(is_value(row[place]) for row in sample if len(row) > place) for place in range(width)]
    place = _name_column(header, is_text, has_names=False)
    kept = [other for other in range(width) if other != place]
    cells = pa.concat_arrays([body.column(0)[:0], *(body.column(other) for other in kept)])

    def complain(cell: int, cause: str) -> InputError:
        return body.error(cell % len(body), f"in {header[kept[cell // len(body)]]!r}, {cause}")

    values = numbers(cells, complain, options.decimal, table.delimiter).reshape(len(kept), len(body)).T
    names = None if place is None else _distinct(header[place], body.column(place).to_pylist())
    return NamedRows(values, names, [header[other] for other in kept] if has_header else None)


def _has_header(source: Source, first: list[str], last: list[str]) -> bool:
    if (
        first[0] == ""
        and all(first[1:])
        and len(set(first)) == len(first)
        and not any("." in cell and is_value(cell) for cell in first)
    ):
        return True
    if only_counts(first) and len(first) > 1:
        note(f"{source.name}: the first line only counts, and is read as a header; the option header chooses")
        return True
    words_over_numbers = (
        not is_value(cell) and is_value(below) for cell, below in zip(first[::-1], last[::-1], strict=False)
    )
    return any(words_over_numbers)
