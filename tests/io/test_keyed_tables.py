"""Tables that hold several graphs. Each must be what `read` gives for its rows alone."""

import datetime
import itertools
import pickle
import tracemalloc

import numpy as np
import pandas
import polars
import pyarrow as pa
import pytest

import gpusparse as gs
from gpusparse.api.collection import open_collection
from gpusparse.api.opening import resources_of
from gpusparse.cli import main
from gpusparse.io.batches import outputs
from gpusparse.reporting.progress import held_back, kind_of_warning
from tests import families


def table(keys, name="day"):
    pairs = itertools.combinations(range(5), 2)
    rows = itertools.product(keys, pairs)
    return pandas.DataFrame(
        [{name: key, "source": u, "target": v, "weight": 1.0 + u} for key, (u, v) in rows]
    )


def whole(graphs, **options):
    return {key: small.graph for key, small in gs.sparsify_batch(graphs, keep=1, **options).items()}


KEYS = (
    [3, -1, 0, 12],
    ["#news", "%fat", "plain", "=x"],
    ["a b", 'say "x"', "é,;", "007"],
    ["7", "07", "NA", "x"],
)
IDS = (
    [0, 1, 2, 3, 10**12],
    ["Ann", "ANN", "Bo", "c d", "e"],
    ["ab", "cd", "ef", "gh", "ij"],
    [-1, 0, 1, 2, 3],
    ["1", "2", "3", "4", "x"],
)
SAVERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "ssv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
}
FRAMES = {
    "pandas": lambda frame: frame,
    "polars": polars.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}


def random_batch(seed):
    """Lists that go one way, both ways or at random; with loops, repeats, zeros and further columns."""
    rng, parts = np.random.default_rng(seed), []
    ids, by = np.array(IDS[rng.integers(len(IDS))], object), ["subject", "visit"][: 1 + seed % 2]
    for key, visit in itertools.product(KEYS[rng.integers(len(KEYS))], range(len(by))):
        ends = np.array(list(itertools.combinations(range(5), 2)))[rng.permutation(10)[: rng.integers(2, 11)]]
        weight = rng.integers(seed % 3 > 0, 9, len(ends)) / 4
        if (kind := rng.integers(4)) == 1:
            ends, weight = np.vstack((ends, ends[:, ::-1])), np.tile(weight, 2)
        elif kind == 2:
            ends = rng.integers(5, size=ends.shape) if seed % 3 == 0 else rng.permuted(ends, axis=1)
        columns = dict(
            subject=key,
            visit=visit,
            source=ids[ends[:, 0]].tolist(),
            target=ids[ends[:, 1]].tolist(),
            weight=weight,
        )
        parts.append(pandas.DataFrame(columns).assign(kind="road"))
    names = [*by, "source", "target", *["weight"] * (seed % 5 > 0), *["kind"] * (seed % 7 == 0)]
    order = rng.permutation(names).tolist() if seed % 4 == 3 else names
    return pandas.concat(parts)[order].sample(frac=1, random_state=seed).reset_index(drop=True), by


@pytest.mark.parametrize("layout", [*SAVERS, *FRAMES])
def test_each_graph_and_each_warning_is_that_of_its_rows_alone(layout, tmp_path):
    def given(frame):
        if layout in FRAMES:
            return FRAMES[layout](frame)
        SAVERS[layout](frame, path := tmp_path / f"table.{layout}")
        return path

    for seed in range(24):
        frame, by = random_batch(seed)
        with held_back() as shared:
            batch = open_collection(given(frame), by, None, resources_of("cpu", None, None, None))
        found = whole(given(frame), by=by)
        assert list(found) == list(dict.fromkeys(frame[by].itertuples(index=False, name=None)))
        for position, (key, rows) in enumerate(frame.groupby(by, sort=False)):
            with held_back() as own:
                batch.item(position)
            with held_back() as expected:
                alone = gs.read(
                    given(rows.drop(columns=by).reset_index(drop=True)),
                    format=None if layout == "parquet" else "edgelist",
                )
            assert found[key] == alone, (seed, key)
            assert set(map(kind_of_warning, shared + own)) == set(map(kind_of_warning, expected)), (seed, key)


def test_a_warning_of_one_graph_names_it_also_where_the_others_are_read_in_bulk(caplog):
    frame = pandas.concat(
        [table("abc"), pandas.DataFrame([{"day": "b", "source": 1, "target": 0, "weight": 9.0}])]
    )
    assert whole(frame, by="day")["b"].weight[0] == 10 and "graph 'b': the table is directed" in caplog.text


def test_rows_that_are_commented_out_stay_out_with_a_warning(saved, caplog):
    text = "day,source,target,weight\n#tag,1,2,1\nmon,1,2,1\n#mon,2,3,1\n# a remark, of four, short, words\n"
    graphs = whole(saved(text, "t.csv"), by="day")
    assert {key: graph.num_edges for key, graph in graphs.items()} == {"#tag": 1, "mon": 1}
    assert "skipped as comments" in caplog.text


