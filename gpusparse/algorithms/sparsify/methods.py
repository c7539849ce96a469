"""Choosing the sampling method from the options of `sparsify`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import validation
from ...backend.seeds import Rng
from ...errors import InputError
from ...reporting.progress import note, stage
from ...storage import Edges, HyperBlock
from ...storage.accuracy import preferring_float32
from ...storage.union import DisjointUnion
from ...storage.weight_scale import unscaled
from ...vocabulary import (
    EPSILON,
    GRAPH_METHODS,
    GRAPH_THEOREMS,
    HYPERGRAPH_METHODS,
    HYPERGRAPH_THEOREMS,
    METHODS,
    check_sampling,
)
from ..certify.certificate import FLOAT32_SHARE
from ..spectrum.visible import visible_in
from . import certified, classical, clusters, small
from .lost_clusters import losses_in
from .rounds import FIRST_RATE
from .sample import NO_EDGES, Outcome, Sample, everything

NO_HYPERGRAPH_CLUSTERS = "clusters applies to graphs; for a hypergraph, lower epsilon instead"
# Usual counts of passes, from which the time of a long job is told beforehand.
_PLAIN_PASSES = 30
_BUDGET_PASSES = 75
_SPECTRUM_PASSES = 18
_FLOAT32_CHANCE = 0.9  # of the failure probability


class Request(NamedTuple):
    """The checked options of `sparsify`."""

    method: str
    epsilon: float
    max_edges: int | None
    clusters: int | None
    exact: bool
    rate: float | None
    failure_probability: float
    keep: float | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """From the arguments of `sparsify`, by name."""

        def checked(name: str, check: Callable[[str, Any], Any]) -> Any:
            return None if options[name] is None else check(name, options[name])

        validation.one_of("method", options["method"], METHODS)
        check_sampling(options)
        return cls(
            method=options["method"],
            epsilon=checked("epsilon", validation.fraction) or EPSILON,
            max_edges=checked("max_edges", validation.whole_number),
            clusters=checked("clusters", lambda _, count: validation.cluster_count(count)),
            exact=options["exact"],
            rate=checked("oversampling", validation.positive),
            failure_probability=validation.fraction("failure_probability", options["failure_probability"]),
            keep=checked("keep", validation.share),
        )

    def budget_for(self, edges: int) -> int | None:
        """The most edges that the output of an input with so many may have."""
        if self.keep is None:
            return self.max_edges
        return math.floor(self.keep * edges * (1 + 1e-14))  # 0.29 * 100 is just under 29 in float64

    def takes_small(self, vertices: int) -> bool:
        """Whether small.py does this for a graph of that size."""
        is_default = self.method in ("auto", "certified") and self.clusters is None and self.rate is None
        return is_default and 0 < vertices <= small.MOST_VERTICES

    @property
    def likely_passes(self) -> int:
        """The usual number of passes over the input, if no repair is needed."""
        if self.max_edges is not None:
            return _BUDGET_PASSES
        return _PLAIN_PASSES + (_SPECTRUM_PASSES * (1 + self.clusters // 8) if self.clusters else 0)

    def likely_output(self, vertices: int) -> int:
        """The usual number of edges in the output."""
        if self.max_edges is not None:
            return self.max_edges
        return int((self.rate or FIRST_RATE / self.epsilon**2) * vertices)

    @property
    def tolerance(self) -> float:
        """The relative error that a computed weight may have. It is counted in epsilon."""
        if self.method in (*GRAPH_THEOREMS, "optimized"):
            return 0.0
        return min(self.epsilon / 200, 3e-4 if self.clusters or self.max_edges else 1.0)


def sparsified(edges: Edges | HyperBlock, request: Request, rng: Rng) -> Outcome:
    """The sample comes at the user's weight scale, with its edges' indices in the user's input."""
    if isinstance(edges, HyperBlock):
        return _sparsified(edges, request, rng)
    output_edges, failure = request.likely_output(edges.num_vertices), request.failure_probability
    # Union bound: 0.9·δ for the float32 attempt, and the remaining 0.1·δ for the float64 retry.
    left = failure

    def attempt(edges: Edges) -> Outcome:
        nonlocal left
        share = _FLOAT32_CHANCE * left if edges.accuracy.is_additive else left
        left -= share
        outcome = _sparsified(edges, request._replace(failure_probability=share), rng)
        if share < failure and outcome.guarantee.failure_probability == share:
            return outcome._replace(guarantee=replace(outcome.guarantee, failure_probability=failure))
        return outcome

    epsilon = math.sqrt(FIRST_RATE * edges.num_vertices / max(output_edges, 1))
    return preferring_float32(edges, output_edges, FLOAT32_SHARE * min(epsilon, 1.0), attempt)


