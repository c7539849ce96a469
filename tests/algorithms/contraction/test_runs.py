import functools
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from gpusparse.algorithms.contraction import runs as runs_module
from gpusparse.algorithms.contraction.runs import contraction_runs
from gpusparse.algorithms.cuts.karger import last_cuts
from gpusparse.algorithms.cuts.values import cut_values
from gpusparse.backend import to_host
from gpusparse.backend.forest import spanning_forest
from gpusparse.storage.inputs import as_input
from tests import families, oracles


@pytest.mark.parametrize("seed", range(12))
def test_forests_and_components_match_scipy(backend, seed):
    graph = families.random_weighted(seed, 60)
    block, matrix = as_input(graph).edges(backend), graph.to_scipy()
    forest = spanning_forest(backend, graph.num_vertices, *block.arrays)
    expected = minimum_spanning_tree(matrix)
    assert np.array_equal(np.sort(graph.weight[to_host(forest.edges)]), np.sort(expected.data))
    assert np.array_equal(to_host(block.components()[0]), connected_components(matrix)[1])
    minimax = np.where(oracles.adjacency(graph) > 0, oracles.adjacency(graph), np.inf)
    for via in range(graph.num_vertices):
        minimax = np.minimum(minimax, np.maximum(minimax[:, [via]], minimax[[via]]))
    src, dst = (ends.astype(np.int32) for ends in np.triu_indices(graph.num_vertices, 1))
    found = forest.merge_tree.between(backend, backend.put(src), backend.put(dst))
    assert np.array_equal(to_host(found), minimax[src, dst])


def _clocks(block, total):
    def sorted_clocks(batch):
        run, clock = to_host(batch.src) // batch.num_vertices, to_host(batch.clock)
        return clock[np.lexsort((clock, run))]

    return np.concatenate(list(contraction_runs(block, total, 5, sorted_clocks)))


@pytest.mark.parametrize("family", ["dumbbell", "heavy tails", "power law", "disconnected", "kernel"])
def test_runs_depend_on_neither_horizons_nor_batches(backend, monkeypatch, family):
    block = as_input(families.DENSE[family](300)).edges(backend)
    expected = _clocks(block, 20)
    monkeypatch.setattr(runs_module, "_REACH", 1e9)  # all clocks at once
    assert np.array_equal(_clocks(block, 20), expected)
    monkeypatch.setattr(runs_module, "_REACH", 0.5)
    monkeypatch.setattr(type(backend), "portion_bytes", lambda _: 300_000)
    assert np.array_equal(_clocks(block, 20), expected)


@pytest.mark.parametrize("family", ["planted", "heavy tails", "disconnected"])
def test_weighted_merge_times_sum_to_the_rank(backend, family):
    graph = families.DENSE[family](300)
    block, total = as_input(graph).edges(backend), backend.xp.zeros(graph.num_edges)
    for batch in contraction_runs(block, 64, 1, lambda batch: batch):
        tree = batch.forest().merge_tree
        backend.launch(
            "add_merge_heights",
            len(total),
            src=block.src,
            dst=block.dst,
            parent=tree.parent,
            height=tree.height,
            runs=batch.count,
            stride=300,
            total=total,
        )
    rank = 300 - connected_components(graph.to_scipy())[0]
    assert graph.weight @ to_host(total) / 64 == pytest.approx(rank, rel=0.03)


@pytest.mark.parametrize("graph", [families.cycle(12), families.dumbbell(16)])
@pytest.mark.many_launches
def test_single_runs_succeed_as_often_as_karger_proves(backend, graph):
    block, size = as_input(graph).edges(backend), graph.num_vertices
    sides = np.concatenate([to_host(found) for found in contraction_runs(block, 20_000, 0, last_cuts)])
    values, least = to_host(cut_values(block, backend.put(sides))), 2 if graph.num_edges == size else 1
    assert (values == least).mean() >= 2 / (size * (size - 1))
    if graph.num_edges == size:  # a cycle meets the bound exactly, for each of its cuts
        counts = np.unique(sides, axis=0, return_counts=True)[1]
        assert len(counts) == 66 and stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.many_launches
def test_outcomes_follow_the_exact_distribution(backend):
    pairs = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 4), (3, 4), (3, 5), (4, 5), (0, 5)]
    weights = [3.0, 1.0, 2.5, 0.7, 1.2, 4.0, 0.5, 2.0, 0.3]

    @functools.cache
    def law(group):
        if len(set(group)) == 2:
            return Counter({tuple(name != group[0] for name in group): 1.0})
        live = [
            (group[u], group[v], w) for (u, v), w in zip(pairs, weights, strict=True) if group[u] != group[v]
        ]
        total, chances = sum(w for *_, w in live), Counter()
        for a, b, w in live:
            for side, chance in law(tuple(a if name == b else name for name in group)).items():
                chances[side] += chance * w / total
        return chances

    exact, block = law(tuple(range(6))), as_input(families.from_pairs(pairs, weights)).edges(backend)
    seen = Counter(
        tuple(side) for found in contraction_runs(block, 50_000, 3, last_cuts) for side in found.tolist()
    )
    assert seen.keys() <= exact.keys()
    assert stats.chisquare([seen[side] for side in exact], [50_000 * p for p in exact.values()]).pvalue > 1e-3
