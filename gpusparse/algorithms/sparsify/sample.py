"""Samples of edges, and what the methods return."""

import math
from typing import NamedTuple

from ...backend import Array
from ...results import Guarantee
from ...storage import Block, Edges, HyperBlock

ALL_ARE_KEPT = "all edges are kept, and the input comes back whole"
NO_EDGES = "the input has no edges, so it comes back whole"


class Sample(NamedTuple):
    edges: Block | HyperBlock
    index: Array
    """Each edge's index in the input."""
    growth: float = math.inf
    """The largest factor on an edge's weight, where it is known. No cut can grow by more."""
    elasticity: float = 0.0
    """Elasticity of the sample's size: d log(size) / d log(rate)."""
    rounding: float = 0.0
    """The largest relative rounding error of a weight. It matters only for subnormal weights."""

    @property
    def size(self) -> int:
        return len(self.index)


class Outcome(NamedTuple):
    sample: Sample
    guarantee: Guarantee
    signal_kept: float | None = None
    visible_clusters: int | None = None
    clear_clusters: int | None = None


def everything(edges: Edges | HyperBlock, epsilon: float) -> Outcome:
    """All edges with their true weights. The guarantee counts any error that those weights still have."""
    whole = edges.in_memory()
    error = whole.accuracy.relative or edges.exact.accuracy.relative
    sample = Sample(whole, edges.backend.xp.arange(whole.num_edges))
    return Outcome(sample, Guarantee("certified", max(epsilon, error), 0.0))


def what_is_kept(edges: Edges | HyperBlock) -> str:
    """In words, what `everything` returns."""
    if edges.accuracy.omits_pairs:
        return f"the {edges.num_edges:,} pairs that can matter to a cut are kept, and no fainter ones"
    return ALL_ARE_KEPT


def bernoulli(block: Block | HyperBlock, probability: Array, seed: int) -> Array:
    """The indices of an independent sample. With one seed, higher probabilities keep a superset."""
    kept = block.backend.xp.empty(block.num_edges, bool)
    block.backend.launch("flag_bernoulli", block.num_edges, probability=probability, seed=seed, kept=kept)
    return block.backend.xp.flatnonzero(kept)
