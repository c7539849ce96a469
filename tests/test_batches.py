"""`sparsify_batch`: its inputs, its outputs, and the command."""

import datetime
import json
import logging

import numpy as np
import pandas
import pytest
import scipy.sparse

import gpusparse as gs
from gpusparse.algorithms.sparsify.request import Request
from gpusparse.api import chunks
from gpusparse.cli import main
from gpusparse.generate import generate
from tests import families, oracles
from tests.standin.arrays import ndarray
from tests.standin.cuda import csr_matrix
from tests.standin.functions import asarray


def correlations(count, size=30, seed=0):
    rng = np.random.default_rng(seed)
    series = rng.normal(size=(count, 3, 40))[:, np.arange(size) % 3] + rng.normal(size=(count, size, 40))
    return np.array([np.corrcoef(each) for each in series])


def days():
    frames = [
        generate("random", seed, vertices=20 + seed, density=0.8).to_pandas().assign(day=day)
        for seed, day in enumerate((7, 3, 5))
    ]
    return (
        pandas.concat(frames, ignore_index=True)
        .sample(frac=1, random_state=0)
        .sort_values("day", key=lambda day: day != 7, kind="stable")
    )


def graphs_of(results):
    return {key: result.graph for key, result in results.items()}


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("negative", ["abs", "drop"])
def test_each_form_of_a_stack_gives_what_single_calls_do(negative, tmp_path):
    stack, options = (
        correlations(5),
        {"epsilon": 0.6, "device": "cpu", "read_options": {"negative": negative}},
    )
    stack[1] = np.triu(stack[1])
    stack[2, 0, 1] *= 2  # directed, and so read by itself
    np.save(tmp_path / "stack.npy", stack)
    np.savez(tmp_path / "stack.npz", subjects=stack)
    results = gs.sparsify_batch(stack, rng=0, **options)
    assert list(results) == [0, 1, 2, 3, 4] and len({result.seed for result in results.values()}) == 5
    for matrix, result in zip(stack, results.values(), strict=True):
        alone = gs.sparsify(matrix, rng=result.seed, **options)
        assert alone.graph == result.graph and np.array_equal(alone.edge_index, result.edge_index)
        assert oracles.spectral_error(gs.read(matrix, negative=negative), result.graph) <= 0.6
    for form in (
        tmp_path / "stack.npy",
        tmp_path / "stack.npz",
        list(stack),
        iter(stack),
        np.asfortranarray(stack),
    ):
        assert graphs_of(gs.sparsify_batch(form, rng=0, **options)) == graphs_of(results)


def test_a_stack_of_torch():
    stack = abs(correlations(3))
    tensor = pytest.importorskip("torch").tensor(stack, requires_grad=True)
    assert graphs_of(gs.sparsify_batch(tensor, rng=0)) == graphs_of(gs.sparsify_batch(stack, rng=0))


@pytest.mark.many_launches
def test_large_graphs_hypergraphs_files_and_rows_may_be_among_them(device, tmp_path):
    gs.write(families.complete(30), tmp_path / "g.csv")
    graphs = {
        "large": generate("random", vertices=600, density=0.1),
        ("a", 1): generate("hypergraph", vertices=30, degree=200),
        "file": tmp_path / "g.csv",
        "rows": gs.similarity(generate("points", vertices=40), "correlation", negative="drop"),
        "none": np.zeros((0, 0)),
    }
    steps = []
    results = gs.sparsify_batch(
        graphs, epsilon=0.6, rng=0, device=device, progress=lambda *step: steps.append(step)
    )
    assert list(results) == list(graphs) and steps[-1] == ("sparsify", 5, 5)
    for key, result in results.items():
        assert gs.verify(graphs[key], result, epsilon=0.6, device="cpu") if key != "none" else True
        alone = gs.sparsify(graphs[key], epsilon=0.6, rng=result.seed, device=device)
        assert np.array_equal(alone.edge_index, result.edge_index)
    rows = results["rows"]
    assert np.array_equal(np.triu_indices(40, 1)[1][rows.edge_index], rows.graph.dst)


