"""The rounds of the default method: at which rates to draw, when to repair, and when to stop.

Edges are sampled by estimates of their effective resistance, as in Spielman and Srivastava, but at a rate
with no factor log n. The sample is reweighted to the input's degrees, and then certified. If that fails, the
scores are raised along the directions of largest error, and it is drawn again.

The state is an array over the graphs, so each round serves all that are not done yet. `live` holds their
places in `chosen`.
"""

import math

import numpy as np

from ...backend import Array
from ...vocabulary import POOR_EPSILON
from .engine import Engine
from .fits import CERTIFIED, Fits, Remarks, conditions, new_fits, seen_conditions

FIRST_RATE = 2.3  # times 1/ε². Fitted on dense random graphs, whose first sample then passes.
_MOST_ROUNDS = 28
_GROWTH = 0.02  # of the rate after the first miss, and faster after each further one
_WORTH_KEEPING = 0.97  # a sample with more of the edges is not worth its error
_TIGHTENINGS = 3
_BUDGET_DRAWS = 12
_WORTH_REPAIRING = 1.15  # times the error that a budget usually reaches
_WORTH_LIFTING = 1.8  # likewise for the logarithm of the lower bound, which tells more at high errors
_POOR_REPAIRS, _ROOM_TO_REPAIR = 3, 2.0  # the latter times the edges of a spanning forest
_TREE_GAIN = 4.0  # a tree is worse on the usual cut, so its condition number must be this many times lower


def fit_epsilon(engine: Engine, chosen: Array, epsilon: float) -> Fits:
    """The smallest sample that passed its check. Its size is 0 where one would need nearly all edges.

    After a miss the rate grows. After a pass with a wide margin, a few lower rates are tried.
    """
    count, (aim, least_saving, first_share) = len(chosen), engine.tightening
    first_rate = first_share * FIRST_RATE / epsilon**2
    best, best_rate = new_fits(count), np.full(count, math.nan)
    rate, likely_size = np.full(count, first_rate), np.zeros(count)
    size_limit = _WORTH_KEEPING * engine.edges[chosen]
    rounds = np.zeros(count)  # the misses until the first pass, and then the tightenings
    live = np.arange(count)
    while len(live):
        fits = engine.draw(chosen[live], rate[live], likely_size[live])
        is_smaller = fits["size"] < size_limit[live]
        if not len(live := live[is_smaller]):
            break
        fits = engine.check(chosen[live], fits[is_smaller], epsilon)
        passed, had_passed, tried = fits["error"] <= epsilon, best_rate[live] > 0, rate[live]
        winners = live[passed]
        best[winners], best_rate[winners], size_limit[winners] = (
            fits[passed],
            tried[passed],
            fits["size"][passed],
        )

        # error² ∝ 1 / rate. Two digits, so that the rounding errors of a pass cannot change the factor.
        aimed = tried * np.maximum(np.round((fits["likely_error"] / (aim * epsilon)) ** 2, 2), 0.25)
        # Repairs may have done the work, and made the growth of the rate needless.
        first_lower = np.minimum(aimed, np.sqrt(tried * first_rate))
        growth = 1 + _GROWTH * 1.25 ** rounds[live]
        rate[live] = np.where(
            had_passed,
            np.where(passed, aimed, tried**0.7 * best_rate[live] ** 0.3),
            np.where(passed, first_lower, tried * growth),
        )
        has_passed = passed | had_passed
        likely_size[live] = np.where(has_passed, 0, fits["size"] * growth)
        rounds[live] = np.where(passed & ~had_passed, 0, rounds[live] + 1)

        saving = 1 - (rate[live] / best_rate[live]) ** best["elasticity"][live]
        # A search gives no bound, so its margin must stay.
        may_tighten = (rounds[live] < _TIGHTENINGS) & (saving >= least_saving) & (fits["kind"] == CERTIFIED)
        goes_on = np.where(has_passed, may_tighten, rounds[live] < _MOST_ROUNDS)
        if len(missed := live[goes_on & ~passed]):
            engine.repair(chosen[missed])
        live = live[goes_on]
    best["error"], best["lower"], best["upper"] = epsilon, math.nan, math.nan
    return best


def least_samples(engine: Engine, chosen: Array) -> Fits:
    """Only the forced edges, and those that keep the components whole."""
    return engine.draw(chosen, np.full(len(chosen), 1e-300))


def usual_errors(engine: Engine, chosen: Array, sizes: Array) -> Array:
    """The epsilons whose first samples have these sizes."""
    return np.sqrt(FIRST_RATE / engine.rates_for(chosen, sizes))


def draw_within(engine: Engine, chosen: Array, budgets: Array, least: Fits) -> Fits:
    """The largest of a few samples that fits the budget, by a bracketing search on the rate."""
    best, aim = least.copy(), budgets.astype(float)
    low, high = np.zeros(len(chosen)), np.full(len(chosen), math.inf)
    live = np.flatnonzero(least["size"] < budgets)
    for _ in range(_BUDGET_DRAWS):
        if not len(live):
            break
        rate = engine.rates_for(chosen[live], aim[live])
        inside = np.where(high[live] == math.inf, 1.01 * low[live], (low[live] + high[live]) / 2)
        rate = np.where((low[live] < rate) & (rate < high[live]), rate, inside)
        fits = engine.draw(chosen[live], rate)
        is_within = fits["size"] <= budgets[live]
        # Steered draws make the size jitter, so a higher rate may give a smaller sample.
        is_largest = is_within & (fits["size"] >= best["size"][live])
        best[live[is_largest]] = fits[is_largest]
        low[live[is_within]] = rate[is_within]
        high[live[~is_within]] = rate[~is_within]
        aim[live] += 0.998 * budgets[live] - fits["size"]
        live = live[(best["size"][live] < 0.995 * budgets[live]) | (low[live] == 0)]
    return best


