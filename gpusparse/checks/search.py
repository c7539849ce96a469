"""The search for the cut with the largest error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..cuts.values import SETS_PER_WORD, cut_values, pack
from ..progress import advance
from ..seeds import Rng, kernel_seed
from . import candidates
from .candidates import AnyBlock, relative_errors

EXHAUSTIVE_VERTICES = 20
_CLIMB_WORK = 3e8  # pins visited by the local search
_PINS_PER_VERTEX = 40  # what choosing a vertex's moves costs, in pins
_CLIMB_STEPS = 6, 30
_MOST_WORDS = 8
_MOVING_SHARE = 0.4  # of the vertices that would help; if all moved at once they would undo each other


class Findings(NamedTuple):
    """Cuts that were tried, worst first."""

    sides: Array
    errors: Array
    original: Array
    sparse: Array


def weigh(original: AnyBlock, sparse: AnyBlock, sides: Array) -> Findings:
    before, after = cut_values(original, sides), cut_values(sparse, sides)
    errors = relative_errors(original.backend, before, after)
    order = original.backend.xp.argsort(-errors, kind="stable")
    return Findings(sides[order], errors[order], before[order], after[order])


def all_cuts(original: AnyBlock, sparse: AnyBlock) -> Findings:
    xp, vertices = original.backend.xp, original.num_vertices
    sets = xp.arange(1, 2 ** (vertices - 1), dtype=np.int32)
    return weigh(original, sparse, (sets[:, None] >> xp.arange(vertices, dtype=np.int32)) % 2 == 1)


def search(original: AnyBlock, sparse: AnyBlock, rng: Rng, directions: Sequence[Array] = ()) -> Findings:
    """All cuts of a small graph; else likely sets, then local search from the worst of them."""
    backend, xp, vertices = original.backend, original.backend.xp, original.num_vertices
    if vertices <= EXHAUSTIVE_VERTICES:
        return all_cuts(original, sparse)
    passes = _CLIMB_WORK / (original.num_pins + sparse.num_pins + _PINS_PER_VERTEX * vertices)
    steps = int(min(max(passes, _CLIMB_STEPS[0]), _CLIMB_STEPS[1]))
    words = int(min(max(passes // steps, 1), _MOST_WORDS))
    starts = words * SETS_PER_WORD
    likely = [
        candidates.single_vertices(original, sparse, starts // 2),
        candidates.heavy_pairs(sparse, starts // 2),
        candidates.random_sets(backend, vertices, starts, rng),
        candidates.merged_sets(original, sparse, rng),
        *(candidates.sweeps(original, sparse, direction) for direction in directions),
    ]
    found = weigh(original, sparse, xp.concatenate(likely))
    # A quarter of the starts are random, so that they do not all lead to the same peak.
    fresh = candidates.random_sets(backend, vertices, starts, rng)[-(starts // 4) :]
    chosen = xp.concatenate((found.sides[: starts - len(fresh)], fresh))
    peaks = [found.sides[:SETS_PER_WORD]]
    for word in range(words):
        peaks.append(_climb(original, sparse, chosen[word::words], steps, rng))
        advance(word + 1, words)
    return weigh(original, sparse, xp.concatenate(peaks))


def _climb(original: AnyBlock, sparse: AnyBlock, sides: Array, steps: int, rng: Rng) -> Array:
    """Move vertices so that the error of each of up to 64 cuts grows, and return each at its worst."""
    backend, xp, vertices = original.backend, original.backend.xp, original.num_vertices
    sets = len(sides)
    best, best_error, share = sides, xp.full(sets, -1.0), xp.full(sets, _MOVING_SHARE)
    for step in range(steps + 1):
        before, after = cut_values(original, sides), cut_values(sparse, sides)
        error = relative_errors(backend, before, after)
        better = error > best_error
        best, best_error = xp.where(better[:, None], sides, best), xp.maximum(error, best_error)
        if step == steps:
            break
        share = xp.where(better, share, share / 2)
        word = pack(backend, sides)
        gain_before, gain_after = (_flip_gains(block, word)[:sets] for block in (original, sparse))
        moved = before[:, None] + gain_before
        sign = xp.where(after >= before, 1.0, -1.0)[:, None]
        growth = sign * ((after[:, None] + gain_after) / moved - 1) - error[:, None]
        # A move that empties the cut leaves only rounding behind.
        growth = xp.where((moved > 1e-9 * before[:, None]) & (growth > 0), growth, 0.0)
        steepest = xp.arange(vertices)[None, :] == growth.argmax(axis=1)[:, None]
        # A small set moves one vertex at a time.
        size = xp.minimum(sides.sum(axis=1), vertices - sides.sum(axis=1))
        crowd = share * xp.minimum((size - 1) / xp.maximum((growth > 0).sum(axis=1), 1), 1.0)
        lucky = backend.uniforms(kernel_seed(rng), sets, vertices) < crowd[:, None]
        sides = sides ^ ((growth > 0) & (steepest | lucky))
    return best


def _flip_gains(block: AnyBlock, word: Array) -> Array:
    shape = block.num_vertices, SETS_PER_WORD
    return block.backend.scatter(
        "flip_gains", block.num_edges, shape, *block.pin_arrays, block.weight, word
    ).T
