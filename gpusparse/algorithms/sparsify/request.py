"""The checked options of `sparsify`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import validation
from ...backend import Array
from ...errors import InputError
from ...vocabulary import (
    EPSILON,
    FAVORS,
    GRAPH_METHODS,
    GRAPH_THEOREMS,
    HYPERGRAPH_METHODS,
    HYPERGRAPH_THEOREMS,
    METHODS,
    check_sampling,
)
from .rounds import FIRST_RATE

NO_HYPERGRAPH_CLUSTERS = "clusters applies to graphs; for a hypergraph, lower epsilon instead"
# Usual counts of passes, from which the time of a long job is told beforehand.
_PLAIN_PASSES = 30
_BUDGET_PASSES = 75
_SPECTRUM_PASSES = 18


class Request(NamedTuple):
    method: str = "auto"
    epsilon: float = EPSILON
    max_edges: int | None = None
    keep: float | None = None
    favor: str | None = None
    """One of FAVORS, or "numbers" where each edge has its own."""
    clusters: int | None = None
    exact: bool = False
    rate: float | None = None
    failure_probability: float = 1e-6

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
            keep=checked("keep", validation.share),
            favor=checked("favor", lambda _, given: given if is_named_favor(given) else "numbers"),
            clusters=checked("clusters", lambda _, count: validation.cluster_count(count)),
            exact=options["exact"],
            rate=checked("oversampling", validation.positive),
            failure_probability=validation.fraction("failure_probability", options["failure_probability"]),
        )

    def check_input(self, is_hypergraph: bool) -> None:
        """Refuse options that do not apply to this kind of input."""
        kind, methods = ("hypergraph", HYPERGRAPH_METHODS) if is_hypergraph else ("graph", GRAPH_METHODS)
        if is_hypergraph and self.method == "optimized":
            raise InputError(
                'method="optimized" lowers a spectral error, which a hypergraph lacks; use the default method'
            )
        validation.one_of(f"the method for a {kind}", self.method, methods)
        if is_hypergraph and self.clusters is not None:
            raise InputError(NO_HYPERGRAPH_CLUSTERS)
        if is_hypergraph and self.favor:
            raise InputError("favor applies to graphs, and this is a hypergraph")

    @property
    def has_budget(self) -> bool:
        return self.max_edges is not None or self.keep is not None

    @property
    def is_by_theorem(self) -> bool:
        return self.method in GRAPH_THEOREMS + HYPERGRAPH_THEOREMS

    def budgets(self, edges: Array) -> Array:
        """The most edges that the outputs of inputs with so many may have."""
        if self.keep is None:
            return np.full(np.shape(edges), min(self.max_edges or 0, 2**62))
        # 0.29 * 100 is just under 29 in float64.
        return np.floor(self.keep * np.asarray(edges) * (1 + 1e-14)).astype(np.int64)

    def likely_output(self, vertices: Array, edges: Array) -> Array:
        """The usual number of edges in the outputs of such inputs."""
        if self.has_budget:
            return self.budgets(edges)
        return np.minimum((self.rate or FIRST_RATE / self.epsilon**2) * vertices, 2.0**62).astype(np.int64)

    @property
    def likely_passes(self) -> int:
        """The usual number of passes over the input, if no repair is needed."""
        if self.has_budget:
            return _BUDGET_PASSES
        return _PLAIN_PASSES + (_SPECTRUM_PASSES * (1 + self.clusters // 8) if self.clusters else 0)

    @property
    def tolerance(self) -> float:
        """The relative error that a computed weight may have. It is counted in epsilon."""
        if self.is_by_theorem or self.method == "optimized" or self.favor == "numbers":
            return 0.0
        return min(self.epsilon / 200, 3e-4 if self.clusters or self.has_budget else 1.0)


def is_named_favor(given: Any) -> bool:
    return isinstance(given, str) and given in FAVORS


def require_budget(budget: int, needed: int, with_favored: bool = False) -> None:
    if budget < needed:
        task = (
            "keeping the favored edges and the input connected"
            if with_favored
            else "keeping the input connected"
        )
        raise InputError(f"max_edges={budget:,} is too small: {task} takes {needed:,} edges")
