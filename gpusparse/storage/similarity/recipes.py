"""Checking rows, and choosing what was left open."""

import hashlib
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import validation
from ...backend import Array, Backend, to_host
from ...errors import InputError
from ...reporting.progress import note
from ...similarities import Recipe
from ...vocabulary import SIMILARITIES, check_similarity
from ..dense.schedule import tile_side
from ..dense.tiles import Span, TiledVertices, squares
from .cleaning import named_row
from .float32 import cosine_error
from .weights import Prepared, RowWeights, cosine_rounding

_SAMPLED_ROWS = 5000  # so the default bandwidth does not shrink without end as rows are added
_PROBED_ROWS = 500
_COLUMNS_AT_ONCE = 256
_NEIGHBOUR = 7
_PROBES_FOR_COPIES = 32
_WIDE_JUMP = 300  # between two successive distances from a row
_MOST_BANDWIDTH = 1e300  # so that rows whose difference overflows truly weigh nothing
_LEAST_BANDWIDTH = 1e-307  # its reciprocal must be finite
_MOST_POWER = 1000


def recipe_for(
    backend: Backend,
    rows: Array,
    labels: Array | None,
    kind: str,
    bandwidth: Any,
    power: Any,
    negative: Any,
    worker: Callable[[], Backend],
) -> Recipe:
    """`worker` gives the device for a scan of all pairs, if one is needed."""
    if negative is not None:
        validation.one_of("negative", negative, ("drop", "abs", "shift"))
    if validation.positive("power", power) > _MOST_POWER:
        raise InputError(f"power={power!r} is past the limit of {_MOST_POWER}")
    check_similarity(kind, bandwidth, power, negative)
    if SIMILARITIES[kind].is_cosine:
        recipe = Recipe(kind, None, float(power), negative, None)
        _check_cosines(backend, rows, labels, recipe, worker)
        return recipe
    indices = np.random.default_rng(0).permutation(len(rows))[:_SAMPLED_ROWS]
    indices = indices[~np.isnan(to_host(rows[:, 0])[indices])]
    sample = to_host(rows[backend.put(indices)]) if len(indices) else np.zeros((1, rows.shape[1]))
    bands = np.array_split(sample, -(-sample.shape[1] // _COLUMNS_AT_ONCE), axis=1)
    # Far outliers do not move the median.
    centre = np.concatenate([np.median(np.ascontiguousarray(band.T), axis=1) for band in bands])
    if bandwidth is None:
        sample -= centre
        bandwidth = default_bandwidth(sample)
        note(f"the bandwidth is {bandwidth:.6g}, from the distances between near rows", logging.INFO)
    if not _LEAST_BANDWIDTH <= validation.positive("bandwidth", bandwidth) <= _MOST_BANDWIDTH:
        raise InputError(
            f"the bandwidth {bandwidth:g} is outside the limits of {_LEAST_BANDWIDTH:g} "
            f"and {_MOST_BANDWIDTH:g}; scale the rows"
        )
    return Recipe(kind, float(bandwidth), 1.0, None, centre)


def default_bandwidth(sample: Array) -> float:
    """Half the usual distance to the seventh nearest row, whose weight is then exp(-2).

    The usual choice, near the median of all distances, makes a graph so flat that its clusters drown.
    It overwrites the sample, which may be as large as the rows.
    """
    distinct = list({hashlib.sha256(row + 0.0).digest(): index for index, row in enumerate(sample)}.values())
    if len(distinct) < 2:
        return 1.0
    points = sample if len(distinct) == len(sample) else sample[distinct]
    sizes = np.maximum(points.max(axis=1), -points.min(axis=1))
    points /= (unit := float(np.median(sizes[sizes > 0])))
    np.clip(points, -1e100, 1e100, out=points)
    rank = min(_NEIGHBOUR, len(points) - 1)
    probes, halves = points[:_PROBED_ROWS], np.einsum("ij,ij->i", points, points) / 2
    nearest = np.argpartition(halves - probes @ points.T, rank, axis=1)[:, rank]
    pairs = zip(probes, nearest, strict=True)
    distances = np.sqrt([((probe - points[other]) ** 2).sum() for probe, other in pairs])
    _warn_of_near_copies(points, rank, unit)
    return unit * float(np.median(distances[distances > 0] if distances.any() else 1.0)) / 2


def _warn_of_near_copies(points: Array, rank: int, unit: float) -> None:
    """Rows that are all but equal set a bandwidth at which they are joined to nothing else."""
    if len(points) < rank + 2:
        return
    probes, halves = points[:_PROBES_FOR_COPIES], np.einsum("ij,ij->i", points, points) / 2
    squares = 2 * (halves[: len(probes), None] + halves - probes @ points.T)
    rounding = 1e-14 * halves[: len(probes), None] + 1e-300
    distances = np.sqrt(np.sort(np.maximum(squares, rounding), axis=1))[:, rank : len(points) // 2 + rank]
    jumps = distances[:, 1:] / distances[:, :-1]
    if jumps.size and np.median(jumps.max(axis=1)) > _WIDE_JUMP:
        beyond = unit * float(np.median(distances[np.arange(len(probes)), jumps.argmax(axis=1) + 1]))
        note(
            "the default bandwidth joins each row only to a tight group, and the next rows lie over "
            f"{_WIDE_JUMP} times as far; if the groups are near copies, remove them, "
            f"or set a bandwidth such as {beyond / 2:.2g}"
        )


def _check_cosines(
    backend: Backend, rows: Array, labels: Array | None, recipe: Recipe, worker: Callable[[], Backend]
) -> None:
    prepared = Prepared.of(backend, rows, recipe)
    empty = ~prepared.may_have_edges & (rows[:, 0] == rows[:, 0])  # dropped rows have had their note
    if count := int(backend.xp.count_nonzero(empty)):
        fault = "constant" if recipe.traits.is_correlation else "all zeros"
        note(
            f"{count:,} rows are {fault}, and so have no edge; "
            f"the first is {named_row(int(empty.argmax()), labels)}"
        )
    if recipe.negative is not None or prepared.trusted == 0:
        return
    with (device := worker()).active():
        negative = _negative_pair(device, RowWeights(device, device.put(rows), recipe, 0.0))
    if negative:
        one, other, cosine = negative
        raise InputError(
            f"{named_row(one, labels)} and {named_row(other, labels)} have the negative {recipe.kind} "
            f"{cosine:.3g}; set the option negative to drop, abs or shift"
        ).about("negative")


def _negative_pair(backend: Backend, weights: RowWeights) -> tuple[int, int, float] | None:
    """Two rows with a negative cosine, and that. Float32 products clear most tiles, and float64 the rest."""
    dimensions, tiled = (
        weights.prepared.dimensions,
        TiledVertices(backend, weights.num_vertices, weights.vertices),
    )

    def in_tile(backend: Backend, span: Span) -> tuple[int, int, float] | None:
        if float(weights.products(backend, span, np.float32).min()) >= cosine_error(dimensions):
            return None
        cosines = weights.products(backend, span, np.float64).ravel()
        if (least := float(cosines[index := int(cosines.argmin())])) >= -cosine_rounding(dimensions):
            return None
        row, column = divmod(index, span.columns)
        one, other = sorted(
            int(tiled.vertex[at]) for at in (span.first_row + row, span.first_column + column)
        )
        return one, other, least

    side = min(tile_side(backend), max(tiled.count // 6, 8))  # a tile is far smaller than all pairs
    return next(filter(None, backend.in_parallel(in_tile, squares(tiled.count, side))), None)
