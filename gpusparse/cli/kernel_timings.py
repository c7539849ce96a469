"""`doctor --bench`: each hot kernel against a plain copy of the bytes that it has to read."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..algorithms.contraction.merge_times import mean_merge_times
from ..algorithms.sparsify.samplers import GraphSampler, drawn_candidates
from ..backend import LANES, Array, Backend
from ..generate import generate
from ..storage.dense import steps
from ..storage.dense.tiles import Span, Tile, code_of
from ..storage.inputs import block_of
from . import timings

_REPEATS = 10
_SHIFT = 10


def _kernels(backend: Backend, side: int) -> Iterator[tuple[str, tuple[Array, ...], Callable[[], object]]]:
    """Each kernel's name, the arrays that it streams, and a call of it."""
    xp, rng = backend.xp, np.random.default_rng(0)
    codes = backend.put(rng.integers(1, 4096, side * side, dtype=np.uint16))
    tile = Tile(Span(0, side, side, side), codes, side, code_of(2.0**-5) >> _SHIFT, _SHIFT)
    x, sums = backend.uniforms(0, 1, 2 * side, LANES), xp.zeros((1, 2 * side, LANES))
    group = backend.put(np.arange(2 * side, dtype=np.int32) % LANES)
    slots = backend.put(rng.integers(LANES, size=x.shape, dtype=np.int32))
    leaving = xp.zeros((2, 2 * side))
    yield "tile product, float64", (codes,), lambda: steps.add_flows(backend, tile, sums, x)
    if backend.gathers:
        split = steps.split_lanes(backend, x[0])
        yield (
            "tile product, double-float",
            (codes,),
            lambda: steps.add_double_float_flows(backend, tile, sums[0], split, 0),
        )
    yield (
        "tile to candidate groups",
        (codes,),
        lambda: steps.add_slots(backend, tile, sums, group, LANES, slots),
    )
    yield "tile, leaving groups", (codes,), lambda: steps.add_leaving(backend, tile, leaving, group)
    graph: Any = block_of(generate("random", vertices=side, density=0.5), backend)
    scores = GraphSampler(graph, rng).scores
    yield "edge product", graph.arrays, lambda: graph.laplacian_product(x[0, :side])
    yield "screening and scoring edges", graph.arrays, lambda: drawn_candidates(graph, scores, 0.5, 1.0, 0)
    yield "8 contraction runs", graph.arrays, lambda: mean_merge_times(graph, 8, rng)


def _seconds(backend: Backend, work: Callable[[], object]) -> float:
    work()
    backend.wait()
    start = time.perf_counter()
    for _ in range(_REPEATS):
        work()
    backend.wait()
    return (time.perf_counter() - start) / _REPEATS


def _copying(backend: Backend, arrays: tuple[Array, ...]) -> Callable[[], None]:
    targets = [backend.xp.empty_like(array) for array in arrays]

    def copy() -> None:
        for target, array in zip(targets, arrays, strict=True):
            target[:] = array

    return copy


def measure_kernels(backends: Sequence[Backend], show: Callable[[str], None]) -> list[dict[str, Any]]:
    """A row for each kernel and device. Each is shown as it comes."""
    rows, side, line = [], timings.vertices_for(backends), "{:30} {:7} {:>9} {:>9} {:>13}"
    show(line.format("kernel", "device", "ms", "GB/s", "times a copy"))
    for backend in backends:
        with backend.active():
            for name, arrays, work in _kernels(backend, side):
                size, seconds = sum(array.nbytes for array in arrays), _seconds(backend, work)
                copy_seconds = _seconds(backend, _copying(backend, arrays))
                rows.append(
                    dict(
                        kernel=name,
                        device=backend.name,
                        bytes=size,
                        seconds=seconds,
                        copy_seconds=copy_seconds,
                    )
                )
                figures = seconds * 1e3, size / seconds / 1e9, seconds / copy_seconds
                show(line.format(name, backend.name, *(f"{figure:.3g}" for figure in figures)))
    return rows
