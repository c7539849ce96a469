"""Numbers in words, rounded so that the words never claim more than was proved."""

import decimal
import math


def _rounded(value: float, digits: int, rounding: str) -> float:
    if not math.isfinite(value):
        return value
    # Fifteen digits drop the noise that makes 1.3 - 1 a hair more than 0.3.
    return float(decimal.Context(digits, rounding).create_decimal(f"{value:.15g}"))


def rounded_up(value: float, digits: int) -> float:
    return _rounded(value, digits, decimal.ROUND_CEILING)


def rounded_down(value: float, digits: int) -> float:
    return _rounded(value, digits, decimal.ROUND_FLOOR)


def percent_up(share: float) -> str:
    """For an upper limit.

    >>> percent_up(0.1234), percent_up(0.3)
    ('12.4%', '30%')
    """
    return f"{100 * rounded_up(share, 3):.6g}%"


def percent_down(share: float) -> str:
    """For an error that was found, which the true worst one may exceed."""
    return f"{100 * rounded_down(share, 3):.6g}%"


def chance_up(probability: float) -> str:
    return f"{rounded_up(probability, 2):.2g}"


def duration(seconds: float) -> str:
    """Roughly, as an estimate should be.

    >>> duration(42), duration(400), duration(9000)
    ('42 s', '7 min', '2.5 hours')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} hours"
