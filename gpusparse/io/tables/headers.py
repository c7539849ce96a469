"""Where the body of an edge list starts, and which of its columns are which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ..options import ReadOptions
from .cells import is_missing, is_number, is_value, quoted
from .columns import (
    UNNAMED_SERIES,
    KeyColumns,
    choose_columns_beside,
    key_places,
    names_the_ends,
    only_counts,
    twin_names,
)
from .layout import TITLE_ROWS, Table

_MOST_TYPED = 1000  # columns; a wider table is hardly one of edges


@dataclass(frozen=True)
class Layout:
    """How to read the body of an edge list."""

    delimiter: str
    comments: str
    body_line: int
    width: int
    columns: tuple[int, ...]
    """The places of source, target and, if there is one, weight."""
    header: tuple[str, ...] | None = None
    promised: tuple[int, int] | None = None
    """The vertex and edge counts of a bare first line."""
    bipartite: bool = False
    blank_ends: bool = False
    """Whether a short row is one whose last cells are empty."""
    directed: bool = False
    watched: tuple[str, ...] = ()
    """Two names whose mentions are counted, since their line may be a header and no edge."""
    keys: tuple[int, ...] = ()
    """The places of the columns that say which graph a row belongs to."""

    def without_keys(self) -> "Layout":
        rest = [place for place in range(self.width) if place not in self.keys]
        header = self.header and tuple(self.header[place] for place in rest)
        return replace(
            self, width=len(rest), columns=tuple(map(rest.index, self.columns)), header=header, keys=()
        )


def edge_layout(table: Table, options: ReadOptions, by: KeyColumns = ()) -> Layout:
    rows, fields, head = table.rows, table.fields, table.head
    if not rows:
        return Layout(table.delimiter, table.comments, head.first_line, 2, (0, 1))
    konect = re.match(r"(sym|asym|bip) \w+", table.leading_comments[0]) if table.leading_comments else None
    header = _commented_header(table, options) if options.header is not False else None
    first, promised = 0, None
    if header is None:
        named = [name for name in by if isinstance(name, str) and re.fullmatch(r"(?!\d+$)[^,]+", name)]
        first, header = _find_header(table, options.with_defaults(columns=named[:1] or None))
    if header is None and options.skip_rows is None and (promised := _bare_counts(table, first)):
        first += 1
    body = rows[first:]
    width = len(header) if header else table.width
    blank_ends = table.even or (header is not None and table.delimiter != " ")
    odd = next((row for row in range(first, len(rows)) if len(rows[row]) not in (1, width)), None)
    if header is None and odd is not None and options.columns is None and not blank_ends:
        raise fields.shape_error(odd, f"this line has {len(rows[odd])} fields, and most have {width}")
    numeric = [index >= _MOST_TYPED or _holds_numbers(body, index) for index in range(width)]
    try:
        chosen = options.columns or ((1, 2, 3) if konect and width == 4 else None)
        keys = key_places(by, header, width)
        columns = choose_columns_beside(keys, header, numeric, chosen)
    except InputError as error:
        raise (fields.error if header else fields.shape_error)(max(first - 1, 0), str(error)).about(
            error.option
        ) from None
    body_line = int(fields.lines[first] if first < len(fields) else fields.lines[-1] + 1)
    bipartite = konect is not None and konect[1] == "bip"
    return Layout(
        table.delimiter,
        table.comments,
        body_line,
        width,
        columns,
        tuple(header or ()) or None,
        promised,
        bipartite,
        blank_ends,
        konect is not None and konect[1] == "asym",
        keys=keys,
    )


def body_of(table: Table, layout: Layout) -> list[list[str]]:
    """The rows of the head that are edges or vertices."""
    numbered = zip(table.rows, table.fields.lines, strict=False)
    return [row for row, line in numbered if line >= layout.body_line]


def _holds_numbers(rows: list[list[str]], index: int) -> bool:
    """Missing cells do not change a column's type, though a column of nothing else has none."""
    cells = [row[index] for row in rows if len(row) > max(index, 1)]
    return all(map(is_value, cells)) and not (rows and all(map(is_missing, cells)))


def _wanted_names(options: ReadOptions) -> set[str]:
    return {
        name.casefold() for name in options.columns or () if isinstance(name, str) and not name.isdecimal()
    }


def _commented_header(table: Table, options: ReadOptions) -> list[str] | None:
    """A short remark may have two or three words by chance, so the header must name the wanted columns."""
    cells, wanted = table.commented_header or [], _wanted_names(options)
    if not (names_the_ends(cells) or (wanted and wanted <= {cell.casefold() for cell in cells})):
        return None
    repeated = [cell.lower() for cell in table.rows[0]] == [cell.lower() for cell in cells]
    return None if repeated else cells


