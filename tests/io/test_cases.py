"""Small files of the kinds that real tools write. cases/CASES.tsv gives the right results."""

import csv
import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs
from gpusparse.cli import main

CASES = Path(__file__).parent / "cases"
with (CASES / "CASES.tsv").open() as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))


def advised(notes):
    """The options that warnings name, as arguments of a command."""
    found = re.findall(r"set the option (\w+)(?: to (\S+))?|`(\w+): ([^`]+)`", notes)
    return [part for a, b, c, d in found for part in (f"--{a or c}", b or d) if part]


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_each_case_holds(row, capsys):
    """It reads right; or it is refused with the cause; or it reads right once a warning's advice is taken."""

    def info(*options):
        main(["info", str(CASES / row["file"]), "--json", *row["options"].split(), *options])
        result = json.loads(capsys.readouterr().out)
        said = " ".join([result.get("error", ""), *result.get("notes", [])])
        counts = {key: result.get(key) for key in expected}
        return counts, "error" in result, said.replace(str(CASES / row["file"]), "")

    expected = {key: float(row[key]) for key in ("vertices", "edges", "total_weight", "columns") if row[key]}
    counts, is_refused, said = info()
    if not expected or counts != pytest.approx(expected, rel=1e-5):
        assert row["or_a_message_with"] and re.search(row["or_a_message_with"], said, re.I), said
        assert is_refused or info(*advised(said))[0] == pytest.approx(expected, rel=1e-5), said


def edges_of(graph):
    names = graph.labels.tolist()
    return {
        (names[u], names[v]): w for u, v, w in zip(graph.src, graph.dst, graph.weight.tolist(), strict=True)
    }


