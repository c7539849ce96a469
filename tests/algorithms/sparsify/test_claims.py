"""Each figure that a result states is true, also at the edges of what float64 holds."""

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli.plots import cut_plot
from gpusparse.cli.tasks import describe
from gpusparse.generate import generate
from gpusparse.storage import shards
from tests import families, oracles


@pytest.mark.parametrize("shape", families.PLANTED)
def test_communities_and_minimum_cuts_of_hypergraphs_stay_within_epsilon(shape):
    graph, communities = families.communities(*families.PLANTED[shape])
    least = gs.min_cut(graph)
    for options in ({"epsilon": 0.3}, {"max_edges": graph.num_edges // 6}):
        small = gs.sparsify(graph, **options, rng=0)
        sides = np.vstack((communities, least.side, gs.min_cut(small.graph).side))
        errors = abs(oracles.cut_weights(small.graph, sides) / oracles.cut_weights(graph, sides) - 1)
        assert small.graph.num_edges < graph.num_edges / 2 and errors.max() <= small.guarantee.epsilon


@pytest.mark.parametrize("shape", families.PLANTED)
@pytest.mark.many_launches
def test_verify_finds_the_worst_community(device, shape):
    graph, communities = families.communities(*families.PLANTED[shape], seed=1)
    sparse = gs.sparsify(graph, oversampling=12, rng=0).graph
    worst = abs(oracles.cut_weights(sparse, communities) / oracles.cut_weights(graph, communities) - 1).max()
    assert gs.verify(graph, sparse, rng=0, device=device).worst_error >= worst - 1e-9 > 0.1


@pytest.mark.parametrize("family", ["kernel", "neighbours", "power law", "tight pairs", "heavy tails"])
def test_verify_certifies_a_budgets_output_at_its_own_epsilon(family, engine):
    graph = families.DENSE[family](400)
    for seed, budget in enumerate((2500, 5000, 12_000)):
        small = gs.sparsify(graph, max_edges=budget, rng=seed)
        assert gs.verify(graph, small.graph, epsilon=small.guarantee.epsilon, rng=seed).status == "certified"


def test_a_hypergraph_certifies_against_itself_in_any_order(device):
    graph = families.random_hypergraph(0, 40, 300, 6)
    listed = oracles.pin_lists(graph)[::-1]
    for factor, bounds in ((1, (1, 1)), (1.25, (1.25, 1.25))):
        other = gs.Hypergraph.from_edges(listed, factor * graph.weight[::-1], 40)
        verdict = gs.verify(graph, other, device=device)
        assert (verdict.status, verdict.failure_probability) == ("certified", 0)
        assert verdict.bounds == pytest.approx(bounds)


@pytest.mark.parametrize("vertices", [8, 40])
def test_a_tiny_epsilon_is_held_to(vertices):
    graph = families.complete(vertices)
    other = families.reweighted(graph, graph.weight * (1 + 5e-13))
    assert gs.verify(graph, other, epsilon=1e-14).status != "certified"
    assert gs.verify(graph, other, epsilon=1e-12).status == "certified"
    assert gs.verify(graph, graph, epsilon=1e-30).status == "certified"
    assert gs.verify(graph, families.reweighted(graph, graph.weight * 1.3), epsilon=0.3).status == "certified"


def test_words_never_claim_more_than_the_numbers():
    result = {"status": "certified", "epsilon": 0.12341, "worst_error": 0.09999, "witness": [1]}
    words = " ".join(
        describe("verify", result | {"bounds": (0.87659, 1.12341), "failure_probability": 1.04e-6})
    )
    assert all(part in words for part in ("±12.4%", "by 9.99%", "0.8765 and 1.124", "1.1e-06"))
    assert "±12.4% of its weight, except with probability 1.1e-06" in str(
        gs.Guarantee("certified", 0.12341, 1.04e-6)
    )
    assert "±12.4%" in cut_plot({"original": [1, 2], "sparse": [1, 2]}, None, 0.12341).decode()


@pytest.mark.parametrize("failure", [1e-20, 1e-50, 1e-100])
def test_a_tiny_failure_probability_still_shrinks(failure, engine):
    graph = families.complete(200)
    small = gs.sparsify(graph, failure_probability=failure, rng=0)
    assert small.guarantee.failure_probability == failure and small.graph.num_edges <= 2.3 * 200 / 0.09
    assert oracles.spectral_error(graph, small.graph) <= 0.3


@pytest.mark.parametrize("unit", [1e-315, 5e-324])
def test_subnormal_weights_are_ordinary(device, unit, engine):
    def faint(graph):
        return families.reweighted(graph, graph.weight * unit)

    few = faint(families.complete(12))
    assert [cut.value for cut in gs.small_cuts(few, device=device)] == [11 * unit] * 12
    assert gs.min_cut(few, method="karger", rng=0, device=device).value == 11 * unit
    assert set(gs.strengths(few, exact=True, device=device)) == {11 * unit}
    assert set(gs.gomory_hu_tree(few, device=device).weight) == {11 * unit}
    assert (gs.connectivities(few, rng=0, device=device) >= 2 * unit).all()
    graph = families.complete(150)
    for options in ({"epsilon": 0.4}, {"max_edges": 2000}, {"epsilon": 0.4, "memory_limit": "1500K"}):
        small = gs.sparsify(faint(graph), **options, rng=0, device=device)
        in_units = families.reweighted(small.graph, small.graph.weight / unit)
        assert small.graph.num_edges <= 2500
        assert oracles.spectral_error(graph, in_units) <= small.guarantee.epsilon < 0.5
    assert gs.verify(faint(graph), small.graph, epsilon=0.4, rng=0, device=device).status == "certified"


@pytest.mark.parametrize("seed", range(6))
def test_streaming_keeps_the_edges_of_memory_whatever_the_weights(monkeypatch, as_large, seed):
    monkeypatch.setattr(shards, "_SHARD_RANGE", (5000, 5000))
    rng, whole = np.random.default_rng(seed), families.complete(220)
    scale = 10.0 ** rng.uniform(-30, 30, (20, 20))
    graph = families.reweighted(whole, scale[whole.src % 20, whole.dst % 20])
    options = {"epsilon": [0.6, 0.9][seed % 2], "rng": seed}
    pieces, cut = [], shards.Shards.__init__
    monkeypatch.setattr(
        shards.Shards, "__init__", lambda *given, **more: pieces.append(1) or cut(*given, **more)
    )
    here, streamed = gs.sparsify(graph, **options), gs.sparsify(graph, **options, memory_limit="2M")
    assert pieces and np.array_equal(here.edge_index, streamed.edge_index)


def test_a_theorem_says_what_it_assumes():
    graph = generate("kernel", vertices=40)
    assert "assumes that the constant proved for unweighted" in str(
        gs.sparsify(graph, method="connectivity").guarantee
    )
    assert not gs.sparsify(graph, method="strength").guarantee.assumption
