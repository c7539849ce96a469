"""Rows of numbers in delimited text: where the header is, and which columns hold text."""

import functools
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...reporting.progress import muted, note
from ..options import ReadOptions
from ..tables.cells import Fields, is_missing, is_number, is_value, quoted, split
from ..tables.columns import only_counts
from ..tables.layout import TITLE_ROWS, Table, open_table
from ..tables.numeric import NumericBody
from ..tables.text import Text, TextFile
from .rules import COPIES, Choice, NamedRows, choose, named

_GROUPED = re.compile(r"[+-]?\d{1,3}([.,]\d{3})+([.,]\d*)?")


class Place(NamedTuple):
    """Where a table lies in a file, and what the file's format says of it."""

    file: TextFile
    first_line: int = 1
    header: list[str] | None = None
    """The names of the columns, if they stand outside the table."""
    not_data: Collection[int] = ()
    labels: int | None = None
    rewrite: Callable[[bytes], bytes] | None = None
    """Turns some whole lines into plain delimited text."""

    def pieces(self, first_line: int) -> Iterator[Text]:
        for piece in self.file.pieces(first_line):
            yield replace(piece, data=self.rewrite(bytes(piece.view)), start=0) if self.rewrite else piece

    @property
    def head(self) -> Text:
        text = Text(self.file.name, b"", first_line=self.first_line)
        for piece in self.pieces(self.first_line):
            text = replace(text, data=text.data + piece.view)
            if not text.head().complete and len(text.head().data) < len(text.data):
                break
        return text.head()


def filled_lines(file: TextFile, skipped: int | None = None) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    pieces = file.pieces((skipped or 0) + 1)
    while True:
        with muted():  # the table will tell of the encoding
            if (piece := next(pieces, None)) is None:
                return
        yield from (each for each in enumerate(piece.lines(), piece.first_line) if each[1].strip())


def in_double_quotes(text: bytes) -> bytes:
    return b'"%s"' % text.replace(b'"', b'""')


def from_text(place: Place, options: ReadOptions) -> NamedRows:
    with muted():  # the body will tell of the encoding
        table = open_table(place.head, options)
    first = _first_row(table, options, place.header is not None)
    sample = table.rows[first:]
    stated = place.header or _commented_header(table, first, options)
    has_header = not stated and (_has_header(table, sample) if options.header is None else options.header)
    width = max(table.width if table.even else 0, *map(len, sample))
    header = stated or [f"column {column + 1}" for column in range(width)]
    if has_header:
        header = [""] * (width - len(sample[0])) + sample[0]  # R leaves out the cell over the names
    body = sample[has_header : has_header + TITLE_ROWS]
    is_text = [column in place.not_data or _is_text(body, column) for column in range(len(header))]
    choice = choose(header, is_text, options.columns)
    if stated and not place.header:  # such a header's first column holds the ids, also if they are numbers
        choice.names.sort(key=bool)
    may_be_short = table.even or (has_header and table.delimiter != " ")

    hint = (
        ""
        if options.delimiter
        else f"; they are split at {table.delimiter!r}, and the option delimiter chooses"
    )

    def check(rows: Fields) -> None:
        rows.require(
            rows.widths <= len(header) if may_be_short else rows.widths == len(header),
            lambda row: f"this line has {rows.widths[row]} cells, and another has {len(header)}{hint}",
        )

    def about_column(column: int, cause: str) -> str:
        return f"in {header[column]!r}, {cause}; the option columns chooses the data"

    pieces = functools.partial(_watched, place, table, int(table.fields.lines[first]) + has_header)
    numeric = NumericBody(table, pieces, choice.data, options.decimal, check, about_column)
    values, names, lines = numeric.parse(choice.names if place.labels is None else [place.labels], COPIES)
    rows = named(values, header, choice, names, None, options.columns is not None)
    rows = rows._replace(file=table.head.name, lines=lines)
    if has_header and body and _continues_header(header, table.padded(body[0]), choice.data):
        line = table.fields.lines[first + 1]
        note(
            f"{table.head.name}, line {line}: this is read as data, but looks like a second header, since "
            f"the same cells stand under each name; if it is one, set the option skip_rows to {line - 1}, "
            "and the option header"
        )
    if has_header or stated:
        return rows._replace(header=f"line {table.fields.lines[first]}" if has_header else "the last comment")
    if options.header is None and (doubt := _why_a_header(sample, choice)):
        note(
            f"{table.head.name}: the first line, {quoted(table.delimiter.join(sample[0]))}, is read as data, "
            f"but {doubt}; the option header chooses"
        )
    return rows._replace(column_names=None, header="none")


