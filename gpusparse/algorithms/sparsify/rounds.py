"""The rounds of the default method: at which rates to draw, when to repair, and when to stop.

Each procedure is a generator for one graph. It yields what it needs done, and is sent the result. So
certified.py can serve one large graph, and small.py many small ones with each launch.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from ...backend import Array
from ...errors import InputError
from ...reporting.sentences import factors_in_words
from ...results import Guarantee, GuaranteeKind
from ...vocabulary import POOR_EPSILON

T = TypeVar("T")

FIRST_RATE = 2.3  # times 1/ε². Fitted on dense random graphs, whose first sample then passes.
_MOST_ROUNDS = 28
_GROWTH = 0.02  # of the rate after the first miss, and faster after each further one
_REPAIR_SHARE = 0.01  # of the vertex count: the score that a repair adds in all
_LEAST_REPAIR = 8.0
_WORTH_KEEPING = 0.97  # a sample with more of the edges is not worth its error
_TIGHTENINGS = 3
_WORTH_REPAIRING = 1.15  # times the error that a budget usually reaches
_POOR_REPAIRS = 3
_CLOSE = 2.0  # times the best condition number
_LARGE_INPUT = 1_000_000

MOST_CHECKS = _MOST_ROUNDS + _TIGHTENINGS
"""The most certificates that any procedure here asks for; `fit` asks for the most."""


class Tightening(NamedTuple):
    aim: float
    """The share of epsilon at which a smaller sample aims."""
    least_saving: float
    """The share of the edges that a further round must hope to save."""


# Fitted on dense random graphs and correlation matrices. A dense check needs less margin than an iterative
# proof, and on a large input a round takes noticeable time.
DENSE_TIGHTENING = Tightening(0.95, 0.09)
_TIGHTENING, _LARGE_TIGHTENING = Tightening(0.93, 0.07), Tightening(0.93, 0.15)


class Drawn(Protocol):
    """What the rounds need to know of a sample; see sample.Sample."""

    @property
    def size(self) -> int: ...
    @property
    def elasticity(self) -> float: ...
    @property
    def growth(self) -> float: ...


class Check(NamedTuple):
    kind: GuaranteeKind
    error: float
    """The epsilon that the check has shown."""
    likely_error: float
    """An estimate of the sample's true error."""
    directions: list[Array]
    """Vectors along which the error is large, in the form that the sampler's repair takes."""
    bounds: tuple[float, float] | None = None
    """The limits on the cuts' ratios, where they were proved."""
    least_condition: float = math.inf
    """A lower bound on the greatest ratio over the least."""

    @property
    def condition(self) -> float:
        """The upper bound on that."""
        return self.bounds[1] / self.bounds[0] if self.bounds and self.bounds[0] > 0 else math.inf


class Draw(NamedTuple):
    """Asks for a sample."""

    rate: float
    likely_size: int = 0


class Certify(NamedTuple):
    """Asks for a Check. With no epsilon, the error is measured."""

    sample: Any
    epsilon: float | None
    to_beat: float = math.inf
    """A poor sample whose condition number is seen to reach this needs no proof."""


class Grow(NamedTuple):
    """Asks for a Fit that is grown from a spanning tree; or None, for a hypergraph."""

    budget: int


class Repair(NamedTuple):
    """Asks for higher scores along the directions of the latest check."""

    check: Check


class RateFor(NamedTuple):
    """Asks for the rate at which a sample is expected to have this size."""

    size: float


Step: TypeAlias = Draw | Certify | Grow | Repair | RateFor
Rounds: TypeAlias = Generator[Step, Any, T]


class Fit(NamedTuple):
    sample: Any
    check: Check


def repair_size(vertices: int, directions: int) -> float:
    """The factor on each direction of unit energy. Their squares sum to the score that a repair adds."""
    return math.sqrt(max(_REPAIR_SHARE * vertices, _LEAST_REPAIR) / directions)


def fit(edges: int, epsilon: float, tightening: Tightening | None = None) -> Rounds[Fit | None]:
    """A small sample that passes its check, or None if one would need nearly all of the input's `edges`."""
    tightening = tightening or (_LARGE_TIGHTENING if edges > _LARGE_INPUT else _TIGHTENING)
    draw = Draw(FIRST_RATE / epsilon**2)
    for misses in range(_MOST_ROUNDS):
        sample: Drawn = yield draw
        if sample.size >= _WORTH_KEEPING * edges:
            break
        check: Check = yield Certify(sample, epsilon)
        if check.error <= epsilon:
            if check.kind == "certified":  # a search gives no bound, so its margin must stay
                sample = yield from _tighten(sample, check, draw.rate, epsilon, tightening)
            return Fit(sample, check)
        yield Repair(check)
        growth = 1 + _GROWTH * 1.25**misses
        draw = Draw(draw.rate * growth, int(sample.size * growth))
    return None


def _tighten(
    sample: Drawn, check: Check, rate: float, epsilon: float, tightening: Tightening
) -> Rounds[Drawn]:
    """After a pass with a wide margin, try lower rates. Returns the smallest sample that passes."""
    aim = tightening.aim * epsilon
    # Repairs may have done the work, and made the growth of the rate needless.
    lower = min(_aimed(rate, check, aim), math.sqrt(rate * FIRST_RATE) / epsilon)
    for _ in range(_TIGHTENINGS):
        if 1 - (lower / rate) ** sample.elasticity < tightening.least_saving:
            break
        smaller: Drawn = yield Draw(lower)
        if smaller.size >= sample.size:
            break
        check = yield Certify(smaller, epsilon)
        if check.error <= epsilon:
            sample = smaller
            rate = lower
            lower = _aimed(lower, check, aim)
        else:
            yield Repair(check)
            lower = lower**0.7 * rate**0.3
    return sample