def _find_header(table: Table, options: ReadOptions) -> tuple[int, list[str] | None]:
    """The first row of the body, and the header before it."""
    rows = table.rows
    width = table.width
    wanted = _wanted_names(options)
    if options.header is not False and _lacks_row_names(table):
        return 1, ["", *rows[0]]
    for index, row in enumerate(rows[:TITLE_ROWS] if options.header is not False else []):
        if (wanted <= {cell.casefold() for cell in row}) if wanted else names_the_ends(row):
            if index == 0 or not _looks_like_data(rows[index - 1], rows[index + 1 :], len(row)):
                return index + 1, row
            break
    later = [row for row in rows[1:] if len(row) == width and any(map(is_number, row))]
    numeric_ids = bool(later) and all(is_number(row[0]) and is_number(row[1]) for row in later)
    first = 0
    while options.skip_rows is None and first < min(len(rows) - 1, TITLE_ROWS):
        row = rows[first]
        if len(row) == width or is_number(row[0]) or all(len(other) == 1 for other in rows):
            break
        if not numeric_ids:
            if len(row) > 1:
                break
            cause = f"{quoted(row[0])} may be a title or an isolated vertex"
            raise table.fields.error(
                first, f"{cause}; set the option skip_rows to {table.fields.lines[first]} or 0"
            ).about("skip_rows")
        first += 1
    row, body = rows[first], [row for row in rows[first + 1 :] if len(row) == width]
    is_header = options.header or (
        options.header is None and len(row) == width and body and _heads(row, body)
    )
    return (first + 1, row) if is_header else (first, None)


def _heads(row: list[str], body: list[list[str]]) -> bool:
    """Whether a first row differs from the rest as a header does."""
    names = {cell for other in body for cell in other[:2]}
    if only_counts(row[1:] if row[0] == "" else row):
        return (
            row[0] == ""
            or (row[0] == "0" and not any(map(is_number, names)))
            or (row[0] != "0" and _stands_apart(row, names))
        )
    if row[-1] == UNNAMED_SERIES and len(row) > 2:
        ends = row[-3:-1]
        over_ids = not any(map(is_number, ends)) and all(map(is_number, names))
        return over_ids or ends in (["", ""], ["level_0", "level_1"])
    if any(map(is_number, row)) or names & set(row[:2]):
        return False
    over_numbers = any(_holds_numbers(body, index) for index in range(min(len(row), _MOST_TYPED)))
    return over_numbers or ((0, 1) in twin_names(row) and _stands_apart(row, names))


def _stands_apart(row: list[str], names: set[str]) -> bool:
    """Whether no vertex is named as these columns are, as gene7 is beside gene1 and gene2."""
    return not any(name.startswith(row[0][:-1]) for name in names)


def _lacks_row_names(table: Table) -> bool:
    """R's write.table gives no name to its first column, which holds the rows' names."""
    header = table.rows[0]
    body = table.rows[1:]
    if len(header) < 2 or {len(row) for row in body} != {len(header) + 1} or any(map(is_number, header)):
        return False
    in_quotes = table.head.lines()[table.fields.lines[0] - table.head.first_line].startswith('"')
    counted = all(row[0] == str(index + 1) for index, row in enumerate(body))
    distinct = len({row[0] for row in body}) == len(body)
    # Over numbers, a line of words may as well be the title of weighted edges.
    named = bool(names_the_ends(header) or only_counts(header))
    ends_in_names = len(header) == 2 and not any(is_value(row[-1]) for row in body)
    recurs = set(header) & {cell for row in body for cell in row}
    if in_quotes or (named and ends_in_names):
        return distinct
    return counted and (named or (ends_in_names and not recurs))


def _looks_like_data(row: Sequence[str], later: list[list[str]], width: int) -> bool:
    names = {cell for other in later for cell in other}
    return len(row) == width and (row[0] in names or is_number(row[0]))


def _bare_counts(table: Table, first: int) -> tuple[int, int] | None:
    """A line `n m` over weighted edges, or `n n m` over unweighted ones."""
    row = table.rows[first]
    later = table.rows[first + 1 :]
    if not later or not all(re.fullmatch(r"[0-9]{1,30}", cell) for cell in row):
        return None
    widths = {len(other) for other in later} - {1}
    if (len(row), widths) == (2, {3}) or ((len(row), widths) == (3, {2}) and row[0] == row[1]):
        return int(row[0]), int(row[-1])
    return None
