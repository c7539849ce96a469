"""What a GPU would be asked to do, counted with no GPU: the real PTX runs under the tests' stand-in."""

import gpusparse as gs
from gpusparse.backend.cuda import open_gpu
from gpusparse.generate import generate

from . import graphs
from .measure import EPSILON, Setup, table

# For the estimate alone. None of these was measured.
_LAUNCH_SECONDS = 20e-6
_SYNCHRONISATION_SECONDS = 30e-6
_BYTES_A_SECOND = 1e12
_ATOMIC_ADDS_A_SECOND = 2e10


def _calls(setup: Setup):
    on_gpu = {"rng": 0, "device": "cuda"}
    for name, graph in graphs.each(setup.data, "G(4000, 0.25)", "100 nearest of 20,000"):
        small = gs.sparsify(graph, epsilon=EPSILON, rng=0, device="cpu").graph
        yield name, "sparsify", lambda graph=graph: gs.sparsify(graph, epsilon=EPSILON, **on_gpu)
        yield name, "verify", lambda graph=graph, small=small: gs.verify(graph, small, **on_gpu)
        yield name, "strengths", lambda graph=graph: gs.strengths(graph, **on_gpu)
    graph = generate("random", vertices=400, density=0.25)
    yield "G(400, 0.25)", "1,000 Karger runs", lambda: gs.min_cut(graph, method="karger", runs=1000, **on_gpu)
    rows = gs.similarity(generate("points", vertices=2000))
    yield "similarity of 2,000 rows", "sparsify", lambda: gs.sparsify(rows, epsilon=EPSILON, **on_gpu)


def counts(setup: Setup) -> None:
    from pytest import MonkeyPatch

    from tests import standin
    from tests.ptx.module import RawModule

    def rows(meter):
        for name, call, work in _calls(setup):
            meter.reset()
            meter.capacity = meter.used + (4 << 30)
            work()
            estimate = meter.launches * _LAUNCH_SECONDS + meter.syncs * _SYNCHRONISATION_SECONDS
            estimate += meter.bytes_moved / _BYTES_A_SECOND + meter.atomic_adds / _ATOMIC_ADDS_A_SECOND
            yield (
                name,
                call,
                meter.launches,
                meter.syncs,
                meter.bytes_moved / 1e9,
                meter.atomic_adds / 1e6,
                estimate,
            )

    header = "Input", "Call", "Launches", "Synchronisations", "GB moved", "Atomic adds, millions"
    open_gpu.cache_clear()
    with MonkeyPatch.context() as patch:
        table("Work for a GPU", (*header, "Estimated seconds"), rows(standin.install(patch, RawModule)))
    open_gpu.cache_clear()
