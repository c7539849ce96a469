"""The self-test of `doctor`. It runs every kernel on a backend, and compares the results with the CPU's."""

import copy
import functools
import itertools
import operator
import re
import time
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..algorithms.certify.hierarchy import hierarchy_of
from ..algorithms.certify.preconditioner import Preconditioner
from ..algorithms.certify.rounding import DOUBLE_FLOAT_ROUNDING
from ..algorithms.contraction.merge_times import mean_merge_times
from ..algorithms.cut_search.candidates import random_sets
from ..algorithms.cuts import minimum
from ..algorithms.cuts.values import cut_values
from ..algorithms.importance.connectivity import connectivities
from ..algorithms.importance.resistance import estimated_resistances, exact_resistances
from ..algorithms.importance.strength import strength_bounds
from ..algorithms.modules.samples import SAMPLES, independent_samples
from ..algorithms.sparsify.error_norm import ErrorNorm
from ..algorithms.sparsify.growing import grown_trees
from ..algorithms.sparsify.pass_engine import PassEngine
from ..algorithms.sparsify.procedure import sparsified
from ..algorithms.sparsify.pruning import Pruner
from ..algorithms.sparsify.request import Request
from ..algorithms.sparsify.sample import bernoulli
from ..algorithms.sparsify.samplers import sampler_for
from ..algorithms.sparsify.union_engine import UnionEngine
from ..algorithms.sparsify.union_sampler import UnionSampler
from ..algorithms.spectrum.visible import visible_in
from ..algorithms.verdict import verify
from ..api import similarity
from ..api.opening import open_input
from ..backend import LANES, Array, Backend, CpuBackend, to_host
from ..backend.cuda import CudaBackend, kernel_source
from ..backend.merging import merge_hyperedges
from ..generate import generate
from ..reporting.progress import muted
from ..storage import Block, HyperBlock
from ..storage.dense import steps
from ..storage.dense.matrix import CellRules, SmallMatrices
from ..storage.dense.tiles import Span, Tile
from ..storage.inputs import RowInput, block_of
from ..storage.similarity.cleaning import cleaned
from ..storage.union import DisjointUnion
from ..vocabulary import SIMILARITIES

_TOLERANCE = 1e-6  # sums on a GPU are rounded in another order
_EPSILON = 0.5
_FAILURE = 1e-6


def _rng() -> np.random.Generator:
    return np.random.default_rng(0)


def _graph(backend: Backend, family: str = "kernel", vertices: int = 300, **settings: Any) -> Any:
    return block_of(generate(family, vertices=vertices, **settings), backend)


def _as_on_a_gpu(backend: Backend) -> Backend:
    """A copy of the backend that uses the GPU's variants of the kernels. They share sums, so a CPU must use
    one thread.
    """
    twin = copy.copy(backend)
    twin.gathers, twin.items_per_row = True, 32
    twin.in_parallel = functools.partial(Backend.in_parallel, twin)  # type: ignore[method-assign]
    return twin


def _gpu_forms(backend: Backend) -> list[Array]:
    """Compare the GPU's variants of the kernels with the CPU's, which a GPU can run too."""
    results = []
    for gathers in True, False:
        twin = _as_on_a_gpu(backend)
        twin.gathers = gathers
        graph, x = _graph(twin, "rmat", 700, degree=20), twin.uniforms(1, 700, LANES)
        solved = Preconditioner(hierarchy_of(graph, _rng()), twin.xp.ones(700)).solve(x)
        sums = twin.xp.empty(3)
        twin.sum_segments(twin.put(np.array([0, 7, 4000])), x.ravel(), sums, None)
        pairs = CudaBackend.sum_pairs if gathers else type(twin).sum_pairs
        merged = pairs(twin, 9, graph.src % 9, graph.dst % 9, graph.weight)  # type: ignore[arg-type]
        drawn = sampler_for(graph, _rng()).draw(0.5).index
        results.append(
            [to_host(array) for array in (graph.laplacian_product(x), solved, sums, drawn, *merged)]
        )
    _expect(all(map(np.allclose, *results)), "the two forms of a kernel differ")
    return results[0]


