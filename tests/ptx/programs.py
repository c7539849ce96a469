"""What the tests run under ThreadSanitizer: python -m tests.ptx.programs NAME [ARGUMENT]."""

import sys

import numpy as np
import pytest

from gpusparse.backend import CpuBackend, cuda
from gpusparse.cli.self_test import self_test
from gpusparse.storage.dense.steps import add_flows
from gpusparse.storage.dense.tiles import Span, Tile
from tests import standin

from .module import RawModule


def run_self_test():
    reference = {}
    outcomes = self_test(CpuBackend(), reference) + self_test(cuda.open_gpu(0), reference)
    sys.exit("\n".join(outcome["fault"] for outcome in outcomes if outcome["fault"]) or 0)


def run_planted_race():
    """The sums of groups, with a plain addition in place of the atomic one."""
    source = "\n".join(
        (cuda.KERNEL_FOLDER / name).read_text()
        for name in ("prelude.h", "random.h", "pins.h", "lanes.h", "edges.cu")
    )
    cuda.kernel_source = lambda: source.replace("atomicAdd(at, value)", "*at += value")
    backend = cuda.CudaBackend(0, sys.modules["cupy"])
    # Many sums have one copy, which all threads share.
    backend.group_sums(backend.put(np.arange(10_000, dtype=np.int32) % 7), backend.xp.ones(10_000), 9999)


def run_missing_barrier(which):
    """The tile product, without the barrier whose comment starts with these words."""
    names = "prelude.h", "random.h", "lanes.h", "tiles.h", "double_float.h", "patches.h", "tile_sums.cu"
    source = "\n".join((cuda.KERNEL_FOLDER / name).read_text() for name in names)
    assert f"team_sync();  // {which}" in source
    cuda.kernel_source = lambda: source.replace(f"team_sync();  // {which}", "//")
    backend = cuda.CudaBackend(0, sys.modules["cupy"])
    tile = Tile(Span(0, 128, 128, 128), backend.xp.ones(128 * 128), 128)
    add_flows(backend, tile, backend.xp.zeros((1, 256, 8)), backend.xp.ones((1, 256, 8)))


if __name__ == "__main__":
    standin.install(pytest.MonkeyPatch(), RawModule)
    programs = {
        "self-test": run_self_test,
        "planted-race": run_planted_race,
        "missing-barrier": run_missing_barrier,
    }
    programs[sys.argv[1]](*sys.argv[2:])
