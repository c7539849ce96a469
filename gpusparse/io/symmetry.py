"""Whether a matrix is symmetric but for rounding: that of its type, or of its printed digits."""

from typing import NamedTuple

import numpy as np

from ..backend import Array, backend_of, to_host
from ..edges.merging import Pairs

_SAMPLE = 4096
_UNPRINTED = 99
_LAST_PLACES = 16  # that two orders of a long sum may differ by
_FEW = 0.1  # of the pairs. Printing parts only those that lie right at a rounding step.


class Allowance(NamedTuple):
    """How far rounding may part the two directions of a pair."""

    absolute: float
    relative: float

    def covers(self, forward: Array, backward: Array) -> bool:
        xp = backend_of(forward).xp
        allowed = xp.maximum(self.relative * xp.maximum(forward, backward), self.absolute)
        return bool((abs(forward - backward) <= allowed).all())


def allowance_for(values: Array, differing: int, pairs: int, scale: float) -> Allowance:
    """From some of the weights. `scale` is the size of the largest entry, on the diagonal too."""
    values = values[:: max(len(values) // _SAMPLE, 1)]
    few_differ = differing <= max(_FEW * pairs, 1) and pairs > 1
    absolute, relative = _LAST_PLACES * float(np.finfo(np.float64).eps) * scale, 0.0
    if (values % 1 != 0).any():
        decimals = _decimals(values)
        digits = _digits(values)
        if digits <= 9 or (values.astype(np.float32) == values).all():
            absolute = _LAST_PLACES * float(np.finfo(np.float32).eps) * scale
        if digits > 6 and (values.astype(np.float16) == values).all():
            absolute = 2 * float(np.finfo(np.float16).eps) * scale
        if few_differ and 2 <= decimals < _UNPRINTED:
            absolute = max(absolute, 1.01 * 10.0**-decimals)
        if few_differ and digits >= 3:
            relative = 1.01 * 10.0 ** (1 - digits)
    return Allowance(absolute, relative)


def symmetric_but_for_rounding(pairs: Pairs, scale: float) -> bool:
    if pairs.backward is None or len(pairs.src) == 0:
        return False
    xp = backend_of(pairs.src).xp
    larger = xp.maximum(pairs.forward, pairs.backward)
    values = to_host(larger[:: max(len(larger) // _SAMPLE, 1)])
    differing = int(xp.count_nonzero(pairs.forward != pairs.backward))
    return allowance_for(values, differing, len(larger), scale).covers(pairs.forward, pairs.backward)


def _decimals(values: Array) -> int:
    """The fewest places after the point that spell all the values."""
    return next(
        (places for places in range(15) if np.allclose(values.round(places), values, 1e-14, 0)), _UNPRINTED
    )


def _digits(values: Array) -> int:
    """The fewest significant digits that do."""
    return _decimals(values / 10.0 ** np.floor(np.log10(values))) + 1
