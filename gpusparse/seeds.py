"""Seeds: the one that a call records, and those that its kernels take."""

from typing import Any

import numpy as np

from .errors import InputError

Rng = np.random.Generator


def recorded_seed(rng: Any) -> int:
    """An integer that, passed as `rng`, repeats the call."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"{rng!r} is not a seed or a random generator ({error})") from None
    # 53 bits survive JSON readers that hold every number as a double.
    return int(rng) if isinstance(rng, int | np.integer) else int(generator.integers(1 << 53))


def kernel_seed(rng: Rng) -> int:
    return int(rng.integers(1 << 64, dtype=np.uint64))
