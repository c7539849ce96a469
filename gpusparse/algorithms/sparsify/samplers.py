"""The steps of the default method that differ between graphs and hypergraphs: score, draw and check."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend
from ...backend.forest import spanning_forest
from ...backend.seeds import Rng, kernel_seed
from ...storage import Block, Edges, HyperBlock, SamplingFilter
from ..certify.certificate import Certifier
from ..contraction.merge_times import MergeTimes, mean_merge_times
from ..cut_search.search import Searcher
from ..importance.scores import (
    RUNS,
    ScoreHistogram,
    Scores,
    bin_block,
    bin_scores,
    certain_score,
    edge_scores,
    score_block,
)
from ..verdict import same_cuts_graph
from .balancing import (
    Candidates,
    degree_balanced_sample,
    rebalanced,
    rounded_for_reproducibility,
    sinkhorn,
    spare_for,
)
from .calibration import Embedding, calibrated
from .favor import Favor
from .fits import TESTED, Fits
from .sample import Sample

Check = tuple[dict[str, float], list[Array]]
"""Fields of a fit, and vectors along which the error is large."""

_SCREENED_EDGES = 1024  # by one team of a GPU; see kernels/sampling.cu
# A search underestimates the worst error, so what it finds must lie well inside epsilon.
_SEARCH_MARGIN = 0.7
_WITNESSES = 16


class Chosen(NamedTuple):
    edges: Block | HyperBlock
    """At their own weights."""
    indices: Array
    probability: Array
    tilt: Array | None
    """A favor's factor on each weight."""


class Balancer:
    """Turns candidates into a sample with the input's degrees and components."""

    edges: Edges | HyperBlock
    backend: Backend
    times: MergeTimes
    favor: Favor | None = None

    @cached_property
    def degrees(self) -> Array:
        return rounded_for_reproducibility(self.edges.degrees)

    @cached_property
    def _total_weights(self) -> Array:
        """Of each component."""
        edges, forest = self.edges, self.times.forest
        if isinstance(edges, HyperBlock):
            return self.backend.group_sums(self._components_of(edges), edges.weight, forest.num_trees)
        return self.backend.group_sums(forest.tree_of, self.degrees, forest.num_trees) / 2

    def _components_of(self, kept: Block | HyperBlock) -> Array:
        xp = self.backend.xp
        first_pins = xp.take(kept.pins, kept.offsets[:-1]) if isinstance(kept, HyperBlock) else kept.src
        return xp.take(self.times.forest.tree_of, first_pins)

    def at_total_weight(self, kept: Block | HyperBlock, weight: Array) -> Array:
        """The weights, scaled so that each component weighs what it does in the input."""
        xp, component = self.backend.xp, self._components_of(kept)
        factor = self._total_weights / self.backend.group_sums(component, weight, self.times.forest.num_trees)
        # A component that is kept whole differs by rounding alone, and keeps its weights.
        return weight * xp.take(xp.where(abs(factor - 1) > 1e-7, factor, 1.0), component)

    def _chosen(self, candidates: Candidates, index: Array, rates: Array) -> Chosen:
        """`rates` has one for each graph."""
        xp, own_weight = self.backend.xp, None
        if self.favor:
            candidates, index, own_weight = self.favor.applied(candidates, index, rates)
        indices = degree_balanced_sample(candidates, self.degrees)
        kept, tilt = candidates.edges.take(indices), None
        index, probability = xp.take(index, indices), xp.take(candidates.probability, indices)
        if own_weight is not None:
            own_weight = xp.take(own_weight, indices)
            kept, tilt = kept.reweighted(own_weight), kept.weight / own_weight
        src, dst = self._missing_links(kept)
        if len(src) == 0:
            return Chosen(kept, index, probability, tilt)
        kept, index = self._joined(kept, index, src, dst)
        order, ones = xp.argsort(index), xp.ones(len(index) - len(probability))
        probability, tilt = (
            None if a is None else xp.concatenate((a, ones))[order] for a in (probability, tilt)
        )
        return Chosen(kept.take(order), index[order], probability, tilt)

    def _new_weights(self, chosen: Chosen) -> Array:
        kept, _, probability, tilt = chosen
        tilted = kept if tilt is None else kept.reweighted(kept.weight * tilt)
        return self.at_total_weight(kept, self._weights(tilted, probability))

    def _weights(self, kept: Any, probability: Array) -> Array:
        raise NotImplementedError

    def _fewest_components(self) -> int:
        return self.times.forest.num_trees

    def _forest(self) -> Block:
        """The edges that may rejoin a sample, with their merge times as weights."""
        return Block(self.backend, self.edges.num_vertices, self.times.src, self.times.dst, self.times.time)

    def _missing_links(self, kept: Block | HyperBlock) -> tuple[Array, Array]:
        """The ends of the fewest edges of the input that rejoin what a sample has split."""
        component, count = kept.components()
        if count == self._fewest_components():
            return self.times.src[:0], self.times.dst[:0]
        src, dst, time = self._forest().arrays
        joining = spanning_forest(self.backend, count, component[src], component[dst], time)
        return src[joining.edges], dst[joining.edges]

    def _joined(
        self, kept: Block | HyperBlock, index: Array, src: Array, dst: Array
    ) -> tuple[Block | HyperBlock, Array]:
        """The kept edges and their indices, followed by those that link the given pairs."""
        assert not isinstance(self.edges, HyperBlock)
        found = self.edges.find(src, dst)
        index, *arrays = map(self.backend.xp.concatenate, zip((index, *kept.arrays), found, strict=True))
        return Block(self.backend, kept.num_vertices, *arrays), index


