import json
import re

import numpy as np
import pandas
import pytest

import gpusparse as gs
from gpusparse.algorithms.partition import passes
from gpusparse.algorithms.partition.pca_bisection import pca_bisection
from gpusparse.cli import main
from gpusparse.generate import generate
from gpusparse.storage import shards
from tests import families, oracles

CUT = "normalized_cut"


def modularity(graph, group, resolution=1):
    return oracles.as_igraph(graph).modularity(np.asarray(group).tolist(), "w", resolution)


def normalised_cut(graph, group):
    sides = np.asarray(group) == np.unique(group)[:, None]
    volumes = sides @ oracles.adjacency(graph).sum(axis=1)
    return (oracles.cut_weights(graph, sides)[volumes > 0] / volumes[volumes > 0]).sum()


def all_partitions(size):
    found = [[0]]
    for _ in range(size - 1):
        found = [[*each, group] for each in found for group in range(max(each) + 2)]
    return np.array(found)


@pytest.mark.parametrize("seed", range(16))
def test_values_are_true_and_none_beats_the_optimum(seed):
    graph = families.random_weighted(seed, 7)
    every, resolution = all_partitions(graph.num_vertices), [1, 0.5, 2][seed % 3]
    found = gs.partition(graph, resolution=resolution, rng=seed)
    best = max(modularity(graph, each, resolution) for each in every)
    assert found.value == pytest.approx(modularity(graph, found.group, resolution), abs=1e-12)
    assert best - 0.02 <= found.value <= best + 1e-12 and (np.diff(np.bincount(found.group)) <= 0).all()
    for groups in 1, 2, 3:
        found = gs.partition(graph, CUT, groups, rng=seed)
        assert found.value == pytest.approx(normalised_cut(graph, found.group), rel=1e-9, abs=0)
        assert found.value >= min(
            normalised_cut(graph, each) for each in every[every.max(axis=1) == groups - 1]
        ) * (1 - 1e-9)
        assert found.group.max() + 1 == groups


def faint_blocks(vertices=600):
    return generate("planted", vertices=vertices, blocks=4, inside=0.7, between=0.45), np.arange(
        vertices
    ) * 4 // vertices


@pytest.mark.parametrize("options", [{}, {"objective": CUT, "groups": 4}])
def test_blocks_that_a_sample_hides_are_found_on_the_input(device, options):
    graph, block = faint_blocks(400)
    found = gs.partition(graph.to_scipy().toarray(), rng=0, device=device, **options)
    assert found.group.tolist() == block.tolist()
    measure, rng = normalised_cut if options else modularity, np.random.default_rng(0)
    shuffled = np.mean([measure(graph, rng.permutation(block)) for _ in range(10)])
    assert found.value == pytest.approx(measure(graph, block)) and found.random_value == pytest.approx(
        shuffled, abs=0.005
    )


def test_sparsify_warns_where_clustering_would_lose_much_and_names_a_clear_gap():
    kept, lost = (
        gs.sparsify(generate("planted", vertices=600, inside=0.9, between=between), rng=0)
        for between in (0.25, 0.5)
    )
    assert kept.visible_clusters == 4 and not kept.notes
    assert "partition" in lost.notes[0] and "clusters=k" in lost.notes[0]
    clear = gs.sparsify(gs.similarity(generate("points", vertices=1200, blocks=5, dimensions=12)), rng=0)
    assert not clear.notes and clear.visible_clusters == 16 and "5 before a clear gap" in str(clear)


def test_rows_have_their_true_value_and_match_leiden(device):
    rows = gs.similarity(families.blobs(0, 6, 300, 0.3, 9), "correlation", power=6, negative="abs")
    found, stored = gs.partition(rows, rng=0, device=device), gs.read(rows)
    leiden = oracles.as_igraph(stored).community_leiden("modularity", "w", n_iterations=-1)
    assert found.value == pytest.approx(modularity(stored, found.group), rel=1e-9)
    assert found.value >= 0.995 * modularity(stored, leiden.membership)


