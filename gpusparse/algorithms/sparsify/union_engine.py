"""The engine for small graphs, any number of them at once.

They lie in one disjoint union, so each launch serves all that are chosen. certify/dense.py checks their
samples.
"""

import math
from dataclasses import replace

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ...reporting.progress import stage
from ...storage import Block
from ...storage.union import DisjointUnion, ranges
from ..certify.certificate import NEAR_MISS, limits_for
from ..certify.dense import DenseCertifier
from .engine import Engine, Tightening, repair_size
from .favor import Favor
from .fits import Fits, with_fields
from .growing import grown_trees
from .request import Request
from .sample import Sample
from .union_sampler import UnionSampler

MOST_VERTICES = 512
"""Up to this size, the dense check is quicker than the iterative one."""
_LEAST_WEIGHT = 1e-100  # of the mean degree; nothing in the dense check can then underflow
_NEARLY_SUBNORMAL = 1e-290


def takes(request: Request, vertices: Array) -> Array:
    """Whether this engine is the one for graphs of these sizes."""
    is_checked = not request.is_by_theorem and request.clusters is None and request.rate is None
    return (vertices > 0) & (vertices <= MOST_VERTICES) & is_checked


def working_bytes(vertices: Array, edges: Array) -> Array:
    """An upper estimate for each graph: two dense matrices, the arrays of its edges, and contraction runs."""
    return 16 * (vertices + 16) ** 2 + 96 * edges + 3000 * vertices


