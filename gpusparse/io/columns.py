"""Attributes as named columns, one value for each vertex or edge, and how formats hold them."""

import itertools
from collections.abc import Callable, Iterator, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..backend import Array
from ..graph import Graph
from ..hypergraph import Hypergraph
from .labels import TEXT
from .tables.cells import plain_integers
from .tables.columns import END_NAMES, plain_name

Column = Any
"""A list, or an Arrow array. None is a missing value."""

TABLE_NAMES = {"weight", *(name for pair in END_NAMES for name in pair)}
_PLAIN_FRACTION = r"^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d{1,2})?$"


class Columns(NamedTuple):
    vertices: dict[str, Column]
    edges: dict[str, Column]
    whole: dict[str, Column]
    """The graph's own attributes, as columns of one value."""

    def converted(self, convert: Callable[[Column], Column | None]) -> "Columns":
        """Without the columns for which `convert` gives None."""
        parts = ({name: convert(column) for name, column in part.items()} for part in self)
        return Columns(
            *({name: column for name, column in part.items() if column is not None} for part in parts)
        )


def as_list(column: Column) -> list[Any]:
    return column if isinstance(column, list) else typed(column).to_pylist()


def as_arrow(column: Column) -> Any:
    """None if no Arrow type holds the values. A mix of numbers and text becomes text."""
    if not isinstance(column, list):
        return column
    try:
        return pa.array(column)
    except (pa.ArrowException, OverflowError, UnicodeError):
        is_plain = all(value is None or isinstance(value, int | float | str) for value in column)
        texts = [value if value is None else str(value).encode(errors="replace").decode() for value in column]
        return pa.array(texts, TEXT) if is_plain else None


def as_text(column: Column) -> Any:
    """None if the values have no spelling, as lists have none."""
    try:
        return None if (values := as_arrow(column)) is None else values.cast(TEXT)
    except pa.ArrowException:
        return None


def typed(column: Any) -> Any:
    """A text file's cells as numbers, if all are plain ones. 007 stays text."""
    if column.type != TEXT or not len(present := column.drop_null()):
        return column
    if plain_integers(present) is not None:
        return column.cast(pa.int64())
    is_plain = pc.all(pc.match_substring_regex(present, _PLAIN_FRACTION)).as_py()
    return column.cast(pa.float64()) if is_plain else column


def renamed_apart(
    columns: dict[str, Column], reserved: Set[str] = frozenset({"weight"})
) -> dict[str, Column]:
    """The columns under names that no reader takes for a reserved one."""
    renamed = dict[str, Column]()
    for name, column in columns.items():
        fresh = name
        while plain_name(fresh) in reserved or (fresh != name and fresh in columns.keys() | renamed.keys()):
            fresh = f"input_{fresh}"
        renamed[fresh] = column
    return renamed


def as_counts(column: Column) -> Array | None:
    """None unless all values are whole and not negative, as partitioners need them."""
    values = as_list(column)
    if all(
        isinstance(value, int | float | np.number) and 0 <= value < 2**63 and value == int(value)
        for value in values
    ):
        return np.array(values, np.int64)
    return None


def edge_keys(graph: Graph | Hypergraph) -> Iterator[tuple[int, ...]]:
    """Each edge's sorted vertices, under which its attributes are found."""
    if isinstance(graph, Graph):
        return zip(graph.src.tolist(), graph.dst.tolist(), strict=True)
    pins = graph.pins.tolist()
    return (tuple(pins[start:end]) for start, end in itertools.pairwise(graph.offsets.tolist()))
