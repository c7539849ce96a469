import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.certify import hierarchy, proof
from gpusparse.algorithms.certify.certificate import Certifier
from gpusparse.backend import LANES, to_host
from gpusparse.generate import generate
from gpusparse.storage.inputs import as_input
from tests import families, oracles
from tests.families import certify


def assert_violated(original, sparse, error, device, epsilon=0.3):
    verdict = gs.verify(original, sparse, epsilon=epsilon, rng=0, device=device)
    before, after = (oracles.cut_weights(graph, verdict.witness)[0] for graph in (original, sparse))
    assert verdict.status == "violated"
    assert verdict.worst_error == pytest.approx(abs(after / before - 1)) == pytest.approx(error)


@pytest.mark.many_launches
def test_a_dropped_bridge(device):
    graph = families.dumbbell(120)
    assert_violated(graph, families.reweighted(graph, (graph.src < 60) == (graph.dst < 60)), 1, device)


@pytest.mark.many_launches
def test_one_inflated_vertex(device):
    graph = generate("random", vertices=200)
    assert_violated(
        graph, families.reweighted(graph, 1 + 0.4 * ((graph.src == 77) | (graph.dst == 77))), 0.4, device
    )


@pytest.mark.parametrize("between", [0.005, 0.3])
@pytest.mark.many_launches
def test_a_thinned_bottleneck(device, between):
    graph = generate("planted", vertices=200, blocks=2, inside=0.8, between=between)
    crosses = (graph.src < 100) != (graph.dst < 100)
    assert_violated(graph, families.reweighted(graph, 1 - 0.35 * crosses), 0.35, device)


@pytest.mark.parametrize("faint", [1e-9, 1e-18, 1e-40, 1e-250])
@pytest.mark.many_launches
def test_a_doubled_faint_cut(device, faint):
    graph = families.two_scales(4, 30, [1, 1e-3, 1, 1], faint)
    crosses = (graph.src < 60) != (graph.dst < 60)
    doubled = families.reweighted(graph, graph.weight * (1 + crosses))
    assert_violated(graph, doubled, 1, device)
    assert gs.verify(graph, graph, rng=0, device=device).status == "certified"


@pytest.mark.many_launches
def test_an_edge_between_components_is_an_infinite_error(device):
    graph = families.dumbbell(60)
    verdict = gs.verify(
        families.reweighted(graph, (graph.src < 30) == (graph.dst < 30)), graph, rng=0, device=device
    )
    assert (verdict.status, verdict.worst_error) == ("violated", np.inf)


@pytest.mark.many_launches
def test_a_cut_sparsifier_that_is_not_spectral_is_not_refuted(device):
    """One light chord barely changes a cut of a long path, but it changes its smoothest vector."""
    path = [(v, v + 1) for v in range(99)]
    original, sparse = families.from_pairs([*path, (0, 99)], [1] * 99 + [0.1]), families.from_pairs(path)
    verdict = gs.verify(original, sparse, rng=0, device=device)
    assert verdict.status == "not_refuted" and verdict.worst_error == pytest.approx(0.1 / 1.1)


@pytest.mark.parametrize("seed", range(8))
def test_small_graphs_get_the_exact_worst_cut(device, seed):
    graph = families.random_weighted(seed, 14)
    sparse = families.reweighted(
        graph, graph.weight * np.random.default_rng(seed).uniform(0.5, 1.5, graph.num_edges)
    )
    verdict, expected = gs.verify(graph, sparse, device=device), oracles.worst_cut_error(graph, sparse)
    assert verdict.worst_error == pytest.approx(expected)
    assert verdict.status == ("violated" if expected > 0.3 else "certified")


def test_vertices_are_matched_by_label():
    original = gs.Graph.from_edges([0, 1], [1, 2], [1, 5], labels=["a", "b", "c", "alone"])
    assert (
        gs.verify(original, gs.Graph.from_edges([0, 1], [1, 2], [5, 1], labels="cba")).status == "certified"
    )
    with pytest.raises(gs.InputError, match="'x' is not among"):
        gs.verify(original, gs.Graph.from_edges([0], [1], labels="ax"))


@pytest.mark.many_launches
def test_hypergraphs_are_searched_and_low_ranks_certified(device):
    for rank, status in ((3, "certified"), (5, "not_refuted")):
        graph = families.random_hypergraph(0, 40, 1500, rank)
        thinned = gs.Hypergraph.from_pins(
            graph.offsets[:-1], graph.pins[: graph.offsets[-2]], graph.weight[:-1]
        )
        assert gs.verify(graph, thinned, rng=0, device=device).status == status
        touches = np.array([7 in pins for pins in oracles.pin_lists(graph)])
        assert_violated(
            graph, gs.Hypergraph.from_pins(graph.offsets, graph.pins, graph.weight * (1 + touches)), 1, device
        )


def _noisy(graph, seed, spread):
    return families.reweighted(
        graph, graph.weight * np.random.default_rng(seed).lognormal(0, spread, graph.num_edges)
    )


@pytest.mark.parametrize("family", families.DENSE)
def test_bounds_enclose_the_dense_eigenvalues_tightly(backend, family):
    graph = families.DENSE[family](300)
    sparse = _noisy(graph, 1, 0.4)
    (low, high), rng = oracles.spectral_range(graph, sparse), np.random.default_rng(0)
    found = certify(as_input(graph).edges(backend), as_input(sparse).edges(backend), None, 1e-6, rng)
    assert found.lower <= low and high <= found.upper
    assert found.error <= 1.05 * max(1 - low, high - 1)


