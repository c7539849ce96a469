"""Skipped pairs, against all pairs."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import pdist

import gpusparse as gs
from gpusparse.backend import CpuBackend
from gpusparse.storage import Block, shards
from gpusparse.storage.inputs import as_input
from gpusparse.storage.similarity import near
from tests import families, oracles

SIZE = 1000


def rows_of(shape, columns):
    return families.awkward_rows(shape, SIZE, columns) * 8


def left_out(rows, edges):
    """The sum that near.py bounds, by single linkage over all pairs."""
    exponents = pdist(rows, "sqeuclidean").clip(max=1e6) / 2
    skipped = np.exp(-exponents) > 0
    skipped[edges.pdist_indices()] = False
    return np.exp(cophenet(linkage(exponents, "single")) - exponents)[skipped].sum()


@pytest.mark.parametrize("columns", [1, 2, 3])
@pytest.mark.parametrize("shape", families.AWKWARD_ROWS)
def test_the_skipped_pairs_are_within_the_error_that_is_counted(shape, columns):
    rows = rows_of(shape, columns) * (4 if columns == 1 else 1)
    edges = as_input(gs.similarity(rows, bandwidth=1)).edges(CpuBackend(), 1.5e-3)
    assert isinstance(edges, Block) and edges.num_edges < SIZE**2 / 10
    expected = np.exp(-((rows[edges.src] - rows[edges.dst]) ** 2).sum(axis=1) / 2)
    assert edges.weight / edges.weight_scale == pytest.approx(expected, rel=1e-11, abs=0)
    assert 0 < left_out(rows, edges) <= edges.accuracy.relative <= 1.5e-3
    assert left_out(rows, edges.take(np.flatnonzero(expected > 1e-2))) > edges.accuracy.relative


@pytest.mark.parametrize("shape", ["plain", "duplicates", "far outliers"])
def test_the_certificate_holds_for_all_pairs_at_any_memory(shape, monkeypatch):
    graph = gs.similarity(rows_of(shape, 2), bandwidth=1.2)
    small, whole = gs.sparsify(graph, rng=0, device="cpu"), gs.read(graph)
    assert gs.verify(whole, small, rng=0).status == gs.verify(graph, small, rng=0).status == "certified"
    assert np.array_equal(np.triu_indices(SIZE, 1)[1][small.edge_index], small.graph.dst)
    sides = np.random.default_rng(0).random((9, SIZE)) < 0.01
    assert gs.cut_values(graph, sides) == pytest.approx(oracles.cut_weights(whole, sides), rel=1e-8)
    monkeypatch.setattr(near, "_BYTES_PER_EDGE", 10**12)
    monkeypatch.setattr(shards, "_SHARD_RANGE", (30_000, 30_000))
    assert gs.sparsify(graph, rng=0, device="cpu").graph == small.graph


def test_a_dense_eigensolver_confirms_it(device):
    graph = gs.similarity(np.random.default_rng(0).random((SIZE, 2)), bandwidth=0.025)
    assert isinstance(as_input(graph).edges(CpuBackend(), 1.5e-3), Block)
    assert (
        oracles.spectral_error(gs.read(graph), gs.sparsify(graph, epsilon=0.5, rng=0, device=device).graph)
        <= 0.5
    )


def test_a_long_job_on_near_pairs_says_so_first(monkeypatch):
    monkeypatch.setattr(near, "_FIXED_SECONDS", 14_000)
    graph = gs.similarity(rows_of("plain", 2), bandwidth=1.2)
    assert "about 3.9 hours" in gs.sparsify(graph, rng=0, device="cpu").notes[0]
