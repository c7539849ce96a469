"""Extreme generalised eigenvectors of the two Laplacians, by nonlinear conjugate gradients on xᵀHx / xᵀGx.

The ratios that it finds lie inside the true range, and so prove nothing. They show which limits are worth
trying to prove, where to repair a sample, and where to look for a bad cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backend import LANES, Array
from ...reporting.progress import advance
from ..lanes import TESTS_UPPER, combine, dots
from .pencil import Pencil

_SIGN = np.where(TESTS_UPPER, 1.0, -1.0)
_SETTLED = 1e-14  # a squared gradient under this is rounding, and following it would wreck the vector


class Extremes(NamedTuple):
    ratios: Array
    """Each lane's energy in the sparsifier over that in the original, on the host."""
    vectors: Array
    """With unit energy in the original."""


def ascend(
    pencil: Pencil, start: Array, steps: int, solve: Callable[[Array], Array], enough: float = np.inf
) -> Extremes:
    """Raise the ratio in the lanes that test the upper limit, and lower it in the others.

    `solve` is the preconditioner. It stops early once the greatest ratio is more than `enough` times the
    least.
    """
    backend = pencil.backend
    first = pencil.images(start)
    unit = _over(1.0, np.sqrt(first.original_energy))
    x, in_original, in_sparse = (
        combine(backend, (unit, vectors), (0.0, vectors)) for vectors in (start, *first[:2])
    )
    ratio = np.where(unit > 0, first.sparse_energy * unit**2, 1.0)
    direction = x
    last_smoothed = x
    last_size = np.zeros(LANES)
    for step in range(steps):
        advance(step, steps)
        gradient = combine(backend, (1.0, in_sparse), (-ratio, in_original))
        smoothed = solve(gradient)
        size, overlap = dots(backend, gradient, smoothed, last_smoothed)
        moving = size > _SETTLED * ratio**2
        if not moving.any() or ratio.max() / enough > abs(ratio.min()):
            break
        kept = np.maximum(_over(size - overlap, last_size), 0.0)  # Polak and Ribière's rule
        direction = combine(backend, (1.0, smoothed), (kept, direction))
        last_smoothed, last_size = smoothed, size
        images = pencil.images(direction)
        along, across = dots(backend, x, images.original, images.sparse)
        # The best vector in the plane of x and the direction is a turn by some angle.
        rest = images.original_energy - along**2
        unit = np.where(moving & (rest > 1e-9 * images.original_energy), _over(1.0, np.sqrt(rest)), 0.0)
        coupling = (across - ratio * along) * unit
        other = np.where(
            unit > 0, (images.sparse_energy - 2 * along * across + along**2 * ratio) * unit**2, ratio
        )
        angle = np.where(unit > 0, np.arctan2(2 * _SIGN * coupling, _SIGN * (ratio - other)) / 2, 0.0)
        cosine = np.cos(angle)
        sine = np.sin(angle)
        ratio = cosine**2 * ratio + 2 * cosine * sine * coupling + sine**2 * other
        for vectors, change in ((x, direction), (in_original, images.original), (in_sparse, images.sparse)):
            combine(backend, (cosine - sine * unit * along, vectors), (sine * unit, change), out=vectors)
    # The running ratios gather rounding, so those that are reported are weighed afresh.
    last = pencil.images(x)
    ratio = np.maximum(last.sparse_energy / last.original_energy, 0.0)
    return Extremes(np.where(np.isfinite(ratio), ratio, 1.0), x)


def _over(above: Array | float, below: Array) -> Array:
    """The quotient, or zero in the lanes where it has no meaning."""
    return np.where((below > 0) & np.isfinite(below), above / below, 0.0)
