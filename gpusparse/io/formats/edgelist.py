"""Edge lists. Regular ones go through pyarrow's reader; the general splitter takes all others."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...arguments import validation
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ..labels import TEXT, comes_back_alike, doubt_about, number_cells, spellings, union
from ..options import ReadOptions
from ..rules import clean_entries
from ..sidecar import Extras
from ..tables.cells import Fields, numbers, plain_integers, quoted, split
from ..tables.columns import names_the_ends
from ..tables.layout import RAGGED_HINT, Layout, Table, counts_error, edge_layout
from ..tables.output import quoted_names, unused, write_rows
from ..tables.pieces import EdgeTable, Listed, Piece
from ..tables.ranges import line_spans, lines_before, plain_copy, utf8_chunks
from ..tables.text import LINE_END, LineError, Text, decode, load_text

_CHUNK = 1 << 22
_IRREGULAR = r'^$|^[ \t#%]|[ \t]$|"'  # in a name that pyarrow read, any of these needs the splitter


@dataclass(frozen=True)
class TextPiece(Piece):
    """A whole file, or the lines in a range of a plain file's bytes."""

    name: str
    path: Path
    layout: Layout
    options: ReadOptions
    span: tuple[int, int] | None = None

    def load(self) -> Text:
        if self.span is None:
            return load_text(self.path, self.options.encoding).from_line(self.layout.body_line)
        with self.path.open("rb") as file:
            file.seek(self.span[0])
            text = decode(self.name, file.read(self.span[1] - self.span[0]))
        return text if self.span[0] else text.from_line(self.layout.body_line)

    def parse(self) -> Listed:
        try:
            text = self.load()
            return _parse_regular(text, self.layout, self.options) or _parse_any(
                text, self.layout, self.options
            )
        except LineError as error:
            raise LineError(
                self.name, error.line + lines_before(self.path, self.span[0] if self.span else 0), error.cause
            ) from None


