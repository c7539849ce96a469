import math

import numpy as np
import pytest
from scipy import stats

from gpusparse import bounds


@pytest.mark.parametrize(
    ("trials", "chance", "epsilon"), [(1000, 0.1, 0.3), (200, 0.5, 0.4), (50, 0.02, 0.9)]
)
def test_chernoff_is_above_the_exact_tails(trials, chance, epsilon):
    mean, law = trials * chance, stats.binom(trials, chance)
    assert law.cdf((1 - epsilon) * mean) + law.sf((1 + epsilon) * mean - 1e-9) <= bounds.chernoff(
        mean, epsilon
    )


def test_a_cut_of_the_fixed_size_fails_rarely_enough():
    size = bounds.fixed_cut_size(100, 0.1, 0.5, d=2)
    assert bounds.chernoff(0.1 * size, 0.5) == pytest.approx(2 * 100**-3)


def test_occupancy_and_the_most_drawn_item_match_simulation():
    chances = np.random.default_rng(0).dirichlet(np.ones(300))
    counts = np.random.default_rng(1).multinomial(500, chances, size=4000)
    assert (counts > 0).sum(axis=1).mean() == pytest.approx(bounds.expected_distinct(chances, 500), rel=0.003)
    assert (counts.max(axis=1) > bounds.most_drawn(chances, 500, 0.01)).mean() <= 0.01
    assert bounds.expected_distinct([1.0, 0.0], 3) == 1


def test_runs_earn_their_failure_probability():
    success = bounds.karger_success(10)
    assert bounds.runs_needed(success, 1e-6) == math.ceil(45 * math.log(1e6))
    assert bounds.miss_probability(success, bounds.runs_needed(success, 1e-6)) <= 1e-6
    assert 45 * bounds.miss_probability(success, bounds.coupon_runs(45, success, 0.01)) <= 0.01
    assert bounds.karger_stein_success([8, 7]) == pytest.approx(1 - (1 - 42 / 56) ** 2)


def test_the_rates_are_the_theorems():
    assert bounds.uniform_rate(1000, 0.5) == pytest.approx(60 * math.log(1000))
    assert bounds.strength_rate(1000, 0.5, 1000**-2) == pytest.approx(3 * 8 * math.log(1000) * 4)
    assert bounds.connectivity_rate(1024, 0.5) == 72 * 1000 * 4
    assert bounds.hypergraph_rate(10, 0.5, 0.01) == pytest.approx(12 * math.log(2**10 / 0.01))
