"""Products and solves with a grounded Laplacian for 32 vectors of float32 at once.

Solves are by Chebyshev's iteration with the certificate's multilevel preconditioner. It needs no dot
products, so the host never waits for the device. No guarantee rests on any of this.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, to_host
from ...backend.seeds import Rng, kernel_seed
from ...storage import Block
from ..certify.hierarchy import hierarchy_of
from ..certify.preconditioner import Preconditioner

PROBES, _ROWS_PER_TEAM, _LONG_WALK = 32, 16, 256  # as in kernels/probes.cu
_TOLERANCE = 0.08  # of a solve, in the energy norm; more would mislead the gradient
_LANCZOS_STEPS = 20
# Larger meshes have a wider spectrum. Its low end is smooth vectors, which a sample gets right anyway.
_MOST_CONDITION = 16


class Arcs:
    """A sparse matrix by rows, for the kernel sum_probe_arcs."""

    def __init__(self, backend: Backend, starts: Array, head: Array) -> None:
        self.backend, self.rows = backend, len(starts) - 1
        self.arguments = dict(rows=self.rows, starts=starts, head=head)
        # On a GPU, no thread may walk a long row.
        has_long_row = backend.gathers and int((starts[1:] - starts[:-1]).max()) > _LONG_WALK
        self.stretches = -(-len(head) // _LONG_WALK) * has_long_row

    @classmethod
    def of(cls, block: Block, place: Array) -> tuple["Arcs", Array]:
        """Both directions of each edge, with vertex v renamed to place[v]; and the edge of each arc."""
        xp = block.backend.xp
        src, dst = xp.take(place, block.src), xp.take(place, block.dst)
        tail = xp.concatenate((src, dst))
        order = xp.argsort(tail, kind="stable")
        starts = xp.searchsorted(xp.take(tail, order), xp.arange(len(place) + 1, dtype=np.int32))
        arcs = cls(block.backend, starts, xp.take(xp.concatenate((dst, src)), order))
        order %= block.num_edges
        return arcs, order

    def sums(
        self,
        weight: Array,
        ground: Array | None,
        x: Array | None,
        factor: float = 1.0,
        onto: Array = None,
        seed: int = 0,
    ) -> Array:
        """`factor` times each row's sum, which is added in place if there is an `onto`."""
        backend, heads = self.backend, None
        given = dict(self.arguments, weight=weight, ground=ground, x=x, seed=seed)
        if self.stretches:
            heads = new_probes(backend, self.stretches)
            backend.launch(
                "sum_probe_heads", _teams(self.stretches), **given, stretches=self.stretches, heads=heads
            )
        out = new_probes(backend, self.rows) if onto is None else onto
        backend.launch(
            "sum_probe_arcs", _teams(self.rows), **given, heads=heads, factor=factor, base=onto, out=out
        )
        return out


