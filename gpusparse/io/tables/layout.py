"""What the head of a delimited file shows: its delimiter, and its first rows."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from ...errors import InputError
from ...reporting.progress import note
from ..options import ReadOptions
from .cells import COMMENT_MARKS, Fields, is_number, split
from .columns import names_the_ends
from .text import LineError, ShapeError, Text

T = TypeVar("T")

_SAMPLE_ROWS = 2000
_MOST_CELLS = 2_000_000
TITLE_ROWS = 20
_MOST_NAMED = 200  # cells of a header
_SPACED_DECIMAL_COMMA = re.compile(r"\s*[^\s,]+\s+[^\s,]+\s+[+-]?\d+(,\d+)?\s*")


@dataclass(frozen=True)
class Table:
    """The head of a file, split."""

    head: Text
    delimiter: str
    comments: str
    """The marks that start a comment in this file."""
    fields: Fields
    rows: list[list[str]]
    even: bool
    """Whether all lines have as many delimiters. A short row then ends in empty cells."""
    options: ReadOptions

    @cached_property
    def width(self) -> int:
        """The commonest width, leaving out lone cells; of two equally common, the later."""
        widths = Counter(len(row) for row in self.rows[::-1] if len(row) > 1)
        if not widths:
            return 2
        return max(widths) if self.even else widths.most_common(1)[0][0]

    @cached_property
    def leading_comments(self) -> list[str]:
        """The comment lines above the first row, without their marks."""
        count = self.fields.lines[0] - self.head.first_line if self.rows else TITLE_ROWS
        lines = (line.strip(" ").lstrip("#%").strip(" ") for line in self.head.lines()[:count])
        return [line for line in lines if line.strip()]

    @cached_property
    def commented_header(self) -> list[str] | None:
        """The last of those comments, if it has a cell for each column, as QIIME, AFNI and NumPy write it."""
        for comment in self.leading_comments[-1:]:
            gap = r"\s+" if self.delimiter == " " else re.escape(self.delimiter)
            for between in gap, r"\t", r"[\s,;|]+":
                cells = [cell.strip().lstrip("#").strip('"') for cell in re.split(between, comment.rstrip())]
                if len(cells) == self.width or all(len(row) == 1 for row in self.rows):
                    return cells
        return None

    @cached_property
    def names_the_ends(self) -> bool:
        """Whether a line at the top names a source and a target. That marks an edge list."""
        comments = [line.split() for line in self.leading_comments[:TITLE_ROWS]]
        return any(names_the_ends(row[:_MOST_NAMED]) for row in [*comments, *self.rows[:TITLE_ROWS]])

    def split(self, text: Text) -> Fields:
        """The rows of the whole file, which is split as its head was."""
        return split(
            text.from_line(self.head.first_line), self.delimiter, self.comments, self.options
        ).filled()

    def padded(self, row: list[str]) -> list[str]:
        return row + [""] * (self.width - len(row)) if self.even else row


def open_table(head: Text, options: ReadOptions) -> Table:
    head = head.from_line((options.skip_rows or 0) + 1)
    declared = re.match(rb'"?sep=(.)"?[\r\n]', head.view, re.I)  # as spreadsheets write it
    if declared:
        head = head.from_line(head.first_line + 1)
    comments = "".join(mark for mark in COMMENT_MARKS if not _starts_names(mark, head))
    head = _past_remarks(head, comments)
    filled = (line for line in head.lines() if line.strip() and line.lstrip()[0] not in comments)
    lines = _sample(filled, options.quote_mark)
    delimiter = options.delimiter or (declared[1].decode() if declared else _detect_delimiter(head, lines))
    fields = split(head, delimiter, comments, options).filled()
    if len(fields) and fields.widths.max() > _MOST_CELLS:
        raise fields.error(
            int(fields.widths.argmax()), f"this line has more than the limit of {_MOST_CELLS:,} cells"
        )
    # Titles aside. A line of one cell is a title, or a vertex by itself.
    even = delimiter != " " and len({line.count(delimiter) for line in lines} - {0}) == 1
    rows = [fields.row(row) for row in range(min(len(fields), _SAMPLE_ROWS))]
    return Table(head, delimiter, comments, fields, rows, even, options)


def _sample(lines: Iterable[str], quote: str = '"') -> list[str]:
    """The first lines, with a digit in place of whatever is quoted."""
    # A quote inside a field, as in 5" disk, opens nothing.
    quoted = re.compile(
        rf"(?<![^\s,;|]){quote}[^{quote}]*{quote}(?:{quote}[^{quote}]*{quote})*" if quote else "(?!)"
    )
    return [quoted.sub("0", line).strip(" ") for line in itertools.islice(lines, _SAMPLE_ROWS)]


def _starts_names(mark: str, head: Text) -> bool:
    """Whether a comment mark starts cells, as in hashtags or in #N/A. Then it starts no comment."""
    if mark.encode() not in head.data:
        return False
    lines = _sample(line for line in head.lines() if line.strip())
    plain = [line for line in lines if line[:1] not in COMMENT_MARKS]
    in_second_cell = re.compile(rf"[^,;|\t]*[,;|\t] ?{mark}\w|\S+ +{mark}\w")
    if any(map(in_second_cell.match, plain)):
        return True
    # Else every line must start with a marked word, but for a header above them.
    tagged = [line for line in lines if re.match(rf"{mark}[^\W\d]", line)]
    if len(tagged) < 2 or plain not in ([], lines[:1]) or any(re.search(r"\b\d", line) for line in plain):
        return False
    delimiters_in_each = {len(re.findall(r"[,;|\t]", line)) for line in tagged + plain}
    are_rows = len(delimiters_in_each) == 1 and 0 not in delimiters_in_each
    return are_rows or all(map(in_second_cell.match, tagged))


