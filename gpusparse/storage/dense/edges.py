"""The edges of a dense graph, whose passes work on one tile of the weight matrix at a time.

The named operations have kernels that read a tile directly. Any other step gets the tile's pairs as a Block.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...backend import Array, Backend, to_host
from ...backend.merging import joined
from ...errors import OutOfMemoryError
from ...reporting.sizes import format_bytes
from .. import Block, SamplingFilter
from ..accuracy import DOUBLE_FLOAT_RANGE, NeedsFloat64
from ..edges import all_groups_as_candidates
from ..shards import BYTES_PER_KEPT_EDGE, require_room
from ..weight_scale import StreamedEdges
from . import steps
from .budget import TileBudget
from .probe import PROBED_PAIRS, Probe
from .progress import Forecast, forecast
from .schedule import TileSchedule, Worker
from .tiles import Span, TiledVertices, Weights, bands, pairs_before
from .unrounded import SortedByGroup, unrounded_pairs

T = TypeVar("T")

_LISTED_TILES = 2  # a block is passed on once it has the pairs of so many tiles
_BYTES_PER_STORED_EDGE = 48
_MOST_COUNTED_PAIRS = 2 * 10**10  # a pass over more takes minutes, which is too long to wait for a refusal
_QUICK_PAIRS = 10**7
_FLOAT_SCALES = 2.0**-800, 2.0**800  # degrees that a normal power of two takes into the range of a float


@dataclass(frozen=True, eq=False)
class _TileEdges(Block):
    """Pairs from some tiles. They are not sorted."""

    def listed(self, indices: Array) -> tuple[Array, ...]:
        some = self.take(indices)
        return some.pdist_indices(), *some.arrays


class DenseEdges(StreamedEdges):
    in_order = False
    least_weight = 1.0  # their weight scale has made them normal

    def __init__(
        self,
        backend: Backend,
        weights: Weights,
        budget: int | None = None,
        worker: Worker | None = None,
        allowed: float = math.inf,
    ) -> None:
        """`budget` is the memory that it may take. For `allowed` see Accuracy."""
        self.backend, self.weights, self.budget = backend, weights, budget
        self.num_vertices, self.weight_scale = weights.num_vertices, weights.weight_scale
        self.accuracy = weights.accuracy._replace(allowed=allowed)
        self.pairs = pairs_before(self.num_vertices, self.num_vertices)
        self.tiled = TiledVertices(backend, self.num_vertices, weights.vertices)
        self.schedule = TileSchedule(backend, self.tiled.count, worker or Worker())
        self.memory = TileBudget(backend, weights, self.schedule, budget)
        self.side, self.cache = self.schedule.side, self.memory.cache

    @property
    def spans(self) -> list[Span]:
        return self.schedule.spans

    def reserve_memory(self, output_edges: int) -> None:
        output_edges, room = min(output_edges, self.pairs), self.budget or self.memory.free
        if output_edges * BYTES_PER_KEPT_EDGE > room // 8:
            output_edges = min(output_edges, self._edge_count_range[1])
        require_room(room, self.num_vertices, output_edges)
        self.memory.plan_for(output_edges)

    def portion_bytes(self, wanted: float) -> int:
        usual = super().portion_bytes(wanted)
        return usual if self.budget is None else min(usual, self.budget // 3)

    @cached_property
    def _survey(self) -> Array:
        """Each vertex's degree, and a count of edges. The first pass, which also fills the cache."""
        survey = self.surveyed()
        if self.memory.has_all_tiles:
            self.weights.hold_normalised(False)
        if self.accuracy.is_additive:
            least = float(survey[0].min())
            self.accuracy.best_bound(self.tiled.count / least if least else math.inf)
        return self.tiled.expanded(survey, axis=1)

    def surveyed(self) -> Array:
        """The degrees and edge counts over this worker's tiles, from the weights before their rounding."""
        everyone = self.backend.xp.arange(self.tiled.count, dtype=np.int32)

        def add(backend: Backend, span: Span, sums: Array) -> None:
            tile = self.weights.unrounded_tile(backend, span) or self.cache.tile(backend, self.weights, span)
            steps.add_leaving(backend, tile, sums, everyone)
            self.cache.offer(backend, self.weights, tile)

        return self.schedule.sum_spans(add, self.spans, (2, self.tiled.count))

    @cached_property
    def degrees(self) -> Array:
        return self._survey[0]

    @cached_property
    def num_edges(self) -> int:
        known = self.weights.num_edges
        return int(self._survey[1].sum()) // 2 if known is None else known

    @cached_property
    def _probe(self) -> Probe:
        return Probe.of(self.backend, self.weights, self.tiled)

    @cached_property
    def _edge_count_range(self) -> tuple[int, int]:
        if self.weights.num_edges is not None or self.pairs <= PROBED_PAIRS:
            return self.num_edges, self.num_edges
        return self._probe.fewest_edges, self._probe.most_edges

    @property
    def longest_block(self) -> int:
        return min((_LISTED_TILES + 1) * self.side**2, self.pairs)

    @cached_property
    def exact(self) -> "DenseEdges":
        weights = self.weights.exact(self.backend)
        return self if weights is self.weights else self._with(weights)

    def in_float32(self, output_edges: int, allowed: float) -> "DenseEdges | None":
        if self.tiled.count < 2 or (weights := self.weights.in_float32()) is None:
            return None
        if 2 * output_edges >= self._probe.fewest_edges:
            return None
        try:  # no vertex can do better than the mean weight
            weights.accuracy.best_bound(1 / self._probe.mean_weight, allowed)
        except NeedsFloat64:
            return None
        return self._with(weights, allowed)

    def _with(self, weights: Weights, allowed: float = math.inf) -> "DenseEdges":
        budget = self.budget and max(self.budget - self.cache.used, 1)
        twin = DenseEdges(self.backend, weights, budget, allowed=allowed)
        twin.schedule.clock = self.schedule.clock
        return twin

    def with_true_weights(self, some: Block) -> Block:
        return some.reweighted(self.weights.of_pairs(self.backend, some.src, some.dst))

    def find(self, src: Array, dst: Array) -> tuple[Array, ...]:
        found = Block(
            self.backend, self.num_vertices, src, dst, self.weights.of_pairs(self.backend, src, dst)
        )
        return found.pdist_indices(), *found.arrays

    def input_indices(self, some: Block, index: Array) -> Array:
        if self.weights.counts_all_pairs:
            return some.pdist_indices()
        xp, before = self.backend.xp, 0
        indices = xp.zeros(some.num_edges, np.int64)
        for span, listed in self._sorted_bands():
            ends = np.array([span.first_row, span.first_row + span.rows], np.int32)
            part = slice(*xp.searchsorted(some.src, self.backend.put(ends)).tolist())
            indices[part] = before + Block(self.backend, self.num_vertices, *listed).locate(
                some.src[part], some.dst[part]
            )
            before += len(listed[0])
        return indices

    def input_pairs(self, indices: Array) -> tuple[Array, Array]:
        xp, vertices = self.backend.xp, self.num_vertices
        if self.weights.counts_all_pairs:
            starts = self.backend.put(pairs_before(np.arange(vertices), vertices))
            src = xp.searchsorted(starts, indices + 1) - 1
            return src.astype(np.int32), (indices - xp.take(starts, src) + src + 1).astype(np.int32)
        parts, before = [], 0
        for _, (src, dst, _) in self._sorted_bands():
            own = indices[(indices >= before) & (indices < before + len(src))] - before
            parts.append((xp.take(src, own), xp.take(dst, own)))
            before += len(src)
        src, dst = joined(self.backend, parts)
        return src, dst

    def in_memory(self) -> Block:
        if self.accuracy.is_additive:
            # float32 drops weights under its cutoff, so num_edges is an undercount. Decide again in float64.
            raise NeedsFloat64
        free = self.budget or self.backend.free_bytes() + self.cache.used
        count = self.num_edges if "_survey" in vars(self) else self.weights.num_edges or self.pairs
        if free < count * _BYTES_PER_STORED_EDGE and count == self.pairs <= _MOST_COUNTED_PAIRS:
            fewest, most = self._edge_count_range
            # Counting takes a pass, so a graph that is plainly too large is refused without one.
            count = most if fewest * _BYTES_PER_STORED_EDGE > free else self.num_edges
        if (needed := count * _BYTES_PER_STORED_EDGE) > free:
            raise OutOfMemoryError(
                f"storing the dense graph's {count:,} pairs takes about {format_bytes(needed)} "
                f"({needed:,} bytes), and {format_bytes(free)} are free; sparsify it first"
            )
        self.cache.resize(min(self.cache.room, free - needed))
        src, dst, weight = joined(self.backend, [listed for _, listed in self._sorted_bands()])
        return Block(self.backend, self.num_vertices, src, dst, weight, weight_scale=self.weight_scale)

    def _sorted_bands(self) -> Iterator[tuple[Span, tuple[Array, Array, Array]]]:
        """All edges in order, with their true weights."""
        weights, vertex = self.exact.weights, self.tiled.vertex
        weights.hold_normalised(False)  # bands would share none of them

        def listed(backend: Backend, span: Span) -> tuple[Span, tuple[Array, Array, Array]]:
            return span, steps.listed_pairs(backend, weights.tile(backend, span), vertex, None)

        return self.backend.in_parallel(listed, bands(self.tiled.count, 2 * self.side**2))

    def map_blocks(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        return self.map_filtered_blocks(None, step, *args)

    def map_filtered_blocks(
        self, sampling_filter: SamplingFilter | None, step: Callable[..., T], *args: Any
    ) -> Iterator[T]:
        if sampling_filter is not None:
            sampling_filter = SamplingFilter(
                sampling_filter.seed, *map(self.tiled.taken, sampling_filter[1:])
            )

        # Where few pairs are listed, many tiles fill one block. Else results would wait in memory.
        def work(backend: Backend, spans: list[Span]) -> list[T]:
            return [step(block, *args) for block in self._blocks(backend, spans, sampling_filter)]

        length = (
            _LISTED_TILES if sampling_filter is None else max(len(self.spans) // self.schedule.stretches, 1)
        )
        return itertools.chain.from_iterable(self.schedule.map(work, self.spans, length))

    def _blocks(
        self, backend: Backend, spans: list[Span], sampling_filter: SamplingFilter | None
    ) -> Iterator[Block]:
        waiting = []
        for span in spans:
            tile = self.cache.tile(backend, self.weights, span)
            waiting.append(steps.listed_pairs(backend, tile, self.tiled.vertex, sampling_filter))
            if span is spans[-1] or sum(len(src) for src, _, _ in waiting) >= _LISTED_TILES * self.side**2:
                yield _TileEdges(backend, self.num_vertices, *joined(backend, waiting))
                waiting = []

    def laplacian_product(self, x: Array) -> Array:
        return self.laplacian_products(x[None])[0]

    def laplacian_products(self, batches: Array) -> Array:
        batches = self.tiled.taken(batches, axis=1)
        return self.tiled.expanded(self.flows(batches), axis=1)

    def flows(self, batches: Array) -> Array:
        """The Laplacian's product with each batch of vectors, over this worker's tiles."""

        def add(backend: Backend, stretch: list[Span], sums: Array) -> None:
            if backend.name == "cpu" and not backend.gathers and all(map(self.cache.tiles.get, stretch)):
                steps.add_cached_flows(backend, [self.cache.tiles[span] for span in stretch], sums, batches)
                return
            for span in stretch:
                steps.add_flows(backend, self.cache.tile(backend, self.weights, span), sums, batches)

        return self.schedule.sum_stretches(add, self.spans, batches.shape)

    @cached_property
    def _top_exponent(self) -> int | None:
        """A power of two above all weights, or None if their range is too wide for double-float products."""
        degrees = to_host(self.degrees)
        most, least = float(degrees.max()), float(degrees.min(initial=math.inf, where=degrees > 0))
        if not _FLOAT_SCALES[0] < least <= most < _FLOAT_SCALES[1]:
            return None
        # A rounded weight may pass its vertex's degree, though not by a factor of two.
        fits = 4 * most * self.num_vertices**2 <= DOUBLE_FLOAT_RANGE * least
        return math.frexp(most)[1] + 1 if fits else None

    @property
    def offers_double_float(self) -> bool:
        return self.backend.has_slow_float64 and self.weights.fits_float32 and self._top_exponent is not None

    def double_float_product(self, x: Array) -> Array:
        assert self._top_exponent is not None
        return self.tiled.expanded(self.double_float_flows(self.tiled.taken(x), self._top_exponent))

    def double_float_flows(self, x: Array, top_exponent: int) -> Array:
        """As `flows` for one batch."""
        split = steps.split_lanes(self.backend, x)
        return self.sum_tiles(steps.add_double_float_flows, x.shape, split, top_exponent)

    def boundary_weights(self, group: Array | None, groups: int) -> Array:
        if group is None:
            return self.degrees
        group = self.tiled.taken(group)
        leaving = self.sum_tiles(steps.add_leaving, (2, len(group)), group)[0]
        return self.backend.group_sums(group, leaving, groups)

    def boundary_weights_of_each(self, groupings: Array) -> Array:
        (count, vertices), groupings = groupings.shape, self.tiled.taken(groupings, axis=1)
        leaving = self.sum_tiles(steps.add_several_leaving, (count, 2, self.tiled.count), groupings)
        sums = [self.backend.group_sums(groupings[row], leaving[row, 0], vertices) for row in range(count)]
        return self.backend.xp.stack(sums)

    def weights_to_groups(self, group: Array, batches: int) -> Array:
        return self.weights_to_candidates(group, all_groups_as_candidates(self.backend, batches, len(group)))

    def weights_to_candidates(self, group: Array, candidates: Array) -> Array:
        group, slots = self.tiled.taken(group), self.tiled.taken(candidates, axis=1).astype(np.int32)
        groups = 0 if self.backend.gathers else int(group.max()) + 1
        return self.tiled.expanded(self.sum_tiles(steps.add_slots, slots.shape, group, groups, slots), axis=1)

    def quotient(self, group: Array, groups: int) -> Array:
        group = self.tiled.taken(group)
        if self.backend.gathers:
            order, starts, first_segment = steps.segments_of(to_host(group), self.side)
            segments = self.backend.put(order), self.backend.put(starts), first_segment
            between = self.sum_tiles(steps.add_segments, (groups, groups), group, *segments)
        else:
            between = self.sum_tiles(steps.add_between, (groups, groups), group)
            np.fill_diagonal(between, 0)
        return between + between.T

    def unrounded_cuts(self, group: Array) -> Array | None:
        if self.weights.rounding is None or self.weights.on(self.tiled.vertex) is None:
            return None
        return self.degrees - self.weights_inside(group)

    def weights_inside(self, group: Array) -> Array:
        """Each vertex's unrounded weight to its own group, in this worker's tiles."""
        tiles = SortedByGroup(self.backend, self.weights, self.tiled, group)
        sums = self.schedule.sum_spans(
            tiles.add, self.schedule.own(tiles.spans(self.side)), (2, 2, self.tiled.count)
        )
        return tiles.inside(sums)

    def unrounded_weights(self, vertices: Array) -> Block:
        pairs = unrounded_pairs(self.backend, self.weights, vertices)
        return Block(self.backend, self.num_vertices, *pairs)

    def sum_tiles(self, add: Callable[..., None], shape: tuple[int, ...], *args: Any) -> Array:
        """An array of this shape, into which add(backend, tile, sums, *args) has added each tile."""

        def add_span(backend: Backend, span: Span, sums: Array) -> None:
            add(backend, self.cache.tile(backend, self.weights, span), sums, *args)

        return self.schedule.sum_spans(add_span, self.spans, shape)

    def log_forecast(self, passes: int, output_edges: int = 0) -> None:
        quick = Forecast(self.pairs, passes, 0.0)
        self.schedule.clock.log_forecast(
            self.forecast(passes, output_edges) if self.pairs > _QUICK_PAIRS else quick
        )

    def forecast(self, passes: int, output_edges: int) -> Forecast:
        """An estimate of the job's time, from that of one tile."""
        return forecast(self.backend, self.weights, self.spans, self.cache.room, passes, output_edges)
