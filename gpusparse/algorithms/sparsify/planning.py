"""What each method would keep, without drawing or checking anything."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...results import Estimate, GuaranteeKind
from ...storage import Edges, HyperBlock
from ...storage.shards import BYTES_PER_KEPT_EDGE, BYTES_PER_VERTEX
from ...vocabulary import EPSILON, GRAPH_THEOREMS, HYPERGRAPH_THEOREMS
from ..verdict import CERTIFIABLE_RANK
from .classical import prepare
from .rounds import FIRST_RATE
from .samplers import sampler_for
from .spectral_clusters import epsilons_for, spectrum_of

_THEOREM_BYTES_PER_PIN = 24


def plan(
    edges: Edges | HyperBlock,
    epsilons: Sequence[float],
    clusters: Sequence[int],
    exact: bool,
    failure_probability: float,
    seed: int,
) -> list[Estimate]:
    """With the same seed, the methods score the edges exactly as `sparsify` does."""
    hyper = isinstance(edges, HyperBlock)
    input_bytes = (
        sum(array.nbytes for array in edges.arrays) if isinstance(edges, HyperBlock) else 16 * edges.num_edges
    )
    searched = isinstance(edges, HyperBlock) and edges.rank > CERTIFIABLE_RANK

    def estimate(
        method: str, kind: GuaranteeKind, epsilon: float, size: float, bytes_per_pin: int
    ) -> Estimate:
        working = (
            edges.num_vertices * BYTES_PER_VERTEX
            + size * BYTES_PER_KEPT_EDGE
            + edges.num_pins * bytes_per_pin
        )
        return Estimate(
            method, epsilon, kind, size, int(input_bytes * size / max(edges.num_edges, 1)), int(working)
        )

    default = "tested" if hyper else "certified"
    if edges.num_edges == 0:
        return [estimate(default, "certified", epsilon, 0.0, 0) for epsilon in epsilons]
    histogram = sampler_for(edges, np.random.default_rng(seed)).histogram
    stored = edges.resident is not None and not hyper and not edges.accuracy.omits_pairs

    def by_default(epsilon: float) -> Estimate:
        size = histogram.expected_edges(FIRST_RATE / epsilon**2)
        bytes_per_pin = _THEOREM_BYTES_PER_PIN if hyper else int(stored)
        return estimate(default, "tested" if searched else "certified", epsilon, size, bytes_per_pin)

    estimates = [by_default(epsilon) for epsilon in epsilons]
    if clusters and not isinstance(edges, HyperBlock):
        values = spectrum_of(edges, max(clusters), np.random.default_rng(seed).spawn(1)[0]).values
        for count in clusters:
            estimates.append(
                replace(by_default(epsilons_for(float(values[count - 1]), EPSILON)[0]), clusters=count)
            )
    # The theorems' methods need all edges in memory.
    if not (hyper or stored):
        return estimates
    for method in HYPERGRAPH_THEOREMS if hyper else GRAPH_THEOREMS:
        theorem = prepare(edges.in_memory(), method, exact, failure_probability, np.random.default_rng(seed))
        for epsilon in epsilons:
            size = theorem.expected_edges(theorem.rate(epsilon))
            estimates.append(estimate(method, "theorem", epsilon, size, _THEOREM_BYTES_PER_PIN))
    return estimates
