"""Rows of numbers in delimited text."""

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...reporting.progress import note
from ..record import Source
from ..tables.cells import Fields, is_number, is_value, numbers, split
from ..tables.columns import only_counts
from ..tables.layout import TITLE_ROWS, Table
from .names import NamedRows, split_columns, with_doubts


def from_text(source: Source) -> NamedRows:
    table, options = source.table, source.options
    rows, counted = _rows(source)
    first = rows.row(0)
    width = int(rows.widths.max())
    has_header = _has_header(source, rows) if options.header is None else options.header
    body = rows[int(has_header) :]
    if not (table.even or (has_header and table.delimiter != " ")):
        body.require(
            body.widths == width,
            lambda row: f"this line has {body.widths[row]} cells, and another has {width}",
        )
    if has_header:
        header = [""] * (width - len(first)) + first  # R leaves out the cell over the names
    else:
        header = [f"column {place + 1}" for place in range(width)]
    sample = [body.row(row) for row in range(min(len(body), TITLE_ROWS))]
    is_text = [not all(is_value(row[place]) for row in sample if len(row) > place) for place in range(width)]
    is_text[0] |= counted
    named, kept = split_columns(header, is_text, has_names=False)
    cells = pa.concat_arrays([body.column(0)[:0], *map(body.column, kept)])

    def complain(cell: int, cause: str) -> InputError:
        return body.error(cell % len(body), f"in {header[kept[cell // len(body)]]!r}, {cause}")

    values = numbers(cells, complain, options.decimal, table.delimiter).reshape(len(kept), len(body)).T
    names = None if named is None else body.column(named).to_pylist()
    return with_doubts(NamedRows(values, names, [header[place] for place in kept] if has_header else None))


def _rows(source: Source) -> tuple[Fields, bool]:
    """Those past the titles. Also whether they follow word2vec's line of counts, and so start with a name."""
    table = source.table
    titles = [len(row) < table.width - 1 or (len(row) == 1 < table.width) for row in table.rows[:TITLE_ROWS]]
    counted = bool(table.rows) and _is_line_of_counts(table.rows[0], table)
    if counted:
        titles[0] = True
    if all(titles):
        raise InputError(f"{source.name} holds no rows of numbers")
    first = titles.index(False) if source.options.skip_rows is None else 0
    text = source.file.text.from_line(int(table.fields.lines[first]))
    rows = table.split(text)
    if any(text.data.find(mark.encode(), text.start) >= 0 for mark in table.comments):
        every = split(text, table.delimiter, comments="").filled()
        skipped = every[~np.isin(every.lines, rows.lines) & (every.widths == table.width)]
        if len(skipped) and is_number(skipped.row(0)[-1]):
            note(
                f"{source.name}, line {skipped.lines[0]}: this is skipped as a comment, but looks like "
                "a row; if it is one, put its name in double quotes"
            )
    return rows, counted and first > 0


def _is_line_of_counts(row: list[str], table: Table) -> bool:
    return len(row) == 2 < table.width and row[0].isdecimal() and row[1] == str(table.width - 1)


def _has_header(source: Source, rows: Fields) -> bool:
    first, last = rows.row(0), rows.row(len(rows) - 1)
    if first[0] == "" and all(first[1:]) and len(set(first)) == len(first):
        has_fractions = any("." in cell and is_value(cell) for cell in first)
        if not has_fractions or not is_value(last[0]):  # else its first value may just be missing
            return True
    over_numbers = zip(first[::-1], last[::-1], strict=False)
    if any(not is_value(cell) and is_value(below) for cell, below in over_numbers):
        return True
    if (len(first) > 1 and only_counts(first)) or _counts_over_fractions(first, last):
        note(f"{source.name}: the first line only counts, and is read as a header; the option header chooses")
        return True
    return False


def _counts_over_fractions(first: list[str], last: list[str]) -> bool:
    """Whether the line rises in even steps, as years do, over a row that is not whole."""
    cells = first if is_number(first[0]) else first[1:]
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    steps = set(np.diff(list(map(int, cells))).tolist())
    return len(steps) == 1 and min(steps) > 0 and not all(map(str.isdecimal, last[-len(cells) :]))
