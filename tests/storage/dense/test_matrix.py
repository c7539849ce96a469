"""A matrix that is used where it lies gives what its list of edges gives."""

import ctypes
import os
import signal
import tracemalloc

import numpy as np
import pandas
import pytest
import scipy.sparse

import gpusparse as gs
from gpusparse.api.opening import open_input
from gpusparse.backend import CpuBackend
from tests import oracles

pytestmark = pytest.mark.usefixtures("as_large")

SIZE = 530  # past one scanned square


def correlations(size=SIZE):
    rng = np.random.default_rng(0)
    return np.corrcoef(rng.normal(size=(4, 30))[np.arange(size) % 4] + rng.normal(size=(size, 30)))


def with_missing(matrix):
    matrix[7] = matrix[:, 7] = np.nan
    return matrix


MATRICES = {
    "float32": (lambda r: abs(r).astype(np.float32), {}),
    "by columns": (lambda r: np.asfortranarray(abs(r) * np.linspace(1, 2, SIZE)), {}),
    "strided": (lambda r: np.repeat(abs(r), 2, axis=1)[:, ::2], {}),
    "negative dropped": (lambda r: r, {"negative": "drop"}),
    "absolute": (lambda r: r, {"negative": "abs"}),
    "missing": (lambda r: with_missing(abs(r)), {"missing": "drop"}),
    "lower triangle": (lambda r: np.tril(abs(r)), {}),
    "summed": (lambda r: abs(r), {"duplicates": "sum"}),
    "the larger": (lambda r: abs(r) * np.linspace(1, 2, SIZE), {"duplicates": "max"}),
    "whole numbers": (lambda r: (abs(r) * 9).astype(np.int8), {}),
    "underflowing": (lambda r: np.exp(-1300 * (1 - (r + r.T) / 2) ** 4 / 4), {}),
}


@pytest.mark.parametrize("name", MATRICES)
def test_it_gives_what_its_entries_give(name, caplog):
    make, options = MATRICES[name]
    matrix = make(correlations())
    listed = gs.read(scipy.sparse.coo_array(matrix), **options)
    warnings = caplog.messages[:]
    caplog.clear()
    stored = gs.read(matrix, **options)
    assert stored == listed and stored.reading == listed.reading and caplog.messages == warnings
    with open_input(matrix, options) as opened:
        assert opened.edges(CpuBackend()).resident is None

    small = gs.sparsify(matrix, epsilon=0.6, rng=0, read_options=options, device="cpu")
    assert np.array_equal(listed.src[small.edge_index], small.graph.src)
    assert np.array_equal(listed.dst[small.edge_index], small.graph.dst)
    assert (
        small.graph.num_edges < 2.6 * SIZE / 0.6**2
        and oracles.scaled_spectral_error(listed, small.graph) <= 0.6
    )


def test_each_device_keeps_the_edges_that_it_keeps_of_the_graph(device):
    matrix = abs(correlations(300)).astype(np.float32)
    small, expected = (
        gs.sparsify(each, epsilon=0.6, rng=0, device=device) for each in (matrix, gs.read(matrix))
    )
    assert np.array_equal(small.edge_index, expected.edge_index)
    assert gs.verify(matrix, small, epsilon=0.6, rng=0, device=device).status == "certified"
    sides = np.random.default_rng(0).random((3, 300)) < 0.3
    assert gs.cut_values(matrix, sides, device=device) == pytest.approx(
        oracles.cut_weights(gs.read(matrix), sides)
    )


def peak_while_summing(source, expected):
    tracemalloc.start()
    try:
        with open_input(source) as opened:
            assert opened.edges(CpuBackend(), 1e-3).degrees == pytest.approx(expected)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_an_array_a_frame_and_a_file_are_not_copied(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSPARSE_THREADS", "1")  # each thread holds a few tiles
    matrix = abs(correlations(3000)).astype(np.float32)
    degrees = matrix.sum(axis=1, dtype=float) - 1
    np.save(tmp_path / "m.npy", matrix)
    for source in matrix, pandas.DataFrame(matrix, copy=False), pandas.DataFrame(matrix), tmp_path / "m.npy":
        assert peak_while_summing(source, degrees) < matrix.nbytes / 5
    # A masked array is copied, and the measure must show that.
    assert peak_while_summing(np.ma.masked_array(matrix), degrees) > matrix.nbytes
    assert gs.sparsify(tmp_path / "m.npy", epsilon=0.9, rng=0, memory_limit="60M").graph.num_edges < 10_000


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e30, 0, 0.5])
@pytest.mark.parametrize("when", ["score", "sample", "check"])
def test_a_matrix_that_changes_during_the_call_is_refused(value, when):
    matrix = abs(correlations(260))

    def change(stage, *_):
        if stage.startswith(when):
            matrix[::2] = value

    with pytest.raises(gs.InputError, match="changed during the call"):
        gs.sparsify(matrix, epsilon=0.9, rng=0, progress=change, device="cpu")


@pytest.mark.parametrize("mapped_by_the_user", [False, True])
def test_a_file_that_is_cut_short_gives_no_crash(tmp_path, mapped_by_the_user):
    np.save(path := tmp_path / "m.npy", abs(correlations(260)))
    source = np.load(path, mmap_mode="r") if mapped_by_the_user else path

    def cut(stage, *_):
        if stage.startswith("sample"):
            os.truncate(path, 10_000)

    with pytest.raises(gs.InputError, match="cut short"):
        gs.sparsify(source, epsilon=0.9, rng=0, progress=cut, device="cpu")
    with pytest.raises(gs.InputError, match="not a sound npy"):
        gs.sparsify(path)


def bus_handler():
    """As the system has it. Python's own record does not see what C++ installs."""
    action = (ctypes.c_void_p * 32)()
    assert ctypes.CDLL(None).sigaction(signal.SIGBUS, None, action) == 0
    return action[0]


def test_the_callers_signal_handler_is_restored(tmp_path):
    np.save(path := tmp_path / "m.npy", abs(correlations(260)))
    before, during = bus_handler(), set()
    gs.sparsify(path, epsilon=0.9, rng=0, device="cpu", progress=lambda *_: during.add(bus_handler()))
    assert during - {before} and bus_handler() == before
    with pytest.raises(ZeroDivisionError):
        gs.sparsify(path, device="cpu", progress=lambda stage, *_: 1 / (stage == "read"))
    assert bus_handler() == before
