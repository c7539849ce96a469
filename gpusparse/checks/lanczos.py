"""Lanczos on A⁻¹B, with a proof that no eigenvalue lies beyond a given point.

Let u be an A-normalised eigenvector with eigenvalue λ. A lane starts from A⁻¹b with b ~ N(0, A), so
its component along u is a standard normal number c, and the lanes' Σc² is chi-squared. The steps
satisfy A⁻¹B·Q = Q·T + β·q·e_kᵀ + F, where F holds the solves' errors. Taking the component along u,

    |c| ≤ ‖start‖ · (β·|s_k| + Σ_j ‖F_j‖·|s_j|) + the start's error,    s = (λ - T)⁻¹ e_1,

and the right side only falls as λ moves away from T's spectrum. Where it is under the chi-squared
quantile, an eigenvalue at or beyond λ would need a start of that small probability. This holds at
all steps at once, with inexact solves, and without orthogonality among the q.
"""

import math
from collections.abc import Callable

import numpy as np

from ..backend import LANES, Array, to_host
from ..seeds import Rng
from .lanes import add_scaled, dots
from .solver import Solution, Solver

_ROUNDING = 16 * 2.0**-53  # of a vertex's sum of flows, relative to the sum of their sizes
_ERROR_SHARE = 0.006  # of the quantile that one step's solve may use up
_LOOSEST_SOLVE = 1e-3
_STEPS_PER_STRIDE = 32
_STORED_STEPS = 40  # directions come from these; the proof needs none


