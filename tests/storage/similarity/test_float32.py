"""Correlations from float32 products, against long-double weights and dense eigenvalues."""

import os

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import gpusparse as gs
from gpusparse.backend import Backend, CpuBackend, to_host
from gpusparse.cli import diagnostics
from gpusparse.storage import Block
from gpusparse.storage.accuracy import ErrorBound
from gpusparse.storage.dense import schedule
from gpusparse.storage.dense.budget import TileBudget
from gpusparse.storage.dense.edges import DenseEdges
from gpusparse.storage.inputs import as_input
from gpusparse.storage.similarity import float32
from tests.families import certify

pytestmark = pytest.mark.usefixtures("as_large")

INPUTS = int(os.environ.get("GPUSPARSE_FLOAT32_INPUTS", 56))
SHAPES = "modules", "noise", "nearly orthogonal", "one faint row", "components", "signs", "empty rows"
POWERS = 0.5, 1, 1.5, 2, 3, 6, 7.3, 12, 20
EPSILON = 0.6


def rows_of(shape, rng, count=110, columns=300):
    noise = rng.normal(size=(count, columns))
    rows = noise + rng.uniform(0.3, 2) * rng.normal(size=(3, columns))[np.arange(count) % 3]
    if shape == "noise":
        return noise
    if shape == "signs":  # equal terms, whose roundings add up and do not cancel
        return np.sign(rows)
    if shape == "empty rows":
        rows[rng.random(count) < 0.2] = 0
    basis = np.linalg.qr(np.column_stack((np.ones(columns), rng.normal(size=(columns, columns - 1)))))[0].T[
        1:
    ]
    half, faint = len(basis) // 2, 10 ** rng.uniform(-9, -2)
    if shape == "nearly orthogonal":  # two clusters, joined only by correlations near zero
        rows = rows[:, 1:].copy()
        rows[::2, :half] *= faint
        rows[1::2, half:] *= faint
        return rows @ basis
    if shape == "one faint row":
        rows = rows[:, 1:].copy()
        rows[:, 0], rows[0] = 0, faint * rows[0]
        rows[0, 0] = 1
        return rows @ basis
    if shape == "components":  # under `drop`
        return (0.1 * noise + rows[0]) * np.where(np.arange(count) % 2, 1, -1)[:, None]
    return rows


def true_weights(rows, kind, negative, power):
    rows = rows.astype(np.longdouble)
    for _ in range(2 * (kind == "correlation")):
        rows = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.sqrt((rows**2).sum(axis=1))
    rows = rows / np.where(lengths > 0, lengths, 1)[:, None]
    cosine = rows @ rows.T
    value = {"abs": abs(cosine), "drop": cosine.clip(0), "shift": (1 + cosine).clip(0) / 2}[negative]
    return np.triu((value**power * np.outer(lengths > 0, lengths > 0)).astype(float), 1)


def drawn(seed):
    rng = np.random.default_rng(seed)
    shape, columns = SHAPES[seed % len(SHAPES)], int(rng.choice([12, 130, 256, 300, 700]))
    settings = {
        "kind": str(rng.choice(["correlation", "cosine"])),
        "negative": "drop" if shape == "components" else str(rng.choice(["abs", "drop", "shift"])),
        "power": float(rng.choice(POWERS)),
    }
    rows = rows_of(shape, rng, columns=columns)
    return gs.similarity(rows, **settings), true_weights(rows, **settings)


def computed_weights(graph, backend, tolerance=1.5e-3):
    """The weights of the float32 tiles, and their bounds, at the user's scale."""
    weights = as_input(graph).edges(backend, tolerance).weights.in_float32()
    edges, found = DenseEdges(backend, weights), np.zeros((graph.num_vertices,) * 2)
    for src, dst, weight in edges.map_blocks(lambda block: tuple(map(to_host, block.arrays))):
        found[src, dst] = weight / edges.weight_scale
    return found, [
        ErrorBound(b.relative, b.additive / edges.weight_scale) for b in edges.accuracy.additive_bounds
    ]


def bounds_hold(found, true, bounds):
    within = (abs(found - true) <= bound.relative * true + bound.additive for bound in bounds)
    return bool(bounds) and all(each.all() for each in within) and (true[found > 0] > 0).all()


