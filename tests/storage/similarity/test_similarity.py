import json
import math
import re
import typing
from fractions import Fraction

import numpy as np
import pandas
import pytest
import scipy.io
from scipy.spatial.distance import pdist

import gpusparse as gs
from gpusparse import vocabulary
from gpusparse.backend import CpuBackend
from gpusparse.cli import main
from gpusparse.generate import generate
from gpusparse.storage.dense.edges import DenseEdges
from gpusparse.storage.inputs import as_input
from tests import families, oracles
from tests.standin.functions import asarray

pytestmark = pytest.mark.usefixtures("as_large")

SIZE = 260


def expected_graph(rows, graph, negative=None):
    """From differences, by SciPy."""
    if graph.kind == "gaussian":
        weight = np.exp(-pdist(rows, "sqeuclidean") / (2 * graph.bandwidth**2))
    else:
        centred = rows - rows[:, :1] if graph.kind == "correlation" else rows
        value = 1 - pdist(centred / abs(centred).max(axis=1, keepdims=True), graph.kind)
        weight = {"abs": abs(value), "shift": (1 + value) / 2}.get(negative, value.clip(0)) ** graph.reading[
            "power"
        ]
    return families.reweighted(families.complete(len(rows)), weight)


def awkward(name):
    return families.awkward_rows(name, SIZE)


KINDS = [
    {"kind": "gaussian"},
    {"kind": "gaussian", "bandwidth": 3.0},
    {"kind": "cosine", "negative": "drop"},
    {"kind": "cosine", "negative": "shift", "power": 2.5},
    {"kind": "correlation", "negative": "abs", "power": 6},
]


@pytest.mark.parametrize("rows", ["plain", "duplicates", "far outliers", "common offset"])
@pytest.mark.parametrize("settings", KINDS, ids=lambda settings: "-".join(map(str, settings.values())))
def test_a_dense_eigensolver_confirms_the_certificate(device, settings, rows):
    rows = awkward(rows)
    graph = gs.similarity(rows, **settings)
    expected, small = (
        expected_graph(rows, graph, settings.get("negative")),
        gs.sparsify(graph, epsilon=0.4, rng=0, device=device),
    )
    assert small.guarantee.kind == "certified" and small.graph.num_edges <= 2.6 * SIZE / 0.4**2
    assert oracles.scaled_spectral_error(expected, small.graph) <= 0.4
    src, dst = np.triu_indices(SIZE, 1)
    assert np.array_equal(src[small.edge_index], small.graph.src) and np.array_equal(
        dst[small.edge_index], small.graph.dst
    )


def test_weights_that_underflow(device):
    """Three clusters: two are joined only by subnormal weights, and the third by none."""
    rows = np.random.default_rng(0).normal(size=(240, 3)) / 10 + np.repeat(
        [[0, 0, 0], [38.3, 0, 0], [0, 90, 0]], 80, axis=0
    )
    graph = gs.similarity(rows, bandwidth=1)
    expected, small = expected_graph(rows, graph), gs.sparsify(graph, epsilon=0.4, rng=0, device=device).graph
    sides = np.repeat(np.eye(3, dtype=bool), 80, axis=1)
    before, after = (oracles.cut_weights(each, sides) for each in (expected, small))
    assert 0 < before[0] < 1e-300 and after == pytest.approx(before, rel=0.4, abs=0) and after[2] == 0
    inside = [families.reweighted(each, each.weight * (each.weight > 1e-200)) for each in (expected, small)]
    assert oracles.spectral_error(*inside) <= 0.4
    assert gs.verify(graph, small, epsilon=0.4, rng=0, device=device).status == "certified"


def test_a_cosine_near_zero_keeps_its_digits():
    rows = np.array([[0.1, 0.7, -0.3], [0.7, -0.1 + 1e-14, 0.0]])
    dot = float(sum(Fraction(a) * Fraction(b) for a, b in rows.T))
    expected = dot / np.prod(np.linalg.norm(rows, axis=1))
    assert gs.read(gs.similarity(rows, "cosine")).weight[0] == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_error_of_the_weights_comes_out_of_epsilon():
    from tests.families import certify

    backend, graph = CpuBackend(), gs.similarity(awkward("plain"), bandwidth=3)
    with backend.active():
        edges = as_input(graph).edges(backend)
        heavier = edges.in_memory().reweighted(edges.in_memory().weight * 1.25)
        assert certify(edges, heavier, 0.3, 1e-6, np.random.default_rng(0)).error <= 0.3
        edges.accuracy = edges.accuracy._replace(relative=0.05)
        assert certify(edges, heavier, 0.3, 1e-6, np.random.default_rng(0)).error > 0.3


