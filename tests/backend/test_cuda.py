"""The CUDA backend's own duties, over the stand-in."""

import sys

import numpy as np
import pytest

import gpusparse as gs
from gpusparse import backend as backend_module
from gpusparse.algorithms.sparsify import rounds
from gpusparse.backend import choose_backend, cuda
from gpusparse.cli import doctor
from gpusparse.generate import generate
from gpusparse.storage import Block
from tests import families, oracles, standin
from tests.standin.arrays import ndarray
from tests.standin.cuda import Device, csr_matrix
from tests.standin.functions import asarray


def on_device(graph):
    return gs.Graph.from_edges(*map(asarray, (graph.src, graph.dst, graph.weight)), graph.num_vertices)


WORK = {
    "sparsify": lambda graph: gs.sparsify(graph, epsilon=0.5, rng=0).graph.weight,
    "strength sampler": lambda graph: gs.sparsify(graph, method="strength", rng=0).edge_index,
    "strengths": lambda graph: gs.strengths(graph, rng=0),
    "verify": lambda graph: gs.verify(graph, families.reweighted(graph, graph.weight * 1.1), rng=0).witness,
}


def traffic(meter, work, density):
    """The edge count, the longest transfer, and the number of synchronisations."""
    graph = on_device(generate("random", vertices=1000, density=density))
    meter.reset()
    result = work(graph)
    assert isinstance(result, ndarray)
    # A small output comes down, for Leiden to test its clusters. The input's edges must not.
    output = result.size if result.size < graph.num_edges / 10 else None
    return (
        graph.num_edges,
        max(size for size in meter.downloads + meter.uploads if size != output),
        meter.syncs,
    )


@pytest.mark.parametrize("name", WORK)
def test_edges_stay_on_the_device(meter, monkeypatch, name):
    # A sample that is close to epsilon takes more steps to certify, at any size. Ample ones are alike.
    monkeypatch.setattr(rounds, "FIRST_RATE", 4.0)
    monkeypatch.setattr(rounds, "_TIGHTENINGS", 0)
    (few, _, few_syncs), (many, largest, many_syncs) = (traffic(meter, WORK[name], p) for p in (0.1, 1.0))
    assert many > 9 * few and largest <= 17 * 1000 < few / 2
    assert many_syncs <= 1.25 * few_syncs


@pytest.mark.parametrize("leak", [np.asarray, lambda array: array * np.ones(len(array)), list])
def test_a_planted_host_copy_fails(meter, monkeypatch, leak):
    boundaries = Block.boundary_weights
    monkeypatch.setattr(
        Block, "boundary_weights", lambda block, *rest: [leak(block.weight), boundaries(block, *rest)][1]
    )
    with pytest.raises(TypeError):
        traffic(meter, WORK["sparsify"], 0.1)


def test_an_explicit_host_copy_is_counted(meter):
    edges, largest, _ = traffic(meter, lambda graph: asarray(graph.weight.get()), 0.1)
    assert largest == edges


def test_host_edges_go_up_once_and_the_libraries_are_used(meter, as_large):
    graph = generate("random", vertices=500, density=0.5)
    small = gs.sparsify(graph, rng=0, device="cuda")
    assert meter.uploads.count(graph.num_edges) == 3 and isinstance(small.graph.weight, np.ndarray)
    assert "laplacian_by_lanes" in meter.kernels and small.device == "cuda:0"
    meter.reset()
    gs.strengths(families.dumbbell(100), rng=0, device="cuda")
    assert "cugraph" in meter.kernels


def test_dlpack_arrays_and_device_matrices_are_taken_in_place(meter):
    class Tensor:
        def __init__(self, values):
            self.array = asarray(values)
            self.__dlpack__, self.__dlpack_device__ = lambda: self.array, lambda: (2, 0)

    expected = families.complete(40)
    matrix = expected.to_scipy()
    sparse = csr_matrix(tuple(map(asarray, (matrix.data, matrix.indices, matrix.indptr))), matrix.shape)
    tensors, dense = [Tensor(array) for array in (expected.src, expected.dst)], asarray(matrix.toarray())
    meter.reset()
    graphs = gs.Graph.from_edges(*tensors), gs.read(sparse), gs.read(dense)
    assert max(meter.downloads + meter.uploads) <= 2  # a few counts, and no edges
    assert all(isinstance(graph.src, ndarray) and graph == expected for graph in graphs)


def test_results_return_to_the_device_of_the_input(meter):
    with Device(1):
        graph = on_device(families.complete(60))
    for device, used in (("auto", "cuda:1"), ("cuda:0", "cuda:0"), ("cpu", "cpu")):
        small = gs.sparsify(graph, epsilon=0.5, rng=0, device=device)
        assert (small.device, small.graph.src.device.id, small.edge_index.device.id) == (used, 1, 1)
    assert gs.sensitivities(graph, rng=0).device.id == gs.min_cut(graph).side.device.id == 1
    with pytest.raises(gs.DeviceError, match="no GPU cuda:2"):
        gs.min_cut(graph, device="cuda:2")


