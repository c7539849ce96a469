"""The checkers must reject wrong answers too."""

import numpy as np
import pytest

import gpusparse as gs
from tests import families, oracles


def test_errors_of_a_known_distortion():
    graph = families.complete(8)
    inflated = families.reweighted(graph, np.where(graph.src == 0, 1.5, 1))
    assert oracles.worst_cut_error(graph, graph) == 0
    assert oracles.worst_cut_error(graph, inflated) == pytest.approx(0.5)
    assert oracles.spectral_error(graph, inflated) == pytest.approx(0.5)


def test_strength_and_connectivity_differ_on_two_hubs():
    graph = families.from_pairs([(0, 1)] + [(hub, leaf) for hub in (0, 1) for leaf in range(2, 8)])
    assert oracles.strengths(graph)[0] == 2
    assert oracles.connectivities(graph)[0] == 7


def test_the_tabu_search_reaches_the_worst_cut():
    original = families.random_hypergraph(0, 12, 200, 5)
    weight = original.weight * np.random.default_rng(0).exponential(size=original.num_edges)
    sparse = gs.Hypergraph.from_pins(original.offsets, original.pins, weight)
    found = oracles.annealed_error(original, sparse, 0, starts=60, steps=50)
    assert found == pytest.approx(oracles.worst_cut_error(original, sparse))
