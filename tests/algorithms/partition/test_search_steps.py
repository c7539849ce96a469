"""Each step of the search earns its place: on some input, the groups are worse without it."""

import functools

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.partition import passes, search
from gpusparse.generate import generate
from tests import families


def log_normal(vertices):
    whole = families.complete(vertices)
    return families.reweighted(whole, np.random.default_rng(0).lognormal(0, 1, whole.num_edges))


CASES = {
    "faint blocks": lambda: (generate("planted", vertices=900, blocks=6, inside=0.6, between=0.45), {}),
    "log-normal": lambda: (log_normal(600), {}),
    "small groups": lambda: (generate("kernel", vertices=600, blocks=1), {"resolution": 3}),
    "sparse": lambda: (generate("random", vertices=300, density=0.03), {}),
    "plane": lambda: (generate("neighbours", vertices=1200, degree=140), {"resolution": 2}),
}


def value_of(case):
    graph, options = CASES[case]()
    return np.mean([gs.partition(graph, rng=seed, **options).value for seed in range(2)])


value_with_all_steps = functools.cache(value_of)
pieces, optimise, moved = search._pieces, search._aggregate_and_optimise, passes.SampledInput.moved


def pieces_without_second_groups(source, state, *others):
    return pieces(source, state._replace(candidates=state.group[:, None], links=state.links[:, :1]), *others)


STEPS = {
    "local moving": (search, "_MOST_MOVES", 0, "faint blocks"),
    "fewer moves after a loss": (
        passes.SampledInput,
        "moved",
        lambda source, state, objective, _: moved(source, state, objective, 1.0),
        "faint blocks",
    ),
    "aggregation": (search, "_MOST_ROUNDS", 0, "faint blocks"),
    "bisection": (search, "_bisected", lambda _, state, __: state, "faint blocks"),
    "probing passes": (search, "_PROBING_PASSES", 0, "log-normal"),
    "pieces by true weights": (search, "_pieces", lambda *given: pieces(*given[:3], False), "log-normal"),
    "a fresh start": (
        search,
        "_aggregate_and_optimise",
        lambda *given, afresh: optimise(*given),
        "log-normal",
    ),
    "second-best groups": (search, "_pieces", pieces_without_second_groups, "plane"),
    "several tries": (search, "_TRIES_ON_THE_WHOLE", 1, "sparse"),
    "the whole input for many groups": (search, "_effective_groups", lambda *_: 0, "small groups"),
}


@pytest.mark.parametrize("step", STEPS)
def test_the_groups_are_worse_without(step, monkeypatch):
    owner, name, replacement, case = STEPS[step]
    monkeypatch.setattr(passes, "_FEW_EDGES", 0)  # as for a large input
    with_step = value_with_all_steps(case)
    monkeypatch.setattr(owner, name, replacement)
    assert value_of(case) < with_step


def test_a_small_input_whose_sample_misleads_is_searched_whole(monkeypatch):
    graph = generate("neighbours", vertices=1500, degree=150)
    with_step = sum(gs.partition(graph, rng=seed).value for seed in range(2))
    monkeypatch.setattr(search, "_sample_misleads", lambda *_: False)
    assert sum(gs.partition(graph, rng=seed).value for seed in range(2)) < with_step


def test_a_search_in_noise_ends_early(monkeypatch):
    monkeypatch.setattr(passes, "_FEW_EDGES", 0)
    rows, weighed = np.random.default_rng(0).normal(size=(500, 100)), passes.SampledInput.weighed

    def passes_made():
        calls = []
        monkeypatch.setattr(passes.SampledInput, "weighed", lambda *given: calls.append(1) or weighed(*given))
        gs.partition(gs.similarity(rows, "correlation", negative="abs"), rng=0)
        return len(calls)

    with_step = passes_made()
    monkeypatch.setattr(search.Noise, "explains", lambda *_: False)
    monkeypatch.setattr("gpusparse.api.partitioning.rows_are_noise", lambda *_: False)
    assert passes_made() > 2 * with_step


def test_a_start_is_improved_by_passes(monkeypatch):
    """The sample alone shows nothing here, and no round may find the blocks afresh."""
    monkeypatch.setattr(passes, "_FEW_EDGES", 0)
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    graph, block = CASES["faint blocks"]()[0], np.arange(900) // 150
    rough = np.where(np.arange(900) % 3 == 0, np.arange(900) // 3 % 6, block)
    assert (gs.partition(graph, start=rough, rng=0).value) > 1.1 * gs.partition(graph, rng=0).value
