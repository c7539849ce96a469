"""Square matrices in delimited text, and arrays in npy files."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array, CpuBackend
from ...backend.memory import require_memory
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import muted, note
from ...reporting.sizes import format_bytes
from ...storage.inputs import Input
from ..labels import TEXT, as_labels, as_names, spellings
from ..libraries import as_input_errors
from ..objects.arrays import from_array, from_dense, may_be_edges
from ..record import TABLE_OPTIONS, Evidence, Format, InputFile
from ..rows.rules import NamedRows
from ..sidecar import Extras
from ..tables.cells import Fields, is_number, is_value
from ..tables.layout import Table
from ..tables.matrix_shape import (
    CellRows,
    column_order,
    is_fraction,
    is_matrix,
    is_triangle,
    label_column,
    without_titles,
)
from ..tables.numeric import NumericBody
from ..tables.output import as_text, delimiter_of, guarded, joined_groups, quoted_names, write_rows
from ..tables.read_warnings import ends_in_totals

_NPY = b"\x93NUMPY"


def recognise(source: InputFile) -> Evidence:
    if source.file.start.startswith(_NPY):
        return Evidence.CERTAIN
    if source.file.is_binary or source.file.suffix == ".npy":
        return Evidence.POSSIBLE
    return Evidence.LIKELY if is_matrix(source.table) else Evidence.POSSIBLE


def read(source: InputFile) -> Graph | Input:
    if source.file.start.startswith(_NPY) or source.file.suffix == ".npy":
        return from_array(source.name, load_npy(source), source.options)
    return _read_text(source)


def load_npy(source: InputFile) -> Array:
    with as_input_errors(f"{source.name} is not a sound npy file of numbers"):
        if not source.file.compression:
            return np.asarray(np.load(source.file.path, mmap_mode="r", allow_pickle=False))
        with source.file.seekable() as file:
            return np.load(file, allow_pickle=False)


def _has_header(rows: Fields, head: CellRows, named_rows: bool, width: int) -> bool:
    first = head[0]
    if first[0] == "" and any(is_fraction(cell) for cell in first):
        # A blank diagonal starts so too, and then the whole of it is blank.
        if len(head) < 2 or head[1][1:2] in ([], [""]):
            return False
        raise rows.error(0, "the first cell is empty, but what follows looks like weights and not labels")
    if first[0] == "":
        return len(set(first)) == len(first) == width
    numbered = len(rows) == width + 1 and len(set(first)) == width and all(map(str.isdecimal, first))
    return (
        numbered or not all(map(is_value, first[named_rows:])) or (len(first) == width - 1 == len(rows) - 1)
    )


def _outline(source: InputFile, start: int, column: int) -> Fields:
    """Each row's line and width, with only its cell in one column."""
    parts = [
        (rows.column(column), rows.widths, rows.lines)
        for rows in map(source.table.split, source.file.pieces(start))
    ]
    cells, widths, lines = zip(*parts, strict=True)
    cells = pa.concat_arrays(cells)
    return Fields(source.name, cells, np.arange(len(cells)), np.concatenate(widths), np.concatenate(lines))


