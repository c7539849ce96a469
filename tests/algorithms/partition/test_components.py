"""What `partition` promises about components holds on the true graph, whatever its sample shows."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

import gpusparse as gs
from gpusparse.algorithms.partition.connected import connected_groups
from gpusparse.backend import CpuBackend
from gpusparse.storage import Block
from gpusparse.storage.inputs import as_input
from tests import oracles

CUT = "normalized_cut"


def test_many_small_components_give_a_cut_of_zero():
    cliques = np.kron(np.eye(4), np.ones((300, 300)))
    cliques[np.arange(3) * 300, np.arange(3) * 300 + 301] = 1
    cells = scipy.sparse.block_diag([scipy.sparse.csr_array(cliques)] + [np.ones((2, 2))] * 600)
    for groups in 2, 601:
        found = gs.partition(scipy.sparse.triu(cells, 1), CUT, groups, rng=0)
        assert found.value == 0 and found.group.max() + 1 == groups and "601 connected" in found.notes[0]


def test_a_far_cluster_is_the_cut_of_zero(device):
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.normal(size=(100, 2)) + np.array([x, 0]) for x in (0, 16, 32, 200)])
    found = gs.partition(gs.similarity(rows, bandwidth=1), CUT, 2, rng=0, device=device)
    assert found.value == 0 and found.group.tolist() == [0] * 300 + [1] * 100


@pytest.mark.parametrize(("groups", "value"), [(2, 0), (3, 0), (4, 2 / 3)])
def test_faint_components_count_as_heavy_ones_do(groups, value):
    graph = gs.Graph.from_edges([0, 1, 2, 4, 6], [1, 2, 3, 5, 7], [1e100] * 3 + [1e-300] * 2)
    assert gs.partition(graph, CUT, groups, rng=0).value == pytest.approx(value, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_modularity_joins_no_components(seed):
    graph = gs.Graph.from_edges(np.arange(0, 40, 2), np.arange(1, 40, 2), [1] * 2 + [1e-20] * 18)
    for start in None, [0] * 40:
        assert gs.partition(graph, start=start, rng=seed).group.tolist() == (np.arange(40) // 2).tolist()


def test_each_group_is_connected():
    rng, share = np.random.default_rng(1), 1 / np.arange(1, 11)
    truth = rng.choice(10, 1200, p=share / share.sum())
    rows = rng.normal(size=(10, 25))[truth] * rng.uniform(0.3, 1.5, (1200, 1)) + rng.normal(size=(1200, 25))
    weights = np.corrcoef(rows) - np.eye(1200)
    weights[weights <= 0.35] = 0
    group = gs.partition(weights, resolution=4, rng=1).group
    assert all(connected_components(weights[group == g][:, group == g])[0] == 1 for g in np.unique(group))


@pytest.mark.parametrize("density", [0.02, 0.08, 0.9])
def test_groups_are_split_by_the_inputs_edges_and_not_the_samples(backend, density):
    rng = np.random.default_rng(0)
    graph = gs.read(np.triu(rng.random((120, 120)) < density, 1))
    group = rng.integers(4, size=120)
    sample = Block(CpuBackend(), 120, *(array[::9].copy() for array in (graph.src, graph.dst, graph.weight)))
    found = connected_groups(as_input(graph).edges(backend), sample, group)
    expected = connected_components(oracles.adjacency(graph) * (group[:, None] == group))[1]
    assert np.array_equal(found[:, None] == found, expected[:, None] == expected)


def test_a_large_star_is_cut():
    """Its leaves are merged in rounds. One at a time, this would take many minutes."""
    size = 50_000
    found = gs.partition(gs.Graph.from_edges(np.zeros(size - 1, int), np.arange(1, size)), CUT, 2, rng=0)
    assert found.group.max() == 1 and 1 < found.value < 1.001


def test_a_group_that_the_search_leaves_in_two_parts_is_split(monkeypatch):
    """Local moving can take away the vertices that held a group together."""
    clique = np.arange(30) // 10
    matrix = (clique[:, None] == clique).astype(float)
    matrix[[9, 10, 19, 20], [10, 9, 20, 19]] = 1
    monkeypatch.setattr("gpusparse.algorithms.partition.search._search", lambda *_: clique % 2)
    found = gs.partition(matrix, rng=0).group
    assert np.array_equal(found[:, None] == found, clique[:, None] == clique)
