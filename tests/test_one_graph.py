"""Every form of one input gives the graph that plain NumPy gives, and every answer is about that graph."""

import os

import numpy as np
import pandas
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

import gpusparse as gs
from gpusparse.algorithms.partition import passes
from gpusparse.api import opening
from gpusparse.storage import shards
from gpusparse.storage.dense import matrix as dense_matrix
from gpusparse.storage.dense import schedule
from tests import oracles

INPUTS = int(os.environ.get("GPUSPARSE_PROPERTY_INPUTS", 24))
EPSILON = 0.9


def plain_graph(cells, duplicates=None, negative=None, missing=None):
    """The symmetric matrix of weights that the rules of docs/formats.md give."""
    weights = np.nan_to_num(cells) * ~np.eye(len(cells), dtype=bool)
    weights = abs(weights) if negative == "abs" else np.maximum(weights, 0)
    duplicates = duplicates or ("mean" if (weights == weights.T).all() else "sum")
    if duplicates == "max":
        return np.maximum(weights, weights.T)
    directions = np.maximum((weights > 0) * 1 + (weights.T > 0), 1)
    return (weights + weights.T) / (directions if duplicates == "mean" else 1)


def drawn_input(rng):
    size = int(rng.choice([rng.integers(4, 12), rng.integers(12, 70)]))
    decades = rng.choice([1, 8, 40, 140])
    cells = 10.0 ** rng.uniform(-decades, decades, (size, size)) * 10.0 ** rng.choice([0, -6, -150])
    cells *= rng.random((size, size)) < rng.choice([0.3, 0.9, 1])
    options = {"duplicates": rng.choice([None, "sum", "max", "mean"])}
    if rng.random() < 0.4:
        cells *= rng.choice([1, 1, 1, -1], (size, size))
        options["negative"] = str(rng.choice(["drop", "abs"]))
    if rng.random() < 0.4:
        cells[rng.random((size, size)) < 0.1] = np.nan
        options["missing"] = "drop"
    if rng.random() < 0.3:
        cells = np.triu(cells) + np.triu(cells).T
    component = rng.integers(rng.choice([1, 1, 2, 5]), size=size)
    cells[component[:, None] != component] = 0
    np.fill_diagonal(cells, rng.choice([0, 1, 1e30, -1, np.nan]))
    return cells, options


def forms_of(cells, folder):
    """Each form, with the options that `sparsify` and `partition` need for it."""
    rows, columns = np.nonzero((cells != 0) | np.eye(len(cells), dtype=bool))
    listed = pandas.DataFrame({"source": rows, "target": columns, "weight": cells[rows, columns]})
    listed.to_csv(folder / "edges.csv", index=False)
    return {
        "by rows": (cells, {}),
        "by columns": (np.asfortranarray(cells), {}),
        "sparse": (scipy.sparse.csr_array(cells), {}),
        "frame": (pandas.DataFrame(cells.astype(">f8")), {}),
        "edge list": (listed, {}),
        "shards": (folder / "edges.csv", {"memory_limit": "400M"}),
    }


def telling_sides(weights, rng):
    """All cuts of a small graph. Else single vertices, random sets, and the clusters at several scales."""
    if len(weights) < 12:
        return oracles.all_sides(len(weights))
    sides = [np.eye(len(weights), dtype=bool), rng.random((50, len(weights))) < 0.5]
    for threshold in np.quantile(weights, [0, 0.5, 0.9, 0.97]):
        cluster = connected_components(scipy.sparse.csr_array(weights > threshold))[1]
        sides.append(cluster == np.unique(cluster)[:, None])
    return np.vstack(sides)


def cuts_of(weights, sides):
    return ((sides @ weights) * ~sides).sum(axis=1)


def check_groups(weights, found, groups):
    members = found.group == np.unique(found.group)[:, None]
    volumes, cuts = members @ weights.sum(axis=1), cuts_of(weights, members)
    linked = weights.any(axis=1)
    if groups:
        value = (cuts[volumes > 0] / volumes[volumes > 0]).sum()
        assert len(members) == groups and found.value == pytest.approx(value, rel=1e-9, abs=1e-300)
        if connected_components(weights[linked][:, linked] > 0)[0] >= groups:
            assert not cuts.any()
        return
    total = volumes.sum()
    value = ((volumes - cuts) / total - (volumes / total) ** 2).sum() if total else 0
    assert found.value == pytest.approx(value, abs=1e-9)
    assert all(connected_components(weights[each][:, each] > 0)[0] == 1 for each in members)


@pytest.mark.parametrize("seed", range(INPUTS))
def test_each_form_gives_the_plain_graph_and_its_answers(seed, tmp_path, monkeypatch):
    # Small inputs take the paths of large ones: tiles, shards, and a sample in place of the whole.
    monkeypatch.setattr(dense_matrix, "_LEAST_VERTICES", 2)
    monkeypatch.setattr(schedule, "_SIDE_ON_A_CPU", 32)
    monkeypatch.setattr(shards, "_SHARD_RANGE", (600, 600))
    monkeypatch.setattr(opening, "BYTES_PER_TEXT_BYTE", 10**9)
    monkeypatch.setattr(passes, "WHOLE_EDGES", 64 * (seed % 2))
    rng = np.random.default_rng(seed)
    cells, options = drawn_input(rng)
    weights = plain_graph(cells, **options)
    sides = telling_sides(weights, rng)
    true_cuts = cuts_of(weights, sides)
    for form, (given, scale) in forms_of(cells, tmp_path).items():
        shared = {"read_options": options, "rng": seed, "device": "cpu", **scale}
        for graph in gs.read(given, **options), gs.sparsify(given, max_edges=10**6, **shared).graph:
            assert oracles.adjacency(graph) == pytest.approx(weights, rel=1e-12, abs=0), form
        # cut_values takes no options, so the input goes to it as it is only where it needs none.
        weighed = gs.read(given, **options) if any(options.values()) else given
        assert gs.cut_values(weighed, sides, device="cpu") == pytest.approx(true_cuts, rel=1e-9, abs=0), form
        small = gs.sparsify(given, epsilon=EPSILON, **shared)
        sparse_cuts = cuts_of(oracles.adjacency(small.graph), sides)
        assert small.guarantee.kind == "certified"
        assert (abs(sparse_cuts - true_cuts) <= EPSILON * true_cuts).all(), form
        check_groups(weights, gs.partition(given, **shared), None)
        check_groups(weights, gs.partition(given, "normalized_cut", 2 + seed % 3, **shared), 2 + seed % 3)


def test_the_check_of_groups_rejects_wrong_answers():
    weights = np.kron(np.eye(2), 1 - np.eye(3))
    right = gs.partition(weights, rng=0)
    for group, value, groups in (
        ([0] * 6, 0.0, None),  # a true value, but the group is not connected
        (right.group, 0.4, None),
        ([0, 0, 1, 1, 1, 1], 0.75, 2),  # a true value, but there are two components
    ):
        with pytest.raises(AssertionError):
            check_groups(weights, type("Found", (), {"group": np.array(group), "value": value}), groups)
