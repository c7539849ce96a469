"""Weighing cuts and finding light ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import validation
from ..algorithms.cuts import flows, minimum, separating, values
from ..algorithms.partition.connected import components
from ..backend import Array
from ..backend.pool import releasing_gpu_memory
from ..errors import InputError
from ..graph import Graph
from ..io.relabel import indices_of
from ..reporting.progress import Progress, note, stage
from ..results import Cut, about
from ..storage import Edges, HyperBlock
from ..storage.inputs import Input
from ..storage.weight_scale import unscaled
from ..vocabulary import (
    CUT_LIMIT,
    CUT_METHODS,
    FAILURE_PROBABILITY,
    CutMethod,
)
from .calls import Call, call, listed
from .opening import open_input
from .types import Device, GraphLike, Seed

_ST_CUT_ERROR = 1e-11


@releasing_gpu_memory
def cut_values(graph: GraphLike, sides: Any, *, device: Device = "auto") -> NDArray[np.float64]:
    """The weight of each of some cuts.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        sides: Bools of shape (k, n), with a row for each cut; or of shape (n,) for one cut.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        k weights.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> gs.cut_values(np.ones((4, 4)), [[True, False, False, False], [True, True, False, False]]).tolist()
    [3.0, 4.0]
    """
    with open_input(graph) as source, call(source, device) as context:
        try:
            sides = context.backend.put(sides)
        except ValueError as error:
            raise InputError(f"sides is not a rectangular array ({error})") from None
        sides = sides[None, :] if sides.ndim == 1 else sides
        if sides.ndim != 2 or sides.shape[1] != source.num_vertices:
            raise InputError(f"sides must have shape (k, {source.num_vertices}), not {sides.shape}")
        if sides.dtype != bool and not (
            sides.dtype.kind in "iuf" and bool(((sides == 0) | (sides == 1)).all())
        ):
            raise InputError("sides must hold one bool a vertex, not vertex ids")
        edges = source.edges(context.backend)
        return context.to_input_device(
            values.cut_values(edges.exact, sides.astype(bool, copy=False)) / edges.weight_scale
        )


@releasing_gpu_memory
def min_cut(
    graph: GraphLike,
    *,
    method: CutMethod = "auto",
    runs: int | None = None,
    largest_component: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> Cut:
    """The lightest way to split the vertices in two. A disconnected input gives 0.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        method: "auto" and "exact" use flows on the host. "karger" and "karger-stein" make random runs on
            the device.
        runs: The number of those runs. By default, as many as `failure_probability` needs.
        largest_component: Cut the largest connected component, and not the whole input.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        A Cut, with its smaller side.

    >>> import gpusparse as gs
    >>> ring = gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [3, 4, 5, 6], labels=list("abcd"))
    >>> gs.min_cut(ring)
    Cut of weight 7
      side: 1 vertex: b
      other side: 3 vertices: a, c, d
    """
    validation.one_of("method", method, CUT_METHODS)
    runs = None if runs is None else validation.whole_number("runs", runs, least=1)
    failure = validation.fraction("failure_probability", failure_probability)
    with call(listed(graph), device, rng, progress) as context, stage("cut"):
        cut = minimum.min_cut(context.block, method, runs, largest_component, failure, context.rng)
        return context.cut_for_user(cut)


@releasing_gpu_memory
def st_cut(graph: GraphLike, source: Any = None, sink: Any = None, *, device: Device = "auto") -> Cut:
    """The lightest cut that separates the source from the sink.

    Its weight is the maximum flow between them, where each edge carries flow either way. Under a Gaussian on
    rows of few columns, it skips the far pairs that cannot change the value's tenth digit.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        source: A label, or a list of labels. By default, the source that a DIMACS file names.
        sink: Likewise.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A Cut whose side holds the source.

    >>> import gpusparse as gs
    >>> ring = gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [3, 4, 5, 6], labels=list("abcd"))
    >>> cut = gs.st_cut(ring, "a", ["c", "d"])
    >>> cut.value, cut.labels.tolist()
    (9.0, ['a'])
    """
    with open_input(graph) as given:
        near = given.near_edges(_ST_CUT_ERROR)
        opened = given.listed() if near is None else given
    sources = _terminals(opened, "source", source)
    sinks = _terminals(opened, "sink", sink)
    if len(both := np.intersect1d(sources, sinks)):
        raise InputError(f"the vertex {opened.labels[both[:1]].tolist()[0]!r} is both a source and a sink")
    with call(opened, device) as context, stage("cut"):
        if near is not None:
            return _st_cut_in_passes(context, near, sources, sinks)
        if opened.reading.get("directed"):
            note("directions were dropped, so this cut may weigh more than the maximum flow along the arcs")
        block = context.block
        side = separating.source_side(block, sources, sinks)
        return context.cut_for_user(Cut(values.cut_value(block, side), side, 0.0, block.components()[1]))


def _st_cut_in_passes(context: Call, edges: Edges, sources: Array, sinks: Array) -> Cut:
    with edges.backend.active():
        block, side = separating.source_side_in_passes(edges, sources, sinks, _ST_CUT_ERROR)
        count = len(np.unique(components(edges, block)[0]))
        crossing = unscaled(
            block.take(np.flatnonzero(side[block.src] != side[block.dst])), edges.weight_scale
        )
        cut = Cut(
            values.cut_value(block, side) / edges.weight_scale, context.to_input_device(side), 0.0, count
        )
    return about(cut, context.source.given_labels, context.source.graph_from(crossing))


def _terminals(graph: Input, role: str, given: Any) -> Array:
    """The places of a label, or of several. A tuple that is a label is one."""
    if given is None and (given := graph.reading.get(role)) is None:
        raise InputError(f"the {role} is missing: give a label, or a list of labels")
    given = given.tolist() if hasattr(given, "tolist") else given
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = (
        list(given)
        if several and not (isinstance(given, tuple) and given in graph.labels.tolist())
        else [given]
    )
    names = [validation.plain(name) for name in names]
    if not names or any(isinstance(name, bool | list | dict | set) for name in names):
        raise InputError(f"the {role} must be a label, or a list of at least one label; a mask is not taken")
    return np.unique(indices_of(names, graph.labels, "the input's vertices"))


@releasing_gpu_memory
def small_cuts(
    graph: GraphLike,
    *,
    alpha: float = 1.0,
    limit: int = CUT_LIMIT,
    largest_component: bool = False,
    device: Device = "auto",
) -> list[Cut]:
    """Every cut within `alpha` times the minimum, once each.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        alpha: At least 1, which lists the minimum cuts.
        limit: More cuts than this are an error.
        largest_component: Cut the largest connected component, and not the whole input.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A list of Cut, lightest first.

    >>> import gpusparse as gs
    >>> ring = gs.Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [3, 4, 5, 6], labels=list("abcd"))
    >>> [cut.value for cut in gs.small_cuts(ring, alpha=1.2)]
    [7.0, 8.0]
    """
    if validation.positive("alpha", alpha) < 1:
        raise InputError(f"alpha must be at least 1, not {alpha!r}")
    limit = validation.whole_number("limit", limit, least=1)
    with call(listed(graph), device) as context, stage("cut"):
        cuts = minimum.small_cuts(context.block, alpha, limit, largest_component)
        return [context.cut_for_user(cut) for cut in cuts]


@releasing_gpu_memory
def strong_components(graph: GraphLike, k: float, *, device: Device = "auto") -> NDArray[np.int32]:
    """The largest parts of a graph inside which every cut weighs at least k.

    Args:
        graph: A Graph or Sparsifier, a path, or any other graph that `read` takes. No hypergraph.
        k: A positive weight. With weights of 1, the parts are the k-edge-connected subgraphs.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        One component number for each vertex, from 0 in the order of their first vertices. A vertex in no
        such part has a number of its own.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> gs.strong_components(kite, 2).tolist()
    [0, 0, 0, 1]
    """
    k = validation.positive("k", k)
    with call(listed(graph), device) as context, stage("flows"):
        if isinstance(block := context.block, HyperBlock):
            raise InputError("strong components are defined for graphs, and this is a hypergraph")
        return context.to_input_device(flows.strong_components(block, k * block.weight_scale))


@releasing_gpu_memory
def gomory_hu_tree(graph: GraphLike, *, device: Device = "auto") -> Graph:
    """A tree that holds the lightest cut between every pair of vertices.

    That cut weighs as much as the lightest edge on the pair's path in the tree. It takes n - 1 maximum
    flows, on the host.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        device: "auto", "cpu", "cuda" or "cuda:N".

    Returns:
        A Graph on the same vertices. A disconnected input gives a forest.

    >>> import gpusparse as gs
    >>> kite = gs.Graph.from_edges([0, 0, 1, 2], [1, 2, 2, 3])  # a triangle with a tail
    >>> sorted(gs.gomory_hu_tree(kite).weight.tolist())
    [1.0, 2.0, 2.0]
    """
    with call(listed(graph), device) as context, stage("flows"):
        tree = context.source.graph_from(unscaled(flows.gomory_hu(context.block), context.block.weight_scale))
    assert isinstance(tree, Graph)
    return tree