def test_both_devices_keep_the_same_edges(device):
    stack = abs(correlations(6))
    here, on_cpu = (gs.sparsify_batch(stack, epsilon=0.6, rng=0, device=each) for each in (device, "cpu"))
    assert all(np.array_equal(here[key].edge_index, on_cpu[key].edge_index) for key in here)


@pytest.mark.parametrize("is_on_device", [False, True])
def test_many_graphs_make_few_more_launches_than_ten(meter, is_on_device):
    stack, costs = abs(correlations(300, 40)), []
    meter.capacity += 4 << 30
    for count in 10, 300:
        given = asarray(stack[:count]) if is_on_device else stack[:count]
        before = np.array([meter.launches, meter.syncs])
        results = gs.sparsify_batch(given, epsilon=0.5, rng=0, device="cuda")
        costs.append([meter.launches, meter.syncs] - before)
        assert isinstance(results[0].graph.weight, ndarray if is_on_device else np.ndarray)
    assert (costs[1] <= 2 * costs[0]).all()


def sparse_on_device(matrix):
    rows = scipy.sparse.csr_array(matrix)
    return csr_matrix(tuple(map(asarray, (rows.data, rows.indices, rows.indptr))), rows.shape)


@pytest.mark.parametrize("form", [asarray, sparse_on_device, lambda matrix: gs.read(asarray(matrix))])
def test_a_list_of_device_graphs_costs_by_the_chunk_also_to_write(meter, form, tmp_path):
    matrices, costs = [abs(correlations(1, 20 + seed % 5, seed)[0]) for seed in range(50)] * 20, []
    graphs = list(map(form, matrices))
    meter.capacity += 8 << 30
    for count in 100, 1000:
        before = np.array([meter.launches, meter.syncs])
        results = gs.sparsify_batch(graphs[:count], keep=0.4, rng=0)
        gs.write(results, tmp_path / "all.parquet")
        costs.append([meter.launches, meter.syncs] - before)
    assert (costs[1] <= 2 * costs[0]).all() and isinstance(results[0].graph.weight, ndarray)
    for matrix, result in zip(matrices[:20], results.values(), strict=False):
        assert (
            oracles.spectral_error(gs.read(matrix), gs.read(result.graph.to_scipy()))
            <= result.guarantee.epsilon
        )


def test_chunks_follow_the_memory_and_change_nothing(monkeypatch, meter):
    stack, sizes, plain = abs(correlations(60)), [], chunks.UnionEngine
    monkeypatch.setattr(
        chunks, "UnionEngine", lambda union, *rest: sizes.append(len(union)) or plain(union, *rest)
    )
    free = gs.sparsify_batch(stack, rng=0, device="cpu")
    sizes.clear()
    assert graphs_of(gs.sparsify_batch(stack, rng=0, device="cpu", memory_limit="6M")) == graphs_of(free)
    assert max(sizes) < 10
    with pytest.raises(gs.OutOfMemoryError, match="results of 60 graphs"):
        gs.sparsify_batch(stack, memory_limit="1M")
    meter.claimed_free, meter.capacity = 1 << 30, meter.used + (2 << 20)
    halved = gs.sparsify_batch(stack, rng=0, device="cuda")
    assert meter.refusals and all(
        np.array_equal(halved[key].edge_index, free[key].edge_index) for key in free
    )


def test_a_cluster_gives_the_same_graphs(monkeypatch):
    distributed = pytest.importorskip("distributed")
    stack, free = abs(correlations(12)), gs.sparsify_batch(abs(correlations(12)), rng=0, device="cpu")
    monkeypatch.setattr(chunks, "_CPU_CHUNK_BYTES", 1 << 19)
    with distributed.Client(
        processes=False, n_workers=2, dashboard_address=None, set_as_default=False
    ) as client:
        assert graphs_of(gs.sparsify_batch(stack, rng=0, device="cpu", client=client)) == graphs_of(free)
        assert sum(worker.state.executed_count for worker in client.cluster.workers.values()) > 4


