"""The approximate Cholesky factor of kernels/host/elimination.cpp, which is made and applied on the host.

It suits a graph that is nearly a tree, on which an aggregation hierarchy is a poor preconditioner.
"""

from collections.abc import Sequence

import numpy as np

from ...backend import LANES, Array, CpuBackend, to_host
from ...backend.library import function, run_interruptibly, run_on_host
from ...backend.seeds import Rng, kernel_seed
from ...storage import Block

_QUICK_EDGES = 1 << 20


class Factor:
    """M = L·D·Lᵀ for a disjoint union of graphs. A graph's part depends only on that graph and its seed."""

    def __init__(self, edges: Sequence[Array], ground: Array, first_vertex: Array, seeds: Array) -> None:
        """`edges` are the ends and the weights. All arrays are on the host."""
        src, dst, weight = edges
        self.vertices = vertices = len(ground)
        self.graphs = dict(graphs=len(seeds), first_vertex=first_vertex)
        room, entries = 0, 4 * len(src) + 1
        while entries > room:
            room = entries
            self.arrays = dict(
                order=np.empty(vertices, np.int32),
                pivot=np.empty(vertices),
                starts=np.empty(vertices + 1, np.int64),
                neighbour=np.empty(room, np.int32),
                share=np.empty(room),
            )
            given = dict(seeds=seeds, edges=len(src), src=src, dst=dst, weight=weight, ground=ground.copy())
            entries = run_interruptibly(
                "eliminate_vertices",
                len(src) < _QUICK_EDGES,
                **self.graphs,
                **given,
                room=room,
                **self.arrays,
            )

    def solve_in_place(self, x: Array) -> Array:
        function("solve_with_factor").run(dict(self.arrays, vertices=self.vertices, x=x), 1)
        return x

    def noise(self, seeds: Array) -> Array:
        """Normal vectors with covariance M."""
        noise = CpuBackend().zeros((self.vertices, LANES))
        run_on_host("draw_from_factor", **self.graphs, seeds=seeds, **self.arrays, noise=noise)
        return noise


class EliminationPreconditioner:
    """A Factor with the interface of `Preconditioner`. It keeps the vertices in their order."""

    def __init__(self, block: Block, ground: Array, rng: Rng) -> None:
        self.backend = backend = block.backend
        self.order = self.place = backend.xp.arange(block.num_vertices, dtype=np.int32)
        *edges, ground, degrees = backend.fetched(*block.arrays, ground, block.degrees)
        self.factor = Factor(edges, ground, np.array([0, len(ground)]), _one_seed(rng))
        bound = np.empty(len(ground))
        run_on_host("bound_inverse_diagonal", vertices=len(ground), **self.factor.arrays, bound=bound)
        self.condition = float((degrees * bound).sum())
        """An upper bound on Σ degree × the diagonal of M⁻¹."""

    def solve(self, residual: Array) -> Array:
        x = CpuBackend().aligned(residual.shape)
        x[:] = to_host(residual)
        return self.backend.put(self.factor.solve_in_place(x))

    def noise(self, rng: Rng) -> Array:
        return self.backend.put(self.factor.noise(_one_seed(rng)))


def _one_seed(rng: Rng) -> Array:
    return np.array([kernel_seed(rng)], np.uint64)
