"""The samples that one pass draws for the searches."""

import itertools

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.modules import samples
from gpusparse.backend import CpuBackend
from gpusparse.storage.dense.edges import DenseEdges
from gpusparse.storage.inputs import as_input

ROWS = np.random.default_rng(0).normal(size=(400, 20))
ROWS[:60] += 2 * ROWS[0]
SIMILARITY = gs.similarity(ROWS, "correlation", power=6, negative="abs")


def drawn(given, backend, per_pass=8):
    edges = as_input(given).edges(backend)
    found = samples.independent_samples(edges, 5, per_pass)
    return [sample._replace(weight=sample.weight / edges.weight_scale) for sample in found]


def test_each_sample_has_its_probabilities_and_is_independent_of_the_others(backend):
    low, high = np.triu_indices(len(ROWS), 1)
    weight = abs(np.corrcoef(ROWS)) ** 6 - np.eye(len(ROWS))
    degree = weight.sum(axis=1)
    # Up to half of the score is saved between unequal degrees, so the probability has a range.
    x = 20 * weight[low, high] * (1 / degree[low] + 1 / degree[high])
    held, probability = np.zeros((8, len(low)), bool), np.zeros(len(low))
    for row, sample in zip(held, drawn(SIMILARITY, backend), strict=True):
        index = np.searchsorted(low * len(ROWS) + high, sample.src * len(ROWS) + sample.dst)
        assert (np.diff(index) > 0).all() and np.allclose(sample.weight, weight[sample.src, sample.dst])
        row[index], probability[index] = True, sample.probability
        reweighted = sample.weight / sample.probability
        deviation = np.sqrt(reweighted**2 @ (1 - sample.probability))
        assert abs(reweighted.sum() - degree.sum() / 2) < 4 * deviation
    in_union = held.any(axis=0)
    assert (probability >= np.minimum(x / (2 + x), 1))[in_union].all()
    p = probability[in_union]
    in_any = 1 - (1 - p) ** 8
    for size in 1, 2, 3:
        expected = p**size / in_any
        deviation = np.sqrt((expected * (1 - expected)).sum())
        for some in itertools.combinations(held, size):
            assert abs(np.logical_and.reduce(some).sum() - expected.sum()) < 4 * deviation


@pytest.mark.parametrize(("given", "per_pass"), [(SIMILARITY, 1), (SIMILARITY, 3), (gs.read(SIMILARITY), 8)])
def test_the_samples_depend_on_neither_the_passes_nor_the_storage(backend, given, per_pass):
    for found, wanted in zip(drawn(given, backend, per_pass), drawn(SIMILARITY, CpuBackend()), strict=True):
        assert np.array_equal(found.src, wanted.src) and np.array_equal(found.dst, wanted.dst)


def test_modules_take_one_pass_for_their_samples_or_eight_where_memory_is_short(monkeypatch):
    passes, one_pass = [], DenseEdges.map_filtered_blocks
    monkeypatch.setattr(
        DenseEdges, "map_filtered_blocks", lambda *given: passes.append(1) or one_pass(*given)
    )
    roomy = gs.modules(ROWS, rng=0, device="cpu")
    assert len(passes) == 1 and (roomy.group[:60] == 0).all()

    def reserve_memory(edges, output_edges):
        if output_edges > 20 * len(ROWS):
            raise gs.OutOfMemoryError("no room")

    monkeypatch.setattr(DenseEdges, "reserve_memory", reserve_memory)
    tight = gs.modules(ROWS, rng=0, device="cpu")
    assert len(passes) == 9 and np.array_equal(roomy.group, tight.group)
