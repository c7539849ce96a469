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


def rebalanced(
    kept: Block | HyperBlock, index: Array, probability: Array, original: Edges | HyperBlock
) -> Sample:
    """Weights over their probabilities, scaled so that each vertex has its original degree.

    This halves the error, which is worth four times the edges. Edges that were sure to be kept hold
    their weight.
    """
    xp, adjustable = kept.backend.xp, probability < 1
    drawn = xp.where(adjustable, kept.weight / probability, kept.weight)
    if isinstance(kept, Block):
        _balance_clusters(kept, drawn, adjustable, original)
    weight = _sinkhorn(kept.reweighted(drawn), adjustable, original.degrees)
    return Sample(kept.reweighted(weight), index, float((weight / kept.weight).max()) if len(index) else 1.0)


def _balance_clusters(kept: Block, weight: Array, adjustable: Array, original: Edges | HyperBlock) -> None:
    """Clusters that sure edges hold together act as vertices too, whose degrees the light edges make."""
    xp = kept.backend.xp
    cluster, count = kept.take(xp.flatnonzero(~adjustable)).components()
    if int(xp.count_nonzero(xp.bincount(cluster) > 1)) < 2:
        return
    src, dst = xp.take(cluster, kept.src), xp.take(cluster, kept.dst)
    between = xp.flatnonzero(src != dst)
    if len(between):
        coarse = Block(kept.backend, count, src[between], dst[between], weight[between])
        weight[between] = _sinkhorn(
            coarse, adjustable[between], original.total(Block.boundaries, cluster, count)
        )


def _sinkhorn(edges: Block | HyperBlock, adjustable: Array, degrees: Array) -> Array:
    """Symmetric sweeps toward `degrees`.

    Fixed edges count in the ratio, so a vertex that they carry barely rescales its other edges,
    which may be part of a faint cut.
    """
    backend, xp = edges.backend, edges.backend.xp
    factor, weight = xp.ones(edges.num_vertices), edges.weight.copy()
    for _ in range(_SWEEPS):
        current = edges.reweighted(weight).degrees
        factor = xp.clip(
            factor * xp.where(current > 0, degrees / current, 1.0), 1 / _MOST_FACTOR, _MOST_FACTOR
        )
        backend.launch(
            "scale_by_pins", edges.num_edges, *edges.pin_arrays, edges.weight, adjustable, factor, weight
        )
    return xp.where(weight > 0, weight, edges.weight)
