import bz2
import gzip
import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusparse as gs
from gpusparse.io.tables import edge_rows
from gpusparse.io.tables.cells import plain_integers


def edges_of(graph):
    names = graph.labels.tolist()
    return {
        (names[u], names[v]): w for u, v, w in zip(graph.src, graph.dst, graph.weight.tolist(), strict=True)
    }


CLEAN = "source,target,weight\nAnn,José,1.5\nJosé,Kim Lee,2\nAnn,Kim Lee,0.25\n"
EXPECTED = {("Ann", "José"): 1.5, ("José", "Kim Lee"): 2, ("Ann", "Kim Lee"): 0.25}
MATRIX = ",Ann,José,Kim Lee\nAnn,0,1.5,0.25\nJosé,1.5,0,2\nKim Lee,0.25,2,0\n"
SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "padded": lambda text: text.replace(",", " , ").replace("\n", "  \n "),
    "quoted": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "title": lambda text: "Friends in 2020\n\n" + text,
    "title with commas": lambda text: "Friends,,\n,,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "comments": lambda text: "# made by hand, twice\n" + text + "% the end\n",
    "capitals": lambda text: text.replace("source,target,weight", "SOURCE,Target,WEIGHT"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode("utf-16")),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("text", [CLEAN, MATRIX], ids=["edges", "matrix"])