def _first_row(table: Table, options: ReadOptions, has_stated_header: bool) -> int:
    """Titles are narrower than the table. A first row of data may be too, if it ends in blank cells."""
    titles = [len(row) < table.width - 1 or (len(row) == 1 < table.width) for row in table.rows[:TITLE_ROWS]]
    if all(titles):
        raise InputError(f"{table.head.name} holds no rows of numbers")
    first = titles.index(False) if options.skip_rows is None and not has_stated_header else 0
    has_numbers = [len(row) > 1 and all(map(is_value, row[1:])) for row in table.rows[: first + 1]]
    while first and table.even and has_numbers[first - 1] and has_numbers[first]:
        first -= 1
    if True in has_numbers[:first]:
        line = table.fields.lines[has_numbers.index(True)]
        note(f"{table.head.name}, line {line}: this holds numbers, but is skipped as a title; see skip_rows")
    return first


def _commented_header(table: Table, first: int, options: ReadOptions) -> list[str] | None:
    cells = table.commented_header
    if (
        not cells
        or first
        or options.header is False
        or any("." in cell and is_number(cell) for cell in cells)
    ):
        return None
    with muted():
        return None if _has_header(table, table.rows) else cells


def _is_text(rows: list[list[str]], column: int) -> bool:
    """One word among numbers is a bad cell. Only names, which come first, may look like numbers."""
    cells = [row[column] for row in rows if len(row) > column and not is_missing(row[column])]
    words = sum(not (is_number(cell) or _GROUPED.fullmatch(cell)) for cell in cells)
    return words > 0 and (2 * words > len(cells) or (column == 0 and not any("." in cell for cell in cells)))


def _watched(place: Place, table: Table, first_line: int) -> Iterator[Text]:
    """The body's pieces, with a warning for the first comment that looks like a row."""
    marks = [mark.encode() for mark in table.comments]
    for piece in place.pieces(first_line):
        if any(piece.data.find(mark, piece.start) >= 0 for mark in marks):
            every = split(piece, table.delimiter, "", table.options).filled()
            skipped = every[~np.isin(every.lines, table.split(piece).lines) & (every.widths == table.width)]
            if len(skipped) and is_number(skipped.row(0)[-1]):
                marks = []
                note(
                    f"{piece.name}, line {skipped.lines[0]}: this is skipped as a comment, but looks like "
                    "a row; if it is one, put its name in double quotes"
                )
        yield piece


def _has_header(table: Table, rows: list[list[str]]) -> bool:
    first, last = rows[0], rows[-1]
    if first[0] == "" and all(first[1:]) and len(set(first)) == len(first):
        has_fractions = any("." in cell and is_value(cell) for cell in first)
        if not has_fractions or not is_value(last[0]):  # else its first value may just be missing
            return True
    shift = max(len(last) - len(first), 0) if not table.even else 0
    if shift == 1 and is_value(first[0]) and not is_value(last[0]):
        return True  # R leaves out the cell over the names
    over_numbers = zip(first, table.padded(last)[shift:], strict=False)
    if any(
        not is_value(cell) and not _GROUPED.fullmatch(cell) and is_value(below)
        for cell, below in over_numbers
    ):
        return True
    steps = _rising_steps(first)
    over_fractions = not all(map(str.isdecimal, last[-len(steps) - 1 :]))
    if (len(first) > 1 and only_counts(first)) or (len(set(steps)) == 1 and over_fractions):
        note(
            f"{table.head.name}: the first line is evenly spaced integers, and is read as a header; "
            "the option header chooses"
        )
        return True
    return False


def _continues_header(header: list[str], row: list[str], data: list[int]) -> bool:
    """Whether names repeat, and each stands over the same distinct cells, as conditions over replicates."""
    under = dict[str, list[str]]()
    for column in data:
        under.setdefault(header[column], []).extend(row[column : column + 1])
    first, *others = under.values() or [[]]
    return len(set(first)) == len(first) > 1 and bool(others) and all(cells == first for cells in others)


def _why_a_header(rows: list[list[str]], choice: Choice) -> str | None:
    """Why a first line of numbers may be a header all the same, as one of doses or times is."""
    if choice.names and choice.data:
        return "it looks like a header too, as any line of a name and numbers does"

    def is_ordered(row: list[str]) -> bool:
        values = [float(cell.replace(",", ".")) for cell in row if re.fullmatch(r"-?\d+([.,]\d+)?", cell)]
        return len(values) >= max(len(row) - 1, 3) and abs(np.sign(np.diff(values)).sum()) == len(values) - 1

    def is_whole(row: list[str]) -> bool:
        return all(cell.lstrip("-").isdecimal() for cell in row)

    first, others = rows[0], rows[1:TITLE_ROWS]
    if len(first) > 2 and is_whole(first) and others and not any(map(is_whole, others)):
        return "it looks like a header, since it alone holds only whole numbers"
    if len(first) > 3 and is_ordered(first) and 4 * sum(map(is_ordered, others)) < len(others):
        return "it looks like a header, since its numbers rise or fall throughout"
    return None


def _rising_steps(row: list[str]) -> list[int]:
    """The steps between a row's whole numbers, if it has three or more and they rise, as times do."""
    cells = row if is_number(row[0]) else row[1:]
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return []
    steps = np.diff(list(map(int, cells)))
    return steps.tolist() if steps.min() > 0 else []