def _merging(backend: Backend) -> list[Array]:
    graph = _graph(backend)
    hyper = _graph(backend, "hypergraph", 40)
    group = backend.put(_rng().integers(30, size=graph.num_vertices, dtype=np.int32))
    folded = merge_hyperedges(backend, 9, hyper.offsets, hyper.pins % 9, hyper.weight)
    return [*graph.contracted(group, 30).arrays, *folded]


def _components(backend: Backend) -> list[Array]:
    graph = _graph(backend, "random", density=0.005)
    ends = graph.num_vertices, graph.src, graph.dst
    component = backend.components(*ends)[0]
    _expect(
        np.array_equal(to_host(component), to_host(backend.connected_components(*ends)[0])),
        "union-find disagrees",
    )
    return [component]


def _products(backend: Backend) -> list[Array]:
    graph = _graph(backend)
    x = backend.uniforms(1, graph.num_vertices, LANES)
    product = graph.laplacian_product(x)
    padded = to_host(x)[1:] - to_host(x)[0]
    _expect(np.allclose(to_host(product)[1:], _dense_laplacian(graph) @ padded), "the product is wrong")
    return [product, cut_values(graph, random_sets(backend, graph.num_vertices, 100, _rng()))]


def _contraction(backend: Backend) -> list[Array]:
    graph = _graph(backend)
    hyper = _graph(backend, "hypergraph", 40)
    times = mean_merge_times(graph, 32, _rng()).between(graph.src, graph.dst)
    return [times, strength_bounds(graph, _FAILURE, _rng()), connectivities(hyper, False, _FAILURE, _rng())]


def _sampling(backend: Backend) -> list[Array]:
    results = []
    for block in (_graph(backend), _graph(backend, "hypergraph", 40)):
        sampler = sampler_for(block, _rng())
        sampler.raise_scores(backend.uniforms(2, block.num_vertices, 2) / 100)
        for rate in (0.5, sampler.histogram.rate_for(2000)):
            sample = sampler.draw(rate)
            results += [sample.index, sample.edges.weight]
        results.append(bernoulli(block, backend.xp.full(block.num_edges, 0.5), 0))
    samples = independent_samples(_graph(backend), 0, SAMPLES)
    return results + [sample.dst for sample in samples]


def _similarities(backend: Backend) -> list[Array]:
    """The kernels that a GPU uses for tiles, against the listed edges."""
    rows = generate("points", vertices=150)
    results = []
    rows[0] *= 1e6
    x = backend.uniforms(1, len(rows), LANES)
    group = backend.put(np.arange(len(rows), dtype=np.int32) % 7)
    slots = backend.put(np.tile(np.arange(LANES, dtype=float), (1, len(rows), 1)))
    as_on_a_gpu = _as_on_a_gpu(backend)
    shifted: dict[str, Any] = {"kind": "correlation", "negative": "shift", "power": 1.5}
    for settings, tolerance in zip(({}, {}, shifted), (0.0, 1e-3, 0.0), strict=True):
        with muted():
            edges = RowInput.of(similarity(rows, **settings)).tiles(as_on_a_gpu, tolerance)
        whole = edges.in_memory()
        some = whole.take(backend.xp.arange(50))
        _expect(
            np.allclose(*(to_host(each.weight) for each in (some, edges.with_true_weights(some)))),
            "a weight is wrong",
        )
        results.append(some.pdist_indices())
        for operation, *given in (
            ("laplacian_product", x),
            ("weights_to_candidates", group, slots),
            ("weights_to_groups", group, 1),
            ("boundary_weights", group, 7),
            ("quotient", group, 7),
        ):
            fused, listed = (
                to_host(getattr(each, operation)(*given)) / edges.weight_scale for each in (edges, whole)
            )
            _expect(np.allclose(fused, listed, 1e-3, 1e-3), f"{operation} over tiles is wrong")
            if tolerance == 0:
                results.append(fused)
    return results


