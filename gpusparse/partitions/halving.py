"""Pieces whose vertices have like ties to some groups."""

import numpy as np

from ..backend import Array
from .objectives import numbered

_POWER_STEPS = 4


def split_by_ties(piece: Array, ties: Array, most: int) -> Array:
    """Halve each piece again and again, along the direction in which its rows of `ties` differ most."""
    while 2 * (count := piece.max() + 1) <= most:
        centred = ties - (_sums(piece, ties) / np.bincount(piece)[:, None])[piece]
        along = centred[:, centred.std(axis=0).argmax()]
        for _ in range(_POWER_STEPS):
            along = (centred * _sums(piece, centred * along[:, None])[piece]).sum(axis=1)
        piece = numbered(2 * piece + (along > 0))
        if piece.max() < count:
            break
    return piece


def _sums(piece: Array, rows: Array) -> Array:
    return np.column_stack([np.bincount(piece, column) for column in rows.T])
