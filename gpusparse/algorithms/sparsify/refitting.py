"""Fewer edges, or a smaller error, for a sparsifier of a connected graph.

Each round adds the edges of steepest gradient, refits the weights by projected L-BFGS, prunes the edges of
least leverage, and refits again. Early rounds aim at too few edges, since a graph that is grown back serves
better than one that is only pruned. Nothing here is proved: the certificate judges the result.

The constants were fitted at epsilon = 0.3 on the graphs of bench/optimized.py.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Array
from .error_norm import ErrorNorm

ROUNDS = 14

_STEPS = 6  # of a refit
_ADDED_SHARE = 0.2  # of the edges, in the first round. It falls to half of that.
# Each round's aim, as a factor on the error. One lies under 1, which leaves a candidate with a wide margin.
_AIMS = (*np.linspace(1.45, 0.95, ROUNDS - 4).tolist(), 0.96, 1, 1, 1)
_AIM = 0.992  # of epsilon
_ELASTICITY = 1.2  # -d log(size) / d log(error)
_PRUNING_PARTS = 16
_MOST_SQUARINGS = 9


class Goal(NamedTuple):
    """One of the two is set."""

    epsilon: float | None
    size: int | None


class Candidate(NamedTuple):
    index: Array
    weight: Array
    error: float
    """An estimate, from below."""


def candidates(norm: ErrorNorm, index: Array, weight: Array, goal: Goal) -> Iterator[Candidate]:
    """A sparsifier after each round."""
    descent, tree = _Descent(norm, index, weight * norm.resistance[index]), norm.vertices - 1
    descent.refit(squarings=3)
    for round, excess in enumerate(_AIMS):
        yield (found := descent.candidate())
        if not math.isfinite(found.error):
            return
        progress = round / ROUNDS
        if goal.size is None:
            aim = 1 - (1 - _AIM * (goal.epsilon or 0)) ** excess
            growth = np.clip((found.error / aim) ** _ELASTICITY, 0.8, 1.1)
            size = max(math.ceil(len(found.index) * growth), tree)
        else:
            size = tree + int((goal.size - tree) / max(excess, 1))
        # The norm must tell the least ratios apart, which lie the closer to -1 the larger the error is.
        sharpness = 3 + 2.5 * progress + max(math.log2(0.7 / max(1 - found.error, 1e-3)), 0)
        squarings = min(int(sharpness), _MOST_SQUARINGS)
        descent.add_steepest(int(size * _ADDED_SHARE * (1 - progress / 2)) + 1)
        descent.refit(squarings)
        descent.prune_to(size)
        descent.refit(squarings)
    yield descent.candidate()


class _Descent:
    """The leverages of a changing set of edges."""

    def __init__(self, norm: ErrorNorm, index: Array, leverage: Array) -> None:
        self.norm, self.step_size = norm, 0.0
        self._set(index, leverage)

    def _set(self, index: Array, leverage: Array) -> None:
        norm, order = self.norm, np.argsort(index)
        self.support, self.leverage = norm.support(index[order]), leverage[order]
        self.src, self.dst = norm.src[self.support.index], norm.dst[self.support.index]
        # In an expander the resistance is 1/d_u + 1/d_v. These are its ends' shares of it.
        self.at_src = norm.degrees[self.dst] / (norm.degrees[self.src] + norm.degrees[self.dst])
        self.at_dst = 1 - self.at_src
        self.coupling = 1 + 2 * self._at_vertices(self.at_src**2, self.at_dst**2)

    def _at_vertices(self, at_src: Array, at_dst: Array) -> Array:
        vertices = self.norm.vertices
        return np.bincount(self.src, at_src, vertices) + np.bincount(self.dst, at_dst, vertices)

    def _at_edges(self, values: Array) -> Array:
        return self.at_src * values[self.src] + self.at_dst * values[self.dst]

    def add_steepest(self, count: int) -> None:
        """The new edges start at no weight."""
        index, leverage = (each[self.leverage > 0] for each in (self.support.index, self.leverage))
        gradient = self.norm.gradient_of_all(self.value)
        gradient[index] = np.inf
        count = min(count, len(gradient) - len(index))
        added = np.argpartition(gradient, count - 1)[:count]
        self._set(np.append(index, added), np.append(leverage, np.zeros(count)))

    def prune_to(self, size: int) -> None:
        """In parts, after each of which the degrees are restored. So no vertex loses all its light edges."""
        leverage, resistance = self.leverage, self.norm.resistance[self.support.index]
        degrees = self._at_vertices(*[leverage / resistance] * 2)
        for parts_left in range(_PRUNING_PARTS, 0, -1):
            alive = np.flatnonzero(leverage)
            if (count := -((size - len(alive)) // parts_left)) <= 0:
                break
            leverage[alive[np.argpartition(leverage[alive], count)[:count]]] = 0
            loss = degrees / self._at_vertices(*[leverage / resistance] * 2)
            leverage *= self._at_edges(np.fmin(np.fmax(loss, 0.5), 2))
        self._set(self.support.index[leverage > 0], leverage[leverage > 0])

    def refit(self, squarings: int) -> None:
        """A few steps of L-BFGS, projected onto leverages that are not negative."""
        norm, support, history = self.norm, self.support, deque[tuple[Array, Array]]()
        self.value = norm.value(support, self.leverage, squarings)
        gradient, damping = norm.gradient(self.value, support), 1.0
        for _ in range(_STEPS):
            is_free = (self.leverage > 0) | (gradient < 0)
            trial = np.maximum(self.leverage - damping * is_free * self._step(gradient * is_free, history), 0)
            value, step = norm.value(support, trial, squarings), trial - self.leverage
            if not (rise := value.log_norm - self.value.log_norm) < 0:
                slope = gradient @ step  # the next try goes to the least point of a parabola
                damping *= np.fmin(np.fmax(-slope / (2 * (rise - slope)), 0.1), 0.5)
                continue
            change = norm.gradient(value, support) - gradient
            if step @ change > 0:
                history.append((step, change))
                self.step_size = step @ change / (change @ self._preconditioned(change))
            self.leverage, self.value, gradient, damping = trial, value, gradient + change, 1.0

    def _step(self, gradient: Array, history: deque[tuple[Array, Array]]) -> Array:
        """The two-loop recursion. The very first step aims to lower the norm by 3%."""
        factors = []
        for step, change in reversed(history):
            factors.append(step @ gradient / (step @ change))
            gradient = gradient - factors[-1] * change
        direction = self._preconditioned(gradient)
        direction *= self.step_size or 0.03 / (direction @ gradient)
        for (step, change), factor in zip(history, reversed(factors), strict=True):
            direction += (factor - change @ direction / (step @ change)) * step
        return direction

    def _preconditioned(self, gradient: Array) -> Array:
        """Edges at one vertex are coupled through its degree, so their common part is damped."""
        common = self._at_vertices(self.at_src * gradient, self.at_dst * gradient) / self.coupling
        return gradient - self._at_edges(common)

    def candidate(self) -> Candidate:
        """The present sparsifier, scaled so that its errors are equal on both sides."""
        least, greatest = self.norm.extreme_ratios(self.value.error)
        index, leverage = (each[self.leverage > 0] for each in (self.support.index, self.leverage))
        weight = leverage / self.norm.resistance[index] * (2 / (least + greatest))
        return Candidate(index, weight, (greatest - least) / (greatest + least))
