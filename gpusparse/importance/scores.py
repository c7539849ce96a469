"""The scores by which the default methods sample: cheap stand-ins for effective resistance.

No guarantee rests on them. A poor score costs edges or rounds, and the check has the last word.
"""

from typing import NamedTuple, Self

import numpy as np

from ..backend import Array, Backend, to_host
from ..contraction.merge_times import MergeTimes
from ..edges import Block, Edges

RUNS = 16
# A bottleneck cut gets few samples, and rebalancing does not steady it. Such cuts are usually few,
# so they can be sampled more densely at a small share of the output.
_MOST_BOOST = 8.0
_BOOST_SHARE = 0.02
_BINS = 16 * 64  # sixteen to a factor of two, as in kernels/sampling.cu


class Scores(NamedTuple):
    """Edge (u, v) scores its weight times the sum of three terms.

    They are 1/degree(u) + 1/degree(v); the boosted excess of the merge time over that, which marks
    bottlenecks; and the squared distance along `directions`, which repairs add.
    """

    inverse_degree: Array
    hub_time: Array
    """Each vertex's merge time with the heaviest one."""
    parent: Array
    height: Array
    bottleneck_boost: float
    directions: Array
    columns: int

    def raised_along(self, backend: Backend, directions: Array) -> Self:
        stacked = backend.xp.ascontiguousarray(backend.xp.concatenate((self.directions, directions), axis=1))
        return self._replace(directions=stacked, columns=stacked.shape[1])


def edge_scores(edges: Edges, times: MergeTimes, degrees: Array) -> Scores:
    xp, vertices = edges.backend.xp, edges.num_vertices
    inverse = 1 / degrees
    hub = xp.full(vertices, int(degrees.argmax()), np.int32)
    hub_time = times.between(xp.arange(vertices, dtype=np.int32), hub)
    excess = 1 - (inverse[times.src] + inverse[times.dst]) / times.time
    bottlenecks = float(xp.where(excess > 0, excess, 0.0).sum())
    boost = min(max(_BOOST_SHARE * vertices / max(bottlenecks, 1e-9), 1.0), _MOST_BOOST)
    return Scores(inverse, hub_time, *times.forest.merge_tree, boost, xp.empty((vertices, 0)), 0)


def score_block(block: Block, scores: Scores) -> Array:
    values = block.backend.xp.empty(block.num_edges)
    block.backend.launch("score_edges", block.num_edges, *block.arrays, *scores, values)
    return values


def bin_scores(backend: Backend, values: Array) -> Array:
    return backend.scatter("score_histogram", len(values), (2, _BINS), values)


def bin_block(block: Block, scores: Scores) -> Array:
    return bin_scores(block.backend, score_block(block, scores))


class ScoreHistogram:
    """Enough about the scores to tell the size of a sample at any rate."""

    def __init__(self, bins: Array) -> None:
        self.counts, self.sums = to_host(bins)

    def expected_edges(self, rate: float) -> float:
        return float(np.minimum(self.counts, rate * self.sums).sum())

    def rate_for(self, edges: float) -> float:
        rates = np.geomspace(1e-3, 1e15, 4096)
        sizes = np.minimum(self.counts, rates[:, None] * self.sums).sum(axis=1)
        return float(rates[min(int(np.searchsorted(sizes, edges)), len(rates) - 1)])