@pytest.mark.many_launches
def test_the_other_calls(device):
    rows = awkward("plain")[:120]
    graph = gs.similarity(rows, bandwidth=2, labels=[f"r{row}" for row in range(120)])
    expected, sides = expected_graph(rows, graph), np.random.default_rng(0).random((70, 120)) < 0.3
    assert gs.cut_values(graph, sides, device=device) == pytest.approx(oracles.cut_weights(expected, sides))
    assert gs.min_cut(graph, device=device).value == pytest.approx(gs.min_cut(expected).value)
    small = gs.sparsify(graph, max_edges=2000, rng=0, device=device)
    assert (
        small.graph.labels[5] == "r5"
        and oracles.spectral_error(expected, small.graph) <= small.guarantee.epsilon
    )
    (row,) = gs.plan(graph, epsilons=[0.5], rng=0, device=device)
    assert row.edges == pytest.approx(gs.plan(expected, epsilons=[0.5], rng=0)[0].edges)
    doubled = families.reweighted(expected, expected.weight * (1 + (expected.src == 0)))
    assert gs.verify(graph, doubled, rng=0, device=device).worst_error == pytest.approx(1)


def test_a_graph_that_does_not_fit_is_refused_with_the_bytes_needed():
    graph = gs.similarity(np.arange(2e6).reshape(-1, 1), bandwidth=1)
    with pytest.raises(gs.OutOfMemoryError, match=r"takes about 87.3 TiB"):
        gs.min_cut(graph)


def test_the_digits_keep_their_clusters_at_the_default_bandwidth():
    from sklearn.datasets import load_digits

    rows = load_digits().data[:900]
    graph = gs.similarity(rows)
    small = gs.sparsify(graph, clusters=10, rng=0)
    assert oracles.signal_kept(expected_graph(rows, graph), small.graph, 10) >= 0.95 <= small.signal_kept
    assert small.graph.num_edges <= 2.5 * 900 / 0.3**2


def test_one_seed_gives_one_result_at_any_thread_count(monkeypatch):
    graph, results = gs.similarity(awkward("plain")), []
    for threads in ("1", "3"):
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        results.append(gs.sparsify(graph, rng=0, device="cpu").graph)
    assert results[0] == results[1]


def test_the_arena_of_small_arrays_is_far_smaller_than_all_pairs(meter, monkeypatch):
    monkeypatch.setattr("gpusparse.storage.dense.schedule._SIDE_ON_A_GPU", 400)
    rows = generate("points", vertices=3200, dimensions=23)
    gs.sparsify(gs.similarity(rows), epsilon=0.7, rng=0, device="cuda")
    assert meter.largest < 3200**2 / 16


