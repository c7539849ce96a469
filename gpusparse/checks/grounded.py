"""A sparse graph's Laplacian, tied to the ground at one vertex of each tree of its heaviest forest."""

from dataclasses import dataclass

import numpy as np

from ..backend import LANES, Array, to_host
from ..backend.library import run_on_host
from ..edges import Block
from ..seeds import Rng, kernel_seed


@dataclass(frozen=True, eq=False)
class Grounded:
    """A = L + diag(ground), which is positive definite."""

    block: Block
    roots: Array
    ground: Array
    """The weight that ties each root."""
    host_forest: tuple[int, Array, Array, Array]
    """The vertex count, order, parents and conductances that kernels/host/electrical.cpp takes."""
    condition: float
    """The sum of degree times resistance to the ground. Rounding grows as its square root."""

    def add_ground(self, x: Array, product: Array) -> Array:
        self.block.backend.launch("add_diagonal", len(self.roots), self.roots, self.ground, x, product)
        return product

    def product(self, x: Array) -> Array:
        return self.add_ground(x, self.block.laplacian_product(x))

    def noise(self, rng: Rng) -> Array:
        """Normal vectors with covariance A."""
        block, shape = self.block, (self.block.num_vertices, LANES)
        on_edges = block.backend.scatter(
            "laplacian_noise", block.num_edges, shape, *block.arrays, kernel_seed(rng)
        )
        ties = self.roots, None, self.ground, kernel_seed(rng)
        return on_edges + block.backend.scatter("laplacian_noise", len(self.roots), shape, *ties)

    def error_bound(self, residual: Array) -> Array:
        """An upper bound on the A-norm of A⁻¹·residual, on the host.

        By Thomson's principle the electrical flow has the least energy, so the flow along the forest
        bounds it. Unlike the residual's own norm, this sees an error across a faint cut.
        """
        energy = np.zeros(LANES)
        run_on_host("forest_energy", *self.host_forest, np.array(to_host(residual)), energy)
        return np.sqrt(energy)


def grounded(block: Block, forest: Block, ground: float | None = None) -> Grounded:
    """Tie each tree of `forest` at its heaviest vertex: by `ground`, or else by that vertex's degree."""
    vertices, degrees = block.num_vertices, to_host(block.degrees)
    order, parent = np.empty(vertices, np.int32), np.empty(vertices, np.int32)
    conductance = np.where(degrees > 0, degrees if ground is None else ground, 1.0)
    edges = forest.num_edges, *map(to_host, forest.arrays)
    run_on_host(
        "root_forest", vertices, *edges, np.argsort(-degrees, kind="stable"), order, parent, conductance
    )
    host_forest, condition = (vertices, order, parent, conductance), np.zeros(1)
    run_on_host("forest_condition", *host_forest, degrees, condition)
    roots = np.flatnonzero(parent < 0).astype(np.int32)
    put = block.backend.put
    return Grounded(block, put(roots), put(conductance[roots]), host_forest, float(condition[0]))
