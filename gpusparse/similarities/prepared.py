"""Rows made ready for inner products, with a bound on the error of each weight that comes from them."""

import os
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend, to_host

LIFT = 2.0**180
"""The kernels multiply each weight by this; see kernels/weights.h."""

_KINDS = {None: 1, "drop": 1, "abs": 2, "shift": 3}  # as in kernels/weights.h, where 0 is the Gaussian
_NARROW_EXP_ERROR = 4e-6
_FINEST_ERROR = 1e-9
_COSINE_ERROR = 1e-6  # before the power
_MOST_DOUBTED = 0.01  # of the rows; the weights of these are worked out from differences


class Recipe(NamedTuple):
    """What turns rows into weights."""

    kind: str
    bandwidth: float | None
    power: float
    negative: str | None
    centre: Array | None
    """Of a Gaussian's rows, on the host."""


class Prepared(NamedTuple):
    """The arguments of the kernels in similarity.cu."""

    given: Array
    dimensions: int
    terms: Array
    """Of a Gaussian: half of each scaled row's squared length. Of a correlation: each row's mean."""
    lengths: Array | None
    kind: int
    scale: float
    """Of a Gaussian: the bandwidth. Else 1 if rows are centred."""
    power: float
    trusted: float
    """An inner product is exact enough if two `terms` sum to at most this, or its cosine is at least this."""


class Basis(NamedTuple):
    prepared: Prepared
    rows: Array
    """Those whose inner products are taken, in float32 where that is exact enough."""
    error: float
    """Each computed weight is within this share of the true one."""


def basis_of(backend: Backend, given: Array, recipe: Recipe, tolerance: float) -> Basis:
    """`given` is on the backend's device. The error is at most `tolerance`, if float64 can do that."""
    if recipe.kind != "gaussian":
        return _for_cosines(backend, given, recipe)
    # CUPY_TF32 makes a GPU multiply float32 with 10 bits.
    if tolerance > 10 * _NARROW_EXP_ERROR and os.environ.get("CUPY_TF32", "0") == "0":
        basis = _for_gaussians(backend, given, recipe, np.float32, min(tolerance, 0.005))
        if np.quantile(to_host(basis.prepared.terms), 1 - _MOST_DOUBTED) <= basis.prepared.trusted / 2:
            return basis
    finest = max(_FINEST_ERROR, 2e-13 * given.shape[1])  # also covers the sum of squared differences
    return _for_gaussians(backend, given, recipe, np.float64, min(max(tolerance, finest), 0.005))


def _for_gaussians(backend: Backend, given: Array, recipe: Recipe, dtype: type, error: float) -> Basis:
    """With scaled rows x and y, the exponent is x·y - (|x|² + |y|²)/2.

    A sum of d products, in any order, is off by at most d·u times their sizes' sum (u is the unit
    roundoff), and that is at most (|x|² + |y|²)/2. Rounding the rows and the halves adds a few u more.
    """
    count, dimensions = given.shape
    narrow = dtype is np.float32
    rows = backend.xp.empty(given.shape, dtype)
    halves = backend.xp.empty(count)
    outputs = (rows, None) if narrow else (None, rows)
    backend.launch(
        "scale_rows",
        count,
        given=given,
        dimensions=dimensions,
        centre=backend.put(recipe.centre),
        bandwidth=recipe.bandwidth,
        narrow=outputs[0],
        wide=outputs[1],
        halves=halves,
    )
    roundoff = float(np.finfo(dtype).eps) / 2 * ((dimensions + 4) if narrow else 2 * (dimensions + 4))
    assert recipe.bandwidth is not None
    # The rest of the error is for exp itself, and for exp(e) being a little more than 1 + e.
    return Basis(
        Prepared(given, dimensions, halves, None, 0, recipe.bandwidth, 1.0, 0.85 * error / roundoff),
        rows,
        error,
    )


def _for_cosines(backend: Backend, given: Array, recipe: Recipe) -> Basis:
    """Rows of length 1 have an inner product that is off by a few d·u. Near zero, that is a large share."""
    xp = backend.xp
    count, dimensions = given.shape
    centred = recipe.kind == "correlation"
    rows = xp.empty(given.shape)
    means = xp.empty(count)
    lengths = xp.empty((count, 2))
    backend.launch(
        "normalise_rows",
        count,
        given=given,
        dimensions=dimensions,
        centred=centred,
        normal=rows,
        means=means,
        lengths=lengths,
    )
    # Where nothing is negative nothing cancels, and even a tiny cosine keeps its digits.
    cancels = centred or recipe.negative == "shift" or float(given.min()) < 0
    trusted = cancels * cosine_rounding(dimensions) / (0.9 * _COSINE_ERROR)
    prepared = Prepared(
        given, dimensions, means, lengths, _KINDS[recipe.negative], float(centred), recipe.power, trusted
    )
    return Basis(prepared, rows, float(np.expm1(max(recipe.power, 1) * _COSINE_ERROR)))


def cosine_rounding(dimensions: int) -> float:
    return (2 * dimensions + 12) * 2.0**-53
