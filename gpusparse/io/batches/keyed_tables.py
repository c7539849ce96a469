"""Tables of edges in which some columns say which graph each edge belongs to.

Each graph is read from its rows by the code that reads a table of one graph.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from ...graph import NO_ATTRIBUTES, Graph, TableOfEdges, with_attributes
from ...reporting.progress import held_back, muted, note
from ...results import key_of
from ...storage.union import starts_of
from ..labels import TEXT, as_labels, number_integers, whole_floats
from ..options import ReadOptions
from ..relabel import matching_indices, onto
from ..tables.arrow import decoded
from ..tables.cells import plain_integers
from ..tables.columns import plain_name
from ..tables.pieces import KeyedRows, Listed, graph_of_parts
from .arc_lists import ArcLists
from .batch import Batch

_GRAPH_NAME = re.compile(r"(graph|network)(id|idx|index|name|no|num|number)?")
_LEAST_ROWS_A_GRAPH = 3  # a column with more distinct values holds times or remarks
_MOST_TRIED_COLUMNS = 8


def batch_in(rows: KeyedRows, options: ReadOptions, as_tuples: bool) -> Batch:
    """With `as_tuples`, also a single column gives tuples as keys."""
    table, names, stored = rows.table, tuple(rows.keys), rows.stored
    stored = stored if stored and names == (stored.key_names or ("graph",)) else None
    values, graph = _keys_of(rows)
    if stored:
        values, graph = _as_stored(values, graph, stored.keys.tolist(), bool(stored.key_names), table.name)
    keys = [key_of(key, names) if as_tuples or len(key) > 1 else key[0] for key in values]
    order, sizes = np.argsort(graph, kind="stable"), np.bincount(graph, minlength=len(keys))
    starts = starts_of(sizes).tolist()

    def read(position: int) -> Graph:
        piece = rows.piece_of(order[starts[position] : starts[position + 1]])
        listed, cells = next(piece.with_further_columns(0)) if table.further else (piece.parse(), None)
        found = graph_of_parts(table, [listed], options)
        if stored:
            found = onto(found, stored.labels[position], f"the labels stored with {table.name}")
        if cells is None:
            return found
        held = listed.names, listed.entries.src, listed.entries.dst, cells
        source = TableOfEdges(table.name, {"decimal": options.decimal}, table.further, (), held)
        return with_attributes(found, NO_ATTRIBUTES._replace(table=source))

    reading = {"by": list(names) if len(names) > 1 else names[0], **table.detected, "graphs": len(keys)}
    if keys and table.detected.get("left_out"):
        _warn_of_further_keys(rows, graph)
    if stored or table.further or not keys or (listed := _plainly_listed(rows, order)) is None:
        return Batch(keys, read, reading)
    lists, labels = _as_arc_lists(listed, sizes)
    return Batch(keys, read, reading, labels, arc_lists=lists)


def _numbered(column: Any) -> tuple[list[Any], Array]:
    """The distinct values in the order of their first rows, and each row's place among them.

    A missing value is None. Whole floats, and a text file's whole numbers, become integers.
    """
    if isinstance(column, list) or pa.types.is_nested(column.type):
        places: dict[Any, int] = {}
        cells = map(_hashable, column if isinstance(column, list) else column.to_pylist())
        place = np.array([places.setdefault(cell, len(places)) for cell in cells], np.int64)
        values = list(places)
    else:
        column = decoded(column)
        is_half = pa.types.is_float16(column.type)
        encoded = pc.dictionary_encode(column.cast(pa.float64()) if is_half else column, "encode")
        values, place = encoded.dictionary.to_pylist(), np.asarray(encoded.indices).astype(np.int64)
        if column.type == TEXT and None not in values:
            integers = plain_integers(encoded.dictionary)
            integers = whole_floats(encoded.dictionary) if integers is None else integers
            values = [value or None for value in values] if integers is None else integers.tolist()
    values = [None if value != value else value for value in values]
    if all(isinstance(value, float) and value.is_integer() for value in values):
        values = list(map(int, values))
    # Equal values may have had two spellings, as 0.0 and -0.0 have.
    distinct = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return list(distinct), np.array([distinct[value] for value in values], np.int64)[place]


def _hashable(cell: Any) -> Any:
    if isinstance(cell, set):
        return frozenset(cell)
    parts = cell.values() if isinstance(cell, dict) else cell
    return tuple(map(_hashable, parts)) if isinstance(cell, list | dict | np.ndarray) else cell


def _keys_of(rows: KeyedRows) -> tuple[list[tuple[Any, ...]], Array]:
    """As `_numbered`, with a value for each key column."""
    keys: list[tuple[Any, ...]] = [()]
    graph: Array = 0
    for name, column in rows.keys.items():
        values, place = _numbered(column)
        if None in values:
            raise rows.complain(
                int((place == values.index(None)).argmax()), f"the column {name!r} names no graph"
            )
        pairs, graph = _numbered(pa.array(graph * len(values) + place))
        keys = [(*keys[pair // len(values)], values[pair % len(values)]) for pair in pairs]
    return keys, graph


def _as_stored(
    found: list[tuple[Any, ...]], graph: Array, stored: list[Any], are_tuples: bool, name: str
) -> tuple[list[tuple[Any, ...]], Array]:
    """The keys as `write` has stored them, also of graphs with no edge; and each row's place among those."""
    keys = stored if are_tuples else [(key,) for key in stored]
    columns = []
    for spelled, own in zip(zip(*found, strict=True), zip(*keys, strict=True), strict=False):
        known = np.fromiter(dict.fromkeys(own), object)
        columns.append([known[at] if at >= 0 else None for at in matching_indices(list(spelled), known)])
    position = {key: place for place, key in enumerate(keys)}
    places = np.array([position.get(key, -1) for key in zip(*columns, strict=True)], np.int64)
    if (places < 0).any():
        raise InputError(f"the graph {found[int(places.argmin())]!r} is not among those stored with {name}")
    return keys, places[graph]


