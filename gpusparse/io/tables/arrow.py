"""Typed columns, as Parquet files and data frames hold them, into edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from .. import labels
from ..options import ReadOptions
from ..rules import MISSING_HINT, clean_entries, note_left_out
from .cells import Complain, numbers
from .columns import KeyColumns, choose_columns_beside, further_columns, key_places, spare_names
from .pieces import EdgeTable, KeyedRows, Listed, Piece


def is_numeric(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def listed_from(names: list[str], columns: list[Any], options: ReadOptions, complain: Complain) -> Listed:
    """From the columns of source, target and perhaps weight."""
    columns = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in columns]
    columns, rows, nameless = _with_both_ends(names, columns, options, complain)
    ends = [_ids(name, column) for name, column in zip(names, _in_one_unit(*columns[:2]), strict=False)]
    if all(column.type == pa.int64() for column in ends):
        vertices, (src, dst) = labels.number_integers([column.to_numpy() for column in ends])
    else:
        vertices, (src, dst) = labels.number_values(ends)

    def located(row: int, cause: str) -> InputError:
        return complain(row if rows is None else int(rows[row]), cause)

    weight = numbers_in(names[2], columns[2], located) if len(columns) == 3 else None
    entries = clean_entries(src, dst, weight, options, located, lambda place: vertices[place].as_py())
    entries.stats["missing"] += nameless
    return Listed(vertices, entries)


@dataclass(frozen=True)
class TypedPiece(Piece):
    """Some rows of a table in memory."""

    names: list[str]
    columns: list[Any]
    """Source, target and perhaps weight."""
    rows: Array
    options: ReadOptions
    complain: Complain
    further: Any = None
    """A table of the columns that pass through to an output."""

    def parse(self) -> Listed:
        own = [column.take(self.rows) for column in self.columns]
        return listed_from(
            self.names, own, self.options, lambda row, cause: self.complain(int(self.rows[row]), cause)
        )

    def with_further_columns(self, rows: int) -> Iterator[tuple[Listed, Any]]:
        lacking = (column.take(self.rows).is_null(nan_is_null=True) for column in self.columns[:2])
        yield self.parse(), self.further.take(self.rows[~np.asarray(pc.or_(*lacking))])


def keyed_columns(
    name: str,
    header: list[str],
    columns: list[Any],
    by: KeyColumns,
    options: ReadOptions,
    complain: Complain,
    passes_on: bool,
) -> KeyedRows:
    """A column is a list where Arrow has no type for it. `passes_on` is for the further columns."""
    numeric = [is_numeric(getattr(column, "type", pa.null())) for column in columns]
    keys = key_places(by, header, len(header))
    places = choose_columns_beside(keys, header, numeric, options.columns)
    used = [header[place] for place in places]
    spare = spare_names(header, used + [header[place] for place in keys])
    further = further_columns(header, keys + places) if passes_on else {}
    cells = pa.table({column: decoded(columns[place]) for column, place in further.items()})
    edges = [decoded(columns[place]) for place in places]
    detected = {"columns": used} | note_left_out(name, spare, len(used) == 3, options)
    return KeyedRows(
        EdgeTable(name, [], detected, further=tuple(further)),
        {header[place]: columns[place] for place in keys},
        lambda column: columns[header.index(column)],
        lambda rows: TypedPiece(used, edges, rows, options, complain, cells),
        complain,
    )


def decoded(column: Any) -> Any:
    """In one chunk, as plain values, and with no views of strings, which Arrow cannot take rows of."""
    if isinstance(column, list):
        raise InputError("with by, a column of vertices or weights must hold only numbers or only text")
    column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    plain = {pa.string_view(): pa.string(), pa.binary_view(): pa.binary()}.get(column.type, column.type)
    return column.cast(plain).combine_chunks() if isinstance(column, pa.ChunkedArray) else column.cast(plain)


def _with_both_ends(
    names: list[str], columns: list[Any], options: ReadOptions, complain: Complain
) -> tuple[list[Any], Any, int]:
    """The rows that name two vertices, their places if any others were dropped, and how many were."""
    absent = [column.is_null(nan_is_null=True) for column in columns[:2]]
    for name, lacking in zip(names, absent, strict=False):
        if pc.any(lacking).as_py() and options.missing is None:
            raise complain(
                pc.index(lacking, True).as_py(), f"the column {name!r} has no value; {MISSING_HINT}"
            ).about("missing")
    whole = pc.invert(pc.or_(*absent))
    if pc.all(whole).as_py() is not False:
        return columns, None, 0
    rows = np.flatnonzero(np.asarray(whole))
    return [column.take(rows) for column in columns], rows, len(whole) - len(rows)


def _in_one_unit(src: Any, dst: Any) -> tuple[Any, Any]:
    """Times in two units or zones would be spelt in two ways, and so split their vertices."""
    kinds = [kind for kind in (src.type, dst.type) if pa.types.is_timestamp(kind) or pa.types.is_date(kind)]
    if len(set(kinds)) < 2:
        return src, dst
    finest = max(kinds, key=lambda kind: ("day", "s", "ms", "us", "ns").index(getattr(kind, "unit", "day")))
    return src.cast(finest), dst.cast(finest)


def _ids(name: str, column: Any) -> Any:
    try:
        if is_numeric(column.type):
            try:
                return column.cast(pa.int64())
            except pa.ArrowInvalid:
                if not pa.types.is_integer(column.type):
                    raise InputError(
                        f"the ids in the column {name!r} must be integers or text, not fractions"
                    ) from None
        return column.cast(labels.TEXT)
    except pa.ArrowException:
        raise InputError(
            f"the ids in the column {name!r} must be integers or text, not {column.type}"
        ) from None


def numbers_in(name: str, column: Any, complain: Complain, decimal: str | None = None) -> Any:
    """A missing one is NaN."""
    try:
        if is_numeric(column.type) or pa.types.is_boolean(column.type):
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        cells = pc.fill_null(column.cast(labels.TEXT), "")
    except pa.ArrowException:
        raise InputError(f"the weights in the column {name!r} must be numbers, not {column.type}") from None
    return numbers(
        cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells, complain, decimal or "."
    )
