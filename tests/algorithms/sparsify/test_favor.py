"""The option `favor`."""

import json

import numpy as np
import pytest
import scipy.sparse.csgraph

import gpusparse as gs
from gpusparse.algorithms.sparsify import procedure
from gpusparse.cli import main
from gpusparse.generate import generate
from tests import families, oracles

KINDS = "communities", "paths", "numbers"


def favor_for(kind, graph, seed=0):
    """Numbers have any scale, and force one edge in fifty."""
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=graph.num_edges) * 10.0 ** rng.uniform(-200, 200)
    return np.where(rng.random(graph.num_edges) < 0.02, np.inf, numbers) if kind == "numbers" else kind


def assert_true_claims(graph, favor, small):
    least, greatest = oracles.precise_spectral_range(graph, small.graph)
    lower, upper = small.guarantee.bounds
    assert (
        small.guarantee.kind == "certified" and lower <= least * (1 + 1e-9) and greatest <= upper * (1 + 1e-9)
    )
    assert np.array_equal(graph.dst[small.edge_index], small.graph.dst)
    assert isinstance(favor, str) or np.isin(np.flatnonzero(favor == np.inf), small.edge_index).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.many_launches
def test_bounds_hold_forced_edges_stay_and_no_budget_is_passed(device, engine, kind):
    for seed in range(1, 19):
        graph, rng = families.mixed(seed), np.random.default_rng(seed)
        if graph.num_edges == 0:
            continue
        favor = favor_for(kind, graph, seed)
        least = 2 * graph.num_vertices + graph.num_edges // 25
        budget = int(least + rng.random() ** 3 * graph.num_edges)
        for options in {"max_edges": budget}, {"epsilon": rng.uniform(0.3, 0.9)}:
            small = gs.sparsify(graph, **options, favor=favor, rng=seed, device=device)
            assert_true_claims(graph, favor, small)
            assert small.graph.num_edges <= options.get("max_edges", graph.num_edges)
            assert small.guarantee.epsilon == options.get("epsilon", small.guarantee.epsilon)


def test_the_check_of_claims_rejects_a_dropped_edge_and_a_false_bound():
    graph = families.complete(40)
    small = gs.sparsify(graph, keep=0.3, rng=0)
    for other, favor in (
        (graph, np.full(780, np.inf)),
        (families.reweighted(graph, graph.weight * 1.2), "paths"),
    ):
        with pytest.raises(AssertionError):
            assert_true_claims(other, favor, small)


def test_communities_keep_more_of_their_edges(engine):
    graph = families.with_chances(400, lambda u, v: np.where(u % 8 == v % 8, 0.7, 0.1))
    default, favored = (gs.sparsify(graph, keep=0.12, favor=favor, rng=0) for favor in (None, "communities"))
    inside = [(each.graph.src % 8 == each.graph.dst % 8).mean() for each in (default, favored)]
    assert inside[1] > inside[0] + 0.2 and "overstates" in str(favored) and "overstates" not in str(default)


def test_paths_keep_each_edge_to_a_hub_and_their_length(engine):
    graph = families.with_chances(400, lambda u, v: 25 / ((u + 1) * (v + 1)) ** 0.5)
    default, favored = (gs.sparsify(graph, keep=0.15, favor=favor, rng=0).graph for favor in (None, "paths"))
    before, after = oracles.adjacency(graph) > 0, oracles.adjacency(favored) > 0
    assert np.array_equal((after * before.sum(axis=0)).max(axis=1), (before * before.sum(axis=0)).max(axis=1))
    hops = [
        scipy.sparse.csgraph.shortest_path(each.to_scipy(), unweighted=True).mean()
        for each in (graph, favored, default)
    ]
    assert hops[1] < 1.15 * hops[0] < 0.9 * hops[2]


def test_higher_numbers_are_likelier_to_stay_whatever_their_scale(engine):
    graph = families.complete(150)
    numbers = np.random.default_rng(0).random(graph.num_edges)
    kept = [
        gs.sparsify(graph, keep=0.1, favor=each, rng=0).edge_index
        for each in (numbers, np.exp(600 * numbers))
    ]
    assert np.array_equal(*kept) and numbers[kept[0]].mean() > 0.58


@pytest.mark.parametrize("form", ["matrix", "rows", "shards"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_storage_takes_it(form, kind, tmp_path):
    rows = gs.similarity(np.random.default_rng(0).random((520, 3)), bandwidth=0.4)
    graph, options = gs.read(rows), {}
    source = rows if form == "rows" else graph.to_scipy().toarray()
    if form == "shards":
        gs.write(graph, source := tmp_path / "edges.parquet")
        options = {"memory_limit": "24M", "scratch": tmp_path}
    small = gs.sparsify(source, keep=0.06, favor=(favor := favor_for(kind, graph)), rng=0, **options)
    assert_true_claims(graph, favor, small)
    assert 0.058 < small.graph.num_edges / graph.num_edges <= 0.06


def test_a_batch_takes_numbers_for_each_graph():
    graphs = {"a": families.complete(40), "b": generate("random", vertices=520, density=0.05)}
    favor = {key: favor_for("numbers", graph) for key, graph in graphs.items()}
    for given in favor, list(favor.values()):
        for key, small in gs.sparsify_batch(graphs, keep=0.3, favor=given, rng=0).items():
            assert_true_claims(graphs[key], favor[key], small)
    with pytest.raises(gs.InputError, match="graph 'b': favor has 780 numbers"):
        gs.sparsify_batch(graphs, favor=[favor["a"]] * 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"favor": np.ones(44)}, "44 numbers.*45 edges"),
        ({"favor": np.where(np.arange(45) == 7, np.nan, 1)}, "NaN for edge 7"),
        ({"favor": np.full(45, np.inf), "max_edges": 20}, "forces 45 edges.*budget of 20"),
        ({"favor": "clusters"}, "communities"),
        ({"favor": "paths", "method": "strength"}, "favor"),
        ({"favor": "paths", "graph": gs.Hypergraph.from_edges([[0, 1, 2]])}, "hypergraph"),
    ],
)
def test_a_bad_favor_is_refused_before_the_work(options, cause, monkeypatch, engine):
    monkeypatch.setattr(procedure, "new_fits", lambda *_: pytest.fail("the work began"))
    with pytest.raises(gs.InputError, match=cause):
        gs.sparsify(**{"graph": families.complete(10)} | options)


def test_commands_and_jobs_name_a_column(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = families.complete(60).to_pandas().sample(frac=1, random_state=0)
    table["need"] = np.where(table.target == 59, np.inf, 0.0)
    table.to_csv("one.csv", index=False)
    table.assign(day=table.source % 2).to_csv("two.csv", index=False)
    (tmp_path / "jobs.yaml").write_text(
        "jobs: [{input: one.csv, keep: 0.2, favor: need}, {input: two.csv, by: day, keep: 0.2, favor: need}]"
    )
    assert main(["run", "jobs.yaml"]) == 0
    capsys.readouterr()
    assert main(["sparsify", "one.csv", "-o", "out.csv", "--keep", "0.2", "--favor", "need", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["guarantee"]["kind"] == "certified"
    for path in "out.csv", "results/one.parquet", "results/two.parquet":
        kept = gs.read(path, columns=["source", "target", "weight"]).to_pandas()
        assert len(kept) <= 354 and ((kept.source == 59) | (kept.target == 59)).sum() == 59
