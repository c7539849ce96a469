"""Samples of edges, and their rebalancing."""

import math
from typing import NamedTuple

from ..backend import Array
from ..edges import Block, Edges, HyperBlock
from ..results import Guarantee

_SWEEPS = 20
_MOST_FACTOR = 8.0  # keeps a vertex that drew a single light edge from making it heavy


class Sample(NamedTuple):
    edges: Block | HyperBlock
    index: Array
    """Each edge's place in the input."""
    growth: float = math.inf
    """The largest factor on an edge's weight, where it is known. No cut can grow by more."""


class Outcome(NamedTuple):
    sample: Sample
    guarantee: Guarantee


def everything(edges: Edges | HyperBlock, epsilon: float) -> Outcome:
    sample = Sample(edges.whole(), edges.backend.xp.arange(edges.num_edges))
    return Outcome(sample, Guarantee("certified", epsilon, 0.0))


def bernoulli(block: Block | HyperBlock, probability: Array, seed: int) -> Array:
    """The places of the edges that win their draws. With one seed, higher chances keep a superset."""
    kept = block.backend.xp.empty(block.num_edges, bool)
    block.backend.launch("flag_bernoulli", block.num_edges, probability, seed, kept)
    return block.backend.xp.flatnonzero(kept)


def rebalanced(kept: Block | HyperBlock, index: Array, probability: Array, degrees: Array) -> Sample:
    """Weights over their probabilities, scaled by symmetric Sinkhorn sweeps toward the input's degrees.

    This halves the error, which is worth four times the edges. Edges that were sure to be kept hold
    their weight. They count in the degree ratio, so a vertex that they carry barely rescales its
    other edges, which may be part of a faint cut.
    """
    backend, xp = kept.backend, kept.backend.xp
    adjustable = probability < 1
    drawn = xp.where(adjustable, kept.weight / probability, kept.weight)
    factor, weight = xp.ones(kept.num_vertices), drawn.copy()
    for _ in range(_SWEEPS):
        current = kept.reweighted(weight).degrees
        factor = xp.clip(
            factor * xp.where(current > 0, degrees / current, 1.0), 1 / _MOST_FACTOR, _MOST_FACTOR
        )
        backend.launch("scale_by_pins", kept.num_edges, *kept.pin_arrays, drawn, adjustable, factor, weight)
    weight = xp.where(weight > 0, weight, drawn)
    return Sample(kept.reweighted(weight), index, float((weight / kept.weight).max()) if len(index) else 1.0)
