"""Rows with missing cells, and the ranks or biweights of rows."""

from collections.abc import Callable

import numpy as np

from ...backend import Array, Backend, to_host
from ...errors import InputError
from ...reporting.progress import note
from ...vocabulary import SimilarityTraits

AboutCell = Callable[[int, int, str], str]
"""Says where a cell lies in the source, and what it is, given its row, its column and its fault."""

_CELLS_AT_ONCE = 1 << 20
_BIWEIGHT_REACH = 9  # median absolute deviations, beyond which a cell has no weight


def named_row(row: int, labels: Array | None) -> str:
    return f"row {row}" + ("" if labels is None else f" ({labels[row : row + 1].tolist()[0]!r})")


def cleaned(
    backend: Backend,
    rows: Array,
    about_cell: AboutCell,
    traits: SimilarityTraits,
    missing: str | None,
    worker: Callable[[], Backend],
) -> Array:
    """The rows that the weights come from. One that is to have no edge holds only NaN. It works in place.

    `worker` gives the device that transforms them, if that is needed.
    """
    if not bool(backend.xp.isfinite(rows).all()):
        rows = backend.put(_without_missing(to_host(rows), about_cell, traits, missing))
    if traits.transform:
        device, transform = worker(), {"ranks": _ranks, "biweight": _biweights}[traits.transform]
        height = max(_CELLS_AT_ONCE // rows.shape[1], 1)
        bands = [slice(top, top + height) for top in range(0, len(rows), height)]
        transformed = device.in_parallel(transform, (rows[band] for band in bands))
        for band, values in zip(bands, transformed, strict=True):
            rows[band] = backend.put(values)
    return rows


def _ranks(backend: Backend, rows: Array) -> Array:
    with backend.active():
        rows = backend.put(rows)
        order, ranks = backend.xp.argsort(rows, axis=1), backend.xp.empty(rows.shape)
        backend.launch(
            "rank_cells", rows.size, given=rows, dimensions=rows.shape[1], order=order, ranks=ranks
        )
        present = (rows == rows).sum(axis=1)[:, None]  # missing cells sort last
        return backend.xp.where((rows == rows) | (present == 0), ranks, (present + 1) / 2)


def _biweights(backend: Backend, rows: Array) -> Array:
    """Rows whose cosine is the biweight midcorrelation (Langfelder and Horvath 2012).

    With u = (x − median)/(9·MAD), a cell becomes u·(1 − u²)², or 0 where |u| ≥ 1. A row whose median absolute
    deviation is 0 only loses its mean, as for Pearson's correlation.
    """
    xp = backend.xp

    def medians(values: Array) -> Array:
        ordered, first = xp.sort(values, axis=1).ravel(), xp.arange(len(rows))[:, None] * rows.shape[1]
        return xp.take(ordered, first + (count - 1) // 2) / 2 + xp.take(ordered, first + count // 2) / 2

    with backend.active():
        rows = backend.put(rows) / 4  # so that no difference overflows
        is_present = rows == rows  # missing cells sort last
        present = is_present.sum(axis=1)[:, None]
        count = xp.maximum(present, 1)
        deviations = rows - medians(rows)
        spread = medians(abs(deviations))
        u = xp.clip(deviations / spread / _BIWEIGHT_REACH, -1, 1)
        centred = deviations - xp.where(is_present, deviations / count, 0.0).sum(axis=1)[:, None]
        return xp.where(is_present | (present == 0), xp.where(spread > 0, u * (1 - u * u) ** 2, centred), 0.0)


def _refuse(bad: Array, about_cell: AboutCell, fault: str, remedy: str) -> None:
    if count := np.count_nonzero(bad.any(axis=1)):
        row, column = divmod(int(bad.argmax()), bad.shape[1])
        others = f", and so have {count - 1:,} more rows" if count > 1 else ""
        raise InputError(f"{about_cell(row, column, fault)}{others}; {remedy}")


def _without_missing(
    rows: Array, about_cell: AboutCell, traits: SimilarityTraits, missing: str | None
) -> Array:
    remedy = "that is the log of 0, so add a pseudocount before taking logs"
    _refuse(rows == -np.inf, about_cell, "infinite and negative", remedy)
    _refuse(
        rows == np.inf,
        about_cell,
        "infinite",
        "a division by 0 may be the cause, so mend it or leave it blank",
    )
    absent = np.isnan(rows)
    if missing is None:
        _refuse(absent, about_cell, "NaN or missing", "set the option missing to drop or mean")
    lacking = absent.any(axis=1)
    if missing == "drop":
        note(f"{lacking.sum():,} rows have a missing cell, and so have no edge")
        rows[lacking] = np.nan
        return rows
    axis = 1 if traits.filled_from == "row" else 0
    note(
        f"{absent.sum():,} missing cells in {lacking.sum():,} rows take the mean of their "
        f"{traits.filled_from}"
    )
    if traits.transform:  # which takes the cells that are there, and then puts the others at their centre
        return rows
    for band in np.array_split(rows, -(-rows.size // _CELLS_AT_ONCE), axis=1 - axis):
        counts = np.maximum((~np.isnan(band)).sum(axis=axis, keepdims=True), 1)
        means = np.nansum(band / counts, axis=axis, keepdims=True)
        # Rounding must not make a constant row vary.
        least, most = (reduce.reduce(band, axis, keepdims=True) for reduce in (np.fmin, np.fmax))
        np.copyto(band, np.nan_to_num(np.clip(means, least, most)), where=np.isnan(band))
    return rows
