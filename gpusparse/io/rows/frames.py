"""Rows of data in typed columns, as data frames and Parquet files hold them."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...backend.memory import require_memory
from ...errors import InputError
from ..objects.frames import as_floats, columns_of, holds_numbers
from ..options import ReadOptions
from .rules import NamedRows, choose, named


def from_table(table: Any, options: ReadOptions) -> NamedRows:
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
        column_names=None, positions=None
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
