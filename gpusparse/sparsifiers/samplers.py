"""What the default method does differently for graphs and for hypergraphs."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..checks.certificate import QUICK, THOROUGH, certify
from ..checks.search import search
from ..checks.verdict import same_cuts_graph
from ..contraction.forest import spanning_forest
from ..contraction.merge_times import mean_merge_times
from ..edges import Block, Edges, HyperBlock
from ..importance.scores import RUNS, ScoreHistogram, Scores, bin_block, bin_scores, edge_scores, score_block
from ..results import GuaranteeKind
from ..seeds import Rng, kernel_seed
from .sample import Sample, bernoulli, rebalanced

# A search finds less than there is, so what it finds must lie well inside epsilon.
_SEARCH_MARGIN = 0.7
_WITNESSES = 16


class Check(NamedTuple):
    kind: GuaranteeKind
    error: float
    """The epsilon that the sample earns."""
    seen_error: float
    """What it would earn from a longer check, at best."""
    directions: list[Array]


class Sampler(ABC):
    """Scores an input once, then draws at any rate. One seed makes higher rates keep a superset."""

    edges: Edges | HyperBlock

    def __init__(self, links: Edges, rng: Rng) -> None:
        self.backend, self.rng, self.seed = links.backend, rng, kernel_seed(rng)
        self.times = mean_merge_times(links, RUNS, rng)

    @property
    @abstractmethod
    def histogram(self) -> ScoreHistogram: ...

    @abstractmethod
    def draw(self, rate: float) -> Sample:
        """A rebalanced sample with the input's components."""

    @abstractmethod
    def check(self, sample: Sample, epsilon: float | None, failure_probability: float) -> Check: ...

    @abstractmethod
    def raise_scores(self, directions: Array) -> None: ...

    def missing_links(self, kept: Block | HyperBlock) -> tuple[Array, Array]:
        """The ends of the fewest edges of the input that rejoin what a sample has split."""
        times, (component, count) = self.times, kept.components()
        if count == times.forest.num_trees:
            return times.src[:0], times.dst[:0]
        joining = spanning_forest(self.backend, count, component[times.src], component[times.dst], times.time)
        return times.src[joining.edges], times.dst[joining.edges]


def _certified(original: Edges, sparse: Block, epsilon: float | None, failure: float, rng: Rng) -> Check:
    certificate = certify(original, sparse, epsilon, failure, rng, QUICK if epsilon else THOROUGH)
    return Check("certified", certificate.error, certificate.seen_error, certificate.directions)


class GraphSampler(Sampler):
    edges: Edges

    def __init__(self, edges: Edges, rng: Rng) -> None:
        super().__init__(edges, rng)
        self.edges, self.scores = edges, edge_scores(edges, self.times, edges.degrees)

    @cached_property
    def histogram(self) -> ScoreHistogram:
        return ScoreHistogram(self.edges.total(bin_block, self.scores))

    def draw(self, rate: float) -> Sample:
        xp, vertices = self.backend.xp, self.edges.num_vertices
        index, *arrays = self.edges.gather(_sample_block, self.scores, rate, self.seed)
        kept = Block(self.backend, vertices, *arrays)
        probability = rate * score_block(kept, self.scores)
        src, dst = self.missing_links(kept)
        if len(src):
            found = self.edges.gather(_find_edges, src, dst)
            index, *arrays = map(xp.concatenate, zip((index, *arrays), found, strict=True))
            order = xp.argsort(index)
            kept, index = Block(self.backend, vertices, *arrays).take(order), index[order]
            probability = xp.concatenate((probability, xp.ones(len(src))))[order]
        return rebalanced(kept, index, probability, self.edges)

    def check(self, sample: Sample, epsilon: float | None, failure_probability: float) -> Check:
        return _certified(self.edges, sample.edges.links, epsilon, failure_probability, self.rng)

    def raise_scores(self, directions: Array) -> None:
        self.scores = self.scores.raised_along(self.backend, directions)


def _sample_block(block: Block, scores: Scores, rate: float, seed: int) -> tuple[Array, ...]:
    kept = block.backend.xp.empty(block.num_edges, bool)
    block.backend.launch("flag_scored_edges", block.num_edges, *block.arrays, *scores, rate, seed, kept)
    places = block.backend.xp.flatnonzero(kept)
    return places + block.first_edge, *block.take(places).arrays


def _find_edges(block: Block, src: Array, dst: Array) -> tuple[Array, ...]:
    places = block.backend.xp.empty(len(src), np.int64)
    block.backend.launch("find_pairs", len(src), src, dst, block.src, block.dst, block.num_edges, places)
    places = places[places >= 0]
    return places + block.first_edge, *block.take(places).arrays


class HypergraphSampler(Sampler):
    edges: HyperBlock

    def __init__(self, edges: HyperBlock, rng: Rng) -> None:
        super().__init__(edges.links, rng)
        self.edges, self.graph = edges, same_cuts_graph(edges)
        on_links = score_block(edges.links, edge_scores(edges.links, self.times, edges.degrees))
        self.scores = edges.largest_over_links(on_links)

    @cached_property
    def histogram(self) -> ScoreHistogram:
        return ScoreHistogram(bin_scores(self.backend, self.scores))

    def draw(self, rate: float) -> Sample:
        xp, links = self.backend.xp, self.edges.links
        probability = rate * self.scores
        index = bernoulli(self.edges, probability, self.seed)
        src, dst = self.missing_links(self.edges.take(index))
        if len(src):
            keys = links.src.astype(np.int64) * links.num_vertices + links.dst
            order = xp.argsort(keys, kind="stable")
            found = order[xp.searchsorted(keys[order], src.astype(np.int64) * links.num_vertices + dst)]
            assert links.clock_key is not None
            probability[links.clock_key[found]] = 1.0
            index = bernoulli(self.edges, probability, self.seed)
        return rebalanced(self.edges.take(index), index, probability[index], self.edges)

    def check(self, sample: Sample, epsilon: float | None, failure_probability: float) -> Check:
        if self.graph and (sparse := same_cuts_graph(sample.edges)):
            return _certified(self.graph, sparse, epsilon, failure_probability, self.rng)
        found = search(self.edges, sample.edges, self.rng)
        error = float(found.errors[0]) / _SEARCH_MARGIN
        bad = min(int((found.errors > _SEARCH_MARGIN * (epsilon or error)).sum()), _WITNESSES)
        directions = found.sides[:bad] / self.backend.xp.sqrt(found.original[:bad])[:, None]
        return Check("tested", error, error, [directions[row] for row in range(bad)])

    def raise_scores(self, directions: Array) -> None:
        edges, columns = self.edges, directions.shape[1]
        self.backend.launch(
            "add_spreads", edges.num_edges, *edges.pin_arrays, edges.weight, directions, columns, self.scores
        )


def sampler_for(edges: Edges | HyperBlock, rng: Rng) -> Sampler:
    return HypergraphSampler(edges, rng) if isinstance(edges, HyperBlock) else GraphSampler(edges, rng)