def with_cell(value):
    stack = abs(correlations(4))
    stack[3, 1, 2] = stack[3, 2, 1] = value
    return stack


@pytest.mark.parametrize(
    ("graphs", "options", "cause"),
    [
        (with_cell(np.nan), {}, r"graph 3: the matrix\[1, 2\].*missing"),
        (with_cell(-1), {}, r"graph 3: .*negative.*sparsify_batch"),
        (with_cell(np.inf), {}, "graph 3: .*infinite"),
        ({"a": np.ones((9, 9)), "b": "absent.csv"}, {}, "graph 'b': cannot read"),
        (
            {"a": np.ones((40, 40)), "b": np.ones((9, 9))},
            {"max_edges": 20},
            "graph 'a': max_edges=20 .* takes 39 edges",
        ),
        (
            [np.ones((9, 9)), gs.Hypergraph.from_edges([[0, 1, 2]])],
            {"clusters": 2},
            "graph 1: clusters applies",
        ),
        (np.ones((9, 9)), {}, "one graph"),
        (np.ones((9, 8, 4)), {}, "must be a square matrix"),
        (families.complete(4), {}, "sparsify takes one graph"),
        (days(), {}, "set by"),
        (days(), {"by": "week"}, "no single column 'week'"),
        (days().replace({"day": {3: None}}), {"by": "day"}, "names no graph"),
        (np.ones((2, 9, 9)), {"by": "day"}, "needs a table"),
        ({"a.csv", "b.csv"}, {}, "not a set"),
        (
            pandas.DataFrame({"id": [0], "source": [0], "target": [1]}).groupby("id"),
            {},
            "set by to the column",
        ),
        (pandas.Series(["a.csv", "b.csv"], index=["s1", "s1"]), {}, "repeats 's1'"),
        (np.ones((2, 9, 9)), {"keep": 1.5}, "at most 1"),
        (np.ones((2, 9, 9)), {"keep": 0.5, "epsilon": 0.5}, "not both"),
    ],
)
def test_bad_input_is_refused_by_its_key_before_the_work(graphs, options, cause, monkeypatch):
    monkeypatch.setattr(chunks, "UnionEngine", lambda *_: pytest.fail("the work began"))
    with pytest.raises(gs.InputError, match=cause):
        gs.sparsify_batch(graphs, **options)


@pytest.mark.parametrize("several", [np.ones((3, 5, 5)), [np.ones((5, 5))] * 3, {"a": families.cycle(4)}])
def test_sparsify_names_the_batch_function(several):
    with pytest.raises(gs.InputError, match="sparsify_batch"):
        gs.sparsify(several)


def test_warnings_are_summed_up(caplog):
    results = gs.sparsify_batch([families.cycle(size) for size in range(5, 1500, 70)], rng=0)
    assert all("already sparse" in result.notes[0] for result in results.values())
    (warning,) = warnings_in(caplog)
    assert warning.startswith("graph 0 and 21 more of 22: the input is already sparse")


def test_a_series_is_keyed_by_its_index_and_a_vector_by_position(tmp_path):
    matrices = {"s2": np.ones((4, 4)), "s1": np.ones((5, 5))}
    paths = {key: str(tmp_path / f"{key}.npy") for key in matrices}
    for key, path in paths.items():
        np.save(path, matrices[key])
    for series in pandas.Series(matrices), pandas.Series(paths), pandas.Series(paths, dtype="string"):
        for given, keys in (series, ["s2", "s1"]), (np.array(series), [0, 1]):
            sizes = [(key, each.graph.num_edges) for key, each in gs.sparsify_batch(given).items()]
            assert sizes == list(zip(keys, (6, 10), strict=True))
    assert len(gs.sparsify_batch(np.array(list(paths.values())))) == 2


@pytest.mark.parametrize(
    ("keep", "edges", "budget"), [(0.29, 100, 29), (0.57, 100, 57), (1 / 3, 3, 1), (0.999, 100, 99)]
)
def test_keep_loses_no_edge_to_rounding(keep, edges, budget):
    assert Request(keep=keep).budgets(edges) == budget


