"""Spending the allowed error on the edges that the user cares for.

A sample at epsilon may move every cut by that much, and by default chance decides how. A favor can do two
things. It forces some edges, which then always stay. And it tilts the weights toward the edges of high
priority, in proportion to epsilon: vertex factors restore the degrees, and the tilted graph is sampled. The
certificate knows nothing of this, and is against the true weights.

All of it works on the candidates of a draw, so it takes few passes. Nothing for one graph of a union depends
on the others.
"""

import numpy as np

from ...backend import LANES, Array, to_host
from ...storage import Block, Edges
from ...storage.union import owners
from ..contraction.merge_times import MergeTimes
from ..lanes import sum_groups, take_rows
from .balancing import Candidates, sinkhorn
from .hubs import edges_for_short_paths
from .rounds import FIRST_RATE

_TILT = 0.8  # times epsilon: the logarithm of the factor on a weight, for each standard deviation of priority
_MOST_EPSILON, _MOST_DEVIATIONS = 0.9, 2.0
_SPARE = 2.0  # times the usual candidates, which leaves room for the raised probabilities
_WALK_BATCHES, _WALK_STEPS = 4, 3


def ranks_of(numbers: Array) -> Array:
    """The user's numbers as shares of the way from the lowest to the highest, on the host. Infinity stays."""
    from scipy.stats import rankdata

    return np.where(numbers == np.inf, np.inf, rankdata(numbers) / max(len(numbers), 1))