def spectral_error(true, small):
    """The largest error of the quadratic form. The basis is one of cuts of the heaviest spanning forest, in
    which a faint cut keeps its digits.
    """
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    src, dst = np.nonzero(true)
    rank = np.zeros_like(true)
    rank[src, dst] = scipy.stats.rankdata(-true[src, dst], "ordinal")
    forest, sides = minimum_spanning_tree(rank).tocoo(), []
    for edge in range(forest.nnz):
        others = np.arange(forest.nnz) != edge
        part = connected_components(
            type(forest)((forest.data * others, forest.coords), forest.shape) > 0, False
        )[1]
        sides.append(part == part[forest.row[edge]])
    basis = np.array(sides, float).T / np.sqrt(true[forest.row, forest.col])
    assert (true[small.src, small.dst] > 0).all()

    def form(src, dst, weight):
        gaps = (basis[src] - basis[dst]) * np.sqrt(weight)[:, None]
        return gaps.T @ gaps

    ratios = scipy.linalg.eigvalsh(form(small.src, small.dst, small.weight), form(src, dst, true[src, dst]))
    return abs(ratios - 1).max()


@pytest.fixture
def products(monkeypatch):
    """The types of all matrix products."""
    seen, plain = set(), Backend.inner_products
    monkeypatch.setattr(
        Backend, "inner_products", lambda *given: seen.add(given[1].dtype.name) or plain(*given)
    )
    return seen


@pytest.mark.parametrize("first", range(4))
def test_weights_certificates_and_values_are_true(first, products, monkeypatch):
    monkeypatch.setattr(schedule, "_SIDE_ON_A_CPU", 64)
    ways = set()
    for seed in range(first, INPUTS, 4):
        graph, true = drawn(seed)
        found, bounds = computed_weights(graph, CpuBackend())
        assert bounds_hold(found, true, bounds), seed
        products.clear()
        size = {"max_edges": 700} if seed % 5 == 0 else {"epsilon": EPSILON}
        small = gs.sparsify(graph, **size, rng=seed, device="cpu")
        ways.add(frozenset(products))
        assert small.guarantee.kind == "certified" and small.guarantee.failure_probability in (0, 1e-6)
        assert spectral_error(true, small.graph) <= small.guarantee.epsilon + 1e-9, seed
        found = gs.partition(graph, rng=seed, device="cpu")
        assert found.value == pytest.approx(modularity(true, found.group), rel=1e-6, abs=1e-12), seed
    assert {frozenset({"float32"}), frozenset({"float32", "float64"})} <= ways


def modularity(true, group):
    matrix = (true + true.T) / (2 * true.sum())
    return matrix[group[:, None] == group].sum() - (np.bincount(group, matrix.sum(axis=1)) ** 2).sum()


@pytest.mark.parametrize("power", [*POWERS, 64, 65, 1000])
@pytest.mark.parametrize("negative", ["abs", "drop", "shift"])
def test_each_weight_is_within_each_bound(backend, negative, power):
    rng = np.random.default_rng(0)
    rows = np.vstack([rows_of(shape, rng, 20) for shape in SHAPES])
    found, bounds = computed_weights(gs.similarity(rows, "correlation", None, power, negative), backend, 1e-5)
    assert found.any() and bounds_hold(found, true_weights(rows, "correlation", negative, power), bounds)


def test_a_planted_error_in_the_bound_is_caught(monkeypatch):
    rows = rows_of("nearly orthogonal", np.random.default_rng(0))
    graph, true = (
        gs.similarity(rows, "correlation", negative="abs"),
        true_weights(rows, "correlation", "abs", 1),
    )
    found, bounds = computed_weights(graph, CpuBackend())
    assert bounds_hold(found, true, bounds)
    monkeypatch.setattr(float32, "cosine_error", lambda _: 1e-9)
    found, bounds = computed_weights(graph, CpuBackend())
    assert not bounds_hold(found, true, bounds)


@pytest.mark.parametrize("power", [1.01, 2, 6, 20, 300])
def test_the_additive_error_is_the_largest_on_a_fine_grid(power):
    value, delta = np.append(0, np.geomspace(1e-12, 1, 200_001)).astype(np.longdouble), 1.6e-5
    for relative in 1e-6, 1e-3, 0.05:
        largest = float(((value + delta) ** power - (1 + relative) * value**power).max())
        assert float32.additive_error(delta, power, relative) == pytest.approx(largest, rel=1e-4, abs=1e-300)


@pytest.mark.parametrize("factor", [1.28, 0.72])
def test_the_proof_counts_the_additive_error_at_both_limits(backend, factor):
    """All weights are near 1/2, so an additive error of 0.02 is 4% of each cut."""
    rng = np.random.default_rng(0)
    graph = gs.similarity(rng.normal(size=(100, 300)), "cosine", negative="shift")
    edges = as_input(graph).edges(backend, 1e-3)
    scaled = edges.in_memory().reweighted(edges.in_memory().weight * factor)
    quick = edges.in_float32(0, 1.0)
    assert certify(quick, scaled, 0.3, 1e-6, rng).error <= 0.3
    quick.accuracy = quick.accuracy._replace(additive_bounds=(ErrorBound(1e-3, 0.02 * edges.weight_scale),))
    measured = certify(quick, scaled, None, 1e-6, rng)
    assert measured.lower < factor / 1.04 and measured.upper > factor * 1.04


