"""What the public functions return."""

import math
from dataclasses import dataclass, field
from typing import Literal

from .backend import Array
from .graph import Graph
from .hypergraph import Hypergraph

GuaranteeKind = Literal["certified", "theorem", "tested", "none"]


def percent_up(epsilon: float) -> str:
    """Three digits, rounded up, so that words never claim more than the number."""
    if not 0 < epsilon < math.inf:
        return f"{epsilon:.0%}"
    unit = 10 ** math.floor(math.log10(epsilon) - 2)
    return f"{100 * math.ceil(epsilon / unit - 1e-9) * unit:.3g}%"


@dataclass(frozen=True)
class Guarantee:
    """What is known about a sparsifier's cuts. str() gives it in plain words."""

    kind: GuaranteeKind
    epsilon: float
    failure_probability: float
    """The chance that the claim is false; 1 where nothing is proved."""

    def __str__(self) -> str:
        within = f"within ±{percent_up(self.epsilon)} of its weight"
        if self.kind == "none":
            return "No guarantee: the rate was set by hand, and no cut was checked."
        if self.kind == "tested":
            return f"Tested: cuts were searched, not proved. Each one that was tried is {within}."
        if self.kind == "certified" and self.failure_probability == 0:
            return f"Certified: every cut is {within}, with certainty."
        source = "Certified" if self.kind == "certified" else "By theorem, unchecked"
        return f"{source}: every cut is {within}, except with probability {self.failure_probability:.2g}."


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
