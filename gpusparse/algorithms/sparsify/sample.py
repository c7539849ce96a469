"""Samples of edges."""

import math
from typing import NamedTuple

from ...backend import Array
from ...storage import Block, HyperBlock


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


def bernoulli(block: Block | HyperBlock, probability: Array, seed: int) -> Array:
    """The indices of an independent sample. With one seed, higher probabilities keep a superset."""
    kept = block.backend.xp.empty(block.num_edges, bool)
    block.backend.launch("flag_bernoulli", block.num_edges, probability=probability, seed=seed, kept=kept)
    return block.backend.xp.flatnonzero(kept)