def test_batches_follow_free_memory_and_halve_when_it_runs_out(meter):
    graph, batches = generate("random", vertices=2000, density=0.01), []

    def bounds():
        batches.clear()
        return gs.connectivities(
            graph, rng=0, device="cuda", progress=lambda _, done, __: batches.append(done)
        )

    expected = bounds()
    assert batches == [0, 128]
    meter.capacity = meter.used + 20_000_000
    assert np.array_equal(bounds(), expected) and len(batches) > 4 and meter.refusals == 0
    meter.claimed_free = 1 << 40
    assert np.array_equal(bounds(), expected) and meter.refusals > 0
    meter.capacity, meter.claimed_free = meter.used + 700_000, None
    with pytest.raises(gs.OutOfMemoryError, match=r"needs about [\d.]+ MiB, and [\d.]+ KiB are free"):
        bounds()


def test_a_graph_too_large_for_the_gpu_streams_through_it(meter):
    graph = families.complete(1200)
    meter.capacity = meter.used + 16 * graph.num_edges
    small = gs.sparsify(graph, epsilon=0.5, rng=0, device="cuda")
    assert max(meter.uploads) < graph.num_edges / 10 and oracles.spectral_error(graph, small.graph) <= 0.5


def test_long_edge_lists_are_cut_for_cugraph(meter, monkeypatch):
    monkeypatch.setattr(cuda, "_MOST_CUGRAPH_EDGES", 1000)
    graph = families.DENSE["disconnected"](300)
    backend = choose_backend("cuda")
    ends = graph.num_vertices, backend.put(graph.src), backend.put(graph.dst)
    group, count = backend.components(*ends)
    assert count == 7 and meter.kernels.count("cugraph") > 1
    assert group.tolist() == backend.connected_components(*ends)[0].tolist()


def test_auto_says_which_device_it_took(meter, caplog):
    with caplog.at_level("INFO", "gpusparse"):
        assert choose_backend("auto").name == "cuda:0"
    assert "using cuda:0" in caplog.text


@pytest.mark.parametrize("has_cugraph", [True, False])
def test_only_strengths_uses_cugraph_and_does_without_it(meter, monkeypatch, has_cugraph):
    if not has_cugraph:
        monkeypatch.setitem(sys.modules, "pylibcugraph", None)
    graph = families.dumbbell(30)
    assert gs.sparsify(graph, rng=0).device == "cuda:0" and "cugraph" not in meter.kernels
    bounds = gs.strengths(graph, rng=0, device="cuda")
    assert ("cugraph" in meter.kernels) == has_cugraph
    assert (bounds > 0).all() and (bounds <= gs.strengths(graph, exact=True, device="cpu")).all()
    assert ("cannot be imported" in doctor._source_of_components(choose_backend("cuda"))) != has_cugraph


def _fail(*_, **__):
    raise RuntimeError("CUDA driver version is insufficient for CUDA runtime version")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda patch: patch.setitem(sys.modules, "cupy", None), "CuPy"),
        (
            lambda patch: patch.setattr(standin.cuda.OFFERED["cuda"].runtime, "getDeviceCount", _fail),
            "driver version",
        ),
        (
            lambda patch: patch.setattr(standin.cuda.RawModule, "get_function", _fail),
            "cannot run the kernels",
        ),
    ],
)
def test_an_unusable_gpu_is_explained(meter, monkeypatch, caplog, damage, cause):
    damage(monkeypatch)
    monkeypatch.setattr(backend_module, "gpu_is_present", lambda: True)
    assert choose_backend("auto").name == "cpu"
    assert cause in caplog.text and "pip install" in caplog.text
    with pytest.raises(gs.DeviceError, match=cause):
        choose_backend("cuda")


def test_a_wrong_or_missing_argument_name_is_caught(backend):
    values = backend.xp.zeros(4)
    with pytest.raises(TypeError, match=r"unknown arguments \['value'\], and lacks \['values'\]"):
        backend.launch("random_uniforms", 4, seed=0, value=values)
    with pytest.raises(TypeError, match=r"lacks \['seed'\]"):
        backend.launch("random_uniforms", 4, values=values)


def test_the_launcher_checks_types_strides_and_sizes(backend):
    xp = backend.xp
    for wrong in (xp.zeros(4, np.float32), xp.zeros(8)[::2], [0.0] * 4):
        with pytest.raises(TypeError, match="contiguous float64"):
            backend.launch("random_uniforms", 4, seed=0, values=wrong)
    with pytest.raises(OverflowError):
        backend.launch("lightest_matrix_cuts", 1, matrices=None, vertices=2**31, value=None, side=None)
    assert backend.uniforms(0, 0).size == 0


@pytest.mark.parametrize("groups", [1, 3, 2000])
def test_sums_of_few_and_of_many_groups(meter, groups):
    backend, rng = cuda.open_gpu(0), np.random.default_rng(0)
    group, values = rng.integers(groups, size=20_000, dtype=np.int32), rng.random(20_000)
    with backend.active():
        (sums,) = backend.fetched(backend.group_sums(backend.put(group), backend.put(values), groups))
    assert sums == pytest.approx(np.bincount(group, values, groups))
