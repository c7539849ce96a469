import re
import subprocess
import sys
from types import SimpleNamespace

import networkx
import numpy as np
import pandas
import pyarrow as pa
import pytest
import scipy.sparse
from scipy.spatial.distance import pdist, squareform

import gpusparse as gs
from tests import families, oracles

igraph = pytest.importorskip("igraph")

LABELLED = gs.Graph.from_edges([0, 1, 0], [1, 2, 2], [0.5, 2, 3], labels=["x", (1, 2), 7, "alone"])


def test_networkx_and_igraph_keep_labels_both_ways():
    assert gs.read(LABELLED.to_networkx()) == LABELLED == gs.read(LABELLED.to_igraph())
    assert LABELLED.to_networkx()["x"][7]["weight"] == 3
    assert gs.sparsify(networkx.les_miserables_graph(), rng=0).graph.labels[0] == "Napoleon"


def test_parallel_edges_sum_and_mirrored_arcs_count_once():
    assert gs.read(networkx.MultiGraph([(0, 1), (1, 0)])).weight.tolist() == [2]
    assert gs.read(igraph.Graph([(0, 1), (1, 0)])).weight.tolist() == [2]
    assert gs.read(networkx.DiGraph([(0, 1), (1, 0)])).weight.tolist() == [1]


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.triu,
        np.ndarray.tolist,
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
        scipy.sparse.lil_array,
    ],
)
def test_matrices(convert):
    graph = families.random_weighted(4)
    assert gs.read(convert(oracles.adjacency(graph))) == graph


def test_what_is_no_graph():
    for wrong, cause in (
        (np.ones((3, 2)), "square"),
        (-np.ones((2, 2)), "negative"),
        (object(), "expected a Graph"),
    ):
        with pytest.raises(gs.InputError, match=cause):
            gs.min_cut(wrong)
    with pytest.raises(gs.InputError, match="real numbers"):
        gs.read(networkx.Graph([(0, 1, {"weight": "heavy"})]))


class Series:
    """As much of a cuDF series as the adapter uses."""

    def __init__(self, values):
        self.values = np.array(values)

    def sort_values(self):
        return Series(np.sort(self.values))

    def searchsorted(self, other):
        return np.searchsorted(self.values, other.values)

    def to_arrow(self):
        return pa.array(self.values)


class Frame(dict):
    columns = property(list)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_mock_of_a_cugraph_graph(mirrored):
    src, dst, weight = [10, 20], [20, 30], [0.5, 2.0]
    columns = (src + dst, dst + src, weight * 2) if mirrored else (src, dst, weight)
    members = SimpleNamespace(
        __module__="cugraph.structure.graph_classes",
        source_columns="a",
        destination_columns="b",
        weight_column="w",
        view_edge_list=lambda _: Frame(zip("abw", map(Series, columns), strict=True)),
        nodes=lambda _: Series([30, 40, 10, 20]),
        is_weighted=lambda _: True,
    )
    assert gs.read(type("Graph", (), vars(members))()) == gs.Graph.from_edges(
        [0, 1], [1, 2], weight, labels=[10, 20, 30, 40]
    )


TRIPLES = [("a", "b", 2.0), ("b", "c", 3.0), ("a", "c", 0.5)]
NAMED = gs.Graph.from_edges([0, 1, 0], [1, 2, 2], [2, 3, 0.5], labels="abc")
COLUMNS = dict(zip(("source", "target", "weight"), map(list, zip(*TRIPLES, strict=True)), strict=True))


def _rustworkx():
    import rustworkx

    graph = rustworkx.PyGraph()
    graph.add_nodes_from("abc")
    graph.add_edges_from([(0, 1, 2.0), (1, 2, {"weight": 3}), (0, 2, 0.5)])
    return graph


def _polars(*arguments):
    import polars

    return polars.DataFrame(*arguments)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pandas.DataFrame(COLUMNS),
        lambda: pandas.DataFrame(TRIPLES),
        lambda: pandas.DataFrame(COLUMNS).astype({"source": "category", "target": object}),
        lambda: _polars(COLUMNS),
        lambda: pa.table(COLUMNS),
        lambda: pa.record_batch(COLUMNS),
        lambda: TRIPLES,
        lambda: iter(TRIPLES),
        lambda: NAMED.to_networkx().edges(data=True),
        _rustworkx,
        NAMED.to_pandas,
        lambda: NAMED.to_pandas(matrix=True),
        lambda: NAMED.to_pandas(matrix=True)[["c", "a", "b"]],
        lambda: gs.sparsify(NAMED, epsilon=0.01),
    ],
)
def test_tables_lists_and_graphs_with_names_as_ids(make):
    assert gs.read(make()) == NAMED


def test_three_triples_are_edges_unless_they_are_symmetric():
    assert gs.read([(0, 1, 5), (1, 2, 6), (2, 0, 7)]).weight.tolist() == [5, 7, 6]
    assert gs.read([(0, 5, 7), (5, 0, 6), (7, 6, 0)]).weight.tolist() == [5, 7, 6]
    assert gs.read([(0, 1), (1, 2)]).num_edges == 2


@pytest.mark.parametrize(
    ("array", "weights"),
    [
        (np.array([[5, 6], [6, 7], [7, 9]]), [1, 1, 1]),
        (np.array([[5, 6, 0.5], [6, 7, 2], [7, 9, 3], [5, 9, 4]]), [0.5, 4, 2, 3]),
        (np.array([[0, 1, 1, 2], [1, 0, 2, 1]]), [1, 1]),
        (np.arange(1.0, 7), [1, 2, 3, 4, 5, 6]),
    ],
)
def test_an_array_that_is_no_matrix_is_refused_with_a_hint_that_works(backend, array, weights):
    array = backend.put(array)
    with pytest.raises(gs.InputError, match="square") as refusal:
        gs.read(array)
    assert (
        gs.read(array, format=re.search(r"`format: (\w+)`", str(refusal.value))[1]).weight.tolist() == weights
    )


