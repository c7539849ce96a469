"""The dense check, and the default method on a disjoint union."""

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.certify.dense import DenseCertifier
from gpusparse.algorithms.sparsify import union_engine
from gpusparse.generate import generate
from gpusparse.storage.inputs import block_of
from gpusparse.storage.union import DisjointUnion
from tests import families, oracles


def findings(backend, graphs, samples, limits):
    union, sparse = (
        DisjointUnion.of_blocks(backend, [block_of(graph, backend) for graph in each])
        for each in (graphs, samples)
    )
    certifier = DenseCertifier(union, *union.block.components(), backend.put(np.zeros(len(union), np.uint64)))
    return certifier.check(np.arange(len(union)), sparse.block, sparse.edges, np.array(limits))


def perturbed(seed, vertices):
    graph = families.with_chances(
        vertices, lambda u, v: 0.6 * (u % (1 + seed % 3) == v % (1 + seed % 3)), seed
    )
    rng = np.random.default_rng(seed)
    graph = families.reweighted(graph, rng.lognormal(0, 1, graph.num_edges))
    return graph, families.reweighted(graph, graph.weight * rng.lognormal(0, 0.4, graph.num_edges))


def test_limits_are_proved_just_outside_the_true_ones_and_not_just_inside(backend):
    graphs, samples = zip(
        *(perturbed(seed, size) for seed, size in enumerate((9, 16, 41, 70, 133))), strict=True
    )
    true = np.array(list(map(oracles.spectral_range, graphs, samples)))
    outside = np.array([1 - 1e-6, 1 + 1e-6])
    assert np.array_equal(findings(backend, graphs, samples, true * outside).proved, true * outside)
    for end in 0, 1:
        limits = true * outside
        limits[:, end] = true[:, end] / outside[end]
        assert np.isnan(findings(backend, graphs, samples, limits).proved[:, end]).all()
    measured = findings(backend, graphs, samples, true * np.nan)
    assert (measured.proved[:, 0] <= true[:, 0]).all() and (measured.proved[:, 1] >= true[:, 1]).all()
    assert measured.proved == pytest.approx(true, rel=0.03) and measured.seen == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize("factor", [0.0, 0.45, 1.55])
def test_a_planted_bad_sample_is_rejected_and_its_neighbours_pass(backend, factor):
    graph = families.dumbbell(40)
    bad = families.reweighted(graph, np.where(graph.src // 20 != graph.dst // 20, factor, 1.0))
    proved = findings(backend, [graph] * 3, [graph, bad, graph], [[0.5, 1.5]] * 3).proved
    assert np.isnan(proved).any(axis=1).tolist() == [False, True, False]


def test_a_sampler_that_makes_bad_samples_earns_no_certificate(device, monkeypatch):
    weights = union_engine.UnionSampler._new_weights
    monkeypatch.setattr(union_engine.UnionSampler, "_new_weights", lambda *given: 2 * weights(*given))
    monkeypatch.setattr("gpusparse.algorithms.sparsify.rounds._MOST_ROUNDS", 2)
    graph = families.complete(40)
    for result in gs.sparsify_batch([graph, graph], epsilon=0.5, rng=0, device=device).values():
        assert result.graph == graph and "no smaller sample passed" in result.notes[0]


def test_mixed_graphs_pass_against_dense_eigenvalues():
    graphs = [families.mixed(seed) for seed in range(90)]
    for options in {"epsilon": 0.5}, {"epsilon": 0.9}:
        results = gs.sparsify_batch(graphs, **options, rng=0)
        for graph, result in zip(graphs, results.values(), strict=True):
            assert oracles.precise_spectral_error(graph, result.graph) <= result.guarantee.epsilon
            assert np.array_equal(graph.src[result.edge_index], result.graph.src)
        assert (
            sum(each.graph.num_edges for each in results.values())
            < sum(each.num_edges for each in graphs) / 2
        )


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0.6},
        {"max_edges": 200},
        {"keep": 0.05},
        {"keep": 0.3, "favor": "communities"},
        {"keep": 0.3, "favor": "paths"},
    ],
)
def test_a_result_does_not_depend_on_its_neighbours(options):
    graphs = [families.mixed(seed) for seed in range(45)]
    results = gs.sparsify_batch(graphs, **options, rng=1, device="cpu")
    for graph, result in zip(graphs, results.values(), strict=True):
        alone = gs.sparsify(graph, **options, rng=result.seed, device="cpu")
        assert alone.graph == result.graph and alone.guarantee == result.guarantee
        assert alone.notes == result.notes and alone.visible_clusters == result.visible_clusters


@pytest.mark.parametrize("family", families.DENSE)
def test_outputs_are_as_small_as_by_passes(family, monkeypatch):
    graph = families.DENSE[family](100)
    together = sum(
        each.graph.num_edges for each in gs.sparsify_batch([graph] * 6, epsilon=0.5, rng=0).values()
    )
    monkeypatch.setattr(union_engine, "MOST_VERTICES", 0)
    assert together <= 1.1 * sum(
        gs.sparsify(graph, epsilon=0.5, rng=seed).graph.num_edges for seed in range(6)
    )


def test_visible_clusters_are_counted_when_they_are_asked_for():
    import pickle

    result = gs.sparsify(generate("planted", vertices=300, blocks=3, inside=0.9, between=0.02), rng=0)
    assert vars(pickle.loads(pickle.dumps(result)))["visible_clusters"] == result.visible_clusters == 3
