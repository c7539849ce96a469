"""Samples of edges, and what the methods return."""

import math
from typing import NamedTuple

from ..backend import Array
from ..edges import Block, Edges, HyperBlock
from ..results import Guarantee


class Sample(NamedTuple):
    edges: Block | HyperBlock
    index: Array
    """Each edge's place in the input."""
    growth: float = math.inf
    """The largest factor on an edge's weight, where it is known. No cut can grow by more."""
    give: float = 0.0
    """The share by which the sample shrinks, over the share by which its rate is lowered."""
    rounding: float = 0.0
    """The largest share by which a weight was rounded. Near the least float64 it is far from zero."""


class Outcome(NamedTuple):
    sample: Sample
    guarantee: Guarantee
    signal_kept: float | None = None
    visible_clusters: int | None = None


def everything(edges: Edges | HyperBlock, epsilon: float) -> Outcome:
    index, whole = (
        edges.stored() if isinstance(edges, Edges) else (edges.backend.xp.arange(edges.num_edges), edges)
    )
    return Outcome(Sample(whole, index), Guarantee("certified", max(epsilon, edges.weight_error), 0.0))


def bernoulli(block: Block | HyperBlock, probability: Array, seed: int) -> Array:
    """The places of the edges that win their draws. With one seed, higher chances keep a superset."""
    kept = block.backend.xp.empty(block.num_edges, bool)
    block.backend.launch("flag_bernoulli", block.num_edges, probability=probability, seed=seed, kept=kept)
    return block.backend.xp.flatnonzero(kept)