def _past_remarks(head: Text, comments: str) -> Text:
    """Without the lines at the top that are plainly comments, though the splitter would not skip them."""
    remark = re.compile(r"\s*(//\s|//$|[#%]+\s|[#%]+$)")
    first_line = head.first_line
    for number, line in enumerate(head.lines()[:TITLE_ROWS], head.first_line):
        if line.strip() and line.lstrip()[0] not in comments:
            if not remark.match(line):
                break
            first_line = number + 1
    return head.from_line(first_line)


def _tabs_mark_blanks(lines: list[str]) -> bool:
    """Whether tabs stand around empty cells here and there, and do not just align columns."""
    blanks = {tuple(not cell for cell in line.split("\t")) for line in lines if "\t" in line}
    return len(blanks) > 1 and len({len(pattern) for pattern in blanks}) == 1


def _detect_delimiter(head: Text, lines: list[str]) -> str:
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    spaced = sum(len(line.split(maxsplit=1)) > 1 for line in lines)
    most = max(counts.values())
    tied = [mark for mark, count in counts.items() if count == most]
    if tied[0] == "\t" and most:
        # Tabs and spaces mix freely among numbers; among names, only tabs separate.
        numeric = all(
            is_number(cell) for line in lines for cell in line[:_SAMPLE_ROWS].split()[:-1] + line.split()[-1:]
        )
        return " " if (numeric and not _tabs_mark_blanks(lines)) or 2 * most < spaced else "\t"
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
            ).about("delimiter")
    return tied[0]


def trying_stray_quotes(read: Callable[[ReadOptions], T], options: ReadOptions) -> T:
    """read(options). Where strict quoting fails, it reads again with stray quotes as text, and warns."""
    try:
        return read(options)
    except LineError as error:
        if error.option != "quote" or options.quote is not None:
            raise
        try:
            found = read(replace(options, stray_quotes=True))
        except ShapeError:
            raise error from None
        note(
            f"{error.name}, line {error.line}: quotes that do not enclose a field are read as text; "
            "the option quote chooses"
        )
        return found


def counts_error(name: str, line: int, what: str, promised: int, found: int) -> InputError:
    return ShapeError(name, line, f"the header promises {promised:,} {what}, but the file holds {found:,}")
