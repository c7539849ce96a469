"""The default method: a spectral sparsifier by importance sampling, whose error is checked and not assumed.

Edges are sampled by estimates of their effective resistance, as in Spielman and Srivastava, but at a rate
with no factor log n. The sample is reweighted to the input's degrees, and then certified. If that fails, the
scores are raised along the directions of largest error, and it is drawn again. rounds.py has
that loop, and this module runs it for one input of any size and storage.
"""

import itertools
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from ...backend.seeds import Rng, kernel_seed, split_failure_budget
from ...reporting.progress import logger, note, stage
from ...results import Guarantee
from ...storage import Block, Edges, HyperBlock
from ..certify.certificate import Certifier
from . import rounds
from .growing import grown_trees
from .rounds import FIRST_RATE, Certify, Draw, Fit, Grow, RateFor, Repair, Rounds, Step
from .sample import Outcome, Sample, everything, what_is_kept
from .samplers import Sampler, check_of, sampler_for

T = TypeVar("T")

UNSPENT_SHARE = 1 / (rounds.MOST_CHECKS + 1)
"""The share of the failure probability that is left after the most checks: the tail of Σ 1/(k(k + 1))."""


def sparsify(edges: Edges | HyperBlock, epsilon: float, failure_probability: float, rng: Rng) -> Outcome:
    sampler = scored(edges, FIRST_RATE / epsilon**2 * edges.num_vertices, rng)
    shares = _shares_of(failure_probability)
    return fit(sampler, epsilon, shares, failure_probability) or keep_all(sampler, epsilon)


def _shares_of(failure_probability: float) -> Iterator[float]:
    """The failure probability of each check in turn. Together they leave the UNSPENT_SHARE of the total."""
    return itertools.islice(split_failure_budget(failure_probability), rounds.MOST_CHECKS)


def fit(
    sampler: Sampler, epsilon: float, shares: Iterator[float], failure_probability: float
) -> Outcome | None:
    """A small sample that passes its check, or None if one would need nearly all edges.

    Each check uses the next of `shares` as its failure probability.
    """
    fitted = _served(rounds.fit(sampler.edges.num_edges, epsilon), sampler, shares)
    return fitted and Outcome(fitted.sample, rounds.guarantee_of(fitted.check, epsilon, failure_probability))


def sparsify_to_budget(
    edges: Edges | HyperBlock, budget: int, failure_probability: float, rng: Rng
) -> Outcome:
    """A sample of at most `budget` edges, with the epsilon that can be certified for it."""
    if budget >= edges.num_edges:
        whole = everything(edges, 0.0)
        if edges.num_edges:
            note(rounds.fits_the_budget(budget, what_is_kept(edges)))
        return whole
    if not isinstance(edges, HyperBlock) and (block := edges.resident):
        require_room_for_a_forest(block, budget)
    sampler = scored(edges, budget, rng)
    fitted = _served(rounds.fit_budget(budget), sampler, _shares_of(failure_probability))
    guarantee, notes = rounds.reached_by(fitted, edges.accuracy.relative, failure_probability)
    for text in notes:
        note(text)
    return Outcome(fitted.sample, guarantee)


def require_room_for_a_forest(block: Block, budget: int) -> None:
    """A quick refusal: one edge from each vertex that has a later neighbour makes a forest."""
    if budget < min(block.num_edges, block.num_vertices):
        rounds.require_budget(
            budget, 1 + int(block.backend.xp.count_nonzero(block.src[1:] != block.src[:-1]))
        )


def sparsify_unchecked(edges: Edges | HyperBlock, rate: float, epsilon: float, rng: Rng) -> Outcome:
    sample = _done(Draw(rate), scored(edges, rate * edges.num_vertices, rng), iter(()))
    return Outcome(sample, Guarantee("none", epsilon, 1.0))


def keep_all(sampler: Sampler, epsilon: float) -> Outcome:
    """The whole input, with a note that says why it could not be shrunk."""
    edges = sampler.edges
    whole = everything(edges, epsilon)  # first, since it may start the work again on float64
    reason = rounds.why_all_are_kept(edges.num_vertices, edges.num_edges, epsilon, what_is_kept(edges))
    note(_served(reason, sampler, iter(())))
    return whole


def scored(edges: Edges | HyperBlock, expected_output: float, rng: Rng) -> Sampler:
    edges.reserve_memory(int(expected_output))
    with stage("score"):
        return sampler_for(edges, rng)


def _served(procedure: Rounds[T], sampler: Sampler, shares: Iterator[float]) -> T:
    result = None
    while True:
        try:
            step = procedure.send(result)
        except StopIteration as end:
            return end.value
        result = _done(step, sampler, shares)


def _done(step: Step, sampler: Sampler, shares: Iterator[float]) -> Any:
    match step:
        case Draw(rate, likely_size):
            if likely_size:
                sampler.edges.reserve_memory(likely_size)
            with stage("sample"):
                return sampler.draw(rate)
        case Certify(sample, epsilon, to_beat):
            with stage("check"):
                check = sampler.check(sample, epsilon, next(shares), to_beat)
            logger.debug(
                "%d edges: error likely %.4f, earned %.4f", sample.size, check.likely_error, check.error
            )
            return check
        case Grow(budget) if not isinstance(sampler.edges, HyperBlock):
            return _grown(sampler.edges, budget, next(shares), sampler.rng)
        case Repair(check) if check.directions:
            size = rounds.repair_size(sampler.edges.num_vertices, len(check.directions))
            sampler.raise_scores(sampler.backend.xp.stack(check.directions, axis=1) * size)
        case RateFor(size):
            return sampler.histogram.rate_for(size)
    return None


def _grown(edges: Edges, budget: int, failure_probability: float, rng: Rng) -> Fit:
    with stage("grow"):
        index, kept = grown_trees(
            edges, np.array([0, edges.num_vertices]), np.array([budget]), [kernel_seed(rng)]
        )
        kept = edges.with_true_weights(kept)
    with stage("check"):
        upper = 1 + edges.exact.accuracy.relative  # no cut of a subgraph is heavier
        certificate = Certifier(edges, kept, rng).measure(failure_probability, known_upper=upper)
    return Fit(Sample(kept, index, 1.0), check_of(certificate))
