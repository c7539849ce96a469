"""Sampling scores: cheap estimates of an edge's leverage score, weight × effective resistance.

Spielman and Srivastava sample by exact leverage scores. Here the resistance is estimated from the degrees and
from contraction merge times. No guarantee rests on the estimate: a poor score costs edges or rounds, and the
certificate decides.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...backend import Array, Backend, to_host
from ...storage import Block, Edges, SamplingFilter
from ..contraction.merge_times import MergeTimes

RUNS = 8
# Few sampled edges cross a bottleneck, and correcting the degrees does not correct its cut.
# Such cuts are usually few, so they can be sampled more densely at a small share of the output.
_MOST_BOOST = 8.0
_BOOST_SHARE = 0.02
_SATURATION = 1.15  # as in kernels/sampling.cu
_CERTAIN_SCORE = 0.95  # over the square root of the rate; that is about 0.63·epsilon
_BINS = 16 * 64  # sixteen to a factor of two, as in kernels/sampling.cu


def certain_score(rate: Array) -> Array:
    """The score from which an edge is always kept. Dropping it alone would take most of the error."""
    return _CERTAIN_SCORE / np.sqrt(rate)


def keep_probability(score: Array, rate: Array) -> Array:
    """The probability of keeping an edge, on the host.

    Keeping it with probability p adds the variance score·(1/p - 1) to its share of a cut. With x =
    rate·score, p = x / (1 + x) makes that 1 / rate for every edge, however dense the graph. p is raised a
    little so that it reaches 1, and no edge is dropped for a negligible saving.
    """
    x = rate * score
    return np.where(score < certain_score(rate), np.minimum(_SATURATION * x / (_SATURATION + x), 1.0), 1.0)


class Scores(NamedTuple):
    """What the kernels need to score any edge (u, v). Its score is its weight times the sum of three terms.

        1. 1/degree(u) + 1/degree(v), the effective resistance if the graph is an expander around the edge.
        2. The excess of the mean merge time over that, which marks a bottleneck. A large excess is boosted.
        3. The squared distance between u and v along `directions`, which repairs add.

    For a light edge between unequal degrees, the first term is reduced by up to half. The spectral norm of
    the sampling noise between two sides is the sum of the square roots of their variances (Marchenko and
    Pastur), which is smaller where the sides are unequal.
    """

    vertex_terms: Array
    """Four values for each vertex: 1/√degree; its cluster, a set that no strong bottleneck divides; its
    merge time with the vertex of largest degree in its cluster; and that with the largest overall.
    """
    parent: Array
    height: Array
    bottleneck_boost: float
    directions: Array
    columns: int

    def sampling_filter(self, backend: Backend, steepest: float, seed: int) -> SamplingFilter:
        """Selects at least the edges whose uniform draw is under `steepest` times their score."""
        xp, terms = backend.xp, self.vertex_terms
        local = terms[:, 0] * terms[:, 0]
        common = local
        if self.columns:
            # A repair adds at most 1.5 times a squared distance, and that is at most twice the two squares.
            common = local + 3 * (self.directions * self.directions).sum(axis=1)
        excess = xp.maximum(xp.stack((terms[:, 2], terms[:, 3])) - local, 0.0)
        reach = steepest * (common + self.bottleneck_boost * excess)
        return SamplingFilter(seed, terms[:, 1].astype(np.int32), near=reach[0], far=reach[1])

    def raised_along(self, backend: Backend, directions: Array) -> Self:
        stacked = backend.xp.ascontiguousarray(backend.xp.concatenate((self.directions, directions), axis=1))
        return self._replace(directions=stacked, columns=stacked.shape[1])


def bottlenecks(times: MergeTimes, degrees: Array) -> tuple[Array, Array]:
    """For each forest edge: its second end, or its first again at a bottleneck; and that one's severity."""
    backend = times.forest.backend
    ends, severity = backend.xp.empty(len(times.src), np.int32), backend.xp.empty(len(times.src))
    links = dict(src=times.src, dst=times.dst, time=times.time)
    backend.launch("cut_at_bottlenecks", len(ends), **links, degree=degrees, ends=ends, severity=severity)
    return ends, severity


def boost_for(vertices: Array, total_severity: Array) -> Array:
    """The factor on the scores of bottlenecks, on the host. The fewer they are, the larger it is."""
    return np.clip(_BOOST_SHARE * vertices / np.maximum(total_severity, 1e-9), 1.0, _MOST_BOOST)


def hubs_of(backend: Backend, degrees: Array, cluster: Array, clusters: int) -> Array:
    """Each cluster's first vertex of largest degree, and then that of the whole graph, as uint64."""
    given = dict(degree=degrees, cluster=cluster, clusters=clusters)
    least, hub = (backend.xp.full(clusters + 1, np.uint64(2**64 - 1)) for _ in range(2))
    for out in None, hub:
        backend.launch(
            "argmax_degree_per_cluster", len(degrees), **given, least_inverse_degree=least, hub=out
        )
    return hub


def edge_scores(edges: Edges, times: MergeTimes, degrees: Array) -> Scores:
    backend, xp, vertices = edges.backend, edges.backend.xp, edges.num_vertices
    ends, severity = bottlenecks(times, degrees)
    boost = float(boost_for(vertices, float(severity.sum())))
    cluster, clusters = backend.connected_components(vertices, times.src, ends)
    terms, tree = xp.empty((vertices, 4)), times.forest.merge_tree
    hub = hubs_of(backend, degrees, cluster, clusters)
    given = dict(degree=degrees, cluster=cluster, clusters=clusters, hub=hub, **tree._asdict())
    backend.launch("set_vertex_terms", vertices, **given, vertex_terms=terms)
    if raised := edges.resistance_correction(degrees):
        terms[:, 0] = xp.sqrt(raised(1 / degrees))
        terms[:, 2:] = raised(terms[:, 2:])
        tree = tree._replace(height=raised(tree.height))
    return Scores(terms, *tree, boost, xp.empty((vertices, 0)), 0)


def local_scores(backend: Backend, degrees: Array) -> Scores:
    """Scores with the first term alone, which takes no pass."""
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
    """A logarithmic histogram of the scores, which gives the expected size of a sample at any rate."""

    def __init__(self, bins: Array) -> None:
        counts, sums = to_host(bins)
        self.counts, self.scores = counts[counts > 0], sums[counts > 0] / counts[counts > 0]

    def expected_edges(self, rate: float) -> float:
        return float((self.counts * keep_probability(self.scores, rate)).sum())

    def rate_for(self, edges: float) -> float:
        low, high = 1e-3, 1e15
        while high > 1.0001 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.expected_edges(middle) < edges else (low, middle)
        return high