def _sparsified(edges: Edges | HyperBlock, request: Request, rng: Rng) -> Outcome:
    edges.log_forecast(request.likely_passes, request.likely_output(edges.num_vertices))
    edges.reserve_memory(request.likely_output(edges.num_vertices))
    with stage("score"):
        is_empty = edges.num_edges == 0  # which takes a pass over rows
    if is_empty:
        note(NO_EDGES)
    outcome = _by_method(edges, request, rng)
    outcome = with_clusters_checked(edges, outcome, request, rng)
    sparse = outcome.sample.edges
    index = outcome.sample.index
    if not isinstance(edges, HyperBlock):
        index = edges.input_indices(sparse.links, index)
    return outcome._replace(sample=Sample(unscaled(sparse, edges.weight_scale), index))


def check_input(request: Request, is_hypergraph: bool) -> None:
    """Refuse options that do not apply to this kind of input."""
    kind, methods = ("hypergraph", HYPERGRAPH_METHODS) if is_hypergraph else ("graph", GRAPH_METHODS)
    if is_hypergraph and request.method == "optimized":
        raise InputError(
            'method="optimized" lowers a spectral error, which a hypergraph lacks; use the default method'
        )
    validation.one_of(f"the method for a {kind}", request.method, methods)
    if is_hypergraph and request.clusters is not None:
        raise InputError(NO_HYPERGRAPH_CLUSTERS)


def _by_method(edges: Edges | HyperBlock, request: Request, rng: Rng) -> Outcome:
    epsilon = request.epsilon
    failure = request.failure_probability
    check_input(request, isinstance(edges, HyperBlock))
    if request.clusters is not None and not isinstance(edges, HyperBlock):
        return clusters.sparsify(edges, request.clusters, epsilon, failure, rng)
    if request.max_edges is not None:
        return certified.sparsify_to_budget(edges, request.max_edges, failure, rng)
    if edges.num_edges == 0:
        return everything(edges, epsilon)
    if request.method in GRAPH_THEOREMS + HYPERGRAPH_THEOREMS:
        whole = everything(edges, epsilon).sample
        theorem = classical.prepare(whole.edges, request.method, request.exact, failure, rng)
        sample, guarantee, *_ = classical.sparsify(theorem, epsilon, request.rate, rng)
        reached = guarantee.epsilon + (1 + guarantee.epsilon) * edges.accuracy.relative
        return Outcome(sample._replace(index=whole.index[sample.index]), replace(guarantee, epsilon=reached))
    if request.rate is not None:
        return certified.sparsify_unchecked(edges, request.rate, epsilon, rng)
    return certified.sparsify(edges, epsilon, failure, rng)


def with_clusters_checked(edges: Edges | HyperBlock, outcome: Outcome, request: Request, rng: Rng) -> Outcome:
    """The outcome with its visible clusters. A warning says if clustering it would lose much."""
    sparse, guarantee = outcome.sample.edges, outcome.guarantee
    if isinstance(edges, HyperBlock) or guarantee.kind != "certified" or guarantee.failure_probability == 0:
        return outcome
    with stage("check"):
        visible = visible_in(sparse.links, guarantee.epsilon, rng)
    if request.clusters is None:  # else their signal has been measured
        alone = DisjointUnion(
            sparse.links, *(np.array([0, size]) for size in (edges.num_vertices, sparse.num_edges))
        )
        for text in losses_in(edges, alone, np.ones(1, bool)).values():
            note(text)
    return outcome._replace(visible_clusters=visible.clusters, clear_clusters=visible.before_gap)
