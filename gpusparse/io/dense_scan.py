"""Applying the shared rules to a dense matrix. It is scanned a square at a time, and never copied."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import validation
from ..backend import Array, Backend, backend_of, to_host
from ..backend.merging import Pairs
from ..errors import InputError
from ..storage.dense.matrix import SCANNED_SIDE, CellRules, Matrix, guarded
from ..storage.dense.tiles import Span, pairs_before, squares
from ..storage.inputs import Input
from . import rules
from .options import ReadOptions
from .symmetry import Allowance, allowance_for, is_negligible

_SAMPLED_PAIRS = 4096

Locate = Callable[[int, int, str], InputError]
"""Makes the error for a row, a column and a cause."""


class _Square(NamedTuple):
    """What a square above the diagonal and its mirror image hold."""

    stats: Counter[str]
    least: float
    top: float
    gap: float
    """The largest difference of the two directions, as a share of the smaller."""


def from_square(
    name: str, cells: Array, options: ReadOptions, labels: Array | None, locate: Locate, **detected: Any
) -> Input:
    backend, size = backend_of(cells), len(cells)
    # The rules treat both triangles alike, so a matrix that is stored by columns is used as it is.
    by_rows = cells.T if cells.flags.f_contiguous and not cells.flags.c_contiguous else cells
    cell_rules = CellRules(absolute=options.negative == "abs")
    spans = squares(size, SCANNED_SIDE)
    with guarded(cells):
        found = list(backend.in_parallel(lambda one, span: _scanned(one, by_rows, span, cell_rules), spans))
        stats = sum((square.stats for square in found), Counter[str]())
        diagonal = backend.widened(cells.diagonal())
        stats["self_loops"] = int(backend.xp.count_nonzero(diagonal))
        stats["entries"] += stats["self_loops"]
        if by_rows is not cells:  # errors name the cells as the user has them
            stats["missing_above"], stats["missing_below"] = stats["missing_below"], stats["missing_above"]
        blank = [
            half for half in ("missing_above", "missing_below") if stats[half] == pairs_before(size, size)
        ]
        if len(blank) == 1:  # then the other triangle is the graph
            stats["zero_weights"] = stats.pop(blank[0])
        stats["missing"] = stats["missing_above"] + stats["missing_below"]
        _refuse_faults(cells, stats, options, labels, locate, diagonal)
        top = max((square.top for square in found), default=0.0)
        if stats["both_ways"] and stats["equal_both_ways"] < stats["pairs"]:
            scale = max(top, float(backend.xp.where(backend.xp.isfinite(diagonal), abs(diagonal), 0.0).max()))
            if _within(_allowance(by_rows, cell_rules, stats, scale), by_rows, cell_rules, spans):
                rules.count_once(name, stats)
        stats["directed"] = int(stats["above"] > 0 and stats["below"] > 0)
        duplicates = rules.duplicates_rule(stats, options)
        gaps = np.zeros((-(-size // SCANNED_SIDE),) * 2)
        for span, square in zip(spans, found, strict=True):
            gap = square.gap if duplicates != "sum" else math.inf
            gaps[span.first_row // SCANNED_SIDE, span.first_column // SCANNED_SIDE] = (
                gap if square.stats["below"] else 0
            )
        if not top * stats["usable"] <= validation.MOST_TOTAL_WEIGHT:
            halves = (half for span in spans for half in _usable_halves(backend, by_rows, span, cell_rules))
            validation.total_weight(sum(float(half.sum()) for half in halves))
    matrix = Matrix(
        num_vertices=size,
        device=backend,
        cells=by_rows,
        rules=cell_rules._replace(duplicates=duplicates),
        gaps=gaps,
        num_edges=stats["pairs"],
        least=min((square.least for square in found), default=math.inf),
        top=top * (2 if duplicates == "sum" else 1),
        given_labels=labels,
        reading=detected | rules.account(name, stats, options),
    )
    return matrix if matrix.is_dense else matrix.listed()


def _halves(backend: Backend, cells: Array, span: Span) -> tuple[Array, Array]:
    """The cells of a span's pairs, and those of their mirror images."""
    rows, columns = span.slices
    above, below = cells[rows, columns], backend.xp.ascontiguousarray(cells[columns, rows].T)
    if backend.name != "cpu":
        above, below = (backend.widened(half, copy=False) for half in (above, below))
    if span.first_row != span.first_column:
        return above, below
    indices = backend.xp.arange(span.rows)
    upper = indices[:, None] < indices
    return above[upper], below[upper]