class Sampler(Balancer, ABC):
    """Scores an input once, then draws at any rate. An edge has the same uniform draw in every sample."""

    def __init__(self, links: Edges, rng: Rng) -> None:
        self.backend, self.rng, self.seed = links.backend, rng, kernel_seed(rng)
        self.times = mean_merge_times(links, RUNS, rng)

    @property
    @abstractmethod
    def histogram(self) -> ScoreHistogram: ...

    @abstractmethod
    def check(self, fit: Fits, epsilon: float | None, chance: float, to_beat: float) -> Check:
        """As `Engine.check`, for one record. `chance` is its failure probability."""

    @abstractmethod
    def raise_scores(self, directions: Array) -> None: ...

    @abstractmethod
    def _candidates(self, rate: float) -> tuple[Candidates, Array]:
        """The candidates for a sample at this rate, and their indices in the input."""

    def _weights(self, kept: Block | HyperBlock, probability: Array) -> Array:
        return rebalanced(kept, probability, self.edges, self.degrees, self.seed)

    def draw(self, rate: float) -> Sample:
        """A rebalanced sample with the input's components."""
        kept, index, probability, tilt = self._chosen(*self._candidates(rate), np.array([rate]))
        if len(index) == 0:
            return Sample(kept, index, 1.0)
        if not isinstance(self.edges, HyperBlock):
            kept = self.edges.with_true_weights(kept.links)
        weight = self.edges.representable(self._new_weights(Chosen(kept, index, probability, tilt)))
        growth, expected = map(float, self.backend.fetched((weight / kept.weight).max(), probability.sum()))
        elasticity = 1 - expected / len(index)
        return Sample(kept.reweighted(weight), index, growth * (1 + 1e-15), elasticity)


def _certified(
    original: Edges, sparse: Block, fit: Fits, epsilon: float | None, chance: float, to_beat: float, rng: Rng
) -> Check:
    certifier = Certifier(original, sparse, rng, epsilon)
    if epsilon is None:
        known_upper = (
            float(fit["growth"]) * (1 + original.exact.accuracy.relative) if fit["is_tree"] else None
        )
        seen = (
            (float(fit["least_seen"]), float(fit["greatest_seen"]))
            if fit["likely_error"] < math.inf
            else None
        )
        found = certifier.measure(chance, to_beat, known_upper, seen)
    else:
        found = certifier.test(epsilon, chance)
    fields = dict(error=found.error, likely_error=found.likely_error, lower=found.lower, upper=found.upper)
    return fields | dict(least_seen=found.seen[0], greatest_seen=found.seen[1]), found.directions


class GraphSampler(Sampler):
    edges: Edges
    embedding: Embedding | None = None
    """If it is set, each sample is calibrated to it."""

    def __init__(self, edges: Edges, rng: Rng) -> None:
        super().__init__(edges, rng)
        self.edges = edges
        self.scores = edge_scores(edges, self.times, self.degrees)

    @cached_property
    def histogram(self) -> ScoreHistogram:
        return ScoreHistogram(self.edges.sum_blocks(bin_block, self.scores))

    def _candidates(self, rate: float) -> tuple[Candidates, Array]:
        spare = spare_for(rate) * (self.favor.spare if self.favor else 1)
        return drawn_candidates(self.edges, self.scores, rate, spare, self.seed)

    def _weights(self, kept: Block | HyperBlock, probability: Array) -> Array:
        weight = super()._weights(kept, probability)
        if self.embedding is None:
            return weight
        weight = calibrated(kept.links.reweighted(weight), probability < 1, self.embedding)
        return sinkhorn(kept.reweighted(weight), probability < 1, self.degrees)

    def check(self, fit: Fits, epsilon: float | None, chance: float, to_beat: float) -> Check:
        return _certified(self.edges, fit["sample"].edges.links, fit, epsilon, chance, to_beat, self.rng)

    def raise_scores(self, directions: Array) -> None:
        self.scores = self.scores.raised_along(self.backend, directions)
        vars(self).pop("histogram", None)


def uniform_draws(
    backend: Backend, score: Array, rate: float, seed: int, keyed_by: Block | None
) -> tuple[Array, Array]:
    """Each edge's probability of being kept, and its uniform draw."""
    probability = backend.xp.empty_like(score)
    uniform_draw = backend.xp.empty_like(score)
    src, dst = (keyed_by.src, keyed_by.dst) if keyed_by else (None, None)
    backend.launch(
        "draw_uniforms",
        len(score),
        src=src,
        dst=dst,
        score=score,
        rate=rate,
        certain_score=float(certain_score(rate)),
        seed=seed,
        probability=probability,
        uniform_draw=uniform_draw,
    )
    return probability, uniform_draw


