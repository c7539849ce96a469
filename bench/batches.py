"""Many small graphs: against ten lines of NumPy, on two threads, and as a job of files."""

import functools
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.csgraph import laplacian

import gpusparse as gs
from gpusparse.algorithms.sparsify import union_engine
from gpusparse.backend.cuda import open_gpu
from gpusparse.generate import generate
from tests import standin

from .measure import Setup, in_fresh_process, require, resident, table, timed

_EPSILON = 0.5
_SHAPES = (10_000, 50), (1000, 100), (100, 400)
_COMPARED = 30  # graphs that also go one at a time


def correlations(count: int, size: int) -> np.ndarray:
    """Absolute correlation matrices of 100 samples, with four modules each."""
    rng, stack = np.random.default_rng(0), np.empty((count, size, size))
    for matrix in stack:
        series = 0.7 * rng.normal(size=(4, 100))[np.arange(size) % 4] + rng.normal(size=(size, 100))
        matrix[:] = abs(np.corrcoef(series)) * (1 - np.eye(size))
    return stack


def _error(matrix: np.ndarray, sample: np.ndarray) -> float:
    return abs(scipy.linalg.eigvalsh(laplacian(sample)[1:, 1:], laplacian(matrix)[1:, 1:]) - 1).max()


def one_draw(matrix: np.ndarray, rng: np.random.Generator) -> float:
    """The baseline: one sample by exact resistances, and its spectral error. There is no repair."""
    inverse = np.linalg.inv(laplacian(matrix) + 1 / len(matrix))
    resistance = inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse
    chance = np.minimum(1, 2.3 / _EPSILON**2 * matrix * resistance)
    sample = np.where(np.triu(rng.random(matrix.shape) < chance, 1), matrix / np.maximum(chance, 1e-300), 0)
    return _error(matrix, sample + sample.T)


def _batch(setup: Setup, graphs, threads: int) -> dict:
    with mock.patch.dict(os.environ, GPUSPARSE_THREADS=str(threads)):
        return gs.sparsify_batch(graphs, epsilon=_EPSILON, rng=0, device=setup.device)


def _single_calls(setup: Setup, stack: np.ndarray) -> list[gs.Sparsifier]:
    with mock.patch.dict(os.environ, GPUSPARSE_THREADS="1"):
        return [setup.sparsify(matrix, seed, epsilon=_EPSILON) for seed, matrix in enumerate(stack)]


