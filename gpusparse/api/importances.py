"""How well each edge is backed up by others."""

import numpy as np
from numpy.typing import NDArray

from .. import validation
from ..algorithms.cuts import flows
from ..algorithms.importance import connectivity, resistance
from ..algorithms.importance.strength import exact_is_faster, strength_bounds
from ..backend import backend_of
from ..backend.pool import releasing_gpu_memory
from ..errors import InputError
from ..reporting.progress import Progress, stage
from ..storage import HyperBlock
from ..vocabulary import FAILURE_PROBABILITY, PROBES
from .calls import call, listed
from .types import Device, GraphLike, Seed


@releasing_gpu_memory
def strengths(
    graph: GraphLike,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> NDArray[np.float64]:
    """For each edge, the largest minimum cut of an induced subgraph that holds it.

    Args:
        graph: A Graph or Sparsifier, a path, or any other graph that `read` takes. No hypergraph.
        exact: Without it, a GPU gives lower bounds. The CPU always gives exact values.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        One value for each edge, in the order of `read(graph)`.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> gs.strengths(kite, exact=True).tolist()
    [2.0, 2.0, 2.0, 1.0]
    """
    failure = validation.fraction("failure_probability", failure_probability)
    with call(listed(graph), device, rng, progress) as context, stage("strengths"):
        if isinstance(block := context.block, HyperBlock):
            raise InputError("strengths are defined for graphs; a hypergraph has sensitivities")
        exact = exact or exact_is_faster(context.backend)
        found = flows.exact_strengths(block) if exact else strength_bounds(block, failure, context.rng)
        return context.weights_for_user(found)


@releasing_gpu_memory
def resistances(
    graph: GraphLike,
    *,
    exact: bool = False,
    probes: int = PROBES,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> NDArray[np.float64]:
    """For each edge, the effective resistance between its ends. The weights are conductances.

    An edge's weight times this is its leverage score, also known as its spanning edge centrality.

    Args:
        graph: A Graph or Sparsifier, a path, or any other graph that `read` takes. No hypergraph.
        exact: Dense elimination on the host, in cubic time, for components of up to 10,000 vertices.
        probes: Without it, the number of random projections. The relative standard error is √(2/probes).
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        One value for each edge, in the order of `read(graph)`.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> gs.resistances(kite, exact=True).round(3).tolist()
    [0.667, 0.667, 0.667, 1.0]
    """
    probes = validation.whole_number("probes", probes, least=1)
    with call(listed(graph), device, rng, progress) as context, stage("resistances"):
        if isinstance(block := context.block, HyperBlock):
            raise InputError("resistances are defined for graphs; a hypergraph has sensitivities")
        if block.num_edges == 0:
            return context.to_input_device(np.empty(0))
        if exact:
            found = resistance.exact_resistances(block)
        else:
            found = resistance.estimated_resistances(block, probes, context.rng)
        return context.to_input_device(found * block.weight_scale)


@releasing_gpu_memory
def connectivities(
    graph: GraphLike,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> NDArray[np.float64]:
    """For each edge or hyperedge, the weight of the lightest cut that cuts it.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        exact: Without it, the values are lower bounds. With it, they take n - 1 maximum flows.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        One value for each edge, in the order of `read(graph)`.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> gs.connectivities(kite, exact=True).tolist()
    [2.0, 2.0, 2.0, 1.0]
    """
    failure = validation.fraction("failure_probability", failure_probability)
    with call(listed(graph), device, rng, progress) as context, stage("connectivities"):
        return context.weights_for_user(
            connectivity.connectivities(context.block, exact, failure, context.rng)
        )


@releasing_gpu_memory
def sensitivities(
    graph: GraphLike,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> NDArray[np.float64]:
    """For each hyperedge or edge, its weight over that of the lightest cut that cuts it.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        exact: Without it, the values are upper bounds. With it, they take n - 1 maximum flows.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        One value for each edge, in the order of `read(graph)`.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> gs.sensitivities(kite, exact=True).tolist()
    [0.5, 0.5, 0.5, 1.0]
    """
    graph = listed(graph).materialised
    lightest = connectivities(
        graph, exact=exact, failure_probability=failure_probability, rng=rng, device=device, progress=progress
    )
    with backend_of(lightest).active():
        return graph.weight / lightest
