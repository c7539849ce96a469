import numpy as np
import pytest
import scipy.linalg

import gpusparse as gs
from gpusparse.algorithms.sparsify import optimized, refitting, samplers
from gpusparse.algorithms.sparsify.error_norm import ErrorNorm
from gpusparse.backend import to_host
from gpusparse.backend.cuda import CudaBackend
from tests import families, oracles


def both(graph, **options):
    return [gs.sparsify(graph, method=method, rng=0, **options) for method in ("auto", "optimized")]


@pytest.mark.many_launches
def test_half_of_the_edges_serve(device):
    graph = families.complete(80)
    default, small = both(graph, epsilon=0.3, device=device)
    assert small.guarantee == default.guarantee and oracles.spectral_error(graph, small.graph) <= 0.3
    assert small.graph.num_edges < 0.53 * default.graph.num_edges
    assert np.array_equal(graph.dst[small.edge_index], small.graph.dst)


def test_new_edges_are_needed(monkeypatch):
    sizes = []
    for share in 0.2, 0:
        monkeypatch.setattr(refitting, "_ADDED_SHARE", share)
        sizes.append(both(families.complete(60), epsilon=0.3)[1].graph.num_edges)
    assert 1.1 * sizes[0] < sizes[1]


@pytest.mark.parametrize("keep", [0.06, 0.2, 0.8])
def test_a_budget_gets_a_smaller_error(keep):
    graph = gs.read(gs.similarity(np.random.default_rng(0).random((70, 2)), bandwidth=0.3))
    default, small = both(graph, keep=keep)
    least, greatest = oracles.spectral_range(graph, small.graph)
    assert small.guarantee.bounds[0] <= least and greatest <= small.guarantee.bounds[1]
    assert small.guarantee.epsilon < 0.9 * default.guarantee.epsilon
    assert small.graph.num_edges <= keep * graph.num_edges


def test_components_are_taken_in_turn_and_wide_weights_fall_back():
    wide = np.kron([[1, 1e-25], [1e-25, 1]], np.ones((40, 40)))
    graph = gs.read(scipy.linalg.block_diag(wide, np.ones((50, 50)), [[0, 1], [1, 0]], [[0]]))
    default, small = both(graph, epsilon=0.4)
    assert "in 1 of 3 components" in small.notes[0]
    assert np.array_equal(*(each.edge_index[each.graph.src < 80] for each in (default, small)))
    assert small.graph.num_edges < default.graph.num_edges - 100
    assert oracles.precise_spectral_error(graph, small.graph) <= 0.4


def test_the_certificate_judges_the_optimiser(monkeypatch):
    def lying(norm, index, weight, goal):
        yield refitting.Candidate(index[::2], weight[::2], 0.01)

    monkeypatch.setattr(optimized, "candidates", lying)
    for options in {"epsilon": 0.4}, {"keep": 0.3}:
        default, small = both(families.complete(60), **options)
        assert (
            np.array_equal(default.graph.weight, small.graph.weight) and default.guarantee == small.guarantee
        )


def test_all_proofs_share_the_failure_probability(monkeypatch, as_large):
    chances, check = [], samplers.GraphSampler.check

    def recorded(sampler, fit, epsilon, chance, to_beat):
        chances.append(chance)
        return check(sampler, fit, epsilon, chance, to_beat)

    monkeypatch.setattr(samplers.GraphSampler, "check", recorded)
    gs.sparsify(families.complete(60), epsilon=0.5, method="optimized", failure_probability=0.01, rng=0)
    assert len(chances) > 1 and sum(chances) <= 0.01


def test_rows_and_batches_are_optimised():
    rows = gs.similarity(np.random.default_rng(0).random((50, 3)), bandwidth=1)
    for small in gs.sparsify_batch([rows, rows], epsilon=0.5, method="optimized", rng=0).values():
        assert np.array_equal(np.triu_indices(50, 1)[1][small.edge_index], small.graph.dst)
        assert small.graph.num_edges < 200 and oracles.spectral_error(gs.read(rows), small.graph) <= 0.5


def test_the_norm_and_its_gradient_are_those_of_the_eigenvalues(backend):
    graph, rng = families.complete(12), np.random.default_rng(0)
    norm = ErrorNorm(backend, 12, graph.src, graph.dst, graph.weight)
    support, leverage = norm.support(np.arange(66)), rng.random(66) / 3

    def log_norm(leverage):
        sparse = gs.Graph.from_edges(graph.src, graph.dst, leverage / norm.resistance)
        errors = scipy.linalg.eigvalsh(*(oracles.laplacian(each)[1:, 1:] for each in (sparse, graph))) - 1
        return np.log((errors**10).sum()) / 10

    value = norm.value(support, leverage, 3)
    slopes = [(log_norm(leverage + step) - log_norm(leverage - step)) / 2e-6 for step in 1e-6 * np.eye(66)]
    assert value.log_norm == pytest.approx(log_norm(leverage), abs=1e-5)
    assert np.allclose(to_host(norm.gradient(value, support)), slopes, atol=1e-4)


def test_what_it_cannot_do_is_refused_with_advice():
    with pytest.raises(gs.InputError, match=r"hypergraph.*use the default"):
        gs.sparsify(gs.Hypergraph.from_edges([[0, 1, 2]]), method="optimized")
    with pytest.raises(gs.InputError, match="no clusters"):
        gs.sparsify(np.ones((5, 5)), method="optimized", clusters=2)


def test_products_with_fewer_bits_are_left_to_the_host(meter, monkeypatch):
    used, plain = [], optimized.ErrorNorm
    monkeypatch.setattr(
        optimized, "ErrorNorm", lambda backend, *rest: used.append(backend.name) or plain(backend, *rest)
    )
    for keeps_bits in True, False:
        monkeypatch.setattr(CudaBackend, "keeps_bits", lambda *_, answer=keeps_bits: answer)
        gs.sparsify(families.complete(20), epsilon=0.5, method="optimized", rng=0, device="cuda")
    assert used == ["cuda:0", "cpu"]
