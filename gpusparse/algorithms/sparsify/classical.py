"""The classical samplers, whose rate a theorem proves sufficient. Nothing is checked, and the rates are high.

uniform       Karger: one probability, from the minimum cut
strength      Benczúr and Karger: weight / edge strength
connectivity  Fung, Hariharan, Harvey and Panigrahi: weight / edge connectivity
sensitivity   for hypergraphs: weight / the lightest cut that cuts the hyperedge
draws         the same importances, drawn with replacement
"""

import math
from dataclasses import dataclass

import numpy as np

from ... import bounds
from ...backend import Array, to_host
from ...backend.seeds import Rng, kernel_seed
from ...errors import InputError
from ...reporting.progress import note, stage
from ...results import Guarantee
from ...storage import Block, HyperBlock
from ..cuts.flows import exact_strengths
from ..importance.connectivity import component_cuts, connectivities
from ..importance.strength import strength_bounds
from .fits import THEOREM, UNCHECKED, Fits, with_fields
from .pass_engine import THE_GRAPH, PassEngine
from .request import Request
from .sample import Sample, bernoulli

_NEARLY_ALL = 0.9
_MOST_DRAWS = 2**62
_USUAL_ROUNDING = 1e-15
# The other methods' constants hold for real weights; docs/methods.md says why.
_ASSUMPTIONS = {
    "connectivity": "that the constant proved for unweighted graphs holds for real weights, "
    "and that the theorem's O(log n / n) chance of failure has the constant 1"
}


@dataclass(frozen=True, eq=False)
class Theorem:
    """A sampler, with each edge's importance. Half of `failure_probability` is for bounding those."""

    method: str
    block: Block | HyperBlock
    importance: Array
    """Weight over the minimum cut, strength or connectivity, or over a lower bound on it."""
    exact: bool
    failure_probability: float

    def rate(self, epsilon: float) -> float:
        vertices = self.block.num_vertices
        share = self.failure_probability / 2
        if self.method == "strength":
            return bounds.strength_rate(vertices, epsilon, share)
        if self.method == "uniform":
            return bounds.uniform_rate(vertices, epsilon)
        if self.method == "connectivity":
            return bounds.connectivity_rate(vertices, epsilon)
        return bounds.hypergraph_rate(vertices, epsilon, share)

    def guarantee(self, epsilon: float) -> Guarantee:
        vertices = self.block.num_vertices
        share = self.failure_probability / 2
        own = {"uniform": 4 / vertices, "connectivity": math.log2(vertices) / vertices}.get(
            self.method, share
        )
        failure = min(own + (0.0 if self.exact else share), 1.0)
        return Guarantee("theorem", epsilon, failure, _ASSUMPTIONS.get(self.method, ""))

    def trials(self, rate: float) -> tuple[int, Array]:
        """For the methods that draw repeatedly: how often, and each edge's chance a draw, on the host."""
        chance = to_host(self.importance)
        total = float(chance.sum()) if self.method == "draws" else 1.0
        if rate * total > _MOST_DRAWS:
            raise InputError(f"{self.method} would need {rate * total:.3g} draws; raise epsilon")
        return math.ceil(rate * total), np.minimum(chance / total, 1.0)

    def expected_edges(self, rate: float) -> float:
        if self.method in ("connectivity", "draws"):
            count, chance = self.trials(rate)
            return bounds.expected_distinct(chance, count)
        return float(self.block.backend.xp.minimum(rate * self.importance, 1.0).sum())

    def draw(self, rate: float, rng: Rng) -> Sample:
        block, backend = self.block, self.block.backend
        if self.method in ("connectivity", "draws"):
            count, chance = self.trials(rate)  # NumPy's samplers take no longer for 10¹⁰ draws than for ten
            hits: Array = (
                rng.multinomial(count, chance) if self.method == "draws" else rng.binomial(count, chance)
            )
            indices = np.flatnonzero(hits)
            index = backend.put(indices)
            factor = backend.put(hits[indices] / (count * chance[indices]))
        else:
            probability = backend.xp.minimum(rate * self.importance, 1.0)
            index = bernoulli(block, probability, kernel_seed(rng))
            factor = 1 / probability[index]
        kept = block.take(index)
        weight = block.representable(kept.weight * factor)
        rounding = float(abs(weight / kept.weight / factor - 1).max()) if len(index) else 0.0
        return Sample(
            kept.reweighted(weight), index, rounding=rounding if rounding > _USUAL_ROUNDING else 0.0
        )


def prepare(
    block: Block | HyperBlock, method: str, exact: bool, failure_probability: float, rng: Rng
) -> Theorem:
    share = failure_probability / 2
    with stage("score"):
        if method == "strength" and not isinstance(block, HyperBlock):
            lightest = exact_strengths(block) if exact else strength_bounds(block, share, rng)
        elif method == "uniform" and not isinstance(block, HyperBlock):
            lightest = component_cuts(block, exact, share, rng)
        else:
            lightest = connectivities(block, exact, share, rng)
    return Theorem(method, block, block.weight / lightest, exact, failure_probability)


def fit(engine: PassEngine, request: Request) -> tuple[Fits, str]:
    """A sample at the theorem's rate, or at the request's own; and what its claim assumes."""
    whole = engine.gathered(engine.whole(THE_GRAPH)).edges
    theorem = prepare(whole, request.method, request.exact, request.failure_probability, engine.rng)
    with stage("sample"):
        sample = theorem.draw(request.rate or theorem.rate(request.epsilon), engine.rng)
    fits = engine.stored(0, sample)
    if request.rate:
        return with_fields(fits, kind=UNCHECKED, error=request.epsilon), ""
    if sample.size > _NEARLY_ALL * whole.num_edges:
        note(
            f"at the theorem's rate, method {theorem.method} keeps {sample.size:,} of "
            f"{whole.num_edges:,} edges; the default method (auto) keeps far fewer of a dense "
            "graph, and checks its result"
        )
    # Nothing checks this sample, so its rounding is counted, and that of the input's weights.
    claim = theorem.guarantee(request.epsilon + (1 + request.epsilon) * sample.rounding)
    error = claim.epsilon + (1 + claim.epsilon) * engine.weight_error
    return with_fields(
        fits, kind=THEOREM, error=error, failure_probability=claim.failure_probability
    ), claim.assumption
