import re

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.sparsify import balancing, rounds
from gpusparse.generate import generate
from tests import families, oracles


def assert_subgraph(graph, small):
    assert small.graph.num_vertices == graph.num_vertices and (np.diff(small.edge_index) > 0).all()
    kept, listed = oracles.pin_lists(small.graph), oracles.pin_lists(graph)
    assert all(
        np.array_equal(pins, listed[place]) for pins, place in zip(kept, small.edge_index, strict=True)
    )


@pytest.mark.parametrize("epsilon", [0.2, 0.3, 0.5])
@pytest.mark.parametrize("family", families.DENSE)
def test_a_dense_eigensolver_confirms_the_certificate(device, family, epsilon):
    graph = families.DENSE[family](600)
    small = gs.sparsify(graph, epsilon=epsilon, rng=0, device=device)
    assert small.guarantee == gs.Guarantee("certified", epsilon, 1e-6)
    assert oracles.spectral_error(graph, small.graph) <= epsilon
    assert small.graph.num_edges <= 3 * 600 / epsilon**2 and small.graph.num_edges < graph.num_edges
    assert np.array_equal(graph.dst[small.edge_index], small.graph.dst)


@pytest.mark.parametrize("epsilon", [0.6, 0.75, 0.9])
def test_brute_force_confirms_it_on_small_graphs(device, epsilon, engine):
    for seed in range(6):
        graph = families.reweighted(
            families.complete(16), np.random.default_rng(seed).lognormal(0, seed / 2, 120)
        )
        small = gs.sparsify(graph, epsilon=epsilon, rng=seed, device=device)
        assert small.graph.num_edges < 116 and oracles.worst_cut_error(graph, small.graph) <= epsilon
        assert_subgraph(graph, small)


@pytest.mark.parametrize(
    ("weights", "faint"),
    [
        ([1e9, 1, 1e9, 1e4], 1e-9),
        ([1, 1, 1, 1], 1e-18),
        ([1e100, 1e-100, 1, 1e100], 1e-200),
        ([1e-290] * 4, 1e-305),
    ],
)
@pytest.mark.many_launches
def test_faint_cuts_survive_while_heavy_parts_shrink(device, weights, faint):
    graph = families.two_scales(4, 150, weights, faint)
    small = gs.sparsify(graph, epsilon=0.3, rng=0, device=device)
    assert small.guarantee.kind == "certified" and small.graph.num_edges <= 3 * 600 / 0.3**2
    sides = np.vstack((np.repeat(oracles.all_sides(4), 150, axis=1), np.eye(600, dtype=bool)[::7]))
    assert oracles.cut_weights(small.graph, sides) / oracles.cut_weights(graph, sides) == pytest.approx(
        1, abs=0.3
    )
    assert gs.verify(graph, small.graph, epsilon=0.3, rng=1, device=device).status == "certified"


