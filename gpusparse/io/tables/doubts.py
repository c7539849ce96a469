"""What speaks against a file's being an edge list, and the guesses in one that are worth saying aloud."""

import re
from collections.abc import Iterator

from ...errors import InputError
from ..options import ReadOptions
from .cells import is_number, quoted
from .columns import only_counts, plain_name
from .headers import Layout
from .layout import Table

# Brackets, arrows and section marks belong to some other format's syntax.
_SYNTAX = re.compile(r"[\[\]{}()<>=;:]+|-[->]|<->?|\*[A-Za-z]{4,}|\[[A-Za-z ]+\]|<\w+>")
_UNIX_TIMES = (3e8, 4e9), (3e11, 4e12), (3e14, 4e15), (3e17, 4e18)  # 1979 to 2096, in s, ms, µs and ns
_LEAST_TELLING = 4  # rows


def _body(table: Table, layout: Layout) -> list[list[str]]:
    return [
        row for row, line in zip(table.rows, table.fields.lines, strict=False) if line >= layout.body_line
    ]


def lists_vertices(table: Table) -> bool:
    """Whether the header is that of a table of nodes, as Gephi exports it."""
    names = [plain_name(name) for name in table.rows[0][:20]] if table.rows else []
    has_ends = bool({"source", "src", "from"} & set(names))
    return names[:1] == ["id"] and not has_ends and (len(names) == 1 or bool({"label", "name"} & set(names)))


def evidence_against(table: Table, layout: Layout) -> InputError | None:
    """Only for a file that nothing else marks as an edge list."""
    if lists_vertices(table):
        return table.fields.error(0, "this is the header of a table of nodes, and not of edges")
    if layout.header:
        return None
    skipped = len(table.rows) - len(_body(table, layout))
    for place, row in enumerate(table.rows[skipped:], skipped):
        if mark := next((cell for cell in row[:2] if _SYNTAX.fullmatch(cell)), None):
            cause = f"{quoted(mark)} is syntax and hardly a vertex, so this seems to be no edge list"
            return table.fields.shape_error(place, cause)
    if len(table.rows) > 1 and table.head.complete and all(len(row) == 1 for row in table.rows):
        return table.fields.error(0, "each line holds one cell, so the file holds no edges")
    return None


def doubts(table: Table, layout: Layout, options: ReadOptions) -> Iterator[str]:
    body = _body(table, layout)
    rows = [row for row in body if len(row) == layout.width]
    if layout.header is None and 2 * len(rows) < len(body) > _LEAST_TELLING:
        yield (
            "most lines hold one cell, and are read as isolated vertices; if that is wrong, "
            "set the option format"
        )
    if not rows:
        return
    first_line = layout.body_line == 1 and layout.delimiter != " "
    if options.header is None and layout.header is None and first_line and only_counts(rows[0]):
        yield (
            f"the first line, {layout.delimiter.join(rows[0])!r}, is read as an edge; if it is a header, "
            "as pandas writes one, set the option header"
        )
    if options.columns is not None or (layout.header and not only_counts(layout.header)) or layout.width != 3:
        return
    first, second, third = zip(*rows, strict=True)
    if _are_times(third):
        yield (
            "the third column is read as weights, but looks like times; to leave it out, "
            "set the option columns to 1,2"
        )
    elif _are_times(first) or _counts_along(first, second, third):
        yield (
            "the first column is read as vertices, but looks like times or row numbers; to leave it out, "
            "set the option columns to 2,3"
        )


def _are_times(cells: tuple[str, ...]) -> bool:
    if not all(is_number(cell) and not re.search("[,dD]", cell) for cell in cells):
        return False
    values = list(map(float, cells))
    return any(low <= min(values) and max(values) <= high for low, high in _UNIX_TIMES)


def _counts_along(first: tuple[str, ...], second: tuple[str, ...], third: tuple[str, ...]) -> bool:
    """Whether the last two columns hold the same vertices, and the first one only rises beside them."""
    if not all(cell.isdecimal() and len(cell) < 20 for column in (first, second, third) for cell in column):
        return False
    values = list(map(int, first))
    numbered = values == list(range(values[0], values[0] + len(values))) and values[0] <= 1
    apart = len(first) >= _LEAST_TELLING and not set(first) & set(second) and bool(set(second) & set(third))
    weights_differ = len(set(third)) > 1
    return values == sorted(values) and weights_differ and (apart or (numbered and len(values) > 1))
