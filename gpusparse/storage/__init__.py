"""How edges are held: as a list, in shards, as a dense matrix, or implicitly by rows of data."""

from .edge_set import EdgeSet, SamplingFilter
from .edges import Block, Edges
from .hyper_block import HyperBlock

__all__ = ["Block", "EdgeSet", "Edges", "HyperBlock", "SamplingFilter"]
