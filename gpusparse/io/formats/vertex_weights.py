"""The vertex weights of METIS, hMETIS and PaToH files."""

import itertools
from typing import Any

import numpy as np

from ...backend import Array
from ...errors import InputError
from ...graph import NO_ATTRIBUTES, AnyGraph, with_attributes
from ...reporting.progress import note
from ..columns import Columns, as_counts
from ..tables.cells import numbers, plain_integers


def constraint_name(number: int) -> str:
    """Of the weight of a balance constraint, counted from 0."""
    return f"weight{number + 1}" if number else "weight"


def with_vertex_weights(graph: AnyGraph, name: str, cells: dict[str, Any]) -> AnyGraph:
    """Cuts do not need these weights, so a bad one is no reason to refuse the file."""

    def parsed(column: Any) -> Array:
        whole = plain_integers(column)
        return (
            numbers(column, lambda _, cause: InputError(cause), ".")
            if whole is None
            else whole.astype(np.int64)
        )

    try:
        weights = {key: parsed(column) for key, column in cells.items()}
    except InputError as error:
        note(f"{name}: the vertex weights are left out, since {error}")
        return graph
    return with_attributes(graph, NO_ATTRIBUTES._replace(vertex_weights=weights)) if weights else graph


def whole_weights(offered: Columns, most_constraints: int | None, others: tuple[str, ...] = ()) -> Columns:
    """The vertex weights that a partitioner takes: whole ones, for constraints with no gap between them."""
    counts = Columns(offered.vertices, {}, {}).converted(as_counts).vertices
    names = itertools.takewhile(counts.__contains__, map(constraint_name, itertools.count()))
    held = [*filter(counts.__contains__, others), *itertools.islice(names, most_constraints)]
    return Columns({name: counts[name] for name in held}, {}, {})
