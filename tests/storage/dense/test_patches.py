"""A GPU's sums over a tile, in float64 and in double-float, against long double."""

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.certify import pencil, rounding
from gpusparse.backend import LANES, choose_backend, to_host
from gpusparse.backend.cuda import open_gpu
from gpusparse.cli.self_test import _as_on_a_gpu
from gpusparse.storage.dense import steps
from gpusparse.storage.dense.tiles import Span, Tile, code_of
from tests import families, oracles

VERTICES, U = 420, 2.0**-24
SPANS = Span(0, 128, 128, 256), Span(0, 150, 0, 150), Span(5, 131, 70, 263), Span(400, 1, 400, 3)
STORAGES = "short codes", "long codes", "floats", "doubles"


def tile_and_matrix(backend, span, storage, rng):
    """Weights in the range from 2⁻³⁰ to 1, some of them missing. Floats lie within a wider matrix."""
    shape = span.rows, span.columns
    weights = 2.0 ** rng.uniform(-30, 0, shape) * (rng.random(shape) < 0.9)
    if storage in ("floats", "doubles"):
        whole = np.full((span.rows, span.columns + 3), np.nan, np.float32 if storage == "floats" else float)
        whole[:, : span.columns] = weights
        weights, tile = whole[:, : span.columns], Tile(span, backend.put(whole.ravel()), whole.shape[1])
    else:
        codes = (weights.view(np.uint64) >> 42).astype(np.uint32).ravel()
        weights, base = (codes.astype(np.uint64) << 42).view(float).reshape(shape), code_of(2.0**-31) >> 10
        short = np.where(codes > 0, codes - base, 0).astype(np.uint16)
        cells = short if storage == "short codes" else codes << 10
        tile = Tile(span, backend.put(cells), span.columns, base, 10)
    matrix = np.zeros((VERTICES, VERTICES), np.longdouble)
    matrix[span.slices] = weights
    matrix = np.triu(matrix, 1)
    return tile, matrix + matrix.T


def vectors(rng):
    """Lanes of very different sizes: smooth ones, whose gaps cancel, wide ones, and one of zeros."""
    x = rng.normal(size=(VERTICES, LANES))
    x[:, 1] = 1 + 1e-9 * x[:, 1]
    x[:, 2] = np.arange(VERTICES) % 2 + 1e-5 * x[:, 2]
    x[:, 3] *= 10.0 ** rng.uniform(-70, 0, VERTICES)
    return x * [1, 1, 1, 1, 1e200, 1e-200, 0, 3]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("span", SPANS)
def test_both_products_are_within_their_bounds(backend, span, storage):
    rng, twin = np.random.default_rng(span.rows), _as_on_a_gpu(backend)
    twin.threads = 1
    (tile, matrix), x = tile_and_matrix(twin, span, storage, rng), vectors(rng)
    flows = matrix[:, :, None] * (x.astype(np.longdouble)[:, None] - x)
    true, sizes = flows.sum(axis=1), abs(flows).sum(axis=1)
    sums = twin.xp.zeros((2, 1, VERTICES, LANES))
    steps.add_flows(twin, tile, sums[0], twin.put(x[None]))
    assert (abs(to_host(sums[0, 0]) - true) <= 16 * 2.0**-53 * sizes).all()
    if storage != "doubles":
        steps.add_double_float_flows(twin, tile, sums[1, 0], steps.split_lanes(twin, twin.put(x)), 0)
        of_gaps = 4 * U**2 * (matrix.sum(axis=1)[:, None] * abs(x) + matrix @ abs(x))
        underflow = 2.0**-160 * VERTICES * abs(x).max(axis=0)
        assert (abs(to_host(sums[1, 0]) - true) <= 170 * U**2 * sizes + of_gaps + underflow).all()


@pytest.mark.parametrize("span", SPANS)
def test_weights_to_candidates_and_out_of_groups(backend, span):
    rng, twin = np.random.default_rng(0), _as_on_a_gpu(backend)
    twin.threads = 1
    tile, matrix = tile_and_matrix(twin, span, "short codes", rng)
    group, slots = (rng.integers(5, size=shape, dtype=np.int32) for shape in (VERTICES, (1, VERTICES, LANES)))
    to_slots, leaving = twin.xp.zeros(slots.shape), twin.xp.zeros((2, VERTICES))
    steps.add_slots(twin, tile, to_slots, twin.put(group), 0, twin.put(slots))
    steps.add_leaving(twin, tile, leaving, twin.put(group))
    matrix = matrix.astype(float)
    assert to_host(to_slots[0]) == pytest.approx(np.take_along_axis(matrix @ np.eye(5)[group], slots[0], 1))
    crossing = matrix * (group[:, None] != group)
    assert to_host(leaving) == pytest.approx(np.array([crossing.sum(axis=1), (crossing > 0).sum(axis=1)]))


@pytest.fixture
def products(request, device, as_large, monkeypatch):
    """The tile products that a card with slow float64 launches. Without a GPU, the stand-in is the card."""
    if device == "cpu":
        request.getfixturevalue("meter")
    backend, launched = open_gpu(0), []
    launch = backend.launch

    def recording(kernel, count, /, **args):
        launched.extend([kernel] * kernel.startswith("gather_flows"))
        launch(kernel, count, **args)

    monkeypatch.setattr(backend, "has_slow_float64", True)
    monkeypatch.setattr(backend, "launch", recording)
    return launched


def two_cliques(between, dtype=np.float32):
    side = np.arange(300) < 150
    cells = np.random.default_rng(0).uniform(1, 2, (300, 300)) * np.where(side[:, None] == side, 1, between)
    return (cells + cells.T).astype(dtype)


def assert_certified(graph):
    small = gs.sparsify(graph, epsilon=0.6, rng=0, device="cuda")
    whole = gs.read(graph)
    assert small.guarantee.kind == "certified" and small.graph.num_edges < whole.num_edges / 3
    assert oracles.spectral_error(whole, small.graph) <= 0.6


def test_a_correlation_job_stays_in_double_float(products):
    assert_certified(gs.similarity(families.blobs(0, 3, 200, 30), "correlation", power=6, negative="abs"))
    assert set(products) == {"gather_flows_in_double_float"}


@pytest.mark.parametrize("graph", [two_cliques(1e-15), two_cliques(0.1, float)], ids=["faint cut", "53 bits"])
def test_float64_is_used_where_double_float_would_not_do(products, graph):
    assert_certified(graph)
    assert set(products) == {"gather_flows"}


def test_a_range_that_floats_cannot_hold_is_noticed(products):
    cells = two_cliques(1)
    for factor, offered in (1e-3, True), (1e-25, False):
        cells[0] = cells[:, 0] = factor
        with gs.api.opening.open_input(cells) as source:
            assert source.edges(choose_backend("cuda"), 1e-3).offers_double_float == offered


def test_a_proof_that_cannot_afford_double_float_starts_again(products, monkeypatch):
    monkeypatch.setattr(rounding, "DOUBLE_FLOAT_ROUNDING", 1e-3)
    monkeypatch.setattr(pencil, "permits_double_float", lambda *_: True)
    assert_certified(two_cliques(0.1))
    assert products[:2] == ["gather_flows_in_double_float", "gather_flows"]
