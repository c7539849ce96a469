"""Every format and object meets the same rules."""

import ast
import graphlib
import importlib.util
import json
import lzma
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas
import polars
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs

igraph = pytest.importorskip("igraph")


def random_table(seed):
    """Missing weights, both directions, and spare attributes."""
    rng = np.random.default_rng(seed)
    pairs = [(u, v) for u in range(8) for v in range(u + 1, 8) if v == u + 1 or rng.random() < 0.4]
    rows = [(u, v, np.nan if v > u + 3 else rng.integers(1, 99) / 4) for u, v in pairs] + [
        (0, 9, np.nan),
        (8, 9, 2),
        (7, 8, 1),
    ]
    rows += [(v, u, w + seed % 2) for u, v, w in rows if seed % 4 < 2 or rng.random() < 0.5 or u == 0]
    table = pandas.DataFrame(
        [(f"v{u}", f"v{v}", w) for u, v, w in rows], columns=["source", "target", "weight"]
    )
    return table.assign(year=2000 + np.arange(len(table)), kind="friend")


def every_form(table, folder):
    arcs = nx.DiGraph()
    arcs.add_nodes_from(sorted({*table.source, *table.target}))
    arcs.add_edges_from((row.pop("source"), row.pop("target"), row) for row in table.to_dict("records"))
    writers = {
        "graphml": lambda path: nx.write_graphml(arcs, path),
        "gexf": lambda path: nx.write_gexf(arcs, path),
        "gml": lambda path: nx.write_gml(arcs, path),
        "net": lambda path: nx.write_pajek(arcs, path),
        "edgelist": lambda path: nx.write_edgelist(arcs, path),
        "json": lambda path: path.write_text(json.dumps(nx.node_link_data(arcs, edges="edges"))),
        "d3": lambda path: path.write_text(
            json.dumps(nx.node_link_data(arcs, edges="links") | {"directed": None})
        ),
        "cyjs": lambda path: path.write_text(json.dumps(nx.cytoscape_data(arcs))),
        "parquet": table.to_parquet,
        "xlsx": lambda path: table.to_excel(path, index=False),
    }
    for suffix, write in writers.items():
        write(folder / f"g.{suffix}")
        yield folder / f"g.{suffix}"
    yield from (arcs, table, polars.from_pandas(table), list(arcs.edges(data=True)))
    yield igraph.Graph.from_networkx(arcs, vertex_attr_hashable="name")


@pytest.mark.filterwarnings("ignore:.*is not processed")
@pytest.mark.parametrize("seed", range(8))
def test_every_format_gives_the_graph_and_the_warnings_of_the_csv_file(seed, tmp_path, caplog):
    def outcome(source):
        with pytest.raises(gs.InputError, match="missing"):
            gs.read(source)
        caplog.clear()
        graph = gs.read(source, missing="drop")
        return graph, [
            re.sub(r"^.*?(: | is (?=directed))", "", message, count=1) for message in caplog.messages
        ]

    table = random_table(seed)
    table.to_csv(tmp_path / "g.csv", index=False)
    expected = outcome(tmp_path / "g.csv")
    assert len(expected[1]) == 1 + (seed % 4 > 0)
    for source in every_form(table, tmp_path):
        assert outcome(source) == expected, source


def test_what_an_unweighted_graph_leaves_out_is_named_in_every_format(tmp_path, caplog):
    table = random_table(0).drop(columns=["weight", "year"])
    table.to_csv(tmp_path / "g.csv", index=False)
    for source in [tmp_path / "g.csv", *every_form(table, tmp_path)]:
        if getattr(source, "suffix", "") != ".net":
            caplog.clear()
            assert (
                "kind" in gs.read(source).reading["left_out"]
                and "unweighted, and leaves out 'kind'" in caplog.text
            )


def test_io_has_no_import_cycle():
    package = Path(gs.__file__).parent
    names = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    needs = {}
    for name, path in names.items():
        found = needs.setdefault(name.removesuffix(".__init__"), set())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and name.startswith("gpusparse.io"):
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                found |= {
                    f"{module}.{item.name}" if f"{module}.{item.name}" in names else module
                    for item in node.names
                }
    graphlib.TopologicalSorter(needs).prepare()
    needs["gpusparse.io.options"].add("gpusparse.io.record")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(needs).prepare()


