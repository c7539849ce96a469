"""Computed tiles, against long-double weights and dense eigenvalues: kept, computed anew, and mixed."""

from dataclasses import replace

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.backend import Backend, CpuBackend, to_host
from gpusparse.cli import doctor, self_test
from gpusparse.storage import SamplingFilter
from gpusparse.storage.dense import schedule, steps
from gpusparse.storage.dense.budget import TileBudget
from gpusparse.storage.inputs import Resources, as_input
from tests import families, oracles

pytestmark = pytest.mark.usefixtures("as_large")

SIZE = 150
ROOM = {"computed": 0, "mixed": 24_000, "kept": 1 << 30}
KINDS = {
    "gaussian": {"bandwidth": 1.0},
    "narrow": {"bandwidth": 1e-7},
    "correlation": {"kind": "correlation", "negative": "abs", "power": 6},
    "faint cosine": {"kind": "cosine", "negative": "shift", "power": 300.5},
}


@pytest.fixture
def keeping(monkeypatch):
    monkeypatch.setattr(schedule, "_SIDE_ON_A_CPU", 44)
    monkeypatch.setattr(schedule, "_SIDE_ON_A_GPU", 76)
    return lambda how: monkeypatch.setattr(TileBudget, "_room", lambda *_: ROOM[how])


def limited(graph, data_bytes):
    return replace(as_input(graph), resources=Resources(memory_limit=data_bytes + min(data_bytes, 200 << 20)))


def long_double_weights(rows, kind="gaussian", bandwidth=None, negative=None, power=1):
    rows = rows.astype(np.longdouble)
    if kind == "gaussian":
        weights = np.exp(-(((rows[:, None] - rows) / bandwidth) ** 2).sum(axis=2) / 2)
    else:
        for _ in range(2 * (kind == "correlation")):
            rows = rows - rows.mean(axis=1, keepdims=True)
        rows = rows / np.sqrt((rows**2).sum(axis=1, keepdims=True))
        weights = (abs(rows @ rows.T) if negative == "abs" else (1 + rows @ rows.T) / 2) ** power
    with np.errstate(under="ignore"):
        return np.triu(weights.astype(float), 1)


def tiles_are_true(edges, expected):
    found = np.zeros_like(expected)
    for src, dst, weight in edges.map_blocks(lambda block: tuple(map(to_host, block.arrays))):
        found[src, dst] = weight
    return bool(
        (
            abs(found - expected * edges.weight_scale)
            <= edges.accuracy.relative * expected * edges.weight_scale
        ).all()
    )


