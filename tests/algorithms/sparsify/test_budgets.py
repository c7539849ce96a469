"""Low budgets, the bounds of a guarantee, and the warning on lost clusters."""

import pickle

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.certify.certificate import Certifier
from gpusparse.algorithms.certify.elimination import Factor
from gpusparse.algorithms.sparsify import growing
from gpusparse.backend import CpuBackend
from gpusparse.results import after_rounding, weakest_of
from gpusparse.storage.inputs import as_input
from tests import families, oracles


def grid(side, spread=0.0):
    name = np.arange(side * side).reshape(side, side)
    src, dst = np.append(name[:-1], name[:, :-1]), np.append(name[1:], name[:, 1:])
    return gs.Graph.from_edges(src, dst, np.random.default_rng(0).lognormal(0, spread, len(src)))


def condition(graph, small):
    least, greatest = oracles.spectral_range(graph, small.graph)
    lower, upper = small.guarantee.bounds
    assert 0 < lower <= least and greatest <= upper * (1 + 1e-9)
    assert upper / lower < 1.25 * max(greatest, 1) / least
    return greatest / least


def assert_scaled_copy(graph, small):
    factor = graph.weight.sum() / graph.weight[small.edge_index].sum()
    assert np.allclose(small.graph.weight, factor * graph.weight[small.edge_index], 1e-4, 0)


@pytest.mark.parametrize("side", [15, 26])
@pytest.mark.parametrize("spread", [0, 3])
def test_a_low_budget_grows_a_tree_at_the_inputs_total_weight(device, side, spread):
    graph = grid(side, spread)
    small = gs.sparsify(graph, max_edges=int(1.1 * side**2), rng=0, device=device)
    assert small.graph.num_edges == int(1.1 * side**2) and "grown from a spanning tree" in str(small)
    assert_scaled_copy(graph, small)
    assert condition(graph, small) < 70  # a sample has over 1,000


@pytest.mark.parametrize("budget", [299, 330, 380, 450, 2000])
def test_every_budget_keeps_the_total_weight_of_each_component(engine, budget):
    half = families.with_chances(302, lambda u, v: 0.3 * (u % 3 == v % 3))
    graph = families.reweighted(half, 1000.0 ** (half.src % 3))
    small = gs.sparsify(graph, max_edges=budget, rng=0).graph
    assert np.allclose(*(np.bincount(each.src % 3, each.weight) for each in (graph, small)), rtol=1e-9)


@pytest.mark.parametrize("vertices", [200, 570])
def test_among_equal_weights_the_tree_is_a_star(vertices):
    graph = families.complete(vertices)
    small = gs.sparsify(graph, max_edges=vertices - 1, rng=0)
    assert condition(graph, small) < 1.01 * vertices and "%" not in str(small.guarantee)


def test_a_share_below_a_forest_is_raised_and_a_limit_is_refused(engine):
    graph = families.with_chances(300, lambda u, v: 0.05)
    small = gs.sparsify(graph, keep=0.01, rng=0)
    assert small.graph.num_edges == 299 and "a spanning forest takes 299" in small.notes[0]
    with pytest.raises(gs.InputError, match="takes 299 edges"):
        gs.sparsify(graph, max_edges=10)


@pytest.mark.parametrize("budget", [199, 230, 400, 10**6])
def test_verify_takes_any_epsilon_that_sparsify_reports(engine, budget):
    graph = families.with_chances(200, lambda u, v: 0.5)
    small = gs.sparsify(graph, max_edges=budget, rng=0)
    assert gs.verify(graph, small, epsilon=small.guarantee.epsilon, rng=0).status == "certified"
    too_heavy = families.reweighted(small.graph, small.graph.weight * (2 + small.guarantee.epsilon))
    assert gs.verify(graph, too_heavy, epsilon=small.guarantee.epsilon, rng=0).status == "violated"


def test_a_sample_that_loses_to_the_tree_is_not_proved(monkeypatch):
    proved, attempt = set(), Certifier._try_each
    monkeypatch.setattr(Certifier, "_try_each", lambda own, *rest: proved.add(own) or attempt(own, *rest))
    assert "grown" in str(gs.sparsify(grid(26, 3), max_edges=740, rng=0)) and len(proved) == 1


