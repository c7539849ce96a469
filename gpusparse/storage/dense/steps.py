"""Launchers for the kernels that add one tile's part of an operation into shared sums."""

from typing import Any

import numpy as np

from ...backend import LANES, Array, Backend
from .. import SamplingFilter
from .tiles import Tile

_PATCH = 128  # as in kernels/patches.h
_SEGMENT = 128
_NO_FILTER = {"seed": 0, "cell": None, "near": None, "far": None}


def _launch(backend: Backend, on_a_cpu: str, on_a_gpu: str, tile: Tile, **arguments: Any) -> None:
    if backend.gathers:
        _gather(backend, on_a_gpu, tile, **arguments)
    else:
        backend.launch(on_a_cpu, 1, **tile.arguments, **arguments)


def _gather(backend: Backend, kernel: str, tile: Tile, **arguments: Any) -> None:
    patches = -(-tile.span.rows // _PATCH) * -(-tile.span.columns // _PATCH)
    backend.launch(kernel, patches, **tile.arguments, **arguments)


def add_flows(backend: Backend, tile: Tile, sums: Array, batches: Array) -> None:
    """Add the tile's part of the Laplacian's product with each batch of vectors."""
    for batch in range(len(batches)):
        _launch(backend, "tile_flows", "gather_flows", tile, x=batches[batch], sums=sums[batch])


def split_lanes(backend: Backend, x: Array) -> dict[str, Array]:
    """The vectors as `add_double_float_flows` takes them."""
    largest = backend.zeros((LANES,)).view(np.uint64)
    halves = backend.xp.empty(2 * x.size, np.float32)
    backend.launch("largest_in_lanes", -(-len(x) // _SEGMENT) * LANES, vertices=len(x), x=x, largest=largest)
    backend.launch("split_lanes", x.size, x=x, largest=largest, halves=halves)
    return {"halves": halves, "largest": largest}


def add_double_float_flows(
    backend: Backend, tile: Tile, sums: Array, split: dict[str, Array], top_exponent: int
) -> None:
    """As `add_flows` for one batch. The weights must have at most 24 bits, and be under 2**top_exponent."""
    _gather(backend, "gather_flows_in_double_float", tile, **split, top_exponent=top_exponent, sums=sums)


def add_cached_flows(backend: Backend, tiles: list[Tile], sums: Array, batches: Array) -> None:
    """As `add_flows` for each tile of codes, in one call. It runs on the CPU only."""
    table = np.array([tile.description for tile in tiles], np.int64)
    for x, total in zip(batches, sums, strict=True):
        halves = np.hsplit(x, 2)
        zero_half = next((at for at, half in enumerate(halves) if not (half[:64].any() or half.any())), -1)
        backend.launch("table_flows", 1, table=table, tiles=len(tiles), x=x, zero_half=zero_half, sums=total)


def add_slots(backend: Backend, tile: Tile, sums: Array, group: Array, groups: int, slots: Array) -> None:
    """Add each vertex's weight to the groups that its int32 slots name."""
    if backend.gathers:
        for batch in range(len(slots)):
            _gather(backend, "gather_to_candidates", tile, group=group, slots=slots[batch], sums=sums[batch])
        return
    backend.launch(
        "tile_slots",
        1,
        **tile.arguments,
        group=group,
        groups=groups,
        vertices=len(group),
        batches=len(slots),
        slots=slots,
        names=np.zeros(2 * groups, np.int32),
        scratch=np.empty((min(tile.span.rows, groups) + LANES) * tile.span.columns),
        sums=sums,
    )


def add_leaving(backend: Backend, tile: Tile, sums: Array, group: Array) -> None:
    """Add each vertex's weight to other groups into sums[0], and twice their edge count into sums[1]."""
    _launch(backend, "tile_leaving", "gather_leaving", tile, group=group, sums=sums[0], counts=sums[1])


def add_several_leaving(backend: Backend, tile: Tile, sums: Array, groupings: Array) -> None:
    for row in range(len(groupings)):
        add_leaving(backend, tile, sums[row], groupings[row])


def add_between(backend: Backend, tile: Tile, sums: Array, group: Array) -> None:
    """Add the weights between groups, each to one of its two cells. It runs on the CPU only."""
    backend.launch("tile_between", 1, **tile.arguments, group=group, groups=len(sums), sums=sums)


def segments_of(group: Array, side: int) -> tuple[Array, Array, dict[int, int]]:
    """For `add_segments`, on the host: the vertices of each band of tiles, sorted by group; where each
    segment starts, a run of a few vertices of one group; and each band's first segment.
    """
    place = np.arange(len(group))
    order = np.lexsort((group, place // side)).astype(np.int32)
    is_first = (place % side % _SEGMENT == 0) | (np.diff(group[order], prepend=-1) != 0)
    starts = np.append(np.flatnonzero(is_first), len(group)).astype(np.int32)
    bounds = np.append(place[::side], len(group))
    return order, starts, dict(zip(bounds.tolist(), np.searchsorted(starts, bounds).tolist(), strict=True))


def add_segments(
    backend: Backend,
    tile: Tile,
    sums: Array,
    group: Array,
    order: Array,
    starts: Array,
    first_segment: dict[int, int],
) -> None:
    """As `add_between`, for a GPU. `first_segment` maps the bounds of the bands to segments."""
    rows, columns = (
        starts[first_segment[part.start] : first_segment[part.stop] + 1] for part in tile.span.slices
    )
    partial = backend.xp.empty((len(rows) - 1) * tile.span.columns)
    backend.launch(
        "sum_row_segments", len(partial), **tile.arguments, order=order, starts=rows, partial=partial
    )
    backend.launch(
        "sum_column_segments",
        (len(rows) - 1) * (len(columns) - 1),
        partial=partial,
        first_column=tile.span.first_column,
        columns=tile.span.columns,
        order=order,
        row_starts=rows,
        column_starts=columns,
        column_segments=len(columns) - 1,
        group=group,
        groups=len(sums),
        sums=sums,
    )


def listed_pairs(
    backend: Backend, tile: Tile, vertex: Array, sampling_filter: SamplingFilter | None
) -> tuple[Array, Array, Array]:
    """The ends and weights of the pairs that have a weight, in order. `vertex` names the rows and columns."""
    xp, given = backend.xp, dict(tile.arguments, vertex=vertex)
    wanted = sampling_filter._asdict() if sampling_filter else _NO_FILTER
    if sampling_filter and not backend.gathers and tile.cells.dtype.kind == "u":
        flags = np.zeros(tile.span.cells, bool)
        backend.launch("tile_filter", 1, **given, **wanted, flagged=flags)
    else:
        flags = xp.empty(tile.span.cells, bool)
        runs = tile.span.runs(backend)
        backend.launch("flag_pairs", runs, **given, **wanted, run_length=backend.run_length, flagged=flags)
    flagged = xp.flatnonzero(flags)
    src, dst, weight = (xp.empty(len(flagged), kind) for kind in (np.int32, np.int32, np.float64))
    backend.launch("list_pairs", len(flagged), **given, flagged=flagged, src=src, dst=dst, weight=weight)
    return src, dst, weight
