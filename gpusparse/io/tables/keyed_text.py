"""Taking the keys out of an edge list that holds several graphs. What is left is read as any edge list is."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...errors import InputError
from ...reporting.progress import note
from ..options import ReadOptions
from .cells import NUMBER, Fields, split
from .columns import KeyColumns
from .headers import Layout, edge_layout
from .layout import open_table
from .read_warnings import COMMENTED_ROWS, commented_rows
from .text import Text


def split_keys(text: Text, options: ReadOptions, by: KeyColumns) -> tuple[dict[str, Any], Fields, Layout]:
    """The key columns by name; the rows without them; and the layout of those rows."""
    table = open_table(text.head(), options)
    if not table.rows:
        raise InputError(f"{text.name} is empty, so it has no column for by")
    layout = edge_layout(table, options, by)
    if 0 in layout.keys:
        # A commented header is the last of the comments above the first row.
        has_header_row = layout.header and table.fields.lines[0] < layout.body_line
        above = table.fields.lines[table.fields.lines < layout.body_line]
        first_line = (
            above[-1] + 1 if has_header_row else layout.body_line if layout.header else table.head.first_line
        )
        marked = _with_marked_keys_quoted(text, text.from_line(int(first_line)).start, layout, options)
        if marked is not text:
            text, layout = marked, edge_layout(open_table(marked.head(), options), options, by)
        if commented_rows(text.from_line(int(first_line)), layout):
            note(f"{text.name}: {COMMENTED_ROWS}")
    rows = split(text.from_line(layout.body_line), layout.delimiter, layout.comments, options).filled()
    if layout.header:  # files that were joined each bring their header
        named = (*layout.keys, *layout.columns[:2])
        rows = rows[~np.all([pc.equal(rows.column(place), layout.header[place]) for place in named], axis=0)]
    names = layout.header or [f"column_{place + 1}" for place in range(layout.width)]
    keys = {names[place]: rows.column(place) for place in layout.keys}
    is_short = rows.widths < (0 if layout.blank_ends else layout.width)
    is_lone_vertex = (rows.widths == len(keys) + 1) & (max(layout.keys, default=-1) < rows.widths)
    rows.require(
        (rows.widths > len(keys))
        & (is_lone_vertex | ~is_short | (options.columns is not None))
        & ((rows.widths <= layout.width) | (options.columns is not None and not layout.header)),
        lambda row: f"this line has {rows.widths[row]} fields, and the others have {layout.width}",
    )
    return keys, rows.without(layout.keys), layout.without_keys()


def _with_marked_keys_quoted(text: Text, start: int, layout: Layout, options: ReadOptions) -> Text:
    """A key such as #news makes its rows look like comments. In quotes, they are rows again.

    A line is such a row if it has a row's shape. But where other rows have the key without the mark, it has
    been commented out. Between spaces, a remark may have that shape too, so there the key must recur.
    """
    if (
        not any(text.data.find(mark.encode(), start) >= 0 for mark in layout.comments)
        or not options.quote_mark
    ):
        return text
    is_spaced = layout.delimiter == " "
    gap = r"[ \t]+" if is_spaced else re.escape(layout.delimiter)
    cell = r"\S+" if is_spaced else rf'(?:"[^"\r\n]*"|[^{gap}\r\n])*'
    number = rf" *(?i:{NUMBER.pattern}) *"
    others = "".join(
        gap + (number if (place,) == layout.columns[2:] else cell) for place in range(1, layout.width)
    )
    key = rf'(?! )[^{re.escape(layout.delimiter)}\t"\r\n]+'
    row = re.compile(rf"(?<![^\r\n])([{layout.comments}]{key})(?={others}(?:[\r\n]|$))")
    body = text.data[start:].decode()
    plain_keys = set(re.findall(rf"(?<![^\r\n]){key}", body))
    counts, quote = Counter(found[1] for found in row.finditer(body)), options.quote_mark
    keys = {key for key, count in counts.items() if key[1:] not in plain_keys and count > is_spaced}
    quoted = row.sub(lambda found: quote + found[1] + quote if found[1] in keys else found[0], body)
    return replace(text, data=text.data[:start] + quoted.encode()) if keys else text
