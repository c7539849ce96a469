"""Whatever works with NumPy's arrays works with CuPy's."""

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.backend import choose_backend, to_host
from tests import families


@pytest.fixture
def put(backend):
    return backend.put


def test_lists_of_arrays_and_counts_that_are_arrays(put):
    graph, sides = families.complete(6), np.eye(6, dtype=bool)[:2]
    for device in "cpu", "auto":
        assert gs.cut_values(graph, [put(side) for side in sides], device=device).tolist() == [5, 5]
    ends = put(graph.src), put(graph.dst)
    assert gs.Graph.from_edges(*ends, num_vertices=ends[1].max() + 1) == graph == gs.read(ends)
    assert gs.st_cut(graph, ends[0].min(), [ends[1].max()]).value == 5
    assert gs.sparsify(graph, epsilon=put(np.array(0.5)), rng=put(np.array(3))).seed == 3
    pins = put(np.array([[0, 1, 2], [1, 2, 3]]))
    assert (
        gs.Hypergraph.from_edges(pins)
        == gs.Hypergraph.from_edges([pins[0], pins[1]])
        == gs.Hypergraph.from_edges(pins.tolist())
    )


def test_matrices_rows_and_starts_stay_on_their_device(put, backend):
    rows = families.blobs(0, 2, 260, 1)
    graph = gs.similarity(put(rows), "spearman", negative="shift", columns="1-4")
    matrix = gs.read(graph).to_scipy().toarray().astype(np.float32)
    assert gs.read(gs.similarity([put(row) for row in rows[:9]])) == gs.read(gs.similarity(put(rows[:9])))
    small = gs.sparsify(put(matrix), epsilon=0.8, rng=0)
    found = gs.partition(put(matrix), start=put(np.arange(260) % 2), rng=0)
    assert isinstance(small.edge_index, backend.xp.ndarray) and isinstance(found.group, backend.xp.ndarray)
    assert np.array_equal(
        to_host(small.edge_index), gs.sparsify(matrix, epsilon=0.8, rng=0, device="cpu").edge_index
    )
    matrix[3, 5] = np.nan
    with pytest.raises(gs.InputError, match=r"\[3, 5\].*missing"):
        gs.read(put(matrix))


def test_a_strided_array_crosses_to_another_gpu(backend):
    if backend.name == "cpu" or backend.xp.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("this needs two GPUs")
    other = choose_backend("cuda:1")
    with other.active():
        strided = other.xp.arange(10.0)[::3]
    assert backend.put(strided).tolist() == [0, 3, 6, 9]


def test_lack_of_device_memory_is_our_own_error(backend, put, monkeypatch):
    if backend.name == "cpu":
        pytest.skip("NumPy's own error is a MemoryError too, and `call` turns it into ours")
    monkeypatch.setattr("gpusparse.graph.merge_pairs", lambda *_: backend.xp.empty(1 << 40))
    with pytest.raises(gs.OutOfMemoryError, match="are free"):
        gs.Graph.from_edges(put(np.array([0])), put(np.array([1])))
