"""What each method would keep, without drawing or checking anything."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks.verdict import CERTIFIABLE_RANK
from ..edges import Block, HyperBlock
from ..edges.shards import BYTES_PER_KEPT_EDGE, BYTES_PER_VERTEX
from ..results import GuaranteeKind
from ..vocabulary import GRAPH_THEOREMS, HYPERGRAPH_THEOREMS
from .checked import FIRST_RATE
from .samplers import sampler_for
from .theorems import prepare

_THEOREM_BYTES_PER_PIN = 24


@dataclass(frozen=True)
class Estimate:
    method: str
    epsilon: float
    guarantee: GuaranteeKind
    edges: float
    """The expected size of the output; for the default method, of its first sample."""
    output_bytes: int
    working_bytes: int
    """A rough figure for the memory that is needed beyond the input."""


def plan(
    block: Block | HyperBlock, epsilons: Sequence[float], exact: bool, failure_probability: float, seed: int
) -> list[Estimate]:
    """With the same seed, the methods score the edges exactly as `sparsify` does."""
    hyper = isinstance(block, HyperBlock)
    input_bytes = sum(array.nbytes for array in block.arrays)
    searched = isinstance(block, HyperBlock) and block.rank > CERTIFIABLE_RANK
    estimates = []

    def add(method: str, kind: GuaranteeKind, sizes: Sequence[float], bytes_per_pin: int) -> None:
        for epsilon, edges in zip(epsilons, sizes, strict=True):
            working = (
                block.num_vertices * BYTES_PER_VERTEX
                + edges * BYTES_PER_KEPT_EDGE
                + block.num_pins * bytes_per_pin
            )
            output = input_bytes * edges / max(block.num_edges, 1)
            estimates.append(Estimate(method, epsilon, kind, edges, int(output), int(working)))

    if block.num_edges == 0:
        add("tested" if hyper else "certified", "certified", [0.0] * len(epsilons), 0)
        return estimates
    histogram = sampler_for(block, np.random.default_rng(seed)).histogram
    sizes = [histogram.expected_edges(FIRST_RATE / epsilon**2) for epsilon in epsilons]
    add(
        "tested" if hyper else "certified",
        "tested" if searched else "certified",
        sizes,
        _THEOREM_BYTES_PER_PIN if hyper else 1,
    )
    for method in HYPERGRAPH_THEOREMS if hyper else GRAPH_THEOREMS:
        theorem = prepare(block, method, exact, failure_probability, np.random.default_rng(seed))
        add(
            method,
            "theorem",
            [theorem.expected_edges(theorem.rate(e)) for e in epsilons],
            _THEOREM_BYTES_PER_PIN,
        )
    return estimates
