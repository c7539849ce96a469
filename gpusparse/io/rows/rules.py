"""Which columns of a table are data, and which names its rows. Text is never data."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ... import validation
from ...backend import Array
from ...errors import InputError
from ...reporting.progress import note
from ..labels import as_labels, as_names
from ..tables.columns import INDEX_NAMES, place_of, plain_name
from ..tables.read_warnings import LEAST_TELLING, ends_in_totals

_ID = re.compile(r"(?i:(.*[\W_])?(id|name)|id_ref)|.*[a-z](Id|ID)")
_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{0,9})")
_TRIED_ROWS = 1000
COPIES = 1.5  # of the rows, which must fit in memory: the rest is for the work on them


class NamedRows(NamedTuple):
    values: Any
    row_names: Sequence[Any] | None = None
    column_names: Sequence[Any] | None = None
    left_out: Sequence[str] = ()
    labelled_by: str | None = None
    places: Mapping[str, Array] | None = None
    """Of a scan: columns that say where each row lies."""
    rows_are: Literal["cells", "genes", "places"] | None = None
    """Where the format says so."""
    are_chosen: bool = False
    """Whether the data columns were chosen among a table's, by the option columns or by their cells."""
    positions: list[int] | None = None
    """Of the columns in the source, from 0, where those were chosen."""
    header: str | None = None
    """Of a text: where its header was, in words."""
    file: str | None = None
    lines: Array | None = None
    """Of a text: the line of each row."""
    original: "NamedRows | None" = None
    """Of transposed rows: the names as the source has them."""

    def about_cell(self, row: int, column: int, fault: str) -> str:
        """That a cell has a fault, with its place as the source has it."""
        if self.original:
            return self.original.about_cell(column, row, fault)
        position = column if self.positions is None else self.positions[column]
        title = self.column_names[column] if self.column_names else position + (self.lines is not None)
        name = "" if self.row_names is None else f" ({str(self.row_names[row])!r})"
        if self.lines is None:
            return f"row {row}{name} has a value that is {fault}, in column {title}"
        return (
            f"{self.file}, line {self.lines[row]}, column {title}: the row{name} has a value that is {fault}"
        )

    def transposed(self) -> "NamedRows":
        """With the names exchanged. The values stay as they are, for the caller to copy."""
        rows_are: Any = {"cells": "genes", "genes": "cells"}.get(self.rows_are or "")
        names = self.column_names, self.row_names
        return NamedRows(
            self.values,
            *names,
            self.left_out,
            "the columns' names",
            rows_are=rows_are,
            header=self.header,
            original=self._replace(values=None),
        )


class Choice(NamedTuple):
    """Places among a table's columns."""

    data: list[int]
    names: list[int]
    """Those that may name the rows, the likeliest first."""


def chosen_indices(columns: Sequence[str | int], header: Sequence[str] | None, width: int) -> list[int]:
    indices = list[int]()
    for column in columns:
        if (span := _RANGE.fullmatch(str(column))) and column not in (header or ()):
            first, last = (place_of(int(end or width), None, width) for end in span.groups())
            indices += range(first, last + 1)
        else:
            indices.append(place_of(column, header, width))
    if not indices or len(set(indices)) < len(indices):
        raise InputError("the option columns must name at least one column, and none twice").about("columns")
    return indices


def choose(header: Sequence[str], is_text: Sequence[bool], columns: Sequence[str | int] | None) -> Choice:
    # A column with no name is an index only where no named one comes before it.
    first_named = next((place for place, name in enumerate(header) if name), 1)
    ids = [
        place
        for place, name in enumerate(header)
        if _ID.fullmatch(name) or (plain_name(name) in INDEX_NAMES and (name or place < first_named))
    ]
    if columns is None:
        data = [place for place, text in enumerate(is_text) if not text and place not in ids]
    else:
        data = chosen_indices(columns, header, len(header))
    if text := [place for place in data if is_text[place]]:
        raise InputError(f"the column {header[text[0]]!r} holds text, so it cannot be data")
    unused = set(range(len(header))) - set(data)
    names = [place for place in sorted(unused) if is_text[place]]
    return Choice(data, names + [place for place in ids if place in unused and not is_text[place]])