def candidate_filter(
    edges: Edges, scores: Scores, rate: float, spare: float, seed: int
) -> SamplingFilter | None:
    """A filter that selects at least the edges whose draw is under `spare` times their probability.

    None for listed edges, since only tiles are filtered.
    """
    # An upper bound on probability / score.
    steepest = 1.001 * spare * max(rate, 1 / float(certain_score(rate)))
    return None if edges.in_order else scores.sampling_filter(edges.backend, steepest, seed)


def drawn_candidates(
    edges: Edges, scores: Scores, rate: float, spare: float, seed: int
) -> tuple[Candidates, Array]:
    """The candidate edges in sorted order, from one pass; and the indices that the pass gave them."""
    backend = edges.backend
    sampling_filter = candidate_filter(edges, scores, rate, spare, seed)
    index, *arrays = edges.gather(_candidates_in, scores, rate, spare, seed, sampling_filter=sampling_filter)
    block = Block(backend, edges.num_vertices, *arrays)
    if not edges.in_order:
        order = backend.xp.argsort(index, kind="stable")  # which is quick on sorted runs
        index, block = backend.xp.take(index, order), block.take(order)
    return Candidates(
        block, *uniform_draws(backend, score_block(block, scores), rate, seed, block), spare
    ), index


def _candidates_in(block: Block, scores: Scores, rate: float, spare: float, seed: int) -> tuple[Array, ...]:
    flagged = block.backend.xp.empty(block.num_edges, bool)
    if block.backend.gathers:
        teams = -(-block.num_edges // _SCREENED_EDGES)
        launch = partial(block.backend.launch, "flag_candidates_packed", teams, edges=block.num_edges)
    else:
        launch = partial(block.backend.launch, "flag_candidates", block.num_edges)
    launch(
        **block.as_edges,
        **scores._asdict(),
        rate=rate,
        certain_score=float(certain_score(rate)),
        spare=spare,
        seed=seed,
        flagged=flagged,
    )
    return block.listed(block.backend.xp.flatnonzero(flagged))


class HypergraphSampler(Sampler):
    edges: HyperBlock

    def __init__(self, edges: HyperBlock, rng: Rng) -> None:
        super().__init__(edges.links, rng)
        self.edges, self.graph, self.searcher = edges, same_cuts_graph(edges), Searcher(edges, rng)
        on_links = score_block(edges.links, edge_scores(edges.links, self.times, self.degrees))
        self.scores = edges.largest_over_links(on_links)

    @property
    def histogram(self) -> ScoreHistogram:
        return ScoreHistogram(bin_scores(self.backend, self.scores))

    def _candidates(self, rate: float) -> tuple[Candidates, Array]:
        probability, uniform_draw = uniform_draws(self.backend, self.scores, rate, self.seed, None)
        index = self.backend.xp.flatnonzero(uniform_draw < spare_for(rate) * probability)
        return Candidates(
            self.edges.take(index), probability[index], uniform_draw[index], spare_for(rate)
        ), index

    def _joined(
        self, kept: Block | HyperBlock, index: Array, src: Array, dst: Array
    ) -> tuple[HyperBlock, Array]:
        xp, links = self.backend.xp, self.edges.links
        keys = links.src.astype(np.int64) * links.num_vertices + links.dst
        order = xp.argsort(keys, kind="stable")
        found = order[xp.searchsorted(keys[order], src.astype(np.int64) * links.num_vertices + dst)]
        assert links.clock_key is not None
        index = xp.concatenate((index, xp.unique(links.clock_key[found])))
        return self.edges.take(index), index

    def check(self, fit: Fits, epsilon: float | None, chance: float, to_beat: float) -> Check:
        sample = fit["sample"]
        if self.graph and (sparse := same_cuts_graph(sample.edges)):
            return _certified(self.graph, sparse, fit, epsilon, chance, math.inf, self.rng)
        # A sample that has failed needs no further search. One that passes gets all of it.
        found = self.searcher.search(sample.edges, enough=_SEARCH_MARGIN * (epsilon or math.inf))
        error = float(found.errors[0]) / _SEARCH_MARGIN
        bad = min(int((found.errors > _SEARCH_MARGIN * (epsilon or error)).sum()), _WITNESSES)
        directions = found.sides[:bad] / self.backend.xp.sqrt(found.original[:bad])[:, None]
        return dict(kind=TESTED, error=error, likely_error=error), [directions[row] for row in range(bad)]

    def raise_scores(self, directions: Array) -> None:
        edges = self.edges
        columns = directions.shape[1]
        self.backend.launch(
            "add_spreads",
            edges.num_edges,
            **edges.as_pins,
            weight=edges.weight,
            directions=directions,
            columns=columns,
            score=self.scores,
        )


def sampler_for(edges: Edges | HyperBlock, rng: Rng) -> Sampler:
    return HypergraphSampler(edges, rng) if isinstance(edges, HyperBlock) else GraphSampler(edges, rng)