def test_keep_is_a_share_of_each_graph():
    graphs = [families.complete(40), generate("random", vertices=600, density=0.05)]
    for graph, result in zip(graphs, gs.sparsify_batch(graphs, keep=0.37, rng=0).values(), strict=True):
        budget = int(0.37 * graph.num_edges)
        assert result.graph == gs.sparsify(graph, max_edges=budget, rng=result.seed).graph
        assert 0.97 * budget <= result.graph.num_edges <= budget
    rows = gs.similarity(generate("points", vertices=60), "correlation", negative="drop")
    assert 0.19 < gs.sparsify(rows, keep=0.2).graph.num_edges / gs.read(rows).num_edges <= 0.2
    assert gs.sparsify(graphs[0], keep=1).graph == graphs[0]


@pytest.mark.parametrize(
    "form", ["frame", "indexed", "records", "csv", "headerless", "parquet", "unweighted"]
)
def test_a_table_is_split_by_its_column(form, tmp_path):
    frame, path, by = days(), tmp_path / f"days.{form}", "day"
    if form == "parquet":
        frame.to_parquet(path)
    else:
        frame.drop(columns=["weight"] * (form == "unweighted")).to_csv(
            path, index=False, header=form != "headerless"
        )
        by = 4 if form == "headerless" else by
    given = {"frame": frame, "indexed": frame.set_index("day"), "records": frame.to_dict("records")}.get(
        form, path
    )
    results = graphs_of(gs.sparsify_batch(given, by=by, keep=1))
    assert list(results) == frame.day.unique().tolist()
    assert results == {day: gs.read(rows.drop(columns="day")) for day, rows in frame.groupby("day")}


def test_an_error_in_a_table_names_the_graph_and_the_line(saved):
    with pytest.raises(gs.InputError, match=r"graph 'b': .*line 4: .*negative"):
        gs.sparsify_batch(saved("g,source,target,weight\na,1,2,1\nb,1,2,1\nb,2,3,-1\n", "t.csv"), by="g")


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
@pytest.mark.parametrize(
    ("column", "values", "warns"),
    [
        ("day", lambda frame: frame.day, True),
        ("subject", lambda frame: "s" + frame.day.astype(str), True),
        ("graph_id", lambda frame: frame.day, True),
        ("graph_id", lambda frame: 1, False),
        ("time", lambda frame: np.arange(len(frame)), False),
        ("kind", lambda frame: frame.source % 2, False),
    ],
)
def test_a_table_of_several_graphs_that_is_read_as_one_gets_a_warning(
    form, column, values, warns, tmp_path, caplog
):
    frame = days().assign(**{column: values})[[column, "source", "target", "weight"]]
    path = tmp_path / f"t.{form}"
    frame.to_parquet(path, index=False) if form == "parquet" else frame.to_csv(path, index=False)
    gs.read(frame if form == "frame" else path)
    assert any(f"by={column!r}" in text and "3 graphs" in text for text in warnings_in(caplog)) == warns


@pytest.mark.parametrize("suffix", ["csv", "tsv.gz", "txt", "parquet", "npy"])
@pytest.mark.parametrize("keys", [(0, 1, 2), (5, 3, 4), ("007", "7", "=x(y"), (("a", 1), 2.5, "b c")])
def test_what_is_written_comes_back_whole(suffix, keys, tmp_path):
    graphs = [
        gs.Graph.from_edges([0, 1], [1, 3], [0.1, 1e-30], labels=["z", "y", "alone", "=w("]),
        gs.Graph.from_edges([], [], num_vertices=4),
        gs.Graph.from_edges([0, 1, 2], [1, 2, 3], labels=[9, 8, 5, 7]),
    ]
    for each in graphs, [families.cycle(4)] * 3:
        written = dict(zip(keys, each, strict=True))
        gs.write(gs.sparsify_batch(written, keep=1), tmp_path / f"all.{suffix}")
        back = gs.sparsify_batch(tmp_path / f"all.{suffix}", by=None if suffix == "npy" else "graph", keep=1)
        assert graphs_of(back) == written and list(back) == list(keys)