def _tile_products(backend: Backend) -> list[Array]:
    """Both forms of a GPU's tile product against the CPU's own kernel, on a ragged tile over the diagonal."""
    span, cpu = Span(3, 140, 9, 150), CpuBackend()
    cells, x = _rng().random(span.cells, np.float32), _rng().normal(size=(1, 160, LANES))
    wanted = np.zeros(x.shape)
    steps.add_flows(cpu, Tile(span, cells, span.columns), wanted, x)
    twin, on_device = _as_on_a_gpu(backend), backend.put(x)
    tile, sums = Tile(span, backend.put(cells), span.columns), backend.xp.zeros((2, *x.shape))
    steps.add_flows(twin, tile, sums[0], on_device)
    steps.add_double_float_flows(twin, tile, sums[1, 0], steps.split_lanes(twin, on_device[0]), 0)
    errors = abs(to_host(sums) - wanted).max(axis=(1, 2, 3)) / abs(wanted).max()
    _expect(errors[0] < 1e-14, f"the product in float64 is off by {errors[0]:.1e}")
    _expect(errors[1] < DOUBLE_FLOAT_ROUNDING, f"the product in double-float is off by {errors[1]:.1e}")
    return [sums]


def _correlations(backend: Backend) -> list[Array]:
    """Weights from float32 products of ranks, against the bound on their error."""
    rows = _rng().integers(40, size=(120, 300)) + 20 * np.sin(np.arange(300))
    ranks = cleaned(
        backend,
        backend.put(rows),
        "row {}, column {} is {}".format,
        SIMILARITIES["spearman"],
        None,
        lambda: backend,
    )
    for power in 6, 2.5:
        graph = similarity(ranks, "correlation", power=power, negative="abs")
        edges = RowInput.of(graph).tiles(_as_on_a_gpu(backend), 1e-3)
        quick = edges.in_float32(0, 1.0)
        assert quick is not None
        computed = Block(backend, len(rows), *quick.gather(operator.attrgetter("arrays")))
        found, true = to_host(computed.weight), to_host(edges.with_true_weights(computed).weight)
        within = (
            abs(found - true) <= bound.relative * true + bound.additive
            for bound in quick.accuracy.additive_bounds
        )
        _expect(all(each.all() for each in within), "a weight from float32 is outside its bound")
    return [ranks]


def _matrices(backend: Backend) -> list[Array]:
    """One that is used as it lies, and one whose two triangles are summed and kept."""
    cells = _rng().random((300, 300), np.float32) + np.float32(0.1)
    results = []
    cells[0, 1] = cells[1, 0] = 1e-30  # too wide a range for 16 bits
    for given in cells + cells.T, cells:
        with muted(), open_input(given) as matrix:
            results.append(matrix.edges(backend, 1e-3).degrees)
        wanted = (cells + cells.T).sum(axis=1) - 2 * cells.diagonal()
        _expect(np.allclose(to_host(results[-1]), wanted, 1e-3), "the degrees are wrong")
    data = backend.put(cells).ravel().view(np.uint8)
    faint = backend.put(cells * np.float32(1e-40))
    wide = backend.xp.empty(faint.shape)
    backend.launch("widen_floats", wide.size, narrow=faint, wide=wide)
    hashes = backend.xp.empty(4, np.uint64)
    backend.launch("hash_bytes", len(hashes), data=data, size=1023, length=256, hashes=hashes)
    return [*results, hashes, wide * 1e40]


def _minimum_cuts(backend: Backend) -> list[Array]:
    graph = _graph(backend, vertices=16)
    methods = "exact", "karger", "karger-stein"
    values = [minimum.min_cut(graph, method, None, False, _FAILURE, _rng()).value for method in methods]
    _expect(np.allclose(values, values[0]), f"the methods found {values}")
    as_on_a_gpu = _as_on_a_gpu(backend)
    larger = minimum.min_cut(_graph(as_on_a_gpu, vertices=40), "karger-stein", 2, False, _FAILURE, _rng())
    return [np.array([*values, larger.value])]


