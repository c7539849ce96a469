"""The default method: time, size, memory and scaling. Also reading, and the start-up."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import gpusparse as gs
from gpusparse.generate import generate

from . import graphs
from .measure import EPSILON, Setup, cuts_hold, in_fresh_process, product_seconds, resident, table, timed


def _certified(setup: Setup, graph: gs.Graph) -> tuple[float, gs.Sparsifier]:
    return setup.median(lambda seed: setup.sparsify(graph, seed), lambda small: cuts_hold(graph, small))


def sparsify(setup: Setup) -> None:
    sizes = []

    def rows():
        for name, graph in graphs.each(setup.data):
            (seconds, small), unit = _certified(setup, graph), product_seconds(graph)
            sizes.append(small.graph.num_edges * EPSILON**2 / graph.num_vertices)
            yield (
                name,
                graph.num_vertices,
                graph.num_edges,
                small.graph.num_edges,
                sizes[-1],
                seconds,
                seconds / unit,
            )
        yield "median", "", "", "", statistics.median(sizes), "", ""

    header = "Graph", "Vertices", "Edges in", "Edges out", "Out·ε²/n", "Seconds", "Products"
    table(f"Certified sparsify, ε = {EPSILON}", header, rows())

    def against_random():
        for name, graph in graphs.each(setup.data, "100 nearest of 20,000", "chain of 20 cliques"):
            yield name, _certified(setup, graph)[0] / _certified(setup, graphs.random_like(graph))[0]

    table("Thin graphs", ("Graph", "Time over a random graph's of equal n and m"), against_random())


def extra_memory(folder: str, device: str) -> None:
    """Print the peak resident bytes that one call adds. The input is loaded with no temporaries."""
    src, dst, weight = (np.load(f"{folder}/{name}.npy") for name in ("src", "dst", "weight"))
    graph = gs.Graph(num_vertices=int(dst.max()) + 1, src=src, dst=dst, weight=weight)
    gs.sparsify(np.ones((100, 100)), rng=0, device=device)  # loads the libraries
    before = resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")
    gs.sparsify(graph, epsilon=EPSILON, rng=0, device=device)
    print(resident("VmHWM") - before)


def _extra_memory(setup: Setup, graph: gs.Graph) -> int:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("src", "dst", "weight"):
            np.save(f"{folder}/{name}.npy", getattr(graph, name))
        script = "import sys; from bench.speed import extra_memory; extra_memory(*sys.argv[1:])"
        return int(in_fresh_process(script, folder, setup.device))


def scaling(setup: Setup) -> None:
    def on_threads(graph: gs.Graph, threads: int) -> float:
        os.environ["GPUSPARSE_THREADS"] = str(threads)
        try:
            return _certified(setup, graph)[0]
        finally:
            del os.environ["GPUSPARSE_THREADS"]

    rows = (
        (name, _extra_memory(setup, graph) / graph.num_edges, on_threads(graph, 1) / on_threads(graph, 2))
        for name, graph in graphs.each(setup.data, "MNIST kernel", "G(6400, 0.5)", "R-MAT")
    )
    table(
        "Memory and threads",
        ("Graph", "Peak host bytes an edge, beyond the input", "2 threads against 1"),
        rows,
    )

    def tenfold():
        for name, pair in {
            "G(2024, 0.5) to G(6400, 0.5)": ((2024, 0.5), (6400, 0.5)),
            "G(6400, 0.05) to G(6400, 0.5)": ((6400, 0.05), (6400, 0.5)),
        }.items():
            small, large = (generate("random", vertices=size, density=density) for size, density in pair)
            seconds = _certified(setup, large)[0] / _certified(setup, small)[0]
            yield name, seconds, _extra_memory(setup, large) / _extra_memory(setup, small)

    table("Ten times the edges", ("Graphs", "Times the time", "Times the memory"), tenfold())


def reading(setup: Setup) -> None:
    rng, lines = np.random.default_rng(0), 10_000_000
    columns = {"source": rng.integers(100_000, size=lines), "target": rng.integers(100_000, size=lines)}
    real = columns["source"] != columns["target"]

    def rows():
        for name, weight in (("unweighted", None), ("weighted", rng.random(lines).round(6) + 0.5)):
            total = real.sum() if weight is None else weight[real].sum()
            with tempfile.TemporaryDirectory() as folder:
                path = f"{folder}/edges.csv"
                csv.write_csv(pa.table(columns | ({} if weight is None else {"weight": weight})), path)
                theirs, _ = setup.median(
                    lambda _, path=path: csv.read_csv(path).num_rows, lambda count: count == lines
                )
                ours, _ = setup.median(
                    lambda _, path=path: gs.read(path),
                    lambda g, total=total: np.isclose(g.weight.sum(), total),
                )
            yield name, ours, theirs, ours / theirs

    table(
        "Reading 10M shuffled lines", ("Edge list", "gs.read, s", "pyarrow.csv.read_csv, s", "Ratio"), rows()
    )


def startup(setup: Setup) -> None:
    def seconds(*command: object) -> float:
        runs = (timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(15))
        return statistics.median(runs)

    ours = seconds(Path(sys.executable).with_name("gpusparse"), "--help")
    theirs = seconds(sys.executable, "-c", "import numpy")
    table("Start-up", ("gpusparse --help, s", "import numpy, s", "Ratio"), [(ours, theirs, ours / theirs)])
