"""A certificate for all cuts at once.

A cut's weight is xᵀLx for its indicator x, so the extreme generalised eigenvalues of the two
Laplacians bound the ratio of every cut.

Where weights span more than float64 can hold in one problem, the scales are certified apart. Both
graphs are tied to the ground by a weight too faint to matter to any heavy cut, which covers those
cuts. A lighter cut crosses no heavy edge, so these are contracted, and the next scale follows.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..contraction.forest import Level, spanning_forest
from ..edges import Block, Edges
from ..progress import advance
from ..seeds import Rng
from .grounded import Grounded, grounded
from .lanczos import Lanczos
from .lanes import sum_groups
from .solver import Solver

_GROUND_SHARE = 0.005  # the most that the ties add to a cut that their scale covers
_MOST_CONDITION = 1e14  # beyond this, or the next over n, rounding uses up the proof's margin
_MOST_CONDITION_TIMES_VERTICES = 1e20
_NEAR_MISS = 0.85  # directions with this share of the allowed error are reported too
_DIRECTIONS_PER_END = 2
_MEASURING_MARGIN = 1.03  # with no target, stop when the proved error is this close to the seen one


class Effort(NamedTuple):
    least_steps: int
    """Before giving up, so that the directions are worth having."""
    most_steps: int
    hopeless: float
    """Give up once a Ritz value shows this share of the allowed error."""


QUICK = Effort(12, 90, 0.992)
THOROUGH = Effort(24, 250, 1.0)


@dataclass(frozen=True, eq=False)
class Certificate:
    lower: float
    upper: float
    """Proved limits on sparse weight / original weight over all cuts."""
    seen_error: float
    """The largest error of a direction that was found. The true spectral error is no smaller."""
    directions: list[Array]
    """Vectors along which the error is large, with unit energy in the original."""

    @property
    def error(self) -> float:
        return max(1 - self.lower, self.upper - 1)


_NOTHING_PROVED = Certificate(0.0, math.inf, math.inf, [])


class _Scale(NamedTuple):
    system: Grounded
    levels: list[Level]
    group: Array | None
    """The system's vertex for each of the graph's, once heavier scales are contracted."""
    slack: float


def certify(
    original: Edges,
    sparse: Block,
    epsilon: float | None,
    failure_probability: float,
    rng: Rng,
    effort: Effort,
) -> Certificate:
    """Bound all cuts, working until the bounds meet `epsilon` or it is clear that they will not.

    With no epsilon, work until the bounds are tight. They hold except with the given probability.
    """
    if sparse.num_edges == 0:
        return _NOTHING_PROVED if original.num_edges else Certificate(1.0, 1.0, 0.0, [])
    scales = _scales(original, sparse)
    if not scales:
        return _NOTHING_PROVED
    try:
        share = failure_probability / len(scales)
        parts = [_certify_scale(original, scale, epsilon, share, rng, effort) for scale in scales]
    except FloatingPointError:
        return _NOTHING_PROVED
    return Certificate(
        min(part.lower for part in parts),
        max(part.upper for part in parts),
        max(part.seen_error for part in parts),
        [direction for part in parts for direction in part.directions],
    )


def _scales(original: Edges, sparse: Block) -> list[_Scale]:
    """The problems that together cover all cuts, heaviest first; none if there are no such."""
    backend, xp = sparse.backend, sparse.backend.xp
    most_condition = min(_MOST_CONDITION, _MOST_CONDITION_TIMES_VERTICES / sparse.num_vertices)
    scales: list[_Scale] = []
    block, group = sparse, None
    while block.num_edges:
        forest = spanning_forest(backend, block.num_vertices, *block.arrays, heaviest=True)
        if group is None and forest.num_trees > 1:
            lost = original.total(Block.boundaries, forest.tree_of, forest.num_trees)
            if bool(lost.any()):
                return []
        tree = block.take(forest.edges)
        system = grounded(block, tree)
        if system.condition <= most_condition:
            return [*scales, _Scale(system, forest.levels, group, 0.0)]
        tie = max(float(block.degrees.sum()) / most_condition, np.finfo(float).smallest_subnormal)
        system = grounded(block, tree.take(xp.flatnonzero(tree.weight >= tie)), tie)
        scales.append(_Scale(system, forest.levels, group, _GROUND_SHARE))
        lightest_covered = tie * int(xp.count_nonzero(block.degrees[system.roots])) / _GROUND_SHARE
        heavy = tree.take(xp.flatnonzero(tree.weight >= lightest_covered))
        if heavy.num_edges == 0:
            return []
        merged, count = heavy.components()
        block, group = block.contracted(merged, count), merged if group is None else merged[group]
    return scales


def _certify_scale(
    original: Edges,
    scale: _Scale,
    epsilon: float | None,
    failure_probability: float,
    rng: Rng,
    effort: Effort,
) -> Certificate:
    system, group, slack = scale.system, scale.group, scale.slack

    def product(x: Array) -> Array:
        if group is None:
            return system.add_ground(x, original.total(Block.laplacian_product, x))
        flows = original.total(Block.laplacian_product, x[group])
        return system.add_ground(x, sum_groups(original.backend, group, len(x), flows))

    def eigenvalues_at(error: float) -> tuple[float, float]:
        """The range of original / sparse that keeps cuts within `error`, with a hair to spare."""
        ends = 1 / (1 + error), 1 / max(1 - error, 1e-12)
        low, high = (1 + (end - 1) / (1 + slack) * (1 - 1e-12) for end in ends)
        return low, high

    def ratios_at(low: float, high: float) -> tuple[float, float]:
        low, high = min(low, low - slack * (1 - low)), max(high, high + slack * (high - 1))
        return 1 / high if high > 0 else math.inf, 1 / low if low > 0 else math.inf

    lanczos = Lanczos(Solver(system, scale.levels), product, failure_probability, rng)
    allowed = seen = epsilon or 0.0
    while lanczos.steps < effort.most_steps:
        lanczos.advance(eigenvalues_at(allowed))
        advance(lanczos.steps)
        lower, upper = ratios_at(*lanczos.seen)
        seen = max(1 - lower, upper - 1)
        allowed = epsilon or seen * _MEASURING_MARGIN + 1e-6
        low, high = eigenvalues_at(allowed)
        met = (
            low < lanczos.seen[0]
            and lanczos.seen[1] < high
            and lanczos.excludes(low)
            and lanczos.excludes(high)
        )
        hopeless = epsilon is not None and seen > effort.hopeless * epsilon
        if (met and effort is QUICK) or ((met or hopeless) and lanczos.steps >= effort.least_steps):
            break
    proved = lanczos.proved()
    lower, upper = ratios_at(*((max(proved[0], low), min(proved[1], high)) if met else proved))
    if met and effort is QUICK:
        return Certificate(lower, upper, seen, [])
    directions = lanczos.directions(eigenvalues_at(_NEAR_MISS * min(allowed, seen)), _DIRECTIONS_PER_END)
    return Certificate(lower, upper, seen, directions if group is None else [z[group] for z in directions])