def _best_of(setup: Setup, works: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The least time of each. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [{name: timed(work)[0] for name, work in works.items()} for _ in range(min(setup.repeats, 3))]
    return {name: min(each[name] for each in rounds) for name in works}


def _stack_row(setup: Setup, stack: np.ndarray) -> tuple:
    count, rng = len(stack), np.random.default_rng(0)
    seconds = _best_of(
        setup,
        {
            "draws": lambda: [one_draw(matrix, rng) for matrix in stack[: count // 5]],
            "one thread": lambda: _batch(setup, stack, 1),
            "a tenth": lambda: _batch(setup, stack[: count // 10], 1),
            "two threads": lambda: _batch(setup, stack, 2),
            "single": lambda: _single_calls(setup, stack[:_COMPARED]),
        },
    )
    ours = list(_batch(setup, stack[:_COMPARED], 1).values())
    for matrix, result in zip(stack, ours, strict=False):
        require(_error(matrix, result.graph.to_scipy().toarray()) <= _EPSILON, "a false certificate")
    with mock.patch.object(union_engine, "MOST_VERTICES", 0):
        by_passes = _single_calls(setup, stack[:_COMPARED])
    edges = [sum(result.graph.num_edges for result in results) for results in (ours, by_passes)]
    one, draw = seconds["one thread"], seconds["draws"] / (count // 5)
    ratios = one / seconds["two threads"], one / seconds["a tenth"], edges[0] / edges[1]
    return (
        f"{count:,} of {stack.shape[1]}",
        one,
        one / count / draw,
        seconds["single"] / _COMPARED / draw,
        *ratios,
    )


def _stacks(setup: Setup):
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield from (_stack_row(setup, correlations(*shape)) for shape in _SHAPES)


def print_working_memory(count: str) -> None:
    """The peak of a call, less what its results hold."""
    logging.disable()
    stack = correlations(int(count), 50)
    gs.sparsify_batch(stack[:2])
    before = resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")
    results = gs.sparsify_batch(stack, epsilon=_EPSILON, device="cpu")
    arrays = sum(24 * result.graph.num_edges for result in results.values())
    print(resident("VmHWM") - before, arrays)
    with tempfile.TemporaryDirectory() as folder:
        gs.write({0: results[0]}, f"{folder}/all.parquet")  # which loads the libraries
        before = resident("VmRSS")
        Path("/proc/self/clear_refs").write_text("5")
        gs.write(results, f"{folder}/all.parquet")
        print(resident("VmHWM") - before)


def _memory():
    for count in 1000, 10_000:
        script = (
            "import sys; from bench.batches import print_working_memory; print_working_memory(sys.argv[1])"
        )
        yield (
            count,
            *(int(word) / 2**20 for word in in_fresh_process(script, count, GPUSPARSE_THREADS="1").split()),
        )


def _job(setup: Setup):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.npy") for number in range(1000)]
        for path, matrix in zip(paths, correlations(len(paths), 50), strict=True):
            np.save(path, matrix)
        Path(folder, "jobs.yaml").write_text(
            f"jobs: [{{input: '*.npy', epsilon: {_EPSILON}, device: {setup.device}}}]"
        )
        command = [sys.executable, "-m", "gpusparse", "run", f"{folder}/jobs.yaml"]
        call = timed(lambda: gs.sparsify_batch(paths, epsilon=_EPSILON, device=setup.device))[0]
        yield (
            call,
            *(timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(2)),
        )


def _host_seconds(work: Callable[[str], object]) -> float:
    """The time of a call on the stand-in for CuPy, less that inside its kernels and array functions.

    Uploads, downloads and our own launcher count as the host's. CuPy's own cost for each call does not.
    """
    with pytest.MonkeyPatch.context() as patch:
        open_gpu.cache_clear()
        meter = standin.install(patch)
        meter.capacity += 8 << 30
        seconds = []
        for _ in range(3):
            before = meter.device_seconds
            seconds.append(timed(lambda: work("cuda"))[0] - (meter.device_seconds - before))
    open_gpu.cache_clear()
    return min(seconds)


def _share_rows(setup: Setup):
    works = {
        f"{count:,} graphs of {size}": functools.partial(
            gs.sparsify_batch, correlations(count, size), epsilon=_EPSILON
        )
        for count, size in _SHAPES
    }
    works["100 nearest of 20,000"] = functools.partial(gs.sparsify, generate("neighbours", vertices=20_000))
    with mock.patch.dict(os.environ, GPUSPARSE_THREADS="1"):
        for name, work in works.items():
            whole = _best_of(setup, {"cpu": functools.partial(work, rng=0, device="cpu")})["cpu"]
            host = _host_seconds(lambda device, work=work: work(rng=0, device=device))
            yield name, whole, host, f"{host / whole:.1%}"


def host_share(setup: Setup) -> None:
    header = "Call", "One CPU thread, s", "Left on the host, s", "Share"
    table("What would stay on the host, however fast the GPU", header, _share_rows(setup))


def batches(setup: Setup) -> None:
    _batch(setup, correlations(2, 20), 1)
    header = "Graphs", "Seconds", "Draws", "One call, in draws", "Two threads' gain", "Time over a tenth's"
    table("Stacks, on one thread", (*header, "Edges over those by passes"), _stacks(setup))
    table(
        "Memory", ("Graphs of 50", "Added MiB", "Arrays of the results, MiB", "Added by writing"), _memory()
    )
    table("1,000 files", ("sparsify_batch, s", "Job, s", "Rerun, s"), _job(setup))
