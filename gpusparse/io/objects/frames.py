"""Tables of pandas, polars and Arrow: lists of edges, or labelled matrices."""

from typing import Any

import numpy as np
import pyarrow as pa

from ...arguments import validation
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ..options import ReadOptions
from ..tables.arrow import is_numeric, listed_from
from ..tables.columns import choose_columns, names_the_ends
from ..tables.pieces import graph_of_listed
from .arrays import from_dense, may_be_edges
from .sequences import from_rows

_NAME = "the table"


def columns_of(frame: Any) -> tuple[list[Any], list[Any]]:
    """A table's column names, and its columns: in Arrow, or as lists where Arrow has no type for them."""
    if not hasattr(frame, "iloc"):
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
        return table.column_names, table.columns
    columns = []
    for place in range(len(frame.columns)):
        try:
            columns.append(pa.array(frame.iloc[:, place], from_pandas=True))
        except (pa.ArrowException, OverflowError):
            columns.append(frame.iloc[:, place].tolist())
    return list(frame.columns), columns


def holds_numbers(column: Any) -> bool:
    kind = getattr(column, "type", None)
    return kind is not None and (is_numeric(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind))


def as_floats(columns: list[Any]) -> Any:
    """Side by side, with NaN where a value is missing."""
    floats = [column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) for column in columns]
    return np.column_stack(floats) if floats else np.empty((0, 0))


def from_frame(frame: Any, options: ReadOptions) -> Graph:
    names, columns = columns_of(frame)
    header = list(map(str, names))
    index = list(frame.index) if hasattr(frame, "iloc") else None
    if options.format == "matrix" or (options.format is None and _is_matrix(names, columns, index, options)):
        return _from_matrix(names, columns, index, options)
    places = choose_columns(
        header, [is_numeric(getattr(c, "type", pa.null())) for c in columns], options.columns
    )
    chosen = [columns[place] for place in places]
    if (
        any(isinstance(column, list) or pa.types.is_nested(column.type) for column in chosen)
        and index is not None
    ):
        return from_rows(_NAME, list(zip(*(frame.iloc[:, place] for place in places), strict=True)), options)

    def complain(row: int, cause: str) -> InputError:
        return InputError(f"{_NAME}, row {row if index is None else index[row]!r}: {cause}")

    used = [header[place] for place in places]
    return graph_of_listed(_NAME, listed_from(used, chosen, options, complain), options, columns=used)


def _is_matrix(names: list[Any], columns: list[Any], index: list[Any] | None, options: ReadOptions) -> bool:
    square = bool(columns) and len(columns[0]) == len(columns) and all(map(holds_numbers, columns))
    if options.columns is not None or not square:
        return False
    if index is not None and set(index) == set(names):
        return True
    return len(names) > 3 and not names_the_ends(list(map(str, names)))


def _from_matrix(
    names: list[Any], columns: list[Any], index: list[Any] | None, options: ReadOptions
) -> Graph:
    if text := [name for name, column in zip(names, columns, strict=True) if not holds_numbers(column)]:
        raise InputError(f"a matrix must hold real numbers, and the column {text[0]!r} does not")
    matrix = as_floats(columns)
    if index is not None and index != names and index != list(range(len(index))):
        if set(index) != set(names) or len(set(names)) < len(names):
            raise InputError("a data frame must have the same labels on its rows and its columns")
        place = {name: column for column, name in enumerate(names)}
        matrix = matrix[:, [place[name] for name in index]]
        names = index
    elif options.format is None and names in ([0, 1], [0, 1, 2]) and may_be_edges(matrix):
        note("the table is read as a matrix; if its rows are edges, set `format: edgelist`")
    return from_dense("the matrix", matrix, options, validation.label_array(names))
