"""Edge lists in delimited text."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import validation
from ...graph import Graph
from ...reporting.progress import muted, note
from ..columns import TABLE_NAMES, Column, Columns, as_text, renamed_apart
from ..labels import TEXT, comes_back_alike, spellings, union
from ..record import TABLE_OPTIONS, Evidence, Format, InputFile
from ..rules import note_left_out
from ..sidecar import Extras
from ..tables import objections
from ..tables.cells import is_number, split
from ..tables.columns import KeyColumns, names_the_ends, spare_names
from ..tables.edge_rows import SplitPiece, TextPiece, VertexPiece, further_columns_in
from ..tables.first_line import FirstLine, first_line_of
from ..tables.headers import Layout, body_of, edge_layout
from ..tables.keyed_text import split_keys
from ..tables.layout import Table, counts_error
from ..tables.odd_names import suspicious_name
from ..tables.output import (
    as_fields,
    delimiter_of,
    guarded,
    quoted_names,
    unused,
    write_rows,
    write_table,
)
from ..tables.pieces import EdgeTable, KeyedRows, Piece, read_whole
from ..tables.ranges import line_spans, plain_copy
from ..tables.read_warnings import COMMENTED_ROWS, LEAST_TELLING, suspicions
from ..tables.text import TextFile

_SAMPLED_ROWS = 500


@dataclass
class EdgeList(EdgeTable):
    layout: Layout | None = None
    ours: bool = False
    first_line: FirstLine = field(default_factory=FirstLine)

    def _warnings(self, names: Any, stats: Counter[str]) -> Iterator[str | None]:
        if stats["lone_vertices"] and (names.type == TEXT or stats["entries"] == 0):
            yield f"{stats['lone_vertices']:,} lines hold one name each, and are read as vertices"
        if stats["commented_rows"]:
            yield COMMENTED_ROWS
        yield self.first_line.suspicion(self.layout.header if self.layout else None, len(names), stats)
        yield suspicious_name(names)

    def settle(self, names: Any, stats: Counter[str]) -> Any:
        if stats["lone_vertices"]:
            self.detected["lone_vertices"] = stats["lone_vertices"]
        for suspicion in () if self.ours else filter(None, self._warnings(names, stats)):
            note(f"{self.name}: {suspicion}")
        if self.layout is None or self.layout.promised is None:
            return names
        vertices, edges = self.layout.promised
        line = self.layout.body_line - 1
        if edges != stats["entries"]:
            raise counts_error(self.name, line, "edges", edges, stats["entries"])
        if len(names) == validation.vertex_count(vertices):
            return names
        start = 0 if names.type != TEXT and names[0].as_py() == 0 else 1
        if names.type == TEXT or names[0].as_py() < 0 or names[-1].as_py() >= vertices + start:
            raise counts_error(self.name, line, "vertices", vertices, len(names))
        return union([names, pa.array(np.arange(start, vertices + start))])  # the rest are isolated


def recognise(source: InputFile) -> Evidence:
    """A header that names the ends marks an edge list. Else it is what is left when nothing else fits."""
    return Evidence.LIKELY if source.table.names_the_ends else Evidence.POSSIBLE


def read(source: InputFile) -> Graph:
    return read_whole(open_table(source, None, None), source.options)


def lists_vertices(source: InputFile) -> bool:
    return source.options.columns is None and objections.lists_vertices(source.table)


def vertex_piece(source: InputFile) -> Piece:
    return VertexPiece(replace(source.file, path=source.file.path.absolute()), source.table.delimiter)


def _checked_layout(source: InputFile) -> Layout:
    """The layout, if the file earns its being read as edges."""
    table, options = source.table, source.options
    layout = edge_layout(table, options)
    if (
        options.format is None
        and options.columns is None
        and (objection := objections.objection_to(table, layout))
    ):
        raise objection
    for suspicion in () if options.ours else suspicions(table, layout, options):
        note(f"{source.name}: {suspicion}")
    return layout


def open_table(source: InputFile, piece_bytes: int | None, scratch: Path | None) -> EdgeList:
    file, table, options = source.file, source.table, source.options
    layout = _checked_layout(source)
    if layout.header is None and layout.promised is None and options.skip_rows is None and table.rows:
        layout = _with_bare_counts(file, table, layout)
    first_line = first_line_of(table, layout, options)
    layout = replace(layout, watched=first_line.watched)
    detected = table.head.detected | {
        "delimiter": layout.delimiter,
        "header": list(layout.header or ()) or None,
    }
    detected |= {"columns": [index + 1 for index in layout.columns], "first_data_line": layout.body_line}
    detected |= note_left_out(file.name, list(_spare_places(layout)), len(layout.columns) == 3, options)
    pieces: list[Piece] = [TextPiece(file.name, file, layout, options)]
    if piece_bytes is not None and scratch is not None:
        plain = plain_copy(file, scratch)
        spans = line_spans(plain, piece_bytes, len(table.head.data))
        pieces = [TextPiece(file.name, TextFile(plain.absolute()), layout, options, span) for span in spans]
    return EdgeList(
        file.name,
        pieces,
        detected,
        None,
        bool(table.rows),
        layout,
        options.ours,
        first_line,
        further=tuple(further_columns_in(layout)),
    )


def _spare_places(layout: Layout) -> dict[str, int]:
    header = layout.header or [str(index + 1) for index in range(layout.width)]
    used = [header[index] for index in layout.columns if index < len(header)]
    return {name: header.index(name) for name in spare_names(header, used)}


def open_keyed(source: InputFile, by: KeyColumns) -> KeyedRows:
    name, options = source.name, source.options
    keys, rows, layout = split_keys(source.file.text, options, by)
    first = rows[:_SAMPLED_ROWS]
    head = replace(source.table, fields=first, rows=[first.row(row) for row in range(len(first))])
    for suspicion in () if options.ours else suspicions(head, layout, options):
        note(f"{name}: {suspicion}")
    if keys and not layout.header and options.header is None and len(rows) > LEAST_TELLING:
        column = next(iter(keys.values()))
        if not is_number(key := column[0].as_py()) and pc.sum(pc.equal(column, key)).as_py() == 1:
            note(
                f"{name}: the first line alone has the key {key!r}; if it is a header, set the option header"
            )
    spare = _spare_places(layout)
    detected = note_left_out(name, list(spare), len(layout.columns) == 3, options)
    return KeyedRows(
        EdgeList(name, [], detected, ours=options.ours, further=tuple(further_columns_in(layout))),
        keys,
        lambda column: rows.column(spare[column]),
        lambda some: SplitPiece(rows[some], layout, options),
        rows.error,
        source.extras.graphs,
    )


def _with_bare_counts(file: TextFile, table: Table, layout: Layout) -> Layout:
    """Over two columns, `n m` looks like an edge. It is counts where m is right and cannot be an id."""
    rows = body_of(table, layout)
    if layout.width != 2 or len(rows) < 2 or len(rows[0]) != 2:
        return layout
    if not all(re.fullmatch(r"[0-9]{1,18}", cell) for row in rows for cell in row):
        return layout
    vertices, edges = map(int, rows[0])
    if max(int(cell) for row in rows[1:] for cell in row) > vertices:
        return layout
    titles = len(table.rows) - len(rows)
    if edges > vertices and edges >= len(rows) - 1 and _count_rows(file) == edges + titles + 1:
        return replace(layout, body_line=layout.body_line + 1, promised=(vertices, edges))
    return layout


def _count_rows(file: TextFile) -> int:
    with muted():
        return sum(len(split(piece, ",").filled()) for piece in file.pieces())


def select(offered: Columns, suffix: str) -> Columns:
    """Only CSV and TSV: other tools expect three columns between spaces. No cell can hold a line break."""

    def as_cells(column: Column) -> Any:
        cells = as_text(column)
        return (
            None if cells is None or pc.any(pc.match_substring_regex(cells, r"[\r\n\x00]")).as_py() else cells
        )

    named = {name: column for name, column in offered.edges.items() if name and name.isprintable()}
    return Columns({}, {} if delimiter_of(suffix) == " " else named, {}).converted(as_cells)


def write(file: BinaryIO, graph: Graph, suffix: str, held: Columns) -> Extras:
    spelled = spellings(graph.labels)
    names = quoted_names(written := guarded(spelled, delimiter_of(suffix)))
    src, dst = (pa.DictionaryArray.from_arrays(ids, names) for ids in (graph.src, graph.dst))
    further = {
        name: as_fields(cells, suffix) for name, cells in renamed_apart(held.edges, TABLE_NAMES).items()
    }
    write_table(file, suffix, {"source": src, "target": dst, "weight": graph.weight} | further)
    alone = unused(graph.num_vertices, graph.src, graph.dst)
    write_rows(file, [names.take(alone)])
    # Names that a reader could take for a header or a footer need the sidecar's word.
    plain = graph.labels.dtype != object or not (len(alone) or names_the_ends(names.to_pylist()))
    return (
        Extras()
        if plain and written is spelled and comes_back_alike(graph.labels, typed=False)
        else Extras(labels=graph.labels)
    )


FORMAT = Format(
    "edgelist",
    (".txt", ".csv", ".tsv", ".edges", ".edgelist", ".el", ".konect"),
    recognise,
    read,
    write,
    (*TABLE_OPTIONS, "columns"),
    shape="each line is an edge",
    open_table=open_table,
    open_keyed=open_keyed,
    names_vertices=True,
    select=select,
)