def _aimed(rate: float, check: Check, aim: float) -> float:
    """The rate at which the error should be `aim`, given error² ∝ 1 / rate.

    The factor is rounded to two digits, so that the rounding errors of a pass cannot change it.
    """
    return rate * max(round((check.likely_error / aim) ** 2, 2), 0.25)


class BudgetError(InputError):
    """A budget that cannot keep the input's components whole."""


def require_budget(budget: int, needed: int) -> None:
    if budget < needed:
        raise BudgetError(
            f"max_edges={budget:,} is too small: keeping the input connected takes {needed:,} edges or more"
        )


def draw_within(budget: int) -> Rounds[Drawn]:
    """The largest of a few samples that fits the budget, by a bracketing search on the rate."""
    best: Drawn = yield Draw(1e-300)  # only the edges that keep the components whole
    require_budget(budget, best.size)
    low = 0.0
    high = math.inf
    aim = float(budget)
    for _ in range(12):
        rate = yield RateFor(aim)
        if not low < rate < high:
            rate = 1.01 * low if high == math.inf else (low + high) / 2
        sample: Drawn = yield Draw(rate)
        if sample.size <= budget:
            best, low = sample, rate
        else:
            high = rate
        if best.size >= 0.995 * budget and low > 0:
            break
        aim += 0.998 * budget - sample.size
    return best


def usual_error(size: float) -> Rounds[float]:
    """The epsilon whose first sample has this size."""
    return math.sqrt(FIRST_RATE / (yield RateFor(size)))


def fit_budget(budget: int) -> Rounds[Fit]:
    """A sample of at most `budget` edges, and its measured error. An unusually high one gets a repair.

    A poor sample competes with a grown tree, and the smaller condition number wins.
    """
    sample = yield from draw_within(budget)
    check: Check = yield Certify(sample, None, to_beat=1.0)
    if check.error > POOR_EPSILON and (grown := (yield Grow(budget))):
        return (yield from _best_conditioned(budget, Fit(sample, check), grown))
    usual = yield from usual_error(budget)
    if check.kind == "certified" and _WORTH_REPAIRING * usual < check.error < 1:
        yield Repair(check)
        other = yield from draw_within(budget)
        if (other_check := (yield Certify(other, None))).error < check.error:
            return Fit(other, other_check)
    return Fit(sample, check)


def _best_conditioned(budget: int, drawn: Fit, best: Fit) -> Rounds[Fit]:
    """The better of a sample and a grown tree. A sample that comes close is repaired a few times."""
    sample, check = drawn
    if check.error == math.inf and check.least_condition < best.check.condition:  # it has no proof yet
        check = yield Certify(sample, None, best.check.condition)
    for repairs_left in range(_POOR_REPAIRS, -1, -1):
        if check.condition < best.check.condition:
            best = Fit(sample, check)
        if not (repairs_left and check.least_condition < _CLOSE * best.check.condition):
            break
        yield Repair(check)
        sample = yield from draw_within(budget)
        check = yield Certify(sample, None, best.check.condition)
    return best


def guarantee_of(check: Check, epsilon: float, failure_probability: float) -> Guarantee:
    return Guarantee(check.kind, epsilon, failure_probability if check.kind == "certified" else 1.0)


def reached_by(fitted: Fit, weight_error: float, failure_probability: float) -> tuple[Guarantee, list[str]]:
    """The guarantee of a sample for a budget, and any note on it."""
    sample, check = fitted
    lower, upper = check.bounds or (max(1 - check.error, 0.0), 1 + check.error)
    upper = min(upper, sample.growth * (1 + weight_error))
    reached = max(1 - lower, upper - 1) if check.bounds else min(check.error, max(upper - 1, 1.0))
    guarantee = replace(
        guarantee_of(check, reached, failure_probability), _bounds=check.bounds and (lower, upper)
    )
    if reached <= POOR_EPSILON:
        return guarantee, []
    grown = (
        "these edges were grown from a spanning tree, and keep their weights; " if sample.growth == 1 else ""
    )
    return guarantee, [
        f"at {sample.size:,} edges a cut is only known to be {factors_in_words(guarantee.bounds)}; {grown}"
        "raise max_edges or keep for a close bound"
    ]


def fits_the_budget(budget: int, kept: str) -> str:
    return f"the input fits the budget of {budget:,} edges, so {kept}"


def why_all_are_kept(vertices: int, edges: int, epsilon: float, kept: str) -> Rounds[str]:
    """The note for an input that could not be shrunk. `kept` says in words what comes back."""
    if (yield from usual_error(0.9 * edges)) < epsilon:
        return f"no smaller sample passed its check at epsilon={epsilon:g}, so {kept}"
    larger = math.ceil(100 * max((yield from usual_error(0.8 * edges)), 1.1 * epsilon)) / 100
    advice = f"epsilon={larger:g} would drop about a fifth of the edges"
    return (
        f"the input is already sparse for epsilon={epsilon:g}: a sample would keep nearly all of its "
        f"{edges:,} edges on {vertices:,} vertices, so {kept}; "
        + (advice if larger < 1 else "no epsilon below 1 would shrink it by much")
    )