def test_torch_in_and_out():
    torch = pytest.importorskip("torch", reason="torch is installed by .ci/run")
    expected = gs.Graph.from_edges([0, 1, 0], [1, 2, 2], [1.0, 2.0, 4.0])
    src, dst, weight = (
        torch.tensor(array.tolist()) for array in (expected.src, expected.dst, expected.weight)
    )
    index, both_ways = expected.to_torch()
    assert index.tolist() == [[0, 0, 1, 1, 2, 2], [1, 2, 0, 2, 0, 1]] and both_ways.tolist() == [
        1,
        4,
        1,
        2,
        4,
        2,
    ]
    dense = torch.tensor(expected.to_scipy().toarray())
    sources = (
        (src, dst, weight.clone().requires_grad_()),
        (index, both_ways),
        list(zip(src, dst, weight, strict=True)),
    )
    for source in *sources, dense, dense.bfloat16(), dense.to_sparse(), (index.numpy(), both_ways.numpy()):
        assert gs.read(source) == expected
    assert gs.read((index + 1, None)).num_vertices == 4
    assert gs.read(gs.similarity(dense.clone().requires_grad_())) == gs.read(gs.similarity(dense.numpy()))


def test_times_periods_and_wide_integers_as_ids():
    days = np.array(["2020-01-01", "2020-01-02", "2020-01-03"], "M8[s]")
    ends = days[:2], days[1:].astype("M8[ns]")
    assert (
        gs.read(ends).num_vertices
        == gs.read(pandas.DataFrame(dict(zip(("from", "to"), ends, strict=True)))).num_vertices
        == 3
    )
    months = pandas.period_range("2020-01", periods=3, freq="M")
    assert gs.read(pandas.DataFrame({"from": months[:2], "to": months[1:]})).labels[0] == "2020-01"
    wide = polars.DataFrame({"from": [1, 2], "to": [2, 3]}).cast(polars.Int128)
    assert gs.read(wide).labels.tolist() == [1, 2, 3]


def test_a_dask_frame_and_an_unknown_object_are_refused_at_once():
    from dask import dataframe

    class Endless:
        def __len__(self):
            return 10**9

        def __getitem__(self, _):
            raise AssertionError("it was handed to NumPy")

    for call in gs.read, gs.similarity:
        with pytest.raises(gs.InputError, match="compute"):
            call(dataframe.from_pandas(random_table(0)))
        with pytest.raises(gs.InputError, match="Endless"):
            call(Endless())


def test_in_python_a_hint_shows_a_call_that_works():
    signed = np.array([[0, -1.0], [-1, 0]])
    for call in gs.sparsify, gs.min_cut, gs.partition:
        with pytest.raises(gs.InputError, match=r"gpusparse\.read\(…, negative=…\)"):
            call(signed)
    assert gs.min_cut(gs.read(signed, negative="abs")).value == 1


@pytest.mark.parametrize("padding", [0, 4, 200_000])
def test_every_stream_of_an_xz_file_is_read(saved, padding):
    packed = lzma.compress(b"a b\n") + bytes(padding) + lzma.compress(b"b c\n") + bytes(padding)
    assert gs.read(saved(packed, "g.txt.xz")).num_edges == 2
    with pytest.raises(gs.InputError, match="cut short"):
        gs.read(saved(packed[: len(packed) - padding - 9], "g.txt.xz"))


def test_one_relation_or_member_is_chosen_by_part(tmp_path):
    relations = Path(__file__).parent / "cases" / "two_relations.paj"
    assert [gs.read(relations, part=part).dst.tolist() for part in ("likes", "owes")] == [[1, 2], [1, 2]]
    assert [gs.read(relations, part=part).src.tolist() for part in ("likes", "owes")] == [[0, 1], [0, 0]]
    scipy.io.savemat(
        tmp_path / "s.mat",
        {"P": {"A": scipy.sparse.csc_array(np.ones((3, 3))), "B": np.ones((4, 4))}},
        do_compression=True,
    )
    assert gs.read(tmp_path / "s.mat", part="P.B").num_edges == 6
