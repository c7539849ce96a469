"""Local search for the cut with the largest relative error, from many candidate sets."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend
from ...backend.seeds import Rng, kernel_seed
from ...reporting.progress import advance
from ...storage import HyperBlock
from ..cuts.flows import minimum_cut_side
from ..cuts.values import SETS_PER_WORD, cut_values, pack
from . import candidates
from .candidates import AnyBlock, AnyEdges, group_cuts, relative_errors
from .communities import Communities, communities_of

EXHAUSTIVE_VERTICES = 20
_EXHAUSTIVE_GROUPS = 14
_LIKELY_CUTS = 16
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


def weigh(original: AnyEdges, sparse: AnyBlock, sides: Array) -> Findings:
    before, after = cut_values(original, sides), cut_values(sparse, sides)
    errors = relative_errors(original.backend, before, after)
    order = original.backend.xp.argsort(-errors, kind="stable")
    return Findings(sides[order], errors[order], before[order], after[order])


def all_cuts(original: AnyEdges, sparse: AnyBlock) -> Findings:
    xp, vertices = original.backend.xp, original.num_vertices
    sets = xp.arange(1, 2 ** (vertices - 1), dtype=np.int32)
    return weigh(original.exact, sparse, (sets[:, None] >> xp.arange(vertices, dtype=np.int32)) % 2 == 1)


def likely_worst_sets(original: AnyEdges, sparse: AnyBlock, directions: Sequence[Array]) -> Array:
    """A few candidates for the worst cut. They are witnesses where a certificate holds."""
    likely = [
        candidates.single_vertices(original, sparse, _LIKELY_CUTS),
        *(candidates.sweeps(original, sparse, direction) for direction in directions),
    ]
    return original.backend.xp.concatenate(likely)


class Searcher:
    """Searches any number of sparsifiers of one original, whose communities are found only once."""

    def __init__(self, original: AnyEdges, rng: Rng) -> None:
        self.original, self.rng = original, rng

    def search(
        self, sparse: AnyBlock, directions: Sequence[Array] = (), enough: float = math.inf
    ) -> Findings:
        """All cuts of a small graph; else likely sets, then local search from the worst of them.

        The local search ends early once a cut's error is past `enough`.
        """
        original = self.original
        likely = list[Array]()
        if original.num_vertices <= EXHAUSTIVE_VERTICES:
            return all_cuts(original, sparse)
        if isinstance(original, HyperBlock):
            likely = self._hypergraph_sets(sparse)
            directions = [*directions, *self._communities.directions]
        likely += [candidates.sweeps(original, sparse, direction) for direction in directions]
        likely.append(candidates.merged_sets(original, sparse, self.rng))
        return _search_from(original, sparse, likely, self.rng, _MOST_WORDS, enough)

    @cached_property
    def _communities(self) -> Communities:
        return communities_of(self.original.in_memory(), self.rng)

    @cached_property
    def _minimum_cut(self) -> Array:
        return minimum_cut_side(self.original.in_memory())

    def _hypergraph_sets(self, sparse: AnyBlock) -> list[Array]:
        """Candidates that moves of single vertices do not reach: communities, and minimum cuts."""
        backend = sparse.backend
        sets = [self._minimum_cut[None, :], minimum_cut_side(sparse)[None, :]]
        for group, groups, before in self._communities.partitions:
            sets.append(candidates.worst_groups(backend, group, before, group_cuts(sparse, group, groups), 2))
        for group, groups, _ in self._communities.clearest:
            # A search among the groups moves whole communities.
            coarse = self.original.in_memory().contracted(group, groups), sparse.contracted(group, groups)
            if coarse[0].num_edges and coarse[1].num_edges:
                few = groups <= _EXHAUSTIVE_GROUPS
                found = all_cuts(*coarse) if few else _search_from(*coarse, [], self.rng, 1)
                sets.append(found.sides[:_LIKELY_CUTS][:, group])
        return sets


def _search_from(
    original: AnyEdges,
    sparse: AnyBlock,
    likely: list[Array],
    rng: Rng,
    most_words: int,
    enough: float = math.inf,
) -> Findings:
    backend, xp, vertices = original.backend, original.backend.xp, original.num_vertices
    passes = _CLIMB_WORK / (original.num_pins + sparse.num_pins + _PINS_PER_VERTEX * vertices)
    steps = int(min(max(passes, _CLIMB_STEPS[0]), _CLIMB_STEPS[1]))
    words = int(min(max(passes // steps, 1), most_words))
    starts = words * SETS_PER_WORD
    simple = [
        candidates.single_vertices(original, sparse, starts // 2),
        candidates.heavy_pairs(sparse, starts // 2),
        candidates.random_sets(backend, vertices, starts, rng),
    ]
    found = weigh(original.exact, sparse, xp.concatenate(simple + likely))
    found = _distinct(backend, found)
    # A quarter of the starts are random, so that they do not all lead to the same peak.
    fresh = candidates.random_sets(backend, vertices, starts, rng)[-(starts // 4) :]
    chosen = xp.concatenate((found.sides[: starts - len(fresh)], fresh))
    peaks = [found.sides[:SETS_PER_WORD]]
    for word in range(words):
        peaks.append(_climb(original, sparse, chosen[word::words], steps, rng))
        advance(word + 1, words)
        if enough < math.inf and float(weigh(original.exact, sparse, peaks[-1]).errors[0]) > enough:
            break
    return _distinct(backend, weigh(original.exact, sparse, xp.concatenate(peaks)))


def _distinct(backend: Backend, found: Findings) -> Findings:
    """The findings without repeats. Neighbours with equal weights in both graphs count as the same cut."""
    differs = (found.original[1:] != found.original[:-1]) | (found.sparse[1:] != found.sparse[:-1])
    first = backend.run_starts(differs)
    return Findings(*(array[first] for array in found))


def _climb(original: AnyEdges, sparse: AnyBlock, sides: Array, steps: int, rng: Rng) -> Array:
    """Hill climbing on up to 64 cuts at once, by moves of single vertices. Returns each cut where its error
    was largest.
    """
    backend, xp, vertices = original.backend, original.backend.xp, original.num_vertices
    sets = len(sides)
    best = sides
    best_error = xp.full(sets, -1.0)
    share = xp.full(sets, _MOVING_SHARE)
    for step in range(steps + 1):
        before, after = cut_values(original.exact, sides), cut_values(sparse, sides)
        error = relative_errors(backend, before, after)
        better = error > best_error
        best = xp.where(better[:, None], sides, best)
        best_error = xp.maximum(error, best_error)
        if step == steps:
            break
        share = xp.where(better, share, share / 2)
        word = pack(backend, sides)
        gain_before, gain_after = (
            edges.degrees - edges.sum_blocks(_flip_losses, word).T[:sets] for edges in (original, sparse)
        )
        moved = before[:, None] + gain_before
        sign = xp.where(after >= before, 1.0, -1.0)[:, None]
        growth = sign * ((after[:, None] + gain_after) / moved - 1) - error[:, None]
        # A move that empties the cut leaves only rounding behind.
        growth = xp.where((moved > 1e-9 * before[:, None]) & (growth > 0), growth, 0.0)
        steepest = xp.arange(vertices)[None, :] == growth.argmax(axis=1)[:, None]
        # A small set moves one vertex at a time.
        size = xp.minimum(sides.sum(axis=1), vertices - sides.sum(axis=1))
        crowd = share * xp.minimum((size - 1) / xp.maximum((growth > 0).sum(axis=1), 1), 1.0)
        chosen = backend.uniforms(kernel_seed(rng), sets, vertices) < crowd[:, None]
        sides = sides ^ ((growth > 0) & (steepest | chosen))
    return best


def _flip_losses(block: AnyBlock, word: Array) -> Array:
    shape = block.num_vertices, SETS_PER_WORD
    return block.backend.scatter(
        "flip_losses", block.num_edges, shape, **block.as_pins, weight=block.weight, word=word
    )
