"""Tables of pandas, polars and Arrow: lists of edges, or labelled matrices."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ... import validation
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ...storage.inputs import Input
from ..labels import TEXT
from ..options import ReadOptions
from ..rules import note_left_out
from ..tables.arrow import is_numeric, keyed_columns, listed_from
from ..tables.cells import Complain
from ..tables.columns import (
    KeyColumns,
    choose_columns,
    key_places,
    names_the_ends,
    only_counts,
    plain_name,
    spare_names,
)
from ..tables.odd_names import suspicious_name
from ..tables.pieces import EdgeTable, KeyedRows, graph_of_parts
from .arrays import from_dense, is_usual_matrix, may_be_edges, warn_of_unnamed_weights
from .sequences import from_rows

_NAME = "the table"
_ONE_FLOAT = {np.dtype(np.float32)}, {np.dtype(np.float64)}


def in_memory(frame: Any) -> Any:
    """A data frame of pandas, or else an Arrow table. A stream of batches can be read only once."""
    if hasattr(frame, "iloc"):
        return frame
    # Arrow has no integers of 128 bits.
    if wide := [
        name for name, kind in dict(getattr(frame, "collect_schema", dict)()).items() if "Int128" in str(kind)
    ]:
        frame = frame.cast(dict.fromkeys(wide, str))
        return pa.table(
            {
                name: _as_integers(c) if name in wide else c
                for name, c in zip(frame.columns, frame.to_arrow().columns, strict=True)
            }
        )
    return frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)


def _as_integers(texts: Any) -> Any:
    try:
        return texts.cast(pa.int64())
    except pa.ArrowInvalid:
        return texts


def in_native_order(column: Any) -> Any:
    """Arrow takes no other byte order. FITS, NIfTI and netCDF files often give big-endian arrays."""
    is_swapped = isinstance(column.dtype, np.dtype) and not column.dtype.isnative
    return column.astype(column.dtype.newbyteorder("=")) if is_swapped else column


def columns_of(frame: Any) -> tuple[list[Any], list[Any]]:
    """The column names of what `in_memory` gave, and its columns: as lists where Arrow has no type."""
    if isinstance(frame, pa.Table):
        return frame.column_names, frame.columns
    columns = []
    for place in range(len(frame.columns)):
        series = frame.iloc[:, place]
        try:
            dense = series.sparse.to_dense() if hasattr(series, "sparse") else series
            if str(dense.dtype).startswith(("period", "interval")):  # Arrow would give their inner numbers
                dense = dense.astype(str).where(dense.notna())
            columns.append(pa.array(in_native_order(dense), from_pandas=True))
        except (pa.ArrowException, OverflowError):
            columns.append(series.tolist())
    return list(frame.columns), columns


def holds_numbers(column: Any) -> bool:
    if isinstance(column, np.ndarray):
        return True
    kind = getattr(column, "type", None)
    return kind is not None and (is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind))


def as_floats(columns: Any) -> Any:
    """Side by side, with NaN where a value is missing."""
    if isinstance(columns, np.ndarray):
        return columns.T
    floats = [column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) for column in columns]
    return np.column_stack(floats) if floats else np.empty((0, 0))


def from_frame(frame: Any, options: ReadOptions) -> Graph | Input:
    frame = in_memory(frame)
    nearly_square = len(frame.columns) - len(frame) in (0, 1)
    if options.format == "matrix" or (nearly_square and options.format is None and options.columns is None):
        square = _square_of(frame)
        if options.format == "matrix" or _is_matrix(square):
            return _from_matrix(square, options)
    return _from_edges(_with_ends_as_columns(frame, options), options)


def _with_ends_as_columns(frame: Any, options: ReadOptions) -> Any:
    """pandas may hold one end, or both, in the index."""
    if not hasattr(frame, "iloc") or (frame.index.nlevels == 1 and frame.index.name is None):
        return frame
    header, levels = list(map(str, frame.columns)), list(map(str, frame.index.names))
    if options.columns is not None:
        needed = bool(set(levels) & set(options.columns) - set(header))
    else:
        needed = not names_the_ends(header) and (len(levels) > 1 or bool(names_the_ends(levels + header)))
    return frame.reset_index(allow_duplicates=True) if needed else frame


def _from_edges(frame: Any, options: ReadOptions) -> Graph:
    names, columns = columns_of(frame)
    header = list(map(str, names))
    numeric = [is_numeric(getattr(column, "type", pa.null())) for column in columns]
    indices = choose_columns(header, numeric, options.columns)
    chosen = [columns[place] for place in indices]
    is_pandas = hasattr(frame, "iloc")
    if is_pandas and any(isinstance(column, list) or pa.types.is_nested(column.type) for column in chosen):
        return from_rows(_NAME, list(zip(*(frame.iloc[:, place] for place in indices), strict=True)), options)
    used = [header[place] for place in indices]
    listed = listed_from(used, chosen, options, _complaint(frame))
    if options.columns is None and only_counts(used):
        warn_of_unnamed_weights(_NAME, listed.entries.weight)
    left_out = note_left_out(_NAME, spare_names(header, used), len(used) == 3, options)
    return graph_of_parts(_Frame(_NAME, [], {"columns": used} | left_out), [listed], options)


class _Frame(EdgeTable):
    def settle(self, names: Any, stats: Counter[str]) -> Any:
        if suspicion := suspicious_name(names):
            note(f"{self.name}: {suspicion}")
        return names


def _complaint(frame: Any) -> Complain:
    def complain(row: int, cause: str) -> InputError:
        return InputError(
            f"{_NAME}, row {frame.index.tolist()[row] if hasattr(frame, 'iloc') else row!r}: {cause}"
        )

    return complain


def keyed_frame(frame: Any, by: KeyColumns, options: ReadOptions) -> KeyedRows:
    frame = in_memory(frame)
    is_pandas = hasattr(frame, "iloc")
    if is_pandas and any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names, columns = columns_of(frame)
    header = list(map(str, names))
    for place in key_places(by, header, len(header)):
        if is_pandas and getattr(frame.dtypes.iloc[place], "kind", "O") not in "iufb":
            # Such keys stay what pandas has: intervals, periods, times with their zones.
            series = frame.iloc[:, place].astype(object)
            columns[place] = series.where(series.notna(), None).tolist()
        elif columns[place].type == TEXT:  # which would stand for a text file's cells
            columns[place] = columns[place].cast(pa.string())
    keyed = keyed_columns(_NAME, header, columns, by, options, _complaint(frame), passes_on=False)
    return keyed._replace(table=_Frame(_NAME, [], keyed.table.detected))


class _Square(NamedTuple):
    """A table, seen as a matrix."""

    names: list[Any]
    columns: Any
    row_names: list[Any] | None


def _square_of(frame: Any) -> _Square:
    """The rows' names are in the index, or else in the only column of text."""
    if hasattr(frame, "iloc") and len(frame) == len(frame.columns) and set(frame.dtypes) in _ONE_FLOAT:
        return _Square(
            list(frame.columns), frame.to_numpy().T, list(frame.index)
        )  # a view, if it is one block
    names, columns = columns_of(frame)
    texts = [place for place, column in enumerate(columns) if not holds_numbers(column)]
    if len(texts) == 1 and len(frame) == len(columns) - 1:
        labels = columns[texts[0]]
        labels = labels if isinstance(labels, list) else labels.to_pylist()
        rest = [place for place in range(len(columns)) if place != texts[0]]
        square = _Square([names[place] for place in rest], [columns[place] for place in rest], labels)
        if _same_names(square.names, labels):
            return square
    has_index = hasattr(frame, "iloc") and len(frame) == len(columns)
    return _Square(names, columns, list(frame.index) if has_index else None)


