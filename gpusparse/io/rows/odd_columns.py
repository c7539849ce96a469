"""Warnings about columns of numbers that may be no data, such as ids, lengths and wild samples."""

import re
from typing import Any

import numpy as np

from ...backend import Array, backend_of, to_host
from ...reporting.progress import note
from ...vocabulary import SimilarityTraits
from ..tables.columns import plain_name
from ..tables.read_warnings import LEAST_TELLING
from .rules import NamedRows, counts_the_rows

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
_DOMINANT = 3  # times the next column's influence; nine real tables of genes reach 1.8
_MOST_DOMINANT = 5  # columns
_LIKE_A_SAMPLE = 0.7  # the correlation of a column's logs with those of the other columns' mean


def warn_of_odd_columns(rows: NamedRows, traits: SimilarityTraits, transpose: bool) -> None:
    """`rows` is not yet transposed. A correlation's columns are judged by influence, and others by scale."""
    values = rows.values
    suspicions = _suspicious_names(list(rows.column_names or ())) if rows.are_chosen else {}
    if rows.are_chosen and rows.positions and len(values) >= LEAST_TELLING and values.shape[1] > 1:
        by_scale = not (transpose or traits.is_correlation)
        suspicions = _unlike_the_others(values, _sample(values), by_scale) | suspicions
    oriented = values.T if transpose else values
    dominant = _dominant_columns(oriented) if traits.is_correlation else []
    positions = rows.positions or list(range(values.shape[1]))

    def column_name(index: int) -> str:
        return repr(rows.column_names[index]) if rows.column_names else str(positions[index] + 1)

    def row_name(index: int) -> str:
        return repr(rows.row_names[index]) if rows.row_names else str(index)

    names = _listed(list(map(row_name if transpose else column_name, dominant)))
    if dominant and _are_deep_libraries(_sample(oriented), dominant):
        note(
            f"the {'row' if transpose else 'column'} {names} outweighs all others, but only by its larger "
            "sum; if that is a library size, normalise the samples first, as to logged counts per million"
        )
    elif dominant and rows.rows_are == "cells" and not transpose:
        note(f"the gene {names} outweighs all others in the correlations of the cells; log the values")
    elif transpose and dominant:
        note(
            f"the row {names} outweighs all others in the correlations of the columns; "
            "if it is no data, remove it"
        )
    elif dominant:
        suspicions |= dict.fromkeys(dominant, "ids, lengths or a wild sample, since it outweighs all others")
    if not suspicions:
        return
    others = [position for index, position in enumerate(positions) if index not in suspicions]
    remedy = (
        f"`columns: {_as_ranges(others)}` leaves out such columns" if others else "see the option columns"
    )
    for kind in dict.fromkeys(suspicions.values()):
        first, *more = (column_name(index) for index in sorted(suspicions) if suspicions[index] == kind)
        also = f", as {'do' if more[1:] else 'does'} {_listed(more)}" if more else ""
        note(f"the column {first} is read as data, but looks like {kind}{also}; {remedy}")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", …" * (len(names) > 12)


def _sample(values: Array) -> Array:
    with backend_of(values).active():
        return to_host(
            values[:: max(min(values.size // _SAMPLED_CELLS, len(values) // _LEAST_SAMPLED_ROWS), 1)]
        )


def _dominant_columns(values: Array) -> list[int]:
    """The few columns whose influence is far above that of all others.

    Positions can hide a gene's length, so the rest are judged again without those that were found.
    """
    some, found = _sample(values), list[int]()
    rest = np.arange(values.shape[1])
    most = min(_MOST_DOMINANT, values.shape[1] // 4)
    while len(found) < most and (more := _most_influential(some[:, rest], most - len(found))):
        found += rest[more].tolist()
        rest = np.delete(rest, more)
    return sorted(found)


def _most_influential(some: Array, most: int) -> list[int]:
    """The columns above a wide gap in influence: a column's mean square, once each row is standardised."""
    with np.errstate(all="ignore"):
        some = some.astype(np.float64)
        some[missing := ~np.isfinite(some)] = 0
        some -= some.sum(axis=1, keepdims=True) / (~missing).sum(axis=1, keepdims=True)
        some[missing] = 0
        some *= some
        some /= some.sum(axis=1, keepdims=True)
    some = some[np.isfinite(some[:, 0])]
    if len(some) < LEAST_TELLING:
        return []
    influence = some.mean(axis=0)
    order = np.argsort(-influence)[: most + 1]
    gaps = np.flatnonzero(influence[order[:-1]] > _DOMINANT * influence[order[1:]])
    return sorted(order[: gaps[-1] + 1].tolist()) if len(gaps) else []


def _are_deep_libraries(some: Array, dominant: list[int]) -> bool:
    """Whether the dominant columns rise with the others, and cease to dominate once all have equal sums."""
    some = some[np.isfinite(some).all(axis=1)].astype(np.float64)
    if len(some) < LEAST_TELLING or some.min() < 0 or not some.sum(axis=0).all():
        return False
    scaled = some * (some.sum(axis=0).mean() / some.sum(axis=0))
    usual = np.delete(scaled, dominant, axis=1).mean(axis=1)
    with np.errstate(all="ignore"):
        likeness = np.corrcoef(np.log1p([usual, *scaled[:, dominant].T]))[0, 1:]
    return bool((likeness > _LIKE_A_SAMPLE).all()) and not _dominant_columns(scaled)


def _suspicious_names(header: list[Any]) -> dict[int, str]:
    names = [plain_name(str(name)) for name in header]
    statistics = set(filter(_STATISTICS.fullmatch, names))
    kinds = dict.fromkeys(_HARDLY_DATA, "classes or times")
    kinds |= dict.fromkeys([*statistics, *_SHORT_STATISTICS] if statistics else (), "statistics")
    kinds |= dict.fromkeys(_GENE_POSITIONS if len(_GENE_POSITIONS & set(names)) > 1 else (), "positions")
    return {index: kinds[name] for index, name in enumerate(names) if name in kinds}


def _unlike_the_others(values: Array, some: Array, by_scale: bool) -> dict[int, str]:
    """What each odd column looks like. `some` are sampled rows."""
    whole = (some == np.floor(some)).all(axis=0)
    spread, kinds = np.fmax.reduce(some) - np.fmin.reduce(some), {}
    if by_scale and len(varying := np.sort(spread[spread > 0])):
        ratio = spread / varying[(len(varying) - 1) // 2]
        far = np.flatnonzero((ratio > _FAR_IN_SCALE) | ((ratio > 0) & (ratio < 1 / _FAR_IN_SCALE)))
        kinds = {
            int(index): "ids or positions, which dwarf the rest" if ratio[index] > 1 else "another unit"
            for index in far
        }
    for index in np.flatnonzero(whole & (spread > 0)).tolist():
        if spread[index] >= len(some) - 1 and counts_the_rows(values[:, index]):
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
