"""Whole weights for METIS and hMETIS, whose programs sum them in 32 bits."""

import math
from dataclasses import replace

import numpy as np

from ...backend import Array
from ...errors import InputError
from ..sidecar import Extras

_MOST_TOTAL = 2**31 - 1
MOST_ROUNDING = 0.01


def integer_weights(weight: Array, pins_each: Array | int, labels: Array) -> tuple[Array, Extras]:
    """Scale by a power of two and round, so that the weight summed over all pins fits 32 bits."""
    total = float((weight * pins_each).sum())
    scale = 1.0
    if total > _MOST_TOTAL or (np.floor(weight) != weight).any():
        room = _MOST_TOTAL - float((np.ones_like(weight) * pins_each).sum()) / 2
        scale = 2.0 ** min(math.floor(math.log2(max(room, 1)) - math.log2(total)), 1023)
    scaled = weight * scale
    whole = np.rint(scaled)
    rounding = float(np.where(whole > 0, abs(whole - scaled) / np.maximum(scaled, 0.5), 1.0).max(initial=0))
    if rounding > MOST_ROUNDING:
        raise InputError(
            f"weights from {weight.min():.3g} to {weight.max():.3g} do not fit 32-bit integers: "
            "rounding would "
            f"change one by {rounding:.0%}, and the limit is {MOST_ROUNDING:.0%}; write Parquet, "
            "Matrix Market or HIF"
        )
    return whole.astype(np.int64), replace(Extras.unless_counting(labels, 1), scale=scale, rounding=rounding)
