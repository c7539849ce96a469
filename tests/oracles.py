"""Slow and obvious answers, which share no code with gpusparse."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import connected_components


def pin_lists(graph):
    if hasattr(graph, "pins"):
        return np.split(graph.pins, graph.offsets[1:-1]) if graph.num_edges else []
    return np.column_stack((graph.src, graph.dst))


def all_sides(vertices):
    """Each cut once: the last vertex is never inside."""
    return (np.arange(1, 2 ** (vertices - 1))[:, None] >> np.arange(vertices)) & 1 == 1


def crossing(graph, sides):
    """(sides, edges) bools."""
    if not hasattr(graph, "pins"):
        return sides[:, graph.src] != sides[:, graph.dst]
    shape = graph.num_edges, graph.num_vertices
    inside = scipy.sparse.csr_array((np.ones(len(graph.pins)), graph.pins, graph.offsets), shape) @ sides.T
    return ((inside > 0) & (inside < np.diff(graph.offsets)[:, None])).T


def cut_weights(graph, sides):
    return crossing(graph, np.atleast_2d(sides)) @ graph.weight


def worst_cut_error(original, sparse):
    sides = all_sides(original.num_vertices)
    before, after = cut_weights(original, sides), cut_weights(sparse, sides)
    if (after[before == 0] > 0).any():
        return np.inf
    return np.abs(after[before > 0] / before[before > 0] - 1).max(initial=0)


def connectivities(graph):
    sides = all_sides(graph.num_vertices)
    return np.where(crossing(graph, sides), cut_weights(graph, sides)[:, None], np.inf).min(axis=0)


def adjacency(graph):
    matrix = np.zeros((graph.num_vertices, graph.num_vertices))
    matrix[graph.src, graph.dst] = graph.weight
    return matrix + matrix.T


def laplacian(graph):
    matrix = adjacency(graph)
    return np.diag(matrix.sum(axis=1)) - matrix


def spectral_range(original, sparse):
    """The extreme generalised eigenvalues, with one vertex of each component left out."""
    before, after = adjacency(original), adjacency(sparse)
    component = connected_components(scipy.sparse.csr_array(before > 0))[1]
    assert not after[component[:, None] != component].any()
    rest = np.setdiff1d(np.arange(len(before)), np.unique(component, return_index=True)[1])
    before, after = ((np.diag(a.sum(axis=1)) - a)[np.ix_(rest, rest)] for a in (before, after))
    values = scipy.linalg.eigvalsh(after, before)
    return values[0], values[-1]


def scaled_spectral_error(original, sparse):
    """For degrees that differ by many orders: each component is scaled, and loses its heaviest vertex."""
    before, after = adjacency(original), adjacency(sparse)
    component, degrees = connected_components(scipy.sparse.csr_array(before > 0))[1], before.sum(axis=1)
    assert not after[component[:, None] != component].any()
    order = np.argsort(-degrees)
    rest = np.delete(order, np.unique(component[order], return_index=True)[1])
    scale = 1 / np.sqrt(degrees[rest])
    before, after = (
        scale[:, None] * (np.diag(a.sum(axis=1)) - a)[np.ix_(rest, rest)] * scale for a in (before, after)
    )
    return abs(scipy.linalg.eigvalsh(after, before) - 1).max()


def spectral_error(original, sparse):
    low, high = spectral_range(original, sparse)
    return max(1 - low, high - 1)


def as_igraph(graph):
    import igraph

    edges = pin_lists(graph).tolist()
    return igraph.Graph(
        graph.num_vertices, edges, edge_attrs={"w": graph.weight.tolist(), "id": range(len(edges))}
    )


def strengths(graph):
    """By the definition: a minimum cut's edges get the largest minimum seen on the way down."""
    result, open_parts = np.zeros(graph.num_edges), [(as_igraph(graph), 0.0)]
    while open_parts:
        part, floor = open_parts.pop()
        if part.ecount():
            cut = part.mincut(capacity="w")
            floor = max(floor, sum(part.es[cut.cut]["w"]) if cut.cut else 0)
            result[part.es["id"]] = floor
            open_parts += [(part.induced_subgraph(side), floor) for side in cut.partition]
    return result