def test_a_streamed_run_gives_the_groups_of_one_in_memory(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_RANGE", (20_000, 20_000))
    for graph in generate("kernel", vertices=500, blocks=1), generate("random", vertices=900, density=0.1):
        for options in {}, {"objective": CUT, "groups": 5}:
            whole, streamed = (
                gs.partition(graph, rng=1, device="cpu", memory_limit=limit, **options)
                for limit in (None, "17M")
            )
            assert np.array_equal(whole.group, streamed.group) and whole.value == pytest.approx(
                streamed.value
            )


def test_thousands_of_groups(monkeypatch):
    monkeypatch.setattr(passes, "WHOLE_EDGES", 0)
    graph = generate("cliques", vertices=12_000, blocks=2000)
    for options in {"resolution": 100}, {"objective": CUT, "groups": 2000}:
        assert np.array_equal(gs.partition(graph, rng=0, **options).group, np.arange(12_000) // 6)


@pytest.mark.parametrize("seed", range(4))
def test_a_start_is_never_made_worse(seed, monkeypatch):
    graph = generate("random", vertices=200, density=0.8, seed=seed)
    good = gs.partition(graph, rng=0)
    assert gs.partition(graph, start=good, rng=seed + 1).value >= good.value
    monkeypatch.setattr("gpusparse.algorithms.partition.search._search", lambda *_: np.arange(200) % 3)
    assert gs.partition(graph, start=[f"g{group}" for group in good.group]).value == good.value
    assert gs.partition(graph).value < good.value / 2


def test_a_start_by_label_and_isolated_vertices():
    graph = gs.Graph.from_edges([0, 0, 1, 3], [1, 2, 2, 4], labels=list("abcdexy"))
    start = pandas.Series([9, 8, 1, 1, 0, 0, 0], list("yxedcba"))
    found = gs.partition(graph, start=start, rng=0)
    assert found.to_pandas().values.tolist() == [
        list(row) for row in zip("abcdexy", [0, 0, 0, 1, 1, 2, 3], strict=True)
    ]
    assert "2 vertices have no edge" in found.notes[0] and "2 groups, besides 2 with no edge" in str(found)
    assert gs.partition(graph, CUT, 2).group.tolist() == [0, 0, 0, 1, 1, 0, 0]
    assert gs.partition(graph, CUT, 7).group.tolist() == list(range(7))
    assert gs.partition(np.zeros((3, 3))).value == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"graph": gs.Hypergraph.from_edges([[0, 1, 2]])}, "hypergraph"),
        ({"objective": CUT, "groups": 6}, "6 groups need as many vertices"),
        ({"objective": CUT}, "needs groups"),
        ({"groups": 2}, "chooses the number"),
        ({"objective": "modularty"}, "did you mean"),
        ({"start": [0, 1]}, "length 2, but there are 5"),
        ({"start": [0, 1, 1, None, 0]}, "lacks the group"),
        ({"start": np.array([0, 1, 1, np.nan, 0])}, "lacks the group"),
        ({"start": np.eye(5)}, "one group for each"),
        ({"objective": CUT, "groups": 3, "start": [0, 0, 1, 1, 1]}, "start has 2 groups"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.partition(**{"graph": families.cycle(5)} | options)


def test_a_job_writes_a_table_that_can_be_a_start_and_is_plotted(saved, tmp_path, capsys):
    gs.write(families.dumbbell(40), tmp_path / "g.csv")
    jobs = [
        {"name": "first", "task": "partition", "input": "g.csv"},
        {"name": "again", "task": "partition", "input": "g.csv", "start": "results/first.csv"},
    ]
    assert main(["run", str(saved(json.dumps({"jobs": jobs}), "jobs.yaml"))]) == 0
    assert pandas.read_csv(tmp_path / "results" / "again.csv").group.tolist() == [0] * 20 + [1] * 20
    assert (tmp_path / "results" / "report.html").read_text().count('alt="Weight between') == 2
    assert main(["partition", str(tmp_path / "g.csv"), "--objective", CUT, "--groups", "2"]) == 0
    assert "2 groups of 40 vertices: normalised cut 0.005249" in capsys.readouterr().out


def test_groups_of_one_vertex_are_counted_and_not_listed(saved, capsys):
    assert main(["partition", str(saved("a b\nb c\na c\nx\ny\nz\n")), "--device", "cpu"]) == 0
    printed = capsys.readouterr().out
    assert "Group 0 has 3" in printed and "Group 1" not in printed and re.search("no edge.*3", printed)


def test_halving_finds_the_sets_with_like_ties():
    rng = np.random.default_rng(0)
    corner = np.arange(400) % 4
    ties = np.array([[0, 0], [0, 1], [5, 0], [5, 1]])[corner] + 0.01 * rng.normal(size=(400, 2))
    piece = pca_bisection(np.zeros(400, np.int32), ties, 7)
    assert piece.max() == 3 and len(set(zip(piece, corner, strict=True))) == 4
    assert pca_bisection(np.zeros(9, np.int32), np.ones((9, 2)), 100).max() == 0


def test_groups_are_split_alike_side_by_side(monkeypatch):
    from gpusparse.algorithms.partition import aggregate
    from gpusparse.backend import CpuBackend
    from gpusparse.storage.inputs import block_of

    clique = np.random.default_rng(0).permutation(240) // 20
    graph = gs.read(np.where(clique[:, None] == clique, 1.0, 1e-3))
    whole = aggregate.AggregateGraph.of(block_of(graph, CpuBackend()))
    monkeypatch.setattr(aggregate, "_VERTICES_PER_SHARE", 70)
    piece = whole.pieces(clique // 3, 1.0, np.random.default_rng(0))
    assert np.array_equal(piece[:, None] == piece, clique[:, None] == clique) and piece.max() == 11


@pytest.mark.parametrize("seed", range(30, 36))
def test_a_modularity_near_zero_keeps_its_digits(seed):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(np.column_stack((np.ones(40), rng.normal(size=(40, 39)))))[0].T
    side = np.where(np.arange(500) % 2, 1, -1)[:, None]
    rows = axes[1] + 0.033 * side * axes[2] + 0.02 * rng.normal(size=(500, 37)) @ axes[3:]
    found = gs.partition(gs.similarity(rows, "correlation", power=2, negative="abs"), rng=0)
    weights = np.corrcoef(rows) ** 2 - np.eye(500)
    shares = np.bincount(found.group, weights.sum(axis=1)) / weights.sum()
    true = weights[found.group[:, None] == found.group].sum() / weights.sum() - shares @ shares
    assert found.value == pytest.approx(true, rel=1e-8)