def test_files_as_people_save_them(saved, text, way):
    graph = gs.read(saved(SAVED_AS[way](text), "graph.csv"))
    assert edges_of(graph) == EXPECTED and graph.num_vertices == 3


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("10 20\n20 30\n30 10\n", {}, {(10, 20): 1, (20, 30): 1, (10, 30): 1}),
        ("a#1 a#2\na#2 a#3\n", {}, {("a#1", "a#2"): 1, ("a#2", "a#3"): 1}),
        (
            "007 7\nNA null\n7 NA\n+7 7\n",
            {},
            {("007", "7"): 1, ("NA", "null"): 1, ("7", "NA"): 1, ("+7", "7"): 1},
        ),
        (f"{2**63 - 1} {-(2**63)}\n", {}, {(-(2**63), 2**63 - 1): 1}),
        (f"{2**64 - 1} 1\n", {}, {("1", str(2**64 - 1)): 1}),
        ("1   2\t0.5\n  2\t3 4\n", {}, {(1, 2): 0.5, (2, 3): 4}),
        ("1 2 0,5\n2 3 1,25\n", {}, {(1, 2): 0.5, (2, 3): 1.25}),
        ('Type,Weight,Target,Source\nUndirected,3,"Doe, J",x\n', {}, {("Doe, J", "x"): 3}),
        ("u,v\n1,2\n2,3\n", {}, {(1, 2): 1, (2, 3): 1}),
        ("u v\nv w\n", {}, {("u", "v"): 1, ("v", "w"): 1}),
        ("from to\nto x\nx from\n", {"header": False}, {("from", "to"): 1, ("to", "x"): 1, ("from", "x"): 1}),
        ("My graph\n1,2\n2,3\n", {}, {(1, 2): 1, (2, 3): 1}),
        ("3 2\n1 2 5\n2 3 6\n", {}, {(1, 2): 5, (2, 3): 6}),
        ("3 4\n1 2\n2 3\n1 3\n1 2\n", {}, {(1, 2): 2, (2, 3): 1, (1, 3): 1}),
        ("% sym posweighted\n1 2 3 1700000000\n", {}, {(1, 2): 3}),
        ("% bip unweighted\n1 1\n", {}, {("left:1", "right:1"): 1}),
        ("t,a,b,score\n9,x,y,2\n", {"columns": ["a", "B", 4]}, {("x", "y"): 2}),
        ("1 2 {}\n", {"columns": [1, 2]}, {(1, 2): 1}),
        ('source,target,weight\na,b,"1,234"\n', {"decimal": "."}, {("a", "b"): 1234}),
        ("source;target;weight\na;b;1.234,5\n", {"decimal": ","}, {("a", "b"): 1234.5}),
        ("source;target;weight\na;b;1.234,5\nb;c;2.000\n", {}, {("a", "b"): 1234.5, ("b", "c"): 2000}),
        ("1 2 1\n1 2 2\n2 2 9\n2 3 0\n", {}, {(1, 2): 3}),
        ("1 2 0.3\n2 1 0.30000000000000004\n", {}, {(1, 2): pytest.approx(0.3)}),
        ("1 2 1\n2 1 1\n", {"duplicates": "sum"}, {(1, 2): 2}),
        ("1 2 1\n2 1 3\n2 3 5\n4 3 1\n", {"duplicates": "max"}, {(1, 2): 3, (2, 3): 5, (3, 4): 1}),
        ("1 2 1\n2 1 3\n2 3 5\n4 3 1\n", {"duplicates": "mean"}, {(1, 2): 2, (2, 3): 5, (3, 4): 1}),
        ("1 2 -1\n2 3 5\n", {"negative": "drop"}, {(2, 3): 5}),
        ("1 2 -1\n2 3 5\n", {"negative": "abs"}, {(1, 2): 1, (2, 3): 5}),
        ("0,1,2\n1,0,3\n2,3,0\n", {}, {(0, 1): 1, (0, 2): 2, (1, 2): 3}),
        ("0 1 2\n1 2 3\n2 0 4\n", {}, {(0, 1): 2, (1, 2): 3, (0, 2): 4}),
        ("inf,0.5\n0.5,inf\n", {}, {(0, 1): 0.5}),
        ("a,b,c,d\n0,1,0,0\n1,0,0,0\n0,0,0,2\n0,0,2,0\n", {}, {("a", "b"): 1, ("c", "d"): 2}),
        (",b,a\na,4,0\nb,0,4\n", {"format": "matrix"}, {("a", "b"): 4}),
        ("%%MatrixMarket matrix coordinate real general\n1 2 0.5\n2 3 1d1\n", {}, {(1, 2): 0.5, (2, 3): 10}),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n3\n3\n0\n", {}, {(1, 2): 3}),
        ("c x\np max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 5\n", {}, {(1, 2): 4, (2, 3): 5}),
        ("p edge 3 4\ne 1 2\ne 2 3\n", {}, {(1, 2): 1, (2, 3): 1}),
        ("3 1 011 2\n7 8 2 5\n7 8 1 5\n7 8\n\n\n", {"format": "metis"}, {(1, 2): 5}),
    ],
)
def test_what_is_read(saved, text, options, expected):
    assert edges_of(gs.read(saved(text), **options)) == expected


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g.txt", "1 2\n3 4 5\n6 7\n1 2 3 4\n", "format: hyperedges"),
        ("g.txt", "1 2 3\n" * 20_000 + "4 5\n", "line 20001: .* 2 fields"),
        ("g.txt", "1 2 1\n\n2 3 nan\n", "line 3: .*NaN"),
        ("g.txt", "# c\n1 2 1\n2 3 1e999\n", "line 3: .*infinite"),
        ("g.txt", "1 2 1\r\n2 3 -4\r\n", "line 2: .*negative.*drop or abs"),
        ("g.txt", "1 2 1\n2 3 heavy\n", "line 2: 'heavy' is not a number"),
        ("g.txt", "1 2 3 4\n5 6 7 8\n", "option columns"),
        ("g.txt", "5 9\n1 2 1\n2 3 1\n", "promises 9 edges, but the file holds 2"),
        ("g.txt", "1 2\n2 3\nEnd\n", "line 3: 'End' is neither"),
        ("g.txt", "Friends\nann bob\n", "title or an isolated vertex.*skip_rows"),
        ("g.txt", "1\t2\t1,234\n", "decimals or thousands.*option decimal"),
        ("g.txt", b"\x00\x01\x02\xff" * 9, "not text"),
        ("g.txt", '<?xml version="1.0"?>\n<graphml>\n', "XML"),
        ("g.txt.gz", gzip.compress(b"1 2\n" * 999, mtime=0)[:-12], "cut short"),
        ("g.csv", "source,target,year\na,b,2020\n", "'year' may or may not be the weight"),
        ("g.csv", "Target,Weight\na,1.5\nb,2\n", "do not say which"),
        ("g.csv", ",1.5,0.5,2\n1.5,0,2,1\n0.5,2,0,3\n2,1,3,0\n", "first cell is empty"),
        ("g.csv", "source,target,weight\na,,1\n", "line 2: a vertex name is empty"),
        ("g.csv", 'source,target\na,"b\n', "line 2: a quoted field"),
        ("g.csv", "a;1,b;2\nc;3,d;4\n", "option delimiter"),
        ("g.csv", "1.5,-1.5\n-1.5,1.5\n", "Laplacian"),
        ("g.csv", "0,1,1,1,1\n1,0,1,1,1\n1,1,0,1,1\n", "square matrix"),
        (
            "g.mtx",
            "%%MatrixMarket matrix coordinate real general\n3 3 9\n" + "1 2 1\n" * 4,
            "promises 9 .* holds 4",
        ),
        ("g.mtx", f"%%MatrixMarket matrix coordinate real general\n{10**12} {10**12} 1\n1 2 1\n", "limit"),
        ("g.mtx", "%%MatrixMarket matrix coordinate real general\n3 4 1\n1 2 1\n", "must be square"),
        ("g.mtx", "%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n", "complex"),
        ("g.graph", "2 1\n2\n\n", "line 2: the edge 1-2 is one-sided"),
        ("g.graph", "2 1 1\n2 5\n1 6\n", "weighs 5 here and 6 on line 3"),
        ("g.graph", "3 5\n2\n1\n\n", "promises 5 edges"),
        ("g.graph", f"{10**12} 1\n2\n1\n", "promises 1,000,000,000,000 vertices"),
        ("g.graph", "2 4\n1 2 3\n3 4\n", "hmetis"),
        ("g.hgr", "4 4\n2 4\n1 3\n2 4\n1 3\n", "METIS graph"),
        ("g.hgr", "1 3\n0 1\n", "line 2: .*ids start at 1"),
        ("g.hgr", f"1 {10**12}\n1 2\n", "limit"),
        ("g.col", "p edge 3 9\ne 1 2\n", "promises 9 edges"),
        ("g.json", '{"incidences": [], "extra": 1}', "not valid HIF"),
        ("g.parquet", "1 2\n", "not a sound Parquet"),
        ("g.npz", "1 2\n", "save_npz"),
    ],
)
def test_what_is_refused(saved, name, text, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.read(saved(text, name))


@pytest.mark.parametrize(
    ("text", "vertices"), [("", 0), ("# nothing\n", 0), ("5\n", 1), ("source,target\n", 0), ("1 1\n", 1)]
)
def test_empty_results(saved, text, vertices):
    graph = gs.read(saved(text))
    assert (graph.num_vertices, graph.num_edges) == (vertices, 0)


def test_small_cases_have_their_minimum_cuts(saved):
    assert gs.min_cut(saved("10 20\n20 30\n30 10\n")).value == 2
    assert gs.min_cut(saved("a b 0.3\nb c 0.4\nc d 0.5\nd a 0.6\n")).value == pytest.approx(0.7)
    assert gs.min_cut(saved("1 2\n2 3\n3 1\n4 5\n5 6\n6 4\n")).components == 2
    k4 = saved("a b\na c\na d\nb c\nb d\nc d\n")
    tree = gs.gomory_hu_tree(k4)
    assert gs.min_cut(k4).value == 3 == np.bincount(np.append(tree.src, tree.dst)).max()


def test_a_directed_file_is_summed_with_a_warning_and_counts(saved, caplog):
    graph = gs.read(saved("1 2 1\n2 1 3\n2 3 5\n2 3 5\n3 3 1\n1 3 0\n9\n"))
    assert edges_of(graph) == {(1, 2): 4, (2, 3): 10} and graph.num_vertices == 4
    assert "1 of 2 pairs" in caplog.text and "duplicates" in caplog.text
    counts = {
        "entries": 6,
        "self_loops": 1,
        "zero_weights": 1,
        "repeats": 1,
        "pairs_both_ways": 1,
        "lone_vertices": 1,
    }
    assert counts.items() <= graph.reading.items()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Ann Bob\nBob ANN\n", "look alike"),
        ("Jos\u00e9 x\nx Jose\u0301\n", "look alike"),
        ("1 2\n2 1.0\n2 x\n", "look alike"),
        ("1 2\n2 3\n3 4\n4 n/a\n", "'n/a' stands where"),
        ("0 1.5 1\n1.5 0.25 2\n", "'0.25' stands where"),
        ("source,target\na,b\nThe end\n", "one name each"),
        ("Person Friend\na b\nb c\nc a\n", "option header"),
        ("a b\nb c\n", None),
        ("1.0 2.0\n2.0 3.0\n", None),
    ],
)
def test_names_that_look_like_slips_get_a_warning(saved, caplog, text, warning):
    gs.read(saved(text))
    assert warning in caplog.text if warning else not caplog.text


