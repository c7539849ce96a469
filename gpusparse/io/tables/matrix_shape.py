"""Whether the head of a delimited file shows a square matrix, and how its labels match up."""

import re
import unicodedata
from collections.abc import Sequence

from .cells import is_missing, is_number, is_value
from .layout import TITLE_ROWS, Table

CellRows = list[list[str]]

_WIDER_THAN_EDGES = 5
_SAMPLED_CELLS = 200  # of a row, to tell numbers from names


def without_titles(table: Table) -> int:
    """The first row that is as wide as the matrix, or as its row of labels."""
    for index, row in enumerate(table.rows[:TITLE_ROWS]):
        # PHYLIP and others put the size on a line of its own.
        if len(row) == 1 and table.width > 2 and row[0] in (str(table.width), str(table.width - 1)):
            continue
        if is_number(row[0]) or len(row) >= max(table.width - 1, 2) or (row[0] == "" and len(row) > 1):
            return index
    return 0


def is_phylip(table: Table) -> bool:
    """A line with the size; and then rows of a name and distances, the first of which is 0 or absent."""
    if len(table.rows) < 3 or len(table.rows[0]) != 1 or not table.rows[0][0].isdecimal():
        return False
    name, *distances = table.rows[1]
    return not is_number(name) and all(re.fullmatch(r"0\.?0*", cell) for cell in distances[:1])


def column_order(rows: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """The column of each row's label, if both have the same labels.

    The columns' labels may be respelt by R, or in another case.
    """
    if len(rows) != len(columns):
        return None
    for spell, spell_column in ((str, str), (_as_r_names_it, str), (_folded, _folded)):
        index = {spell_column(name): column for column, name in enumerate(columns)}
        if len(index) == len(columns) and sorted(map(spell, rows)) == sorted(index):
            return [index[spell(name)] for name in rows]
    counting = [[f"{stem}{index + 1}" for index in range(len(columns))] for stem in "VX"]
    # Columns that only count say nothing against the rows.
    return list(range(len(rows))) if list(columns) in counting else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _as_r_names_it(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}")


def is_matrix(table: Table) -> bool:
    """Whether a delimited file with no stated format holds a matrix and not edges."""
    rows = table.rows[without_titles(table) :]
    if len(rows) < 2 or table.names_the_ends:
        return False
    if label_column(rows) is not None:
        return True
    if is_triangle(rows):
        # Whole numbers in this shape may also be lists of neighbours.
        return any(is_fraction(row[0]) for row in rows)
    width = table.width
    first, *rest = map(table.padded, rows)
    regular = [row for row in rest if len(row) == width and all(map(_is_entry, row[1:_SAMPLED_CELLS]))]
    inner = [row[1:] for row in rest]
    header = rows[0] if len(rows[0]) == width - 1 else first[1:]
    labelled = first[0] == "" or not all(map(is_value, first[:_SAMPLED_CELLS]))
    if labelled and len(regular) == width - 1 > 1 and column_order([row[0] for row in rest], header):
        return not _is_indexed_edges(header, inner)
    if first[0] == "":
        # Names along both sides mark a matrix even with a bad cell or a stray row, which reading points out.
        shared = {row[0] for row in rest} & {name for name in first[1:] if not is_value(name)}
        if len(shared) > 2 or (len(regular) == len(rest) == width - 1 > 2 and _is_symmetric(inner)):
            return True
    if width >= _WIDER_THAN_EDGES:
        return 2 * len(regular) > len(rest)
    all_numbers = len(regular) == len(rest) and all(is_value(row[0]) for row in rest)
    return table.head.complete and all_numbers and _is_small_matrix(first, rest, width)


def label_column(rows: CellRows) -> int | None:
    """The column that names each row as the header names a column."""
    header, *body = rows
    header = [*header, ""]  # a blank last cell is not split off
    if len(body) < 3 or max(map(len, body)) > len(header):
        return None
    named = {name for name in header if not is_value(name)}
    for index in (index for index, cell in enumerate(body[0]) if cell in named):
        cells = {row[index] for row in body if len(row) > index}
        if len(cells) == len(body) and cells <= named - {header[index]}:
            return index
    return None


def _is_entry(cell: str) -> bool:
    return is_value(cell) or cell.lower() in ("true", "false")


def is_triangle(rows: CellRows) -> bool:
    """Whether each row has one number more than the last, and ends on a diagonal of zeros or of ones."""
    if len(rows) < 3 or any(len(row) != index + 1 for index, row in enumerate(rows)):
        return False
    return any(all(re.fullmatch(rf"{value}([.,]0*)?", row[-1]) for row in rows) for value in "01")


def _is_small_matrix(first: list[str], rest: CellRows, width: int) -> bool:
    """Of a few rows of numbers, which could as well be edges."""
    # A header of numbers shows only in that the rest is square and symmetric.
    numbered = (
        len(rest) == len(set(first)) == width and all(map(str.isdecimal, first)) and _is_symmetric(rest)
    )
    cells = rest if numbered or not all(map(is_value, first)) else [first, *rest]
    if len(cells) != width or len(cells[0]) != width:
        return False
    if any(is_fraction(cell) or is_missing(cell) for row in cells for cell in row[:2]):
        return True
    if width == 2 and not (numbered and first in (["0", "1"], ["1", "2"])):
        return False
    # Three weighted edges are also three by three.
    even_diagonal = width > 3 or len({cells[index][index] for index in range(width)}) == 1
    return _is_symmetric(cells) and even_diagonal


def is_fraction(cell: str) -> bool:
    return is_number(cell) and float(re.sub("[dD]", "e", cell).replace(",", ".").replace("−", "-")) % 1 > 0


def _is_symmetric(cells: CellRows) -> bool:
    return cells == [list(column) for column in zip(*cells, strict=True)]


def _is_indexed_edges(header: list[str], cells: CellRows) -> bool:
    """pandas writes two pairs, or three weighted edges, just as it writes a small unlabelled matrix."""
    if header not in (["0", "1"], ["0", "1", "2"]) or _is_symmetric(cells):
        return False
    whole_ids = all(cell.isdecimal() for row in cells for cell in row[:2])
    return whole_ids and len({cells[index][index] for index in range(len(cells))}) > 1
