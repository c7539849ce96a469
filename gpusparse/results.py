"""What the public functions return."""

from dataclasses import dataclass, field
from typing import Literal

from .backend import Array
from .graph import Graph
from .hypergraph import Hypergraph
from .reporting.rounding import chance_up, percent_up

GuaranteeKind = Literal["certified", "theorem", "tested", "none"]


@dataclass(frozen=True)
class Guarantee:
    """What is known about a sparsifier's cuts. str() gives it in plain words."""

    kind: GuaranteeKind
    epsilon: float
    failure_probability: float
    """The chance that the claim is false; 1 where nothing is proved."""
    assumption: str = field(default="", compare=False)
    """What a theorem's claim takes on trust, if anything."""

    def __str__(self) -> str:
        within = f"within ±{percent_up(self.epsilon)} of its weight"
        if self.kind == "none":
            return "No guarantee: the rate was set by hand, and no cut was checked."
        if self.kind == "tested":
            return f"Tested: cuts were searched, not proved. Each one that was tried is {within}."
        if self.kind == "certified" and self.failure_probability == 0:
            return f"Certified: every cut is {within}, with certainty."
        source = "Certified" if self.kind == "certified" else "By theorem, unchecked"
        claim = (
            f"{source}: every cut is {within}, except with probability {chance_up(self.failure_probability)}."
        )
        return f"{claim} This assumes {self.assumption}." if self.assumption else claim


@dataclass(frozen=True, eq=False)
class Sparsifier:
    graph: Graph | Hypergraph
    """The kept edges with their new weights, on all vertices of the input."""
    edge_index: Array
    """Each kept edge's place in the input."""
    guarantee: Guarantee
    seed: int
    timings: dict[str, float] = field(repr=False)
    """Seconds by stage."""
    device: str
    notes: tuple[str, ...] = ()
    """What the call had to say, as it was logged."""
    visible_clusters: int | None = None
    """How many clusters stand above the sampling noise: 1 means none, and 16 means 16 or more."""
    signal_kept: float | None = None
    """With `clusters`: how much of their signal is kept, from about 0 for none to 1 for all."""


@dataclass(frozen=True, eq=False)
class Cut:
    value: float
    side: Array
    """One bool a vertex."""
    failure_probability: float = 0.0
    """The chance that a lighter cut was missed."""
    components: int = 1
    """The input's number of connected components."""


@dataclass(frozen=True, eq=False)
class Verdict:
    status: Literal["certified", "violated", "not_refuted"]
    worst_error: float
    """The largest relative error of a cut that was found."""
    witness: Array
    """That cut's side."""
    bounds: tuple[float, float] | None = None
    """Limits on sparse weight / original weight over all cuts, where they were proved."""
    failure_probability: float = 0.0
    """The chance that `bounds` are false."""
