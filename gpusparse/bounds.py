"""The probability bounds behind the samplers, the minimum cuts and `plan`, as plain functions."""

import math
from typing import Any

import numpy as np

__all__ = [
    "chernoff",
    "connectivity_rate",
    "coupon_runs",
    "expected_distinct",
    "fixed_cut_size",
    "hypergraph_rate",
    "karger_stein_success",
    "karger_success",
    "miss_probability",
    "most_drawn",
    "runs_needed",
    "strength_rate",
    "uniform_rate",
]


def chernoff(mean: float, epsilon: float, term_bound: float = 1.0) -> float:
    """The chance that independent terms in [0, term_bound] sum to outside (1 ± epsilon)·mean."""
    return min(1.0, 2 * math.exp(-(epsilon**2) * mean / (3 * term_bound)))


def fixed_cut_size(vertices: int, probability: float, epsilon: float, d: float = 1.0) -> float:
    """The size from which sampling unit edges keeps one cut within 1 ± epsilon, except with n^-d."""
    return 3 * (d + 1) * math.log(vertices) / (probability * epsilon**2)


def expected_distinct(probabilities: Any, draws: int) -> float:
    """The mean number of distinct items in `draws` draws with replacement."""
    with np.errstate(divide="ignore"):
        return float(-np.expm1(draws * np.log1p(-np.asarray(probabilities, float))).sum()) if draws else 0.0


def most_drawn(probabilities: Any, draws: int, failure_probability: float) -> float:
    """A count that no item exceeds in `draws` draws, except with the given probability."""
    chances = np.asarray(probabilities, float)
    mean = draws * float(chances.max())
    surprise = math.log(len(chances) / failure_probability)
    # Chernoff's upper tail exp(-t² / (2·mean + t)), solved for t.
    return min(float(draws), mean + (surprise + math.sqrt(surprise**2 + 8 * mean * surprise)) / 2)


def coupon_runs(items: float, probability: float, failure_probability: float) -> int:
    """The runs after which all items are seen, when each run hits each with at least `probability`."""
    return math.ceil(math.log(items / failure_probability) / probability)


def runs_needed(success: float, failure_probability: float) -> int:
    """The independent runs after which one has succeeded, except with the given probability."""
    return coupon_runs(1, success, failure_probability)


def miss_probability(success: float, runs: int) -> float:
    """The chance that all of the runs fail."""
    return math.exp(runs * math.log1p(-success)) if success < 1 else 0.0


def karger_success(vertices: int, remaining: int = 2) -> float:
    """The least chance that a given minimum cut survives contraction to `remaining` vertices."""
    return remaining * (remaining - 1) / (vertices * (vertices - 1))


def karger_stein_success(sizes: list[int]) -> float:
    """The same for a trial that contracts through `sizes`, branching in two, and solves the last exactly."""
    success = 1.0
    for larger, smaller in zip(sizes[-2::-1], sizes[::-1], strict=False):
        success = 1 - (1 - karger_success(larger, smaller) * success) ** 2
    return success


def uniform_rate(vertices: int, epsilon: float) -> float:
    """Karger's factor on weight / minimum cut. It fails with probability at most 4/n."""
    return 15 * math.log(vertices) / epsilon**2


def strength_rate(vertices: int, epsilon: float, failure_probability: float) -> float:
    """Benczúr and Karger's factor 3(d + 6)·ln n / ε² on weight / strength, with n^-d as given."""
    return 3 * (6 * math.log(vertices) - math.log(failure_probability)) / epsilon**2


def connectivity_rate(vertices: int, epsilon: float) -> int:
    """Fung, Hariharan, Harvey and Panigrahi's number of trials an edge."""
    return math.ceil(72 * math.log2(vertices) ** 3 / epsilon**2)


def hypergraph_rate(vertices: int, epsilon: float, failure_probability: float) -> float:
    """The factor on sensitivity at which Chernoff's bound holds for all 2^n sides at once."""
    return 3 * (vertices * math.log(2) - math.log(failure_probability)) / epsilon**2
