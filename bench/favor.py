"""`favor` beside the default, NetworKit's sparsifiers and uniform sampling; and the time at each budget."""

from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

import gpusparse as gs

from . import baselines, graphs
from .measure import Setup, table, timed

_COMMUNITIES = ("Marvel", 0.1), ("Schaefer 400", 0.1), ("Schaefer 400", 0.03), ("Northwestern25", 0.1)
_PATHS = ("facebook_combined", 0.3), ("Northwestern25", 0.1)
_SOURCES, _SEEDS = 60, 7


def _graph(setup: Setup, name: str) -> gs.Graph:
    if name == "Schaefer 400":
        return gs.read(setup.data / "dense" / graphs.PUBLIC[name], negative="drop")
    return graphs.largest_component(graphs.load(name, setup.data))


def _stretch(graph: gs.Graph, sparse: gs.Graph) -> float:
    """The mean ratio of hops, over the pairs that stay connected."""
    sources = np.random.default_rng(0).choice(graph.num_vertices, _SOURCES, replace=False)
    before, after = (
        shortest_path(each.to_scipy(), unweighted=True, indices=sources) for each in (graph, sparse)
    )
    counted = (before > 0) & np.isfinite(after)
    return float((after[counted] / before[counted]).mean())


def _pagerank_error(graph: gs.Graph, sparse: gs.Graph) -> float:
    ranks = [np.array(baselines.in_igraph(each).pagerank(weights="weight")) for each in (graph, sparse)]
    return float(abs(ranks[0] - ranks[1]).sum())


def _rows(setup: Setup, cases, favor: str, peer: str):
    """Medians over the seeds, since one sample's communities vary by a tenth."""
    for name, share in cases:
        graph = _graph(setup, name)
        modularity = baselines.leiden_modularity(graph, graph) if favor == "communities" else None

        def quality(sparse, graph=graph, modularity=modularity):
            score = (
                baselines.leiden_modularity(sparse, graph) / modularity
                if modularity
                else _stretch(graph, sparse)
            )
            return score, _pagerank_error(graph, sparse)

        for method, options in ("default", {}), (favor, {"favor": favor}):
            runs = []
            for seed in range(_SEEDS):
                seconds, small = timed(partial(setup.sparsify, graph, seed, keep=share, **options))
                lower, upper = small.guarantee.bounds
                runs.append((*quality(small.graph), lower, upper, seconds))
            score, error, lower, upper, seconds = np.median(runs, axis=0).tolist()
            yield (
                name,
                f"{share:.0%}",
                method,
                score,
                error,
                f"{lower:.2f} to {upper:.2f}",
                upper / lower,
                seconds,
            )
        for method in peer, "RandomEdge":
            sparse = baselines.by_networkit(graph, method, small.graph.num_edges)
            yield name, f"{share:.0%}", method, *quality(sparse), "none", "", ""


def _budget_rows(setup: Setup):
    graph, base = _graph(setup, "Northwestern25"), None
    for share in 0.3, 0.7, 0.1, 0.07, 0.05, 0.04, 0.03, 0.025, 0.01:
        seconds, small = setup.median(
            lambda seed, share=share: setup.sparsify(graph, seed, keep=share),
            lambda small: abs(small.graph.weight.sum() / graph.weight.sum() - 1) < 1e-6,
        )
        base, (lower, upper) = base or seconds, small.guarantee.bounds
        yield f"{share:.1%}", seconds, seconds / base, upper / lower, "spanning tree" in str(small.guarantee)


def favor(setup: Setup) -> None:
    if not (setup.data / "dense").is_dir():
        return
    start, end = ("Graph", "Edges", "Method"), ("PageRank's error", "Bounds", "upper / lower", "Seconds")
    table(
        "Communities",
        (*start, "Modularity kept", *end),
        _rows(setup, _COMMUNITIES, "communities", "LocalSimilarity"),
    )
    table("Paths", (*start, "Stretch", *end), _rows(setup, _PATHS, "paths", "LocalDegree"))


def budget_times(setup: Setup) -> None:
    if (setup.data / "dense").is_dir():
        table(
            "Northwestern25", ("Edges", "Seconds", "Over 30%", "upper / lower", "Grown"), _budget_rows(setup)
        )
