from types import SimpleNamespace

import igraph
import networkx
import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse

import gpusparse as gs
from tests import families, oracles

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