def test_a_condensed_vector_is_in_the_order_of_pdist():
    points = np.random.default_rng(0).random((7, 2))
    assert gs.read(pdist(points), format="condensed") == gs.read(squareform(pdist(points)))


def test_missing_cells_of_objects_obey_the_rule_for_files():
    full = oracles.adjacency(families.complete(4))
    assert gs.read(np.ma.masked_array(full, np.tri(4, dtype=bool))) == families.complete(4)
    hidden = np.ma.masked_array(full, (np.arange(4) == 2) | (np.arange(4) == 2)[:, None])
    lacking = pandas.DataFrame(COLUMNS).assign(weight=[2, None, 0.5])
    for source, vertex, edges in ((hidden, "2", 3), (lacking, "'b'", 2)):
        with pytest.raises(gs.InputError, match=f"vertex {vertex}.*option missing"):
            gs.read(source)
        assert gs.read(source, missing="drop").num_edges == edges


def test_symmetry_allows_for_the_precision_of_the_type(caplog):
    rows = np.random.default_rng(0).normal(size=(30, 5)).astype(np.float32)
    matrix = abs(rows @ rows.T)
    matrix[0, 1], matrix[1, 0] = 1e-7, 2e-7
    assert gs.read(matrix).weight == pytest.approx(matrix[np.triu_indices(30, 1)], abs=1e-6)
    assert "all but" not in caplog.text
    matrix[0, 1] = 0.5
    assert gs.read(matrix).weight[0] == pytest.approx(0.25) and "all but 1 of 435 pairs" in caplog.text


def test_capacity_is_a_weight_and_other_numbers_get_a_warning(caplog):
    ring = networkx.cycle_graph(5)
    networkx.set_edge_attributes(ring, 8, "capacity")
    networkx.set_edge_attributes(ring, 3, "length")
    assert gs.min_cut(ring).value == 16 and gs.min_cut(gs.read(ring, columns=["u", "v", "length"])).value == 6
    assert gs.min_cut(networkx.Graph([(0, 1, {"length": 3})])).value == 1 and "'length'" in caplog.text


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (np.ones((3, 3)), {"delimiter": ","}),
        (np.ones((3, 3)), {"columns": [1, 2]}),
        (networkx.path_graph(3), {"format": "matrix"}),
        (NAMED, {"header": True}),
    ],
)
def test_an_option_that_cannot_apply_is_an_error(source, options):
    with pytest.raises(gs.InputError, match="does not apply"):
        gs.read(source, **options)


def test_a_refusal_names_the_module_and_a_way_in():
    lazy = _polars(COLUMNS).lazy()
    with pytest.raises(gs.InputError, match=r"polars\..*collect\(\)"):
        gs.read(lazy)
    assert gs.read(lazy.collect()) == NAMED
    with pytest.raises(gs.InputError, match=r"builtins.dict.*for u in mapping"):
        gs.read({"a": ["b"]})


def test_xgi_networkit_and_edge_index():
    import xgi

    theirs = xgi.Hypergraph({"e": ["a", "b", "c"], "f": ["c", "d"]})
    theirs.set_edge_attributes({"e": 2, "f": 5}, "weight")
    nets = gs.read(theirs)
    assert {
        frozenset(nets.labels[pins]): w for pins, w in zip(oracles.pin_lists(nets), nets.weight, strict=True)
    } == {frozenset("abc"): 2, frozenset("cd"): 5}
    data = SimpleNamespace(
        edge_index=np.array([[0, 1], [1, 0]]), edge_weight=np.array([2.0, 2.0]), num_nodes=3
    )
    assert gs.read(data) == gs.Graph.from_edges([0], [1], [2], 3)
    sparse = pytest.importorskip("networkit").Graph(3, weighted=True)
    sparse.addEdge(0, 1, 2.0)
    assert gs.read(sparse) == gs.read(data)


def test_outputs_keep_the_attributes_of_the_graph_that_was_given():
    given = networkx.complete_graph(60)
    given.graph["name"] = "sixty"
    networkx.set_node_attributes(given, {v: v % 3 for v in given}, "club")
    networkx.set_edge_attributes(given, {(u, v): {"capacity": 2, "tag": f"{u}-{v}"} for u, v in given.edges})
    small = gs.sparsify(given, epsilon=0.6, rng=0).graph
    given.nodes[4]["club"] = "changed later"
    back = small.to_networkx()
    assert back.graph["name"] == "sixty" and back.nodes[4]["club"] == 1 and len(back.edges) < 500
    assert all(
        d["tag"] == f"{u}-{v}" and d["capacity"] == d["weight"] > 2 for u, v, d in back.edges(data=True)
    )
    again = gs.read(small.to_igraph()).to_igraph()
    assert again.vs["club"][4] == 1 and again.es["tag"] == [tag for *_, tag in back.edges(data="tag")]


def test_reading_imports_none_of_those_libraries():
    script = (
        "import sys, gpusparse as gs; gs.read([(1, 2)]); gs.read([[0, 1], [1, 0]])\n"
        "assert not {'pandas', 'polars', 'networkx', 'igraph', 'rustworkx', 'xgi', 'h5py', "
        "'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