def fit_budget(engine: Engine, chosen: Array, budgets: Array, least: Fits, may_grow: Array) -> Fits:
    """A sample within each budget, with its measured bounds. An unusually high error gets a repair.

    A poor sample is only estimated at first, since a repair or a grown tree may replace it.
    """
    best = engine.check(chosen, draw_within(engine, chosen, budgets, least), None, to_beat=1.0)
    usual = usual_errors(engine, chosen, budgets)
    is_unusual = best["error"] > np.minimum(_WORTH_REPAIRING * usual, POOR_EPSILON)
    is_unusual |= best["lower"] < np.exp(-_WORTH_LIFTING * usual)
    # With about two edges a vertex, every sample is poor, and no repair helps.
    has_room = (budgets > _ROOM_TO_REPAIR * least["size"]) | (best["error"] <= POOR_EPSILON)
    live = np.flatnonzero(is_unusual & (best["kind"] == CERTIFIED) & has_room)
    for _ in range(_POOR_REPAIRS):
        if not len(live):
            break
        engine.repair(chosen[live])
        other = draw_within(engine, chosen[live], budgets[live], least[live])
        other, before = engine.check(chosen[live], other, None, to_beat=1.0), best[live]
        gain = seen_conditions(before) / seen_conditions(other)
        is_better = np.where(before["error"] > POOR_EPSILON, gain > 1, other["error"] < before["error"])
        best[live[is_better]] = other[is_better]
        live = live[(other["error"] > POOR_EPSILON) & (gain > 2)]
    poor = np.flatnonzero((best["error"] > POOR_EPSILON) & (best["kind"] == CERTIFIED))
    if len(rivals := poor[may_grow[poor]]):
        best[rivals] = _sample_or_tree(engine, chosen[rivals], budgets[rivals], best[rivals])
    best[poor] = _proved(engine, chosen[poor], best[poor])
    return with_known_growth(best, engine.weight_error[chosen])


def _sample_or_tree(engine: Engine, chosen: Array, budgets: Array, samples: Fits) -> Fits:
    """The samples, but for those whose condition number is far above a grown tree's."""
    trees = engine.check(chosen, engine.grow(chosen, budgets), None, to_beat=1.0)
    samples = _proved(engine, chosen, samples, _TREE_GAIN * seen_conditions(trees))
    may_win = np.flatnonzero(conditions(samples) > _TREE_GAIN * seen_conditions(trees))
    trees[may_win] = _proved(engine, chosen[may_win], trees[may_win])
    wins = _TREE_GAIN * conditions(trees) < conditions(samples)
    samples[wins] = trees[wins]
    return samples


def _proved(engine: Engine, chosen: Array, fits: Fits, to_beat: Array | float = math.inf) -> Fits:
    """The fits, of which those that were only estimated now have bounds, unless they reach `to_beat`."""
    limits = np.broadcast_to(to_beat, len(fits))
    if len(lacking := np.flatnonzero((fits["error"] == math.inf) & (seen_conditions(fits) < limits))):
        fits[lacking] = engine.check(chosen[lacking], fits[lacking], None, limits[lacking])
    return fits


def with_known_growth(fits: Fits, weight_error: Array) -> Fits:
    """No cut grows by more than an edge does, which may be less than a check has shown."""
    growth = fits["growth"] * (1 + weight_error)
    fits["upper"] = np.minimum(fits["upper"], growth)
    by_search = np.minimum(fits["error"], np.maximum(growth - 1, 1.0))
    by_bounds = np.maximum(1 - fits["lower"], fits["upper"] - 1)
    fits["error"] = np.where(fits["kind"] == CERTIFIED, by_bounds, by_search)
    return fits


def explain_whole(engine: Engine, chosen: Array, epsilon: float, remarks: Remarks) -> None:
    """Say why these inputs could not be shrunk at `epsilon`."""
    edges, kept = engine.edges[chosen], engine.all_are_kept
    is_sparse = usual_errors(engine, chosen, 0.9 * edges) >= epsilon
    remarks.add(chosen[~is_sparse], f"no smaller sample passed its check at epsilon={epsilon:g}, so {kept}")
    larger = np.ceil(100 * np.maximum(usual_errors(engine, chosen, 0.8 * edges), 1.1 * epsilon)) / 100
    start = (
        f"the input is already sparse for epsilon={epsilon:g}: a sample would keep nearly all of its "
        f"{{:,}} edges on {{:,}} vertices, so {kept}; "
    )
    for applies, advice in (
        (is_sparse & (larger < 1), "epsilon={:g} would drop about a fifth of the edges"),
        (is_sparse & (larger >= 1), "no epsilon below 1 would shrink it by much"),
    ):
        graphs = chosen[applies]
        remarks.add(graphs, start + advice, edges[applies], engine.vertices[graphs], larger[applies])
