"""Rows of few columns under a Gaussian, where nearly all pairs weigh next to nothing and are skipped.

Take any spanning forest of the graph. Let b(u, v) be the lightest weight on its path from u to v. A cut that
parts u from v cuts that path, and so weighs at least b(u, v). So if the forest is kept, the skipped pairs add
at most the share

    η = Σ w(u, v) / b(u, v)

to any cut. That sum is bounded while the pairs are counted, and becomes the edges' relative error. The forest
is the heaviest one, so an outlier or a far cluster keeps the faint pairs of which its own cut is made.
"""

import functools
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...backend import LANES, Array, Backend, CpuBackend, to_host
from ...backend.forest import spanning_forest
from ...backend.library import run_on_host
from ...backend.merging import offsets_of
from ...reporting.progress import advance, stage
from ...similarities import Recipe
from .. import Block, Edges
from ..accuracy import Accuracy
from ..dense.progress import Forecast, PassCounter
from ..dense.tiles import pairs_before
from ..shards import BYTES_PER_VERTEX, Shards, shard_edges
from .weights import FINEST_ERROR, WEIGHT_SCALE

_LEAST_ROWS = 1000
_MOST_COLUMNS = 12  # with more, a k-d tree rules out too little
_MOST_SHARE = 0.2  # of all pairs; with more, tiles are quicker
_MOST_STREAMED_SHARE = 0.8
_STREAM_BYTES = 512 << 20
_PROBES, _PROBED_ROWS = 64, 4096
_LEAF = 24
_BATCH = 1024
_USUAL_SUM = 100  # of a row's ratios beyond some depth, times exp(depth)
_STEP_ROUNDING = 2  # rounding to a subnormal float64 may double a ratio
# By the number of columns: the share by which the resistance at a row of median degree is raised. These were
# fitted on 3,000 rows, so that first samples pass their check.
_CORRECTION_STRENGTH = {1: 0.135, 2: 0.115, 3: 0.03}
_MOST_SCARCE = 1.9  # a degree, in weights of 1
_MOST_CORRECTION = 4.0
_PASSES_IN_FEW_DIMENSIONS = 2  # times the usual number
_WORK_PER_PASS = 1.7  # all the work, over that of the passes alone
_FIXED_SECONDS = 0.12
_BYTES_PER_EDGE = 48  # with the copy that the certificate renumbers


class Tree(NamedTuple):
    """The arguments TREE of kernels/host/near_pairs.cpp."""

    vertices: int
    dimensions: int
    per_bandwidth: float
    leaves: int
    points: Array
    """The rows in the tree's order."""
    order: Array
    boxes: Array


def near_pairs(
    backend: Backend,
    rows: Array,
    recipe: Recipe,
    tolerance: float,
    budget: int | None,
    exact: Callable[[], Edges],
) -> Edges | None:
    """None unless few pairs matter, which depends on the rows and the tolerance alone.

    `exact` gives the edges at no tolerance.
    """
    if not _suits_a_tree(rows, recipe):
        return None
    allowed = max(tolerance / 2, FINEST_ERROR)
    with stage("score"), np.errstate(all="ignore"):
        if (found := _searched(rows, recipe, allowed, _MOST_SHARE)) is None:
            return None
        search, counts, skipped = found
        if counts.sum() > 2 * _MOST_SHARE * pairs_before(len(rows), len(rows)):
            return None
        finest = None if allowed == FINEST_ERROR else functools.cache(exact)
        return _edges(backend, search, counts, skipped + FINEST_ERROR, finest, budget)


def near_stream(rows: Array, recipe: Recipe, allowed: float) -> Edges | None:
    """As `near_pairs`, on the host and in little memory, for a caller who would else list all pairs."""
    if not _suits_a_tree(rows, recipe):
        return None
    with np.errstate(all="ignore"):
        if (found := _searched(rows, recipe, allowed, _MOST_STREAMED_SHARE)) is None:
            return None
    return _edges(CpuBackend(), *found, None, _STREAM_BYTES)


def _suits_a_tree(rows: Array, recipe: Recipe) -> bool:
    return recipe.bandwidth is not None and len(rows) >= _LEAST_ROWS and rows.shape[1] <= _MOST_COLUMNS