def _usable_halves(backend: Backend, cells: Array, span: Span, cell_rules: CellRules) -> Iterator[Array]:
    return (cell_rules.usable(backend, half).ravel() for half in _halves(backend, cells, span))


def _scanned(backend: Backend, cells: Array, span: Span, cell_rules: CellRules) -> _Square:
    xp = backend.xp
    above, below = _halves(backend, cells, span)
    if above.size and above.dtype.kind == "f" and (plain := _as_plain_square(xp, above, below)):
        return plain
    stats = Counter[str]()
    for side, half in ("above", above), ("below", below):
        stats["entries"] += int(xp.count_nonzero(half))
        stats[f"missing_{side}"] = int(xp.count_nonzero(half != half))
        stats["negative_weights"] += int(xp.count_nonzero(half < 0))
        stats["infinite"] += int(xp.count_nonzero(abs(half) == np.inf))
    forward, backward = (cell_rules.usable(backend, half).ravel() for half in (above, below))
    larger, smaller = xp.maximum(forward, backward), xp.minimum(forward, backward)
    stats += rules.direction_stats(Pairs(None, None, forward, backward))
    stats.update(above=int(xp.count_nonzero(forward)), below=int(xp.count_nonzero(backward)))
    stats.update(usable=stats["above"] + stats["below"], differing=int(xp.count_nonzero(forward != backward)))
    if not stats["pairs"]:
        return _Square(stats, math.inf, 0.0, 0.0)
    least = float(xp.where(smaller > 0, smaller, xp.where(larger > 0, larger, np.inf)).min())
    gap = float(xp.where(larger > smaller, larger / smaller, 1.0).max()) - 1
    return _Square(stats, least, float(larger.max()), gap)


def _as_plain_square(xp: Any, above: Array, below: Array) -> _Square | None:
    """A fast path for the usual square, which is positive and symmetric but for its last digits. None for any
    other.
    """
    least, top = float(above.min()), float(above.max())
    if not 0 < least <= top < math.inf:
        return None
    differing, gap = int(xp.count_nonzero(above != below)), 0.0
    if differing and not (gap := 2 * float((abs(above - below) / above).max())) <= rules.EQUAL_WITHIN:
        return None
    size = above.size
    stats = Counter(dict.fromkeys(("pairs", "both_ways", "equal_both_ways", "above", "below"), size))
    stats.update(entries=2 * size, usable=2 * size, differing=differing)
    return _Square(stats, least * (1 - gap), top * (1 + gap), gap)


