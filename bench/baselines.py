"""Sparsifiers that users have at hand: NetworKit's, sampling by exact resistances, and a plain grown tree."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree
from scipy.sparse.linalg import splu

import gpusparse as gs

from .measure import require


def subgraph(graph: gs.Graph, kept: np.ndarray, weight: np.ndarray) -> gs.Graph:
    return gs.Graph.from_edges(graph.src[kept], graph.dst[kept], weight, graph.num_vertices)


def in_networkit(graph: gs.Graph):
    """The peer's graph, and its number for each of our edges."""
    import networkit

    networkit.setSeed(0, False)
    ends = graph.src.astype(np.uint), graph.dst.astype(np.uint)
    theirs = networkit.GraphFromCoo((graph.weight.copy(), ends), graph.num_vertices, True)
    theirs.indexEdges()
    return theirs, [theirs.edgeId(u, v) for u, v in zip(graph.src.tolist(), graph.dst.tolist(), strict=True)]


def by_networkit(graph: gs.Graph, name: str, count: int) -> gs.Graph:
    """The peer's best-scoring edges, rescaled to the original total weight."""
    import networkit

    theirs, ids = in_networkit(graph)
    scores = np.array(getattr(networkit.sparsification, f"{name}Sparsifier")().scores(theirs))
    kept = np.lexsort((np.random.default_rng(0).random(len(ids)), -scores[ids]))[:count]
    return subgraph(graph, kept, graph.weight[kept] * graph.weight.sum() / graph.weight[kept].sum())


def dense_resistances(graph: gs.Graph) -> np.ndarray:
    """Of a connected graph."""
    inverse = np.linalg.inv(laplacian(graph.to_scipy()).toarray() + 1 / graph.num_vertices)
    found = inverse.diagonal()[graph.src] + inverse.diagonal()[graph.dst] - 2 * inverse[graph.src, graph.dst]
    require(
        np.isclose(found @ graph.weight, graph.num_vertices - 1), "the resistances break Foster's theorem"
    )
    return found


def by_resistance(graph: gs.Graph, count: int, resistances: np.ndarray) -> gs.Graph:
    """Independent sampling by exact effective resistance."""
    from scipy.optimize import brentq

    leverage = graph.weight * resistances
    rate = brentq(lambda rate: np.minimum(rate * leverage, 1).sum() - count, 0, 1e15, maxiter=500)
    chance = np.minimum(leverage * rate, 1)
    kept = np.flatnonzero(np.random.default_rng(0).random(len(chance)) < chance)
    return subgraph(graph, kept, graph.weight[kept] / chance[kept])


def grounded(graph: gs.Graph) -> csc_array:
    return csc_array(laplacian(graph.to_scipy()))[1:, 1:]


def plain_grown_tree(graph: gs.Graph, budget: int) -> gs.Graph:
    """SciPy's heaviest spanning tree. Ten rounds add edges by their energy after two exact power steps."""
    size, rng, whole = graph.num_vertices, np.random.default_rng(0), grounded(graph)
    tree = minimum_spanning_tree(csc_array((1 / graph.weight, (graph.src, graph.dst)), (size, size)))
    is_kept = (tree + tree.T).toarray()[graph.src, graph.dst] > 0
    for rounds_left in range(10, 0, -1):
        factor = splu(grounded(subgraph(graph, is_kept, graph.weight[is_kept])), permc_spec="MMD_AT_PLUS_A")
        x = factor.solve(whole @ factor.solve(whole @ rng.normal(size=(size - 1, 8))))
        x = np.vstack((np.zeros(8), x))
        energy = np.where(is_kept, 0, graph.weight * ((x[graph.src] - x[graph.dst]) ** 2).sum(axis=1))
        order = np.argsort(-energy / rng.exponential(size=len(energy)))
        is_kept[order[: (budget - is_kept.sum()) // rounds_left]] = True
    return subgraph(graph, is_kept, graph.weight[is_kept])


def ratio_range(graph: gs.Graph, sparse: gs.Graph) -> tuple[float, float]:
    """The extreme generalised eigenvalues, by a dense solver. The graph is connected."""
    from scipy.linalg import eigvalsh

    values = eigvalsh(grounded(sparse).toarray(), grounded(graph).toarray())
    return max(float(values[0]), 0.0), float(values[-1])


def in_igraph(graph: gs.Graph):
    import igraph

    edges = np.column_stack((graph.src, graph.dst)).tolist()
    return igraph.Graph(graph.num_vertices, edges, edge_attrs={"weight": graph.weight.tolist()})


def leiden_modularity(found_on: gs.Graph, weighed_on: gs.Graph) -> float:
    """Of igraph's Leiden: the mean of three seeds."""
    import random

    random.seed(0)
    searched, weighed = in_igraph(found_on), in_igraph(weighed_on)
    groups = (searched.community_leiden("modularity", "weight").membership for _ in range(3))
    return float(np.mean([weighed.modularity(each, "weight") for each in groups]))
