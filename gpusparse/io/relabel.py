"""Putting a graph on another list of vertices."""

from typing import TypeVar

import numpy as np

from ..backend import Array, backend_of
from ..errors import InputError
from ..graph import Graph, with_fields
from ..hypergraph import Hypergraph
from .labels import is_formula

G = TypeVar("G", bound=Graph | Hypergraph)


def matching_indices(names: list[object], labels: Array) -> Array:
    """Each name's index among the labels, or -1.

    A name that is not there may match as text, as 7 does '7', or without the apostrophes that kept a
    spreadsheet from running it.
    """
    known = labels.tolist()
    exact = {label: index for index, label in enumerate(known)}
    spelled = (
        {str(label): index for index, label in enumerate(known)} if not exact.keys() >= set(names) else {}
    )

    def as_text(text: str) -> int:
        bare = text.lstrip("'")
        return spelled.get(text, spelled.get(bare, -1) if is_formula(bare) else -1)

    return np.array([exact[name] if name in exact else as_text(str(name)) for name in names], np.int32)


def indices_of(names: list[object], labels: Array, whose: str) -> Array:
    indices = matching_indices(names, labels)
    if (indices < 0).any():
        raise InputError(f"the vertex {names[int(indices.argmin())]!r} is not among {whose}")
    return indices


def onto(graph: G, labels: Array, whose: str) -> G:
    """The same edges among `labels`, which must hold the graph's own."""
    if np.array_equal(graph.labels, labels):
        return graph
    backend = backend_of(graph.weight)
    with backend.active():
        index = backend.put(indices_of(graph.labels.tolist(), labels, whose))
        moved: Graph | Hypergraph
        if isinstance(graph, Graph):
            moved = Graph.from_edges(index[graph.src], index[graph.dst], graph.weight, len(labels))
        else:
            moved = Hypergraph.from_pins(graph.offsets, index[graph.pins], graph.weight, len(labels))
    return with_fields(moved, _labels=labels, reading=graph.reading)  # type: ignore[return-value]
