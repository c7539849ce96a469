"""Each step of the default method earns its place: on some input, the result is clearly worse without it."""

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.importance import scores
from gpusparse.algorithms.sparsify import balancing, pass_engine, rounds, samplers
from tests import families, oracles

pytestmark = pytest.mark.usefixtures("as_large")


def blocks(vertices, size, inside):
    whole = families.complete(vertices)
    return families.reweighted(whole, np.where(whole.src // size == whole.dst // size, inside, 1.0))


def cut_error(graph, group):
    """The worst error of the groups' cuts in a first sample, as the mean of a few seeds."""
    sides = group == np.unique(group)[:, None]
    samples = [gs.sparsify(graph, oversampling=14, rng=seed).graph for seed in range(6)]
    ratios = [oracles.cut_weights(sample, sides) / oracles.cut_weights(graph, sides) for sample in samples]
    return abs(np.array(ratios) - 1).max(axis=1).mean()


def size(graph, epsilon):
    return sum(gs.sparsify(graph, epsilon=epsilon, rng=seed).graph.num_edges for seed in range(2))


def bottleneck_error():
    whole = families.complete(200)
    graph = families.reweighted(whole, np.where(whole.src % 2 == whole.dst % 2, 1, 1e-4))
    return cut_error(graph, np.arange(200) % 2)


def tight_pairs_error():
    return cut_error(blocks(200, 2, 1e6), np.arange(200) // 2)


def paired_clusters_error():
    whole = families.complete(600)
    weight = np.where(whole.src % 3 == whole.dst % 3, 3e-3, 1e-5)
    graph = families.reweighted(whole, np.where(whole.src % 6 == whole.dst % 6, 1, weight))
    return cut_error(graph, np.arange(600) % 3)


def samples_drawn_for_heavy_tails():
    graph, stages = families.DENSE["heavy tails"](400), []
    for seed in range(3):
        gs.sparsify(graph, epsilon=0.9, rng=seed, progress=lambda stage, *_: stages.append(stage))
    return stages.count("sample")


def local_scores(edges, _, degrees):
    return scores.local_scores(edges.backend, degrees)


STEPS = {
    "merge times": (samplers, "edge_scores", local_scores, bottleneck_error, 5),
    "boost of bottlenecks": (scores, "_MOST_BOOST", 1.0, bottleneck_error, 1.3),
    "certain score": (scores, "_CERTAIN_SCORE", 1e9, samples_drawn_for_heavy_tails, 1.5),
    "odds factors": (balancing, "_ODDS_STEPS", (), lambda: size(blocks(400, 4, 1e3), 0.4), 1.06),
    "Sinkhorn scaling": (balancing, "_SWEEPS", 0, lambda: size(blocks(400, 4, 1e3), 0.4), 1.5),
    "certain clusters": (balancing, "clusters_of_certain_edges", lambda *_: None, tight_pairs_error, 5),
    "pairs of groups": (balancing, "_MOST_PAIRED_GROUPS", 0, paired_clusters_error, 5),
    "repair": (
        pass_engine,
        "repair_size",
        lambda *_: 0.0,
        lambda: size(families.two_scales(20, 20, [1] * 20, 0.01), 0.4),
        1.15,
    ),
    "growth of the rate": (rounds, "_GROWTH", 0, samples_drawn_for_heavy_tails, 1.3),
    "tightening": (rounds, "_TIGHTENINGS", 0, lambda: size(families.complete(200), 0.9), 1.1),
}


@pytest.mark.parametrize("step", STEPS)
def test_the_result_is_worse_without(step, monkeypatch):
    module, name, replacement, cost, factor = STEPS[step]
    with_step = cost()
    monkeypatch.setattr(module, name, replacement)
    assert cost() > factor * with_step


def test_a_sample_of_nearly_all_edges_is_not_worth_its_error(monkeypatch):
    graph = families.from_pairs(
        [*oracles.pin_lists(families.complete(8)), *((v, v + 1) for v in range(7, 999))]
    )
    assert gs.sparsify(graph, epsilon=0.6, rng=0).graph == graph
    monkeypatch.setattr(rounds, "_WORTH_KEEPING", 1.0)
    assert gs.sparsify(graph, epsilon=0.6, rng=0).graph != graph
