import contextlib
import csv
import hashlib
import json
import random

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import gpusparse as gs
from gpusparse.io.tables import output
from tests import families, oracles

TRICKY = [
    "007",
    "7",
    "NA",
    "a b",
    "a,b",
    'q"',
    "#x",
    "%",
    "source",
    "target",
    " pad ",
    "é",
    "1.0",
    "p",
    "\ufeff",
    "=1+1",
    "'=1+1",
    "1e+05",
]
texts = st.sampled_from(TRICKY) | st.text(
    st.characters(codec="utf-8", exclude_characters="\r\n\0"), min_size=1, max_size=4
)
names = st.integers(-5, 9) | st.integers(-(2**70), 2**70) | texts | st.tuples(st.integers(0, 2), texts)
labels = st.one_of(*(st.lists(kind, max_size=7, unique_by=str) for kind in (st.integers(0, 9), texts, names)))
weights = st.floats(5e-324, 1e290) | st.sampled_from([1.0, 0.1, 2.0])


@st.composite
def inputs(draw, hyper, weights=weights):
    chosen = draw(labels)
    pins = st.lists(st.integers(0, max(len(chosen) - 1, 0)), min_size=2, max_size=4 if hyper else 2)
    edges = draw(st.lists(pins, max_size=8 if chosen else 0))
    weight = [draw(weights) for _ in edges]
    if hyper:
        return gs.Hypergraph.from_edges(edges, weight, labels=chosen)
    return gs.Graph.from_edges(*np.array(edges, int).reshape(-1, 2).T, weight, labels=chosen)


GRAPH_NAMES = [
    "g.txt",
    "g.csv",
    "g.tsv",
    "g.edges.gz",
    "g.csv.bz2",
    "g.txt.zst",
    "g.parquet",
    "g.npz",
    "g.mtx",
    "g.tsv.xz",
    "g.npy",
]
HYPERGRAPH_NAMES = ["h.json", "h.txt", "h.csv", "h.hyperedges.gz"]


@pytest.mark.parametrize("name", GRAPH_NAMES + HYPERGRAPH_NAMES)
@given(st.data())
def test_lossless_formats_round_trip_exactly(tmp_path, name, drawn):
    graph = drawn.draw(inputs(hyper=name[0] == "h"))
    assert gs.write(graph, tmp_path / name) == 0
    back = gs.read(tmp_path / name)
    assert back == graph and list(map(type, back.labels)) == list(map(type, graph.labels))


@pytest.mark.parametrize("name", ["g.metis", "h.hgr"])
@given(st.data())
def test_integer_formats_round_as_little_as_they_say(tmp_path, name, drawn):
    whole = drawn.draw(st.booleans())
    graph = drawn.draw(inputs(name[0] == "h", st.integers(1, 1000) if whole else st.floats(0.01, 100)))
    rounding, back = gs.write(graph, tmp_path / name), gs.read(tmp_path / name)
    assert back.labels.tolist() == graph.labels.tolist()
    assert list(map(list, oracles.pin_lists(back))) == list(map(list, oracles.pin_lists(graph)))
    assert abs(back.weight / graph.weight - 1).max(initial=0) == pytest.approx(rounding, abs=1e-15)
    assert rounding <= (0 if whole else 0.01)


def test_weights_that_no_integers_can_hold_are_refused(tmp_path):
    with pytest.raises(gs.InputError, match="32-bit"):
        gs.write(families.reweighted(families.cycle(3), [1e-12, 1, 1]), tmp_path / "g.metis")
    assert not list(tmp_path.iterdir())


