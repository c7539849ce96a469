"""Reweighting a sample so that it shares the leading eigenvectors of its original.

The rows f of a spectral embedding satisfy A·f = D·f·θ. That is k linear conditions at each vertex, and a
sample has many more edges than that. So the least-squares change of the weights that meets them is small, as
in the calibration of survey weights. It has the form w·(pull_u·f_v + pull_v·f_u), where `pull` holds the
Lagrange multipliers. Conjugate gradients find them.
"""

from typing import NamedTuple

from ...backend import Array
from ...storage import Block

_STEPS = 8  # of conjugate gradients; they leave under a tenth of the gap
_RIDGE = 0.03  # keeps a vertex with few edges from making them extreme
_FACTOR_RANGE = 0.25, 4.0


class Embedding(NamedTuple):
    positions: Array
    """A row for each vertex."""
    neighbour_sums: Array
    """The original's adjacency matrix times the positions."""


def calibrated(sample: Block, adjustable: Array, embedding: Embedding) -> Array:
    """New weights. Only the adjustable ones change."""
    backend, xp, positions = sample.backend, sample.backend.xp, embedding.positions
    free = sample.weight * adjustable
    columns = positions.shape[1]

    def sums(weight: Array, values: Array, pull: Array | None = None) -> Array:
        return backend.scatter(
            "neighbour_sums",
            len(weight),
            values.shape,
            src=sample.src,
            dst=sample.dst,
            weight=weight,
            embedding=values,
            pull=pull,
            columns=columns,
        )

    # The floor keeps a column that is near zero all around a vertex from pulling without bound.
    diagonal = sums(free, positions * positions)
    diagonal += 0.05 * diagonal.sum(axis=1)[:, None] / columns + 1e-4 * abs(
        embedding.neighbour_sums * positions
    )
    inverse = xp.where(diagonal > 0, 1 / diagonal, 0.0)
    gap = embedding.neighbour_sums - sums(sample.weight, positions)
    pull = xp.zeros_like(gap)
    direction = gap * inverse
    size = float((gap * direction).sum())
    for _ in range(_STEPS):
        image = sums(free, positions, direction) + _RIDGE * diagonal * direction
        if not (size > 0 and (curvature := float((direction * image).sum())) > 0):
            break
        pull += size / curvature * direction
        gap -= size / curvature * image
        size, size_before = float((gap * (gap * inverse)).sum()), size  # gap² alone may underflow
        direction = gap * inverse + size / size_before * direction
    share = xp.empty(sample.num_edges)
    backend.launch(
        "calibration_changes",
        sample.num_edges,
        src=sample.src,
        dst=sample.dst,
        embedding=positions,
        pull=pull,
        columns=columns,
        share=share,
    )
    return sample.weight * xp.where(adjustable & xp.isfinite(share), xp.clip(1 + share, *_FACTOR_RANGE), 1.0)
