"""Vertex weights and attributes pass through `sparsify`, or a warning names them."""

import json

import networkx
import numpy as np
import pandas
import pytest

import gpusparse as gs
from gpusparse.cli import main
from tests import families

PAIRS = [(u, v) for u in range(70) for v in range(u)]
TABLE = pandas.DataFrame(
    [
        (f"v{u}", f"v{v}", 1 + (u + v) % 3, u * v, f'"{u}", #{v}' if u % 2 else None, f"0{v}")
        for u, v in PAIRS
    ],
    columns=["from", "to", "weight", "year", "type", "code"],
)


def edges_in(path):
    if path.suffix == ".graphml":
        return networkx.to_pandas_edgelist(networkx.read_graphml(path))
    if path.suffix == ".json":
        document, ends = json.loads(path.read_text()), {}
        for each in document["incidences"]:
            ends.setdefault(each["edge"], []).append(each["node"])
        named = (
            dict(zip(("source", "target"), ends[e["edge"]], strict=True)) | e["attrs"]
            for e in document["edges"]
        )
        return pandas.DataFrame(named)
    return (
        pandas.read_parquet(path) if path.suffix == ".parquet" else pandas.read_csv(path, dtype={"code": str})
    )


@pytest.mark.parametrize("written", ["csv", "parquet", "graphml", "json"])
@pytest.mark.parametrize("given", ["csv", "csv.gz", "parquet", "graphml", "streamed"])
def test_each_kept_edge_keeps_its_own_attributes(tmp_path, monkeypatch, caplog, given, written):
    source, shuffled = (
        tmp_path / f"in.{given.replace('streamed', 'csv')}",
        TABLE.sample(frac=1, random_state=0),
    )
    if given == "graphml":
        graph = networkx.from_pandas_edgelist(shuffled, "from", "to", ["weight", "year", "code"])
        graph.add_edges_from(
            (u, v, {"type": t}) for u, v, t in shuffled[["from", "to", "type"]].dropna().to_numpy()
        )
        networkx.write_graphml(graph, source)
    else:
        (shuffled.to_parquet if given == "parquet" else shuffled.to_csv)(source, index=False)
    if given == "streamed":
        monkeypatch.setattr("gpusparse.api.opening.memory_to_read", lambda _: 1 << 60)
        monkeypatch.setattr("gpusparse.io.passing_on._PIECE_BYTES", 5000)
    small = gs.sparsify(source, epsilon=0.6, rng=0)
    gs.write(small, output := tmp_path / f"out.{written}")
    found, truth = (
        edges_in(output),
        {frozenset(row[:2]): row[3:] for row in TABLE.fillna("").to_numpy().tolist()},
    )
    assert len(found) == small.graph.num_edges < len(TABLE) / 2 and "left out" not in caplog.text
    for row in found.fillna("")[["source", "target", "year", "type", "code"]].to_numpy().tolist():
        assert row[2:] == truth[frozenset(row[:2])]
    assert written == "json" or gs.read(output) == small.graph


def test_what_an_output_cannot_hold_is_named(tmp_path, caplog):
    TABLE.to_csv(source := tmp_path / "in.csv")
    graph = gs.read(source)
    for name in "out.mtx", "out.txt":
        caplog.clear()
        gs.write(graph, tmp_path / name)
        assert "the edges' 'year', 'type', 'code'" in caplog.text
    TABLE.iloc[::-1].assign(year=0).to_csv(source)
    gs.write(graph, tmp_path / "out.csv")
    assert "has changed since it was read" in caplog.text and "year" not in pandas.read_csv(
        tmp_path / "out.csv"
    )


def test_a_column_cannot_pass_for_the_weight_or_run_in_a_sheet(saved, tmp_path):
    graph = gs.read(saved("a,b,weight,cost,from\nx,y,5,2,=1+1\nlone\n", "in.csv"), columns="a,b,cost")
    gs.write(graph, output := tmp_path / "out.csv")
    assert output.read_text() == "source,target,weight,input_weight,input_from\nx,y,2,5,'=1+1\nlone\n"
    assert gs.read(output) == graph


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.metis", "3 2 011\n7 2 2\n8 1 2 3 3\n9 2 3\n"),
        ("g.metis", "3 1 111 2\n1 7 4 2 2\n2 8 5 1 2\n3 9 6 \n"),
        ("g.hgr", "2 4 11\n3 1 2 3\n2 3 4\n5\n0\n7\n8\n"),
    ],
)
def test_a_partitioners_file_comes_back_as_it_was(saved, tmp_path, name, text):
    assert main(["sparsify", str(saved(text, name)), "-o", str(output := tmp_path / f"out-{name}")]) == 0
    assert output.read_text() == text


def test_vertex_weights_cross_between_formats(saved, tmp_path, caplog):
    graph = gs.read(saved("3 2 011\n7 2 2\n8 1 2 3 3\n9 2 3\n", "g.metis"))
    assert dict(graph.to_networkx().nodes(data="weight")) == {1: 7, 2: 8, 3: 9}
    for name in "g.graphml", "g.json", "g.hgr":
        gs.write(graph, tmp_path / name)
        graph = gs.read(tmp_path / name)
    assert (tmp_path / "g.hgr").read_text().endswith("\n7\n8\n9\n") and "left out" not in caplog.text
    gs.write(graph, tmp_path / "g.txt")
    assert "the vertices' 'weight'" in caplog.text


def test_hif_keeps_its_ids_attributes_and_metadata(saved, tmp_path):
    nodes = [{"node": "a", "weight": 0.5, "attrs": {"tags": [1, 2]}}, {"node": "b"}, {"node": "c"}]
    edges = [{"edge": "p", "weight": 2.0, "attrs": {"year": 1990}}, {"edge": "q", "weight": 1.0}]
    incidences = [{"edge": edge, "node": node} for edge, node in ("pa", "pb", "qb", "qc")]
    given = {"metadata": {"name": "x"}, "nodes": nodes, "edges": edges, "incidences": incidences}
    gs.write(gs.sparsify(saved(json.dumps(given), "in.json")), tmp_path / "out.json")
    found = json.loads((tmp_path / "out.json").read_text())
    del found["network-type"], found["metadata"]["gpusparse"]
    assert found == given


def test_mt_kahypar_keeps_its_balance_on_the_input(tmp_path):
    mtkahypar = pytest.importorskip("mtkahypar", reason="it comes with the extra peers")
    gs.write(families.random_hypergraph(0, 200, 20_000, 4), given := tmp_path / "in.hgr")
    weights = np.where(np.arange(200) < 10, 100, np.random.default_rng(0).integers(1, 9, 200))
    given.write_text(given.read_text().replace(" 1\n", " 11\n", 1) + "".join(f"{w}\n" for w in weights))
    (tmp_path / "in.hgr.meta.json").unlink(missing_ok=True)
    gs.write(small := gs.sparsify(given, epsilon=0.5, rng=0), tmp_path / "out.hgr")
    library = mtkahypar.initialize(1, False)
    context = library.context_from_preset(mtkahypar.PresetType.DEFAULT)
    context.set_partitioning_parameters(4, 0.03, mtkahypar.Objective.CUT)
    theirs = library.hypergraph_from_file(str(tmp_path / "out.hgr"), context, mtkahypar.FileFormat.HMETIS)
    block = list(map(theirs.partition(context).block_id, range(200)))
    assert small.graph.num_edges < 10_000 and np.bincount(block, weights).max() <= 1.03 * np.ceil(
        weights.sum() / 4
    )
