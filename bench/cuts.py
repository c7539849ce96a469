"""Minimum cuts beside VieCut, and strengths."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import scipy.sparse

import gpusparse as gs

from . import graphs
from .measure import (
    Setup,
    in_fresh_process,
    product_seconds,
    require,
    resident,
    strength_bounds,
    table,
    timed,
)
from .memory import peak_mib

_PEER_SECONDS = 60
_PEER_MEMORY_SHARE = 0.8
_VIECUT = """
import json, statistics, sys, time, scipy.sparse
from chszlablib import Decomposition, Graph
matrix = scipy.sparse.load_npz(sys.argv[1])
graph, seconds = Graph.from_csr(matrix.indptr, matrix.indices, edge_weights=matrix.data.astype(int)), []
print(flush=True)
while len(seconds) < int(sys.argv[2]) and sum(seconds) < 10:
    start = time.perf_counter()
    value = Decomposition.mincut(graph, algorithm="exact", threads=1).cut_value
    seconds.append(time.perf_counter() - start)
print(json.dumps([statistics.median(seconds), int(value)]))
"""


def _viecut(graph: gs.Graph, repeats: int) -> tuple[float, int | None]:
    """Seconds and the cut; or no cut, and the seconds after which it was stopped for time or memory.

    Building its graph is not timed.
    """
    with tempfile.TemporaryDirectory() as folder:
        scipy.sparse.save_npz(f"{folder}/g.npz", graph.to_scipy(), compressed=False)
        command = [sys.executable, "-c", _VIECUT, f"{folder}/g.npz", str(repeats)]
        with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as peer:
            peer.stdout.readline()
            start = time.perf_counter()
            most_memory = psutil.virtual_memory().available * _PEER_MEMORY_SHARE
            while peer.poll() is None:
                if (
                    waited := time.perf_counter() - start
                ) > _PEER_SECONDS or peer.memory_info().rss > most_memory:
                    peer.kill()
                    return waited, None
                time.sleep(0.2)
            seconds, value = json.loads(peer.stdout.read().splitlines()[-1])
    return seconds, value


def mincut(setup: Setup) -> None:
    ratios = []

    def rows():
        for name, given in (
            *graphs.each(setup.data),
            *((name, make()) for name, make in graphs.SPARSE.items()),
        ):
            graph = graphs.with_whole_weights(graphs.largest_component(given))
            ours, cut = setup.median(
                lambda _, graph=graph: gs.min_cut(graph, device=setup.device),
                lambda cut, g=graph: cut.value == g.weight[cut.side[g.src] != cut.side[g.dst]].sum() > 0,
            )
            theirs, value = _viecut(graph, setup.repeats)
            require(value in (None, cut.value), f"{name}: VieCut finds {value}, and we find {cut.value}")
            ratios.append(theirs / ours)
            more = "over " * (value is None)
            yield name, int(cut.value), ours, f"{more}{theirs:.3g}", f"{more}{ratios[-1]:.3g}"
        yield "geometric mean", "", "", "", statistics.geometric_mean(ratios)

    table("Minimum cut", ("Graph", "Cut", "min_cut, s", "VieCut exact, s", "Times faster"), rows())


def small_cuts(setup: Setup) -> None:
    def rows():
        for name, graph in graphs.each(setup.data, "100 nearest of 20,000"):
            degrees = graph.to_scipy().sum(axis=1)
            seconds, cuts = setup.median(
                lambda _, graph=graph: gs.small_cuts(graph, device=setup.device),
                lambda cuts, degrees=degrees: len(cuts) == (degrees == degrees.min()).sum(),
            )
            yield (
                name,
                len(cuts),
                seconds,
                seconds / product_seconds(graph),
                peak_mib(setup, graph, "small_cuts"),
            )

    table("All minimum cuts", ("Graph", "Cuts", "Seconds", "Products", "Peak, MiB"), rows())


def strengths(setup: Setup) -> None:
    def rows():
        for name, graph in graphs.each(
            setup.data, "G(4000, 0.25)", "MNIST, sharp", "100 nearest of 20,000", "Northwestern25"
        ):
            unit = product_seconds(graph)
            least = gs.min_cut(graph, largest_component=True).value
            exact_seconds, exact = setup.median(
                lambda _, graph=graph: gs.strengths(graph, exact=True, device=setup.device),
                lambda k, g=graph, least=least: (
                    (g.weight / k).sum() < g.num_vertices and np.isclose(k.min(), least)
                ),
            )
            (seconds, lower), (default_seconds, _) = (
                setup.median(
                    lambda seed, graph=graph, find=find: find(graph, rng=seed, device=setup.device),
                    lambda k, exact=exact: (k <= exact).all(),
                )
                for find in (strength_bounds, gs.strengths)
            )
            cost = seconds, seconds / unit, peak_mib(setup, graph, "bounds")
            quality = (
                float(np.median(lower / exact)),
                float((graph.weight / lower).sum() / graph.num_vertices),
            )
            exact_cost = exact_seconds, exact_seconds / unit, peak_mib(setup, graph, "exact strengths")
            yield name, *cost, *quality, *exact_cost, default_seconds / exact_seconds

    header = "Graph", "Bounds, s", "Products", "Peak, MiB", "Median bound / exact", "Σ w/k̃ over n"
    table("Strengths", (*header, "Exact, s", "Products", "Peak, MiB", "Default over exact"), rows())


def st_cuts(setup: Setup) -> None:
    def rows():
        for name, graph in graphs.each(setup.data, "MNIST kernel", "100 nearest of 20,000"):
            last = graph.num_vertices - 1
            peer = graph.to_igraph()
            theirs, value = setup.median(
                lambda _, p=peer, t=last: p.maxflow_value(0, t, "weight"), lambda v: v > 0
            )
            ours, cut = setup.median(
                lambda _, g=graph, t=last: gs.st_cut(g, 0, t, device=setup.device),
                lambda cut, v=value: abs(cut.value / v - 1) < 1e-9,
            )
            yield name, cut.value, ours, theirs, theirs / ours

    table("Cuts between two vertices", ("Graph", "Cut", "st_cut, s", "igraph, s", "Times faster"), rows())
    script = "import sys; from bench.cuts import print_seeded_image; print_seeded_image(*sys.argv[1:])"
    header = "Bandwidth", "Seconds", "Peak MiB", "Pixel accuracy", "With the seeds alone"
    images = (json.loads(in_fresh_process(script, setup.device, width)) for width in ("1", "default"))
    table("A seeded image of 256 × 256", header, images)


def print_seeded_image(device: str, bandwidth: str) -> None:
    """Print the time, peak memory and pixel accuracy of `st_cut` on a bright disc in a noisy image."""
    y, x = (axis.ravel() for axis in np.mgrid[:256, :256])
    radius = np.hypot(x - 128, y - 128)
    in_disc, is_source = radius < 64, radius < 32
    brightness = 12 * in_disc + 0.5 * np.random.default_rng(0).normal(size=len(x))
    options = {} if bandwidth == "default" else {"bandwidth": float(bandwidth)}
    image = gs.similarity(np.column_stack((x, y, brightness)), **options)
    ends = np.flatnonzero(is_source), np.flatnonzero(radius > 128)
    seconds, cut = timed(lambda: gs.st_cut(image, *ends, device=device))
    accuracy = (f"{np.mean(side == in_disc):.1%}" for side in (cut.side, is_source))
    print(json.dumps([bandwidth, seconds, resident("VmHWM") / 2**20, *accuracy]))
