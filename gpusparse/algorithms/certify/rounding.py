"""The rounding errors that a proof allows for.

proof.py needs the error of a product a·G·x along its eigenvector u, where a is a limit, G the original's
Laplacian and H the sparsifier's. Let d and d' be their degrees, and ρ the largest d/d'. A weight band's
`condition` c gives Σ d'·y² ≤ c·yᵀHy for every y. The preconditioner gives H ≤ k·M, and so uᵀHu ≤ k. With
C = c·k,

    Σ d·x² ≤ ρ·c·xᵀHx    and    Σ d·u² ≤ ρ·C.

A product in double-float arithmetic has three errors; kernels/tile_sums.cu derives them, with t = 2⁻⁴⁸.

1. The sums. That of a vertex is off by at most 170·t·Σ w·|x_u - x_v|. By Cauchy-Schwarz the error along u
   is at most a·170·t·√(Σ d·u²)·√(2·xᵀGx) ≤ 241·t·√(ρC)·a·√(xᵀGx).
2. The gaps. Both ends of a pair get the same error e ≤ 4·t·(|x_u| + |x_v|), so Σ w·e² ≤ 32·t²·Σ d·x². Along u
   the error is a·Σ w·e·(u_u - u_v) ≤ η·√(a·uᵀGu), where η = 6·t·√(a·ρ·c·xᵀHx). The eigenvalue -λ of u gives
   a·uᵀGu = k' - λ for an upper limit and k' + λ for a lower one, with k' = uᵀHu ≤ k. A step has the length α.
   - If λ ≤ k, it loses at most α·η·√(2k).
   - Else it loses at most α·η·(√k + √λ), and gains α·λ·uᵀMp. The gain covers the second term unless
     uᵀMp < η/√λ < η. Since uᵀMp ≥ uᵀr, the hidden component is then under η and the allowance so far.
   So α·η·√(2k) + η ≤ 9·t·√(ρC)·(1 + α)·√(a·xᵀHx) covers both cases.
3. Underflow. It is at most a·2⁻¹⁶⁰·n²·W·max |u|·max |x| ≤ a·2⁻¹⁶⁰·n²·(W / least d)·ρC·√(xᵀHx). Within
   DOUBLE_FLOAT_RANGE, and for ρC ≤ 2⁶⁴, that is under t·√(ρC)·a·√(xᵀHx).
"""

import math

import numpy as np

from ...backend import Array

FLOAT64_ROUNDING = 16 * 2.0**-53
DOUBLE_FLOAT_ROUNDING = 256 * 2.0**-48
_GAP_ROUNDING, _UNDERFLOW = 9 * 2.0**-48, 2.0**-48
# A proof can afford an allowance of about 0.02, and its products take some tens of times rounding·√n.
_MOST_ROUNDING_PER_PRODUCT = 2e-4


def permits_double_float(condition: float, vertices: int) -> bool:
    """Whether a proof is likely to afford such products. One that does not is repeated in float64.

    `condition` is ρC, which this keeps under 2⁵⁶.
    """
    return DOUBLE_FLOAT_ROUNDING * math.sqrt(condition * vertices) <= _MOST_ROUNDING_PER_PRODUCT


def double_float_allowance(
    condition: float, limit: Array, alpha: Array, energies: tuple[Array, Array]
) -> Array:
    """The sum of the three terms for one step. `condition` is ρC, and `energies` are xᵀGx and xᵀHx."""
    in_original, in_sparse = np.sqrt(np.abs(energies))
    sums = DOUBLE_FLOAT_ROUNDING * alpha * limit * in_original
    gaps = _GAP_ROUNDING * (1 + alpha) * np.sqrt(limit) * in_sparse
    underflow = _UNDERFLOW * alpha * limit * in_sparse
    return math.sqrt(condition) * (sums + gaps + underflow)
