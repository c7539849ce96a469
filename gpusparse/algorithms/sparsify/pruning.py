"""Fewer edges in near-linear time: a larger sample is pruned slowly while its weights are refitted.

Let G and H be the Laplacians of the graph and the sample, and E = G^-½·(H - G)·G^-½. The loss is the Schatten
2k-norm of E, which is a smooth form of the spectral error. Its derivative by the weight of an edge b is in
proportion to bᵀ·G^-½·E^(2k-1)·G^-½·b. That is the mean of (bᵀx[k-1])·(bᵀx[k]) over random probes, where x[0]
has the covariance G⁻¹ and x[j+1] = G⁻¹·(H - G)·x[j]. So a step takes k + 1 solves.

The edges of least leverage fade and then go, but a spanning forest stays. Nothing here is proved: the
certificate judges the result.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...backend.forest import spanning_forest
from ...backend.seeds import Rng
from ...storage import Block
from ..certify.bands import grounded_whole
from .error_norm import WeightsTooWide
from .probes import PROBES, Arcs, ProbeSolver, dot

_POWERS = 3, 3, 4, 4, 6  # k, in each fifth of the steps
_CARRIED = 0.2  # of the last step's worst directions, which are still bad
_MOMENTUM = 0.4
_PRUNING_SHARE = 0.8  # of the steps; the others only refit, with shorter steps
_FADING_STEPS, _FADING = 6, 0.7  # an edge fades out, so that the others can take over
_FOREST_STEPS = 8
_MOST_CONDITION = 1e12  # of Σ degree × resistance to the ground
_LEAST_DEGREE = 1e-20  # of the mean in its component


class State(NamedTuple):
    """An entry for each edge of the sample that the pruning began with."""

    weight: Array
    """0 for an edge that has gone."""
    momentum: Array
    size: int


class Pruner:
    def __init__(self, graph: Block, start: Block, preference: Array | None, rng: Rng) -> None:
        """`preference` multiplies the edges' scores.

        Raises WeightsTooWide where float32 cannot hold the graph.
        """
        self.backend = backend = graph.backend
        xp = backend.xp
        # Each component gets a mean degree of 1.
        component, count = start.components()
        sums = (
            backend.group_sums(component, each, count) for each in (graph.degrees, xp.ones(len(component)))
        )
        unit = xp.take(next(sums) / next(sums), component)
        graph = graph.reweighted(graph.weight / xp.take(unit, graph.src))
        self.unit = xp.take(unit, start.src)
        self.start = start.reweighted(start.weight / self.unit)
        self.degrees, self.preference = graph.degrees, preference
        band = grounded_whole(graph)
        if (
            band.condition > _MOST_CONDITION
            or float(xp.where(self.degrees > 0, self.degrees, 1.0).min()) < _LEAST_DEGREE
        ):
            raise WeightsTooWide
        self.solver = ProbeSolver(graph, band.ground, rng)
        place = self.solver.place
        self.arcs, self.arc_edge = Arcs.of(start, place)
        self.ends = dict(src=xp.take(place, start.src), dst=xp.take(place, start.dst))
        found = graph.locate(start.src, start.dst)
        self.own_weight = xp.where(found >= 0, xp.take(graph.weight, xp.maximum(found, 0)), self.start.weight)
        self.rank = graph.num_vertices - count
        self.resistance, self.probed = xp.zeros(start.num_edges), 0
        self.carried: Array = 0.0
        self.first_state = State(self.start.weight, xp.zeros(start.num_edges), start.num_edges)

    def pruned(self, state: State, size: int, steps: int) -> Iterator[State]:
        """The state after each step toward `size` edges."""
        xp, first = self.backend.xp, state.size

        def size_after(step: int) -> int:
            return int(size + (first - size) * max(1 - (step + 1) / (_PRUNING_SHARE * steps), 0) ** 2)

        weight, momentum, count = state
        for step in range(steps):
            momentum = _MOMENTUM * momentum + self._scaled_gradient(
                weight, count, _POWERS[len(_POWERS) * step // steps]
            )
            # A step moves an edge by at most the mean leverage, and at most its weight at the start. With no
            # second bound, cuts of many faint edges overshoot; with its present weight, a faded edge cannot
            # return.
            reach = xp.minimum(self.rank / size / self.resistance, self.start.weight)
            length = min(1, 0.2 + 4 * (1 - step / steps))
            weight = xp.where(weight > 0, xp.maximum(weight - length * reach * momentum, 0.3 * weight), 0.0)
            factor = (self.degrees / self.start.reweighted(weight).degrees) ** 0.1
            weight *= xp.take(factor, self.start.src) * xp.take(factor, self.start.dst)
            if count > size:
                score = weight * self.resistance * (weight / self.own_weight) ** 0.2
                if self.preference is not None:
                    score = xp.where(weight > 0, score * self.preference, 0.0)
                if step % _FOREST_STEPS == 0:
                    forest = spanning_forest(
                        self.backend, len(self.degrees), *self.start.arrays[:2], score, heaviest=True
                    )
                score[forest.edges] = np.inf
                ordered, count = xp.sort(score), size_after(step)
                weight = xp.where(
                    _is_among_best(score, ordered, size_after(step + _FADING_STEPS)), weight, _FADING * weight
                )
                weight = xp.where(_is_among_best(score, ordered, count), weight, 0.0)
            yield State(weight, momentum, count)

    def _scaled_gradient(self, weight: Array, count: int, powers: int) -> Array:
        """The gradient over an estimate of the curvature.

        It also improves the estimates of the resistances.
        """
        xp, solver = self.backend.xp, self.solver
        x = solver.solve(solver.currents())
        self.probed += 1
        self.resistance += (self._gap_products(weight, x, x) - self.resistance) / self.probed
        arc_weight = xp.take(weight.astype(np.float32), self.arc_edge)
        y = x + np.float32(_CARRIED) * self.carried
        for _ in range(powers):
            error = solver.product(y, -1.0, onto=self.arcs.sums(arc_weight, solver.ground, y))
            x, y = y, solver.solve(error)
        energy = dot(y, solver.product(y))
        self.carried = y * xp.sqrt(PROBES * self.rank / xp.maximum(energy, np.float32(1e-20)))
        resistance = xp.maximum(self.resistance, 1e-300)
        slope, curvature = (self._gap_products(weight, x, other) / resistance for other in (y, x))
        median = xp.sort(curvature)[len(weight) - (count + 1) // 2]  # those that have gone sort first
        return slope / (median + curvature + 1e-30)

    def _gap_products(self, weight: Array, x: Array, y: Array) -> Array:
        means = self.backend.xp.empty(len(weight))
        self.backend.launch(
            "mean_gap_products", len(means), **self.ends, weight=weight, x=x, y=y, means=means
        )
        return means

    def edges_of(self, state: State) -> tuple[Array, Array]:
        """The places of its edges in the first sample, and their weights at the graph's scale."""
        xp = self.backend.xp
        kept = xp.flatnonzero(state.weight > 0)
        return kept, xp.take(state.weight * self.unit, kept)


def _is_among_best(score: Array, ordered: Array, count: int) -> Array:
    """An infinite score always is."""
    return (score > ordered[max(len(score) - count - 1, 0)]) | (score == math.inf) | (count >= len(score))
