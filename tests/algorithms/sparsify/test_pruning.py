"""The near-linear part of method="optimized"."""

import numpy as np
import pytest
import scipy.linalg

import gpusparse as gs
from gpusparse.algorithms.sparsify import optimized, probes, pruning
from gpusparse.backend import to_host
from gpusparse.generate import generate
from gpusparse.storage.inputs import block_of
from tests import families, oracles


@pytest.fixture(autouse=True)
def always_pruned(monkeypatch):
    monkeypatch.setattr(optimized, "_MOST_CUBED_VERTICES", 0)


def both(graph, **options):
    return [gs.sparsify(graph, method=method, rng=0, **options) for method in ("auto", "optimized")]


def plane(vertices):
    return gs.similarity(np.random.default_rng(0).random((vertices, 2)), bandwidth=0.12)


def neighbours(vertices=300):
    """Each of some points in the plane has about 35."""
    points = np.random.default_rng(0).random((vertices, 2)) * vertices**0.5
    return families.with_chances(vertices, lambda u, v: np.linalg.norm(points[u] - points[v], axis=1) < 3.6)


def with_wide_weights(graph):
    return families.reweighted(graph, np.random.default_rng(0).lognormal(0, 2.5, graph.num_edges))


def many_components():
    graph = families.with_chances(320, lambda u, v: 0.7 * (u % 7 == v % 7) * (v < 315))
    return families.reweighted(graph, 1e30 ** (graph.src % 7 - 3.0))


GRAPHS = {
    "bridges": lambda: generate("cliques", vertices=240, blocks=4),
    "hubs": lambda: families.with_chances(400, lambda u, v: np.where(u < 2, 1, 40 / (u + v + 2))),
    "wide weights": lambda: with_wide_weights(neighbours()),
    "many components": many_components,
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.many_launches
def test_eigenvalues_confirm_a_lower_error_at_the_same_budget(device, engine, name):
    graph = GRAPHS[name]()
    default, small = both(graph, keep=0.25, device=device)
    least, greatest = oracles.precise_spectral_range(graph, small.graph)
    assert small.guarantee.bounds[0] <= least and greatest <= small.guarantee.bounds[1]
    assert small.guarantee.epsilon < 0.9 * default.guarantee.epsilon
    assert small.graph.num_edges <= 0.25 * graph.num_edges
    assert np.array_equal(graph.dst[small.edge_index], small.graph.dst)


def test_an_epsilon_gets_fewer_edges(engine):
    graph = neighbours()
    default, small = both(graph, epsilon=0.4)
    assert small.guarantee == default.guarantee and oracles.spectral_error(graph, small.graph) <= 0.4
    assert small.graph.num_edges < 0.75 * default.graph.num_edges


@pytest.mark.parametrize("kind", ["matrix", "rows", "shards"])
def test_a_large_input_is_seen_in_passes(kind, tmp_path, monkeypatch):
    graph, options, sizes = gs.read(rows := plane(600)), {}, []
    source = rows if kind == "rows" else graph.to_scipy().toarray()
    if kind == "shards":
        gs.write(graph, source := tmp_path / "edges.parquet")
        options = {"memory_limit": "24M", "scratch": tmp_path}
    monkeypatch.setattr(
        optimized,
        "Pruner",
        lambda block, *rest: sizes.append(block.num_edges) or pruning.Pruner(block, *rest),
    )
    default, small = both(source, max_edges=2500, **options)
    assert (
        oracles.spectral_error(graph, small.graph)
        <= small.guarantee.epsilon
        < 0.9 * default.guarantee.epsilon
    )
    assert max(sizes) < graph.num_edges / 4


def test_forced_edges_stay(engine):
    graph = neighbours()
    favor = np.where(
        np.arange(graph.num_edges) % 40 == 0, np.inf, np.random.default_rng(0).random(graph.num_edges)
    )
    default, small = both(graph, keep=0.3, favor=favor)
    assert np.isin(np.flatnonzero(favor == np.inf), small.edge_index).all()
    assert oracles.spectral_error(graph, small.graph) <= small.guarantee.epsilon < default.guarantee.epsilon


def test_weights_too_wide_for_float32_keep_the_default_with_a_note():
    default, small = both(np.kron([[1, 1e-25], [1e-25, 1]], np.ones((40, 40))), keep=0.3)
    assert small.graph == default.graph and "float32 cannot hold" in small.notes[0]


def test_a_result_that_is_no_better_is_dropped(monkeypatch, engine):
    edges_of = pruning.Pruner.edges_of

    def spoiled(pruner, state):
        places, weight = edges_of(pruner, state)
        return places, weight * np.where(places % 2, 30, 1)

    monkeypatch.setattr(pruning.Pruner, "edges_of", spoiled)
    for options in {"epsilon": 0.5}, {"keep": 0.3}:
        default, small = both(families.complete(60), **options)
        assert (small.graph, small.guarantee) == (default.graph, default.guarantee)


def test_progress_is_shown_a_long_job_is_forecast_and_an_interrupt_stops_it(monkeypatch, caplog):
    def progress(stage, done, total):
        if (stage, done, total) == ("optimize", 10, 110):
            raise KeyboardInterrupt

    monkeypatch.setattr(optimized, "_SECONDS_TO_INFORM", 0)
    with caplog.at_level("INFO", "gpusparse"), pytest.raises(KeyboardInterrupt):
        gs.sparsify(neighbours(), keep=0.3, method="optimized", progress=progress)
    assert "optimising will take about" in caplog.text


def test_the_probes_are_solved_to_their_tolerance_and_have_the_laplacians_covariance(backend):
    graph = with_wide_weights(GRAPHS["hubs"]())
    ground = np.eye(400)[0]
    solver = probes.ProbeSolver(block_of(graph, backend), backend.put(ground), np.random.default_rng(0))
    matrix, place = oracles.laplacian(graph) + np.diag(ground), to_host(solver.place)
    currents = solver.currents()
    exact = scipy.linalg.solve(matrix, to_host(currents)[place])
    error = to_host(solver.solve(currents))[place] - exact
    assert (error * (matrix @ error)).sum() < 0.1**2 * (exact * (matrix @ exact)).sum()
    assert (exact * (matrix @ exact)).sum() == pytest.approx(probes.PROBES * 399, rel=0.05)


def test_a_step_makes_a_fixed_number_of_launches_and_hardly_waits(meter, monkeypatch):
    def cost(vertices, steps):
        monkeypatch.setattr(optimized, "_STEPS", steps)
        before = np.array([meter.launches, meter.syncs])
        gs.sparsify(neighbours(vertices), keep=0.4, method="optimized", rng=0, device="cuda")
        return [meter.launches, meter.syncs] - before

    small, large = ((cost(vertices, 60) - cost(vertices, 20)) / 40 for vertices in (600, 2400))
    assert large[0] < min(2 * small[0], 900) and large[1] < 12
