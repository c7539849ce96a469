"""method="optimized" beside the default."""

import statistics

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


def optimized_large(setup: Setup) -> None:
    if (setup.data / "rows").is_dir():
        table(f"Edges at ε = {EPSILON}", _HEADER, [_row(setup, "Liver genes", _genes(setup, 2000), ())])
