"""The body of an edge list. pyarrow reads a regular one, and the general splitter all others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...errors import InputError
from ...reporting.progress import note
from ..labels import TEXT, number_cells, number_integers, whole_floats, whole_numbers_as_r_writes_them
from ..options import ReadOptions
from ..rules import Entries, clean_entries
from .cells import Fields, numbers, plain_integers, quoted, split
from .columns import further_columns
from .headers import Layout
from .pieces import Listed, Piece
from .ranges import lines_before
from .read_warnings import commented_rows
from .text import LINE_END, LineError, Text, TextFile, decode

_CHUNK = 1 << 22
_IRREGULAR = r'^$|^[ \t#%]|[ \t]$|"'  # in a name that pyarrow read, any of these needs the splitter


@dataclass(frozen=True)
class TextPiece(Piece):
    """A whole file, or the lines in a range of a plain file's bytes."""

    name: str
    file: TextFile
    layout: Layout
    options: ReadOptions
    span: tuple[int, int] | None = None

    def load(self) -> Text:
        if self.span is None:
            return self.file.load().from_line(self.layout.body_line)
        with self.file.path.open("rb") as file:
            file.seek(self.span[0])
            text = decode(self.name, file.read(self.span[1] - self.span[0]))
        return text if self.span[0] else text.from_line(self.layout.body_line)

    def parse(self) -> Listed:
        try:
            text = self.load()
            listed = _parse_regular(text, self.layout, self.options) or self._split(text).listed()
        except LineError as error:
            before = lines_before(self.file.path, self.span[0] if self.span else 0)
            raise type(error)(self.name, error.line + before, error.cause).about(error.option) from None
        if listed.names.type == TEXT and not self.options.ours:
            listed.entries.stats["commented_rows"] = commented_rows(text, self.layout)
        return _finished(self.name, listed, self.layout, self.options)

    def _split(self, text: Text) -> "SplitPiece":
        rows = split(text, self.layout.delimiter, self.layout.comments, self.options).filled()
        return SplitPiece(rows, self.layout, self.options)

    def with_further_columns(self, rows: int) -> Iterator[tuple[Listed, Any]]:
        yield self.parse(), self._split(self.load()).further_cells()


@dataclass(frozen=True)
class SplitPiece(Piece):
    """Lines that have been split into fields."""

    rows: Fields
    layout: Layout
    options: ReadOptions

    def listed(self) -> Listed:
        return _parse_any(self.rows, self.layout, self.options)

    def parse(self) -> Listed:
        return _finished(self.rows.name, self.listed(), self.layout, self.options)

    def further_cells(self) -> Any:
        edges = self.rows[~_are_lone_vertices(self.rows, self.layout)]
        cells = {name: edges.column(place) for name, place in further_columns_in(self.layout).items()}
        return pa.table({name: pc.if_else(pc.equal(c, ""), None, c) for name, c in cells.items()})

    def with_further_columns(self, rows: int) -> Iterator[tuple[Listed, Any]]:
        yield self.parse(), self.further_cells()


def further_columns_in(layout: Layout) -> dict[str, int]:
    header = layout.header or [f"column_{place + 1}" for place in range(layout.width)]
    return further_columns(header, layout.columns)


def _are_lone_vertices(rows: Fields, layout: Layout) -> Any:
    """A lone cell is a vertex only if the first column holds vertices."""
    return (rows.widths == 1) & (0 in layout.columns[:2])


def _mentions(listed: Listed, names: tuple[str, ...]) -> int:
    indices = {pc.index(listed.names, name).as_py() for name in names}
    ends = listed.entries.src, listed.entries.dst
    return sum(int(np.count_nonzero(ids == place)) for place in indices for ids in ends)


def _finished(name: str, listed: Listed, layout: Layout, options: ReadOptions) -> Listed:
    """With the counts for warnings, and with whole numbers in other spellings as integers."""
    listed.entries.stats["directed"] = int(layout.directed)
    if options.ours or listed.names.type != TEXT:
        return listed
    listed.entries.stats["watched_mentions"] = _mentions(listed, layout.watched)
    if (integers := whole_floats(listed.names)) is not None:
        names, (place,) = number_integers([integers])
    elif (plain := whole_numbers_as_r_writes_them(listed.names)) is not None:
        odd = pc.index(pc.not_equal(plain, listed.names), True).as_py()
        note(
            f"{name}: the id {listed.names[odd].as_py()!r} is read as {plain[odd].as_py()}, which R writes so"
        )
        names, (place,) = number_cells([plain])
    else:
        return listed
    entries = listed.entries
    return Listed(names, entries._replace(src=place[entries.src], dst=place[entries.dst]))


def _parse_regular(text: Text, layout: Layout, options: ReadOptions) -> Listed | None:
    if options.decimal == "," or options.quote == "'" or layout.bipartite:
        return None
    delimiter = layout.delimiter
    first_line = LINE_END.search(text.data, text.start)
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
        return split(text, layout.delimiter, layout.comments, options).filled().error(row, cause)

    return Listed(
        labels, clean_entries(src, dst, weight, options, complain, lambda place: labels[place].as_py())
    )


def _parse_any(rows: Fields, layout: Layout, options: ReadOptions) -> Listed:
    needed = max(layout.columns[: 2 if layout.blank_ends else 3]) + 1
    loose = options.columns is not None and layout.header is None
    lone = _are_lone_vertices(rows, layout)
    expected = "the header has" if layout.header else "the others have"
    rows.require(
        lone | ((rows.widths >= needed) & ((rows.widths <= layout.width) | loose)),
        lambda row: f"this line has {rows.widths[row]} fields, and {expected} {layout.width}",
    )
    edges = rows[~lone]
    alone = rows[lone]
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
    entries = clean_entries(src, dst, weight, options, edges.error, lambda place: labels[place].as_py())
    entries.stats["lone_vertices"] = len(alone)
    return Listed(labels, entries)


def _refuse_strays(
    edges: Fields, ends: list[Any], alone: Fields, layout: Layout, options: ReadOptions
) -> None:
    """A footer would become an isolated vertex, and turn the minimum cut into 0."""
    if options.ours or len(alone) == 0:
        return
    cells = alone.column(0)
    numeric = len(edges) and all(plain_integers(column) is not None for column in ends)
    if numeric:
        pattern = r"^-?\d+$"
    elif len(edges) == 0 and not layout.header:
        pattern = r"^[^ ,;|\t]+$"
    else:
        return
    alone.require(
        np.array(pc.match_substring_regex(cells, pattern)),
        lambda row: (
            f"{quoted(cells[row].as_py())} is neither an edge nor a vertex like the others; "
            "remove the line, start it with #, or set the option delimiter"
        ),
        option="delimiter",
    )


@dataclass(frozen=True)
class VertexPiece(Piece):
    """A table of nodes, whose first column holds their ids."""

    file: TextFile
    delimiter: str

    def parse(self) -> Listed:
        names, _ = number_cells([split(self.file.load(), self.delimiter).filled()[1:].column(0)])
        return Listed(names, Entries(np.empty(0, np.int32), np.empty(0, np.int32), None, Counter()))