PATH = {("a", "b"): 2, ("b", "c"): 3}
UNWEIGHTED = dict.fromkeys(PATH, 1)
GRAPHML = (
    '<graphml>{key}<graph><node id="a"/><node id="b"/>'
    '<edge source="a" target="b" {edge}</edge></graph></graphml>'
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("% made\n% by hand\n3 2 011\n7 2 2\n% here\n8 1 2 3 3\n9 2 3\n", {(1, 2): 2, (2, 3): 3}),
        ('*Network x\n*Vertices 3\n1 "a" 0.1 0.2\n2 b\n3 "c"\n*Arcs\n1 2 2 c Red\n*Edges\n3 2 3\n', PATH),
        ("*vertices 3\n*edgeslist\n2 1 3\n*Partition p\n*Vertices 3\n1\n1\n2\n", {(1, 2): 1, (2, 3): 1}),
        ("*Vertices 2\n*Matrix\n0 4\n4 0\n", {(1, 2): 4}),
        (
            'graph [ node [ id 5 label "a" ] node [ id 6 label "b" ] edge [ source 5 target 6 weight 2 ] ]',
            {("a", "b"): 2},
        ),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "weight": 2}]}',
            {("a", "b"): 2},
        ),
        ("a b {'capacity': np.float64(2.0)}\nb c {'capacity': 3, 'colour': 'dark red'}\n", PATH),
        ("a: b c\nb: a\nc: a\n", {("a", "b"): 1, ("a", "c"): 1}),
        ("a\tbinds to\tb\nb\tbinds to\tc\tx y\n", {("a", "b"): 1, ("b", "c"): 1, ("b", "x y"): 1}),
        ('"","V1","V2","V3"\n"1","a","b",2\n"2","b","c",3\n', PATH),
        ('"from" "to" "weight"\n"7" "a" "b" 2\n"9" "b" "c" 3\n', PATH),
        ("Unnamed: 0,u,v,weight\n0,a,b,2\n1,b,c,3\n", PATH),
        ("0,1,2\na,b,2\nb,c,3\n", PATH),
        ("gene_a\tgene_b\na\tb\nb\tc\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("g1,g2\ng3,g4\n", {("g1", "g2"): 1, ("g3", "g4"): 1}),
        ("from,to\n99999,1e+05\n100000,7\n", {(99999, 100000): 1, (7, 100000): 1}),
        (",a,b,c\na,,2,0\nb,,,3\nc,,,\n", PATH),
        ("\ta\tb\tc\na\tNA\t2\t0\nb\t2\tNA\t3\nc\t0\t3\tNA\n", PATH),
        ("\t0\t1\t2\n0\t\t2\t0\n1\t2\t\t3\n2\t0\t3\t\n", {(0, 1): 2, (1, 2): 3}),
        (",0.5,0\n0.5,,3\n0,3,\n", {(0, 1): 0.5, (1, 2): 3}),
        (",a,b,c\n0,0,2,0\n1,2,0,3\n2,0,3,0\n", PATH),
        ("1,0.123,0\n0.124,1,0.456\n0,0.456,1\n", {(0, 1): pytest.approx(0.1235), (1, 2): 0.456}),
        ("0,0.1,0\n0.2,0,0.5\n0,0.7,0\n", {(0, 1): pytest.approx(0.3), (1, 2): 1.2}),
        (",,0\na,b,2\nb,c,3\n", PATH),
        (",level_0,level_1,0\n0,a,b,2\n1,b,c,3\n", PATH),
        ("u,v,0\n1,2,5\n2,3,6\n", {(1, 2): 5, (2, 3): 6}),
        ("Var1,Var2,Var3\na,b,2\nb,c,3\n", PATH),
        ("ego alter\n1 a b\n2 b c\n", UNWEIGHTED),
        ("from to\n4 a b\n9 b c\n", UNWEIGHTED),
        ("# note\na,b,2\n", {("a", "b"): 2}),
        ("#1,2\n#2,3\n3,4\n", {(3, 4): 1}),
        ("a pp 1\n", {("a", "pp"): 1}),
        ("c,b,a,\n0,2,0,a\n3,0,2,b\n0,3,0,c\n", PATH),
        (",a,b,c,Remarks\na,0,2,0,fine\nb,2,0,3,\nc,0,3,0,noisy\n", PATH),
        ("// two edges\na b 2\nb c 3\n", PATH),
        ("a: b\nb: c\n", UNWEIGHTED),
        ("a: b\nb: a, c\nc: b\n", UNWEIGHTED),
        (",a,b,c\na,FALSE,TRUE,FALSE\nb,TRUE,FALSE,TRUE\nc,FALSE,TRUE,FALSE\n", UNWEIGHTED),
        (",a,b,c\na,-,2,0\nb,2,-,3\nc,0,3,-\n", PATH),
        (",a,b,c\na,1\nb,2,1\nc,0,3,1\n", PATH),
        (",a,b,c\na\nb,2\nc,0,3\n", PATH),
        ("1\n0.5 1\n0 3 1\n", {(0, 1): 0.5, (1, 2): 3}),
        ("3\n0 2 0\n2 0 3\n0 3 0\n", {(0, 1): 2, (1, 2): 3}),
        ("#N/A,0.5,0\n0.5,#N/A,3\n0,3,#N/A\n", {(0, 1): 0.5, (1, 2): 3}),
        ("# tags\nfrom,to\n#a,#b\nc,#b\n", {("#a", "#b"): 1, ("#b", "c"): 1}),
        ("#a #b\n#b #c\n", {("#a", "#b"): 1, ("#b", "#c"): 1}),
        ("tag,user,weight\n#a,b,2\n#c,b,3\n", {("#a", "b"): 2, ("#c", "b"): 3}),
        ("#Nodes: 3 #Edges: 2\n#from #to\na b\nb c\n", UNWEIGHTED),
        ("from,to,colour\na,b,#f00\n#x,y,#0f0\nb,c,#00f\n", UNWEIGHTED),
        (",#a,#b,#c\n#a,0,2,0\n#b,2,0,3\n#c,0,3,0\n", {("#a", "#b"): 2, ("#b", "#c"): 3}),
        ("*Vertices 3\n1 a\n2 b\n3 c\n*Links\n1 2 2\n2 3 3\n", PATH),
        (GRAPHML.format(key="", edge='weight="2">'), {("a", "b"): 2}),
        (GRAPHML.format(key='<key id="capacity"/>', edge='><data key="capacity">2</data>'), {("a", "b"): 2}),
        (
            '<gexf><graph><attributes class="edge"><attribute id="0" title="capacity" type="float">'
            '<default>2</default></attribute></attributes><nodes><node id="a"/><node id="b"/></nodes>'
            '<edges><edge source="a" target="b"/></edges></graph></gexf>',
            {("a", "b"): 2},
        ),
        (
            '{"nodes": [{"key": "a"}, {"key": "b"}], '
            '"edges": [{"from": "a", "to": "b", "attributes": {"weight": 2}}]}',
            {("a", "b"): 2},
        ),
    ],
)
def test_what_is_read_under_a_name_that_says_nothing(saved, text, expected):
    assert edges_of(gs.read(saved(text, "graph.dat"))) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("// c\ngraph G {\n1 -- 2\n}\n", "Graphviz"),
        ("# a\nb 1\nc 2\n# b\nc 5\n", "LGL"),
        ("1 x\n2 y\n#\n1 2\n", "TGF"),
        ("dl n=3\nformat=edgelist1\ndata:\n1 2\n", "UCINET"),
        ("1 -> 2\n2 -> 3\n", "syntax"),
        ("[edges]\na b\n", "syntax|title"),
        ("Id,Label\n1,ash\n2,birch\n", "table of nodes"),
        ("1\n2\n3\n", "no edges"),
        ('[{"source": 1, "target": 2}]', "JSON array"),
        ("source,target,weight\na,b,1\nb,c,\n", "line 3: .*missing.*option missing"),
        (
            '<!DOCTYPE g [<!ENTITY x SYSTEM "other.txt">]><graphml><graph><node id="&x;"/></graph></graphml>',
            "entities",
        ),
        ('<graphml><graph><edge source="a" target="b"/></graph></graphml>', "not among its vertices"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("(1, 2)\n(2, 3)\n", "in brackets"),
        ("1-2 5\n2-3 6\n3-1 7\n", "'1-2' is two numbers"),
        ("1 2:0.5\n2 3:2\n3 1:1\n", "'2:0.5' is two numbers"),
        (",a,b,c\na,0,-,0\nb,2,0,3\nc,0,3,0\n", "line 2: '-' is not a number"),
    ],
)
def test_what_is_named_and_refused(saved, text, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.read(saved(text))


def hinted_formats(path):
    with pytest.raises(gs.InputError) as refusal:
        gs.read(path)
    return re.findall(r"`format: (\w+)`", str(refusal.value))


@pytest.mark.parametrize(
    ("name", "text", "right", "counts"),
    [
        ("g.txt", "0 1 2 3\n1 4\n2 3 4\n", "adjlist", (5, 6)),
        ("g.txt", "1 2 3\n1 4\n2 3 4 5\n", "hyperedges", (5, 3)),
        ("g.txt", "2 5\n1 2 3\n3 4 5\n", "hmetis", (5, 2)),
        ("g.graph", "2 4\n1 2 3\n3 4\n", "hmetis", (4, 2)),
        ("g.graph", "1 2\n2 3\n3 4\n", "edgelist", (4, 3)),
        ("g.txt", "0 1 2 3\n4 0 5 6\n7 8 0 9\n1 2 3 0\n", "matrix", (4, 6)),
        ("g.txt", "a likes b c\nd sees e\n", "sif", (5, 3)),
    ],
)
def test_each_hint_is_true_and_the_right_one_is_among_them(saved, name, text, right, counts):
    path = saved(text, name)
    graphs = {format: gs.read(path, format=format) for format in hinted_formats(path)}
    assert (graphs[right].num_vertices, graphs[right].num_edges) == counts


def test_a_format_that_does_not_parse_is_not_hinted(saved):
    assert hinted_formats(saved("1 2 0.5\n2 3\n1 3 0.25\n")) == []
    assert "hmetis" not in hinted_formats(saved("2 1\n2\n\n", "g.graph"))


def test_files_with_several_candidates_list_them_and_take_the_option_part(tmp_path):
    import pandas

    edges, matrix = pandas.DataFrame({"from": ["a"], "to": ["b"], "weight": [2]}), 2 - 2 * np.eye(2)
    with pandas.ExcelWriter(tmp_path / "g.xlsx") as book:
        edges.to_excel(book, sheet_name="one", startrow=2, startcol=1)
        edges.assign(weight=5).to_excel(book, sheet_name="two")
    with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive:
        for name, weight in (("one", 2), ("two", 5), ("README.txt", 0)):
            archive.writestr(name, f"a b {weight}\n")
    scipy.io.savemat(tmp_path / "g.mat", {"one": scipy.sparse.csc_array(matrix), "two": 3 * matrix, "n": 2})
    np.savez(tmp_path / "g.npz", one=matrix, two=3 * matrix)
    for name in ("g.xlsx", "g.zip", "g.mat", "g.npz"):
        with pytest.raises(gs.InputError, match="'one', 'two'; choose with the option part"):
            gs.read(tmp_path / name)
        assert gs.read(tmp_path / name, part="one").weight.tolist() == [2]
    with pytest.raises(gs.InputError, match="part does not apply"):
        gs.read(CASES / "diag_blank.csv", part="one")


@pytest.mark.parametrize("sparse", [False, True])
def test_matlab_version_7_3(tmp_path, sparse):
    import h5py

    matrix = scipy.sparse.csc_array(np.triu(np.arange(9.0).reshape(3, 3), 1))
    with h5py.File(tmp_path / "g.mat", "w", userblock_size=512) as file:
        if sparse:
            item = file.create_group("A")
            item.update(
                data=matrix.data, ir=matrix.indices.astype(np.uint64), jc=matrix.indptr.astype(np.uint64)
            )
            item.attrs["MATLAB_sparse"] = np.uint64(3)
        else:
            item = file.create_dataset("A", data=matrix.toarray().T)
        item.attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "g.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert edges_of(gs.read(tmp_path / "g.mat")) == {(0, 1): 1, (0, 2): 2, (1, 2): 5}


def test_bensons_two_files_by_either_name_or_by_their_folder(saved):
    paths = saved("2\n3\n", "set/x-nverts.txt"), saved("1\n2\n2\n3\n4\n", "set/x-simplices.txt")
    saved("5\n6\n", "set/x-times.txt")
    expected = gs.Hypergraph.from_edges([[0, 1], [1, 2, 3]], labels=[1, 2, 3, 4])
    assert all(gs.read(path) == expected for path in (*paths, paths[0].parent))


def test_arrays_in_files_take_the_formats_of_arrays(tmp_path):
    np.save(tmp_path / "pairs.npy", [[5, 6], [6, 7], [7, 8]])
    with gzip.open(tmp_path / "vector.npy.gz", "wb") as file:
        np.save(file, [1.0, 2.0, 3.0])
    for name, weights in (("pairs.npy", [1, 1, 1]), ("vector.npy.gz", [1, 2, 3])):
        (format,) = hinted_formats(tmp_path / name)
        assert gs.read(tmp_path / name, format=format).weight.tolist() == weights


def test_skipped_lines_do_not_shift_an_adjacency_list_with_colons(saved):
    path = saved("my, small, graph\na: b\nb: c\n")
    assert edges_of(gs.read(path, skip_rows=1)) == UNWEIGHTED
