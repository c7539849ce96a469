"""What the procedure of `sparsify` asks of an engine: to draw samples of some graphs, and to certify them.

pass_engine.py does that for one input of any size and storage, and union_engine.py for many small graphs with
each launch. In all methods, `chosen` numbers some of the engine's graphs in rising order, and the other
arrays have an entry for each of those. All are on the host.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ...storage import Block, Edges, HyperBlock
from .fits import Fits
from .sample import Sample

_REPAIR_SHARE = 0.01  # of the vertex count: the score that a repair adds in all
_LEAST_REPAIR = 8.0


class Tightening(NamedTuple):
    aim: float
    """The share of epsilon at which a smaller sample aims."""
    least_saving: float
    """The share of the edges that a further round must hope to save."""
    first_share: float = 1.0
    """Of the usual rate, for the first sample."""


class Engine(ABC):
    original: Edges | HyperBlock
    """All graphs, one after another."""
    vertices: Array
    edges: Array
    """The counts for each graph."""
    weighted_pairs: Array
    """As `edges`, but with the pairs that passes leave out as too faint."""
    weight_error: Array
    """The relative error of each graph's weights."""
    is_taken: Array
    """False for a graph that this engine cannot certify."""
    tightening: Tightening
    all_are_kept = "all edges are kept, and the input comes back whole"

    @abstractmethod
    def favor(self, kind: str) -> Array:
        """Make all later draws follow this kind of favor. Returns each graph's number of forced edges."""

    @abstractmethod
    def rates_for(self, chosen: Array, sizes: Array) -> Array:
        """The rates at which samples are expected to have these sizes."""

    @abstractmethod
    def draw(self, chosen: Array, rates: Array, likely_sizes: Array | None = None) -> Fits:
        """Samples with the input's components, degrees and total weights. With `likely_sizes`, the memory
        limit is checked first.
        """

    @abstractmethod
    def grow(self, chosen: Array, budgets: Array) -> Fits:
        """Subgraphs that are grown from spanning trees, and scaled to their components' total weights."""

    @abstractmethod
    def whole(self, chosen: Array) -> Fits:
        """All edges. The error is that of their weights."""

    @abstractmethod
    def check(
        self, chosen: Array, fits: Fits, epsilon: float | None, to_beat: Array | float = math.inf
    ) -> Fits:
        """Try to prove `epsilon`, or with None measure the bounds. A poor sample whose condition number is
        seen to reach `to_beat` needs no proof.
        """

    @abstractmethod
    def repair(self, chosen: Array) -> None:
        """Raise the scores along the directions in which each graph's last check saw its largest errors."""

    @abstractmethod
    def gathered(self, fits: Fits) -> Sample:
        """Some graphs' samples, one after another, with the ends and indices of `original`."""

    @abstractmethod
    def for_user(self, kept: Sample) -> tuple[Array, ...]:
        """The arrays of what `gathered` gave, and then its indices: each as in the user's own graph."""

    # For method="optimized", which takes one graph at a time. Ends and indices count from 0 in that graph.

    @abstractmethod
    def reference(self, graph: int, most_edges: float) -> Block:
        """The graph as a block; or, where it has more edges and is not held so, a sample of that size."""

    @abstractmethod
    def sample_of(self, graph: int, fit: Fits) -> tuple[Sample, Array | None]:
        """The edges of one fit; and, with a favor, how much it prefers each."""

    @abstractmethod
    def stored(self, graph: int, sample: Sample) -> Fits:
        """A sample from elsewhere, as one that can be checked."""

    @abstractmethod
    def rng_of(self, graph: int) -> Rng: ...


def repair_size(vertices: Array, directions: Array) -> Array:
    """The factor on each direction of unit energy. Their squares sum to the score that a repair adds."""
    return (np.maximum(_REPAIR_SHARE * vertices, _LEAST_REPAIR) / directions) ** 0.5
