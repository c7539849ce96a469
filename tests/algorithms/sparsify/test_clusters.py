import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gpusparse as gs
from gpusparse.cli import main
from gpusparse.generate import generate
from gpusparse.storage import shards
from tests import families, oracles


def digits_kernel(sharpness, count=700):
    from sklearn.datasets import load_digits

    squares = pdist(load_digits().data[:count], "sqeuclidean")
    return families.reweighted(families.complete(count), np.exp(-sharpness * squares / np.median(squares)))


def weighted_blocks(contrast, vertices=600):
    whole = families.complete(vertices)
    return families.reweighted(whole, 1 + contrast * (whole.src % 4 == whole.dst % 4))


CASES = {
    "digits, flat": (lambda: digits_kernel(1), 10),
    "digits, sharper": (lambda: digits_kernel(3), 10),
    "digits, sharp": (lambda: digits_kernel(10), 10),
    "faint planted blocks": (lambda: generate("planted", vertices=800, blocks=4, inside=0.9, between=0.5), 4),
    "faint weighted blocks": (lambda: weighted_blocks(0.8), 4),
    "blocks just clear of the noise": (lambda: weighted_blocks(4.2), 4),
    "components and isolated vertices": (lambda: families.DENSE["disconnected"](600), 3),
}


def assert_kept(graph, small, count, **options):
    assert oracles.spectral_error(graph, small.graph) <= small.guarantee.epsilon + 1e-12
    signal = oracles.signal_kept(graph, small.graph, count)
    assert signal >= 0.95 and small.signal_kept == pytest.approx(signal, abs=0.01)
    plain = gs.sparsify(graph, epsilon=min(0.3, 0.6 * oracles.leading_values(graph, count)[-1]), **options)
    assert small.graph.num_edges <= plain.graph.num_edges


@pytest.mark.parametrize("case", CASES)
def test_a_dense_eigensolver_confirms_that_the_clusters_are_kept(case):
    make, count = CASES[case]
    graph = make()
    assert_kept(graph, gs.sparsify(graph, clusters=count, rng=0), count, rng=0)


@pytest.mark.many_launches
def test_the_plain_call_loses_faint_clusters_and_says_so(device):
    graph = weighted_blocks(0.5)
    plain = gs.sparsify(graph, rng=0, device=device)
    assert oracles.signal_kept(graph, plain.graph, 4) < 0.3 and plain.signal_kept is None
    assert plain.visible_clusters == 1 and "clusters=k" in plain.notes[-1]
    small = gs.sparsify(graph, clusters=4, rng=0, device=device)
    assert small.visible_clusters == 4 and not small.notes
    assert_kept(graph, small, 4, rng=0)


def test_streamed_clusters_and_the_upper_limit(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_RANGE", (30_000, 30_000))
    graph = weighted_blocks(1.5)
    assert_kept(graph, gs.sparsify(graph, clusters=4, rng=0, memory_limit="20M"), 4, rng=0)
    assert gs.sparsify(graph, clusters=4, epsilon=0.15, rng=0).guarantee.epsilon == 0.15


def test_a_graph_without_such_clusters_comes_back_whole_with_advice():
    graph = weighted_blocks(3, 400)
    small = gs.sparsify(graph, clusters=6, rng=0)
    assert small.graph == graph and (small.signal_kept, small.visible_clusters) == (1, None)
    assert "no 6 clusters" in small.notes[0] and "clusters=4 would keep under half" in small.notes[0]
    assert gs.sparsify(graph, clusters=4, rng=0).graph.num_edges < graph.num_edges / 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"clusters": 1}, "at least 2"),
        ({"clusters": 30}, "vertices with an edge"),
        ({"clusters": 1000}, "limit of 200"),
        ({"clusters": 3, "max_edges": 100}, "takes no other"),
        ({"clusters": 3, "method": "strength"}, "takes no other"),
    ],
)
def test_requests_that_cannot_be_met(options, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.sparsify(families.complete(30), **options)


@pytest.mark.parametrize("epsilon", [0.11, 0.3, 0.6])
@pytest.mark.parametrize("family", families.DENSE)
def test_visible_clusters_counts_the_eigenvalues_above_the_noise(family, epsilon):
    small = gs.sparsify(families.DENSE[family](600), epsilon=epsilon, rng=0)
    if small.guarantee.failure_probability == 0:
        assert small.visible_clusters is None
        return
    values = oracles.leading_values(small.graph, 16)
    if family == "random":  # what it has above epsilon is its own noise
        assert small.visible_clusters == 1
        return
    assert (values > 1.08 * epsilon).sum() <= small.visible_clusters <= (values > epsilon).sum()


@pytest.mark.parametrize(("blocks", "inside"), [(1, 0.05), (1, 0.1), (5, 0.2), (5, 0.3), (5, 0.5)])
def test_an_inputs_own_noise_is_not_counted_as_clusters(blocks, inside):
    graph = families.with_chances(1000, lambda u, v: np.where(u % blocks == v % blocks, inside, 0.01))
    small = gs.sparsify(graph, rng=0)
    assert small.visible_clusters == blocks and bool(small.notes) == (blocks == 1)
    assert inside == 0.5 or oracles.leading_values(small.graph, 16)[blocks] > 0.3


@pytest.mark.many_launches
def test_five_clear_blocks_are_visible_and_hypergraphs_have_no_count(device):
    blocks = generate("planted", vertices=1000, blocks=5)
    assert gs.sparsify(blocks, rng=0, device=device).visible_clusters == 5
    assert gs.sparsify(blocks, max_edges=20_000, rng=0, device=device).visible_clusters == 5
    nets = generate("hypergraph", vertices=40)
    assert gs.sparsify(nets, rng=0, device=device).visible_clusters is None
    with pytest.raises(gs.InputError, match="applies to graphs"):
        gs.sparsify(nets, clusters=2)


def test_plan_shows_what_each_count_would_take(tmp_path, capsys):
    graph = weighted_blocks(0.8)
    (row,) = (row for row in gs.plan(graph, clusters=4, rng=0) if row.clusters)
    small = gs.sparsify(graph, clusters=4, rng=0)
    assert (row.epsilon, row.edges) == (
        small.guarantee.epsilon,
        pytest.approx(small.graph.num_edges, rel=0.03),
    )
    gs.write(weighted_blocks(0.8, 100), tmp_path / "g.parquet")
    assert main(["plan", str(tmp_path / "g.parquet")]) == 0
    assert "clusters=5" in capsys.readouterr().out


def test_a_job_keeps_the_seven_networks_of_the_brain(data, saved, capsys):
    source = data / "dense" / "funcMatrix_ctx_schaefer_400.csv"
    jobs = saved(json.dumps({"jobs": [{"name": "brain", "input": str(source), "clusters": 7}]}), "jobs.yaml")
    assert main(["run", str(jobs)]) == 0
    results = jobs.parent / "results"
    for words in ("Visible clusters", "Signal kept"):
        assert words in (results / "report.html").read_text()
    assert "Visible clusters" in capsys.readouterr().out
    result = json.loads((results / "records" / "brain.json").read_text())["result"]
    graph, sparse = gs.read(source), gs.read(results / "brain.parquet")
    guarantee = gs.Guarantee(**result["guarantee"])
    assert_kept(
        graph,
        gs.Sparsifier(sparse, None, guarantee, 0, {}, "cpu", (), None, result["signal_kept"], None),
        7,
        rng=0,
    )
