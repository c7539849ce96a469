"""One graph, in each shape that Python's libraries give to it."""

import re
from collections import Counter

import networkx
import numpy as np
import pandas
import polars
import pyarrow
import pytest
import rustworkx
import scipy.sparse

import gpusparse as gs

MATRIX = np.array([[0, 1, 2, 0], [1, 0, 3, 0], [2, 3, 0, 4], [0, 0, 4, 0.0]])
NAMES = list("abcd")
FRAME = pandas.DataFrame(MATRIX, NAMES, NAMES)
EDGES = pandas.DataFrame({"source": list("aabc"), "target": list("bccd"), "weight": [1, 2, 3, 4.0]})
BY_PAIR = {(u, v): weight for u, v, weight in EDGES.values.tolist()}
NETWORK = networkx.from_pandas_edgelist(EDGES, edge_attr=True)

LABELLED = {
    "stacked": FRAME.stack,
    "stacked, as columns": lambda: FRAME.stack().reset_index(),
    "ends in the index": lambda: EDGES.set_index(["source", "target"]),
    "one end in the index": lambda: EDGES.set_index("source"),
    "an index that is no end": lambda: EDGES.rename_axis("edge"),
    "labels in a column": FRAME.reset_index,
    "labels on the rows only": lambda: pandas.DataFrame(MATRIX, NAMES),
    "polars with labels in a column": lambda: polars.from_pandas(FRAME.reset_index()),
    "Arrow with labels in its last column": lambda: pyarrow.Table.from_pandas(FRAME),
    "a stream of batches": lambda: pyarrow.table(EDGES).to_reader(),
    "a record array": lambda: EDGES.to_records(index=False),
    "dictionaries": lambda: EDGES.to_dict("records"),
    "itertuples": EDGES.itertuples,
    "an array of objects": lambda: EDGES.values,
    "items": BY_PAIR.items,
    "a view of edges": lambda: NETWORK.edges,
    "a multigraph's view": lambda: networkx.MultiGraph(NETWORK).edges,
}
NUMBERED = {
    "sparse columns": lambda: pandas.DataFrame(MATRIX).astype(pandas.SparseDtype(float, 0)),
    "columns named in text": lambda: pandas.DataFrame(MATRIX).rename(columns=str),
    "a matrix of objects": lambda: MATRIX.astype(object),
    "a tuple of columns": lambda: scipy.sparse.find(np.triu(MATRIX)),
    "rustworkx's list": lambda: rustworkx.PyGraph.from_adjacency_matrix(MATRIX).weighted_edge_list(),
}


@pytest.mark.parametrize("shape", LABELLED | NUMBERED)
def test_each_shape_gives_the_graph(caplog, shape):
    graph = gs.read((LABELLED | NUMBERED)[shape]())
    assert np.array_equal(graph.to_scipy().toarray(), MATRIX) and not caplog.text
    assert list(map(str, graph.labels)) == (NAMES if shape in LABELLED else list("0123"))


@pytest.mark.parametrize("mapping", [BY_PAIR, Counter(BY_PAIR), EDGES.to_dict("list"), FRAME.to_dict()])
def test_the_way_in_that_a_refusal_names_gives_the_graph(mapping):
    with pytest.raises(gs.InputError) as refusal:
        gs.read(mapping)
    way_in = re.search("pass (.*)", str(refusal.value))[1]
    assert gs.read(eval(way_in, {"mapping": mapping, "pyarrow": pyarrow})) == gs.read(EDGES)


def test_a_set_has_no_weight():
    assert gs.read([frozenset((0, 1)), frozenset((1, 2))]).num_edges == 2
    triples = [{0, 1, 2}, {1, 2, 3}, {2, 3, 5}]
    with pytest.raises(gs.InputError, match="format: hyperedges"):
        gs.read(triples)
    assert gs.read(triples, format="hyperedges").num_edges == 3


def test_two_lists_are_columns_once_the_user_says_so():
    columns = [list("abcd"), list("bcde")]
    with pytest.raises(gs.InputError, match="format: edgelist"):
        gs.read(columns)
    assert gs.read(columns, format="edgelist").labels.tolist() == list("abcde")


def test_a_square_table_with_a_weight_column_is_no_matrix():
    with pytest.raises(gs.InputError, match="option columns"):
        gs.read(pandas.DataFrame(MATRIX, columns=["u", "v", "weight", "time"]))


@pytest.mark.parametrize("shape", [list, np.array, pandas.DataFrame])
def test_times_in_an_unnamed_column_are_doubted_as_in_a_file(caplog, shape):
    gs.read(shape([(vertex, vertex + 1, 1_600_000_000 + vertex) for vertex in range(5)]), format="edgelist")
    assert "looks like times" in caplog.text


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_tuple_of_a_matrixs_rows_is_that_matrix(size):
    assert gs.read(tuple(MATRIX[:size, :size])) == gs.read(MATRIX[:size, :size])
