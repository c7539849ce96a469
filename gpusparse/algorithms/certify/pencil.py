"""The matrix pencil of the grounded Laplacians of an original and its sparsifier, in one weight band."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...backend import LANES, Array, to_host
from ...backend.seeds import Rng
from ...storage import Block, Edges
from ..lanes import sum_groups, take_rows
from .additive import CompleteGraph
from .bands import WeightBand
from .elimination import EliminationPreconditioner
from .hierarchy import hierarchy_of
from .preconditioner import Preconditioner
from .rounding import FLOAT64_ROUNDING, permits_double_float

# Renumbering the original keeps a product's vertices in the cache. It takes a copy of the edges, and
# pays where the vectors are too long for the cache and the rows too short to walk them in order.
_LEAST_REORDERED_VERTICES = 8192
_MOST_REORDERED_EDGES_PER_VERTEX = 256
_MOST_ELIMINATED_EDGES_PER_VERTEX = 4


class Images(NamedTuple):
    """Both grounded Laplacians times some vectors x."""

    original: Array
    sparse: Array
    original_energy: Array
    sparse_energy: Array
    """Each lane's xᵀ·L·x, on the host."""


class Pencil:
    """Products with both Laplacians. The vectors are in the preconditioner's order of the vertices."""

    def __init__(self, original: Edges, band: WeightBand, rng: Rng, may_eliminate: bool = False) -> None:
        """With `may_eliminate`, a sparsifier that is nearly a tree is factored on the host."""
        self.backend, self.slack = original.backend, band.slack
        xp = self.backend.xp
        self.preconditioner: Preconditioner | EliminationPreconditioner
        is_sparse = band.block.num_edges <= _MOST_ELIMINATED_EDGES_PER_VERTEX * band.block.num_vertices
        self.is_eliminated = may_eliminate and is_sparse
        if self.is_eliminated:
            self.preconditioner = EliminationPreconditioner(band.block, band.ground, rng)
            condition = 2 * self.preconditioner.condition
        else:
            self.preconditioner = Preconditioner(hierarchy_of(band.block, rng), band.ground)
            # Each level adds at most twice the sparsifier's inverse to M⁻¹.
            condition = 2 * (len(self.preconditioner.levels) + 1) * band.condition
        order, index = self.preconditioner.order, self.preconditioner.place
        self.sparse = band.block.reordered(order, index)
        self.ground = xp.take(band.ground, order)
        self.place = index if band.group is None else xp.take(index, band.group)
        self.vertex_place = self.place if band.on_vertices is None else xp.take(self.place, band.on_vertices)
        self.original, self.renumbered = original, False
        self.additive: tuple[CompleteGraph, Array] | None = None
        if band.group is None and (block := original.resident) and _pays_to_reorder(block):
            self.original = block.reordered(order, index)
            self.renumbered = True
        self.rounding = FLOAT64_ROUNDING * math.sqrt(condition)
        self.in_double_float = band.group is None and original.offers_double_float
        if self.in_double_float:
            degrees = band.block.degrees
            self.original_condition = condition * float(
                xp.where(degrees > 0, original.degrees / degrees, 1.0).max()
            )
            """ρC of rounding.py."""
            self.in_double_float = permits_double_float(self.original_condition, len(order))

    def include_additive_error(self, allowed: float, rng: Rng) -> float:
        """Add the term of additive.py to all later products. Returns the relative error that goes with it."""
        degrees = self.sparse.degrees
        complete = CompleteGraph(self.backend, degrees > 0)
        least_degree = float(self.backend.xp.where(degrees > 0, degrees, np.inf).min())
        ratio = max(complete.largest_ratio(self.preconditioner, rng), complete.count / least_degree)
        bound = self.original.accuracy.best_bound(ratio, allowed)
        self.additive = complete, bound.additive * complete.signs
        return bound.relative

    def images(self, x: Array) -> Images:
        """Both products with x, and both energies on the host. It takes one pass over each graph."""
        original, sparse, energies = self.products(x)
        return Images(original, sparse, *to_host(energies))

    def products(self, x: Array) -> tuple[Array, Array, Array]:
        """As `images`, but the energies are one array that stays on the device."""
        backend = self.backend
        if self.renumbered:
            original = self.original.laplacian_product(x)
        else:
            edges = self.original
            product = edges.double_float_product if self.in_double_float else edges.laplacian_product
            flows = product(take_rows(backend, x, self.place))
            original = sum_groups(backend, self.place, len(x), flows)
        if self.additive:
            complete, weights = self.additive
            original += weights * complete.laplacian_product(x)
        sparse = self.sparse.laplacian_product(x)
        energies = backend.scatter(
            "ground_and_weigh", len(x), (2, LANES), ground=self.ground, x=x, original=original, sparse=sparse
        )
        return original, sparse, energies

    def jacobi_solve(self, x: Array) -> Array:
        """x divided by the grounded degrees of the original: its Jacobi preconditioner."""
        return x * self._inverse_degrees

    @cached_property
    def _inverse_degrees(self) -> Array:
        degrees = self.original.degrees
        if not self.renumbered:
            degrees = self.backend.group_sums(self.place, degrees, len(self.ground))
        return self.backend.xp.where(degrees > 0, 1 / (degrees + self.ground), 0.0)[:, None]

    def on_vertices(self, x: Array) -> Array:
        """The vectors x, expanded to the vertices of the uncontracted graph in their own order."""
        return take_rows(self.backend, x, self.vertex_place)


def _pays_to_reorder(block: Block) -> bool:
    vertices = block.num_vertices
    short_rows = block.num_edges <= _MOST_REORDERED_EDGES_PER_VERTEX * vertices
    return vertices >= _LEAST_REORDERED_VERTICES and short_rows
