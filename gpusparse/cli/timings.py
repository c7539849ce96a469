"""`doctor --bench`: the main calls on each device, and the costs that explain their times."""

import functools
import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import api
from ..backend import LANES, Backend, to_host
from ..generate import generate
from ..reporting.progress import journal, muted
from ..storage.inputs import as_input

VERTICES = 4000
_BYTES_AT_SCALE_ONE, _MOST_SCALE = 2 << 30, 3.0  # of free memory; past that the CPU would take too long
_WIDE = 1200
_GRAM_BAND = 1000
_GRAM = f"the float32 Gram matrix of rows of {_WIDE:,} columns"
_CORRELATIONS = "sparsify those rows, correlation⁶"
_REPEATS = 200  # of a step that is too short to time alone

Work = Callable[[Backend], object]


def vertices_for(backends: Sequence[Backend]) -> int:
    """The size of the inputs. A large GPU needs larger ones, or most of it idles."""
    free = min(backend.free_bytes() for backend in backends)
    scale = min((free / _BYTES_AT_SCALE_ONE) ** 0.5, _MOST_SCALE) if len(backends) > 1 else 1
    return VERTICES * max(int(scale), 1)


def _workloads(vertices: int) -> dict[str, Work]:
    dense = generate("random", vertices=vertices, density=0.25)
    sparse = generate("neighbours", vertices=5 * vertices)
    rows = api.similarity(generate("points", vertices=vertices * 3 // 2))
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(12, _WIDE))[rng.integers(12, size=2 * vertices)] / 2
    wide += rng.normal(size=wide.shape)
    correlations = api.similarity(wide, "correlation", power=6, negative="abs")
    narrow: Any = functools.cache(lambda backend: backend.put(wide.astype(np.float32)))
    small = api.sparsify(dense, rng=0, device="cpu")
    tiny = generate("random", vertices=VERTICES // 10, density=0.25)
    cells = rng.random((vertices**2 // VERTICES // 4, 100, 100))
    stack = cells + cells.swapaxes(1, 2)
    resident: Any = functools.cache(as_input(dense).edges)

    def public(function: Callable[..., object], *inputs: object, **options: Any) -> Work:
        return lambda backend: function(*inputs, rng=0, device=backend.name, **options)

    def products(backend: Backend) -> None:
        x = backend.uniforms(0, vertices, LANES)
        for _ in range(_REPEATS):
            resident(backend).laplacian_product(x)

    def gram(backend: Backend) -> None:
        rows = narrow(backend)
        for top in range(0, len(rows), _GRAM_BAND):
            backend.inner_products(rows[top : top + _GRAM_BAND], rows[top:])

    return {
        _GRAM: gram,
        _CORRELATIONS: public(api.sparsify, correlations),
        f"sparsify {dense.num_edges:,} edges, dense": public(api.sparsify, dense),
        f"sparsify {sparse.num_edges:,} edges, neighbours": public(api.sparsify, sparse),
        f"sparsify {rows.num_vertices:,} rows": public(api.sparsify, rows),
        f"sparsify_batch, {len(stack):,} graphs of 100 vertices": public(
            api.sparsify_batch, stack, epsilon=0.5
        ),
        f"sparsify {tiny.num_edges:,} edges, optimized": public(api.sparsify, tiny, method="optimized"),
        "verify, dense": public(api.verify, dense, small),
        "strengths, dense": public(api.strengths, dense),
        f"1,000 Karger runs on {tiny.num_edges:,} edges": public(
            api.min_cut, tiny, method="karger", runs=1000
        ),
        f"{_REPEATS} Laplacian products, dense": products,
        f"{_REPEATS} launches": lambda backend: [backend.uniforms(0, 1) for _ in range(_REPEATS)],
        f"{_REPEATS} launches, each awaited": lambda backend: [
            to_host(backend.uniforms(0, 1)) for _ in range(_REPEATS)
        ],
        "upload the dense graph": lambda backend: [
            backend.put(np.array(a)) for a in (dense.src, dense.dst, dense.weight)
        ],
    }


def _timed(work: Work, backend: Backend) -> dict[str, Any]:
    """Twice, since a first run may compile kernels."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        with backend.active(), journal() as log:
            work(backend)
            backend.wait()
        seconds.append(time.perf_counter() - start)
    return {"first_seconds": seconds[0], "seconds": seconds[1], "stages": log.timings}


def measure(backends: Sequence[Backend], show: Callable[[str], None]) -> list[dict[str, Any]]:
    """A row for each workload, whose lines are shown as they come. The first backend is the CPU."""
    rows: list[dict[str, Any]] = []
    show(_line("work", "device", "first run, s", "again, s", "over cpu", "stages, s"))
    with muted():
        for name, work in _workloads(vertices_for(backends)).items():
            devices, faults = dict[str, Any](), {}
            for backend in backends:
                try:
                    run = devices[backend.name] = _timed(work, backend)
                except Exception:  # the table must be whole whatever breaks
                    faults[backend.name] = traceback.format_exc()
                    show(f"FAILED {name} on {backend.name}:\n{faults[backend.name]}")
                    continue
                speed = f"{devices['cpu']['seconds'] / run['seconds']:.2f}×" if "cpu" in devices else ""
                stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in run["stages"].items())
                show(
                    _line(
                        name,
                        backend.name,
                        f"{run['first_seconds']:.3f}",
                        f"{run['seconds']:.3f}",
                        speed,
                        stages,
                    )
                )
            rows.append({"work": name, "devices": devices, "faults": faults})
    grams, jobs = (
        next(row["devices"] for row in rows if row["work"] == name) for name in (_GRAM, _CORRELATIONS)
    )
    for device in grams.keys() & jobs.keys():
        jobs[device]["grams"] = ratio = jobs[device]["seconds"] / grams[device]["seconds"]
        show(f"On {device}, the correlation job takes {ratio:.1f} times as long as its Gram matrix.")
    return rows


def _line(work: str, device: str, first: str, again: str, speed: str, stages: str) -> str:
    return f"{work:50} {device:7} {first:>12} {again:>9} {speed:>9}  {stages}".rstrip()