def _same_names(one: list[Any], other: list[Any]) -> bool:
    """A trip through a file turns the columns' numbers into text, and leaves those of the rows."""
    return set(map(str, one)) == set(map(str, other))


def _is_matrix(square: _Square) -> bool:
    names, columns, row_names = square
    if not len(columns) or len(columns[0]) != len(columns) or not all(map(holds_numbers, columns)):
        return False
    if row_names is not None and _same_names(names, row_names):
        return True
    header = list(map(str, names))
    if names_the_ends(header) or "weight" in map(plain_name, header):
        return False
    return len(names) > 3 or (len(names) == 3 and is_usual_matrix(as_floats(columns)))


def _from_matrix(square: _Square, options: ReadOptions) -> Graph | Input:
    names, columns, row_names = square
    if text := [name for name, column in zip(names, columns, strict=True) if not holds_numbers(column)]:
        raise InputError(f"a matrix must hold real numbers, and the column {text[0]!r} does not")
    matrix, counting = as_floats(columns), list(range(len(names)))
    shuffled = row_names is not None and _same_names(names, row_names)
    if row_names is not None and row_names != names and (shuffled or row_names != counting):
        if list(map(str, names)) == list(map(str, row_names)):
            pass
        elif shuffled and len(set(map(str, names))) == len(names):
            place = {str(name): column for column, name in enumerate(names)}
            matrix = matrix[:, [place[str(name)] for name in row_names]]
        elif names != counting:
            raise InputError("a data frame must have the same labels on its rows and its columns")
        names = row_names
    if options.format is None and names in ([0, 1], [0, 1, 2]) and may_be_edges(matrix):
        note("the table is read as a matrix; if its rows are edges, set `format: edgelist`")
    return from_dense("the matrix", matrix, options, validation.label_array(names))
