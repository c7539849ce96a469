"""Solves in a grounded Laplacian: conjugate gradients, with a preconditioner from Borůvka's groups."""

import math
from typing import NamedTuple

import numpy as np

from ..backend import LANES, Array, to_host
from ..backend.library import run_on_host
from ..contraction.forest import Level
from .grounded import Grounded
from .lanes import dots, sum_groups

_DENSE_RANGE = 128, 768  # vertices of the coarsest level, which is solved exactly
_MOST_ITERATIONS = 1000
_RESTARTS = 3
_FINEST_REDUCTION = 1e-15


class _Step(NamedTuple):
    diagonal: Array
    group: Array
    group_diagonal: Array


class Preconditioner:
    """Jacobi steps on ever coarser groups, added up, over an exact solve on the coarsest."""

    def __init__(self, system: Grounded, levels: list[Level]) -> None:
        block, self.backend = system.block, system.block.backend
        xp = self.backend.xp
        # The dense matrix is no larger than a few vectors, in time and in what goes to the host.
        dense_limit = min(max(4 * math.isqrt(block.num_vertices), _DENSE_RANGE[0]), _DENSE_RANGE[1])
        ground = xp.zeros(block.num_vertices)
        ground[system.roots] = system.ground
        member, boundary = xp.arange(block.num_vertices, dtype=np.int32), block.degrees
        self.steps: list[_Step] = []
        for level in levels:
            if int(xp.count_nonzero(boundary)) <= dense_limit:
                break
            diagonal = boundary + ground
            self.steps.append(_Step(diagonal, level.group, self._sum(level, diagonal)))
            member, ground = level.group[member], self._sum(level, ground)
            boundary = block.boundaries(member, level.groups)
        self.ground, self.linked = ground[:, None], xp.flatnonzero(boundary)
        order = len(self.linked)
        name = xp.where(boundary > 0, xp.cumsum(boundary > 0) - 1, -1).astype(np.int32)
        weights, factor = np.array(to_host(block.adjacency(name[member], order))), np.eye(order)
        run_on_host("inverse_factor", order, weights, np.array(to_host(ground[self.linked])), factor)
        self.factors = self.backend.put(factor), self.backend.put(np.ascontiguousarray(factor.T))

    def _sum(self, level: Level, values: Array) -> Array:
        lanes = self.backend.xp.repeat(values[:, None], LANES, axis=1)
        return sum_groups(self.backend, level.group, level.groups, lanes)[:, 0].copy()

    def __call__(self, residual: Array, depth: int = 0) -> Array:
        backend, xp = self.backend, self.backend.xp
        if depth == len(self.steps):
            return self._solve_coarsest(residual)
        diagonal, group, group_diagonal = self.steps[depth]
        coarse_residual = sum_groups(backend, group, len(group_diagonal), residual)
        coarse, fine = self(coarse_residual, depth + 1), xp.empty_like(residual)
        backend.launch(
            "refine_solution",
            len(fine),
            residual,
            diagonal,
            group,
            coarse_residual,
            group_diagonal,
            coarse,
            fine,
        )
        return fine

    def _solve_coarsest(self, residual: Array) -> Array:
        order = len(self.linked)
        x = residual if order == len(residual) else residual[self.linked]
        # Two factors, not their product, in which a faint tie to the ground would swamp the rest.
        for upper, factor in enumerate(self.factors):
            x, given = self.backend.xp.empty_like(x), x
            self.backend.launch("triangular_product", order, factor, order, upper, given, x)
        if order == len(residual):
            return x
        solution = residual / self.ground
        solution[self.linked] = x
        return solution


class Solution(NamedTuple):
    x: Array
    product: Array
    """A·x."""
    norm: Array
    """The A-norm of x, on the host."""
    error: Array
    """An upper bound on the A-norm of x's error, on the host."""


class Solver:
    def __init__(self, system: Grounded, levels: list[Level]) -> None:
        self.system, self.precondition = system, Preconditioner(system, levels)
        self.looseness = 30.0  # of the proved error over the iteration's own estimate; learnt as it goes

    def solve(self, right: Array, tolerance: float) -> Solution:
        """Aim at a relative error of `tolerance`. The error that is returned holds in any case."""
        backend = self.system.block.backend
        x, residual, wanted = backend.xp.zeros_like(right), right.copy(), tolerance
        for _ in range(_RESTARTS):
            estimate = self._iterate(x, residual, max(wanted / self.looseness, _FINEST_REDUCTION))
            product = self.system.product(x)
            residual = right - product
            error = self.system.error_bound(residual)
            norm = np.sqrt(np.maximum(to_host(dots(backend, x, product)), 0))
            if not (error > 4 * tolerance * norm).any():
                break
            wanted = float(np.nanmin(tolerance * norm / error)) * self.looseness
        if estimate.min() > 0 and len(self.precondition.steps):
            self.looseness = float(np.clip((error / estimate).max(), 1, 1e4))
        return Solution(x, product, norm, error)

    def _iterate(self, x: Array, residual: Array, reduction: float) -> Array:
        """Improve x in place until the preconditioned residual has shrunk; return its norm."""
        backend = self.system.block.backend
        direction = self.precondition(residual)
        energy = dots(backend, residual, direction)
        left = to_host(energy)
        goal = left * min(reduction, 0.1) ** 2
        for _ in range(_MOST_ITERATIONS):
            if not (left > goal).any():
                break
            image = self.system.product(direction)
            curvature = dots(backend, direction, image)
            backend.launch("conjugate_move", len(x), energy, curvature, direction, image, x, residual)
            smoothed = self.precondition(residual)
            energy, before = dots(backend, residual, smoothed), energy
            backend.launch("conjugate_turn", len(x), energy, before, smoothed, direction)
            left = to_host(energy)
        return np.sqrt(np.maximum(left, 0))
