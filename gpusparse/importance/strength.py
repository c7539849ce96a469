"""Lower bounds on edge strengths.

Fresh contraction runs on an induced subgraph prove a connectivity for it, and that is a lower bound
on the strength of all its edges. Each piece then loses its weakest links and lightest vertices, and
the connected components that remain are the next round's pieces. Degrees and connectivities only
steer which subgraphs are tried: as values they would be upper bounds.
"""

import itertools
import math

import numpy as np

from ..backend import Array
from ..edges import Block
from ..seeds import Rng
from .connectivity import connectivity_bounds

_LEVEL_STEP = math.sqrt(2)
# A vertex under this multiple of its piece's bound is unlikely to reach the next level, since the
# runs lose a factor of two. Dropping it adds at most this much to the sum of weight / bound.
_PEEL_FACTOR = 3.0
_PEEL_SWEEPS = 8  # what is left goes in a later round
_STALL_STEP = 1.15  # a piece that only crumbles at its rim is held to a higher level each round


def strength_bounds(block: Block, failure_probability: float, rng: Rng) -> Array:
    """True lower bounds for all edges at once, except with the given probability."""
    xp = block.backend.xp
    strength = block.weight.copy()
    piece, place = block, xp.arange(block.num_edges)
    proven, level = xp.zeros(block.num_vertices), xp.zeros(block.num_vertices)
    for attempt in itertools.count(1):
        if piece.num_edges == 0:
            break
        bounds = connectivity_bounds(piece, failure_probability / (attempt * (attempt + 1)), rng)
        proven = xp.maximum(proven, bounds.of_components())
        strength[place] = xp.maximum(xp.take(proven, piece.src), piece.weight)
        # The step past zero ends the loop where weights are so faint that their clocks overflow.
        level = xp.maximum(proven * _LEVEL_STEP, level * _STALL_STEP + np.finfo(float).tiny)
        strong = bounds.on_forest >= level[bounds.times.src]
        part, _ = block.backend.components(
            piece.num_vertices, bounds.times.src[strong], bounds.times.dst[strong]
        )
        piece, kept = _peel(piece, part, level * (_PEEL_FACTOR / _LEVEL_STEP))
        alive = piece.degrees > 0
        name = xp.cumsum(alive, dtype=np.int32) - 1
        place, proven, level = xp.take(place, kept), proven[alive], level[alive]
        piece = Block(
            block.backend, len(proven), xp.take(name, piece.src), xp.take(name, piece.dst), piece.weight
        )
    return strength


def _peel(piece: Block, part: Array, least_degree: Array) -> tuple[Block, Array]:
    """The edges inside parts whose ends keep enough degree, and their places."""
    backend, xp = piece.backend, piece.backend.xp
    alone = -1 - xp.arange(piece.num_vertices, dtype=np.int32)
    crosses = xp.empty(piece.num_edges, bool)
    scratch = xp.empty_like(piece.src)
    for sweep in range(_PEEL_SWEEPS + 1):
        backend.launch("rename_ends", piece.num_edges, piece.src, piece.dst, part, scratch, scratch, crosses)
        light = (piece.reweighted(piece.weight * ~crosses).degrees < least_degree) & (part >= 0)
        if sweep == _PEEL_SWEEPS or not bool(light.any()):
            break
        part = xp.where(light, alone, part)
    kept = xp.flatnonzero(~crosses)
    return piece.take(kept), kept
