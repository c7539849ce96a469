"""PyTorch Geometric's objects as inputs of the other functions."""

import numpy as np
import pytest

import gpusparse as gs
from tests.pyg.examples import Batch, Data, complete, shop, torch

EXPECTED = gs.read(np.add.outer(range(8), range(8)) + 1.0)


def whole(graphs, **options):
    return [small.graph for small in gs.sparsify_batch(graphs, keep=1, **options).values()]


def test_weights_under_another_name_as_a_column_or_in_an_adjacency(caplog):
    data, column = complete(), complete(name="edge_attr", shape=(-1, 1))
    matrix = torch.sparse_coo_tensor(data.edge_index, data.edge_weight, (8, 8), check_invariants=True)
    for given in (
        complete(name="weight"),
        (column.edge_index, column.edge_attr),
        Data(adj_t=matrix, num_nodes=8),
    ):
        assert gs.read(given) == EXPECTED
    assert gs.read(column, columns="edge_attr") == EXPECTED and not caplog.text


def test_numbers_that_are_passed_over_are_named_once(caplog):
    data = complete(name="length")
    assert set(gs.read(data).weight) == {1} and "'length'" in caplog.text
    caplog.clear()
    whole([data] * 4)
    assert caplog.text.count("'length'") == 1 and "3 more of 4" in caplog.text


def test_a_batch_a_list_and_a_sparse_stack_are_batches():
    directed = Data(edge_index=torch.tensor([[0, 2, 1], [1, 1, 0]]), edge_weight=torch.ones(3), num_nodes=4)
    empty = Data(edge_index=torch.zeros(2, 0).long(), edge_weight=torch.ones(0), num_nodes=2)
    graphs = [complete(8), directed, empty, complete(5)]
    assert whole(Batch.from_data_list(graphs)) == whole(graphs) == list(map(gs.read, graphs))
    stack = torch.tensor(EXPECTED.to_scipy().toarray()).expand(3, 8, 8)
    assert whole(stack.to_sparse()) == [EXPECTED] * 3
    with pytest.raises(gs.InputError, match="sparsify_batch"):
        gs.sparsify(Batch.from_data_list(graphs))


def test_a_device_of_torch():
    assert gs.sparsify(complete(), device=torch.device("cpu")).device == "cpu"
    assert gs.min_cut(complete(), device=torch.device("cpu")).value == 35
    with pytest.raises(gs.InputError, match="auto, cpu, cuda"):
        gs.sparsify(complete(), device=torch.device("meta"))


def test_two_kinds_of_node_are_apart_and_a_relation_is_named():
    data = shop()
    with pytest.raises(gs.InputError, match=r"user__rates__item.*part"):
        gs.read(data)
    graph = gs.read(data, part="rates")
    assert (
        graph
        == gs.read(data, part="user__rates__item")
        == gs.read(data.edge_type_subgraph([data.edge_types[0]]))
    )
    listed = {(f"user:{user}", f"item:{item}") for user, item in data["rates"].edge_index.T.tolist()}
    assert graph.num_vertices == 50 and listed == set(
        zip(graph.labels[graph.src], graph.labels[graph.dst], strict=True)
    )
    assert whole(Batch.from_data_list([shop(1), data]), read_options={"part": "rates"})[1] == graph
