"""What a GPU would be asked to do, counted with no GPU: the real PTX runs under the tests' stand-in."""

import os
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import gpusparse as gs
from gpusparse.backend import LANES
from gpusparse.backend.cuda import open_gpu
from gpusparse.generate import generate
from gpusparse.io.objects.adapting import adapt
from gpusparse.io.options import ReadOptions
from gpusparse.storage.inputs import as_input

from . import graphs
from .measure import EPSILON, Setup, in_fresh_process, table
from .modules import planted

_ON_GPU = {"rng": 0, "device": "cuda"}
_COLD_START = """
import gpusparse as gs, logging
from gpusparse.io.objects.adapting import adapt
from gpusparse.io.options import ReadOptions
from gpusparse.generate import generate
from tests.simulator.native import counts
logging.disable()
gs.sparsify(generate("random", vertices=4000, density=0.25), rng=0, device="cuda")
print(counts["modules loaded"])
"""


@contextmanager
def _metered(module):
    from pytest import MonkeyPatch

    from tests import standin

    open_gpu.cache_clear()
    with MonkeyPatch.context() as patch:
        yield standin.install(patch, module)
    open_gpu.cache_clear()


def _calls(setup: Setup):
    for name, graph in graphs.each(setup.data, "G(4000, 0.25)", "100 nearest of 20,000"):
        small = gs.sparsify(graph, epsilon=EPSILON, rng=0, device="cpu").graph
        yield name, "sparsify", lambda graph=graph: gs.sparsify(graph, epsilon=EPSILON, **_ON_GPU)
        yield name, "verify", lambda graph=graph, small=small: gs.verify(graph, small, **_ON_GPU)
        yield name, "strengths", lambda graph=graph: gs.strengths(graph, **_ON_GPU)
    yield (
        "R-MAT on 32,768",
        "sparsify",
        lambda: gs.sparsify(generate("rmat", vertices=1 << 15, degree=200), **_ON_GPU),
    )
    graph = generate("random", vertices=400, density=0.25)
    yield (
        "G(400, 0.25)",
        "1,000 Karger runs",
        lambda: gs.min_cut(graph, method="karger", runs=1000, **_ON_GPU),
    )
    rows = gs.similarity(generate("points", vertices=2000))
    yield "2,000 rows", "sparsify", lambda: gs.sparsify(rows, epsilon=EPSILON, **_ON_GPU)
    yield "2,000 rows", "partition", lambda: gs.partition(rows, **_ON_GPU)
    genes = gs.similarity(planted(2000, 130, 10)[0], "correlation", power=6, negative="abs")
    yield "2,000 rows, correlation⁶", "sparsify", lambda: gs.sparsify(genes, epsilon=EPSILON, **_ON_GPU)
    yield "2,000 rows, correlation⁶", "partition", lambda: gs.partition(genes, **_ON_GPU)


def _work(setup: Setup):
    from tests.ptx.counting import RolledModule

    with _metered(RolledModule) as meter:
        for name, call, work in _calls(setup):
            meter.reset()
            meter.capacity = meter.used + (8 << 30)
            work()
            walk, kernel = max(zip(meter.walks, meter.kernels, strict=True))
            moved = meter.bytes_moved / 1e9, meter.atomic_adds / 1e6
            yield name, call, meter.launches, meter.syncs, *moved, f"{walk:,} ({kernel})"


def _kernel_counts():
    from tests.ptx.counting import TracedModule

    with _metered(TracedModule):
        backend, graph = open_gpu(0), generate("random", vertices=1000)
        as_input(graph).edges(backend).laplacian_product(backend.uniforms(0, 1000, LANES))
        yield (
            "Memory sectors that a Laplacian product's atomic adds touch, an edge",
            TracedModule.sectors / graph.num_edges,
        )
        gs.sparsify(gs.similarity(generate("points", vertices=2000, dimensions=20)), **_ON_GPU)
        yield "Kernels whose atomic adds crowd onto a few addresses", ", ".join(TracedModule.crowded) or 0
    root = Path(__file__).parents[1]
    folders = root / "tests" / "simulator" / "site", root / ".venv-simulator"
    with tempfile.TemporaryDirectory() as cache:
        path = os.pathsep.join(filter(None, (*map(str, folders), os.environ.get("PYTHONPATH"))))
        yield (
            "Modules compiled in a cold sparsify",
            int(in_fresh_process(_COLD_START, PYTHONPATH=path, CUPY_CACHE_DIR=cache)),
        )


def _tile_passes():
    from tests.ptx.counting import LoadCountingModule

    with _metered(LoadCountingModule) as meter:
        backend, vertices = open_gpu(0), 1000
        rows = gs.similarity(generate("points", vertices=vertices, dimensions=20))
        matrix = adapt(gs.read(rows).to_scipy().toarray().astype(np.float32), ReadOptions())
        x, pairs = backend.uniforms(0, vertices, LANES), vertices * (vertices - 1) // 2
        group = backend.put(np.arange(vertices, dtype=np.int32) % LANES)
        for tiles, source in ("kept", rows), ("a float32 matrix", matrix):
            edges = as_input(source).edges(backend, 1e-3)
            edges.degrees.sum()  # the first pass fills the cache
            for name, work in (
                ("product", partial(edges.laplacian_product, x)),
                ("product in double-float", partial(edges.double_float_product, x)),
                ("weights to groups", partial(edges.weights_to_groups, group, 1)),
                ("weights that leave groups", partial(edges.boundary_weights, group, LANES)),
            ):
                LoadCountingModule.sectors = meter.float64_instructions = meter.atomic_adds = 0
                work()
                found = LoadCountingModule.sectors, meter.float64_instructions, meter.atomic_adds
                yield tiles, name, *(count / pairs for count in found)


def counts(setup: Setup) -> None:
    header = (
        "Input",
        "Call",
        "Launches",
        "Synchronisations",
        "GB moved",
        "Atomic adds, millions",
        "Longest walk",
    )
    table("Work for a GPU", header, _work(setup))
    header = "Tiles", "Pass", "Sectors loaded", "Float64 instructions", "Atomic adds"
    table("For each pair of 1,000 rows", header, _tile_passes())
    table("Kernels", ("Count", "Value"), _kernel_counts())
