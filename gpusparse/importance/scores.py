"""The scores by which the default methods sample: cheap stand-ins for effective resistance.

No guarantee rests on them. A poor score costs edges or rounds, and the check has the last word.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..backend import Array, Backend, to_host
from ..contraction.merge_times import MergeTimes
from ..edges import Block, Edges, Luck

RUNS = 8
# A bottleneck cut gets few samples, and rebalancing does not steady it. Such cuts are usually few,
# so they can be sampled more densely at a small share of the output.
_MOST_BOOST = 8.0
_BOOST_SHARE = 0.02
_STRONG_EXCESS = 0.75  # a merge time over four times the local one, as in kernels/sampling.cu; less is noise
_SATURATION = 1.15  # as in kernels/sampling.cu
_SURE_SCORE = 0.95  # over the square root of the rate; that is about 0.63·epsilon
_BINS = 16 * 64  # sixteen to a factor of two, as in kernels/sampling.cu


def sure_score(rate: Array) -> Array:
    """Losing an edge with this score would use up most of the allowed error by itself."""
    return _SURE_SCORE / np.sqrt(rate)


def chance_of(score: Array, rate: Array) -> Array:
    """The chance of keeping an edge, on the host.

    A draw at chance p adds the variance score·(1/p - 1) to the edge's share of a cut. The chance
    x / (1 + x), with x = rate·score, makes that 1 / rate for every edge, however dense the graph is. It
    is raised a little, so that it reaches 1 and no edge is dropped to save next to nothing.
    """
    x = rate * score
    return np.where(score < sure_score(rate), np.minimum(_SATURATION * x / (_SATURATION + x), 1.0), 1.0)


class Scores(NamedTuple):
    """Edge (u, v) scores its weight times the sum of three terms.

    They are 1/degree(u) + 1/degree(v); the excess of the merge time over that, which marks
    bottlenecks and is boosted where it is strong; and the squared distance along `directions`, which
    repairs add.

    The first term is up to halved for a light edge between unequal degrees. The noise of a sample between
    two sides goes as the sum of their roots (Marchenko and Pastur), which is less than between equal ones.
    """

    vertex_terms: Array
    """A row a vertex: 1/√degree; its cell, which no strong bottleneck divides; and its merge times with
    that cell's heaviest vertex, and with the heaviest of all.
    """
    parent: Array
    height: Array
    bottleneck_boost: float
    directions: Array
    columns: int

    def luck(self, backend: Backend, steepest: float, seed: int) -> Luck:
        """The edges whose draw is under `steepest` times their score, and some more."""
        xp, terms = backend.xp, self.vertex_terms
        local = terms[:, 0] * terms[:, 0]
        # A repair adds at most 1.5 times a squared distance, and that is at most twice the two squares.
        common = local + 3 * (self.directions * self.directions).sum(axis=1)
        near, far = (
            common + self.bottleneck_boost * xp.maximum(terms[:, column] - local, 0.0) for column in (2, 3)
        )
        return Luck(seed, terms[:, 1].astype(np.int32), steepest * near, steepest * far)

    def raised_along(self, backend: Backend, directions: Array) -> Self:
        stacked = backend.xp.ascontiguousarray(backend.xp.concatenate((self.directions, directions), axis=1))
        return self._replace(directions=stacked, columns=stacked.shape[1])


def edge_scores(edges: Edges, times: MergeTimes, degrees: Array) -> Scores:
    xp, vertices = edges.backend.xp, edges.num_vertices
    inverse = 1 / degrees
    everyone = xp.arange(vertices, dtype=np.int32)
    excess = 1 - (inverse[times.src] + inverse[times.dst]) / times.time
    inside = xp.flatnonzero(excess < _STRONG_EXCESS)
    cell, cells = edges.backend.united(vertices, times.src[inside], times.dst[inside])
    lightest = xp.take(edges.backend.group_minima(cell, inverse, cells), cell)
    hubs = edges.backend.group_minima(
        cell, xp.where(inverse == lightest, everyone, vertices).astype(np.float64), cells
    )
    in_cell = times.between(everyone, xp.take(hubs.astype(np.int32), cell))
    to_hub = times.between(everyone, xp.full(vertices, int(degrees.argmax()), np.int32))
    raised = edges.caution(degrees)
    terms = xp.ascontiguousarray(
        xp.stack((xp.sqrt(raised(inverse)), cell.astype(np.float64), raised(in_cell), raised(to_hub)), axis=1)
    )
    strong = (excess - _STRONG_EXCESS) / (1 - _STRONG_EXCESS)
    bottlenecks = float(xp.where(strong > 0, strong, 0.0).sum())
    boost = min(max(_BOOST_SHARE * vertices / max(bottlenecks, 1e-9), 1.0), _MOST_BOOST)
    parent, height = times.forest.merge_tree
    return Scores(terms, parent, raised(height), boost, xp.empty((vertices, 0)), 0)


def local_scores(backend: Backend, degrees: Array) -> Scores:
    """From the degrees alone, which takes no pass."""
    terms = backend.xp.zeros((len(degrees), 4))
    terms[:, 0] = 1 / backend.xp.sqrt(degrees)
    return Scores(terms, None, None, 1.0, backend.xp.empty((len(degrees), 0)), 0)


def score_block(block: Block, scores: Scores) -> Array:
    values = block.backend.xp.empty(block.num_edges)
    block.backend.launch("score_edges", block.num_edges, **block.as_edges, **scores._asdict(), score=values)
    return values


def bin_scores(backend: Backend, values: Array) -> Array:
    return backend.scatter("score_histogram", len(values), (2, _BINS), score=values)


def bin_block(block: Block, scores: Scores) -> Array:
    return bin_scores(block.backend, score_block(block, scores))


class ScoreHistogram:
    """Enough about the scores to tell the size of a sample at any rate."""

    def __init__(self, bins: Array) -> None:
        counts, sums = to_host(bins)
        self.counts, self.scores = counts[counts > 0], sums[counts > 0] / counts[counts > 0]

    def expected_edges(self, rate: float) -> float:
        return float((self.counts * chance_of(self.scores, rate)).sum())

    def rate_for(self, edges: float) -> float:
        low, high = 1e-3, 1e15
        while high > 1.0001 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.expected_edges(middle) < edges else (low, middle)
        return high
