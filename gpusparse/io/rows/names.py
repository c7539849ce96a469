"""Which column of a table names its rows. Any other column must be data, or it would bend each distance."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array
from ...errors import InputError
from ...reporting.progress import note
from ..tables.columns import INDEX_NAMES, plain_name
from ..tables.doubts import ends_in_totals

_ID = re.compile(r"(?i:(.*[\W_])?(id|name))|.*[a-z](Id|ID)")
_HARDLY_DATA = ("label", "labels", "class", "target", "cluster", "group", "category", "time", "timestamp")
_LEAST_TELLING = 4  # rows


class NamedRows(NamedTuple):
    values: Any
    row_names: list[Any] | None = None
    column_names: list[Any] | None = None


def split_columns(
    header: Sequence[str], is_text: Sequence[bool], has_names: bool
) -> tuple[int | None, list[int]]:
    """The places of the column of names, if there is one, and of the data."""
    texts = [place for place, text in enumerate(is_text) if text]
    ids = [place for place, name in enumerate(header) if _ID.fullmatch(name)]
    counters = [place for place, name in enumerate(header) if plain_name(name) in INDEX_NAMES]
    # Beside an index, text must say that it is the names.
    candidates = [place for place in texts if not has_names or place in ids + counters]
    candidates.sort(key=lambda place: place not in ids)
    names = next(iter(candidates + ids + counters), None)
    if others := [place for place in texts if place != names]:
        raise InputError(
            f"the column {header[others[0]]!r} holds text; rows may have one column of names, "
            "and the rest must be numbers"
        )
    unused = {names, *ids, *counters}
    for place in sorted({*ids, *counters} - {names}):
        if header[place]:
            note(f"the column {header[place]!r} is left out, since its name says that it holds ids")
    return names, [place for place in range(len(header)) if place not in unused]


def with_doubts(rows: NamedRows) -> NamedRows:
    """Warn of numbers that may be no data. A first column that counts the rows becomes their names."""
    values, row_names, header = rows
    for name in header or ():
        if plain_name(str(name)) in _HARDLY_DATA:
            note(f"the column {name!r} is read as data; if it holds classes or times, leave it out")
    if row_names and ends_in_totals(row_names[-1], values):
        note(f"the row {row_names[-1]!r} is read as data, but holds the sums of the others; remove it")
    if row_names is not None or not _starts_with_ids(values):
        return rows
    first = values[:, 0].astype(np.int64)
    called = repr(header[0]) if header else "1"
    if first.min() not in (0, 1) or first.max() - first.min() != len(first) - 1:
        note(f"the column {called} is read as data, but looks like ids or times; if it is, call it id")
        return rows
    note(f"the column {called} counts the rows, and is read as their names")
    return NamedRows(values[:, 1:], first.tolist(), header and header[1:])


def _starts_with_ids(values: Array) -> bool:
    """Distinct whole numbers, where no other column holds only whole ones."""
    if len(values) < _LEAST_TELLING or values.shape[1] < 2:
        return False
    first = values[:, 0]
    if not ((first % 1 == 0) & (abs(first) < 2**53)).all() or len(np.unique(first)) < len(first):
        return False
    return not (values[:1000, 1:] % 1 == 0).all(axis=0).any()
