"""Two properties of all calls: results scale with their input, and `verify` refutes no sparsifier.

GPUSPARSE_TRIALS sets the number of inputs for the second.
"""

import os

import numpy as np
import pytest

import gpusparse as gs
from tests import families

POWERS = -1074, -1060, -1022, -1000, -901, -700, -537, -300, 301, 511, 700, 900, 975, 1000, 1019
TRIALS = int(os.environ.get("GPUSPARSE_TRIALS", 30))


def scaled(graph, power):
    return families.reweighted(graph, np.ldexp(graph.weight, power))


def sparsifier(**options):
    def call(graph, _):
        small = gs.sparsify(graph, rng=0, **options)
        assert gs.verify(graph, small, epsilon=min(small.guarantee.epsilon, 0.999), rng=0)
        return small.graph.weight, small.edge_index

    return call


def as_hypergraph(graph):
    pins = np.column_stack((graph.src, graph.dst, (graph.src + 7) % graph.num_vertices))
    return gs.Hypergraph.from_edges(pins, graph.weight)


# Each gives values that scale with the weights, and values that do not change.
CALLS = {
    "sparsify": sparsifier(epsilon=0.6),
    "clusters": sparsifier(epsilon=0.6, clusters=3),
    "budget": sparsifier(max_edges=400),
    "theorem": sparsifier(method="strength"),
    "hypergraph": lambda g, _: sparsifier(epsilon=0.6)(as_hypergraph(g), _),
    "verify": lambda g, _: (
        [],
        gs.verify(g, families.reweighted(g, g.weight * (1 + (g.src < 3))), rng=0).worst_error,
    ),
    "plan": lambda g, _: ([], [row.edges for row in gs.plan(g, epsilons=[0.5], clusters=[3], rng=0)]),
    "partition": lambda g, _: (
        [],
        [gs.partition(g, rng=0).value, gs.partition(g, "normalized_cut", 3, rng=0).value],
    ),
    "cut_values": lambda g, _: (gs.cut_values(g, np.eye(g.num_vertices, dtype=bool)), []),
    "min_cut": lambda g, _: (
        [
            gs.min_cut(g, method=way, runs=runs, rng=0).value
            for way, runs in (("exact", None), ("karger", 50), ("karger-stein", 3))
        ],
        [],
    ),
    "st_cut": lambda g, _: (gs.st_cut(g, 0, 1).value, []),
    "small_cuts": lambda g, _: ([cut.value for cut in gs.small_cuts(g, alpha=1.1)], []),
    "gomory_hu_tree": lambda g, _: (np.sort(gs.gomory_hu_tree(g).weight), []),
    "strong_components": lambda g, power: ([], gs.strong_components(g, np.ldexp(100.0, power))),
    "strengths": lambda g, _: (gs.strengths(g, exact=True), []),
    "connectivities": lambda g, _: (gs.connectivities(g, rng=0), []),
    "sensitivities": lambda g, _: ([], gs.sensitivities(g, exact=True)),
}


@pytest.mark.parametrize("name", CALLS)
def test_results_scale_with_the_weights_over_all_of_float64(name):
    whole = families.complete(45)
    weight = np.random.default_rng(0).integers(1, 4, whole.num_edges) * np.where(
        whole.src % 3 == whole.dst % 3, 4, 1
    )
    graph = families.reweighted(whole, weight)
    growing, fixed = CALLS[name](graph, 0)
    for power in POWERS:
        try:
            found = CALLS[name](scaled(graph, power), power)
        except gs.InputError as error:
            assert power > 975 and "limit of 1e+300" in str(error)
            continue
        if power > -1070 or name not in (
            "sparsify",
            "clusters",
            "budget",
            "hypergraph",
        ):  # else weights round
            assert np.ldexp(found[0], -power) == pytest.approx(
                growing, rel=1e-6, abs=2.0 ** (-1074 - power)
            ), power
            assert found[1] == pytest.approx(fixed, rel=1e-6), power


@pytest.mark.parametrize(
    "options", [{}, {"kind": "correlation", "negative": "abs"}, {"kind": "cosine", "negative": "shift"}]
)
def test_a_similarity_does_not_change_with_the_size_of_its_rows(options):
    rows = np.random.default_rng(0).integers(-7, 8, (40, 6))
    expected = gs.read(gs.similarity(rows, **options))
    for power in POWERS:
        try:
            found = gs.read(gs.similarity(np.ldexp(rows, power), **options))
        except gs.InputError as error:
            assert not -1022 < power < 990 and not options and "outside the limits" in str(error)
            continue
        assert found.to_scipy().toarray() == pytest.approx(expected.to_scipy().toarray(), rel=1e-6, abs=1e-14)


def random_input(rng):
    """Rows with far clusters, outliers and duplicates; as they are, stored, or as a matrix of any size."""
    count = int(rng.choice([30, 80, 150, 270, 1000], p=[0.35, 0.35, 0.2, 0.08, 0.02]))
    rows = families.blobs(
        rng.integers(1 << 30),
        rng.integers(1, count // 3),
        count,
        10 ** rng.uniform(-1, 1.5),
        rng.integers(2, 7),
    )
    if rng.random() < 0.3:
        rows[rng.integers(count, size=3)] *= 10 ** rng.uniform(0, 3, (3, 1))
    if rng.random() < 0.3:
        rows[count // 2 :] = rows[rng.integers(count // 2, size=count - count // 2)] + rng.choice([0, 1e-9])
    cosine = {"kind": "cosine", "negative": "shift", "power": rng.choice([1, 6, 200.5])}
    graph = gs.similarity(rows, **(cosine if rng.random() < 0.2 else {}))
    form = rng.choice(["rows", "graph", "matrix"], p=[0.6, 0.2, 0.2])
    if form == "rows":
        return graph
    stored = scaled(gs.read(graph), int(rng.choice([0, -1040, 900])))
    return stored if form == "graph" else stored.to_scipy().toarray()


@pytest.mark.parametrize("seed", range(TRIALS))
def test_no_output_is_violated_at_the_epsilon_that_it_reports(seed):
    rng = np.random.default_rng(seed)
    graph = random_input(rng)
    stored = gs.read(graph)
    paths = [
        {"epsilon": rng.uniform(0.2, 0.9)},
        {"epsilon": 0.01},  # which comes back whole, or nearly
        {"max_edges": int(stored.num_vertices * rng.uniform(2, 15))},
        {"clusters": int(rng.integers(2, 6))},
        {"method": "strength"},
    ]
    options = paths[seed % 5]
    if len(np.union1d(stored.src, stored.dst)) <= options.get("clusters", 0):
        options = paths[0]
    small = gs.sparsify(graph, rng=seed, **options)
    if (epsilon := max(small.guarantee.epsilon, 1e-100)) < 1:
        assert gs.verify(graph, small, epsilon=epsilon, rng=0) and gs.verify(
            stored, small, epsilon=epsilon, rng=0
        )
