import dataclasses
import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusparse as gs
from gpusparse.backend import to_host

ids, weights = st.integers(0, 6), st.integers(0, 3)


@given(edges=st.lists(st.tuples(ids, ids, weights)))
def test_edges_become_sorted_and_distinct(backend, edges):
    expected = Counter()
    for u, v, weight in edges:
        expected[min(u, v), max(u, v)] += weight * (u != v)
    graph = gs.Graph.from_edges(*map(backend.put, np.array(edges, int).reshape(-1, 3).T), num_vertices=7)
    pairs = zip(graph.src.tolist(), graph.dst.tolist(), strict=True)
    assert list(zip(pairs, graph.weight.tolist(), strict=True)) == sorted((+expected).items())


def test_many_edges_sort_as_scipy_sums_them():
    from scipy.sparse import coo_array

    rng = np.random.default_rng(0)
    src, dst, weight = *(rng.random((2, 400_000)) ** 4 * 70_000).astype(int), rng.integers(1, 9, 400_000)
    expected = coo_array((weight * (src != dst), (src, dst)), shape=(70_000, 70_000))
    assert abs(gs.Graph.from_edges(src, dst, weight, 70_000).to_scipy() - expected - expected.T).max() == 0


@given(edges=st.lists(st.tuples(st.lists(ids, max_size=4), weights)))
def test_hyperedges_collapse_and_sum(backend, edges):
    expected = Counter()
    for pins, weight in edges:
        if len(set(pins)) > 1 and weight:
            expected[tuple(sorted(set(pins)))] += weight
    offsets = np.cumsum([0, *(len(pins) for pins, _ in edges)])
    flat = np.array([pin for pins, _ in edges for pin in pins], int)
    graph = gs.Hypergraph.from_pins(*map(backend.put, (offsets, flat, np.array([w for _, w in edges]))), 7)
    found = np.split(to_host(graph.pins), to_host(graph.offsets)[1:])[:-1]
    assert list(zip(map(tuple, found), graph.weight.tolist(), strict=True)) == list(expected.items())


def test_a_graph_is_immutable_and_owns_its_arrays():
    src, weight = np.array([0], np.int32), np.array([2.0])
    graph = gs.Graph.from_edges(src, [1], weight, labels=["a", "b"])
    src[0], weight[0] = 1, 9
    assert (graph.src[0], graph.weight[0]) == (0, 2)
    with pytest.raises(ValueError, match="read-only"):
        graph.weight[0] = 3
    with pytest.raises(AttributeError):
        graph.num_vertices = 5
    assert pickle.loads(pickle.dumps(graph)) == graph != gs.Graph.from_edges([0], [1], [2.0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [1]), "differ in length"),
        (([0], [1], [1, 2]), "length 2"),
        (([0], [1], [np.nan]), "NaN"),
        (([0], [1], [-1]), "negative"),
        (([0], [1], [np.inf]), "infinite"),
        (([0, 1], [1, 2], [1e308, 1e308]), "limit"),
        (([-1], [1]), "start at 0"),
        (([0], [5], None, 3), "out of range"),
        (([0], [2**40]), "limit"),
        (([0.5], [1]), "whole numbers"),
        (([np.nan], [1]), "whole numbers"),
        ((["a"], ["b"]), "real numbers"),
        (([[0]], [[1]]), "one dimension"),
    ],
)
def test_bad_edges_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        gs.Graph.from_edges(*arguments)
    assert isinstance(caught.value, gs.Error)


def test_the_constructors_put_their_arrays_in_order_or_refuse_them():
    true = gs.Graph.from_edges([0, 0, 1], [1, 2, 2], [1, 2, 3])
    assert gs.Graph(num_vertices=3, src=true.dst[::-1], dst=true.src[::-1], weight=true.weight[::-1]) == true
    pins = gs.Hypergraph(
        num_vertices=3, offsets=np.array([0, 3]), pins=np.array([2, 0, 1]), weight=np.ones(1)
    ).pins
    assert pins.tolist() == [0, 1, 2]
    for change in {"weight": -true.weight}, {"num_vertices": 2}:
        with pytest.raises(gs.InputError):
            dataclasses.replace(true, **change)