class Favor:
    def __init__(
        self,
        kind: str,
        edges: Edges,
        first_vertex: Array,
        times: MergeTimes,
        keys: Array,
        ranks: Array | None,
    ) -> None:
        """`keys` has a random int64 for each vertex. `ranks` has one for each edge of the user's input."""
        self.kind, self.edges, self.backend = kind, edges, edges.backend
        backend, xp = edges.backend, edges.backend.xp
        self.graph, self.graphs = owners(backend, first_vertex), len(first_vertex) - 1
        self.spare = 1.0 if kind == "paths" else _SPARE
        src = dst = xp.empty(0, np.int32)
        least_rate = None
        if kind == "communities":
            self.positions = _walked_positions(edges, times, keys)
        elif kind == "paths":
            src, dst, least_rate = edges_for_short_paths(edges, first_vertex)
        else:
            assert ranks is not None
            self.ranks = backend.put(np.minimum(ranks, 1.0))
            if len(infinite := np.flatnonzero(ranks == np.inf)):
                src, dst = edges.input_pairs(backend.put(infinite))
        index, *arrays = edges.find(src, dst) if len(src) else (xp.empty(0, np.int64), src, dst, xp.empty(0))
        weighted = xp.flatnonzero(arrays[2] > 0)
        self.forced = Block(backend, edges.num_vertices, *arrays).take(weighted)
        self.forced_index = xp.take(index, weighted)
        self.least_rate = xp.zeros(len(weighted)) if least_rate is None else xp.take(least_rate, weighted)
        """Each forced edge joins the samples whose rate is above this."""
        self.forced_counts = to_host(self._sums(self.forced, xp.where(self.least_rate > 0, 0.0, 1.0))).astype(
            np.int64
        )

    def applied(self, candidates: Candidates, index: Array, rates: Array) -> tuple[Candidates, Array, Array]:
        """The candidates of the tilted graph, with the forced edges; their indices; and their own weights.

        `rates` has one for each graph, and 0 for one that is not drawn.
        """
        xp, block, (_, probability, draw, spare) = self.backend.xp, candidates.edges.links, candidates
        weight = block.weight
        if self.kind != "paths":
            # A candidate stands for 1/min(spare·p, 1) edges of the input.
            represented = block.reweighted(block.weight / xp.minimum(spare * probability, 1.0))
            strength = self.backend.put(_TILT * np.minimum(np.sqrt(FIRST_RATE / rates), _MOST_EPSILON))
            tilt = xp.exp(self._at_edges(block, strength) * self._deviations(represented, index))
            tilted = represented.reweighted(represented.weight * tilt)
            tilt = sinkhorn(tilted, xp.ones(len(tilt), bool), represented.degrees) / represented.weight
            # The odds of an edge are in proportion to its weight.
            raised = xp.minimum(
                probability * tilt / (1 - probability + probability * tilt), spare * probability
            )
            probability, weight = xp.where(probability < 1, raised, 1.0), weight * tilt
        columns = index, block.src, block.dst, weight, block.weight, probability, draw
        index, src, dst, weight, own_weight, probability, draw = self._with_forced(columns, rates)
        return (
            Candidates(Block(self.backend, block.num_vertices, src, dst, weight), probability, draw, spare),
            index,
            own_weight,
        )

    def preferences(self, block: Block, index: Array) -> Array:
        """For each edge of a sample: a factor that rises with its priority; infinity if it must stay."""
        xp = self.backend.xp
        deviations = xp.zeros(len(index)) if self.kind == "paths" else self._deviations(block, index)
        always = self.forced.take(xp.flatnonzero(self.least_rate == 0))
        return xp.where(
            always.locate(block.src, block.dst) >= 0, np.inf, xp.exp(_TILT * _MOST_EPSILON * deviations)
        )

    def _with_forced(self, columns: tuple[Array, ...], rates: Array) -> tuple[Array, ...]:
        if self.forced.num_edges == 0:
            return columns
        xp = self.backend.xp
        wanted = xp.flatnonzero(self._at_edges(self.forced, self.backend.put(rates)) > self.least_rate)
        forced, ones = self.forced.take(wanted), xp.ones(len(wanted))
        free = xp.flatnonzero(forced.locate(columns[1], columns[2]) < 0)
        certain = xp.take(self.forced_index, wanted), *forced.arrays, forced.weight, ones, ones / 2
        joined = [
            xp.concatenate((xp.take(drawn, free), more)) for drawn, more in zip(columns, certain, strict=True)
        ]
        order = xp.argsort(joined[0], kind="stable")
        return tuple(xp.take(column, order) for column in joined)

    def _priorities(self, block: Block, index: Array) -> Array:
        backend = self.backend
        if self.kind != "communities":
            return backend.xp.take(self.ranks, self.edges.input_indices(block, index))
        squares = backend.zeros((block.num_edges,))
        for x in self.positions:
            backend.launch(
                "add_squared_distances", len(squares), src=block.src, dst=block.dst, x=x, total=squares
            )
        return -squares

    def _deviations(self, block: Block, index: Array) -> Array:
        """Each edge's priority in standard deviations from its graph's mean, both taken by weight."""
        xp, priority = self.backend.xp, self._priorities(block, index)
        share = block.weight / self._at_edges(block, self._sums(block, block.weight))
        priority = priority - self._at_edges(block, self._sums(block, share * priority))
        # The floor keeps priorities that differ by rounding alone from tilting anything.
        spread = xp.sqrt(self._sums(block, share * priority * priority)) + 1e-6
        return xp.clip(priority / self._at_edges(block, spread), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    def _sums(self, block: Block, values: Array) -> Array:
        return self.backend.group_sums(self.backend.xp.take(self.graph, block.src), values, self.graphs)

    def _at_edges(self, block: Block, values: Array) -> Array:
        return self.backend.xp.take(values, self.backend.xp.take(self.graph, block.src))


def _walked_positions(edges: Edges, times: MergeTimes, keys: Array) -> list[Array]:
    """Unit vectors, in batches of lanes. They are alike where short random walks end alike."""
    backend, xp = edges.backend, edges.backend.xp
    component, components = times.forest.tree_of, times.forest.num_trees
    degrees = xp.where(edges.degrees > 0, edges.degrees, 1.0)
    share = (degrees / xp.take(backend.group_sums(component, degrees, components), component))[:, None]
    bits = backend.put(np.arange(_WALK_BATCHES * LANES).reshape(-1, 1, LANES) + 8)
    x = (((keys[:, None] >> bits) & 1) - 0.5) / xp.sqrt(xp.maximum(share, 1e-200))
    for _ in range(_WALK_STEPS):
        x = x - edges.laplacian_products(x) / degrees[:, None]
    centred = [
        x[batch] - take_rows(backend, sum_groups(backend, component, components, x[batch] * share), component)
        for batch in range(_WALK_BATCHES)
    ]
    length = xp.sqrt(sum((each * each).sum(axis=1) for each in centred))[:, None]
    return [each / xp.maximum(length, 1e-100) for each in centred]
