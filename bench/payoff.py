"""Whether sparsifying pays: other programs on the sparsifier, judged on the original."""

import numpy as np

import gpusparse as gs

from . import graphs
from .measure import Setup, cuts_hold, table

_GRAPHS = "MNIST kernel", "planted blocks", "100 nearest of 20,000", "Northwestern25"
_CLUSTERS = 4


def _weight(graph: gs.Graph, side: np.ndarray) -> float:
    return float(graph.weight[side[graph.src] != side[graph.dst]].sum())


def _bisection(graph: gs.Graph) -> np.ndarray:
    import pymetis

    matrix = graphs.with_whole_weights(graph, 2**29).to_scipy()
    adjacency = pymetis.CSRAdjacency(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))
    return np.array(pymetis.part_graph(2, adjacency, eweights=matrix.data.astype(np.int64)).vertex_part) == 1


def _clusters(graph: gs.Graph) -> np.ndarray:
    from sklearn.cluster import spectral_clustering

    return spectral_clustering(graph.to_scipy(), n_clusters=_CLUSTERS, eigen_solver="lobpcg", random_state=0)


def _normalised_cut(graph: gs.Graph, cluster: np.ndarray) -> float:
    degrees = graph.to_scipy().sum(axis=1)
    return sum(
        _weight(graph, cluster == name) / degrees[cluster == name].sum() for name in np.unique(cluster)
    )


def _flow_side(graph: gs.Graph) -> np.ndarray:
    side = np.zeros(graph.num_vertices, bool)
    side[graph.to_igraph().mincut(0, graph.num_vertices - 1, capacity="weight").partition[0]] = True
    return side


_TASKS = {
    "METIS bisection": (_bisection, _weight),
    "spectral clustering": (_clusters, _normalised_cut),
    "s-t max flow": (_flow_side, _weight),
}


def payoff(setup: Setup) -> None:
    def rows():
        for name, given in graphs.each(setup.data, *_GRAPHS):
            graph = graphs.largest_component(given)
            shrinking, small = setup.median(
                lambda seed, g=graph: setup.sparsify(g, seed), lambda s, g=graph: cuts_hold(g, s)
            )
            for task, (solve, judge) in _TASKS.items():
                (direct, expected), (after, found) = (
                    setup.median(
                        lambda _, g=g, solve=solve: solve(g), lambda answer: len(np.unique(answer)) > 1
                    )
                    for g in (graph, small.graph)
                )
                pays = "yes" if shrinking + after < direct else "no"
                yield (
                    name,
                    task,
                    direct,
                    after,
                    shrinking + after,
                    pays,
                    f"{judge(graph, found) / judge(graph, expected):.3f}",
                )

    header = (
        "Graph",
        "Task",
        "On the original, s",
        "On the sparsifier, s",
        "With sparsifying, s",
        "Pays at once",
        "Cut over the direct one",
    )
    table("Whether it pays", header, rows())