def _searched(
    rows: Array, recipe: Recipe, allowed: float, most_share: float
) -> tuple["Search", Array, float] | None:
    """A search whose η is at most `allowed`, the pairs that it keeps for each row, and η."""
    assert recipe.bandwidth is not None
    rows, depth = to_host(rows), math.log(_USUAL_SUM * len(rows) / allowed)
    # A dropped row has no place in the tree.
    if np.isnan(rows[:, 0]).any() or _share_within(rows, recipe.bandwidth, depth) > most_share:
        return None
    search = Search.of(rows, recipe.bandwidth, depth)
    counts, skipped = search.counted()
    while skipped > allowed:
        search = search._replace(depth=search.depth + math.log(2 * skipped / allowed))
        counts, skipped = search.counted()
    return search, counts, skipped


def _share_within(rows: Array, bandwidth: float, depth: float) -> float:
    """An estimate of the share of the pairs whose Gaussian exponent is under `depth`."""
    some = rows[np.random.default_rng(0).permutation(len(rows))[:_PROBED_ROWS]]
    squares = (((some[:_PROBES, None] - some) / bandwidth) ** 2).sum(axis=2)
    return float((squares < 2 * depth).mean())


class Search(NamedTuple):
    """A range search in the k-d tree for the pairs with w(u, v) ≥ exp(-depth)·b(u, v)."""

    tree: Tree
    bottlenecks: dict[str, Array]
    depth: float

    @classmethod
    def of(cls, rows: Array, bandwidth: float, depth: float) -> "Search":
        vertices, dimensions = rows.shape
        leaves = 1 << (vertices // _LEAF).bit_length()
        arrays = np.empty(rows.shape), np.empty(vertices, np.int32), np.empty((2 * leaves, 2, dimensions))
        tree = Tree(vertices, dimensions, 1 / bandwidth, leaves, *arrays)
        run_on_host("build_tree", **tree._asdict(), rows=rows)
        merges = spanning_forest(CpuBackend(), vertices, *_nearest_links(tree)).merge_tree._asdict()
        widest = np.zeros(2 * leaves)
        run_on_host("mark_widest_bottlenecks", **tree._asdict(), **merges, widest=widest)
        return cls(
            tree, merges | {"widest": widest, "place_of": np.argsort(tree.order).astype(np.int32)}, depth
        )

    def _launch(self, first: int, rows: int, **outputs: Array) -> None:
        unused = dict.fromkeys(("counts", "skipped", "starts", "dst", "weight"))
        given: dict[str, Any] = self.tree._asdict() | self.bottlenecks | unused | outputs
        CpuBackend().launch("near_pairs", rows, **given, depth=self.depth, first=first)

    def counted(self) -> tuple[Array, float]:
        """The pairs that each row keeps with later ones, and η."""
        counts, skipped = np.empty(self.tree.vertices, np.int64), np.empty(self.tree.vertices)
        for first in range(0, len(counts), 16 * _BATCH):
            advance(first, len(counts))
            part = slice(first, first + 16 * _BATCH)
            self._launch(first, len(counts[part]), counts=counts[part], skipped=skipped[part])
        return counts, _STEP_ROUNDING * float(skipped.sum())

    def listed(self, first: int, counts: Array) -> tuple[Array, Array, Array]:
        src = np.repeat(np.arange(first, first + len(counts), dtype=np.int32), counts)
        dst, weight = np.empty(len(src), np.int32), np.empty(len(src))
        self._launch(first, len(counts), starts=offsets_of(CpuBackend(), counts), dst=dst, weight=weight)
        return src, dst, weight


def _nearest_links(tree: Tree) -> tuple[Array, Array, Array]:
    """Edges that contain a maximum spanning forest, and their exponents, by Borůvka's rounds."""
    host, vertices = CpuBackend(), tree.vertices
    part, parts = np.arange(vertices, dtype=np.int32), vertices
    whole, nearest, exponent = (
        np.empty(2 * tree.leaves, np.int32),
        np.empty(vertices, np.int32),
        np.empty(vertices),
    )
    links = [(part[:0], part[:0], exponent[:0])]
    while parts > 1:
        run_on_host("mark_whole_nodes", **tree._asdict(), part=part, whole=whole)
        found = dict(part=part, whole=whole, batch=_BATCH, nearest=nearest, exponent=exponent)
        host.launch("nearest_outside", -(-vertices // _BATCH), **tree._asdict(), **found)
        best = np.flatnonzero((nearest >= 0) & (exponent == host.group_minima(part, exponent, parts)[part]))
        if len(best) == 0:
            break
        links.append((best.astype(np.int32), nearest[best], exponent[best]))
        merged, parts = host.connected_components(parts, part[best], part[nearest[best]])
        part = merged[part]
    src, dst, exponents = map(np.concatenate, zip(*links, strict=True))
    return src, dst, exponents


class _Near(Edges):
    """The behaviour that near pairs have both in memory and in shards."""

    exact_edges: Callable[[], Edges] | None
    correction_strength: float

    @property
    def exact(self) -> Edges:
        return self.exact_edges().rescaled(self.weight_scale) if self.exact_edges else self

    def resistance_correction(self, degrees: Array) -> Callable[[Array], Array]:
        """In few dimensions, effective resistances exceed 1/degree(u) + 1/degree(v), most of all where rows
        are sparse.

        Any such region could make a sample fail its check. These regions hold few edges, so keeping more
        there is cheap.
        """
        scarce = min(
            self.correction_strength * float(np.median(to_host(degrees))), _MOST_SCARCE * WEIGHT_SCALE
        )
        xp = self.backend.xp
        return lambda resistances: resistances * xp.minimum(1 + scarce * resistances, _MOST_CORRECTION)

    def log_forecast(self, passes: int, output_edges: int = 0) -> None:
        """The estimate comes from the time of one pass."""
        x = self.backend.zeros((self.num_vertices, LANES))
        start = time.perf_counter()
        self.laplacian_product(x)
        self.backend.wait()
        one = time.perf_counter() - start
        passes *= _PASSES_IN_FEW_DIMENSIONS
        seconds = _FIXED_SECONDS + one * passes * _WORK_PER_PASS
        PassCounter().log_forecast(Forecast(self.num_edges, passes, seconds))

    def input_indices(self, some: Block, index: Array) -> Array:
        return some.pdist_indices()


@dataclass(frozen=True, eq=False)
class _NearBlock(_Near, Block):
    accuracy: Accuracy = field(default_factory=Accuracy)
    exact_edges: Callable[[], Edges] | None = None
    correction_strength: float = 0.0


@dataclass(frozen=True)
class _Band:
    """A shard that is searched for anew in each pass."""

    search: Search
    first: int
    counts: Array

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def load(self) -> Sequence[Array]:
        return self.search.listed(self.first, self.counts)


class NearShards(_Near, Shards):
    weight_scale = WEIGHT_SCALE

    def __init__(
        self, shards: Shards, accuracy: Accuracy, exact: Callable[[], Edges] | None, correction: float
    ) -> None:
        super().__init__(shards.backend, shards.num_vertices, shards.shards, shards.budget)
        self.accuracy, self.exact_edges, self.correction_strength = accuracy, exact, correction

    def in_memory(self) -> Block:
        arrays = super().in_memory().arrays
        return _NearBlock(
            self.backend,
            self.num_vertices,
            *arrays,
            weight_scale=WEIGHT_SCALE,
            accuracy=self.accuracy,
            correction_strength=self.correction_strength,
        )


def _edges(
    backend: Backend,
    search: Search,
    counts: Array,
    error: float,
    exact: Callable[[], Edges] | None,
    budget: int | None,
) -> Edges:
    vertices, accuracy = len(counts), Accuracy(error, omits_pairs=True)
    # More rows have more sparse regions, and the worst one decides whether a sample passes.
    correction_strength = (
        _CORRECTION_STRENGTH.get(search.tree.dimensions, 0.0) * math.log(vertices) / math.log(3000)
    )
    room = min(budget or backend.free_bytes() // 2, CpuBackend().free_bytes())
    if counts.sum() * _BYTES_PER_EDGE + 3 * vertices * BYTES_PER_VERTEX <= room:
        src, dst, weight = map(backend.put, search.listed(0, counts))
        return _NearBlock(
            backend,
            vertices,
            src,
            dst,
            weight,
            weight_scale=WEIGHT_SCALE,
            accuracy=accuracy,
            exact_edges=exact,
            correction_strength=correction_strength,
        )
    cuts = np.searchsorted(np.cumsum(counts), np.arange(shard_edges(room), counts.sum(), shard_edges(room)))
    firsts = np.unique([0, *cuts, vertices]).tolist()
    bands = [_Band(search, a, counts[a:b]) for a, b in itertools.pairwise(firsts)]
    return NearShards(Shards(backend, vertices, bands, room), accuracy, exact, correction_strength)
