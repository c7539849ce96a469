"""Whether sparsifying pays: other programs on the sparsifier, judged on the original."""

from functools import partial

import numpy as np

import gpusparse as gs

from . import graphs
from .measure import Setup, cuts_hold, table

# Each graph with the number of clusters to look for.
_GRAPHS = {
    "MNIST kernel": 10,
    "MNIST, sharp": 10,
    "planted blocks": 4,
    "100 nearest of 20,000": 4,
    "Northwestern25": 4,
}
_CLOSE = 0.9  # of the way from a random answer to the direct one


def _weight(graph: gs.Graph, side: np.ndarray) -> float:
    return float(graph.weight[side[graph.src] != side[graph.dst]].sum())


def _bisection(graph: gs.Graph) -> np.ndarray:
    import pymetis

    matrix = graphs.with_whole_weights(graph, 2**29).to_scipy()
    adjacency = pymetis.CSRAdjacency(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))
    return np.array(pymetis.part_graph(2, adjacency, eweights=matrix.data.astype(np.int64)).vertex_part) == 1


def _clusters(graph: gs.Graph, count: int) -> np.ndarray:
    from sklearn.cluster import spectral_clustering

    return spectral_clustering(graph.to_scipy(), n_clusters=count, eigen_solver="lobpcg", random_state=0)


def _normalised_cut(graph: gs.Graph, cluster: np.ndarray) -> float:
    degrees = graph.to_scipy().sum(axis=1)
    return sum(
        _weight(graph, cluster == name) / degrees[cluster == name].sum() for name in np.unique(cluster)
    )


def _flow_side(graph: gs.Graph) -> np.ndarray:
    side = np.zeros(graph.num_vertices, bool)
    side[graph.to_igraph().mincut(0, graph.num_vertices - 1, capacity="weight").partition[0]] = True
    return side


def _shuffled(answer: np.ndarray) -> np.ndarray:
    """A random answer with parts of the same sizes."""
    return np.random.default_rng(0).permutation(answer)


def _either_side(side: np.ndarray) -> np.ndarray:
    """A random s-t cut."""
    return np.concatenate(([True], np.random.default_rng(0).random(len(side) - 2) < 0.5, [False]))


def payoff(setup: Setup) -> None:
    def rows():
        for name, given in graphs.each(setup.data, *_GRAPHS):
            graph = graphs.largest_component(given)
            count = _GRAPHS[name]
            plain, clustered = (
                setup.median(
                    lambda seed, g=graph, o=options: setup.sparsify(g, seed, **o), partial(cuts_hold, graph)
                )
                for options in ({}, {"clusters": count})
            )
            tasks = {
                "METIS bisection": (_bisection, _weight, _shuffled, {"": plain}),
                "spectral clustering": (
                    partial(_clusters, count=count),
                    _normalised_cut,
                    _shuffled,
                    {"": plain, f", `clusters={count}`": clustered},
                ),
                "s-t max flow": (_flow_side, _weight, _either_side, {"": plain}),
            }
            for task, (solve, judge, at_random, sparsifiers) in tasks.items():

                def run(given: gs.Graph, solve=solve) -> tuple[float, np.ndarray]:
                    return setup.median(lambda _: solve(given), lambda answer: len(np.unique(answer)) > 1)

                direct_seconds, direct = run(graph)
                best = judge(graph, direct)
                worst = judge(graph, at_random(direct))
                for how, (shrinking, small) in sparsifiers.items():
                    seconds, found = run(small.graph)
                    cut = judge(graph, found)
                    seconds = shrinking + seconds
                    closeness = (worst - cut) / (worst - best)
                    verdict = (
                        "harms" if closeness < _CLOSE else "pays" if seconds < direct_seconds else "slower"
                    )
                    ratios = f"{cut / best:.3f}", f"{worst / best:.3f}", f"{closeness:.2f}"
                    yield name, task + how, small.graph.num_edges, direct_seconds, seconds, *ratios, verdict

    header = "Graph", "Task", "Edges out", "Direct, s", "With sparsifying, s", "Cut over the direct one"
    table("Whether it pays", (*header, "A random answer's", "Closeness", "Verdict"), rows())
