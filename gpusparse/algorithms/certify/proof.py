"""A proof that lower·G ≤ H ≤ upper·G for two Laplacians, by conjugate gradients from a random start.

The claim says that K = upper·G - H and K = H - lower·G have no negative eigenvalue. Half of the lanes
test each. Suppose that one has: K·u = -λ·M·u with λ ≥ 0 and uᵀ·M·u = 1, for the preconditioner M.

A lane starts from a residual r ~ N(0, M), so c = uᵀ·r is a standard normal number; say c > 0. It takes
the steps

    p ← M⁻¹·r + β·p,        r ← r - α·K·p,

and gives up unless α and β are positive. Along u these read

    uᵀ·M·p ← uᵀ·r + β·uᵀ·M·p,        uᵀ·r ← uᵀ·r + α·λ·uᵀ·M·p.

So both stay positive, and uᵀ·r never falls below c. But uᵀ·r is at most the norm of r in M⁻¹. Once that
norm is tiny in all four lanes, all four c were tiny, which is as unlikely as the chi-squared law says.

Nothing here needs exact α or β, orthogonality, or a good M: those only decide how soon r shrinks.
Rounding can lower uᵀ·r and uᵀ·M·p in each step, so an allowance for it is added to the norm.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import LANES, Array, to_host
from ...backend.seeds import Rng
from ...reporting.progress import advance, logger
from ..lanes import TESTS_UPPER, combine, device_dots
from .pencil import Pencil
from .rounding import double_float_allowance

_MOST_STEPS = 3000
# A smaller chance would need a residual that rounding hides. Several independent runs earn it instead.
_LEAST_CHANCE_PER_RUN = 1e-9


class Attempt(NamedTuple):
    proved: bool
    directions: Array
    """The last p. If the claim is false, some lanes are near vectors that break it."""
    room: float = 0.0
    """After a proof: an estimate of the distance from the bounds to the nearest true ratio."""
    is_drowned: bool = False
    """Whether it failed because the allowance for rounding grew too large."""


def prove(pencil: Pencil, lower: float, upper: float, failure_probability: float, rng: Rng) -> Attempt:
    """If the limits are false, they are "proved" with at most the given probability."""
    runs = math.ceil(math.log(failure_probability) / math.log(_LEAST_CHANCE_PER_RUN))
    # With four lanes, P(Σc² < x) ≤ x²/8. Half of the chance goes to each limit.
    assert LANES == 8
    quantile = math.sqrt(4 * failure_probability ** (1 / runs))
    for _ in range(runs):
        start = pencil.preconditioner.noise(rng)
        attempt = _run(pencil, lower, upper, quantile, start.copy() if pencil.in_double_float else start)
        if attempt.is_drowned and pencil.in_double_float:
            # From the same start, so that a false claim gets no second chance.
            logger.info("double-float products are not exact enough for this graph, so float64 is used")
            pencil.in_double_float = False
            attempt = _run(pencil, lower, upper, quantile, start)
        if not attempt.proved:
            break
    return attempt


def _run(pencil: Pencil, lower: float, upper: float, quantile: float, residual: Array) -> Attempt:
    backend, preconditioner = pencil.backend, pencil.preconditioner
    # A limit of 0 or of infinity holds for any graph, so its lanes rest.
    is_tested = np.where(TESTS_UPPER, upper < math.inf, lower > 0)
    on_original = np.where(is_tested, np.where(TESTS_UPPER, upper, -lower), 0.0)
    on_sparse = np.where(TESTS_UPPER, -1.0, 1.0)
    # The rounding is stated for the sparsifier's degrees, and the original's may be 1 / lower times those.
    flow_factor = np.maximum(abs(on_original), np.sqrt(abs(on_original)))
    direction = preconditioner.solve(residual)
    sizes = device_dots(backend, residual, direction)
    size = direction_size = abs(to_host(sizes)[0])  # squared norms, in M⁻¹ and in M
    allowance = is_tested * pencil.rounding * np.sqrt(size)
    alphas, betas = list[Array](), list[Array]()
    running = is_tested.copy()
    limits = backend.put(np.array([on_original, on_sparse, running]))
    for step in range(_MOST_STEPS):
        advance(step)
        # The device takes the step by itself, so the host waits for it only once.
        original, sparse, energies = pencil.products(direction)
        images = dict(energies=energies, original=original, sparse=sparse)
        backend.launch("step_residual", len(residual), limits=limits, size=sizes, **images, residual=residual)
        smoothed = preconditioner.solve(residual)
        sizes, sizes_before = device_dots(backend, residual, smoothed), sizes
        original_energy, sparse_energy, found, _ = to_host(backend.xp.concatenate((energies, sizes)))

        curvature = on_original * original_energy + on_sparse * sparse_energy
        if not (curvature > 0)[running].all():
            break
        alpha = np.where(running, size / curvature, 0.0)
        size, size_before = abs(found), size
        flows = flow_factor * np.sqrt(abs(original_energy)) + np.sqrt(abs(sparse_energy))
        rounding = pencil.rounding * (alpha * flows + np.sqrt(size) + np.sqrt(direction_size))
        if pencil.in_double_float:
            both = original_energy, sparse_energy
            rounding += double_float_allowance(pencil.original_condition, abs(on_original), alpha, both)
        allowance += np.where(running, rounding, 0.0)
        beta = np.where(running, size / size_before, 0.0)
        alphas.append(alpha)
        betas.append(beta)
        hidden = np.where(is_tested, (np.sqrt(size) + allowance) ** 2, 0.0)  # the most that c² can be
        is_proved = _by_limit(hidden) < quantile
        if is_proved.all():
            return Attempt(True, direction, _room(np.array(alphas), np.array(betas)))
        if not ((_by_limit(allowance**2) < quantile).all() and np.isfinite(size[is_tested]).all()):
            break
        # A lane stops once its limit is proved, or once the rest of its residual is rounding.
        if (finished := running & (is_proved.repeat(LANES // 2) | (size <= 1e-6 * quantile))).any():
            running &= ~finished
            if not running.any():
                break
            limits = backend.put(np.array([on_original, on_sparse, running]))
        moves = dict(size=sizes, size_before=sizes_before, smoothed=smoothed)
        backend.launch("step_direction", len(direction), limits=limits, **moves, direction=direction)
        direction_size = size + beta**2 * direction_size
    is_drowned = not (_by_limit(allowance**2) < quantile / 2).all()
    return Attempt(False, combine(backend, (running, direction), (~running, smoothed)), is_drowned=is_drowned)


def _by_limit(values: Array) -> Array:
    return values.reshape(2, -1).sum(axis=1)


def _room(alphas: Array, betas: Array) -> float:
    """The least Ritz value of M⁻¹·K. Where M is close to G, it is the gap from the limits to the ratios."""
    from scipy.linalg import eigvalsh_tridiagonal

    least = math.inf
    for lane in np.flatnonzero(alphas[0] > 0):
        taken = alphas[:, lane] > 0
        inverse = 1 / alphas[taken, lane]
        beta = betas[taken, lane][:-1]
        diagonal = inverse + np.append(0.0, beta * inverse[:-1])
        values = eigvalsh_tridiagonal(diagonal, np.sqrt(beta) * inverse[:-1], lapack_driver="sterf")
        least = min(least, values[0])
    return max(float(least), 0.0)
