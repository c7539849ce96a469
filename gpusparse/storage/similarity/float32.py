"""Cosines and correlations from float32 products, and the bound on their error.

The cosine of two unit rows has an absolute error, and so a weight near zero has no relative bound. Instead,
each computed weight is within E·w + τ of the true weight w. With u = 2⁻²⁴, the roundings are these:

1. The cosine. Each cell is rounded to float32, which makes two roundings in a term. The sums in and over the
   chunks make `roundings_in_a_product`, and (1 + r)/2 makes one. A term that passes through k roundings is
   off by at most k·u / (1 - k·u) of itself, and the terms' sizes sum to at most 1 (Cauchy-Schwarz). One more
   u covers the terms that underflow. With the error of the float64 rows, that makes δ. Taking the absolute
   value, dropping a negative one, and clipping to 1 add nothing. So the value s has become s ± δ.
2. The power p. For any η > 0, (s + δ)ᵖ ≤ (1 + η)·sᵖ + τ, where τ is the largest (s + δ)ᵖ - (1 + η)·sᵖ on
   0 ≤ s ≤ 1. The same τ bounds the other side: put t = s - δ, and use 1/(1 - η) ≥ 1 + η.
3. The cutoff c. A computed value up to c weighs nothing, which loses at most (c + δ)ᵖ, and τ is at least
   that. c is at least δ, so a pair that has a computed weight is a true edge. It is also at least 2^(-63/p),
   so the weights span 63 factors of two, and their codes fit 16 bits.
4. Computing the power in float32. A whole one up to 64 is a product with under 64 roundings. Any other is
   exp(p·ln s), whose exponent is at most 44 in size and off by at most 16 roundings: 12 in the logarithm, 2
   for p, and 2 in changing the base. exp adds 6·10⁻⁶, and the code's 20 bits 10⁻⁶. All is under 6·10⁻⁵.
5. The code's rounding, which tiles.py bounds.

The last two are relative, and join η in E. The choice of η is free; see `Accuracy.best_bound`.
"""

import numpy as np

from ...backend import Array, Backend
from ...similarities import Recipe
from ..accuracy import Accuracy, ErrorBound
from ..dense.tiles import Rounding, code_of
from .weights import WEIGHT_SCALE, RowWeights, cosine_rounding, roundings_in_a_product

_POWER_ERROR = 6e-5
_LEAST_WEIGHT = 2.0**-63
_RELATIVE_ERRORS = np.geomspace(1e-6, 0.05, 100)  # the values of η on offer
_MARGIN = 1.001  # for the rounding of the bounds themselves


def cosine_error(dimensions: int) -> float:
    """δ: the largest error of a cosine from float32 products."""
    roundings = (roundings_in_a_product(dimensions) + 4) * 2.0**-24
    return roundings / (1 - roundings) + cosine_rounding(dimensions)


def additive_error(delta: float, power: float, relative: float) -> float:
    """The largest (s + δ)ᵖ - (1 + η)·sᵖ. For p ≤ 1 that falls with s; else it has one peak."""
    if power <= 1:
        return delta**power
    growth = np.expm1(min(np.log1p(relative) / (power - 1), 100.0))
    peak = min(delta / growth, 1.0)
    return float((peak + delta) ** power - (1 + relative) * peak**power) if peak > 1e-30 else delta**power


class Float32Cosines(RowWeights):
    """The weights of `wide`, from float32 products."""

    dtype = np.float32

    def __init__(self, wide: RowWeights) -> None:
        vars(self).update(vars(wide))
        self.hold_normalised(False)  # those are in float64
        assert self.rounding is not None
        power, delta = self.recipe.power, cosine_error(self.prepared.dimensions)
        self.cutoff = float(np.float32(max(delta * _MARGIN, _LEAST_WEIGHT ** (1 / power))))
        self.code_range = code_of(0.99 * self.cutoff**power * WEIGHT_SCALE), code_of(WEIGHT_SCALE)
        factor = (1 + _POWER_ERROR) * (1 + self.rounding.error)
        lost = (self.cutoff + delta) ** power
        bounds = tuple(
            ErrorBound(
                (1 + relative) * factor - 1,
                max(additive_error(delta, power, relative), lost) * factor * _MARGIN * WEIGHT_SCALE,
            )
            for relative in _RELATIVE_ERRORS.tolist()
        )
        self.accuracy = Accuracy(factor - 1, bounds)

    def _kernel(self) -> tuple[str, dict[str, object]]:
        return "code_cosine_tile", {"cutoff": self.cutoff}


class _RoundedCosines(RowWeights):
    """Cosines whose tolerance is wide enough to try float32."""

    def in_float32(self) -> Float32Cosines:
        return Float32Cosines(self)


def row_weights(backend: Backend, rows: Array, recipe: Recipe, tolerance: float) -> RowWeights:
    """The weights of a similarity graph, which offer `in_float32` where that applies."""
    applies = recipe.traits.is_cosine and Rounding.within(tolerance) is not None
    return (_RoundedCosines if applies else RowWeights)(backend, rows, recipe, tolerance)
