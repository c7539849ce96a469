"""What the head of a delimited file shows: its delimiter, titles, header and columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..options import ReadOptions
from .cells import Fields, is_number, quoted, split
from .columns import choose_columns, names_the_ends
from .text import LineError, Text

RAGGED_HINT = "if each line is a hyperedge, set `format: hyperedges` (--format hyperedges)"
_SAMPLE_ROWS = 2000
TITLE_ROWS = 20
_SPACED_DECIMAL_COMMA = re.compile(r"\s*[^\s,]+\s+[^\s,]+\s+[+-]?\d+(,\d+)?\s*")


@dataclass(frozen=True)
class Table:
    """The head of a file, split."""

    head: Text
    delimiter: str
    fields: Fields
    rows: list[list[str]]

    @property
    def width(self) -> int:
        """The commonest width, leaving out lone cells; of two equally common, the later."""
        return next(iter(Counter(len(row) for row in self.rows[::-1] if len(row) > 1).most_common(1)), (2,))[
            0
        ]


def open_table(head: Text, options: ReadOptions) -> Table:
    head = head.from_line((options.skip_rows or 0) + 1)
    declared = re.match(rb'"?sep=(.)"?[\r\n]', head.view, re.I)  # as spreadsheets write it
    if declared:
        head = head.from_line(head.first_line + 1)
    delimiter = options.delimiter or (declared[1].decode() if declared else _detect_delimiter(head))
    fields = split(head, delimiter).filled()
    return Table(head, delimiter, fields, [fields.row(row) for row in range(min(len(fields), _SAMPLE_ROWS))])


def _detect_delimiter(head: Text) -> str:
    lines = [line for line in head.lines() if line.strip() and line.lstrip()[0] not in "#%"][:_SAMPLE_ROWS]
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    spaced = sum(len(line.split()) > 1 for line in lines)
    most = max(counts.values())
    tied = [mark for mark, count in counts.items() if count == most]
    if tied[0] == "\t" and most:
        # Tabs and spaces mix freely among numbers; among names, only tabs separate.
        numeric = all(is_number(cell) for line in lines for cell in line.split())
        return " " if numeric or 2 * most < spaced else "\t"
    # A title may hold spaces and no delimiter, or the reverse.
    if most == 0 or (most < spaced and (most < spaced - TITLE_ROWS or tied[0] not in lines[-1])):
        return " "
    if tied == [","] and all(_SPACED_DECIMAL_COMMA.fullmatch(line) for line in lines):
        return " "
    if len(tied) > 1:
        cells = (cell.strip() for line in lines for cell in line.split(tied[0]))
        if tied != [";", ","] or not all(is_number(cell) for cell in cells if "," in cell):
            raise InputError(
                f"{head.name}: both {tied[0]!r} and {tied[1]!r} could separate the columns; set the "
                "option delimiter"
            )
    return tied[0]


@dataclass(frozen=True)
class Layout:
    """How to read the body of an edge list."""

    delimiter: str
    body_line: int
    width: int
    columns: tuple[int, ...]
    """The places of source, target and, if there is one, weight."""
    header: tuple[str, ...] | None = None
    promised: tuple[int, int] | None = None
    """The vertex and edge counts of a bare first line."""
    bipartite: bool = False


def edge_layout(table: Table, options: ReadOptions) -> Layout:
    rows, fields, head = table.rows, table.fields, table.head
    if not rows:
        return Layout(table.delimiter, head.first_line, 2, (0, 1))
    comments = [
        line.strip().lstrip("#%").strip() for line in head.lines()[: fields.lines[0] - head.first_line]
    ]
    comments = [comment for comment in comments if comment]
    konect = re.match(r"(sym|asym|bip) \w+", comments[0]) if comments else None
    header = _commented_header(table, comments) if options.header is not False else None
    first, promised = 0, None
    if header is None:
        first, header = _find_header(table, options)
    if header is None and options.skip_rows is None and (promised := _bare_counts(table, first)):
        first += 1
    body = rows[first:]
    width = len(header) if header else table.width
    odd = next((row for row in range(first, len(rows)) if len(rows[row]) not in (1, width)), None)
    if header is None and odd is not None and options.columns is None:
        raise fields.error(
            odd, f"this line has {len(rows[odd])} fields, and most have {width}; {RAGGED_HINT}"
        )
    numeric = [
        all(is_number(row[place]) for row in body if len(row) > max(place, 1)) for place in range(width)
    ]
    try:
        columns = choose_columns(
            header, numeric, options.columns or ((1, 2, 3) if konect and width == 4 else None)
        )
    except InputError as error:
        raise fields.error(max(first - 1, 0), f"{error}{'' if header else '; ' + RAGGED_HINT}") from None
    body_line = int(fields.lines[first] if first < len(fields) else fields.lines[-1] + 1)
    bipartite = konect is not None and konect[1] == "bip"
    return Layout(
        table.delimiter, body_line, width, columns, tuple(header or ()) or None, promised, bipartite
    )


def _commented_header(table: Table, comments: list[str]) -> list[str] | None:
    """A header in the last comment, as in `# source target weight`."""
    cells = re.split(r"[\s,;|]+", comments[-1]) if comments else []
    if not names_the_ends(cells) or (len(cells) != table.width and any(len(row) > 1 for row in table.rows)):
        return None
    repeated = [cell.lower() for cell in table.rows[0]] == [cell.lower() for cell in cells]
    return None if repeated else cells


def _find_header(table: Table, options: ReadOptions) -> tuple[int, list[str] | None]:
    """The first row of the body, and the header before it."""
    rows, width = table.rows, table.width
    wanted = {
        name.casefold() for name in options.columns or () if isinstance(name, str) and not name.isdecimal()
    }
    for place, row in enumerate(rows[:TITLE_ROWS] if options.header is not False else []):
        if (wanted <= {cell.casefold() for cell in row}) if wanted else names_the_ends(row):
            if place == 0 or not _looks_like_data(rows[place - 1], rows[place + 1 :], len(row)):
                return place + 1, row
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
            )
        first += 1
    row, body = rows[first], [row for row in rows[first + 1 :] if len(row) == width]
    if options.header is None and len(row) == width and body and not any(map(is_number, row)):
        names = {cell for other in body for cell in other[:2]}
        over_numbers = any(all(is_number(other[place]) for other in body) for place in range(width))
        if over_numbers and not names & set(row[:2]):
            return first + 1, row
    return (first + 1, row) if options.header else (first, None)


def _looks_like_data(row: Sequence[str], later: list[list[str]], width: int) -> bool:
    names = {cell for other in later for cell in other}
    return len(row) == width and (row[0] in names or is_number(row[0]))


def _bare_counts(table: Table, first: int) -> tuple[int, int] | None:
    """A line `n m` over weighted edges, or `n n m` over unweighted ones."""
    row, later = table.rows[first], table.rows[first + 1 :]
    if not later or not all(re.fullmatch(r"[0-9]{1,30}", cell) for cell in row):
        return None
    widths = {len(other) for other in later} - {1}
    if (len(row), widths) == (2, {3}) or ((len(row), widths) == (3, {2}) and row[0] == row[1]):
        return int(row[0]), int(row[-1])
    return None


def counts_error(name: str, line: int, what: str, promised: int, found: int, hint: str = "") -> InputError:
    return LineError(
        name, line, f"the header promises {promised:,} {what}, but the file holds {found:,}{hint}"
    )