@given(st.lists(st.from_regex(r"-?[0-9]{1,20}|[0-9/:é+-]{0,9}", fullmatch=True), min_size=1, max_size=3))
def test_only_plain_spellings_are_integers(cells):
    plain = all(re.fullmatch(r"0|-?[1-9][0-9]*", cell) and -(2**63) <= int(cell) < 2**63 for cell in cells)
    found = plain_integers(pa.array(["123456789", *cells], pa.large_string()))
    assert found[1:].tolist() == list(map(int, cells)) if plain else found is None


def test_regular_files_take_the_fast_path_and_both_paths_agree(saved, monkeypatch):
    rng = np.random.default_rng(0)
    rows = zip(*rng.integers(0, 900, (2, 5000)).tolist(), rng.lognormal(0, 9, 5000).tolist(), strict=True)
    lines = [f"{u} {v} {weight!r}\n" for u, v, weight in rows]
    odd = gs.read(saved("".join([*lines[:4000], "# a b\n", *lines[4000:]])))
    monkeypatch.setattr(edge_rows, "_parse_any", lambda *_: pytest.fail("the slow path ran"))
    assert gs.read(saved("".join(lines))) == odd


@pytest.mark.parametrize("kind", [pa.int16(), pa.uint64(), pa.float64(), pa.string(), "dictionary"])
def test_parquet_ids(tmp_path, kind):
    ends = [pa.array(ids).cast(pa.string() if kind == "dictionary" else kind) for ids in ([5, 7], [7, 9])]
    ends = [column.dictionary_encode() for column in ends] if kind == "dictionary" else ends
    pq.write_table(pa.table({"Weight": [2, 3], "src": ends[0], "dst": ends[1]}), tmp_path / "g.parquet")
    graph = gs.read(tmp_path / "g.parquet")
    assert list(map(str, graph.labels)) == ["5", "7", "9"] and graph.weight.tolist() == [2, 3]