class Lanczos:
    def __init__(
        self, solver: Solver, product: Callable[[Array], Array], failure_probability: float, rng: Rng
    ) -> None:
        """`product` applies B, and the failure probability covers both ends of the spectrum."""
        self.solver, self.product, self.backend = solver, product, solver.system.block.backend
        # With four lanes, P(Σc² < x) ≤ x²/8.
        assert LANES == 4
        self.quantile = math.sqrt(8 * failure_probability / 2)
        self.rounding = _ROUNDING * math.sqrt(solver.system.condition)
        vertices = solver.system.block.num_vertices
        self.finest = _ERROR_SHARE * math.sqrt(self.quantile / LANES / vertices)
        start = solver.solve(solver.system.noise(rng), self.finest)
        self.start_norm, self.start_error = start.norm, start.error + self.rounding * start.norm
        self.alphas: list[Array] = []
        self.betas: list[Array] = []
        self.errors: list[Array] = []
        self.basis: list[Array] = []
        self.image = self.backend.xp.zeros_like(start.x)
        self._move_to(start)

    @property
    def steps(self) -> int:
        return len(self.alphas)

    def _move_to(self, solution: Solution) -> None:
        scale = self.backend.put(np.where(solution.norm > 0, 1 / solution.norm, 0.0))
        zeros = self.backend.xp.zeros_like(solution.x)
        self.vector = add_scaled(self.backend, zeros, scale, solution.x)
        self.image, self.last_image = add_scaled(self.backend, zeros, scale, solution.product), self.image
        if len(self.basis) < _STORED_STEPS:
            self.basis.append(self.vector)

    def advance(self, goals: tuple[float, float]) -> None:
        """Take a step, or several once T is large. Later solves matter less to a proof at `goals`."""
        weight = max(float(self._leaks(goal)[0].max()) for goal in goals) if self.steps else 1.0
        for _ in range(1 + self.steps // _STEPS_PER_STRIDE):
            self._step(min(self.finest / min(max(weight, 1e-300), 1.0), _LOOSEST_SOLVE))
        self.values, self.vectors = self._decompose(self.steps)

    def _step(self, tolerance: float) -> None:
        """One product with B and one solve in A."""
        backend = self.backend
        right = self.product(self.vector)
        alpha, beta = dots(backend, self.vector, right), self.betas[-1] if self.steps else np.zeros(LANES)
        add_scaled(backend, right, -alpha, self.image, out=right)
        add_scaled(backend, right, backend.put(-beta), self.last_image, out=right)
        solution = self.solver.solve(right, tolerance)
        self.alphas.append(to_host(alpha))
        self.betas.append(solution.norm)
        self.errors.append(solution.error + self.rounding * (1 + abs(self.alphas[-1]) + beta + solution.norm))
        # A lane that has run dry adds rows with no link to the rest; they take its first value.
        self.alphas[-1] = np.where((beta == 0) & (self.steps > 1), self.alphas[0], self.alphas[-1])
        self._move_to(solution)
        if not np.isfinite([self.alphas[-1], self.betas[-1], self.errors[-1]]).all():
            raise FloatingPointError("the weights are beyond the range of the certificate's arithmetic")

    def _decompose(self, steps: int) -> tuple[Array, Array]:
        """Each lane's eigenvalues and eigenvectors of T. Other drivers wake BLAS threads, which then spin."""
        from scipy.linalg import eigh_tridiagonal

        lanes = zip(np.transpose(self.alphas[:steps]), np.transpose(self.betas[:steps]), strict=True)
        values, vectors = zip(
            *(eigh_tridiagonal(a, b[:-1], lapack_driver="stev") for a, b in lanes), strict=True
        )
        return np.array(values), np.array(vectors)

    @property
    def seen(self) -> tuple[float, float]:
        """The extreme Ritz values. They lie inside the true range, and so prove nothing."""
        return float(self.values.min()), float(self.values.max())

    def _leaks(self, point: float) -> tuple[Array, Array]:
        """For each lane, what the last vector and what the errors add to the bound."""
        if self.seen[0] <= point <= self.seen[1]:
            return np.full(LANES, np.inf), np.zeros(LANES)
        response = abs(np.einsum("lij,lj->li", self.vectors, self.vectors[:, 0] / (point - self.values)))
        return self.betas[-1] * response[:, -1], (np.transpose(self.errors) * response).sum(axis=1)

    def excludes(self, point: float) -> bool:
        """Whether it is proved that no eigenvalue lies at `point` or farther from the Ritz values."""
        component = self.start_norm * sum(self._leaks(point)) + self.start_error
        return bool((component**2).sum() < self.quantile)

    def proved(self) -> tuple[float, float]:
        """The narrowest range that is proved to hold all eigenvalues."""
        return max(self._nearest_excluded(self.seen[0], -1), 0.0), self._nearest_excluded(self.seen[1], 1)

    def _nearest_excluded(self, end: float, sign: int) -> float:
        near, far = 1e-12 * max(self.seen[1], 1), 1e3 * max(self.seen[1], 1)
        if not self.excludes(end + sign * far):
            return sign * math.inf
        while far > 1.002 * near:
            gap = math.sqrt(near * far)
            near, far = (near, gap) if self.excludes(end + sign * gap) else (gap, far)
        return end + sign * far

    def directions(self, inside: tuple[float, float], per_end: int) -> list[Array]:
        """Up to `per_end` Ritz vectors a lane at each end, beyond `inside`, with unit energy in B."""
        xp, found = self.backend.xp, []
        steps = min(self.steps, len(self.basis))
        values, vectors = self._decompose(steps)
        for rank in sorted({*range(steps)[:per_end], *range(steps)[-per_end:]}):
            outside = np.flatnonzero((values[:, rank] <= inside[0]) | (values[:, rank] >= inside[1]))
            if len(outside) == 0:
                continue
            mix = vectors[:, :, rank] / np.sqrt(np.maximum(values[:, rank], 1e-3))[:, None]
            scales, ritz = self.backend.put(np.ascontiguousarray(mix.T)), xp.zeros_like(self.vector)
            for place in range(steps):
                add_scaled(self.backend, ritz, scales[place], self.basis[place], out=ritz)
            found += [ritz[:, lane].copy() for lane in outside.tolist()]
        return found
