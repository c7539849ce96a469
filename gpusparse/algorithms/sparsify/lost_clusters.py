"""Whether clustering a sparsifier would lose much of the input's modularity.

The Louvain method runs on the sparsifier, and its groups are weighed on both graphs. Groups that follow
the sampling noise score well on the sparsifier alone. So the ratio of the two scores estimates the share of
the input's modularity that clustering the output keeps.
"""

import numpy as np

from ...backend import Array, to_host
from ...backend.library import run_interruptibly
from ...reporting.progress import stage
from ...storage import Edges
from ...storage.union import DisjointUnion

_LEAST_RATIO = 0.78  # on eight public graphs, a kept share of 0.75 gave at most 0.66, and 0.9 at least 0.81
_NOTHING_LEFT = 0.2
_QUICK_EDGES = 1 << 20


def losses_in(original: Edges, sparse: DisjointUnion, is_sample: Array) -> dict[int, str]:
    """A warning for each graph of the union that loses much. Only those that `is_sample` marks are tested."""
    if not is_sample.any():
        return {}
    with stage("check"):
        before, after = _modularities(original, sparse, _communities(sparse, is_sample))
    ratio = before / after
    losing = np.flatnonzero(is_sample & (after > 0) & (ratio < _LEAST_RATIO))
    return {graph: _warning(before[graph], after[graph]) for graph in losing.tolist()}


def _communities(union: DisjointUnion, is_wanted: Array) -> Array:
    """Each vertex's community, on the host. It is named by a vertex of the same graph."""
    src, dst, weight = map(to_host, union.block.arrays)
    group = np.arange(union.block.num_vertices, dtype=np.int32)
    given = dict(graphs=len(union), first_vertex=union.first_vertex, first_edge=union.first_edge)
    given |= dict(is_wanted=is_wanted, src=src, dst=dst, weight=weight, group=group)
    run_interruptibly("communities_by_graph", len(src) < _QUICK_EDGES, **given)
    return group


def _modularities(original: Edges, sparse: DisjointUnion, community: Array) -> tuple[Array, Array]:
    """The communities' modularity in each graph, on the input and on the sparsifier. It takes one pass."""
    # Consecutive numbers keep the sums few, so a GPU replicates them and its atomic adds do not contend.
    representatives, group = np.unique(community, return_inverse=True)
    graph = np.repeat(np.arange(len(sparse)), sparse.vertices)[representatives]

    def modularity(degrees: Array, leaving: Array) -> Array:
        volume = np.bincount(group, degrees)
        total = np.bincount(graph, volume, len(sparse))[graph]
        return np.bincount(graph, (volume - leaving) / total - (volume / total) ** 2, len(sparse))

    on_device = original.backend.put(group.astype(np.int32))
    sums = original.backend.fetched(
        original.degrees,
        original.boundary_weights(on_device, len(graph)),
        sparse.block.degrees,
        sparse.block.boundary_weights(on_device, len(graph)),
    )
    return modularity(*sums[:2]), modularity(*sums[2:])


def _warning(on_input: float, on_output: float) -> str:
    loss = "find noise" if on_input < _NOTHING_LEFT * on_output else "lose much"
    return (
        f"the cuts are kept, but clustering this output would {loss}: its groups have a modularity of "
        f"{on_output:.2f} there, and of {on_input:z.2f} on the input; partition finds the groups of the "
        "input itself, and clusters=k (--clusters K) keeps k clusters in the output"
    )