def _parse_regular(text: Text, layout: Layout, options: ReadOptions) -> Listed | None:
    if options.decimal == "," or layout.bipartite:
        return None
    delimiter, first_line = layout.delimiter, LINE_END.search(text.data, text.start)
    if delimiter == " " and first_line and b"\t" in text.data[text.start : first_line.end()]:
        delimiter = "\t"
    if layout.delimiter == " " and text.data.find(b" " if delimiter == "\t" else b"\t", text.start) >= 0:
        return None
    # Quotes and comments in a column that is not read would pass unseen.
    if layout.width > len(layout.columns) and any(text.data.find(mark, text.start) >= 0 for mark in b'"#%'):
        return None
    names = [str(place) for place in range(layout.width)]
    used = [names[place] for place in layout.columns]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(text.view)),
            csv.ReadOptions(column_names=names, block_size=_CHUNK),
            csv.ParseOptions(delimiter=delimiter, quote_char=False),
            csv.ConvertOptions(
                column_types=dict(zip(used, (TEXT, TEXT, pa.float64()), strict=False)),
                include_columns=used,
                null_values=[],
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    labels, (src, dst) = number_cells(table.columns[:2])
    if labels.type == TEXT and pc.any(pc.match_substring_regex(labels, _IRREGULAR)).as_py():
        return None
    weight = table.column(2).to_numpy() if len(used) == 3 else None

    def complain(row: int, cause: str) -> InputError:
        return split(text, layout.delimiter).filled().error(row, cause)

    return Listed(labels, clean_entries(src, dst, weight, options, complain))


def _parse_any(text: Text, layout: Layout, options: ReadOptions) -> Listed:
    rows = split(text, layout.delimiter).filled()
    needed, loose = max(layout.columns) + 1, options.columns is not None and layout.header is None
    # A lone cell is a vertex only if the first column holds vertices.
    lone = (rows.widths == 1) & (0 in layout.columns[:2])
    expected = "the header has" if layout.header else "the others have"
    rows.require(
        lone | ((rows.widths >= needed) & ((rows.widths <= layout.width) | loose)),
        lambda row: (
            f"this line has {rows.widths[row]} fields, and {expected} {layout.width}"
            + ("" if layout.header else f"; {RAGGED_HINT}")
        ),
    )
    edges, alone = rows[~lone], rows[lone]
    ends = [edges.column(place) for place in layout.columns[:2]]
    for cells in ends:
        edges.require(np.array(pc.binary_length(cells)) > 0, lambda _: "a vertex name is empty")
    _refuse_strays(edges, ends, alone, layout, options)
    if layout.bipartite:  # the two columns count their vertices apart
        ends = [
            pc.utf8_replace_slice(cells, 0, 0, side)
            for cells, side in zip(ends, ("left:", "right:"), strict=True)
        ]
    labels, (src, dst, _) = number_cells([*ends, alone.column(0)])
    weight = None
    if len(layout.columns) == 3:
        weight = numbers(edges.column(layout.columns[2]), edges.error, options.decimal, layout.delimiter)
    entries = clean_entries(src, dst, weight, options, edges.error)
    entries.tally["lone_vertices"] = len(alone)
    return Listed(labels, entries)


def _refuse_strays(
    edges: Fields, ends: list[Any], alone: Fields, layout: Layout, options: ReadOptions
) -> None:
    """A footer would become an isolated vertex, and turn the minimum cut into 0."""
    if options.ours or len(alone) == 0:
        return
    cells = alone.column(0)
    numeric = len(edges) and all(plain_integers(column) is not None for column in ends)
    pattern = r"^-?\d+$" if numeric else r"^[^ ,;|\t]+$" if len(edges) == 0 and not layout.header else ""
    alone.require(
        np.array(pc.match_substring_regex(cells, pattern)),
        lambda row: (
            f"{quoted(cells[row].as_py())} is neither an edge nor a vertex like the others; "
            "remove the line, start it with #, or set the option delimiter"
        ),
    )


@dataclass
class EdgeList(EdgeTable):
    layout: Layout | None = None
    ours: bool = False
    first_row: tuple[str, ...] = ()
    """The first edge of a file with no header, which may be a header after all."""

    def settle(self, names: Any, tally: Counter[str]) -> Any:
        if tally["lone_vertices"]:
            self.detected["lone_vertices"] = lone = tally["lone_vertices"]
            if not self.ours and (names.type == TEXT or tally["entries"] == 0):
                note(f"{self.name}: {lone:,} lines hold one name each, and are read as vertices")
        if not self.ours and (doubt := doubt_about(names)):
            note(f"{self.name}: {doubt}")
        if (
            len(self.first_row) == 2
            and self.first_row[1] == str(tally["entries"] - 1)
            and tally["entries"] > 3
        ):
            note(
                f"{self.name}: the first line, {' '.join(self.first_row)!r}, is read as an edge; if "
                "it counts "
                "vertices and edges, set the option skip_rows"
            )
        if self.layout is None or self.layout.promised is None:
            return names
        (vertices, edges), line = self.layout.promised, self.layout.body_line - 1
        if edges != tally["entries"]:
            raise counts_error(self.name, line, "edges", edges, tally["entries"], f"; {RAGGED_HINT}")
        if len(names) == validation.vertex_count(vertices):
            return names
        start = 0 if names.type != TEXT and names[0].as_py() == 0 else 1
        if names.type == TEXT or names[0].as_py() < 0 or names[-1].as_py() >= vertices + start:
            raise counts_error(self.name, line, "vertices", vertices, len(names))
        return union([names, pa.array(np.arange(start, vertices + start))])  # the rest are isolated


def open_edge_list(
    path: Path,
    table: Table,
    options: ReadOptions,
    piece_bytes: int | None = None,
    scratch: Path | None = None,
) -> EdgeList:
    layout, first_row = edge_layout(table, options), tuple[str, ...]()
    if layout.header is None and layout.promised is None and options.skip_rows is None and table.rows:
        layout, first_row = _with_bare_counts(path, table, layout, options)
    detected = table.head.detected | {
        "delimiter": layout.delimiter,
        "header": list(layout.header or ()) or None,
    }
    detected |= {"columns": [place + 1 for place in layout.columns], "first_data_line": layout.body_line}
    pieces: list[Piece] = [TextPiece(str(path), path, layout, options)]
    if piece_bytes is not None and scratch is not None:
        plain = plain_copy(path, options.encoding, scratch)
        spans = line_spans(plain, piece_bytes, len(table.head.data))
        pieces = [TextPiece(str(path), plain.absolute(), layout, options, span) for span in spans]
    return EdgeList(str(path), pieces, detected, None, bool(table.rows), layout, options.ours, first_row)


def _with_bare_counts(
    path: Path, table: Table, layout: Layout, options: ReadOptions
) -> tuple[Layout, tuple[str, ...]]:
    """Over two columns, `n m` looks like an edge. It is counts where m is right and cannot be an id."""
    first = int(np.searchsorted(table.fields.lines, layout.body_line))
    rows = table.rows[first:]
    if layout.width != 2 or len(rows) < 2 or len(rows[0]) != 2:
        return layout, ()
    if not all(re.fullmatch(r"[0-9]{1,18}", cell) for row in rows for cell in row):
        later = {cell for row in rows[1:] for cell in row}
        if options.header is None and not later & set(rows[0]) and len(later) < len(rows):
            note(
                f"{path}: the first line, {' '.join(rows[0])!r}, is read as an edge; if it is a "
                "header, set the option header"
            )
        return layout, ()
    vertices, edges = map(int, rows[0])
    if max(int(cell) for row in rows[1:] for cell in row) > vertices:
        return layout, ()
    if edges > vertices and edges >= len(rows) - 1 and _count_rows(path, options) == edges + first + 1:
        return replace(layout, body_line=layout.body_line + 1, promised=(vertices, edges)), ()
    return layout, tuple(rows[0])


def _count_rows(path: Path, options: ReadOptions) -> int:
    rows, rest = 0, b""
    for chunk in utf8_chunks(path, options.encoding):
        lines = rest + chunk
        end = max(lines.rfind(b"\n"), lines.rfind(b"\r")) + 1
        rows, rest = rows + len(split(Text(str(path), lines[:end]), ",").filled()), lines[end:]
    return rows + bool(rest.strip())


def write_table(file: BinaryIO, suffix: str, columns: dict[str, Any]) -> None:
    """CSV and TSV get a header row; other tools expect space-separated files to have it as a comment."""
    delimiter = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    file.write(f"{'# ' * (delimiter == ' ')}{delimiter.join(columns)}\n".encode())
    write_rows(file, list(columns.values()), delimiter)


def write(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    names = quoted_names(spellings(graph.labels))
    src, dst = (pa.DictionaryArray.from_arrays(ids, names) for ids in (graph.src, graph.dst))
    write_table(file, suffix, {"source": src, "target": dst, "weight": graph.weight})
    alone = unused(graph.num_vertices, graph.src, graph.dst)
    write_rows(file, [names.take(alone)])
    # Names that a reader could take for a header or a footer need the sidecar's word.
    plain = graph.labels.dtype != object or not (len(alone) or names_the_ends(names.to_pylist()))
    return Extras() if plain and comes_back_alike(graph.labels, typed=False) else Extras(labels=graph.labels)
