"""The graphs of other libraries as ours."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ... import validation
from ...backend import backend_of
from ...errors import InputError
from ...graph import Graph
from ...hypergraph import Hypergraph
from ..attributed import Listing, from_listing, listing_of, weights_of
from ..options import ReadOptions
from ..rules import RawEdges, graph_of
from .geometric import from_data, is_data, weight_cells
from .sequences import from_sets

Converter = Callable[[Any, ReadOptions], Graph | Hypergraph]


def _remembering(
    name: str,
    listing: Listing,
    options: ReadOptions,
    whole: Mapping[str, Any],
    vertices: Sequence[Mapping[str, Any]],
) -> Graph:
    return from_listing(name, listing._replace(whole=whole, on_vertices=vertices), options)


def _from_networkx(graph: Any, options: ReadOptions) -> Graph:
    name = "the NetworkX graph"
    nodes = list(graph)
    listing = listing_of(name, nodes, graph.edges(data=True), graph.is_directed())
    listing = listing._replace(labels=validation.label_array(nodes))
    return _remembering(name, listing, options, graph.graph, [graph.nodes[node] for node in nodes])


def _by_item(sequence: Any) -> list[dict[str, Any]]:
    """igraph keeps a list an attribute."""
    columns = {name: sequence[name] for name in sequence.attributes()}
    return [{name: values[place] for name, values in columns.items()} for place in range(len(sequence))]


def _from_igraph(graph: Any, options: ReadOptions) -> Graph:
    labels = validation.label_array(graph.vs["name"]) if "name" in graph.vs.attributes() else None
    listing = Listing(labels, graph.vcount(), graph.get_edgelist(), _by_item(graph.es), graph.is_directed())
    vertices = [{key: value for key, value in each.items() if key != "name"} for each in _by_item(graph.vs)]
    return _remembering(
        "the igraph graph", listing, options, {key: graph[key] for key in graph.attributes()}, vertices
    )


def _as_attributes(payload: Any) -> Mapping[str, Any]:
    if payload is None:
        return {}
    return payload if isinstance(payload, Mapping) else {"weight": payload}


def _from_rustworkx(graph: Any, options: ReadOptions) -> Graph:
    """An edge's payload is a weight or a mapping of attributes. Plain payloads label the nodes."""
    name = "the rustworkx graph"
    indices = list(graph.node_indices())
    payloads = list(graph.nodes())
    edges = [(u, v, _as_attributes(payload)) for u, v, payload in graph.weighted_edge_list()]
    plain = all(isinstance(payload, str | Real | tuple) for payload in payloads) and len(
        set(payloads)
    ) == len(payloads)
    listing = listing_of(name, indices, edges, hasattr(graph, "in_degree"))
    return from_listing(
        name, listing._replace(labels=validation.label_array(payloads if plain else indices)), options
    )


def _from_networkit(graph: Any, options: ReadOptions) -> Graph:
    name = "the NetworKit graph"
    nodes = list(graph.iterNodes())
    edges = ((u, v, {"weight": weight}) for u, v, weight in graph.iterEdgesWeights())
    listing = listing_of(name, nodes, edges, graph.isDirected())
    return from_listing(name, listing._replace(labels=validation.label_array(nodes)), options)


def _from_xgi(graph: Any, options: ReadOptions) -> Hypergraph:
    name = "the XGI hypergraph"
    members = graph.edges.members(dtype=dict)
    weight = weights_of(name, [graph.edges[edge] for edge in members], options)[0]
    return from_sets(name, list(members.values()), weight, list(graph.nodes), options)


def _from_cugraph(graph: Any, options: ReadOptions) -> Graph:
    """cuGraph lists an undirected edge once or both ways, by how it was built: the rule for files fits."""
    table = graph.view_edge_list()
    nodes = graph.nodes()
    names = [graph.source_columns, graph.destination_columns]
    names = [name[0] if isinstance(name, list) and len(name) == 1 else name for name in names]
    if not all(isinstance(name, str) and name in table.columns for name in names):
        if not {"src", "dst"} <= set(table.columns):
            raise InputError("a cuGraph graph must have one source column and one destination column")
        names = ["src", "dst"]
    weight = None
    if graph.is_weighted():
        known = [name for name in (graph.weight_column, "weight", "weights") if name in table.columns]
        if not known:
            raise InputError(f"the cuGraph graph is weighted, but its columns are {list(table.columns)}")
        weight = table[known[0]].values
    nodes = nodes.sort_values()
    src, dst = (nodes.searchsorted(table[name]) for name in names)
    labels = nodes.to_arrow().to_pylist()
    backend = backend_of(src)
    name = "the cuGraph graph"
    with backend.active():
        stated = RawEdges(
            name,
            src.astype(np.int32),
            dst.astype(np.int32),
            weight_cells(backend, "weight", weight),
            len(labels),
            validation.label_array(labels),
        )
        return graph_of(stated._replace(directed=getattr(graph, "is_directed", bool)()), options)


# Each library with something that only its graphs have, and not its views or results.
_LIBRARIES: dict[str, tuple[str, Converter]] = {
    "networkx": ("adj", _from_networkx),
    "igraph": ("get_edgelist", _from_igraph),
    "rustworkx": ("weighted_edge_list", _from_rustworkx),
    "networkit": ("iterEdgesWeights", _from_networkit),
    "xgi": ("num_edges", _from_xgi),
    "cugraph": ("view_edge_list", _from_cugraph),
}
WITH_ATTRIBUTES = _from_networkx, _from_igraph, _from_rustworkx, _from_xgi, from_data


def converter_for(source: Any) -> Converter | None:
    for kind in type(source).__mro__:
        mark, convert = _LIBRARIES.get(kind.__module__.partition(".")[0], ("", None))
        if convert and hasattr(source, mark):
            return convert
    return from_data if is_data(source) else None
