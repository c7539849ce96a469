"""CuPy's own calls flush a subnormal float32 to 0, and so does the stand-in.

No weight may be lost to that.
"""

import numpy as np
import pytest
import scipy.sparse

import gpusparse as gs
from gpusparse.backend import choose_backend, to_host
from tests import oracles
from tests.standin.cuda import csr_matrix
from tests.standin.functions import asarray


def kernel_with_an_outlier(size):
    """A float32 Gaussian kernel in which the last vertex has only subnormal cells."""
    points = np.append(np.random.default_rng(0).random(size - 1) * 0.3, 14.0)
    cells = np.exp(-((points[:, None] - points) ** 2) / 2).astype(np.float32)
    np.fill_diagonal(cells, 0)
    assert cells[-1, :-1].min() > 0 and cells[-1].max() < np.finfo(np.float32).tiny
    return cells


def on_host(graph):
    return gs.Graph.from_edges(*map(to_host, (graph.src, graph.dst, graph.weight)), graph.num_vertices)


def test_the_stand_in_flushes_as_cupy_does(meter):
    faint = asarray(np.float32([1e-40, 1]))
    assert faint.astype(np.float64).tolist() == [0, 1] and (faint > 0).tolist() == [False, True]
    assert faint.copy().tolist()[0] > 0


@pytest.mark.parametrize("size", [60, 540])
@pytest.mark.parametrize("place", [np.asarray, asarray, lambda cells: asarray(np.triu(cells))])
def test_a_vertex_with_only_subnormal_cells_keeps_its_cut(meter, size, place):
    cells = kernel_with_an_outlier(size)
    results = [
        gs.sparsify(place(cells), epsilon=0.6, rng=0, device="cuda"),
        gs.sparsify_batch(place(cells)[None], epsilon=0.6, rng=0, device="cuda")[0],
        gs.sparsify_batch([place(cells), place(cells.astype(float))], epsilon=0.6, rng=0, device="cuda")[0],
    ]
    degrees = cells.astype(float).sum(axis=1)
    for small in results:
        scaled = [
            oracles.laplacian(each) / np.sqrt(degrees)[:, None] / np.sqrt(degrees)
            for each in (on_host(small.graph), gs.read(cells))
        ]
        ratios = scipy.linalg.eigvalsh(*(each[1:, 1:] for each in scaled))
        assert abs(ratios - 1).max() <= 0.6 and small.graph.num_edges < size**2 / 4


def as_csr(cells):
    matrix = scipy.sparse.csr_array(cells)
    return csr_matrix(tuple(map(asarray, (matrix.data, matrix.indices, matrix.indptr))), cells.shape)


def as_columns(cells):
    src, dst = np.triu_indices(len(cells), 1)
    return tuple(map(asarray, (src, dst, cells[src, dst])))


READERS = {
    "matrix": lambda cells: gs.read(asarray(cells)),
    "sparse": lambda cells: gs.read(as_csr(cells)),
    "columns": lambda cells: gs.read(as_columns(cells)),
    "from_edges": lambda cells: gs.Graph.from_edges(*as_columns(cells)),
    "edge_index": lambda cells: gs.read((asarray(np.triu_indices(len(cells), 1)), as_columns(cells)[2])),
    "condensed": lambda cells: gs.read(as_columns(cells)[2], format="condensed"),
}


@pytest.mark.parametrize("form", READERS)
def test_each_form_on_the_device_is_read_as_on_the_host(meter, form):
    cells = kernel_with_an_outlier(12)
    assert on_host(READERS[form](cells)) == gs.read(cells)


def test_subnormal_rows_and_negative_cells_are_seen(meter):
    rows = np.float32([[1, 2, 3], [1e-40, 2e-40, 4e-40]])
    assert gs.read(gs.similarity(asarray(rows), "cosine")).weight.tolist() == pytest.approx([0.9915], 1e-3)
    with pytest.raises(gs.InputError, match="negative"):
        gs.read(asarray(np.float32([[0, -1e-40], [-1e-40, 0]])))


def test_widening_keeps_every_bit(device):
    values, backend = np.float32([[0, -1e-45, 1e-40], [1.2e-38, -3.5, np.inf]]), choose_backend(device)
    with backend.active():
        assert np.array_equal(to_host(backend.widened(backend.put(values).T)), values.T)