def test_plain_results_need_no_sidecar_and_others_are_refused(tmp_path):
    results = gs.sparsify_batch({"a": families.cycle(3), "b": families.cycle(4)})
    gs.write(results, tmp_path / "all.csv")
    table = pandas.read_csv(tmp_path / "all.csv")
    assert list(table) == ["graph", "source", "target", "weight"] and table.graph.tolist() == list("aaabbbb")
    assert [path.name for path in tmp_path.iterdir()] == ["all.csv"]
    gs.write({datetime.date(2026, 1, 2): results["a"]}, tmp_path / "all.csv")
    assert pandas.read_csv(tmp_path / "all.csv").graph[0] == "2026-01-02"
    for name, cause in ("all.npy", "one size"), ("all.graphml", "one table or one stack"):
        with pytest.raises(gs.InputError, match=cause):
            gs.write(results, tmp_path / name)
    with pytest.raises(gs.InputError, match="graph 0 is a hypergraph"):
        gs.write(gs.sparsify_batch([gs.Hypergraph.from_edges([[0, 1, 2]])]), tmp_path / "all.csv")


def test_the_command_and_a_job_take_a_stack_and_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("stack.npy", stack := correlations(20))
    assert (
        main(["sparsify", "stack.npy", "-o", "all.csv", "--negative", "abs", "--keep", "0.5", "--json"]) == 0
    )
    result = json.loads(capsys.readouterr().out)
    expected = gs.sparsify_batch(stack, keep=0.5, rng=0, read_options={"negative": "abs"})
    assert graphs_of(gs.sparsify_batch("all.csv", by="graph", keep=1)) == graphs_of(expected)
    assert result["each"]["epsilon"] == [each.guarantee.epsilon for each in expected.values()]
    assert result["guarantee"]["epsilon"] == max(result["each"]["epsilon"]) and len(result["notes"]) <= 3
    (tmp_path / "jobs.yaml").write_text("jobs: [{name: b, input: all.csv, by: graph, keep: [0.5, 0.9]}]")
    assert main(["run", "jobs.yaml"]) == 0
    assert (tmp_path / "results" / "report.html").read_text().count('alt="Edges in and out') == 2
    assert main(["mincut", "stack.npy"]) == 2


def test_a_job_of_many_files_is_done_together_and_its_rerun_draws_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, matrix in enumerate(stack := abs(correlations(20))):
        np.save(f"s{number:02}.npy", matrix if number != 5 else -matrix)
    (tmp_path / "jobs.yaml").write_text("jobs: [{input: s*.npy, epsilon: 0.6}, {name: one, input: s00.npy}]")
    assert main(["run", "jobs.yaml"]) == 1
    report = (tmp_path / "results" / "report.html").read_text()
    assert report.count('alt="Edges in and out') == 1 and report.count('class="run"') == 2
    assert gs.read("results/s07.parquet") == gs.sparsify(stack[7], epsilon=0.6, rng=0).graph
    monkeypatch.setattr("gpusparse.cli.plots._drawn", lambda _: pytest.fail("a plot was drawn again"))
    assert main(["run", "jobs.yaml"]) == 1
    assert (tmp_path / "results" / "report.html").read_text().count("<img") == report.count("<img") > 1


def test_a_file_that_cannot_be_unpacked_stops_no_other_of_many(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, matrix in enumerate(abs(correlations(20))):
        np.save(f"s{number:02}.npy", matrix)
    (tmp_path / "s05.npy").write_bytes(b"PK\3\4 and then nothing")
    (tmp_path / "jobs.yaml").write_text("jobs: [{input: s*.npy, epsilon: 0.6}]")
    assert main(["run", "jobs.yaml"]) == 1
    assert len(list(tmp_path.glob("results/*.parquet"))) == 19
