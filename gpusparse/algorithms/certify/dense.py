"""Certificates for many small graphs at once, by dense Cholesky factorisations.

Let G and H be the Laplacians of a graph and of its sample, grounded alike at one vertex of each component.
The bounds lower·G ≤ H ≤ upper·G hold if K = H - lower·G and K = upper·G - H are positive definite.

A floating-point Cholesky factorisation that runs to its end proves that, once the diagonal is lowered enough
to cover all rounding (Rump, "Verification of positive definiteness"). Let n be the order, u = 2⁻⁵³, and S the
diagonal of limit·G + H. Scaled by S^-½ from both sides, the error of forming K has a norm of about 2·(n +
3)·u. The factor is the exact one of a matrix that is off by at most (n + 1)·u in each scaled entry (Demmel),
and so by n·(n + 1)·u in norm. The kernel factors K - 4·(n + 4)²·u·S, which covers both.

That shift must be small beside the least eigenvalue of the scaled G. A graph for which it is not is left to
proof.py. The Lanczos method estimates the extreme ratios and their vectors; no claim rests on it.
"""

from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, to_host
from ...storage import Block
from ...storage.union import DisjointUnion, starts_of
from ..importance.scores import hubs_of

_PANEL = 8  # as in kernels/cholesky.h
_LANCZOS_STEPS = 32  # as in kernels/dense_check.cu
_MOST_CONDITION = 1e7  # of trace(diag(G)·G⁻¹). The shift then takes under 0.004 of the ratios' range.


class Findings(NamedTuple):
    """A row for each graph that was checked, on the host, with the lower end first."""

    proved: Array
    """The limits, or NaN where one could not be proved."""
    seen: Array
    """Estimates of the extreme ratios."""


class DenseCertifier:
    def __init__(self, union: DisjointUnion, component: Array, components: int, seeds: Array) -> None:
        backend, xp, degrees = union.backend, union.backend.xp, union.block.degrees
        self.backend, self.seeds = backend, seeds
        roots = hubs_of(backend, degrees, component, components)[:-1].view(np.int64)
        ground = xp.zeros(len(degrees))
        ground[roots] = xp.where(degrees[roots] > 0, degrees[roots], 1.0)
        # An odd number of panels, so that the cells of a column do not share their cache sets.
        orders = (-(-union.vertices // _PANEL) | 1) * _PANEL
        first_cell = starts_of(orders**2)
        # One CPU thread takes the graphs in turn, so they share one scratch matrix, which stays in the cache.
        is_in_turn = backend.name == "cpu" and backend.threads == 1
        first_scratch = 0 * first_cell if is_in_turn else first_cell
        first_value = starts_of((_LANCZOS_STEPS + 5) * orders + 6 * _LANCZOS_STEPS)
        self.first_value, self.workspaces = backend.put(first_value), xp.empty(int(first_value[-1]))
        self.arguments: dict[str, Any] = dict(
            first_vertex=backend.put(union.first_vertex),
            first_edge=backend.put(union.first_edge),
            **union.block.as_edges,
            degree=degrees,
            ground=ground,
            orders=backend.put(orders),
            first_cell=backend.put(first_cell),
            first_scratch=backend.put(first_scratch),
            inverses=backend.aligned((int(first_cell[-1]),)),
            squares=backend.aligned((int((first_scratch[:-1] + orders**2).max()),)),
        )
        condition = xp.empty(len(union))
        backend.launch("invert_laplacians", len(union), **self.arguments, condition=condition)
        self.is_well_conditioned = to_host(condition) <= _MOST_CONDITION
        self.directions = xp.zeros((len(degrees), 2))
        """For each graph, the vectors of the two extreme ratios in its last check, with unit energy."""

    def check(self, chosen: Array, samples: Block, sizes: Array, limits: Array) -> Findings:
        """Try to prove `limits` for the chosen graphs. Where they are NaN, tight ones are found.

        `samples` holds `sizes` edges of each of those graphs, in their order.
        """
        backend = self.backend
        proved, seen = backend.put(np.array(limits, float)), backend.xp.empty((len(chosen), 2))
        backend.launch(
            "check_samples",
            len(chosen),
            **self.arguments,
            chosen=backend.put(chosen),
            sample_starts=backend.put(starts_of(sizes)),
            sample_src=samples.src,
            sample_dst=samples.dst,
            sample_weight=samples.weight,
            seeds=self.seeds,
            first_value=self.first_value,
            workspaces=self.workspaces,
            limits=proved,
            seen=seen,
            directions=self.directions,
        )
        return Findings(*backend.fetched(proved, seen))
