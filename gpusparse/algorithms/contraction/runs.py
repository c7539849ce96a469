"""Karger's random contraction, many runs at once.

Give each edge an exponential clock with rate equal to its weight. Contracting edges in the order of their
clocks is Karger's algorithm, so a run is the minimum spanning forest of the clocks.

Few edges are in that forest. So only the clocks that ring before a time horizon are drawn, and a group of
vertices merges only when no undrawn clock at it can be earlier. The unfinished groups then get later
horizons. The runs are exact, and depend on the seed alone: not on horizons, batches, shards or threads.
Only the links of one hyperedge share a clock, and which of those the forest holds may depend on the horizons.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...backend import Array, Backend
from ...backend.forest import Forest, spanning_forest
from ...backend.merging import joined
from ...backend.portions import in_portions
from ...storage import Block, Edges, SamplingFilter

T = TypeVar("T")

_LARGEST_BUNDLE = 16  # kernels/clocks.cu names a run in four bits
_REACH = 6.0  # clocks that ring at a vertex before its first horizon, on average
_GROWTH = 1.5, 3.0  # of the reach, from one horizon to the next
_BYTES_PER_CLOCK = 48
_BYTES_PER_VERTEX = 80
_MOST_COPIED_VERTICES = 1 << 28  # keeps a batch's merge tree inside 32-bit ids


@dataclass(frozen=True, eq=False)
class Runs:
    """The forests of some runs. Run r has its own copies r·n .. r·n + n - 1 of the vertices."""

    backend: Backend
    num_vertices: int
    first: int
    count: int
    src: Array
    dst: Array
    clock: Array

    def forest(self) -> Forest:
        return spanning_forest(self.backend, self.count * self.num_vertices, self.src, self.dst, self.clock)


def contraction_runs(
    edges: Edges, total: int, seed: int, use: Callable[[Runs], T], least: int = 1
) -> Iterator[T]:
    """use(batch) for batches of at least `least` runs, as large as memory allows."""
    vertices = edges.num_vertices
    clocks = min(edges.num_edges, 0.6 * _REACH * vertices)
    bundle = min(total, _LARGEST_BUNDLE)
    bytes_each = clocks * _BYTES_PER_CLOCK + vertices * _BYTES_PER_VERTEX + edges.longest_block / bundle
    return in_portions(
        edges.backend,
        lambda first, count: use(_contract(edges, seed, bundle, first, count)),
        total,
        bytes_each,
        budget=edges.portion_bytes(bundle * bytes_each),
        least=least,
        most=max(_MOST_COPIED_VERTICES // max(vertices, 1), 1),
    )


def _contract(edges: Edges, seed: int, bundle: int, first: int, count: int) -> Runs:
    backend, xp, vertices = edges.backend, edges.backend.xp, edges.num_vertices
    if count * vertices >= 2**31:
        raise MemoryError("the vertices of a batch do not fit 32-bit ids")
    reach = math.inf if 2 * edges.num_edges <= _REACH * vertices else _REACH
    horizon = _horizons(backend, reach, edges.degrees)
    group = xp.arange(count * vertices, dtype=np.int32)
    groups = count * vertices
    core = None
    unfinished = vertices
    found = []
    while True:
        sampling_filter = (
            _early_clock_filter(backend, horizon * bundle, core, seed)
            if first + count <= bundle and not edges.in_order
            else None
        )
        src, dst, clock = edges.gather(
            _early_clocks, horizon, core, seed, bundle, first, count, sampling_filter=sampling_filter
        )
        limit = backend.group_minima(group, xp.tile(horizon, count), groups)
        ends = (src, dst) if core is None else (xp.take(group, src), xp.take(group, dst))
        forest = spanning_forest(backend, groups, *ends, clock, limit=limit)
        found.append(Block(backend, groups, src, dst, clock).take(forest.edges).arrays)
        group = xp.take(forest.tree_of, group)
        groups = forest.num_trees
        if groups == count or reach == math.inf:
            break
        core, cores = _merged_in_all(backend, group, count, vertices)
        boundary = edges.boundary_weights(core, cores)
        before = unfinished
        unfinished = backend.count_positive(boundary)
        if unfinished == 0:
            break
        # Fewer sets can afford a longer reach, and a stall needs one.
        reach *= min(max(before / unfinished, _GROWTH[0]), _GROWTH[1])
        horizon = xp.take(_horizons(backend, reach, boundary), core)
    return Runs(backend, vertices, first, count, *joined(backend, found))


def _early_clock_filter(backend: Backend, reach: Array, core: Array | None, seed: int) -> SamplingFilter:
    """Selects the edges that may have a clock before the horizon in the first bundle of runs, outside any
    core.
    """
    cell = backend.xp.arange(len(reach), dtype=np.int32) if core is None else core
    return SamplingFilter(seed, cell, backend.zeros(reach.shape), reach)


def _horizons(backend: Backend, reach: float, degrees: Array) -> Array:
    """Each vertex's horizon: reach / min(degree, mean degree). A hub's own would be so early as to stall its
    group.
    """
    totals = backend.scatter("sum_and_count", len(degrees), (2,), values=degrees)
    horizon = backend.xp.empty(len(degrees))
    backend.launch("set_horizons", len(degrees), reach=reach, degree=degrees, totals=totals, horizon=horizon)
    return horizon


def _merged_in_all(backend: Backend, group: Array, runs: int, vertices: int) -> tuple[Array, int]:
    """The cores: the sets of vertices that every run has merged. Returns each vertex's core, and their
    number.
    """
    fingerprint = backend.xp.empty(vertices, np.uint64)
    backend.launch("hash_groups", vertices, group=group, runs=runs, stride=vertices, seed=0, hash=fingerprint)
    distinct = backend.distinct(fingerprint.view(np.int64))
    core = backend.xp.empty(vertices, np.int32)
    backend.launch(
        "rank_keys",
        vertices,
        keys=fingerprint.view(np.int64),
        distinct=distinct,
        count=len(distinct),
        rank=core,
    )
    return core, len(distinct)


def _early_clocks(
    block: Block, horizon: Array, core: Array | None, seed: int, bundle: int, first: int, count: int
) -> tuple[Array, Array, Array]:
    """The ends and times of a block's clocks that ring before the horizon, on each run's copy of the
    vertices.
    """
    backend, xp = block.backend, block.backend.xp
    first_bundle = first // bundle
    bundles = (first + count - 1) // bundle - first_bundle + 1
    clocks = dict(
        **block.as_edges,
        clock_key=block.clock_key,
        horizon=horizon,
        seed=seed,
        bundle_size=bundle,
        first_bundle=first_bundle,
        bundles=bundles,
    )
    early = xp.zeros(bundles * block.num_edges, bool)
    backend.launch("flag_early_clocks", block.num_edges, **clocks, group=core, early=early)
    flagged = xp.flatnonzero(early)
    room = xp.empty(len(flagged), np.int64)
    listing = dict(
        **clocks, flagged=flagged, first_run=first, runs=count, vertices=block.num_vertices, room=room
    )
    backend.launch(
        "list_early_clocks", len(flagged), **listing, ends=None, out_src=None, out_dst=None, out_clock=None
    )
    ends = xp.cumsum(room, dtype=np.int64)
    size = int(ends[-1]) if len(ends) else 0
    drawn = xp.empty(size, np.int32), xp.empty(size, np.int32), xp.empty(size)
    backend.launch(
        "list_early_clocks",
        len(flagged),
        **listing,
        ends=ends,
        out_src=drawn[0],
        out_dst=drawn[1],
        out_clock=drawn[2],
    )
    return drawn