def _plainly_listed(rows: KeyedRows, order: Array) -> Listed | None:
    """All rows at once, if no graph's own rows could be read otherwise, or give a warning."""
    with suppress(InputError), held_back() as warnings:  # an error is raised again, for its graph
        listed = rows.piece_of(order).parse()
        names, stats = listed.names, listed.entries.stats
        rows.table.settle(names, stats)
        # Among some of the names, numbers may be all that is left, and -1 may be the least.
        numbers = pc.match_substring_regex(names, r"^[\W\d]") if names.type == TEXT else pc.less(names, 0)
        is_plain = stats["usable"] == len(order) and not (stats["negative_weights"] or stats["directed"])
        return listed if is_plain and not warnings and not pc.any(numbers).as_py() else None
    return None


def _as_arc_lists(listed: Listed, sizes: Array) -> tuple[ArcLists, list[Array]]:
    """From rows that are sorted by graph. Each graph gets only the vertices that its rows name."""
    (src, dst, weight, _), count = listed.entries, len(listed.names)
    graph = np.repeat(np.arange(len(sizes)), sizes)
    used, ends = number_integers([graph * count + src, graph * count + dst])
    owner, name = np.divmod(np.asarray(used), count)
    first = np.searchsorted(owner, np.arange(len(sizes) + 1))
    src, dst = (each - first[graph] for each in ends)
    lists = ArcLists(np.diff(first), sizes, src, dst, weight, are_arcs=False)
    return lists, np.split(as_labels(listed.names)[name], first[1:-1])


def warn_of_several_graphs(
    name: str, reading: Mapping[str, Any], load: Callable[[], KeyedRows] | None
) -> None:
    """For a table that was read as one graph: warn if a column that was left out tells graphs apart.

    `load` gives the table's rows. Without it, a column's name and the count of repeated pairs must do.
    """
    spare = [name for name in reading.get("left_out", []) if reading["repeats"] or _names_graphs(name)]
    if spare and load:
        with suppress(InputError, pa.ArrowException):
            with muted():
                rows = load()
            _warn_of_further_keys(rows, None)
    elif spare:
        _warn(name, spare[0], "may tell several graphs apart", [])


def _names_graphs(column: str) -> bool:
    return bool(_GRAPH_NAME.fullmatch(plain_name(column)))


def _warn_of_further_keys(rows: KeyedRows, graph: Array | None) -> None:
    """Of a column that is named like a key, or under whose values alone the pairs of a graph repeat."""
    spare = rows.table.detected.get("left_out", [])[:_MOST_TRIED_COLUMNS]
    with suppress(InputError, pa.ArrowException):  # the read says what is wrong
        graph = np.zeros(len(rows.spare(spare[0])), np.int64) if graph is None else graph
        with muted():
            src, dst, *_ = rows.piece_of(np.arange(len(graph))).parse().entries
        repeats = len(graph) - _distinct(graph, src, dst)
        for column in (name for name in spare if repeats or _names_graphs(name)):
            key = _numbered(rows.spare(column))[1]
            count = _distinct(graph, key)
            explains_repeats = len(graph) - _distinct(graph, key, src, dst) <= 0.1 * repeats
            is_key = _names_graphs(column) or (explains_repeats and _LEAST_ROWS_A_GRAPH * count <= len(graph))
            if is_key and count > _distinct(graph):
                _warn(rows.table.name, column, f"tells {count:,} graphs apart", list(rows.keys))
                return


def _distinct(*columns: Array) -> int:
    table = pa.table({str(place): column for place, column in enumerate(columns)})
    return len(table.group_by(table.column_names).aggregate([]))


def _warn(name: str, column: str, finding: str, by: list[str]) -> None:
    note(
        f"{name}: the column {column!r} {finding}, but their edges are summed; to sparsify each by itself, "
        f"set by={[*by, column] if by else column!r} in sparsify_batch, or --by for the command"
    )