@pytest.mark.many_launches
def test_all_cuts_of_small_graphs_with_wild_weights(device, engine):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        scale = 10.0 ** rng.uniform(-20, 20, (4, 4))
        graph = families.complete(14)
        graph = families.reweighted(graph, scale[graph.src // 4, graph.dst // 4] * rng.uniform(0.5, 2, 91))
        small = gs.sparsify(graph, epsilon=0.5, rng=seed, device=device)
        assert small.graph.num_edges < 91 and oracles.worst_cut_error(graph, small.graph) <= 0.5


@pytest.mark.parametrize("width", [3, 30, 300])
def test_narrow_kernels_down_to_underflow_still_shrink(width, engine):
    graph = generate("kernel", vertices=500, blocks=5)
    graph = families.reweighted(graph, graph.weight**width)
    small = gs.sparsify(graph, rng=0)
    assert small.graph.num_edges <= 3 * 500 / 0.3**2
    assert gs.verify(graph, small.graph, rng=1).worst_error <= 0.3


def test_many_bottlenecks_are_repaired():
    graph = families.two_scales(30, 40, [1] * 30, 0.01)
    small = gs.sparsify(graph, epsilon=0.5, rng=0)
    assert small.graph.num_edges <= 3 * 1200 / 0.5**2 and oracles.spectral_error(graph, small.graph) <= 0.5


def test_bridges_isolated_vertices_and_labels_stay(device, engine):
    chain = generate("cliques", vertices=300, blocks=3)
    graph = gs.Graph.from_edges(chain.src, chain.dst, labels=[f"v{vertex}" for vertex in range(303)])
    small = gs.sparsify(graph, epsilon=0.5, rng=0, device=device).graph
    assert small.labels.tolist() == graph.labels.tolist()
    assert small.weight[small.src // 100 != small.dst // 100].tolist() == [1, 1]


def test_a_sparse_graph_comes_back_whole_with_advice(device, caplog, engine):
    graph = generate("random", vertices=300, density=0.045)
    small = gs.sparsify(graph, epsilon=0.2, rng=0, device=device)
    assert (
        small.graph == graph and small.guarantee.failure_probability == 0 and "already sparse" in caplog.text
    )
    advised = float(re.findall(r"epsilon=([\d.]+)", small.notes[0])[-1])
    assert gs.sparsify(graph, epsilon=advised, rng=0, device=device).graph.num_edges < 0.9 * graph.num_edges
    assert "no epsilon" in gs.sparsify(families.cycle(50), rng=0, device=device).notes[0]


def test_a_check_that_never_passes_keeps_everything(monkeypatch, engine):
    monkeypatch.setattr(rounds, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(rounds, "FIRST_RATE", 0.2)
    graph = families.complete(200)
    assert gs.sparsify(graph, rng=0).graph == graph


@pytest.mark.parametrize("budget", [199, 260, 1000, 6000])
@pytest.mark.many_launches
def test_a_budget_is_met_and_its_epsilon_is_true(device, budget, engine):
    graph = generate("kernel", vertices=200)
    small = gs.sparsify(graph, max_edges=budget, rng=0, device=device)
    error = oracles.spectral_error(graph, small.graph)
    assert 0.97 * budget <= small.graph.num_edges <= budget
    assert small.guarantee.kind == "certified" and error <= small.guarantee.epsilon < np.inf
    assert small.guarantee.epsilon <= 1.1 * error or (error > 0.99 and "raise max_edges" in small.notes[0])


def test_a_budget_too_small_or_too_large(engine):
    graph = families.complete(50)
    with pytest.raises(gs.InputError, match="connected takes 49 edges"):
        gs.sparsify(graph, max_edges=48)
    assert gs.sparsify(graph, max_edges=5000).guarantee == gs.Guarantee("certified", 0, 0)


def test_an_overridden_rate_promises_nothing():
    small = gs.sparsify(families.complete(200), oversampling=10, rng=0)
    assert small.guarantee.kind == "none" and small.graph.num_edges == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize(("sizes", "kind"), [((2, 3), "certified"), ((3, 4, 5), "tested")])
def test_hypergraphs_meet_epsilon_on_all_cuts(device, sizes, kind):
    graph = families.all_subsets(12, sizes)
    for options in ({"epsilon": 0.4}, {"max_edges": 150}):
        small = gs.sparsify(graph, **options, rng=0, device=device)
        assert small.guarantee.kind == kind and small.graph.num_edges <= min(graph.num_edges * 0.7, 150)
        assert oracles.worst_cut_error(graph, small.graph) <= small.guarantee.epsilon
        assert_subgraph(graph, small)


def test_a_separate_search_finds_no_bad_cut_in_a_tested_hypergraph():
    graph = generate("hypergraph", vertices=150, degree=600, rank=5)
    small = gs.sparsify(graph, epsilon=0.3, rng=0)
    assert small.graph.num_edges < graph.num_edges / 4
    assert oracles.annealed_error(graph, small.graph, 1, starts=60, steps=150) <= 0.3


def test_a_hyperedge_of_100_000_pins_is_never_expanded():
    pairs = np.arange(100_000).reshape(-1, 2).tolist()
    graph = gs.Hypergraph.from_edges(
        [range(100_000), range(50_000, 100_000), *pairs], [1.5, 1] + [1] * 50_000
    )
    assert gs.min_cut(graph).value == 1.5
    assert gs.sensitivities(graph, rng=0)[0] == 1
    assert gs.sparsify(graph, rng=0).graph == graph
    assert gs.cut_values(graph, np.arange(100_000) == 99_999).tolist() == [3.5]


@pytest.mark.parametrize("epsilon", [0.7, 0.9, 0.95])
@pytest.mark.parametrize("family", [*families.DENSE, "faint vertices"])
def test_no_family_passes_three_n_over_epsilon_squared(family, epsilon):
    graph = families.DENSE.get(family, families.faint_vertices)(400)
    for seed in range(2):
        small = gs.sparsify(graph, epsilon=epsilon, rng=seed)
        assert small.graph.num_edges <= 3 * 400 / epsilon**2
    assert oracles.spectral_error(graph, small.graph) <= epsilon


def test_the_rate_follows_the_graphs_own_density():
    for graph, epsilon, share in (
        (generate("random", vertices=800, density=0.06), 0.3, 0.62),
        (families.complete(1000), 0.05, 0.7),
    ):
        small = gs.sparsify(graph, epsilon=epsilon, rng=0)
        assert small.graph.num_edges <= share * graph.num_edges
        assert oracles.spectral_error(graph, small.graph) <= epsilon


def test_a_budget_is_repaired_where_a_cut_between_blocks_weighs_as_much_as_a_vertex():
    graph = families.with_chances(1200, lambda u, v: np.where(u % 4 == v % 4, 0.5, 4e-4))
    for seed in range(4):
        assert gs.sparsify(graph, max_edges=26 * 1200, rng=seed).guarantee.epsilon < 0.32


@pytest.mark.parametrize("between", [4e-4, 1.6e-3])
@pytest.mark.many_launches
def test_thinly_joined_clusters_have_their_cuts_mended(device, monkeypatch, between):
    """Each cut weighs about as much as one vertex's, and gets a few dozen edges."""
    whole = families.complete(900)
    graph = families.reweighted(whole, np.where(whole.src % 6 == whole.dst % 6, 1.0, between))
    sides = np.arange(900) % 6 == np.arange(6)[:, None]

    def worst_error():
        first_sample = gs.sparsify(graph, oversampling=14, rng=0, device=device).graph
        return abs(oracles.cut_weights(first_sample, sides) / oracles.cut_weights(graph, sides) - 1).max()

    assert worst_error() < 0.06
    monkeypatch.setattr(balancing, "thinly_joined", lambda *_: None)
    assert worst_error() > 0.12
