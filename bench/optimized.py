"""method="optimized" beside the default."""

import functools
import statistics
import tracemalloc

import numpy as np
from scipy.spatial import KDTree

import gpusparse as gs

from . import graphs
from .baselines import ratio_range
from .measure import EPSILON, Setup, require, table, timed


def _nearest_in_the_plane() -> gs.Graph:
    points = np.random.default_rng(0).random((600, 2))
    nearest = KDTree(points).query(points, 31)[1]
    return graphs.shuffled(np.repeat(np.arange(600), 31), nearest.ravel(), 600)


def _genes(setup: Setup, count: int) -> gs.Graph:
    reading = {"part": "LiverMale3600.csv", "columns": "9-132"}
    genes = gs.similarity(
        setup.data / "rows" / "MaleLiver-Data.zip",
        "correlation",
        power=6,
        negative="abs",
        missing="mean",
        read_options=reading,
    )
    return gs.read(gs.read(genes).to_scipy()[:count, :count])


def _inputs(setup: Setup):
    yield "Complete", gs.read(np.ones((100, 100)))
    yield from graphs.each(setup.data, "DSJC250.9", "Marvel", "Schaefer 400")
    yield "30 nearest in the plane", _nearest_in_the_plane()
    if (setup.data / "rows").is_dir():
        yield "Liver genes, abs(r)⁶", _genes(setup, 600)


def _product_seconds(size: int) -> float:
    left, right = np.random.default_rng(0).random((2, size, size), np.float32)
    return statistics.median(timed(lambda: left @ right)[0] for _ in range(15))


def _checked(graph: gs.Graph, small: gs.Sparsifier) -> gs.Sparsifier:
    (least, greatest), (lower, upper) = ratio_range(graph, small.graph), small.guarantee.bounds
    require(lower <= least and greatest <= upper + 1e-9, "a false certificate")
    return small


def _row(setup: Setup, name: str, graph: gs.Graph, shares: tuple[float, ...]) -> tuple:
    before = _product_seconds(graph.num_vertices)
    seconds, small = timed(lambda: setup.sparsify(graph, epsilon=EPSILON, method="optimized"))
    products = 2 * seconds / (before + _product_seconds(graph.num_vertices))
    sizes = setup.sparsify(graph).graph.num_edges, _checked(graph, small).graph.num_edges
    errors = [
        " → ".join(
            f"{_checked(graph, setup.sparsify(graph, keep=share, method=method)).guarantee.epsilon:.3f}"
            for method in ("auto", "optimized")
        )
        for share in shares
    ]
    return name, graph.num_vertices, *sizes, sizes[1] / sizes[0], seconds, products, *errors


_HEADER = "Graph", "Vertices", "Default", "Optimized", "Ratio", "Seconds", "Products"


def optimized(setup: Setup) -> None:
    rows = (_row(setup, *each, (0.1, 0.3)) for each in _inputs(setup))
    table(f"Edges at ε = {EPSILON}", (*_HEADER, "ε at 10%", "ε at 30%"), rows)


def nearest(vertices: int, dimensions: int) -> gs.Graph:
    """The 60 nearest neighbours: of uniform points in the plane, or of Gaussian ones in more dimensions."""
    rng = np.random.default_rng(0)
    points = rng.random((vertices, 2)) if dimensions == 2 else rng.normal(size=(vertices, dimensions))
    found = KDTree(points).query(points, 61, workers=-1)[1]
    return graphs.shuffled(np.repeat(np.arange(vertices), 61), found.ravel(), vertices)


def _large_inputs(setup: Setup):
    shares = {"bcsstk13, absolute": 0.3, "facebook_combined": 0.3, "Northwestern25": 0.2}
    for name, graph in graphs.each(setup.data, *shares):
        yield name, graphs.largest_component(graph), shares[name]
    yield "60 nearest of 20,000, in the plane", nearest(20_000, 2), 0.15
    yield "The same in 8 dimensions", nearest(20_000, 8), 0.15


def _peak_bytes(work) -> int:
    """NumPy's arrays, which hold nearly all that a call takes."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _pruned_rows(setup: Setup):
    for name, graph, share in _large_inputs(setup):
        works = [
            functools.partial(setup.sparsify, graph, keep=share, method=each)
            for each in ("auto", "optimized")
        ]
        (before, default), (seconds, small) = (
            setup.median(work, lambda small: small.guarantee.kind == "certified") for work in works
        )
        errors = default.guarantee.epsilon, small.guarantee.epsilon
        memory = _peak_bytes(works[1]) / _peak_bytes(works[0])
        yield name, f"{share:.0%}", *errors, errors[1] / errors[0], seconds, seconds / before, memory


def pruned(setup: Setup) -> None:
    header = (
        "Graph",
        "Edges",
        "Default's ε",
        "Optimized",
        "Ratio",
        "Seconds",
        "Time over the default's",
        "Memory",
    )
    table("Certified ε at equal budgets", header, _pruned_rows(setup))


def _growth_rows(setup: Setup):
    before = None
    for vertices in 2000, 20_000, 200_000:
        work = functools.partial(setup.sparsify, nearest(vertices, 2), keep=0.15, method="optimized")
        seconds, small = timed(work)
        yield vertices, small.guarantee.epsilon, seconds, seconds / before if before else ""
        before = seconds


def pruned_growth(setup: Setup) -> None:
    table("The 60 nearest in the plane, at 15%", ("Vertices", "ε", "Seconds", "Growth"), _growth_rows(setup))
