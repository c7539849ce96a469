"""The additive error of float32 weights, as a term of the Laplacian that the proof tests.

Let K be the complete graph on the vertices that have an edge, and E and τ an `ErrorBound`. The computed graph
C and the true one G then satisfy C - τ·K ≤ (1 + E)·G and C + τ·K ≥ (1 - E)·G. So the lanes that test the
upper limit use C - τ·K in place of C, and the others use C + τ·K. Nothing else in the proof changes.

The term costs about τ·n/λ₂ of epsilon. An estimate of that chooses among the bounds, and decides whether
float32 will do at all. No claim rests on the estimate.
"""

import math

import numpy as np

from ...backend import Array, Backend
from ...backend.seeds import Rng
from ..lanes import TESTS_UPPER, dots
from .elimination import EliminationPreconditioner
from .preconditioner import Preconditioner

_POWER_STEPS = 6


class CompleteGraph:
    """The complete graph of unit weights on the vertices that `linked` marks."""

    def __init__(self, backend: Backend, linked: Array) -> None:
        self.backend, self.linked = backend, linked.astype(np.float64)[:, None]
        self.count = float(self.linked.sum())
        self.signs = backend.put(np.where(TESTS_UPPER, -1.0, 1.0))

    def laplacian_product(self, x: Array) -> Array:
        """n·x - Σx. Centring x first changes nothing, but keeps the rounding as small as the flows are."""
        x = (x - (x * self.linked).sum(axis=0) / self.count) * self.linked
        return self.count * x - self.linked * x.sum(axis=0)

    def largest_ratio(self, preconditioner: Preconditioner | EliminationPreconditioner, rng: Rng) -> float:
        """An estimate of n/λ₂: the largest xᵀKx / xᵀMx, by power iteration. M is close to the sparsifier."""
        residual, ratio = preconditioner.noise(rng), 0.0
        for _ in range(_POWER_STEPS):
            x = preconditioner.solve(residual)
            image = self.laplacian_product(x)
            in_complete, in_sparse = dots(self.backend, x, image, residual)
            ratios = in_complete / in_sparse
            if not (ratios > 0).all():
                return math.inf
            residual, ratio = image / self.backend.put(ratios), float(ratios.max())
        return ratio
