"""Sharing a card: CuPy's memory limit, and what a call leaves in its pool."""

import gc

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.backend import to_host
from gpusparse.backend.cuda import open_gpu
from gpusparse.generate import generate
from gpusparse.storage.inputs import as_input
from tests import families, standin
from tests.storage.dense.test_tiles import limited


@pytest.fixture
def cupy(device):
    if device == "cpu":
        pytest.skip("the stand-in has no pool")
    module = open_gpu(0).xp
    gc.collect()  # an earlier test may have left arrays in a cycle
    module.get_default_memory_pool().free_all_blocks()
    yield module
    module.get_default_memory_pool().set_limit(0)


def rows_under_a_pool_limit(cupy, count, limit):
    """The limit leaves room for the working arrays, and is less than the tiles' two bytes a pair."""
    assert count * (count - 1) > limit
    pool = cupy.get_default_memory_pool()
    pool.set_limit(pool.total_bytes() + limit)
    return gs.similarity(families.blobs(0, 3, count, 3), "correlation", negative="shift", device="cpu")


def test_sparsify_finishes_under_a_pool_limit(cupy):
    graph = rows_under_a_pool_limit(cupy, 4200, 16 << 20)
    small = gs.sparsify(graph, epsilon=0.9, rng=0, device="cuda")
    assert small.guarantee.kind == "certified" and gs.verify(graph, small, epsilon=0.9, device="cpu")


def test_partition_finishes_under_a_pool_limit(cupy):
    graph = rows_under_a_pool_limit(cupy, 5700, 30 << 20)
    found, wanted = (gs.partition(graph, rng=0, device=device) for device in ("cuda", "cpu"))
    assert found.value == pytest.approx(wanted.value, rel=0.02)


CALLS = {
    "sparsify": lambda matrix: gs.sparsify(matrix, epsilon=0.8, rng=0),
    "rows": lambda matrix: gs.sparsify(gs.similarity(matrix.get()[:, :5]), epsilon=0.8, rng=0, device="cuda"),
    "batch": lambda matrix: gs.sparsify_batch([matrix[:30, :30]] * 3, rng=0),
    "partition": lambda matrix: gs.partition(matrix, rng=0),
    "strengths": lambda matrix: gs.strengths(matrix[:60, :60], rng=0),
    "cut": lambda matrix: gs.min_cut(matrix[:60, :60], rng=0),
    "tree": lambda matrix: gs.gomory_hu_tree(matrix[:30, :30]),
    "read": gs.read,
}


@pytest.mark.parametrize("call", CALLS)
def test_a_call_leaves_no_more_than_its_results_in_the_pool(cupy, call):
    matrix = cupy.asarray(generate("kernel", vertices=450).to_scipy().toarray())
    pool = cupy.get_default_memory_pool()
    before = pool.used_bytes(), pool.total_bytes()
    result = CALLS[call](matrix)
    assert pool.total_bytes() - before[1] <= pool.used_bytes() - before[0]
    assert pool.used_bytes() - before[0] <= (matrix.nbytes if call == "read" else 0)
    del result


def test_a_call_that_fails_leaves_nothing_in_the_pool(cupy):
    def interrupt(stage, done, total):
        if pool.used_bytes() > before + 400_000:
            raise KeyboardInterrupt

    pool = cupy.get_default_memory_pool()
    before = pool.total_bytes()
    with pytest.raises(KeyboardInterrupt) as kept:
        gs.sparsify(gs.similarity(families.blobs(0, 3, 700, 3)), device="cuda", progress=interrupt)
    assert pool.total_bytes() <= before and kept.traceback


def test_cached_tiles_give_way_when_memory_runs_out(meter, monkeypatch):
    monkeypatch.setattr("gpusparse.storage.dense.schedule._SIDE_ON_A_GPU", 128)
    graph = gs.similarity(families.blobs(0, 3, 1500, 3), device="cpu")
    wanted = to_host(as_input(graph).edges(open_gpu(0), 1e-3).degrees)
    meter.claimed_free, meter.capacity = 1 << 30, meter.used + 1_500_000
    with open_gpu(0).active():
        edges = as_input(graph).edges(open_gpu(0), 1e-3)
        assert to_host(edges.degrees) == pytest.approx(wanted)
    assert meter.refusals and 0 < edges.cache.used < 1_500_000


def test_the_memory_limit_bounds_the_cache_on_a_gpu(meter):
    graph = gs.similarity(np.random.default_rng(0).normal(size=(300, 3)), device="cpu")
    assert 0 < limited(graph, 50 << 20).edges(open_gpu(0), 1e-3).cache.room < 50 << 20


@pytest.mark.parametrize("ratio, is_slow", [(2, False), (32, True), (64, True)])
def test_the_card_says_whether_its_float64_is_slow(meter, monkeypatch, ratio, is_slow):
    monkeypatch.setattr(standin.cuda.OFFERED["cuda"].runtime, "deviceGetAttribute", lambda *_: ratio)
    assert open_gpu(0).has_slow_float64 == is_slow
