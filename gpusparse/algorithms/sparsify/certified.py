"""The default method: a spectral sparsifier by importance sampling, whose error is checked and not assumed.

Edges are sampled by estimates of their effective resistance, as in Spielman and Srivastava, but at a rate
with no factor log n. The sample is reweighted to the input's degrees, and then certified. If that fails, the
scores are raised along the directions of largest error, and it is drawn again.
"""

import math
from collections.abc import Iterator

from ...backend import Array
from ...backend.seeds import Rng, split_failure_budget
from ...errors import InputError
from ...reporting.progress import logger, note, stage
from ...results import Guarantee
from ...storage import Edges, HyperBlock
from .sample import Outcome, Sample, everything, what_is_kept
from .samplers import Check, Sampler, sampler_for

FIRST_RATE = 2.3  # times 1/ε². About 2 is the least that a spectral certificate allows.
_MOST_ROUNDS = 28
_GROWTH = 0.02  # of the rate after the first miss, and faster after each further one
_REPAIR_SHARE = 0.01  # of the vertex count: the score that a repair adds in all
_LEAST_REPAIR = 8.0
_WORTH_KEEPING = 0.97  # a sample with more of the edges is not worth its error
_AIM = 0.93  # the share of epsilon at which a tightened sample aims
_TIGHTENINGS = 3
_WORTH_REPAIRING = 1.15  # times the error that a budget usually reaches
# The share of the edges that a further round must hope to save. On a large input it takes noticeable time.
_WORTH_TIGHTENING = 0.07
_WORTH_TIGHTENING_LARGE = 0.15
_LARGE_INPUT = 1_000_000


def sparsify(edges: Edges | HyperBlock, epsilon: float, failure_probability: float, rng: Rng) -> Outcome:
    sampler = scored(edges, FIRST_RATE / epsilon**2 * edges.num_vertices, rng)
    return fit(sampler, epsilon, split_failure_budget(failure_probability), failure_probability) or keep_all(
        sampler, epsilon
    )


def fit(
    sampler: Sampler, epsilon: float, shares: Iterator[float], failure_probability: float
) -> Outcome | None:
    """A small sample that passes its check, or None if one would need nearly all edges.

    Each check uses the next of `shares` as its failure probability.
    """
    rate = FIRST_RATE / epsilon**2
    for misses in range(_MOST_ROUNDS):
        sample = _draw(sampler, rate)
        if len(sample.index) >= _WORTH_KEEPING * sampler.edges.num_edges:
            break
        check = _check(sampler, sample, epsilon, next(shares))
        if check.error <= epsilon:
            if check.kind == "certified":  # a search gives no bound, so its margin must stay
                sample = _tighten(sampler, sample, check, rate, epsilon, shares)
            return Outcome(sample, _guarantee(check, epsilon, failure_probability))
        _repair(sampler, check.directions)
        growth = 1 + _GROWTH * 1.25**misses
        rate *= growth
        sampler.edges.reserve_memory(int(len(sample.index) * growth))
    return None


def sparsify_to_budget(
    edges: Edges | HyperBlock, budget: int, failure_probability: float, rng: Rng
) -> Outcome:
    """A sample of at most `budget` edges, with the epsilon that can be certified for it."""
    if budget >= edges.num_edges:
        whole = everything(edges, 0.0)
        if edges.num_edges:
            note(f"the input fits the budget of {budget:,} edges, so {what_is_kept(edges)}")
        return whole
    if not isinstance(edges, HyperBlock) and (block := edges.resident):
        # A quick refusal: one edge from each vertex that has a later neighbour makes a forest.
        _require_budget(budget, 1 + int(edges.backend.xp.count_nonzero(block.src[1:] != block.src[:-1])))
    sampler = scored(edges, budget, rng)
    sample = _draw_within(sampler, budget)
    shares = split_failure_budget(failure_probability)
    check = _check(sampler, sample, None, next(shares))
    usual = math.sqrt(FIRST_RATE / sampler.histogram.rate_for(budget))
    if check.kind == "certified" and _WORTH_REPAIRING * usual < check.error < 1:
        _repair(sampler, check.directions)
        other = _draw_within(sampler, budget)
        if (other_check := _check(sampler, other, None, next(shares))).error < check.error:
            sample, check = other, other_check
    reached = min(check.error, max(sample.growth * (1 + edges.accuracy.relative) - 1, 1.0))
    if reached >= 1:
        note(f"at {budget:,} edges the error may reach {reached:.3g}; raise max_edges for a useful bound")
    return Outcome(sample, _guarantee(check, reached, failure_probability))


def sparsify_unchecked(edges: Edges | HyperBlock, rate: float, epsilon: float, rng: Rng) -> Outcome:
    return Outcome(
        _draw(scored(edges, rate * edges.num_vertices, rng), rate), Guarantee("none", epsilon, 1.0)
    )