def genes(count=700, columns=300):
    return gs.similarity(
        rows_of("modules", np.random.default_rng(1), count, columns), "correlation", None, 6, "abs"
    )


def test_one_seed_gives_the_same_edges_at_any_memory_and_thread_count(monkeypatch, products):
    monkeypatch.setattr(schedule, "_SIDE_ON_A_CPU", 96)
    graph, results = genes(), []
    for room, threads in (1 << 30, "2"), (200_000, "3"), (0, "1"):
        monkeypatch.setattr(TileBudget, "_room", lambda *_, room=room: room)
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        found = gs.partition(graph, rng=0, device="cpu")
        results.append((gs.sparsify(graph, rng=0, device="cpu").graph, found.group.tolist(), found.value))
    assert results[0] == results[1] == results[2] and products == {"float32"}


def test_tiles_take_16_bits_at_any_power():
    rows = rows_of("modules", np.random.default_rng(0), 200)
    for power in 1, 6, 20:
        edges = as_input(gs.similarity(rows, "correlation", None, power, "abs")).edges(CpuBackend(), 1.5e-3)
        quick = edges.in_float32(0, 1.0)
        assert quick.degrees.all() and [tile.cells.itemsize for tile in quick.cache.tiles.values()] == [2]


def test_a_usual_job_makes_no_float64_product(device, products):
    graph = genes(400)
    diagnostics.sparsifier_diagnostics(as_input(graph), gs.sparsify(graph, rng=0, device=device))
    diagnostics.partition_diagnostics(as_input(graph), gs.partition(graph, rng=0, device=device), 3, device)
    assert gs.modules(graph, rng=0, device=device).group.max() == 2 and products == {"float32"}


def test_wide_gaussians_stay_in_float32(products):
    rows = np.random.default_rng(0).normal(size=(400, 1200))
    graph = gs.similarity(rows + np.random.default_rng(1).normal(size=(4, 1200))[np.arange(400) % 4])
    found = gs.partition(graph, rng=0, device="cpu")
    assert gs.sparsify(graph, clusters=4, rng=0, device="cpu").signal_kept > 0.95 and products == {"float32"}
    assert found.value == pytest.approx(
        modularity(np.triu(gs.read(graph).to_scipy().toarray()), found.group), 1e-6
    )


def test_biased_products_do_not_reach_the_value(monkeypatch):
    graph, plain = genes(), Backend.inner_products
    true = np.triu(gs.read(graph).to_scipy().toarray())

    def biased(self, rows, others):
        return plain(self, rows, others) + rows.dtype.type(3e-3 * (rows.dtype == np.float32))

    monkeypatch.setattr(Backend, "inner_products", biased)
    monkeypatch.setattr(Backend, "keeps_bits", lambda *_: True)
    found = gs.partition(graph, rng=0, device="cpu")
    assert found.value == pytest.approx(modularity(true, found.group), rel=1e-9)


def test_rows_with_no_edge_are_in_no_tile(backend):
    rows = rows_of("modules", np.random.default_rng(0), 90)
    padded = np.zeros((270, rows.shape[1]))
    padded[1::3] = rows
    edges = as_input(gs.similarity(padded, "correlation", negative="abs")).edges(backend)
    true = true_weights(padded, "correlation", "abs", 1)
    assert sum(span.cells for span in edges.spans) == 90**2
    assert to_host(edges.degrees) / edges.weight_scale == pytest.approx((true + true.T).sum(axis=1))
    listed = Block(backend, 270, *edges.gather(lambda block: block.arrays))
    assert to_host(listed.weight) / edges.weight_scale == pytest.approx(
        true[to_host(listed.src), to_host(listed.dst)]
    )


def test_ranks_and_the_search_for_a_negative_pair_run_on_the_device(device):
    rng = np.random.default_rng(0)
    rows = rng.integers(9, size=(60, 200)) + np.arange(200) // 10.0
    ranked = gs.read(gs.similarity(rows, "spearman", device=device))
    assert ranked.weight == pytest.approx(scipy.stats.spearmanr(rows.T)[0][np.triu_indices(60, 1)])
    barely = np.array([[1, 0, 1.0]] * 50 + [[1, 1, 0], [1, -1 - 1e-10, 0]])
    with pytest.raises(gs.InputError, match=r"row 50 and row 51 have the negative cosine -5e-11"):
        gs.similarity(barely, "cosine", device=device)


def test_the_device_does_that_work(meter):
    rows = np.random.default_rng(0).normal(size=(60, 200)) + np.arange(200)
    graph = gs.similarity(rows, "spearman", device="cuda")
    assert {"rank_cells", "prepare_rows"} <= set(meter.kernels) and isinstance(graph._rows, np.ndarray)
