"""Inputs that a careless default would misread."""

import itertools

import anndata
import networkx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs

MATRIX = np.add.outer(range(12), range(12)) * (1 - np.eye(12))


@pytest.mark.parametrize("form", ["list", "shards", "matrix", "sparse"])
def test_a_list_that_lacks_a_few_reverse_rows_is_undirected(form, saved, caplog, monkeypatch):
    lacking = MATRIX.copy()
    lacking[0, 1] = lacking[7, 3] = 0
    path = saved("".join(f"{u} {v} {lacking[u, v]}\n" for u, v in np.argwhere(lacking)))
    given = {"matrix": lacking, "sparse": scipy.sparse.csr_array(lacking)}.get(form, path)
    if form == "shards":
        monkeypatch.setattr("gpusparse.api.opening.memory_to_read", lambda _: 1 << 60)
    graph = gs.sparsify(given, keep=1).graph
    assert graph == gs.read(MATRIX) and "all but 2 of 66 pairs" in caplog.text


def test_a_list_with_many_one_way_rows_is_directed(caplog):
    assert (
        gs.read([(u, v) for u, v in itertools.permutations(range(12), 2) if v > 1 or u < v]).weight.max() == 2
    )
    assert "is directed" in caplog.text


@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml"])
def test_the_ends_keep_the_order_of_their_row(saved, tmp_path, suffix):
    path = saved("source,target,weight,source_kind\ntf,a,1,factor\ntf,z,2,factor\nb,tf,3,gene\n", "g.csv")
    directed = networkx.DiGraph()
    directed.add_nodes_from(["a", "b", "tf", "z"])
    directed.add_edges_from(
        (row.source, row.target, {"weight": row.weight, "source_kind": row.source_kind})
        for row in pandas.read_csv(path).itertuples()
    )
    for given in path, directed:
        gs.write(gs.sparsify(given, keep=1), out := tmp_path / f"out.{suffix}")
        gs.write(out, tmp_path / "again.csv")
        written = pandas.read_csv(tmp_path / "again.csv")
        assert ((written.source == "tf") == (written.source_kind == "factor")).all() and gs.read(
            out
        ) == gs.read(path)


def test_every_cell_that_starts_like_a_formula_and_is_no_number_is_guarded(tmp_path):
    names = ["-2+3", "@A1", "+A1", "-", "plain", "-2.5e3"]
    gs.write(gs.read([(u, v, 1.0) for u, v in itertools.combinations(names, 2)]), tmp_path / "out.csv")
    cells = set(pandas.read_csv(tmp_path / "out.csv", dtype=str)[["source", "target"]].to_numpy().ravel())
    assert cells == {"'-2+3", "'@A1", "'+A1", "'-", "plain", "-2.5e3"}
    assert sorted(gs.read(tmp_path / "out.csv").labels) == sorted(names)


def test_what_calls_itself_a_distance_is_refused_unless_the_format_is_set(saved, tmp_path):
    np.save(tmp_path / "distMatrix.npy", MATRIX)
    np.savez(tmp_path / "g.npz", pdist=MATRIX)
    scipy.io.savemat(tmp_path / "g.mat", {"Distance": MATRIX})
    phylip = "12\n" + "".join(
        f"taxon{name} {' '.join(map(str, row))}\n" for name, row in zip("abcdefghijkl", MATRIX, strict=True)
    )
    cells = anndata.AnnData(np.zeros((12, 2)), obsp={"distances": scipy.sparse.csr_matrix(MATRIX)})
    for given in (
        tmp_path / "distMatrix.npy",
        tmp_path / "g.npz",
        tmp_path / "g.mat",
        saved(phylip, "infile"),
        cells,
    ):
        with pytest.raises(gs.InputError, match=r"holds distances.*format: matrix"):
            gs.read(given)
        assert np.array_equal(gs.read(given, format="matrix").weight, gs.read(MATRIX).weight)
    with pytest.raises(gs.InputError, match="format: edgelist"):
        gs.read(saved("a b 5\nb c 7\n", "road_distances.txt"))


@pytest.mark.parametrize(
    "name", ["distances.csv", "distances.txt", "distances.parquet", "inverse_distance.npy", "district.npy"]
)
def test_named_weights_and_other_names_are_no_distances(name, tmp_path):
    gs.write(MATRIX, tmp_path / name)
    assert gs.read(tmp_path / name) == gs.read(MATRIX)


def test_whole_floats_are_integers_unless_they_were_written_as_text(saved, tmp_path):
    assert gs.read(saved("0.0 1.0\n-0.0 2\n")).labels.tolist() == [0, 1, 2]
    assert gs.read(saved("1.0 1.5\n")).labels.tolist() == ["1.0", "1.5"]
    gs.write(graph := gs.read([("1.0", "2.0")]), tmp_path / "g.csv")
    assert gs.read(tmp_path / "g.csv") == graph and graph.labels.tolist() == ["1.0", "2.0"]


def test_a_qubo_is_named_and_an_arff_needs_no_space_before_a_brace(saved):
    with pytest.raises(gs.InputError, match="QUBO"):
        gs.read(saved("c a problem\np qubo 0 3 2 1\n0 0 1.5\n1 1 2\n0 1 -2\n", "p.qubo"))
    text = (
        "@relation r\n@attribute a numeric\n@attribute b real\n@attribute "
        "class{x,y}\n@data\n1,2,x\n3,5,y\n4,1,x\n"
    )
    assert gs.similarity(saved(text, "r.arff")).reading["columns"] == 2


@pytest.mark.parametrize("kind", ["bicor", "spearman"])
def test_missing_cells_do_not_shape_the_ranks_or_the_biweights(kind):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=200) + 0.3 * rng.normal(size=(40, 200))
    rows[rng.random(rows.shape) < 0.45] = np.nan
    weights = [
        np.median(gs.read(gs.similarity(rows, each, negative="abs", missing="mean")).weight)
        for each in (kind, "correlation")
    ]
    assert weights[0] == pytest.approx(weights[1], rel=0.1)
    skewed = rng.lognormal(0, 3, (40, 200))
    skewed[:, :80] = np.nan  # filled with their means, these cells would rank high in every row
    assert np.median(gs.read(gs.similarity(skewed, kind, negative="abs", missing="mean")).weight) < 0.13
