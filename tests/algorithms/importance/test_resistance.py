from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import gpusparse as gs
from gpusparse.algorithms.importance import resistance
from gpusparse.cli import main
from tests import families, oracles


def by_pseudoinverse(graph):
    inverse = np.linalg.pinv(oracles.laplacian(graph), hermitian=True, rcond=1e-12)
    return inverse[graph.src, graph.src] + inverse[graph.dst, graph.dst] - 2 * inverse[graph.src, graph.dst]


def disconnected():
    rng = np.random.default_rng(0)
    parts = [
        np.triu(rng.lognormal(0, 1, (n, n)) * (rng.random((n, n)) < 0.2), 1) for n in (150, 70, 9, 9, 9, 1)
    ]
    order = rng.permutation(248)
    matrix = scipy.linalg.block_diag(*parts)
    return gs.read((matrix + matrix.T)[order][:, order])


def test_exact_values_are_those_of_the_pseudoinverse(device):
    graph = disconnected()
    assert np.allclose(gs.resistances(graph, exact=True, device=device), by_pseudoinverse(graph), 1e-9, 0)


@pytest.mark.parametrize("probes", [20, 256])
def test_estimates_have_their_stated_error(device, probes):
    graph = disconnected()
    stated = np.sqrt(2 / probes)
    errors = gs.resistances(graph, probes=probes, rng=0, device=device) / by_pseudoinverse(graph) - 1
    assert abs(errors.mean()) < 0.2 * stated and 0.7 < errors.std() / stated < 1.05


def test_a_slow_solve_changes_the_preconditioner(monkeypatch):
    monkeypatch.setattr(resistance, "_MOST_STEPS", 3)
    graph = disconnected()
    assert 0.05 < (gs.resistances(graph, rng=0) / by_pseudoinverse(graph)).std() < 0.1


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("decades", [8, 120])
def test_weights_of_any_range_keep_their_digits(exact, decades):
    """On a cycle an edge lies parallel to the rest."""
    weight = 10.0 ** np.random.default_rng(0).uniform(-decades, decades, 100)
    graph = gs.Graph.from_edges(np.arange(100), np.arange(1, 101) % 100, weight)
    own = [1 / Fraction(each) for each in graph.weight]
    true = [float(each * (sum(own) - each) / sum(own)) for each in own]
    assert np.allclose(gs.resistances(graph, exact=exact, rng=0), true, 1e-11 if exact else 0.3, 0)


def test_limits_are_stated():
    path = np.arange(10_000), np.arange(1, 10_001)
    with pytest.raises(gs.InputError, match="at most 10,000 vertices"):
        gs.resistances(gs.Graph.from_edges(*path), exact=True)
    with pytest.raises(gs.InputError, match="too many orders of magnitude"):
        gs.resistances(gs.Graph.from_edges(*path, 1e-40 ** (path[0] % 2)))
    with pytest.raises(gs.InputError, match="defined for graphs"):
        gs.resistances(gs.Hypergraph.from_edges([[0, 1, 2]]))
    assert len(gs.resistances(np.zeros((3, 3)))) == 0


def test_the_command_writes_them(saved, tmp_path, capsys):
    command = [
        "strengths",
        str(saved("a b\nb c\na c\n")),
        "-o",
        str(tmp_path / "r.csv"),
        "--measure",
        "resistance",
    ]
    assert main([*command, "--probes", "5000"]) == 0 and "standard error of 2%" in capsys.readouterr().out
    header, *rows = (tmp_path / "r.csv").read_text().splitlines()
    assert header.endswith("resistance") and all(
        abs(float(row.split(",")[-1]) - 2 / 3) < 0.05 for row in rows
    )


def test_exact_ones_hold_where_the_ratio_of_two_weights_is_past_float64():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weight = 10.0 ** rng.uniform(-300, 290, 12)
        # A tree whose edges are each doubled by a path of two more.
        parent, child = rng.integers(np.arange(1, 13)), np.arange(1, 13)
        ends = np.concatenate((parent, parent, child + 12)), np.concatenate((child, child + 12, child))
        graph = gs.Graph.from_edges(*ends, np.tile(weight, 3))
        assert gs.resistances(graph, exact=True) * graph.weight == pytest.approx(2 / 3, rel=1e-9)


def test_a_preconditioner_that_misses_a_bottleneck_does_not_stop_the_solver(monkeypatch):
    graph = families.dumbbell(80)
    is_bridge = graph.src // 40 != graph.dst // 40
    graph = families.reweighted(graph, np.where(is_bridge, 1e-9, 1.0))
    plain = resistance.hierarchy_of
    monkeypatch.setattr(resistance, "_STEPS_BETWEEN_BOUNDS", 1)
    monkeypatch.setattr(
        resistance, "hierarchy_of", lambda block, rng: plain(block.reweighted(np.ones(block.num_edges)), rng)
    )

    def leverage():
        return (gs.resistances(graph, rng=0, device="cpu") * graph.weight)[is_bridge]

    assert leverage() == pytest.approx(1, abs=0.04)
    monkeypatch.setattr(resistance, "_SOLVED", np.inf)
    assert leverage() < 0.4