def test_plain_graphs_need_no_sidecar_and_a_stale_one_is_refused(tmp_path):
    gs.write(gs.Graph.from_edges([0], [1], labels=["b", "a"]), tmp_path / "g.csv")
    (tmp_path / "g.csv").write_text("source,target\nb,c\n")
    with pytest.raises(gs.InputError, match="has changed"):
        gs.read(tmp_path / "g.csv")
    gs.write(families.cycle(3), tmp_path / "g.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["g.csv"]
    assert (tmp_path / "g.csv").read_text() == "source,target,weight\n0,1,1\n0,2,1\n1,2,1\n"


def test_a_version_one_sidecar_opens_and_a_later_one_says_to_upgrade(saved):
    path = saved("2 1 1\n2 3\n1 3\n", "g.metis")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    stored = {
        "version": 1,
        "format": "metis",
        "sha256": digest,
        "scale": 4.0,
        "rounding": 0.0,
        "labels": ["x", [1, 2]],
    }
    saved(json.dumps(stored), "g.metis.meta.json")
    assert gs.read(path) == gs.Graph.from_edges([0], [1], [0.75], labels=["x", (1, 2)])
    saved(json.dumps(stored | {"version": 2}), "g.metis.meta.json")
    with pytest.raises(gs.InputError, match="upgrade"):
        gs.read(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, *_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "g.csv").write_text("old")
    monkeypatch.setattr(output, "write_rows", fill_the_disk)
    with pytest.raises(gs.OutputError, match="No space"):
        gs.write(families.cycle(3), tmp_path / "g.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_scipy_reads_our_matrix_market_and_npz(tmp_path):
    graph = families.random_weighted(6, 30)
    for name, load in (("g.mtx", scipy.io.mmread), ("g.npz", scipy.sparse.load_npz)):
        gs.write(graph, tmp_path / name)
        assert np.array_equal(load(tmp_path / name).toarray(), oracles.adjacency(graph))


def test_networkit_reads_our_metis(tmp_path):
    networkit = pytest.importorskip("networkit", reason="it comes with the extra peers")
    graph = families.reweighted(families.DENSE["disconnected"](300), None)
    graph = families.reweighted(graph, np.random.default_rng(0).uniform(1, 2, graph.num_edges))
    gs.write(graph, tmp_path / "g.metis")
    theirs = networkit.graphio.METISGraphReader().read(str(tmp_path / "g.metis"))
    scale = json.loads((tmp_path / "g.metis.meta.json").read_text())["scale"]
    assert (theirs.numberOfNodes(), theirs.numberOfEdges()) == (300, graph.num_edges)
    assert 2 * theirs.totalEdgeWeight() < 2**31
    found = [theirs.weight(u, v) / scale for u, v in oracles.pin_lists(graph).tolist()]
    assert found == pytest.approx(graph.weight, rel=1e-4)


def test_mt_kahypar_reads_our_hmetis(tmp_path):
    mtkahypar = pytest.importorskip("mtkahypar", reason="it comes with the extra peers")
    graph, library = families.random_hypergraph(0, 50, 400, 6), mtkahypar.initialize(1, False)
    gs.write(graph, tmp_path / "h.hgr")
    context = library.context_from_preset(mtkahypar.PresetType.DEFAULT)
    theirs = library.hypergraph_from_file(str(tmp_path / "h.hgr"), context, mtkahypar.FileFormat.HMETIS)
    assert [sorted(theirs.pins(e)) for e in theirs.edges()] == [
        pins.tolist() for pins in oracles.pin_lists(graph)
    ]
    weights = np.array([theirs.edge_weight(e) for e in theirs.edges()])
    assert weights / weights.sum() == pytest.approx(graph.weight / graph.weight.sum(), rel=1e-4)


def _mutated(data, rng):
    data, pieces = (
        bytearray(data),
        [b"0", b"-1", b"\n", b" ", b",", b'"', b"9" * 14, b"1e400", b"nan", b"%", b"\xff", b"x"],
    )
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(5)
        change = [b"", rng.choice(pieces), bytes([rng.randrange(256)]), data[max(at - 9, 0) : at], b""][kind]
        data[at : len(data) if kind == 4 else at + rng.randrange(3)] = change
    return bytes(data)


@pytest.mark.parametrize(
    "name",
    [
        *GRAPH_NAMES,
        "g.metis",
        "h.json",
        "h.hyperedges",
        "h.hgr",
        "matrix.csv",
        "matrix.npy",
        "g.col",
        "sidecar",
        "g.graphml",
    ],
)
def test_mutated_files_give_a_graph_or_our_error(tmp_path, name):
    graph, path, rng = families.random_weighted(4, 9), tmp_path / name, random.Random(name)
    target = path
    if name.startswith("matrix"):
        np.save(path, oracles.adjacency(graph)) if "npy" in name else np.savetxt(
            path, oracles.adjacency(graph), "%.3g", ","
        )
    elif name == "g.col":
        path.write_text("c x\np edge 4 3\ne 1 2 5\ne 2 3 1\nn 1 1\ne 3 4 2\n")
    elif name == "sidecar":
        path, target = tmp_path / "g.metis", tmp_path / "g.metis.meta.json"
        gs.write(graph, path)
    else:
        gs.write(families.random_hypergraph(0, 6, 5, 4) if name[0] == "h" else graph, path)
        (tmp_path / f"{name}.meta.json").unlink(missing_ok=True)
    valid = target.read_bytes()
    assert gs.read(path).num_edges
    for _ in range(250):
        target.write_bytes(_mutated(valid, rng))
        with contextlib.suppress(gs.Error):
            found = gs.read(path)
            assert (found.weight > 0).all() and np.isfinite(found.weight).all()
            assert all(
                (np.diff(pins) > 0).all() and 0 <= pins[0] < pins[-1] < found.num_vertices
                for pins in oracles.pin_lists(found)
            )


@pytest.mark.parametrize(("name", "format"), [("g.graphml", None), ("g.csv", "matrix"), ("g.tsv", "matrix")])
@given(st.data())
def test_graphml_and_labelled_matrices_round_trip(tmp_path, name, format, drawn):
    graph = drawn.draw(
        inputs(hyper=False).filter(lambda g: g.num_vertices and str(g.labels.tolist()).isprintable())
    )
    if "\\x" not in str(graph.labels.tolist()) and "\\uff" not in str(graph.labels.tolist()):
        gs.write(graph, tmp_path / name, format=format)
        assert gs.read(tmp_path / name) == graph


def test_networkx_igraph_and_pandas_read_our_graphml_and_matrix(tmp_path):
    import igraph
    import networkx
    import pandas

    graph = gs.Graph.from_edges([0, 1], [1, 2], [0.1, 2], labels=["a <&>", 'b, "c"', "é", "alone"])
    gs.write(graph, tmp_path / "g.graphml")
    gs.write(graph, tmp_path / "g.csv", format="matrix")
    assert gs.read(networkx.read_graphml(tmp_path / "g.graphml")) == graph
    assert igraph.Graph.Read_GraphML(str(tmp_path / "g.graphml")).es["weight"] == [0.1, 2]
    assert pandas.read_csv(tmp_path / "g.csv", index_col=0).astype(float).equals(graph.to_pandas(matrix=True))


@pytest.mark.parametrize(
    ("name", "format"), [("g.csv", None), ("g.tsv", None), ("g.csv", "matrix"), ("g.csv", "hyperedges")]
)
def test_labels_that_a_spreadsheet_would_run_are_written_as_text(tmp_path, caplog, name, format):
    risky, harmless = ["=1+1", "@SUM(A1)", "+cmd|x", "-A1!B", " =2", "@ann"], ["-1", "'=1+1"]
    graph = gs.Graph.from_edges(range(7), range(1, 8), labels=risky + harmless)
    gs.write(graph, tmp_path / name, format=format)
    with (tmp_path / name).open() as file:
        cells = {cell for row in csv.reader(file, delimiter="," if "csv" in name else "\t") for cell in row}
    assert not cells & set(risky) and cells >= set(harmless) and "as text" in caplog.text
    assert gs.read(tmp_path / name).labels.tolist() == risky + harmless
    assert gs.verify(graph, tmp_path / name).worst_error == 0