class UnionEngine(Engine):
    original: Block
    tightening = Tightening(0.95, 0.09, 0.85)  # a dense check needs less margin than an iterative proof

    def __init__(
        self, union: DisjointUnion, seeds: Array, weight_error: Array, ranks: Array | None = None
    ) -> None:
        """`seeds` are uint64, one a graph. For `ranks`, see favor.py."""
        backend, block = union.backend, union.block
        self.seeds, self.weight_error, self.ranks = seeds, weight_error, ranks
        self.vertices = union.vertices
        self.edges = self.weighted_pairs = union.edges
        with stage("score"):
            totals, least = backend.fetched(union.sums(block.degrees), union.minima(block.weight, block.src))
            # Each graph gets a mean degree near 1. The factor is the square of a power of two, which changes
            # no digit, also of a root. It is applied in two steps, since it may lie outside the range of
            # float64.
            self.root_scale = np.ldexp(1.0, -(np.frexp(totals / np.maximum(self.vertices, 1))[1] // 2))
            is_in_range = least * self.root_scale * self.root_scale >= _LEAST_WEIGHT
            factor = union.at_edges(self.root_scale, block.src)
            weight = block.weight * factor
            weight *= factor
            if not is_in_range.all():  # those graphs get harmless weights, and no result
                weight = backend.xp.where(union.at_edges(is_in_range, block.src), weight, 1.0)
            self.original = block.reweighted(weight)
            self.union = union = replace(union, block=self.original)
            rounding_scale = self.root_scale if least.min() < _NEARLY_SUBNORMAL else None
            self.sampler = UnionSampler(union, backend.put(seeds), rounding_scale)
            forest = self.sampler.times.forest
            self.certifier = DenseCertifier(union, forest.tree_of, forest.num_trees, self.sampler.seeds)
        self.is_taken = is_in_range & self.certifier.is_well_conditioned
        self._is_bad_end = np.zeros((len(union), 2), bool)

    def favor(self, kind: str) -> Array:
        union, sampler = self.union, self.sampler
        with stage("score"):
            keys = union.vertex_keys(sampler.seeds)
            sampler.favor = Favor(kind, union.block, union.first_vertex, sampler.times, keys, self.ranks)
        return sampler.favor.forced_counts

    def rates_for(self, chosen: Array, sizes: Array) -> Array:
        return self.sampler.rates_for(chosen, sizes.astype(float))

    def draw(self, chosen: Array, rates: Array, likely_sizes: Array | None = None) -> Fits:
        with stage("sample"):
            return self.sampler.draw(chosen, rates)

    def grow(self, chosen: Array, budgets: Array) -> Fits:
        union, wanted = self.union, np.zeros(len(self.union), int)
        wanted[chosen] = budgets
        with stage("grow"):
            index, kept = grown_trees(union.block, union.first_vertex, wanted, self.seeds.tolist())
            trees = self.sampler.pooled(kept, index, self.sampler.at_total_weight(kept, kept.weight))
        return with_fields(trees[chosen], is_tree=True)

    def whole(self, chosen: Array) -> Fits:
        index = ranges(self.union.backend, self.union.first_edge[chosen], self.edges[chosen])
        kept = self.original.take(index)
        fits = self.sampler.pooled(kept, index, kept.weight)[chosen]
        return with_fields(fits, error=self.weight_error[chosen], is_whole=True)

    def check(
        self, chosen: Array, fits: Fits, epsilon: float | None, to_beat: Array | float = math.inf
    ) -> Fits:
        wanted = np.array(limits_for(epsilon) if epsilon else (math.nan, math.nan))
        # The limits are on the true weights, and the kernel has the listed ones.
        slack = 1 + np.outer(self.weight_error[chosen], [-1, 1])
        with stage("check"):
            proved, seen = self.certifier.check(
                chosen, self.gathered(fits).edges.links, fits["size"], wanted / slack
            )
        lower, upper = np.where(np.isnan(proved), [0.0, math.inf], wanted if epsilon else proved * slack).T
        errors = abs(seen - 1)
        likely_error = np.maximum(errors[:, 0], errors[:, 1])
        self._is_bad_end[chosen] = errors >= NEAR_MISS * np.minimum(likely_error, 1.0)[:, None]
        estimates = dict(likely_error=likely_error, least_seen=seen[:, 0], greatest_seen=seen[:, 1])
        return with_fields(
            fits, error=np.maximum(1 - lower, upper - 1), lower=lower, upper=upper, **estimates
        )

    def repair(self, chosen: Array) -> None:
        sizes, is_bad = np.zeros((len(self.union), 2)), self._is_bad_end[chosen]
        sizes[chosen] = (
            is_bad * repair_size(self.vertices[chosen], np.maximum(is_bad.sum(axis=1), 1))[:, None]
        )
        with stage("sample"):
            self.sampler.raise_scores(self.certifier.directions, sizes)

    def gathered(self, fits: Fits) -> Sample:
        return self.sampler.pool.gathered(fits[fits["size"] > 0])

    def for_user(self, kept: Sample) -> tuple[Array, ...]:
        union, (src, dst, weight) = self.union, kept.edges.arrays
        first_vertex = union.at_edges(union.first_vertex[:-1].astype(np.int32), src)
        factor = union.at_edges(self.root_scale, src)
        index = kept.index - union.at_edges(union.first_edge[:-1], src)
        return src - first_vertex, dst - first_vertex, weight / factor / factor, index

    def reference(self, graph: int, most_edges: float) -> Block:
        own = slice(*self.union.first_edge[graph : graph + 2].tolist())
        return self._local(tuple(array[own] for array in self.original.arrays), graph)

    def sample_of(self, graph: int, fit: Fits) -> tuple[Sample, Array | None]:
        kept, favor = self.gathered(fit), self.sampler.favor
        sample = Sample(self._local(kept.edges.arrays, graph), kept.index - int(self.union.first_edge[graph]))
        return sample, favor and favor.preferences(kept.edges.links, kept.index)

    def stored(self, graph: int, sample: Sample) -> Fits:
        index = sample.index + int(self.union.first_edge[graph])
        return self.sampler.pooled(self.original.take(index), index, sample.edges.weight)[graph : graph + 1]

    def _local(self, arrays: tuple[Array, ...], graph: int) -> Block:
        src, dst, weight = arrays
        first = np.int32(self.union.first_vertex[graph])
        return Block(self.union.backend, int(self.vertices[graph]), src - first, dst - first, weight)

    def rng_of(self, graph: int) -> Rng:
        return np.random.default_rng(int(self.seeds[graph]))
