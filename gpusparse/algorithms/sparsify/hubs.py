"""The edges that keep paths short, for favor="paths".

Each vertex keeps its edge to its hub: the neighbour that has the most neighbours. Those edges form a forest.
A further edge shortens the paths between all vertices whose hubs are its ends, so a small part of a sample
goes to the edges for which those are most.
"""

import functools

import numpy as np

from ...backend import Array, to_host
from ...storage import Block, Edges

_SHARE = 0.08  # of rate × vertices, which is about the size of a sample
_LEAST_PAIRS, _LEAST_PAIRS_PER_VERTEX = 8, 0.01  # that a further edge must serve


def edges_for_short_paths(edges: Edges, first_vertex: Array) -> tuple[Array, Array, Array]:
    """Sorted ends, and the least rate at which each edge is kept: 0 for an edge to a hub. Three passes."""
    backend, xp, vertices = edges.backend, edges.backend.xp, edges.num_vertices
    order = xp.argsort(-edges.sum_blocks(_count_neighbours), kind="stable")
    place = xp.empty(vertices)
    place[order] = xp.arange(vertices, dtype=np.float64)
    best = functools.reduce(xp.minimum, edges.map_blocks(_first_neighbours, place))
    hub = xp.where(
        best < np.inf, xp.take(order, xp.minimum(best, vertices - 1).astype(np.int64)), xp.arange(vertices)
    )
    hub = hub.astype(np.int32)
    served = 1 + backend.group_sums(hub, xp.ones(vertices), vertices)

    sizes = np.diff(first_vertex)
    least_pairs = backend.put(np.repeat(np.maximum(_LEAST_PAIRS_PER_VERTEX * sizes, _LEAST_PAIRS), sizes))
    src, dst, pairs = map(to_host, edges.gather(_serving, hub, served, least_pairs))
    graph = np.searchsorted(first_vertex, src, "right") - 1
    further = np.flatnonzero(pairs < np.inf)
    further = further[np.lexsort((dst[further], src[further], -pairs[further], graph[further]))]
    own = graph[further]
    least_rate = np.zeros(len(src))
    least_rate[further] = (1 + np.arange(len(own)) - np.searchsorted(own, own)) / (_SHARE * sizes[own])
    by_ends = np.lexsort((dst, src))
    return backend.put(src[by_ends]), backend.put(dst[by_ends]), backend.put(least_rate[by_ends])


def _count_neighbours(block: Block) -> Array:
    return block.reweighted(block.backend.xp.ones(block.num_edges)).degrees


def _first_neighbours(block: Block, place: Array) -> Array:
    """The least place among each vertex's neighbours."""
    backend, xp = block.backend, block.backend.xp
    forward = backend.group_minima(block.src, xp.take(place, block.dst), len(place))
    return xp.minimum(forward, backend.group_minima(block.dst, xp.take(place, block.src), len(place)))


def _serving(block: Block, hub: Array, served: Array, least_pairs: Array) -> tuple[Array, ...]:
    """The edges that serve enough pairs of vertices, with that number.

    It is infinite for an edge to a hub.
    """
    xp, src, dst = block.backend.xp, block.src, block.dst
    to_hub = (xp.take(hub, src) == dst) | (xp.take(hub, dst) == src)
    pairs = xp.where(to_hub, np.inf, xp.take(served, src) * xp.take(served, dst))
    chosen = xp.flatnonzero(pairs >= xp.take(least_pairs, src))
    return xp.take(src, chosen), xp.take(dst, chosen), xp.take(pairs, chosen)