def _read_text(source: InputFile) -> Graph | Input:
    table, options = source.table, source.options
    if not table.rows:
        raise InputError(f"{source.name} holds no matrix")
    titles = without_titles(table) if options.skip_rows is None else 0
    head, start = table.rows[titles:], int(table.fields.lines[titles])
    labels_at = label_column(head) if options.header is not False else None
    rows = _outline(source, start, labels_at or 0)
    leading = rows.column(0).to_pylist()
    width = table.width if table.even else int(rows.widths[-1])
    if kept := _columns_to_keep(table, head, labels_at, set(leading[1:])):
        head = [[row[column] if column < len(row) else "" for column in kept] for row in head[:2]]
        rows, width = replace(rows, widths=np.full(len(rows), len(kept))), len(kept)
    first = head[0]
    if first[0] == "":  # it is whole, also over a triangle
        width = max(width, len(first))
    named_rows = not all(is_value(leading[row]) for row in {len(rows) // 2, len(rows) - 1} - {0})
    has_header = _has_header(rows, head, named_rows, width) if options.header is None else options.header
    body = rows[int(has_header) :]
    size = len(body)
    named_rows |= has_header and (first[0] == "" or width == size + 1)
    lengths = body.widths - named_rows
    ends_in_blanks = table.even and width == size + named_rows
    rising = named_rows and has_header and lengths.tolist() in ([*range(size)], [*range(1, size + 1)])
    may_be_short = ends_in_blanks or rising or is_triangle(table.rows)
    fitting = lengths <= size if may_be_short else lengths == size
    if not fitting.all():
        row = int(fitting.argmin())
        cause = (
            f"a square matrix of {size:,} rows needs as many numbers in each, "
            f"and this one has {lengths[row]:,}"
        )
        raise body.shape_error(row, f"{cause}; if it lists edges, set the option columns").about("columns")
    matrix = _numbers_of(source, body, (kept or range(size + named_rows))[int(named_rows) :])
    row_names = leading[int(has_header) :] if named_rows else None
    column_names = (first[1:] if len(first) == size + 1 else first) if has_header else None
    names = row_names or column_names
    if row_names and column_names:
        order, names = _aligned(rows, row_names, column_names)
        for row in matrix if order != sorted(order) else ():
            row[:] = row[order]
    if names is not None and (len(set(names)) != size or len(names) != size or "" in names):
        raise rows.error(0, f"a matrix of {size:,} rows needs as many distinct labels")
    if first in (["", "0", "1"], ["", "0", "1", "2"]) and options.format is None and may_be_edges(matrix):
        note(f"{source.name} is read as a matrix; if its rows are edges, set `format: edgelist`")
    if names and ends_in_totals(names[-1], matrix):
        note(f"{source.name}: {names[-1]!r} is read as a vertex, but holds the sums of the others; remove it")
    labels = None if names is None else as_labels(as_names(names))
    detected = table.head.detected | {
        "delimiter": table.delimiter,
        "header": has_header,
        "first_data_line": start,
    }
    detected |= {"compression": source.file.compression} if source.file.compression else {}
    return from_dense(source.name, matrix, options, labels, body.error, **detected)


def _columns_to_keep(table: Table, head: CellRows, labels: int | None, names: set[str]) -> list[int] | None:
    """The labels first, and no column of remarks. None if the table is like that already."""
    if labels is None:
        return None
    header, body = table.padded(head[0]), head[1:]
    others = [index for index, name in enumerate(header) if index != labels and name not in names]
    remarks = [p for p in others if not any(is_number(row[p]) for row in body if len(row) > p)]
    if labels == 0 and not remarks:
        return None
    for index in remarks:
        note(f"{table.head.name}: the column {header[index]!r} holds no numbers, and is left out")
    return [labels, *(index for index in range(len(header)) if index != labels and index not in remarks)]


def _numbers_of(source: InputFile, body: Fields, columns: Sequence[int]) -> Array:
    def as_digits(cells: Any, lines: Array) -> Any:
        """R and pandas write a logical matrix in words, and people strike out the diagonal."""
        for word, digit in (("true", "1"), ("false", "0")):
            cells = pc.replace_substring_regex(cells, f"(?i)^{word}$", digit)
        on_diagonal = pa.array((lines[:, None] == body.lines).ravel())
        struck = pc.and_(pc.match_substring_regex(cells, r"^([-–—]+|[.*xX])$"), on_diagonal)
        return pc.if_else(struck, pa.scalar("", cells.type), cells)

    if len(body) == 0:
        return np.empty((0, 0))
    require_memory(8 * len(body) ** 2, f"the matrix in {source.name}", "save it as npy, which is mapped")
    pieces = functools.partial(source.file.pieces, int(body.lines[0]))
    with muted():  # the outline has told of the encoding
        return (
            NumericBody(source.table, pieces, columns, source.options.decimal, respelled=as_digits)
            .parse()
            .values
        )


def _aligned(rows: Fields, row_names: list[str], column_names: list[str]) -> tuple[list[int], list[str]]:
    """The column of each row, and the labels."""
    if (order := column_order(row_names, column_names)) is not None:
        return order, row_names
    counting = ([str(start + index) for index in range(len(row_names))] for start in (0, 1))
    # A frame with named columns may keep its default index.
    if (
        len(row_names) == len(column_names)
        and row_names in counting
        and not all(map(is_number, column_names))
    ):
        return list(range(len(row_names))), column_names
    lone = min(set(column_names) - set(row_names), default=None)
    example = "" if lone is None else f": no row is named {lone!r}"
    raise rows.error(0, f"the labels of the columns are not those of the rows{example}")


def write(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    size = graph.num_vertices
    if 8 * size**2 > (free := CpuBackend().free_bytes()) // 2:
        raise InputError(
            f"a matrix of {size:,} rows takes {format_bytes(8 * size**2)}, "
            f"and {format_bytes(free)} are free; write npz or an edge list"
        )
    matrix = graph.to_scipy().toarray()
    if suffix == ".npy":
        np.save(file, matrix, allow_pickle=False)
        return Extras.unless_counting(graph.labels, 0)
    if size == 0:
        raise InputError("a graph with no vertices cannot be written as a matrix in text")
    spelled = as_text(spellings(graph.labels))
    delimiter = delimiter_of(suffix)
    names: Any = quoted_names(guarded(spelled, delimiter))
    file.write(delimiter.join(['""', *names.to_pylist()]).encode() + b"\n")
    for row in range(size):
        values = joined_groups(pa.array(matrix[row]).cast(TEXT), np.array([0, size]), delimiter)
        write_rows(file, [names[row : row + 1], values], delimiter)
    return Extras(labels=graph.labels, format="matrix")


FORMAT = Format(
    "matrix",
    (".npy",),
    recognise,
    read,
    write,
    TABLE_OPTIONS,
    only_warns=True,
    minds_memory=True,
    shape="it is a square matrix",
    holds=("edgelist", "condensed"),
    rows=lambda source: NamedRows(load_npy(source)),
)
