"""The kernels as NVRTC compiles them. These tests skip where it is not installed."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.algorithms.cut_search.search import Searcher
from gpusparse.backend import LANES
from gpusparse.backend.cuda import open_gpu
from gpusparse.storage.inputs import as_input
from tests import families, standin
from tests.conftest import require
from tests.ptx.counting import LoadCountingModule, TracedModule
from tests.ptx.instructions import UnknownInstruction
from tests.ptx.module import RawModule
from tests.ptx.translation import translate


def under_thread_sanitizer(program, folder, *arguments):
    require("cuda.bindings.nvrtc")
    runtime = subprocess.check_output(["gcc", "-print-file-name=libtsan.so"], text=True).strip()
    # The host library is not built for the sanitizer, so it keeps to one thread.
    settings = {"GPUSPARSE_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TSAN_OPTIONS": "halt_on_error=1"}
    command = [
        "env",
        f"LD_PRELOAD={runtime}",
        sys.executable,
        "-P",
        "-m",
        "tests.ptx.programs",
        program,
        *arguments,
    ]
    # Older sanitizers cannot start where addresses are randomised widely.
    fixed_addresses = ["setarch", platform.machine(), "-R"]
    if subprocess.run([*fixed_addresses, "true"], capture_output=True, check=False).returncode == 0:
        command = fixed_addresses + command
    # The sanitizer wraps dlopen, and NVRTC then misses the library that lies beside it.
    nvrtc = require("cuda.pathfinder").load_nvidia_dynamic_lib("nvrtc").abs_path
    settings["LD_LIBRARY_PATH"] = str(Path(nvrtc).parent)
    settings["TMPDIR"] = str(folder)
    settings["PYTHONPATH"] = str(Path(__file__).parents[2])
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=False)


def test_the_self_test_passes_on_the_ptx_with_no_race(tmp_path):
    run = under_thread_sanitizer("self-test", tmp_path)
    assert run.returncode == 0 and "ThreadSanitizer" not in run.stderr, run.stderr


def test_a_planted_race_is_caught(tmp_path):
    run = under_thread_sanitizer("planted-race", tmp_path)
    assert run.returncode != 0 and "data race" in run.stderr and "group_sums" in run.stderr, run.stderr


@pytest.mark.parametrize("barrier", ["the strip", "the warps"])
def test_a_missing_barrier_is_caught(tmp_path, barrier):
    run = under_thread_sanitizer("missing-barrier", tmp_path, barrier)
    assert run.returncode != 0 and "data race" in run.stderr and "gather_flows" in run.stderr, run.stderr


@pytest.mark.parametrize(
    "line", ["bar.sync 1", "add.rz.f64 %fd1, %fd1, %fd1", "mov.u32 %r1, %tid.y", ".shared .b8 tile[8]"]
)
def test_an_unknown_instruction_is_an_error(line):
    kernel = ".visible .entry k(\n.param .u64 k_param_0\n)\n{\n%s;\nret;\n}"
    assert translate(kernel % "add.rn.f64 %fd1, %fd1, %fd1")[1] == {"k": ([8], None)}
    with pytest.raises(UnknownInstruction):
        translate(kernel % line)


def test_products_are_two_launches_and_the_search_adds_no_zeros(meter, monkeypatch):
    require("cuda.bindings.nvrtc")
    standin.install(monkeypatch, RawModule)
    backend = open_gpu(0)
    graph, x = as_input(families.complete(200)).edges(backend), backend.uniforms(0, 200, LANES)
    meter.reset()
    graph.laplacian_product(x)
    assert meter.launches <= 2 and meter.atomic_adds < 1.25 * LANES * graph.num_edges
    with backend.active():
        Searcher(graph, np.random.default_rng(0)).search(
            graph.reweighted(2 * backend.uniforms(1, graph.num_edges))
        )
    assert "flip_losses" in meter.kernels and meter.zeros_added["flip_losses"] == 0


def test_a_tile_product_loads_and_computes_little_for_each_pair(meter, monkeypatch):
    require("cuda.bindings.nvrtc")
    standin.install(monkeypatch, LoadCountingModule)
    backend, vertices = open_gpu(0), 1000
    rows = gs.similarity(np.random.default_rng(0).normal(size=(vertices, 20)))
    edges, x = as_input(rows).edges(backend, 1e-3), backend.uniforms(0, vertices, LANES)
    edges.degrees.sum()  # the first pass fills the cache
    for product, most_instructions in (edges.laplacian_product, 26), (edges.double_float_product, 1.5):
        LoadCountingModule.sectors = meter.float64_instructions = 0
        product(x)
        assert 0 < LoadCountingModule.sectors <= 0.5 * rows.num_edges
        assert 0 < meter.float64_instructions <= most_instructions * rows.num_edges


def test_no_atomic_adds_of_a_sparsify_crowd_onto_a_few_addresses(meter, monkeypatch):
    require("cuda.bindings.nvrtc")
    standin.install(monkeypatch, TracedModule)
    monkeypatch.setattr(TracedModule, "crowded", frozenset())
    rows = gs.similarity(np.random.default_rng(0).normal(size=(2000, 20)))
    gs.sparsify(rows, rng=0, device="cuda")
    assert "boundary_weights" in meter.kernels and not TracedModule.crowded
