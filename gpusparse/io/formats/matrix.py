"""Square matrices in delimited text, and arrays in npy files."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ...arguments.sizes import format_bytes
from ...backend import Array, CpuBackend
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ..labels import TEXT, as_labels, as_names, spellings
from ..objects.arrays import from_array, from_dense, may_be_edges
from ..record import TABLE_OPTIONS, Evidence, Format, Source
from ..sidecar import Extras
from ..tables.cells import Fields, is_missing, is_number, is_value, numbers, split
from ..tables.columns import names_the_ends
from ..tables.layout import TITLE_ROWS, Table
from ..tables.output import as_text, delimiter_of, guarded, joined_groups, quoted_names, write_rows

_WIDER_THAN_EDGES = 5
_NPY = b"\x93NUMPY"
_SAMPLED_CELLS = 200  # of a row, to tell numbers from names


def recognise(source: Source) -> Evidence:
    if source.file.start.startswith(_NPY):
        return Evidence.CERTAIN
    if source.file.is_binary or source.file.suffix == ".npy":
        return Evidence.POSSIBLE
    return Evidence.LIKELY if _is_matrix(source.table) else Evidence.POSSIBLE


def read(source: Source) -> Graph:
    if source.file.start.startswith(_NPY) or source.file.suffix == ".npy":
        return from_array(source.name, load_npy(source), source.options)
    return _read_text(source)


def load_npy(source: Source) -> Array:
    try:
        if not source.file.packing:
            return np.asarray(np.load(source.file.path, mmap_mode="r", allow_pickle=False))
        with source.file.seekable() as file:
            return np.load(file, allow_pickle=False)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{source.name} is not a sound npy file of numbers ({error})") from None


def _without_titles(table: Table) -> int:
    """The first row that is as wide as the matrix, or as its row of labels."""
    for place, row in enumerate(table.rows[:TITLE_ROWS]):
        if is_number(row[0]) or len(row) >= max(table.width - 1, 2) or (row[0] == "" and len(row) > 1):
            return place
    return 0


def _column_order(rows: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """The column of each row's label, if both have the same labels.

    The columns' labels may be respelt by R, or in another case.
    """
    if len(rows) != len(columns):
        return None
    for spell, spell_column in ((str, str), (_as_r_names_it, str), (_folded, _folded)):
        place = {spell_column(name): column for column, name in enumerate(columns)}
        if len(place) == len(columns) and sorted(map(spell, rows)) == sorted(place):
            return [place[spell(name)] for name in rows]
    counting = [[f"{stem}{place + 1}" for place in range(len(columns))] for stem in "VX"]
    # Columns that only count say nothing against the rows.
    return list(range(len(rows))) if list(columns) in counting else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _as_r_names_it(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def _is_matrix(table: Table) -> bool:
    """Whether a delimited file with no stated format holds a matrix and not edges."""
    rows = table.rows[_without_titles(table) :]
    width = table.width
    commented = [line.lstrip("#% ").split() for line in table.head.lines()[:2] if line.startswith("#")]
    if len(rows) < 2 or any(
        names_the_ends(row[:_SAMPLED_CELLS]) for row in [*commented, *table.rows[:TITLE_ROWS]]
    ):
        return False
    first = table.padded(rows[0])
    rest = [table.padded(row) for row in rows[1:]]
    regular = [row for row in rest if len(row) == width and all(map(is_value, row[1:_SAMPLED_CELLS]))]
    header = rows[0] if len(rows[0]) == width - 1 else first[1:]
    labelled = first[0] == "" or not all(map(is_value, first[:_SAMPLED_CELLS]))
    if labelled and len(regular) == width - 1 > 1 and _column_order([row[0] for row in rest], header):
        return not _is_indexed_edges(header, [row[1:] for row in rest])
    # Names along both sides mark a matrix even with a bad cell or a stray row, which reading then points out.
    shared = {row[0] for row in rest} & {name for name in header if not is_value(name)}
    if first[0] == "" and len(shared) > 2:
        return True
    if (
        first[0] == ""
        and len(regular) == len(rest) == width - 1 > 2
        and _is_symmetric([row[1:] for row in rest])
    ):
        return True
    if width >= _WIDER_THAN_EDGES:
        return 2 * len(regular) > len(rest)
    if not table.head.complete or len(regular) < len(rest) or not all(is_value(row[0]) for row in rest):
        return False
    # A header of numbers shows only in that the rest is square and symmetric.
    numbered = (
        len(rest) == len(set(first)) == width and all(map(str.isdecimal, first)) and _is_symmetric(rest)
    )
    cells = rest if numbered or not all(map(is_value, first)) else [first, *rest]
    if len(cells) != width or len(cells[0]) != width:
        return False
    fractions = any(_is_fraction(cell) for row in cells for cell in row[:2])
    blanks = any(is_missing(cell) for row in cells for cell in row[:2])
    # Three weighted edges are also three by three.
    even_diagonal = width > 3 or len({cells[place][place] for place in range(width)}) == 1
    return (
        fractions
        or blanks
        or (
            _is_symmetric(cells)
            and even_diagonal
            and (width > 2 or (first in (["0", "1"], ["1", "2"]) and numbered))
        )
    )


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and float(re.sub("[dD]", "e", cell).replace(",", ".")) % 1 > 0


def _is_symmetric(cells: list[list[str]]) -> bool:
    return cells == [list(column) for column in zip(*cells, strict=True)]


def _is_indexed_edges(header: list[str], cells: list[list[str]]) -> bool:
    """pandas writes two pairs, or three weighted edges, just as it writes a small unlabelled matrix."""
    if header not in (["0", "1"], ["0", "1", "2"]) or _is_symmetric(cells):
        return False
    whole_ids = all(cell.isdecimal() for row in cells for cell in row[:2])
    return whole_ids and len({cells[place][place] for place in range(len(cells))}) > 1


def _has_header(rows: Fields, first: list[str], named_rows: bool, width: int) -> bool:
    if first[0] == "" and any(_is_fraction(cell) for cell in first):
        # A blank diagonal starts so too, and then the whole of it is blank.
        second = rows.row(1) if len(rows) > 1 else []
        if second[1:2] in ([], [""]):
            return False
        raise rows.error(0, "the first cell is empty, but what follows looks like weights and not labels")
    if first[0] == "":
        return len(set(first)) == len(first) == width
    numbered = len(rows) == width + 1 and len(set(first)) == width and all(map(str.isdecimal, first))
    return (
        numbered or not all(map(is_value, first[named_rows:])) or (len(first) == width - 1 == len(rows) - 1)
    )


def _read_text(source: Source) -> Graph:
    table, options, text = source.table, source.options, source.file.text
    if not table.rows:
        raise InputError(f"{text.name} holds no matrix")
    start = int(table.fields.lines[_without_titles(table) if options.skip_rows is None else 0])
    rows = split(text.from_line(start), table.delimiter).filled()
    first = rows.row(0)
    width = table.width if table.even else int(rows.widths[-1])
    named_rows = not all(is_value(rows.row(row)[0]) for row in {len(rows) // 2, len(rows) - 1} - {0})
    has_header = _has_header(rows, first, named_rows, width) if options.header is None else options.header
    body = rows[int(has_header) :]
    size = len(body)
    named_rows |= has_header and (first[0] == "" or width == size + 1)
    fitting = (body.widths == size + named_rows) | (table.even and width == size + named_rows) & (
        body.widths < width
    )
    if not fitting.all():
        row = int(fitting.argmin())
        cause = (
            f"a square matrix of {size:,} rows needs as many numbers in each, "
            f"and this one has {body.widths[row] - named_rows:,}"
        )
        raise body.shape_error(row, f"{cause}; if it lists edges, set the option columns")
    cells, row_of = body.flat(skip=int(named_rows))
    values = numbers(cells, body.errors_via(row_of), options.decimal, table.delimiter)
    matrix = np.full((size, size), np.nan)  # the empty cells at a row's end were not split
    matrix[np.arange(size) < (body.widths - named_rows)[:, None]] = values
    row_names = body.column(0).to_pylist() if named_rows else None
    column_names = first[len(first) == size + 1 :] if has_header else None
    names = row_names or column_names
    if row_names and column_names:
        order, names = _aligned(rows, row_names, column_names)
        matrix = matrix if order == sorted(order) else matrix[:, order]
    if names is not None and (len(set(names)) != size or len(names) != size or "" in names):
        raise rows.error(0, f"a matrix of {size:,} rows needs as many distinct labels")
    if first in (["", "0", "1"], ["", "0", "1", "2"]) and options.format is None and may_be_edges(matrix):
        note(f"{text.name} is read as a matrix; if its rows are edges, set `format: edgelist`")
    labels = None if names is None else as_labels(as_names(names))
    detected = text.detected | {"delimiter": table.delimiter, "header": has_header, "first_data_line": start}
    return from_dense(text.name, matrix, options, labels, body.error, **detected)


def _aligned(rows: Fields, row_names: list[str], column_names: list[str]) -> tuple[list[int], list[str]]:
    """The column of each row, and the labels."""
    if (order := _column_order(row_names, column_names)) is not None:
        return order, row_names
    counting = ([str(start + place) for place in range(len(row_names))] for start in (0, 1))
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
    shape="it is a square matrix",
    holds=("edgelist", "condensed"),
)
