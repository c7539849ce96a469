"""The engine for one input of any size and storage.

It sees the edges in passes, and its proofs are iterative.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng, kernel_seed, split_failure_budget
from ...reporting.progress import logger, stage
from ...storage import Block, Edges, HyperBlock
from ...storage.accuracy import preferring_float32
from ...storage.weight_scale import unscaled
from ..certify.certificate import FLOAT32_SHARE
from .engine import Engine, Tightening, repair_size
from .favor import Favor
from .fits import Fits, new_fits, with_fields
from .growing import grown_trees
from .request import Request
from .rounds import FIRST_RATE
from .sample import Sample
from .samplers import GraphSampler, Sampler, sampler_for

T = TypeVar("T")

THE_GRAPH = np.zeros(1, np.int64)
"""`chosen`, for an engine with one graph."""

# Fitted on dense random graphs and correlation matrices. On a large input a round takes noticeable time.
_TIGHTENING, _LARGE_TIGHTENING = Tightening(0.93, 0.07), Tightening(0.93, 0.15)
_LARGE_INPUT = 1_000_000
_FLOAT32_CHANCE = 0.9  # of the failure probability


def in_passes(
    edges: Edges | HyperBlock,
    pairs: int,
    request: Request,
    rng: Rng,
    ranks: Array | None,
    work: Callable[[Engine], T],
) -> T:
    """work(engine), on float32 weights where they are exact enough.

    `pairs` is the input's own count of edges.
    """
    output_edges = int(request.likely_output(edges.num_vertices, pairs))
    left = request.failure_probability

    def attempt(edges: Edges | HyperBlock) -> T:
        # Union bound: 0.9·δ for the float32 attempt, and the remaining 0.1·δ for the float64 retry.
        nonlocal left
        share = _FLOAT32_CHANCE * left if edges.accuracy.is_additive else left
        left -= share
        edges.log_forecast(request.likely_passes, output_edges)
        edges.reserve_memory(output_edges)
        return work(PassEngine(edges, share, rng, pairs, ranks))

    if isinstance(edges, HyperBlock):
        return attempt(edges)
    epsilon = math.sqrt(FIRST_RATE * edges.num_vertices / max(output_edges, 1))
    return preferring_float32(edges, output_edges, FLOAT32_SHARE * min(epsilon, 1.0), attempt)


class PassEngine(Engine):
    def __init__(
        self,
        edges: Edges | HyperBlock,
        failure_probability: float,
        rng: Rng,
        pairs: int = 0,
        ranks: Array | None = None,
    ) -> None:
        """All its proofs together fail with at most that probability. For `ranks`, see favor.py."""
        self.original, self.rng, self.ranks = edges, rng, ranks
        self.chances = split_failure_budget(failure_probability)
        with stage("score"):
            count = edges.num_edges  # which takes a pass over rows
        self.vertices, self.edges = np.array([edges.num_vertices]), np.array([count])
        self.weighted_pairs = np.array([pairs if edges.accuracy.omits_pairs else count])
        self.weight_error, self.is_taken = np.array([edges.accuracy.relative]), np.ones(1, bool)
        self.tightening = _LARGE_TIGHTENING if count > _LARGE_INPUT else _TIGHTENING
        if edges.accuracy.omits_pairs:
            self.all_are_kept = f"the {count:,} pairs that can matter to a cut are kept, and no fainter ones"
        self._directions = list[Array]()

    @cached_property
    def sampler(self) -> Sampler:
        with stage("score"):
            return sampler_for(self.original, self.rng)

    def favor(self, kind: str) -> Array:
        sampler = self.sampler
        assert isinstance(sampler, GraphSampler)
        backend, vertices = sampler.backend, sampler.edges.num_vertices
        keys = backend.put(self.rng.spawn(1)[0].integers(1 << 62, size=vertices))
        with stage("score"):
            sampler.favor = Favor(
                kind, sampler.edges, np.array([0, vertices]), sampler.times, keys, self.ranks
            )
        return sampler.favor.forced_counts

    def rates_for(self, chosen: Array, sizes: Array) -> Array:
        histogram = self.sampler.histogram
        return np.array([histogram.rate_for(size) for size in sizes.tolist()])

    def draw(self, chosen: Array, rates: Array, likely_sizes: Array | None = None) -> Fits:
        if likely_sizes is not None and likely_sizes[0]:
            self.original.reserve_memory(int(likely_sizes[0]))
        sampler = self.sampler
        with stage("sample"):
            return self.stored(0, sampler.draw(float(rates[0])))

    def grow(self, chosen: Array, budgets: Array) -> Fits:
        edges = self.original
        assert not isinstance(edges, HyperBlock)
        with stage("grow"):
            index, kept = grown_trees(
                edges, np.array([0, edges.num_vertices]), budgets, [kernel_seed(self.rng)]
            )
            kept = edges.with_true_weights(kept)
            weight = edges.representable(self.sampler.at_total_weight(kept, kept.weight))
            growth = float((weight / kept.weight).max()) * (1 + 1e-15)
        return with_fields(self.stored(0, Sample(kept.reweighted(weight), index, growth)), is_tree=True)

    def whole(self, chosen: Array) -> Fits:
        block = self.original.in_memory()
        error = block.accuracy.relative or self.original.exact.accuracy.relative
        fits = self.stored(0, Sample(block, block.backend.xp.arange(block.num_edges)))
        return with_fields(fits, error=error, is_whole=True)

    def check(
        self, chosen: Array, fits: Fits, epsilon: float | None, to_beat: Array | float = math.inf
    ) -> Fits:
        with stage("check"):
            limit = float(np.ravel(to_beat)[0])
            found, self._directions = self.sampler.check(fits[0], epsilon, next(self.chances), limit)
        logger.debug(
            "%d edges: error likely %.4f, earned %.4f", fits["size"][0], found["likely_error"], found["error"]
        )
        return with_fields(fits, **found)

    def repair(self, chosen: Array) -> None:
        if self._directions:
            size = float(repair_size(self.original.num_vertices, len(self._directions)))
            self.sampler.raise_scores(self.original.backend.xp.stack(self._directions, axis=1) * size)

    def gathered(self, fits: Fits) -> Sample:
        return fits["sample"][0]

    def for_user(self, kept: Sample) -> tuple[Array, ...]:
        edges = self.original
        index = (
            kept.index if isinstance(edges, HyperBlock) else edges.input_indices(kept.edges.links, kept.index)
        )
        return *unscaled(kept.edges, edges.weight_scale).arrays, index

    def reference(self, graph: int, most_edges: float) -> Block:
        edges = self.original
        if edges.num_edges <= most_edges:
            edges.reserve_memory(0 if edges.resident else edges.num_edges)
            return edges.in_memory().links
        edges.reserve_memory(int(most_edges))
        sampler = self.sampler
        favor, sampler.favor = sampler.favor, None
        sample = sampler.draw(sampler.histogram.rate_for(most_edges))
        sampler.favor = favor
        return sample.edges.links

    def sample_of(self, graph: int, fit: Fits) -> tuple[Sample, Array | None]:
        sample, favor = self.gathered(fit), self.sampler.favor
        return sample, favor and favor.preferences(sample.edges.links, sample.index)

    def stored(self, graph: int, sample: Sample) -> Fits:
        edges = sample.edges.reweighted(self.original.representable(sample.edges.weight))
        fits = new_fits(1, size=sample.size, elasticity=sample.elasticity, growth=sample.growth)
        fits["sample"][0] = sample if edges.weight is sample.edges.weight else sample._replace(edges=edges)
        return fits

    def rng_of(self, graph: int) -> Rng:
        return self.rng