def annealed_error(original, sparse, seed, starts, steps):
    """The worst error that a tabu search finds in a hypergraph, one exact best move at a time."""
    rng, vertices, worst = np.random.default_rng(seed), original.num_vertices, 0.0
    states = [_Incidence(graph) for graph in (original, sparse)]
    for start in range(starts):
        side = np.zeros(vertices, bool)
        size = int(np.exp(rng.uniform(0, np.log(vertices / 2)))) if start % 4 > 1 else 1
        side[rng.choice(vertices, size, replace=False)] = True
        sign, frozen_until = (-1) ** start, np.zeros(vertices)
        for state in states:
            state.reset(side)
        for step in range(min(steps, 12 * size)):
            before, after = (state.value + state.gains for state in states)
            real = before > 1e-6 * original.weight.min()
            errors = np.where(real, sign * (after / np.where(real, before, 1) - 1), -np.inf)
            worst = max(worst, errors.max())
            vertex = np.where(frozen_until > step, -np.inf, errors).argmax()
            frozen_until[vertex] = step + rng.integers(3, 10)
            for state in states:
                state.flip(vertex)
    return worst


class _Incidence:
    def __init__(self, graph):
        self.weight, self.sizes = graph.weight, np.diff(graph.offsets)
        shape = graph.num_edges, graph.num_vertices
        self.rows = scipy.sparse.csr_array((np.ones(len(graph.pins)), graph.pins, graph.offsets), shape)
        self.columns = self.rows.tocsc()

    def _terms(self, edges, rows):
        inside, sizes, weight = rows @ self.side, self.sizes[edges], self.weight[edges]
        whole = (inside == 0) | (inside == sizes)
        leaving, joining = (rows.T @ (weight * (whole * 1.0 - (inside == last))) for last in (1, sizes - 1))
        return weight @ ~whole, np.where(self.side, leaving, joining)

    def reset(self, side):
        self.side = side.astype(float)
        self.value, self.gains = self._terms(slice(None), self.rows)

    def flip(self, vertex):
        edges = self.columns.indices[self.columns.indptr[vertex] : self.columns.indptr[vertex + 1]]
        rows = self.rows[edges]
        old_value, old_gains = self._terms(edges, rows)
        self.side[vertex] = 1 - self.side[vertex]
        value, gains = self._terms(edges, rows)
        self.value, self.gains = self.value + value - old_value, self.gains + gains - old_gains


def normalised(graph):
    """D^-½·A·D^-½."""
    matrix = adjacency(graph)
    scale = np.where(matrix.any(axis=1), 1 / np.sqrt(np.maximum(matrix.sum(axis=1), 1e-300)), 0)
    return scale[:, None] * matrix * scale


def leading_values(graph, count):
    size = graph.num_vertices
    return scipy.linalg.eigvalsh(normalised(graph), subset_by_index=(size - count, size - 1))[::-1]


def signal_kept(original, sparse, count):
    size = original.num_vertices
    vectors = scipy.linalg.eigh(normalised(sparse), subset_by_index=(size - count, size - 1))[1]
    return (np.trace(vectors.T @ normalised(original) @ vectors) - 1) / leading_values(original, count)[
        1:
    ].sum()


def precise_spectral_range(original, sparse):
    """For weights of any range. The unknowns are the differences along a heaviest spanning forest, scaled by
    its weights. Both Laplacians are then well conditioned, and no entry is a difference of large terms.
    """
    tree, paths, chosen = list(range(original.num_vertices)), np.zeros((original.num_vertices,) * 2), []
    for edge in np.argsort(-original.weight, kind="stable"):
        u, v = original.src[edge], original.dst[edge]
        if tree[u] != tree[v]:
            moved = np.array(tree) == tree[v]
            step = paths[u] - paths[v]
            step[len(chosen)] = 1
            paths[moved] += step
            tree = np.where(moved, tree[u], tree).tolist()
            chosen.append(edge)
    assert all(tree[u] == tree[v] for u, v in pin_lists(sparse))
    if not chosen:
        return 1.0, 1.0
    before, after = (
        (paths[graph.src] - paths[graph.dst])[:, : len(chosen)]
        * np.sqrt(graph.weight)[:, None]
        / np.sqrt(original.weight[chosen])
        for graph in (original, sparse)
    )
    values = scipy.linalg.eigvalsh(after.T @ after, before.T @ before)
    return values[0], values[-1]


def precise_spectral_error(original, sparse):
    low, high = precise_spectral_range(original, sparse)
    return max(1 - low, high - 1) - 1e-11
