"""The mean time at which random contraction merges two vertices, kept as one single-linkage forest.

A pair that merges late has a light cut between its vertices. So the mean time estimates 1 / connectivity.
"""

from dataclasses import dataclass

from ...backend import Array
from ...backend.forest import Forest, spanning_forest, with_ties_broken
from ...backend.seeds import Rng, kernel_seed
from ...storage import Block, Edges
from .runs import Runs, contraction_runs

_CANDIDATE_RUNS = 4  # their forests offer the edges on which times are averaged; more gain little


@dataclass(frozen=True, eq=False)
class MergeTimes:
    """A spanning forest of the graph, with the mean time at which each edge's ends merged."""

    src: Array
    dst: Array
    time: Array
    forest: Forest

    def between(self, src: Array, dst: Array) -> Array:
        """The largest mean merge time on the forest path of each pair."""
        return self.forest.merge_tree.between(self.forest.backend, src, dst)


def mean_merge_times(edges: Edges, runs: int, rng: Rng, tie_breaker: Array | None = None) -> MergeTimes:
    """The single-linkage forest of the merge times, averaged over `runs` contraction runs.

    Many mean times are equal. With `tie_breaker`, a random number in [0, 1) for each vertex, the forest
    does not depend on how the vertices are numbered.
    """
    backend, xp, vertices = edges.backend, edges.backend.xp, edges.num_vertices
    src = dst = total = xp.empty(0)

    def add_times(batch: Runs) -> tuple[Array, Array, Array]:
        if batch.first == 0:
            offered = xp.flatnonzero(batch.src < min(_CANDIDATE_RUNS * vertices, 2**31 - 1))
            low, high = (xp.take(ends, offered) for ends in (batch.src, batch.dst))
            pairs = backend.distinct(backend.pair_keys(low, high, None, vertices))
            state = *backend.pairs_of(pairs), backend.zeros(pairs.shape)
        else:
            state = src, dst, total.copy()
        tree = batch.forest().merge_tree
        backend.launch(
            "add_merge_heights",
            len(state[0]),
            src=state[0],
            dst=state[1],
            parent=tree.parent,
            height=tree.height,
            runs=batch.count,
            stride=vertices,
            total=state[2],
        )
        return state

    for state in contraction_runs(edges, runs, kernel_seed(rng), add_times, _CANDIDATE_RUNS):
        src, dst, total = state
    mean = total * (1 / runs)
    if tie_breaker is not None:
        mean = with_ties_broken(backend, mean, src, dst, tie_breaker)
    forest = spanning_forest(backend, vertices, src, dst, mean)
    src, dst, mean = Block(backend, vertices, src, dst, mean).take(forest.edges).arrays
    return MergeTimes(src, dst, mean, forest)
