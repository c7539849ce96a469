"""Matrix Market. SciPy's reader refuses the loose banners and missing size lines of real files."""

import functools
import re
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ... import validation
from ...backend import Array
from ...backend.memory import require_memory
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import muted, note
from ...storage.inputs import Input
from ..objects.arrays import from_dense
from ..record import TEXT_OPTIONS, Evidence, Format, InputFile
from ..rows.rules import NamedRows
from ..rules import RawEdges, WeightCells, graph_of
from ..sidecar import Extras
from ..tables.cells import Complain, Fields, numbers, plain_integers, positions, split
from ..tables.layout import counts_error
from ..tables.numeric import NumericBody, Parsed
from ..tables.output import write_rows
from ..tables.text import BYTES_PER_TEXT_BYTE, LineError, Text

BANNER = re.compile(rb"\s*%+[ \t]*matrixmarket([^\r\n]*)", re.I)
_KNOWN_WORDS = {
    "matrix",
    "coordinate",
    "array",
    "real",
    "double",
    "integer",
    "pattern",
    "general",
    "symmetric",
}


def _has_size_line(head: Text) -> bool:
    """With no banner, whether the first line reads as `n n entries` over ids up to n."""
    rows = split(head).filled()
    size = plain_integers(rows[:1].flat()[0])
    if size is None or len(size) != 3 or size[0] != size[1] or (rows.widths < 2).any():
        return False
    ids = [plain_integers(rows[1:].column(index)) for index in (0, 1)]
    return all(column is not None and (column <= size[0]).all() for column in ids)


def recognise(source: InputFile) -> Evidence:
    if BANNER.match(source.file.start):
        return Evidence.CERTAIN
    named = source.file.suffix in FORMAT.suffixes
    return Evidence.POSSIBLE if named and _has_size_line(source.file.head) else Evidence.AGAINST


def lacks_only_its_banner(source: InputFile) -> bool:
    """For rows of data: whether the name says Matrix Market, or `rows columns entries` counts the lines."""
    if source.file.is_binary or not (head := source.table).rows or head.delimiter != " ":
        return False
    size, *entries = head.rows
    if not (
        entries and all(len(row) in (2, 3) and row[0].isdecimal() and row[1].isdecimal() for row in head.rows)
    ):
        return False
    if source.file.suffix in FORMAT.suffixes:
        return True
    if len(size) < 3 or not size[2].isdecimal() or source.options.header is not None:
        return False
    height, width, promised = (float(cell) for cell in size)
    cells = {(float(row[0]), float(row[1])) for row in entries}
    if len(cells) < len(entries) or not all(
        0 < row <= height and 0 < column <= width for row, column in cells
    ):
        return False
    with muted():
        is_counted = promised + 1 == sum(len(head.split(piece)) for piece in source.file.pieces())
    if is_counted:
        note(
            f"{source.name} is read as Matrix Market, since its first line counts the entries; "
            "`format: table` chooses plain rows"
        )
    return is_counted


class _Entries(NamedTuple):
    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array | None
    error: Complain
    has_size_line: bool


def _banner_words(source: InputFile, allowed: set[str]) -> list[str]:
    banner = BANNER.match(source.table.head.view)
    words = banner[1].decode().lower().split() if banner else []
    if unknown := [word for word in words if word not in allowed]:
        cause = (
            f"the banner says {unknown[0]!r}; only real, integer and pattern matrices, general or "
            "symmetric, are graphs"
        )
        raise LineError(source.name, 1, cause)
    if not source.table.rows:
        raise InputError(f"{source.name} has no size line and no entries")
    return words


def read(source: InputFile) -> Graph | Input:
    source = _spaced(source)
    words, options, head = _banner_words(source, _KNOWN_WORDS), source.options, source.table.fields
    detected = source.table.head.detected | {"banner": " ".join(words) or None}
    detected |= {"compression": source.file.compression} if source.file.compression else {}
    found = _array(source, words) if "array" in words else _entries(source, words)
    size, columns = found.shape
    if size != columns:
        raise head.error(0, f"the matrix is {size:,} by {columns:,}, and a graph's must be square")
    labels = np.arange(1, size + 1)
    if not isinstance(found, _Entries):
        return from_dense(source.name, found, options, labels, None, **detected)
    detected |= {} if found.has_size_line else {"size_line": False}
    weight = None if found.values is None else WeightCells(found.values)
    stated = RawEdges(source.name, found.rows, found.columns, weight, size, labels, found.error)
    return graph_of(stated._replace(is_matrix="symmetric" not in words), options, **detected)