def new_probes(backend: Backend, rows: int) -> Array:
    return backend.aligned((rows, PROBES // 2)).view(np.float32)


def _teams(rows: int) -> int:
    return -(-rows // _ROWS_PER_TEAM)


class _Level(NamedTuple):
    members: Arcs
    ones: Array
    group: Array
    coefficient: Array


class ProbeSolver:
    """The grounded Laplacian of a block. Vertex v has the row place[v] of all probes."""

    def __init__(self, block: Block, ground: Array, rng: Rng) -> None:
        self.backend, self.rng = block.backend, rng
        xp = block.backend.xp
        preconditioner = Preconditioner(hierarchy_of(block, rng), ground)
        self._take_levels(preconditioner)
        self.place = preconditioner.place
        self.ground = xp.take(ground, preconditioner.order).astype(np.float32)
        self.arcs, edge = Arcs.of(block, self.place)
        self.weight = xp.take(block.weight.astype(np.float32), edge)
        lowest, self.highest = self._spectrum()
        self.lowest = max(lowest, self.highest / _MOST_CONDITION)
        rate = math.acosh((self.highest + self.lowest) / (self.highest - self.lowest))
        self.steps = math.ceil(math.acosh(1 / _TOLERANCE) / rate)

    def _take_levels(self, preconditioner: Preconditioner) -> None:
        """A level's part of M⁻¹·r is r_v/D_v - r_g/D_g. The second term moves to the next coarser level."""
        backend, xp = self.backend, self.backend.xp
        self.levels: list[_Level] = []
        moved = 0.0
        for starts, diagonal, group_diagonal in preconditioner.levels:
            everyone = xp.arange(len(diagonal), dtype=np.int32)
            group = (xp.searchsorted(starts, everyone.astype(np.int64) + 1) - 1).astype(np.int32)
            coefficient = (1 / diagonal - moved).astype(np.float32)
            members = Arcs(backend, starts, everyone)
            self.levels.append(_Level(members, xp.ones(len(diagonal), np.float32), group, coefficient))
            moved = 1 / group_diagonal
        self.linked = preconditioner.linked
        self.inverse = (preconditioner.transposed @ preconditioner.factor).astype(np.float32)
        tail = xp.concatenate((xp.zeros(self.linked), preconditioner.factor_tail**2))
        self.coarsest_coefficient = (tail - moved).astype(np.float32)[:, None]

    def product(self, x: Array, factor: float = 1.0, onto: Array = None) -> Array:
        return self.arcs.sums(self.weight, self.ground, x, factor, onto)

    def currents(self) -> Array:
        """Random vectors whose covariance is the Laplacian."""
        return self.arcs.sums(self.weight, None, None, seed=kernel_seed(self.rng))

    def _precondition(
        self,
        residual: Array,
        depth: int = 0,
        momentum: float = 0.0,
        step: float = 1.0,
        into: Array = None,
        x: Array = None,
    ) -> Array:
        """into ← momentum·into + step·M⁻¹·residual, which is also added to any x."""
        if depth == len(self.levels):
            coarse = self.coarsest_coefficient * residual
            coarse[: self.linked] += self.inverse @ residual[: self.linked]
            return coarse
        members, ones, group, coefficient = self.levels[depth]
        coarse = self._precondition(members.sums(ones, None, residual, -1.0), depth + 1)
        into = new_probes(self.backend, len(group)) if into is None else into
        level = dict(rows=len(group), coefficient=coefficient, group=group, residual=residual, coarse=coarse)
        moves = dict(momentum=momentum, step=step, direction=into, x=x)
        self.backend.launch("precondition_probes", _teams(len(group)), **level, **moves)
        return into

    def _spectrum(self) -> tuple[float, float]:
        """Estimates of the extreme eigenvalues of M⁻¹·L, from some steps of conjugate gradients."""
        from scipy.linalg import eigvalsh_tridiagonal

        if not self.levels:  # M is L itself
            return 0.99, 1.01
        residual, terms = self.currents(), []
        direction = self._precondition(residual)
        size = dot(residual, direction)
        for _ in range(_LANCZOS_STEPS):
            image = self.product(direction)
            alpha = size / dot(direction, image)
            residual -= alpha * image
            smoothed = self._precondition(residual)
            size, before = dot(residual, smoothed), size
            direction = smoothed + size / before * direction
            terms += [alpha, size / before]
        alphas, betas = to_host(self.backend.xp.stack(terms)).astype(float).reshape(-1, 2).T
        # Past a residual near the rounding of float32, the steps say nothing.
        sound = max(int(np.cumprod((np.cumprod(betas) > 1e-9) & (alphas > 0)).sum()), 1)
        inverse, betas = 1 / alphas[:sound], betas[: sound - 1]
        values = eigvalsh_tridiagonal(
            inverse + np.append(0, betas * inverse[:-1]), np.sqrt(betas) * inverse[:-1]
        )
        return 0.95 * min(values[0], 1.0), 1.05 * max(values[-1], 1.0)

    def solve(self, residual: Array) -> Array:
        """An approximate L⁻¹·residual. It overwrites its argument."""
        if not self.levels:
            return self._precondition(residual)
        centre, radius = (self.highest + self.lowest) / 2, (self.highest - self.lowest) / 2
        x = self._precondition(residual, step=1 / centre)
        direction, ratio = new_probes(self.backend, len(x)), radius / centre
        direction[:] = x
        for _ in range(self.steps - 1):
            self.product(direction, -1.0, onto=residual)
            ratio, before = 1 / (2 * centre / radius - ratio), ratio
            self._precondition(residual, 0, ratio * before, 2 * ratio / radius, direction, x)
        return x


def dot(x: Array, y: Array) -> Array:
    """Over all probes. It stays on the device."""
    return x.ravel() @ y.ravel()