def _pipeline(backend: Backend) -> list[Array]:
    """Sparsify and verify; then check the certificate with a dense eigensolver on the host."""
    from scipy.linalg import eigvalsh

    graph: Block = _graph(backend)

    def outcome_of(edges: Block | HyperBlock, **options: Any) -> Any:
        return sparsified(PassEngine(edges, _FAILURE, _rng()), Request(epsilon=_EPSILON, **options))

    small = Block(backend, graph.num_vertices, *outcome_of(graph).arrays[:3])
    _expect(small.num_edges < graph.num_edges / 4, f"{small.num_edges} edges were kept")
    ratios = eigvalsh(_dense_laplacian(small), _dense_laplacian(graph))
    _expect(abs(ratios - 1).max() <= _EPSILON, f"a false certificate: the ratios span {ratios[[0, -1]]}")
    _expect(verify(graph, small, _EPSILON, _FAILURE, _rng()).status == "certified", "verify did not certify")
    few: Block = _graph(backend, vertices=80)
    doubled = few.reweighted(few.weight * (1 + (few.src == 0)))
    _expect(verify(few, doubled, _EPSILON, _FAILURE, _rng()).status == "violated", "verify missed a bad cut")
    _expect(outcome_of(graph, clusters=6).signal_kept > 0.95, "the clusters were lost")
    _expect(visible_in(small, _EPSILON, _rng()).clusters > 1, "no cluster is visible")
    hyper: HyperBlock = _graph(backend, "hypergraph", 40)
    _expect(outcome_of(hyper).fits["size"][0] < hyper.num_edges, "the hypergraph did not shrink")
    return []


def _batch(backend: Backend) -> list[Array]:
    """Small graphs in one union, with their dense check against an eigensolver on the host."""
    from scipy.linalg import eigvalsh

    graphs = [_graph(backend, vertices=vertices) for vertices in (30, 45, 20)]
    seeds = np.arange(3, dtype=np.uint64)
    results = list[Array]()
    for request in Request(epsilon=_EPSILON), Request(max_edges=150, favor="communities"):
        found = sparsified(UnionEngine(DisjointUnion.of_blocks(backend, graphs), seeds, np.zeros(3)), request)
        for graph, fit, own in zip(
            graphs, found.fits, itertools.pairwise(found.first_edge.tolist()), strict=True
        ):
            small = Block(backend, graph.num_vertices, *(array[slice(*own)] for array in found.arrays[:3]))
            error = abs(eigvalsh(_dense_laplacian(small), _dense_laplacian(graph)) - 1).max()
            _expect(error <= fit["error"] + 1e-9, f"the error is {error}: {fit}")
        results += found.arrays[2:]
    cells = _rng().random((2, 20, 20))
    stack = SmallMatrices(backend, backend.put(cells + cells.swapaxes(1, 2)), np.full(2, 20), CellRules())
    union = DisjointUnion.of(backend, np.full(2, 20), np.full(2, 190), stack.listed())
    sampler = UnionSampler(union, backend.put(seeds[:2]))
    sampler.raise_scores(backend.uniforms(0, 40, 2), np.ones((2, 2)))
    sampler.draw(np.arange(2), np.full(2, 3.0))
    return [*results, sampler.pool.index]


def _budgets(backend: Backend) -> list[Array]:
    """A grown tree, and the gradient of method="optimized" against its dense form."""
    graph: Block = _graph(backend, vertices=40)
    index, tree = grown_trees(graph, np.array([0, 40]), np.array([45]), [0])
    _expect(tree.num_edges == 45 and tree.components()[1] == 1, "the tree is not whole")
    norm = ErrorNorm(backend, 40, *map(to_host, graph.arrays))
    support = norm.support(to_host(index))
    value = norm.value(support, np.full(45, 0.8), 2)
    found, dense = norm.gradient(value, support), norm.gradient_of_all(value)[support.index]
    _expect(np.allclose(found, dense, 1e-2, 1e-4), "the gradient is wrong")
    return [index]