def scored(edges: Edges | HyperBlock, expected_output: float, rng: Rng) -> Sampler:
    edges.reserve_memory(int(expected_output))
    with stage("score"):
        return sampler_for(edges, rng)


def _draw(sampler: Sampler, rate: float) -> Sample:
    with stage("sample"):
        return sampler.draw(rate)


def _check(sampler: Sampler, sample: Sample, epsilon: float | None, failure_probability: float) -> Check:
    with stage("check"):
        check = sampler.check(sample, epsilon, failure_probability)
    logger.debug(
        "%d edges: error likely %.4f, earned %.4f", len(sample.index), check.likely_error, check.error
    )
    return check


def _guarantee(check: Check, epsilon: float, failure_probability: float) -> Guarantee:
    return Guarantee(check.kind, epsilon, failure_probability if check.kind == "certified" else 1.0)


def _repair(sampler: Sampler, directions: list[Array]) -> None:
    """Raise the scores of the edges that carry the energy of the given directions, where the error is
    largest.
    """
    if directions:
        added = max(_REPAIR_SHARE * sampler.edges.num_vertices, _LEAST_REPAIR)
        sampler.raise_scores(
            sampler.backend.xp.stack(directions, axis=1) * math.sqrt(added / len(directions))
        )


def _tighten(
    sampler: Sampler, sample: Sample, check: Check, rate: float, epsilon: float, shares: Iterator[float]
) -> Sample:
    """After a pass with a wide margin, try lower rates. Returns the smallest sample that passes."""
    # Repairs may have done the work, and made the growth of the rate needless.
    lower = min(_aimed(rate, check, epsilon), math.sqrt(rate * FIRST_RATE) / epsilon)
    worth = _WORTH_TIGHTENING_LARGE if sampler.edges.num_edges > _LARGE_INPUT else _WORTH_TIGHTENING
    for _ in range(_TIGHTENINGS):
        if 1 - (lower / rate) ** sample.elasticity < worth:
            break
        smaller = _draw(sampler, lower)
        if len(smaller.index) >= len(sample.index):
            break
        check = _check(sampler, smaller, epsilon, next(shares))
        if check.error <= epsilon:
            sample = smaller
            rate = lower
            lower = _aimed(lower, check, epsilon)
        else:
            _repair(sampler, check.directions)
            lower = lower**0.7 * rate**0.3
    return sample


def _aimed(rate: float, check: Check, epsilon: float) -> float:
    """The rate at which the error should be _AIM·epsilon, given error² ∝ 1 / rate.

    The factor is rounded to two digits, so that the rounding errors of a pass cannot change it.
    """
    return rate * max(round((check.likely_error / (_AIM * epsilon)) ** 2, 2), 0.25)


def _require_budget(budget: int, needed: int) -> None:
    if budget < needed:
        raise InputError(
            f"max_edges={budget:,} is too small: keeping the input connected takes {needed:,} edges or more"
        )


def _draw_within(sampler: Sampler, budget: int) -> Sample:
    """The largest of a few samples that fits the budget, by a bracketing search on the rate."""
    best = _draw(sampler, 1e-300)  # only the edges that keep the components whole
    _require_budget(budget, len(best.index))
    low = 0.0
    high = math.inf
    aim = float(budget)
    for _ in range(12):
        rate = sampler.histogram.rate_for(aim)
        if not low < rate < high:
            rate = 1.01 * low if high == math.inf else (low + high) / 2
        sample = _draw(sampler, rate)
        size = len(sample.index)
        if size <= budget:
            best, low = sample, rate
        else:
            high = rate
        if len(best.index) >= 0.995 * budget and low > 0:
            break
        aim += 0.998 * budget - size
    return best


def keep_all(sampler: Sampler, epsilon: float) -> Outcome:
    """The whole input, with a note that says why it could not be shrunk."""
    edges = sampler.edges
    whole = everything(edges, epsilon)  # first, since it may start the work again on float64
    if sampler.histogram.expected_edges(FIRST_RATE / epsilon**2) < 0.9 * edges.num_edges:
        note(f"no smaller sample passed its check at epsilon={epsilon:g}, so {what_is_kept(edges)}")
        return whole
    larger = math.sqrt(FIRST_RATE / sampler.histogram.rate_for(0.8 * edges.num_edges))
    larger = math.ceil(100 * max(larger, 1.1 * epsilon)) / 100
    advice = f"epsilon={larger:g} would drop about a fifth of the edges"
    note(
        f"the input is already sparse for epsilon={epsilon:g}: a sample would keep nearly all of its "
        f"{edges.num_edges:,} edges on {edges.num_vertices:,} vertices, so {what_is_kept(edges)}; "
        + (advice if larger < 1 else "no epsilon below 1 would shrink it by much")
    )
    return whole
