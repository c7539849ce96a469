"""Budgets: grown trees at the lowest, other sparsifiers at equal ones, and the warning on lost clusters."""

from unittest import mock

import numpy as np

import gpusparse as gs
from gpusparse.algorithms.sparsify import rounds

from . import baselines, graphs
from .measure import EPSILON, Setup, require, table, timed

_PEERS = "RandomEdge", "LocalDegree", "LocalSimilarity"


def _grid(side: int, weighted: bool = False) -> gs.Graph:
    name = np.arange(side * side).reshape(side, side)
    src, dst = np.append(name[:-1], name[:, :-1]), np.append(name[1:], name[:, 1:])
    return gs.Graph.from_edges(
        src, dst, np.random.default_rng(0).lognormal(size=len(src)) if weighted else None
    )


def _connected(setup: Setup, *names: str):
    return ((name, graphs.largest_component(graph)) for name, graph in graphs.each(setup.data, *names))


def _condition(graph: gs.Graph, sparse: gs.Graph) -> float:
    least, greatest = baselines.ratio_range(graph, sparse)
    return greatest / least


def _condition_rows(setup: Setup):
    for name, graph in (
        ("40 × 40 grid", _grid(40)),
        *_connected(setup, "bcsstk13, absolute", "Marvel", "polblogs"),
    ):
        for density in 1.1, 1.5, 2.2:
            if (budget := int(density * graph.num_vertices)) >= graph.num_edges:
                continue
            ours = setup.sparsify(graph, max_edges=budget)
            (least, greatest), (lower, upper) = (
                baselines.ratio_range(graph, ours.graph),
                ours.guarantee.bounds,
            )
            require(lower <= least and greatest <= upper + 1e-9, f"{name}: false bounds")
            with mock.patch.object(rounds, "POOR_EPSILON", np.inf):
                sample = setup.sparsify(graph, max_edges=budget).graph
            others = (_condition(graph, each) for each in (sample, baselines.plain_grown_tree(graph, budget)))
            yield name, density, greatest / least, upper / lower, *others


def _grid_rows(setup: Setup):
    for side in 316, 1000:
        grid = _grid(side, weighted=True)
        seconds, ours = setup.median(
            lambda seed, grid=grid: setup.sparsify(grid, seed, max_edges=int(1.1 * grid.num_vertices)),
            lambda small: small.guarantee.kind == "certified",
        )
        yield grid.num_vertices, seconds, ours.guarantee.bounds[1] / ours.guarantee.bounds[0]


def low_budgets(setup: Setup) -> None:
    header = "Graph", "Edges a vertex", "gpusparse", "Its proved bound", "A sample", "A plain grown tree"
    table("Condition numbers", header, _condition_rows(setup))
    table("A weighted grid at 1.1", ("Vertices", "Seconds", "Proved condition number"), _grid_rows(setup))


def _scores(graph: gs.Graph, sparse: gs.Graph, modularity: float) -> np.ndarray:
    """The spectral error, PageRank's error in the 1-norm, and the share of modularity that Leiden keeps."""
    least, greatest = baselines.ratio_range(graph, sparse)
    ranks = [np.array(baselines.in_igraph(each).pagerank(weights="weight")) for each in (graph, sparse)]
    kept = baselines.leiden_modularity(sparse, graph) / modularity
    return np.array([max(1 - least, greatest - 1), abs(ranks[0] - ranks[1]).sum(), kept])


def _equal_rows(setup: Setup):
    for name, graph in _connected(setup, "Schaefer 400", "Marvel", "polblogs"):
        modularity, resistances = (
            baselines.leiden_modularity(graph, graph),
            baselines.dense_resistances(graph),
        )
        for share in 0.1, 0.3, 0.5, 0.7, 0.9:
            ours = setup.sparsify(graph, keep=share).graph
            peers = [baselines.by_networkit(graph, peer, ours.num_edges) for peer in _PEERS]
            samples = ours, baselines.by_resistance(graph, ours.num_edges, resistances), *peers
            scores = np.array([_scores(graph, sample, modularity) for sample in samples])
            best = *scores[2:, :2].min(axis=0), scores[2:, 2].max()
            cells = (
                " / ".join(f"{value:.2g}" for value in each) for each in zip(*scores[:2], best, strict=True)
            )
            yield name, f"{share:.0%}", *cells


def equal_budgets(setup: Setup) -> None:
    header = "Graph", "Edges", "Spectral error", "PageRank's error", "Modularity kept"
    table("gpusparse / exact resistances / NetworKit's best of three", header, _equal_rows(setup))


def _warning_rows(setup: Setup):
    for name, graph in graphs.each(setup.data, *graphs.PUBLIC, "polblogs"):
        modularity, cells = baselines.leiden_modularity(graph, graph), []
        for options in {"keep": 0.1}, {"keep": 0.2}, {"epsilon": EPSILON}:
            small = setup.sparsify(graph, **options)
            warns = any("clustering this output" in text for text in small.notes)
            cells.append(
                f"{baselines.leiden_modularity(small.graph, graph) / modularity:.2f}" + warns * ", warned"
            )
        yield name, *cells


def lost_clusters(setup: Setup) -> None:
    table("The modularity that Leiden keeps", ("Graph", "10%", "20%", f"ε = {EPSILON}"), _warning_rows(setup))


def _resistance_rows(setup: Setup):
    import networkit

    for name, graph in (
        ("100 × 100 grid", _grid(100)),
        *_connected(setup, "polblogs", "facebook_combined", "G1"),
    ):
        exact_seconds, exact = timed(lambda graph=graph: gs.resistances(graph, exact=True))
        theirs, ids = baselines.in_networkit(graph)
        peer = networkit.centrality.SpanningEdgeCentrality(theirs, tol=0.25)
        peer_seconds = timed(peer.runParallelApproximation)[0]
        peer_error = _error(np.array(peer.scores())[ids], exact)
        probes = int(np.ceil(2 / peer_error**2))
        seconds, ours = timed(
            lambda graph=graph, probes=probes: gs.resistances(
                graph, probes=probes, rng=0, device=setup.device
            )
        )
        yield name, seconds, _error(ours, exact), peer_seconds, peer_error, exact_seconds


def _error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.sqrt(np.mean((found / exact - 1) ** 2)))


def resistances(setup: Setup) -> None:
    header = "Graph", "Seconds", "Relative error", "NetworKit, s", "Its error", "exact=True, s"
    table("Effective resistances", header, _resistance_rows(setup))