def test_files_as_cat_savetxt_and_r_leave_them(saved, tmp_path, caplog):
    expected = whole(table([1, 2]), by="day")
    assert (
        whole(saved("".join(table([key]).to_csv(index=False) for key in (1, 2)), "t.csv"), by="day")
        == expected
    )
    np.savetxt(tmp_path / "t.txt", table([1, 2]), header="day source target weight")
    assert whole(tmp_path / "t.txt", by="day") == expected and not [
        text for text in caplog.messages if "t.txt" in text
    ]
    text = "day,source,target\na,99999,1e+05\na,100000,100001\na,99999,100001\nb,1,2\nb,3"
    graphs = whole(saved(text, "t.csv"), by="day")
    assert graphs["a"].num_vertices == graphs["b"].num_vertices == 3 and "1e+05" in caplog.text
    with pytest.raises(gs.InputError, match="empty"):
        whole(saved("", "t.csv"), by="day")


@pytest.mark.parametrize(
    "keys",
    [
        pandas.cut([0.5, 1.5], [0, 1, 2]),
        pandas.period_range("2026-01", periods=2, freq="M"),
        pandas.date_range("2026-01-01", periods=2, tz="Asia/Tokyo"),
        pandas.to_timedelta([1, 2], "h"),
        pandas.array([True, False]),
        pandas.array([0.5, 2.0]),
        pandas.array([("a", 1), 7], object),
    ],
    ids=lambda keys: str(keys.dtype),
)
def test_keys_of_pandas_stay_what_they_are_and_are_written(keys, tmp_path):
    frame = table([0, 1])
    graphs = whole(frame.assign(day=keys.take(frame.day.to_numpy())), by="day")
    assert list(graphs) == list(keys)
    gs.write(graphs, tmp_path / "out.csv")
    assert list(whole(tmp_path / "out.csv", by="graph").values()) == list(graphs.values())


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (pa.array(["1", "b"], pa.string_view()), ["1", "b"]),
        (pa.array(["1", "2"], pa.large_string()), ["1", "2"]),
        (pa.array([b"a", b"b"]).dictionary_encode(), [b"a", b"b"]),
        (pa.array([0.0, -0.0]), [0]),
        (pa.array(np.array([1.5, 2], np.float16)), [1.5, 2.0]),
        (pa.array([[1, 2], [3]]), [(1, 2), (3,)]),
        (pa.array([{"a": 1, "b": "x"}, {"a": 2, "b": "y"}]), [(1, "x"), (2, "y")]),
        (pa.array([datetime.time(1), datetime.time(2)]), [datetime.time(1), datetime.time(2)]),
    ],
    ids=lambda each: str(getattr(each, "type", "")),
)
def test_keys_of_arrow(keys, expected):
    graphs = whole(pa.table({"day": keys, "source": [0, 2], "target": [1, 3]}), by="day")
    assert list(graphs) == expected and sum(graph.num_edges for graph in graphs.values()) == 2


@pytest.mark.parametrize("suffix", ["csv", "txt", "parquet"])
def test_several_keys_and_further_columns_are_written_and_read_back(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_CHUNK_EDGES", 20)
    frame = pandas.concat([table(["s1", "-s2"], "subject").assign(session=visit) for visit in (2, 1)])
    frame = frame.assign(
        source=frame.target,
        target=frame.source,
        source_age=frame.target * np.where(frame.session == 1, 1, 0.5),
    )
    frame.to_csv(tmp_path / "in.csv", index=False)
    results = pickle.loads(
        pickle.dumps(gs.sparsify_batch(tmp_path / "in.csv", by=["subject", "session"], keep=1))
    )
    gs.write(results, path := tmp_path / f"out.{suffix}")
    back = whole(path, by=["subject", "session"], read_options={"columns": "source,target,weight"})
    assert list(back) == [("s1", 2), ("-s2", 2), ("s1", 1), ("-s2", 1)]
    assert back == {key: small.graph for key, small in results.items()}
    if suffix != "txt":
        written = getattr(pandas, f"read_{suffix}")(path)
        assert list(written) == ["subject", "session", "source", "target", "weight", "source_age"]
        assert (written.source_age == written.source * np.where(written.session == 1, 1, 0.5)).all()


def test_a_key_column_that_is_left_out_gets_a_warning_and_commands_take_both(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    frame = pandas.concat([table(["s1", "s2"], "subject").assign(session=visit) for visit in ("pre", "post")])
    whole(frame, by="subject")
    assert "by=['subject', 'session']" in caplog.text
    frame.to_csv("in.csv", index=False)
    (tmp_path / "jobs.yaml").write_text("jobs: [{input: in.csv, by: [subject, session], output: job.csv}]")
    assert (
        main(["run", "jobs.yaml"])
        == main(["sparsify", "in.csv", "--by", "subject,session", "-o", "out.csv"])
        == 0
    )
    assert (
        len(whole("out.csv", by=["subject", "session"]))
        == len(whole("job.csv", by=["subject", "session"]))
        == 4
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npy"])
def test_writing_ten_times_the_graphs_takes_no_more_memory(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_CHUNK_EDGES", 1 << 16)
    graph, peaks = families.complete(150), []
    for count in 20, 200:
        tracemalloc.start()
        gs.write(dict.fromkeys(range(count), graph), tmp_path / f"out.{suffix}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] + 200 * 200
