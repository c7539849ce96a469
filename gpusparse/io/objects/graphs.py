"""Other libraries' graphs as ours. None of those libraries is imported."""

from typing import Any

import numpy as np

from ...arguments import validation
from ...backend import Array, backend_of, gpu_of
from ...errors import InputError
from ...graph import Graph
from ..formats.matrix import from_dense, from_sparse
from ..options import ReadOptions
from ..rules import clean_entries, graph_from


def adapt(source: Any, options: ReadOptions) -> Graph:
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    for library, convert in (
        ("networkx", _from_networkx),
        ("igraph", _from_igraph),
        ("cugraph", _from_cugraph),
    ):
        if library in libraries:
            return convert(source, options)
    if hasattr(source, "tocoo"):
        return from_sparse("the matrix", source, options)
    if hasattr(source, "__array__") or gpu_of(source) is not None or isinstance(source, list):
        backend, labels = backend_of(source), None
        if "pandas" in libraries and source.ndim == 2 and len(source.index) == len(source.columns):
            if list(source.index) != list(source.columns):
                raise InputError("a data frame must have the same labels on its rows and its columns")
            labels = validation.label_array(source.index)
        with backend.active():
            try:
                matrix = backend.put(source)
            except ValueError as error:
                raise InputError(f"the matrix is not rectangular ({error})") from None
            return from_dense("the matrix", matrix, options, labels)
    raise InputError(
        "expected a Graph, a Hypergraph, a path, a square array, a sparse matrix, or a NetworkX, igraph or "
        f"cuGraph graph; not {type(source).__name__}"
    )


def _assemble(
    name: str,
    src: Array,
    dst: Array,
    weight: Any,
    labels: Any,
    count: int,
    directed: bool,
    options: ReadOptions,
) -> Graph:
    backend = backend_of(src)
    with backend.active():
        src, dst = src.astype(np.int32), dst.astype(np.int32)
        if not directed:  # the order of an edge's ends means nothing, so parallel edges sum
            src, dst = backend.xp.minimum(src, dst), backend.xp.maximum(src, dst)
        weight = None if weight is None else validation.vector(backend, "weight", weight).astype(np.float64)
        entries = clean_entries(
            src, dst, weight, options, lambda e, cause: InputError(f"{name}, edge {e}: {cause}")
        )
        return graph_from(
            name, entries, count, None if labels is None else validation.label_array(labels), options
        )


def _from_networkx(graph: Any, options: ReadOptions) -> Graph:
    place = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    ends = np.array([(place[u], place[v]) for u, v, _ in edges], np.int32).reshape(-1, 2)
    weight = [weight for _, _, weight in edges]
    return _assemble(
        "the NetworkX graph",
        ends[:, 0],
        ends[:, 1],
        weight,
        list(place),
        len(place),
        graph.is_directed(),
        options,
    )


def _from_igraph(graph: Any, options: ReadOptions) -> Graph:
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    weight = graph.es["weight"] if "weight" in graph.es.attributes() else None
    labels = graph.vs["name"] if "name" in graph.vs.attributes() else None
    return _assemble(
        "the igraph graph",
        ends[:, 0],
        ends[:, 1],
        weight,
        labels,
        graph.vcount(),
        graph.is_directed(),
        options,
    )


def _from_cugraph(graph: Any, options: ReadOptions) -> Graph:
    """cuGraph lists an undirected edge once or both ways, by how it was built: the rule for files fits."""
    table, nodes = graph.view_edge_list(), graph.nodes()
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
    return _assemble("the cuGraph graph", src, dst, weight, labels, len(labels), True, options)