def load(source: InputFile) -> Any:
    """The matrix of any shape, dense or sparse, with both triangles."""
    from scipy.sparse import coo_array, tril

    source = _spaced(source)
    words = _banner_words(source, _KNOWN_WORDS | {"skew-symmetric"})
    matrix = _array(source, words) if "array" in words else _entries(source, words)
    if isinstance(matrix, _Entries):
        values = np.ones(len(matrix.rows)) if matrix.values is None else matrix.values
        matrix = coo_array((values, (matrix.rows, matrix.columns)), matrix.shape)
    sign = ("symmetric" in words) - ("skew-symmetric" in words)
    if sign and matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{source.name} says that it is symmetric, but is not square")
    return matrix + sign * (tril(matrix, -1).T + tril(matrix.T, -1)) if sign else matrix


def _spaced(source: InputFile) -> InputFile:
    return replace(source, options=replace(source.options, delimiter=" "))


def _entries(source: InputFile, words: list[str]) -> _Entries:
    table, head = source.table, source.table.fields
    width = 2 if "pattern" in words or (not words and head.widths[min(1, len(head) - 1)] == 2) else 3

    def check(rows: Fields) -> None:
        rows.require(
            rows.widths == width,
            lambda row: f"an entry has {width} fields, and this line has {rows.widths[row]}",
        )

    def parsed(first_line: int) -> Parsed:
        pieces = functools.partial(source.file.pieces, first_line)
        return NumericBody(table, pieces, range(width), source.options.decimal, check).parse(copies=3)

    entries, _, lines = parsed(head.lines[0] + 1)
    shape, has_size_line = [validation.MOST_VERTICES] * 2, not _starts_with_entry(head, entries)
    if has_size_line:
        *shape, promised = head.counts(0, "the size line `rows columns entries`", 3, 3)
        if promised != len(entries):
            raise counts_error(source.name, head.lines[0], "entries", promised, len(entries))
        if max(shape) > validation.MOST_VERTICES:
            raise head.error(0, f"{max(shape):,} vertices are past the limit of {validation.MOST_VERTICES:,}")
    else:
        entries, _, lines = parsed(head.lines[0])
    error = replace(head, lines=lines).error
    rows, columns = (positions(entries[:, axis], error, shape[axis]) for axis in (0, 1))
    shape = shape if has_size_line else [int(max(rows.max(), columns.max())) + 1] * 2
    values = entries[:, 2].copy() if width == 3 else None
    return _Entries((shape[0], shape[1]), rows, columns, values, error, has_size_line)


def _starts_with_entry(head: Fields, later: Array) -> bool:
    """Whether the size line is missing. One that is there, but wrong, must not pass for an entry."""
    if head.widths[0] != 3 or later.shape[1] != 3:
        return bool(head.widths[0] == 2)
    if (first := plain_integers(head[:1].flat()[0])) is None:
        return True
    if first[2] == len(later) or first[0] == first[1] != 1:
        return False
    return bool((later[:, :2] > first[:2]).any())


def _array(source: InputFile, words: list[str]) -> Array:
    """Of a symmetric matrix, one triangle."""
    require_memory(BYTES_PER_TEXT_BYTE * len(source.text.data), f"reading {source.name}")
    rows = split(source.text).filled()
    height, width = rows.counts(0, "the size line `rows columns`", 2, 2)
    cells, row_of = rows[1:].flat()
    is_triangle, offset = (
        not {"symmetric", "skew-symmetric"}.isdisjoint(words),
        int("skew-symmetric" in words),
    )
    promised = (height - offset) * (height - offset + 1) // 2 if is_triangle else height * width
    if len(cells) != promised or (is_triangle and height != width) or not (cells or height == width):
        raise counts_error(rows.name, rows.lines[0], "entries", promised, len(cells))
    values = numbers(cells, rows[1:].errors_via(row_of), source.options.decimal)
    if not is_triangle:
        return values.reshape(width, height).T
    matrix = np.zeros((height, height))
    matrix.T[np.triu_indices(height, offset)] = values
    return matrix


def write(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    size = graph.num_vertices
    file.write(f"%%MatrixMarket matrix coordinate real symmetric\n{size} {size} {graph.num_edges}\n".encode())
    write_rows(file, [graph.dst + 1, graph.src + 1, graph.weight])
    return Extras.unless_counting(graph.labels, 1)


FORMAT = Format(
    "mtx",
    (".mtx", ".mm"),
    recognise,
    read,
    write,
    (*TEXT_OPTIONS, "decimal"),
    only_warns=True,
    rows=lambda source: NamedRows(load(source)),
)