def test_rows_go_up_once_and_nothing_of_the_size_of_all_pairs_exists(meter, monkeypatch):
    monkeypatch.setattr("gpusparse.storage.dense.schedule._SIDE_ON_A_GPU", 200)
    monkeypatch.setattr("gpusparse.backend.cuda._MOST_IN_ARENA", 0)  # an arena joins many small arrays
    rows = generate("points", vertices=1600, dimensions=23)
    small = gs.sparsify(gs.similarity(rows), epsilon=0.7, rng=0, device="cuda")
    assert meter.uploads.count(rows.size) == 1 and meter.largest < 1600**2 / 16
    meter.reset()
    resident = gs.sparsify(
        gs.similarity(asarray(rows), bandwidth=gs.similarity(rows).bandwidth), epsilon=0.7, rng=0
    )
    assert meter.uploads.count(rows.size) == 1 and resident.graph == small.graph


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        (np.nan, {}, r"row 1 \('b'\) has a value that is NaN.*column 0"),
        (np.inf, {}, "row 1.*infinite"),
        (
            -1,
            {"kind": "cosine"},
            r"row 0 \('a'\) and row 1 \('b'\) have the negative cosine.*drop, abs or shift",
        ),
        (1, {"kind": "cosine", "bandwidth": 2}, "bandwidth applies only"),
        (1, {"power": 2}, "apply only"),
    ],
)
def test_bad_rows_are_named(change, settings, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.similarity([[1, 2], [change, change], [2, 1]], labels="abc", **settings)


def test_rows_from_frames_and_files(tmp_path):
    rows = awkward("plain")[:30].round(3)
    frame = pandas.DataFrame(rows, [f"gene {row}" for row in range(30)], list("uvwxyz"))
    frame.to_csv(tmp_path / "named.csv")
    frame.rename_axis("gene").reset_index().to_parquet(tmp_path / "named.parquet")
    frame.T.to_csv(tmp_path / "turned.tsv", sep="\t")
    np.savetxt(tmp_path / "plain.txt", rows)
    np.save(tmp_path / "plain.npy", rows)
    scipy.io.savemat(tmp_path / "plain.mat", {"X": rows})
    expected = gs.read(gs.similarity(rows, labels=frame.index))
    for source in (frame, frame.reset_index(), tmp_path / "named.csv", tmp_path / "named.parquet"):
        assert gs.read(gs.similarity(source)) == expected
    assert gs.read(gs.similarity(tmp_path / "turned.tsv", transpose=True)) == expected
    for name in ("plain.txt", "plain.npy", "plain.mat"):
        assert gs.read(gs.similarity(tmp_path / name, labels=frame.index)) == expected
    frame.assign(species="iris").to_csv(tmp_path / "text.csv")
    for source in (frame.assign(species="iris"), tmp_path / "text.csv"):
        assert gs.read(gs.similarity(source)) == expected
        with pytest.raises(gs.InputError, match="column 'species' holds text"):
            gs.similarity(source, columns=["u", "species"])


def test_commands_take_a_similarity(tmp_path, capsys):
    np.save(rows := tmp_path / "rows.npy", awkward("plain"))
    options = ["--similarity", "correlation", "--negative", "shift", "--power", "4", "--json"]
    for command in (
        ["sparsify", rows, "-o", tmp_path / "g.csv"],
        ["verify", rows, tmp_path / "g.csv"],
        ["plan", rows],
        ["mincut", rows],
        ["info", rows],
    ):
        assert main([*map(str, command), *options]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result.get("status", "certified") == "certified"
    assert (result["edges"], result["power"]) == (SIZE * (SIZE - 1) // 2, 4)
    assert main(["info", str(rows), "--bandwidth", "2"]) == 2


def test_progress_shows_the_pass_and_a_long_job_says_so_first(monkeypatch, caplog):
    monkeypatch.setattr("gpusparse.storage.dense.edges._QUICK_PAIRS", 0)
    measured = DenseEdges.forecast
    monkeypatch.setattr(DenseEdges, "forecast", lambda *given: measured(*given)._replace(seconds=14_000))
    seen = []
    gs.sparsify(
        gs.similarity(awkward("plain")), rng=0, progress=lambda stage, *_: seen.append((stage, caplog.text))
    )
    assert "about 3.9 hours" in seen[0][1] and any(
        "pass 9 of about 30" in stage and "left" in stage for stage, _ in seen
    )


def test_memory_is_asked_for_the_edges_and_not_for_all_pairs():
    rng, tags = np.random.default_rng(0), np.zeros((4000, 400))
    tags[np.arange(4000)[:, None], rng.integers(400, size=(4000, 2))] = 1 + rng.random((4000, 2))
    thin = gs.similarity(tags, "cosine")
    found = gs.partition(thin, memory_limit="400M", rng=0, device="cpu")
    assert found.value == pytest.approx(oracles.as_igraph(gs.read(thin)).modularity(found.group, "w"))
    small = gs.sparsify(thin, epsilon=0.02, memory_limit="400M", rng=0, device="cpu")
    assert small.graph.num_edges == np.count_nonzero(np.triu(tags @ tags.T, 1))


@pytest.mark.parametrize("options", [{"max_edges": 100_000}, {"epsilon": 0.001}])
def test_skipped_pairs_are_not_called_kept(options):
    rows = gs.similarity(np.random.default_rng(0).uniform(0, 30, (1000, 2)), bandwidth=1)
    small = gs.sparsify(rows, rng=0, device="cpu", **options)
    assert small.graph.num_edges < 100_000
    assert not re.search("all edges|all kept|whole", " ".join(small.notes))


def test_the_true_weight_is_the_nearest_float64():
    distance = np.sqrt(2 * 744.05)
    small = gs.sparsify(gs.similarity([[0.0], [distance]], bandwidth=1), epsilon=0.1, rng=0)
    assert small.graph.weight.tolist() == [math.exp(-(distance**2) / 2)] == [5e-324]


@pytest.mark.parametrize("exponent", [20, 100, 200, 240, 244, 245, 250, 260, 299])
@pytest.mark.parametrize("size", [10, 30])
def test_verify_finds_a_huge_weight(exponent, size):
    rows = gs.similarity(np.random.default_rng(0).normal(size=(size, 2)))
    graph = gs.read(rows)
    wrong = gs.Graph.from_edges(graph.src, graph.dst, [10.0**exponent, *graph.weight[1:]])
    verdict = gs.verify(rows, wrong, rng=0, device="cpu")
    before, after = (oracles.cut_weights(each, verdict.witness)[0] for each in (graph, wrong))
    assert verdict.status == "violated" and verdict.worst_error == pytest.approx(after / before - 1)


def test_a_kind_is_in_the_table_or_an_error():
    assert tuple(vocabulary.SIMILARITIES) == typing.get_args(vocabulary.SimilarityKind)
    with pytest.raises(gs.InputError, match="kind must be one of"):
        gs.similarity(np.eye(4), "jaccard")