def _pruning(backend: Backend) -> list[Array]:
    """A solve with probes against a dense one, on a graph with a hub; and a few steps of pruning."""
    twin = _as_on_a_gpu(backend)
    graph: Block = _graph(twin, "rmat", 600, degree=40)
    pruner = Pruner(graph, graph, None, _rng())
    solver = pruner.solver
    currents = solver.currents()
    left = solver.product(solver.solve(currents.copy()), -1.0, onto=currents.copy())
    _expect(float(abs(left).sum()) < 0.2 * float(abs(currents).sum()), "the solver is wrong")
    *_, state = pruner.pruned(pruner.first_state, graph.num_edges // 2, 2)
    _expect(len(pruner.edges_of(state)[0]) <= graph.num_edges // 2, "too many edges are left")
    return []


def _resistances(backend: Backend) -> list[Array]:
    graph: Block = _graph(backend, vertices=40)
    ratios = to_host(estimated_resistances(graph, 16, _rng()) / exact_resistances(graph))
    _expect(0.8 < ratios.mean() < 1.2, f"the estimates are {ratios.mean()} times the exact values")
    return [ratios]


def _dense_laplacian(block: Block) -> Array:
    src, dst, weight = map(to_host, block.arrays)
    matrix = np.zeros((block.num_vertices, block.num_vertices))
    matrix[src, dst] = matrix[dst, src] = -weight
    return (matrix - np.diag(matrix.sum(axis=1)))[1:, 1:]


def _expect(holds: bool, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


_CHECKS: dict[str, Callable[[Backend], list[Array]]] = {
    check.__name__.strip("_").replace("_", " "): check
    for check in (
        _merging,
        _components,
        _products,
        _gpu_forms,
        _contraction,
        _sampling,
        _similarities,
        _tile_products,
        _correlations,
        _matrices,
        _minimum_cuts,
        _pipeline,
        _batch,
        _budgets,
        _pruning,
        _resistances,
    )
}


def self_test(backend: Backend, reference: dict[str, list[Array]]) -> list[dict[str, Any]]:
    """Run all checks. The first backend fills `reference`, and the others are compared with it."""
    unused = set(re.findall(r"^(?:TILED_|TEAM_)?KERNEL\((\w+)", kernel_source(), re.M))
    recording = copy.copy(backend)

    def launch(kernel: str, count: int, /, **args: Any) -> None:
        unused.discard(kernel if count else "")
        type(backend).launch(recording, kernel, count, **args)

    recording.launch = launch  # type: ignore[method-assign]
    recording.in_parallel = functools.partial(Backend.in_parallel, recording)  # type: ignore[method-assign]
    outcomes = []
    for name, check in _CHECKS.items():
        recording.threads = (
            1
            if check in (_similarities, _tile_products, _correlations, _gpu_forms, _pruning)
            else backend.threads
        )
        start = time.perf_counter()
        fault = None
        try:
            with backend.active():
                arrays = [to_host(array) for array in check(recording)]
            for place, (ours, theirs) in enumerate(
                zip(arrays, reference.setdefault(name, arrays), strict=True)
            ):
                alike = ours.shape == theirs.shape and np.allclose(ours, theirs, _TOLERANCE, 1e-12)
                _expect(
                    alike,
                    f"result {place} differs from the CPU's: {ours.ravel()[:5]} and {theirs.ravel()[:5]}",
                )
        except Exception:  # the report must be whole whatever breaks
            fault = traceback.format_exc()
        outcomes.append({"check": name, "fault": fault, "seconds": time.perf_counter() - start})
    missed = f"these did not run: {', '.join(sorted(unused))}" if unused else None
    return [*outcomes, {"check": "every kernel ran", "fault": missed, "seconds": 0.0}]
