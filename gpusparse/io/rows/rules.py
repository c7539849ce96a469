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
_HARDLY_DATA = ("label", "labels", "class", "target", "cluster", "group", "category", "time", "timestamp")
# As DESeq2, edgeR, limma and featureCounts name them. The short names count only beside one of the others.
_STATISTICS = re.compile(
    "basemean|log2foldchange|lfcse|pval(ue)?|padj|log2?fc|logcpm|fdr|aveexpr|adjpval|qvalue"
)
_SHORT_STATISTICS = "stat", "lr", "f", "t", "b"
_GENE_POSITIONS = {"start", "end", "length"}
_FAR_IN_SCALE = 1000  # times the usual column's spread
_LEAST_SAMPLED_ROWS = 50
_FEW_VALUES = 12
_SAMPLED_CELLS = 1 << 19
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

    def transposed(self) -> "NamedRows":
        """With the names exchanged. The values stay as they are, for the caller to copy."""
        rows_are: Any = {"cells": "genes", "genes": "cells"}.get(self.rows_are or "")
        names = self.column_names, self.row_names
        return NamedRows(self.values, *names, self.left_out, "the columns' names", rows_are=rows_are)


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
    rows = NamedRows(values, row_names, [header[place] for place in choice.data], left_out, labelled_by)
    return rows if chosen or values.shape[1] != len(choice.data) else _with_warnings(rows, choice.data)


def _with_warnings(rows: NamedRows, places: list[int]) -> NamedRows:
    """Warn of numbers that may be no data. A first column that counts the rows becomes their names."""
    values, row_names, header = rows.values, rows.row_names, list(rows.column_names or ())
    if row_names and ends_in_totals(row_names[-1], values):
        note(f"the row {row_names[-1]!r} is read as data, but holds the sums of the others; remove it")
    blank = [index for index in np.flatnonzero(np.isnan(values[:1])) if np.isnan(values[:, index]).all()]
    if 0 < len(blank) < len(header) and len(values) >= LEAST_TELLING:
        names = [str(header[index]) for index in blank]
        note(f"these columns hold no value, and are left out: {', '.join(map(repr, names[:12]))}")
        kept = np.delete(np.arange(len(header)), blank).tolist()
        values, header, places = values[:, kept], [header[at] for at in kept], [places[at] for at in kept]
        rows = rows._replace(values=values, column_names=header, left_out=[*rows.left_out, *names])
    suspicions = _suspicious_names(header)
    if len(values) >= LEAST_TELLING and values.shape[1] > 1:
        some = values[:: max(min(values.size // _SAMPLED_CELLS, len(values) // _LEAST_SAMPLED_ROWS), 1)]
        whole = (some == np.floor(some)).all(axis=0)
        if whole[0] and not whole[1:].any() and row_names is None and _counts_the_rows(values[:, 0]):
            note(f"the column {header[0]!r} counts the rows, and is read as their names")
            counts = values[:, 0].astype(np.int64).tolist()
            rest = NamedRows(values[:, 1:], counts, header[1:], rows.left_out, f"the column {header[0]!r}")
            return _with_warnings(rest, places[1:])
        suspicions = _unlike_the_others(values, some, whole) | suspicions
    others = [place for index, place in enumerate(places) if index not in suspicions]
    remedy = (
        f"`columns: {_as_ranges(others)}` leaves out such columns" if others else "see the option columns"
    )
    for kind in dict.fromkeys(suspicions.values()):
        first, *more = (repr(header[index]) for index in sorted(suspicions) if suspicions[index] == kind)
        also = f", as do {', '.join(more[:12])}{', …' * (len(more) > 12)}" if more else ""
        note(f"the column {first} is read as data, but looks like {kind}{also}; {remedy}")
    return rows


def _suspicious_names(header: list[Any]) -> dict[int, str]:
    names = [plain_name(str(name)) for name in header]
    statistics = set(filter(_STATISTICS.fullmatch, names))
    kinds = dict.fromkeys(_HARDLY_DATA, "classes or times")
    kinds |= dict.fromkeys([*statistics, *_SHORT_STATISTICS] if statistics else (), "statistics")
    kinds |= dict.fromkeys(_GENE_POSITIONS if len(_GENE_POSITIONS & set(names)) > 1 else (), "positions")
    return {index: kinds[name] for index, name in enumerate(names) if name in kinds}


def _unlike_the_others(values: Array, some: Array, whole: Array) -> dict[int, str]:
    """What each odd column looks like. `some` are sampled rows, in which `whole` columns have no fraction."""
    spread, kinds = np.fmax.reduce(some) - np.fmin.reduce(some), {}
    if len(varying := np.sort(spread[spread > 0])):
        ratio = spread / varying[(len(varying) - 1) // 2]
        far = np.flatnonzero((ratio > _FAR_IN_SCALE) | ((ratio > 0) & (ratio < 1 / _FAR_IN_SCALE)))
        kinds = {
            int(index): "ids or positions, which dwarf the rest" if ratio[index] > 1 else "another unit"
            for index in far
        }
    for index in np.flatnonzero(whole & (spread > 0)).tolist():
        if spread[index] >= len(some) - 1 and _counts_the_rows(values[:, index]):
            kinds[index] = "row numbers"
        elif 4 * whole.sum() <= len(whole) or (index == 0 and not whole[1:].any()):
            distinct = len(np.unique(some[:, index]))
            if distinct == len(some) or distinct <= min(_FEW_VALUES, len(some) / 2):
                kinds.setdefault(index, "ids or times" if distinct == len(some) else "classes or times")
    return kinds


def _as_ranges(places: list[int]) -> str:
    """As the option `columns` takes them, such as 2-5,9."""
    runs = np.split(np.array(places) + 1, np.flatnonzero(np.diff(places) != 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _counts_the_rows(column: Array) -> bool:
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