@pytest.mark.parametrize("damage", ["none", "1 step", "3 steps", "poor groups", "no coarse level"])
def test_an_error_just_past_epsilon_is_never_certified(backend, monkeypatch, damage):
    """Also when the proof is cut short or its preconditioner is poor: those can only lose a certificate."""
    if "step" in damage:
        monkeypatch.setattr(proof, "_MOST_STEPS", int(damage[0]))
    if damage == "poor groups":
        monkeypatch.setattr(hierarchy, "_FIRST_SWEEPS", 0)
        monkeypatch.setattr(hierarchy, "_COARSER_SWEEPS", 0)
    if damage == "no coarse level":
        monkeypatch.setattr(hierarchy, "_COARSEST_RANGE", (0, 0))
    graph = generate("neighbours", vertices=500, degree=12)
    for seed in range(4):
        sparse = _noisy(graph, seed, 0.2)
        (low, high), rng = oracles.spectral_range(graph, sparse), np.random.default_rng(seed)
        epsilon = 0.999 * max(1 - low, high - 1)
        found = certify(as_input(graph).edges(backend), as_input(sparse).edges(backend), epsilon, 1e-6, rng)
        assert found.lower <= low and high <= found.upper and found.error > epsilon


def test_false_certificates_are_as_rare_as_stated():
    """One eigenvalue lies just outside, over a bulk well inside: only a poor start can hide it."""
    from gpusparse.backend import CpuBackend

    backend, star = CpuBackend(), families.from_pairs([(0, leaf) for leaf in range(1, 120)])
    sparse = families.reweighted(star, [0.699, *np.linspace(0.98, 1.02, 118)])
    with backend.active():
        blocks = as_input(star).edges(backend), as_input(sparse).edges(backend)
        passed = [certify(*blocks, 0.3, 0.5, np.random.default_rng(seed)).error <= 0.3 for seed in range(300)]
    assert 0 < np.mean(passed) <= 0.25


@pytest.mark.parametrize("failure", [0.5, 0.1, 0.01])
def test_false_certificates_through_a_hierarchy_are_rarer_than_stated(failure):
    """The bad vector spans whole groups, and the limit is missed by a hair."""
    from gpusparse.backend import CpuBackend

    backend, graph = CpuBackend(), families.two_scales(2, 80, [1, 1], 1e-3)
    sparse = families.reweighted(
        graph, graph.weight * np.where((graph.src < 80) == (graph.dst < 80), 1, 0.699)
    )
    assert 0.3 < oracles.spectral_error(graph, sparse) < 0.31
    with backend.active():
        certifier = Certifier(
            as_input(graph).edges(backend), as_input(sparse).edges(backend), np.random.default_rng(0)
        )
        assert certifier.pencils[0].preconditioner.levels
        passed = [
            proof.prove(certifier.pencils[0], 0.7, 1.3, failure, certifier.rng).proved for _ in range(400)
        ]
    assert np.mean(passed) <= failure / 2


@pytest.mark.parametrize("eliminates", [False, True])
def test_the_start_noise_has_the_preconditioners_covariance(backend, monkeypatch, eliminates):
    monkeypatch.setattr(
        "gpusparse.algorithms.certify.pencil._MOST_ELIMINATED_EDGES_PER_VERTEX", 2 * eliminates
    )
    monkeypatch.setattr(hierarchy, "_COARSEST_RANGE", (3, 3))
    ring = families.reweighted(families.cycle(21), np.arange(1.0, 22) % 4 + 1)
    block = as_input(gs.Graph.from_edges(ring.src, ring.dst, ring.weight**3, 24)).edges(backend)
    rng = np.random.default_rng(0)
    preconditioner = Certifier(block, block, rng).pencils[0].preconditioner
    assert not hasattr(preconditioner, "levels") if eliminates else len(preconditioner.levels) >= 2
    units = np.hsplit(np.eye(24), 24 // LANES)
    inverse = np.hstack([to_host(preconditioner.solve(backend.put(part.copy()))) for part in units])
    assert inverse == pytest.approx(inverse.T)
    noise = np.hstack([to_host(preconditioner.noise(rng)) for _ in range(1000)])
    white = np.linalg.cholesky(inverse).T @ noise
    assert np.cov(white) == pytest.approx(np.eye(24), abs=0.06)
    assert np.corrcoef(white[0].reshape(-1, LANES).T) == pytest.approx(np.eye(LANES), abs=0.13)


@pytest.mark.parametrize("orders", [3, 9, 20, 150, 320])
@pytest.mark.many_launches
def test_bounds_enclose_every_cut_whatever_the_weights(backend, orders):
    sides, useful = oracles.all_sides(10), 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        graph, cluster = families.with_chances(10, lambda u, v: 0.6, seed), rng.integers(5, size=10)
        scale = 10.0 ** rng.uniform(-orders, min(orders, 290), (5, 5))
        graph = families.reweighted(graph, np.maximum(scale, scale.T)[cluster[graph.src], cluster[graph.dst]])
        sparse = _noisy(graph, seed, 0.15)
        before, after = oracles.cut_weights(graph, sides), oracles.cut_weights(sparse, sides)
        ratios = after[before > 0] / before[before > 0]
        found = certify(as_input(graph).edges(backend), as_input(sparse).edges(backend), None, 1e-6, rng)
        assert found.lower <= ratios.min() and ratios.max() <= found.upper
        useful += found.error < 1
    assert useful >= 14