def named(
    values: Array,
    header: Sequence[Any],
    choice: Choice,
    names: dict[int, list[Any]],
    index: list[Any] | None,
    chosen: bool,
) -> NamedRows:
    """`names` holds the columns that may name the rows. A data frame's `index` comes before most of them."""
    stated = (
        [place for place in names if _ID.fullmatch(str(header[place])) and isinstance(names[place][0], str)]
        if len(values)
        else []
    )
    offers = [(place, names[place]) for place in (stated if index is not None else [])]
    offers += [(-1, index)] if index is not None else list(names.items())
    distinct = [offer for offer in offers if None not in offer[1] and len(set(offer[1])) == len(offer[1])]
    nearly = [offer for offer in offers if 2 * len(set(offer[1])) > len(offer[1])]
    used, row_names = next(iter(distinct + nearly), (None, index))
    unused = sorted(set(range(len(header))) - {used, *choice.data})
    left_out = [str(header[place]) for place in unused if header[place] != ""]
    if left_out and not chosen:
        note(f"these columns hold text or ids, and are left out: {', '.join(map(repr, left_out[:12]))}")
    labelled_by = None if used is None else "the index" if used < 0 else f"the column {header[used]!r}"
    rows = NamedRows(
        values,
        row_names,
        [header[place] for place in choice.data],
        left_out,
        labelled_by,
        positions=choice.data,
        are_chosen=True,
    )
    return rows if chosen or values.shape[1] != len(choice.data) else _tidied(rows, choice.data)


def _tidied(rows: NamedRows, places: list[int]) -> NamedRows:
    """Without blank columns. A first column that counts the rows becomes their names."""
    values, row_names, header = rows.values, rows.row_names, list(rows.column_names or ())
    if row_names and ends_in_totals(row_names[-1], values):
        note(f"the row {row_names[-1]!r} is read as data, but holds the sums of the others; remove it")
    blank = [index for index in np.flatnonzero(np.isnan(values[:1])) if np.isnan(values[:, index]).all()]
    if 0 < len(blank) < len(header) and len(values) >= LEAST_TELLING:
        names = [str(header[index]) for index in blank]
        note(f"these columns hold no value, and are left out: {', '.join(map(repr, names[:12]))}")
        kept = np.delete(np.arange(len(header)), blank).tolist()
        values, header, places = values[:, kept], [header[at] for at in kept], [places[at] for at in kept]
        rows = rows._replace(
            values=values, column_names=header, positions=places, left_out=[*rows.left_out, *names]
        )
    if row_names is None and len(values) >= LEAST_TELLING and values.shape[1] > 1:
        top = values[:_TRIED_ROWS, 1:]
        if counts_the_rows(values[:, 0]) and (top != np.floor(top)).any(axis=0).all():
            note(f"the column {header[0]!r} counts the rows, and is read as their names")
            return rows._replace(
                values=values[:, 1:],
                row_names=values[:, 0].astype(np.int64).tolist(),
                column_names=header[1:],
                labelled_by=f"the column {header[0]!r}",
                positions=places[1:],
            )
    return rows


def counts_the_rows(column: Array) -> bool:
    return column.min() in (0, 1) and np.array_equal(np.sort(column), column.min() + np.arange(len(column)))


def labels_of(names: Sequence[Any]) -> Array | None:
    """Repeated names get a number. Where half or more repeat, they are classes and no names."""
    if None in names or len(set(names)) < len(names):
        if 2 * len(set(names)) <= len(names):
            note("the rows' names mostly repeat, so the rows are numbered instead")
            return None
        names = _made_distinct(["" if name is None else str(name) for name in names])
    if all(isinstance(name, str) for name in names):
        return as_labels(as_names(list(names)))
    return validation.label_array(names)


def _made_distinct(names: list[str]) -> list[str]:
    taken, counts, distinct = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        fresh = name
        while not fresh or (counts[name] > 1 and fresh in taken):
            fresh = f"{name} ({counts[name]})".strip()
            counts[name] += fresh in taken
        taken.add(fresh)
        distinct.append(fresh)
    changed = [new for old, new in zip(names, distinct, strict=True) if old != new]
    note(f"{len(changed):,} rows repeat a name or lack one, and get a number, as in {changed[0]!r}")
    return distinct
