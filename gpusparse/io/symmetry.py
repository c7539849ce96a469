"""Whether a matrix is symmetric but for rounding: that of its type, or of its printed digits."""

import numpy as np

from ..backend import Array, backend_of, to_host
from ..edges.merging import Pairs

_SAMPLE = 4096
_LAST_PLACES = 16  # that two orders of a long sum may differ by
_FEW = 0.1  # of the pairs. Printing parts only those that lie right at a rounding step.


def symmetric_but_for_rounding(pairs: Pairs, scale: float) -> bool:
    """`scale` is the size of the matrix's largest entry, on the diagonal too."""
    if pairs.backward is None or len(pairs.src) == 0:
        return False
    xp = backend_of(pairs.src).xp
    gap = abs(pairs.forward - pairs.backward)
    larger = xp.maximum(pairs.forward, pairs.backward)
    values = to_host(larger[:: max(len(larger) // _SAMPLE, 1)])
    few_differ = int(xp.count_nonzero(gap)) <= max(_FEW * len(gap), 1) and len(gap) > 1
    tolerance = _LAST_PLACES * float(np.finfo(np.float64).eps) * scale
    if (values % 1 != 0).any():
        decimals = _decimals(values)
        digits = _digits(values)
        if digits <= 9 or (values.astype(np.float32) == values).all():
            tolerance = _LAST_PLACES * float(np.finfo(np.float32).eps) * scale
        if digits > 6 and (values.astype(np.float16) == values).all():
            tolerance = 2 * float(np.finfo(np.float16).eps) * scale
        if few_differ and decimals >= 2:
            tolerance = max(tolerance, 1.01 * 10.0**-decimals)
        if few_differ and digits >= 3:
            tolerance = xp.maximum(1.01 * 10.0 ** (1 - digits) * larger, tolerance)
    return bool((gap <= tolerance).all())


def _decimals(values: Array) -> int:
    """The fewest places after the point that spell all the values."""
    return next((places for places in range(15) if np.allclose(values.round(places), values, 1e-14, 0)), 99)


def _digits(values: Array) -> int:
    """The fewest significant digits that do."""
    return _decimals(values / 10.0 ** np.floor(np.log10(values))) + 1