def test_power_steps_find_the_edges_that_are_needed(monkeypatch):
    graph, found = grid(30), []
    for steps in 3, 0:
        monkeypatch.setattr(growing, "_POWER_STEPS", steps)
        found.append(condition(graph, gs.sparsify(graph, max_edges=990, rng=0)))
    assert 1.3 * found[0] < found[1]


def test_a_sample_is_kept_where_it_beats_the_tree():
    graph = families.complete(120)
    small = gs.sparsify(graph, max_edges=330, rng=0)
    assert small.graph.weight.min() > 1 and condition(graph, small) < 20


@pytest.mark.parametrize("kind", ["matrix", "rows", "shards"])
def test_a_tree_is_grown_in_passes(kind, tmp_path, device):
    rows = gs.similarity(np.random.default_rng(0).random((600, 2)), bandwidth=0.2)
    graph, options = gs.read(rows), {}
    source = rows if kind == "rows" else graph.to_scipy().toarray()
    if kind == "shards":
        gs.write(graph, source := tmp_path / "edges.parquet")
        options = {"memory_limit": "20M", "scratch": tmp_path}
    small = gs.sparsify(source, max_edges=700, rng=0, device=device, **options)
    assert small.graph.num_edges == 700 and "grown from a spanning tree" in str(small.notes)
    assert_scaled_copy(graph, small)
    condition(graph, small)


def test_a_grown_graph_does_not_depend_on_its_batch():
    graphs = [grid(12, 1), families.complete(40), grid(9), families.complete(3)]
    for graph, small in zip(graphs, gs.sparsify_batch(graphs, max_edges=160, rng=0).values(), strict=True):
        alone = gs.sparsify(graph, max_edges=160, rng=small.seed)
        assert np.array_equal(alone.edge_index, small.edge_index) and alone.guarantee == small.guarantee


@np.errstate(all="ignore")
def test_a_false_lower_bound_on_a_tree_is_not_proved():
    graph = grid(26)
    tree = gs.sparsify(graph, max_edges=740, rng=0).graph
    least = oracles.spectral_range(graph, tree)[0]
    certifier = Certifier(
        *(as_input(each).edges(CpuBackend()) for each in (graph, tree)), np.random.default_rng(0)
    )
    for factor, holds in (0.98, True), (1.02, False):
        assert all(each.proved == holds for each in certifier._try(factor * least, np.inf, 1e-6).values())


def test_the_factor_is_exact_on_a_near_tree_and_draws_from_itself():
    graph = gs.sparsify(grid(8, 2), max_edges=68, rng=0).graph
    ground = np.eye(64)[0]
    matrix = oracles.laplacian(graph) + np.diag(ground)
    factor = Factor((graph.src, graph.dst, graph.weight), ground, np.array([0, 64]), np.zeros(1, np.uint64))
    x = np.random.default_rng(0).normal(size=(64, 8))
    assert np.allclose(factor.solve_in_place(matrix @ x), x)
    noise = np.hstack([factor.noise(np.array([seed], np.uint64)) for seed in range(2000)])
    white = np.linalg.solve(np.linalg.cholesky(matrix), noise)
    assert abs(np.cov(white) - np.eye(64)).max() < 0.06


def test_bounds_follow_epsilon_unless_more_is_known():
    usual = gs.Guarantee("certified", 0.25, 1e-6)
    assert usual.bounds == (0.75, 1.25) and gs.Guarantee("none", 0.25, 1.0).bounds == (0, np.inf)
    assert "between 0 and 3.5 times" in str(gs.Guarantee("certified", 2.5, 1e-6))
    grown = gs.sparsify(grid(15), max_edges=240, rng=0).guarantee
    assert "%" not in str(grown) and "times its weight" in str(grown)
    assert pickle.loads(pickle.dumps(grown)).bounds == grown.bounds
    assert after_rounding(grown, 0.1).bounds == pytest.approx(np.multiply(grown.bounds, [0.9, 1.1]))
    assert weakest_of([usual, grown]).bounds == (grown.bounds[0], max(grown.bounds[1], 1.25))


@pytest.mark.parametrize("vertices", [300, 700])
@pytest.mark.parametrize(("between", "warns"), [(0.02, False), (0.9, True)])
def test_the_warning_follows_the_loss_of_clusters(device, vertices, between, warns):
    group = np.arange(vertices) % 4
    small = gs.sparsify(np.where(group[:, None] == group, 1, between), epsilon=0.5, rng=0, device=device)
    assert any('favor="communities"' in text for text in small.notes) == warns