def _allowance(cells: Array, cell_rules: CellRules, stats: Counter[str], scale: float) -> Allowance:
    """The allowance for rounding, estimated from some of the rows."""
    backend = backend_of(cells)
    xp = backend.xp
    step = max(stats["pairs"] // _SAMPLED_PAIRS, 1)
    some = xp.arange(0, len(cells), min(step, max(len(cells) // 8, 1)))
    larger = xp.maximum(cell_rules.usable(backend, cells[some]), cell_rules.usable(backend, cells[:, some].T))
    values = to_host(larger[(larger > 0) & (some[:, None] != xp.arange(len(cells)))])
    return allowance_for(values, stats["differing"], stats["pairs"], scale)


def _within(allowance: Allowance, cells: Array, cell_rules: CellRules, spans: list[Span]) -> bool:
    """Whether the two triangles differ only by rounding."""

    def sums_at_ends(backend: Backend, span: Span) -> tuple[Array, Array]:
        """The noise and the degrees that a span adds to its rows, and to its columns."""
        xp, (rows, columns) = backend.xp, span.slices
        forward, backward = (
            cell_rules.usable(backend, half) for half in (cells[rows, columns], cells[columns, rows].T)
        )
        both = xp.stack((allowance.noise(forward, backward), xp.maximum(forward, backward)))
        if span.first_row == span.first_column:
            both = xp.where(xp.arange(span.rows)[:, None] < xp.arange(span.rows), both, 0.0)
        return to_host(both.sum(axis=2)), to_host(both.sum(axis=1))

    sums = np.zeros((2, len(cells)))
    for span, parts in zip(spans, backend_of(cells).in_parallel(sums_at_ends, spans), strict=True):
        for vertices, part in zip(span.slices, parts, strict=True):
            sums[:, vertices] += part
        if not np.isfinite(parts[0][0]).all():
            return False
    return is_negligible(*sums)


def _flagged_bands(cells: Array, is_bad: Callable[[Array], Array]) -> Iterator[tuple[int, Array]]:
    """The first row of each band, and its bad cells off the diagonal."""
    backend = backend_of(cells)
    indices = backend.xp.arange(len(cells))
    for top in range(0, len(cells), SCANNED_SIDE):
        rows = slice(top, top + SCANNED_SIDE)
        yield top, is_bad(backend.widened(cells[rows])) & (indices[rows, None] != indices)


def _first(cells: Array, is_bad: Callable[[Array], Array]) -> tuple[int, int]:
    top, bad = next((top, bad) for top, bad in _flagged_bands(cells, is_bad) if bool(bad.any()))
    return divmod(top * len(cells) + int(bad.argmax()), len(cells))


def _refuse_faults(
    cells: Array,
    stats: Counter[str],
    options: ReadOptions,
    labels: Array | None,
    locate: Locate,
    diagonal: Array,
) -> None:
    if stats["missing"] and options.missing is None:
        raise _missing_error(cells, stats, labels, locate)
    if stats["infinite"]:
        raise locate(*_first(cells, lambda band: abs(band) == np.inf), rules.INFINITE)
    if stats["negative_weights"] and options.negative is None:
        row, column = _first(cells, lambda band: band < 0)
        laplacian = bool(stats["self_loops"] and not stats["usable"] and (diagonal >= 0).all())
        raise locate(
            row, column, rules.negative_cause(float(cells[row, column]), stats["negative_weights"], laplacian)
        ).about("negative")


def _missing_error(cells: Array, stats: Counter[str], labels: Array | None, locate: Locate) -> InputError:
    """The error for missing cells. It names the vertex that has the most of them."""
    size = len(cells)
    counts = np.zeros(size, np.int64)
    for top, absent in _flagged_bands(cells, lambda band: band != band):
        counts += to_host(absent.sum(axis=0))
        counts[top : top + len(absent)] += to_host(absent.sum(axis=1))
    counts -= (size - 1) * (stats["zero_weights"] > 0)  # a blank triangle is not missing
    vertex = int(counts.argmax())
    in_row, in_column = (
        np.isnan(to_host(line)) & (np.arange(size) != vertex) for line in (cells[vertex], cells[:, vertex])
    )
    if stats["zero_weights"]:
        in_row = in_column = in_row & in_column
    indices = [(vertex, other) for other in np.flatnonzero(in_row)] + [
        (other, vertex) for other in np.flatnonzero(in_column)
    ]
    if stats["zero_weights"]:
        indices = [index for index in indices if (index[0] < index[1]) == (stats["missing_above"] > 0)]
    cause = rules.missing_cause(stats["missing"], int(counts[vertex]), rules.label_at(labels, vertex))
    row, column = min(indices)
    return locate(int(row), int(column), cause).about("missing")