def test_parquet_nulls_and_missing_files(tmp_path):
    pq.write_table(pa.table({"src": [1, None], "dst": [2, 3]}), tmp_path / "g.parquet")
    with pytest.raises(gs.InputError, match="row 2: the column 'src'"):
        gs.read(tmp_path / "g.parquet")
    with pytest.raises(gs.InputError, match="No such file"):
        gs.read(tmp_path / "absent.txt")


def test_a_folder_is_one_graph(saved):
    saved("1 2\n", "parts/a.txt"), saved("source target\n2 x\n", "parts/b.txt")
    assert edges_of(gs.read(saved("", "parts/_SUCCESS").parent)) == {("1", "2"): 1, ("2", "x"): 1}


def test_npy_never_unpickles(tmp_path):
    np.save(tmp_path / "g.npy", np.ones((3, 3), np.float32))
    assert gs.read(tmp_path / "g.npy").num_edges == 3
    np.save(tmp_path / "g.npy", np.array([{}], object))
    with pytest.raises(gs.InputError, match="npy"):
        gs.read(tmp_path / "g.npy")


def test_hypergraph_formats_agree(saved):
    lines = gs.read(saved("1, 2, 3\n3\n3,4,4\n2,1,3\n"), format="hyperedges")
    assert (lines.reading["under_two_pins"], lines.reading["repeats"]) == (1, 1)
    incidences = [{"edge": e, "node": v} for e, pins in (("a", (1, 2, 3)), ("b", (3, 4))) for v in pins]
    hif = json.dumps({"incidences": incidences, "edges": [{"edge": "a", "attrs": {"weight": 2}}]})
    assert lines == gs.read(saved("2 4 1\n2 1 2 3\n1 3 4\n", "h.hgr")) == gs.read(saved(hif, "h.json"))


def test_a_small_labelled_matrix_is_known_despite_slips(saved):
    rows = "Zürich,0,1.5,2\nBern,1.5,0,{}\nBasel,2,3,0\n"
    graph = gs.read(saved(",ZU\u0308RICH,BERN,BASEL\n" + rows.format(3), "matrix.csv"))
    assert (graph.labels.tolist(), graph.weight.tolist()) == (["Zürich", "Bern", "Basel"], [1.5, 2, 3])
    with pytest.raises(gs.InputError, match="line 3: '#DIV/0!' is not a number"):
        gs.read(saved(",Zürich,Bern,Basel\n" + rows.format("#DIV/0!"), "matrix.csv"))
    with pytest.raises(gs.InputError, match="no row is named 'Basle'"):
        gs.read(saved(",Zürich,Bern,Basle\n" + rows.format(3), "matrix.csv"))


def test_a_name_with_a_stray_full_stop_is_doubted(saved, caplog):
    assert gs.read(saved("Ann Bo\nBo. Cy\n")).num_vertices == 4 and "look alike" in caplog.text


@pytest.mark.parametrize(
    ("names", "encoding"), [("Москва Казань", "cp1251"), ("東京 大阪", "shift_jis"), ("a b", "utf-32")]
)
def test_another_encoding_must_be_named(saved, names, encoding):
    path = saved((f"{names} 1\n" * 5).encode(encoding))
    with pytest.raises(gs.InputError, match="option encoding"):
        gs.read(path)
    assert set(gs.read(path, encoding=encoding).labels) == set(names.split())


def test_no_small_binary_file_passes_for_utf_16(tmp_path):
    for seed in range(200):
        half = np.random.default_rng(seed).random((2 + seed % 7,) * 2).astype(["f4", "f8"][seed % 2])
        np.save(tmp_path / "g.npy", half + half.T)
        assert gs.read(tmp_path / "g.npy") == gs.read(half + half.T)
