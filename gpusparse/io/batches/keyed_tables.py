"""Tables of edges in which one column says which graph each edge belongs to."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import muted, note
from ..formats import parquet
from ..objects.frames import columns_of, in_memory
from ..options import ReadOptions
from ..record import InputFile
from ..relabel import matching_indices, onto
from ..rules import note_left_out
from ..sidecar import StoredGraphs
from ..tables.arrow import is_numeric, listed_from
from ..tables.cells import Complain, numbers, plain_integers, split
from ..tables.columns import choose_columns_beside, plain_name, spare_names
from ..tables.headers import edge_layout
from ..tables.pieces import graph_of_listed

_GRAPH_NAME = re.compile(r"(graph|network)(id|idx|index|name|no|num|number)?")
_LEAST_ROWS_A_GRAPH = 3  # a column with more distinct values holds times or remarks
_MOST_TRIED_COLUMNS = 8


class KeyedTable(NamedTuple):
    name: str
    header: list[str]
    """The names of the keys, the sources, the targets and any weights."""
    columns: list[Any]
    complain: Complain
    left_out: list[str]
    stored: StoredGraphs | None = None


def _chosen(
    name: str, header: list[str], columns: list[Any], by: str | int, options: ReadOptions, complain: Complain
) -> KeyedTable:
    numeric = [is_numeric(getattr(column, "type", pa.null())) for column in columns]
    places = choose_columns_beside(by, header, numeric, options.columns)
    if mixed := [header[place] for place in places if isinstance(columns[place], list)]:
        raise InputError(f"the column {mixed[0]!r} must hold only numbers or only text")
    used = [header[place] for place in places]
    return KeyedTable(name, used, [columns[place] for place in places], complain, spare_names(header, used))


def table_in_frame(frame: Any, by: str | int, options: ReadOptions) -> KeyedTable:
    frame = in_memory(frame)
    if hasattr(frame, "iloc") and any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names, columns = columns_of(frame)

    def complain(row: int, cause: str) -> InputError:
        return InputError(f"the table, row {frame.index[row] if hasattr(frame, 'iloc') else row}: {cause}")

    return _chosen("the table", list(map(str, names)), columns, by, options, complain)


def table_in_file(source: InputFile, format: str, by: str | int) -> KeyedTable:
    if format == "parquet":
        table = parquet.whole_table(source.file.path)

        def complain(row: int, cause: str) -> InputError:
            return InputError(f"{source.name}, row {row + 1}: {cause}")

        chosen = _chosen(source.name, table.column_names, table.columns, by, source.options, complain)
        stored = parquet.stored_in(table.schema).get("graphs")
        return chosen._replace(stored=stored and StoredGraphs.from_json(stored))
    layout = edge_layout(source.table, source.options, by)
    rows = split(
        source.file.text.from_line(layout.body_line), layout.delimiter, layout.comments, source.options
    ).filled()
    rows.require(
        (rows.widths > max(layout.columns[:3])) & (rows.widths <= layout.width),
        lambda row: f"this line has {rows.widths[row]} fields, and the others have {layout.width}",
    )
    columns = [rows.column(place) for place in layout.columns]
    for cells in columns[:3]:
        rows.require(
            np.array(pc.binary_length(cells)) > 0, lambda _: "the name of a graph or a vertex is empty"
        )
    for places in [0], [1, 2]:  # names are integers only if all of their kind are
        integers = [plain_integers(columns[place]) for place in places]
        if all(each is not None for each in integers):
            for place, each in zip(places, integers, strict=True):
                columns[place] = pa.array(each, pa.int64())
    if len(columns) == 4:
        columns[3] = pa.array(numbers(columns[3], rows.error, source.options.decimal, layout.delimiter))
    header = layout.header or [str(place + 1) for place in range(layout.width)]
    used = [header[place] for place in layout.columns]
    return KeyedTable(source.name, used, columns, rows.error, spare_names(header, used), source.extras.graphs)


def _numbered(column: Any) -> tuple[list[Any], Array]:
    """The distinct values in the order of their first rows, and each row's place among them."""
    column = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    distinct = pc.unique(column)
    return distinct.to_pylist(), np.asarray(pc.index_in(column, distinct))


def graphs_in(table: KeyedTable, options: ReadOptions) -> tuple[list[Any], Callable[[int], Graph]]:
    """The keys, and a function that reads the graph at a position. Each is read as a table of its own is."""
    name, (by, *header), (key_column, *columns), complain, left_out, stored = table
    if pa.types.is_nested(key_column.type):
        raise InputError(
            f"the keys in the column {by!r} must be numbers, text or times, not {key_column.type}"
        )
    if pc.any(absent := key_column.is_null(nan_is_null=True)).as_py():
        raise complain(pc.index(absent, True).as_py(), f"the column {by!r} names no graph")
    note_left_out(name, left_out, len(columns) == 3, options)
    keys, graph = _numbered(key_column)
    if stored and by == "graph":
        places = matching_indices(keys, stored.keys)
        if (places < 0).any():
            raise InputError(
                f"the graph {keys[int(places.argmin())]!r} is not among those stored with {name}"
            )
        keys, graph = stored.keys.tolist(), places[graph]
    order = np.argsort(graph, kind="stable")
    starts = np.searchsorted(graph[order], np.arange(len(keys) + 1)).tolist()
    columns = [
        pa.chunked_array([column.take(order)]) if isinstance(column, pa.Array) else column.take(order)
        for column in columns
    ]

    def read(position: int) -> Graph:
        first, end = starts[position : position + 2]
        own = [column[first:end] for column in columns]
        listed = listed_from(header, own, options, lambda row, cause: complain(order[first + row], cause))
        found = graph_of_listed(name, listed, options)
        if stored and by == "graph":
            return onto(found, stored.labels[position], f"the labels stored with {name}")
        return found

    return keys, read


def warn_of_several_graphs(name: str, reading: Any, load: Callable[[str], KeyedTable] | None) -> None:
    """For a table that was read as one graph: warn if a column that was left out tells graphs apart.

    Such a column is named like one, or the pairs repeat only under different values of it. `load` reads the
    table by a column; without it, the name and the repeats must do.
    """
    for column in reading.get("left_out", [])[:_MOST_TRIED_COLUMNS]:
        is_named = bool(_GRAPH_NAME.fullmatch(plain_name(column)))
        if not (is_named or reading["repeats"]):
            continue
        try:
            with muted():
                count = _graph_count(load(column), is_named) if load else None
        except (InputError, pa.ArrowException):
            continue
        if count != 1:
            told = f"tells {count:,} graphs apart" if count else "may tell several graphs apart"
            note(
                f"{name}: the column {column!r} {told}, but all edges are summed into one; to sparsify each "
                f"by itself, set by={column!r} in sparsify_batch, or --by for the command"
            )
            return


def _graph_count(table: KeyedTable, is_named: bool) -> int:
    keys, graph = _numbered(table.columns[0])
    if is_named:
        return max(len(keys), 1)
    ends = pa.table({"graph": graph, "src": table.columns[1], "dst": table.columns[2]})
    pairs, keyed_pairs = (
        len(ends.group_by(names).aggregate([])) for names in (["src", "dst"], ends.column_names)
    )
    explains_repeats = len(graph) - keyed_pairs <= 0.1 * (len(graph) - pairs)
    return len(keys) if explains_repeats and _LEAST_ROWS_A_GRAPH * len(keys) <= len(graph) else 1
