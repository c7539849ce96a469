"""The rounding errors that a proof allows for.

proof.py needs the error of a product along a unit vector u. Let C bound Σ degree·x² / xᵀLx over all x, as a
weight band's `condition` does. If each vertex's sum is off by at most r times the sizes of its flows, then by
Cauchy-Schwarz the error along u is at most about r·√C·√(xᵀLx).

A product in double-float arithmetic has three errors; kernels/tile_sums.cu derives them, with u² = 2⁻⁴⁸.

1. That of the sums, with r = 170·2⁻⁴⁸.
2. That of the gaps. Both ends of a pair get the same one, so along u it is Σ w·e_uv·(u_u - u_v). That is at
   most √(Σ w·e²) ≤ 6·2⁻⁴⁸·√(Σ degree·x²) ≤ 6·2⁻⁴⁸·√C·√(xᵀLx).
3. That of underflow, at most 2⁻¹⁶⁰·n²·W·max |u|·max |x| ≤ 2⁻¹⁶⁰·n²·(W / least degree)·C·√(xᵀLx). Within
   DOUBLE_FLOAT_RANGE and for C ≤ 2⁵⁴, that is under 2⁻⁵³·√C·√(xᵀLx).
"""

import math

FLOAT64_ROUNDING = 16 * 2.0**-53
DOUBLE_FLOAT_ROUNDING = 256 * 2.0**-48
# A proof can afford an allowance of about 0.02, and its products take some tens of times rounding·√n.
_MOST_ROUNDING_PER_PRODUCT = 2e-4


def permits_double_float(condition: float, vertices: int) -> bool:
    """Whether a proof is likely to afford such products. One that does not is repeated in float64."""
    return DOUBLE_FLOAT_ROUNDING * math.sqrt(condition * vertices) <= _MOST_ROUNDING_PER_PRODUCT
