"""The attributes of an input, on their way to an output.

A table's further columns are not held in memory. They are read from its file when an output needs them, so
reading is no slower for them, and a streamed input can pass them on too.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..backend import Array, to_host
from ..errors import InputError
from ..graph import NO_ATTRIBUTES, Graph, TableOfEdges, attributes_of, by_name, with_fields
from ..hypergraph import Hypergraph
from ..reporting.progress import muted, note
from ..storage.inputs import Input
from ..storage.scratch import scratch_folder
from ..vocabulary import FAVORS
from .columns import Column, Columns, edge_keys
from .options import ReadOptions
from .reading import file_stamps, identify, open_edge_table, reading
from .record import Format
from .relabel import matching_indices
from .tables.arrow import numbers_in

_PIECE_BYTES = 8 << 20
_PIECE_ROWS = 1 << 18


def held_by(format: Format, graph: Graph | Hypergraph, path: Path, suffix: str) -> tuple[Any, Columns]:
    """The graph and the attributes that the format holds, as its writer takes them. A warning names the
    others.

    A column may describe one end of an edge. So where any are held, the ends are in the order of their row.
    """
    kept = attributes_of(graph)
    on_edges: dict[str, Column] = {}
    is_reversed = np.zeros(graph.num_edges, bool)
    if kept.edges:
        on_edges = by_name([kept.edges.get(key, {}) for key in edge_keys(graph)])
        on_edges = {name: values for name, values in on_edges.items() if name != kept.weight_name}
        is_reversed = np.array([key in kept.reversed_edges for key in edge_keys(graph)], bool)
    offered = Columns(kept.on_vertices(), on_edges, by_name([kept.whole]))
    select = format.select or (lambda *_: Columns({}, {}, {}))
    if kept.table:
        # A trial with no rows spares the reading of columns that cannot be held.
        empty = dict.fromkeys(kept.table.names, pa.array([], pa.large_string()))
        cells = empty
        if select(Columns({}, empty, {}), suffix).edges:
            cells, is_reversed = _columns_of(kept.table, graph)
        on_edges |= cells
    held = select(offered, suffix)
    lost = [
        f"{owner} {', '.join(map(repr, names[:12]))}{', …' * (len(names) > 12)}"
        for owner, given, taken in zip(
            ("the vertices'", "the edges'", "the graph's"), offered, held, strict=True
        )
        if (names := [name for name in given if name not in taken])
    ]
    if lost:
        note(f"{path} cannot hold these attributes, which are left out: {'; '.join(lost)}")
    if held.edges and is_reversed.any() and isinstance(graph, Graph):
        src, dst = np.where(is_reversed, (graph.dst, graph.src), (graph.src, graph.dst))
        graph = with_fields(graph, src=src, dst=dst)
    return graph, held


def _columns_of(table: TableOfEdges, graph: Graph | Hypergraph) -> tuple[dict[str, Column], Array]:
    """The cells of the last row that lists each of the graph's edges, and whether it reverses the edge."""
    ends = (graph.src, graph.dst) if isinstance(graph, Graph) else graph.pins.reshape(-1, 2).T
    keys = _keys(*map(to_host, ends))
    order, indices, parts, reversals = np.argsort(keys), [], [], []
    try:
        for names, src, dst, cells in [table.rows] if table.rows else _pieces(table):
            vertex = matching_indices(names.to_pylist(), graph.labels)
            own = _keys(vertex[src], vertex[dst])
            found: Array = np.searchsorted(keys, own, sorter=order)
            rows = np.flatnonzero(found < len(keys))
            rows = rows[keys[order[found[rows]]] == own[rows]]
            indices.append(order[found[rows]])
            parts.append(cells.take(rows))
            reversals.append(vertex[src[rows]] > vertex[dst[rows]])
        joined = pa.concat_tables(parts, promote_options="permissive")
    except (InputError, pa.ArrowException) as error:
        note(f"the columns {', '.join(map(repr, table.names[:12]))} are left out: {error}")
        return {}, np.zeros(len(keys), bool)
    edge = np.concatenate(indices)
    last = np.full(len(keys), -1)
    np.maximum.at(last, edge, np.arange(len(edge)))
    joined = joined.take(pa.array(last, mask=last < 0))
    cells = {name: joined[name].combine_chunks() for name in joined.column_names}
    return cells, np.append(np.concatenate(reversals), False)[last]


def _keys(one: Array, other: Array) -> Array:
    return np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)


def _pieces(table: TableOfEdges) -> Iterator[tuple[Any, ...]]:
    with reading(path := Path(table.path)), muted(), scratch_folder(None) as scratch:
        found = identify(path, ReadOptions(**table.options))
        if file_stamps(found) != table.stamp:
            raise InputError(f"{path} has changed since it was read")
        for piece in open_edge_table(found, _PIECE_BYTES, scratch).pieces:
            for listed, cells in piece.with_further_columns(_PIECE_ROWS):
                yield listed.names, listed.entries.src, listed.entries.dst, cells


def numbers_named(source: Input, name: str) -> Array:
    """The values of a column or an attribute, one for each edge."""
    kept = source.attributes or NO_ATTRIBUTES
    names = list(kept.table.names) if kept.table else list(by_name(list(kept.edges.values())))
    if name not in names:
        known = (
            f"its further columns are {', '.join(map(repr, names[:12]))}"
            if names
            else "it has no further columns"
        )
        raise InputError(
            f"favor must be {' or '.join(FAVORS)}, numbers, or a column of the input, not {name!r}; {known}"
        )
    graph = source.materialised
    if kept.table:
        column = _columns_of(kept.table, graph)[0].get(name, pa.nulls(graph.num_edges))
    else:
        column = pa.array([str(kept.edges.get(key, {}).get(name, "")) for key in edge_keys(graph)])

    def complain(edge: int, cause: str) -> InputError:
        return InputError(f"the column {name!r} of favor, at edge {edge}: {cause}")

    return numbers_in(name, column, complain, kept.table and kept.table.options.get("decimal"))
