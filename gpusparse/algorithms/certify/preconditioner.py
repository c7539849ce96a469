"""A fixed matrix M that is close to a sparse grounded Laplacian, easy to invert, and easy to draw from.

Let D be a level's diagonal, and x̄ the D-weighted means of x over the level's groups. Then

    xᵀ·M·x = (x - x̄)ᵀ·D·(x - x̄) + x̄ᵀ·M_coarser·x̄,

and the coarsest M is the grounded Laplacian of the last groups. The two terms are independent, so
both M⁻¹·r and a draw from N(0, M) take one walk through the levels, and both are exact.

Vertices are renumbered so that each group's members lie side by side.
"""

from typing import NamedTuple

import numpy as np

from ...backend import LANES, Array, Backend, CpuBackend, to_host
from ...backend.library import run_on_host
from ...backend.seeds import Rng
from ..lanes import normals
from .hierarchy import Hierarchy


class _Level(NamedTuple):
    starts: Array
    """Where each group's members begin, and then their number."""
    diagonal: Array
    group_diagonal: Array


class Preconditioner:
    def __init__(self, hierarchy: Hierarchy, ground: Array) -> None:
        self.backend = backend = hierarchy.coarsest.backend
        xp = backend.xp
        grounds = [ground]
        for group, coarser in zip(hierarchy.groups, hierarchy.degrees[1:], strict=True):
            grounds.append(backend.group_sums(group, grounds[-1], len(coarser)))
        # The coarsest level is small, and on a GPU its sort would take a dozen launches.
        is_isolated = to_host(hierarchy.degrees[-1]) == 0
        self.order, self.place = map(backend.put, _ordering(CpuBackend(), is_isolated))
        self.linked = int(np.count_nonzero(~is_isolated))
        self._factor_coarsest(hierarchy, xp.take(grounds[-1], self.order))
        self.levels: list[_Level] = []
        for depth in reversed(range(len(hierarchy.groups))):
            groups, group = len(self.order), xp.take(self.place, hierarchy.groups[depth])
            diagonal = hierarchy.degrees[depth] + grounds[depth]
            self.order, self.place = _ordering(backend, group)
            starts = xp.searchsorted(xp.take(group, self.order), xp.arange(groups + 1, dtype=np.int32))
            group_diagonal = backend.group_sums(group, diagonal, groups)
            self.levels.insert(0, _Level(starts, xp.take(diagonal, self.order), group_diagonal))
        all_starts = backend.fetched(*(level.starts for level in self.levels)) if self.levels else []
        self.largest_group = max((int(np.diff(starts).max()) for starts in all_starts), default=0)

    def _factor_coarsest(self, hierarchy: Hierarchy, ground: Array) -> None:
        """Groups with no edge left come last, and are held by the ground alone."""
        backend, xp, coarsest, linked = self.backend, self.backend.xp, hierarchy.coarsest, self.linked
        weights, ties = map(np.array, backend.fetched(coarsest.quotient(self.place, linked), ground[:linked]))
        factor = np.eye(linked)
        root = np.zeros((linked, linked))
        run_on_host(
            "inverse_factor",
            order=linked,
            weights=weights,
            ground=ties,
            factor=factor,
            root=root,
        )
        self.factor, self.transposed = backend.put(factor), backend.put(np.ascontiguousarray(factor.T))
        self.root = backend.put(root)
        self.root_tail = xp.sqrt(ground[linked:])
        self.factor_tail = 1 / self.root_tail

    def solve(self, residual: Array, depth: int = 0) -> Array:
        """M⁻¹·residual."""
        if depth == len(self.levels):
            # Two factors, not their product, in which a faint tie to the ground would swamp the rest.
            half = self._triangular(self.factor, self.factor_tail, residual, upper=False)
            return self._triangular(self.transposed, self.factor_tail, half, upper=True)
        level = self.levels[depth]
        sums = self._sums(level, residual)
        coarse = self.solve(sums, depth + 1)
        fine = self.backend.aligned(residual.shape)
        self._refine(
            "refine_solution",
            level,
            residual=residual,
            coarse_residual=sums,
            coarse=coarse,
            fine=fine,
        )
        return fine

    def noise(self, rng: Rng) -> Array:
        """Normal vectors with covariance M."""
        backend = self.backend
        white = normals(backend, backend.xp.ones(self.linked + len(self.root_tail)), rng)
        coarse = self._triangular(self.root, self.root_tail, white, upper=False)
        for level in reversed(self.levels):
            fine = normals(backend, level.diagonal, rng)
            self._refine(
                "refine_noise",
                level,
                own_sums=self._sums(level, fine),
                coarse=coarse,
                noise=fine,
            )
            coarse = fine
        return coarse

    def _refine(self, kernel: str, level: _Level, **vectors: Array) -> None:
        stretch = 4 * self.backend.run_length
        shape = dict(groups=len(level.group_diagonal), stretch=stretch)
        self.backend.launch(kernel, -(-len(level.diagonal) // stretch), **level._asdict(), **shape, **vectors)

    def _sums(self, level: _Level, x: Array) -> Array:
        sums = self.backend.xp.empty((len(level.group_diagonal), LANES))
        heads = self.backend.heads(
            "sum_member_heads", len(x), self.largest_group, LANES, starts=level.starts, groups=len(sums), x=x
        )
        self.backend.launch("sum_members", len(sums), starts=level.starts, x=x, heads=heads, sums=sums)
        return sums

    def _triangular(self, matrix: Array, tail: Array, x: Array, upper: bool) -> Array:
        backend, parts = self.backend, self.backend.items_per_row
        product = backend.zeros(x.shape)
        backend.launch(
            "triangular_product",
            len(x) * parts,
            matrix=matrix,
            order=self.linked,
            upper=upper,
            tail=tail,
            parts=parts,
            x=x,
            y=product,
        )
        return product


def _ordering(backend: Backend, keys: Array) -> tuple[Array, Array]:
    """The vertices in the order of their keys, and each vertex's place in that order."""
    xp = backend.xp
    order = xp.argsort(keys, kind="stable").astype(np.int32)
    index = xp.empty(len(keys), np.int32)
    index[order] = xp.arange(len(keys), dtype=np.int32)
    return order, index