@pytest.mark.parametrize("shape", families.AWKWARD_ROWS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_weight_is_within_the_error_that_is_counted(backend, keeping, shape, kind):
    rows = families.awkward_rows(shape, SIZE)
    expected, graph = long_double_weights(rows, **KINDS[kind]), gs.similarity(rows, **KINDS[kind])
    keeping("mixed")
    for tolerance in 0, 1e-5, 1.5e-3:
        edges = as_input(graph).edges(backend, tolerance)
        assert tiles_are_true(edges, expected) and tiles_are_true(edges, expected)
        assert edges.num_edges == np.count_nonzero(expected)
        assert "power" in KINDS[kind] or 0 < edges.accuracy.relative <= max(1.0001 * tolerance, 1e-9)
    assert edges.cache.tiles and (len(edges.cache.tiles) < len(edges.spans) or kind == "narrow")


def test_a_planted_error_in_a_kept_tile_is_caught(keeping):
    rows, backend = families.awkward_rows("plain", SIZE), CpuBackend()
    keeping("kept")
    edges, expected = (
        as_input(gs.similarity(rows, bandwidth=3.0)).edges(backend, 1.5e-3),
        long_double_weights(rows, bandwidth=3.0),
    )
    assert tiles_are_true(edges, expected)
    cells = edges.cache.tiles[edges.spans[1]].cells
    assert cells.dtype == np.uint16
    cells[100] += 4
    assert not tiles_are_true(edges, expected)


@pytest.mark.parametrize("shape", ["plain", "duplicates", "far outliers", "far clusters"])
@pytest.mark.parametrize("kind", ["gaussian", "correlation"])
def test_free_memory_never_changes_the_output(keeping, shape, kind):
    rows, results = families.awkward_rows(shape, SIZE), []
    for how in ROOM:
        keeping(how)
        results.append(
            gs.sparsify(gs.similarity(rows, **KINDS[kind]), epsilon=0.5, rng=1, device="cpu").graph
        )
    assert results[0] == results[1] == results[2]
    expected = gs.read(long_double_weights(rows, **KINDS[kind]))
    assert gs.verify(expected, results[0], epsilon=0.5, rng=0).status == "certified"
    if shape != "far clusters":  # whose faint cut is past what a dense eigensolver can tell
        assert oracles.scaled_spectral_error(expected, results[0]) <= 0.5


def test_an_edge_that_is_sure_to_be_kept_has_its_true_weight():
    rows = np.vstack((families.blobs(0, 1, 200, 1), [[50] * 5, [50.1] * 5]))
    small = gs.sparsify(gs.similarity(rows, bandwidth=0.7), rng=0).graph
    assert small.weight[-1] == pytest.approx(np.exp(-0.05 / 0.98), rel=1e-11)


def test_kept_tiles_stay_under_the_memory_limit():
    graph, backend = gs.similarity(np.random.default_rng(0).normal(size=(3000, 20))), CpuBackend()
    free = as_input(graph).edges(backend, 1.5e-3)
    working = free.memory.free // 2 - free.memory._room(90_000) + 2 * free.weights.own_bytes
    edges = limited(graph, working + 3_000_000).edges(backend, 1.5e-3)
    assert np.array_equal(edges.degrees, free.degrees) and 2_000_000 < edges.cache.used <= 3_000_000
    edges.reserve_memory(110_000)
    assert edges.cache.used <= 400_000


@pytest.mark.parametrize("bits", [10, 16])
def test_products_with_fewer_bits_cannot_forge_a_certificate(backend, monkeypatch, bits):
    def as_tf32(self, rows, others):
        if rows.dtype == np.float32:
            mask = np.uint32(0xFFFFFFFF << (23 - bits) & 0xFFFFFFFF)
            rows, others = ((each.view(np.uint32) & mask).view(np.float32) for each in (rows, others))
        return rows @ others.T

    rows = families.blobs(0, 3, SIZE, 3)
    graph, expected = gs.similarity(rows, bandwidth=0.4), long_double_weights(rows, bandwidth=0.4)
    assert "all 24" in doctor._matrix_products(backend)["float32_products"]
    monkeypatch.setattr(Backend, "inner_products", as_tf32)
    edges = as_input(graph).edges(backend, 1.5e-3)
    assert edges.weights.dtype == np.float32 and tiles_are_true(edges, expected)
    assert "fewer than 24" in doctor._matrix_products(backend)["float32_products"]
    monkeypatch.setattr(Backend, "keeps_bits", lambda *_: True)
    assert not tiles_are_true(as_input(graph).edges(backend, 1.5e-3), expected)


def test_emulated_products_are_noticed(monkeypatch):
    def as_three_bfloat16(self, rows, others):
        def parts(values):
            for _ in range(3):
                yield (part := (values.view(np.uint32) & np.uint32(0xFFFF0000)).view(np.float32))
                values = values - part

        return sum(one @ other.T for one in parts(rows) for other in parts(others))

    def in_fixed_point(self, rows, others):
        units = [abs(each).max(axis=1, keepdims=True) * 2.0**-55 for each in (rows, others)]
        return (np.round(rows / units[0]) * units[0]) @ (np.round(others / units[1]) * units[1]).T

    backend = CpuBackend()
    for dtype, emulation in (np.float32, as_three_bfloat16), (np.float64, in_fixed_point):
        assert backend.keeps_bits(dtype, 64, 50, 20)
        with monkeypatch.context() as patch:
            patch.setattr(Backend, "inner_products", emulation)
            assert not backend.keeps_bits(dtype, 64, 50, 20)


def test_rows_are_refused_where_float64_is_emulated(meter, monkeypatch):
    graph = gs.similarity(families.blobs(0, 3, 100, 3), bandwidth=0.4, device="cpu")
    monkeypatch.setattr(Backend, "keeps_bits", lambda *_: False)
    with pytest.raises(gs.DeviceError, match="emulates float64"):
        gs.sparsify(graph, device="cuda")


@pytest.mark.parametrize("groups", [3, 24])
def test_weights_to_all_groups_and_several_cuts_match_the_matrix(backend, groups):
    rng = np.random.default_rng(groups)
    graph = gs.similarity(rng.normal(size=(531, 20)))
    matrix, group = gs.read(graph).to_scipy().toarray(), rng.integers(groups, size=531, dtype=np.int32)
    expected = matrix @ np.eye(-(-groups // 8) * 8)[group]
    tiles = as_input(graph).edges(backend)
    for edges in tiles, tiles.in_memory():
        found = to_host(edges.weights_to_groups(backend.put(group), -(-groups // 8))) / edges.weight_scale
        assert np.hstack(list(found)) == pytest.approx(expected)
        both = backend.put(np.stack([np.arange(531, dtype=np.int32), group]))
        degrees, cuts = to_host(edges.boundary_weights_of_each(both)) / edges.weight_scale
        assert degrees == pytest.approx(matrix.sum(axis=1))
        assert cuts[:groups] == pytest.approx(np.bincount(group, degrees - expected[np.arange(531), group]))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_the_quick_filter_flags_what_the_plain_one_does(tolerance):
    rng, backend, size = np.random.default_rng(0), CpuBackend(), 1111
    edges = as_input(gs.similarity(rng.normal(size=(size, 20)))).edges(backend, tolerance)
    near, far = (
        rng.choice([0, 1e-3, 1, 30, 1e4, np.inf], (2, size), p=[0.2] * 4 + [0.19, 0.01]) / edges.degrees
    )
    wanted = SamplingFilter(2**63 + 5, rng.integers(3, size=size, dtype=np.int32), near, far)
    vertex, as_on_a_gpu = np.arange(size, dtype=np.int32) * 7, self_test._as_on_a_gpu(backend)
    for tile in edges.cache.tiles.values():
        quick, plain = (steps.listed_pairs(each, tile, vertex, wanted) for each in (backend, as_on_a_gpu))
        assert 0 < len(plain[0]) < tile.span.cells / 2 and all(map(np.array_equal, quick, plain))


def test_a_gpu_contracts_tiles_with_few_atomic_adds(backend, keeping):
    keeping("kept")
    rng = np.random.default_rng(0)
    graph, group = gs.similarity(rng.normal(size=(400, 20))), rng.integers(5, size=400, dtype=np.int32)
    edges, members = as_input(graph).edges(self_test._as_on_a_gpu(backend)), np.eye(5)[group]
    expected = members.T @ gs.read(graph).to_scipy() @ members * (1 - np.eye(5))
    assert to_host(edges.quotient(backend.put(group), 5)) / edges.weight_scale == pytest.approx(expected)
    assert len(steps.segments_of(group, edges.side)[1]) <= 5 * 10 + 1
