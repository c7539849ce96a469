"""Warnings about inputs whose modules would mislead. None of them changes a result.

The thresholds were set on five real tables of genes. The three logged bulk ones among them pass none.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...reporting.progress import note
from ...storage.similarity.table import RowTable
from .search import Found
from .significance import Settings

_LARGE_MODULE = 0.1  # of the rows
_FOLLOWS_SUMS = 0.8  # the eigengene's correlation with the column sums
_FOLLOWS_DEPTH = 0.6  # the median row's correlation with them; three unrelated modules give under 0.58
_RISING_ROWS = 0.85  # the share of all rows that rise with it; logged counts per million have 0.7
_LOOSE_HALF, _EVEN_HALF = 0.2, 0.4  # of a module's rows
_MIRRORED = 0.75  # the correlation of the two halves, up to its sign; logged bulk tables have over 0.8
_LEAST_HALF = 0.005  # of all rows
_WEAK_MEMBERSHIP = 0.3
_MANY_ROWS = 0.05  # of all rows, in groups that rest on the same column
_WIDE = 3  # columns for each row
_TESTED_CELLS = 1 << 19
_NORMALISE = "if those are library sizes, normalise the columns first, as to logged counts per million"


def warn_of_orientation(table: RowTable, reading: Mapping[str, Any]) -> None:
    """`reading` may say what the rows are, and whether they were transposed."""
    (rows, columns), kind, transposed = table.values.shape, reading.get("rows_are"), reading.get("transposed")
    remedy = f"for modules of genes, {'leave out' if transposed else 'set'} the option transpose"
    if kind == "cells":
        note(f"the rows are cells, so these are groups of cells; {remedy}")
    elif kind is None and not transposed and columns > _WIDE * rows:
        note(f"there are {rows:,} rows and {columns:,} columns, so the rows may be samples; {remedy}")


def warn_of_modules(found: Found, table: RowTable, settings: Settings) -> None:
    sizes = np.bincount(found.group + 1)[1:]
    _warn_of_peaks(found, table)
    if 2 * sum(undersized := found.dissolved.undersized) > sizes.sum():
        note(
            f"groups of up to {max(undersized):,} rows stand above chance, but were joined or dissolved, "
            f"since min_size is {settings.min_size:,}; a lower one keeps them as they are"
        )
    if sum(explained := found.dissolved.explained) > sizes.sum():
        note(
            f"{len(explained):,} groups are dissolved, since noise would form them where columns depend "
            "on each "
            "other, as the volumes of a scan or replicated samples do"
        )
    if len(sizes) == 0:
        note(f"no module of {settings.min_size:,} rows or more stands above chance")
        return
    if (number := _follower_of_sums(found, table)) is not None:
        note(f"module {number}, of {sizes[number]:,} rows, follows the column sums; {_NORMALISE}")
    elif 2 * sizes[0] > len(found.group):
        note(
            f"module 0 holds {sizes[0] / len(found.group):.0%} of the rows, so one effect dominates; "
            "if it is a batch, a tissue or a global signal, regress it out, or take each tissue by itself"
        )
    if divided := [str(n) for n in range(len(sizes)) if _has_opposite_halves(found, n, table, settings)]:
        note(
            f"these modules have two large halves that move against each other: {', '.join(divided)}; "
            "set the option negative to drop to keep such rows apart"
        )
    if 2 * (weak := np.count_nonzero(abs(found.membership) < _WEAK_MEMBERSHIP)) > sizes.sum():
        note(
            f"{weak / sizes.sum():.0%} of the members have a membership under {_WEAK_MEMBERSHIP}, since with "
            "so many columns a weak correlation is significant; choose a module's rows by their membership"
        )


def _warn_of_peaks(found: Found, table: RowTable) -> None:
    if not (peaks := found.dissolved.peaks):
        return
    # Rows that leave one dissolved group may join another.
    sizes = {
        column: len(np.unique(np.concatenate([rows for other, rows in peaks if other == column])))
        for column in {column for column, _ in peaks}
    }
    column = max(sizes, key=sizes.__getitem__)
    most, next_most = sizes.pop(column), max(sizes.values(), default=0)
    name = repr(table.column_names[column]) if table.column_names else column + 1
    if most >= _LARGE_MODULE * len(found.group) and _follows_sums_without(column, table):
        cause = f"a group of {most:,} rows follows the column sums, which peak at {name}; {_NORMALISE}"
    elif most > max(2 * next_most, _MANY_ROWS * len(found.group)):
        cause = (
            f"the column {name} holds {most:,} of their rows, so leave it out with the option columns, or "
            "log the values if they are counts"
        )
    else:
        cause = "skewed or sparse rows cause that, so log the values, and drop the rows that are mostly zero"
    note(f"groups that rest on a single column are no modules, and are dissolved ({len(peaks):,}); {cause}")


def _follows_sums_without(column: int, table: RowTable) -> bool:
    """Whether a column is only the deepest library: it has the largest sum, and the rest follow theirs."""
    sums = table.column_sums()
    if sums.argmax() != column:
        return False
    some = table.standardised(_step(table, len(table.values)))
    rest = np.delete(np.vstack((sums, some[some.any(axis=1)])), column, axis=1)
    with np.errstate(all="ignore"):
        rest -= rest.mean(axis=1, keepdims=True)
        rest /= np.linalg.norm(rest, axis=1, keepdims=True)
    return bool(np.median(np.nan_to_num(rest[1:] @ rest[0])) > _FOLLOWS_DEPTH)


def _follower_of_sums(found: Found, table: RowTable) -> int | None:
    """The largest module that follows the column sums, if nearly all other rows rise with it too.

    The second condition spares a module that only makes up much of the sums.
    """
    large = found.eigengenes[np.bincount(found.group + 1)[1:] >= _LARGE_MODULE * len(found.group)]
    sums = table.column_sums()
    with np.errstate(all="ignore"):
        sums = sums - sums.mean()
        follows = large @ sums / np.linalg.norm(sums) > _FOLLOWS_SUMS
    if not follows.any():
        return None
    some = table.standardised(_step(table, len(found.group)))
    follows &= (some[some.any(axis=1)] @ large.T > 0).mean(axis=0) > _RISING_ROWS
    return int(follows.argmax()) if follows.any() else None


def _has_opposite_halves(found: Found, number: int, table: RowTable, settings: Settings) -> bool:
    """Whether a module is large and evenly divided by sign, or its halves do not mirror each other.

    Most real modules have some opposite rows, whose profile mirrors the others' closely.
    """
    members = np.flatnonzero(found.group == number)
    halves = [members[found.membership[members] * sign > 0] for sign in (1, -1)]
    fewer = min(map(len, halves))
    if fewer < max(settings.min_size, _LOOSE_HALF * len(members), _LEAST_HALF * len(found.group)):
        return False
    if fewer >= _EVEN_HALF * len(members) and len(members) >= _LARGE_MODULE * len(found.group):
        return True
    samples = (half[:: _step(table, len(half))] for half in halves)
    one, other = (found.membership[some] @ table.subset(some).standardised() for some in samples)
    return bool(one @ other < _MIRRORED * np.linalg.norm(one) * np.linalg.norm(other))


def _step(table: RowTable, rows: int) -> int:
    """The stride that keeps a sample of so many rows small, but at a hundred or more."""
    return max(min(rows * table.values.shape[1] // _TESTED_CELLS, rows // 100), 1)
