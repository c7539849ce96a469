"""Lines split into fields in bulk, and fields read as numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array, CpuBackend
from ...backend.library import run_on_host
from ...errors import InputError
from ..options import ReadOptions
from .text import LineError, ShapeError, Text, check_line_lengths

Complain = Callable[[int, str], InputError]
"""Makes the error for an item's place and a cause."""

COMMENT_MARKS = "#%"
NUMBER = re.compile(r"[+−-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+−-]?\d+)?|[+-]?(inf|infinity|nan)", re.I | re.A)
MISSING = ("", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "?")
_FIRST_TRIED = 2000
_MOST_UNCOUNTED_BYTES = 1 << 20  # so short a text gets room for a field at each byte, which saves a pass
_THOUSANDS = r"^[+-]?[1-9]\d{0,2},\d{3}$"
_BOTH_MARKS = {".": r"\d,\d{3}\.\d+$", ",": r"\d\.\d{3},\d+$"}
_GROUPED = {
    ".": r"^[+-]?\d{1,3}(,\d{3})+(\.\d*)?$",
    ",": r"^[+-]?\d{1,3}(\.\d{3})+(,\d*)?$",
}


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_value(cell: str) -> bool:
    """Whether it can stand in a column of numbers."""
    return is_number(cell) or is_missing(cell)


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


@dataclass(frozen=True)
class Fields:
    """Row r holds cells[starts[r]:starts[r] + widths[r]] and stands on line lines[r]."""

    name: str
    cells: Any
    starts: Array
    widths: Array
    lines: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Any) -> "Fields":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def filled(self) -> "Fields":
        return self[self.widths > 0]

    def row(self, index: int) -> list[str]:
        return self.cells[self.starts[index] : self.starts[index] + self.widths[index]].to_pylist()

    def column(self, index: int) -> Any:
        """Empty where a row is too short."""
        if (self.widths > index).all():
            return self.cells.take(self.starts + index)
        return pc.fill_null(self.cells.take(pa.array(self.starts + index, mask=self.widths <= index)), "")

    def without(self, columns: Sequence[int]) -> "Fields":
        """The same rows, less their cells in these columns."""
        cells, rows = self.flat()
        starts = np.cumsum(self.widths) - self.widths
        is_kept = ~np.isin(np.arange(len(rows)) - starts[rows], columns)
        widths = np.bincount(rows[is_kept], minlength=len(self))
        return replace(self, cells=cells.filter(is_kept), starts=np.cumsum(widths) - widths, widths=widths)

    def flat(self, skip: int = 0) -> tuple[Any, Array]:
        """All cells after the first `skip` of each row, and each cell's row."""
        counts = np.maximum(self.widths - skip, 0)
        rows = np.repeat(np.arange(len(self)), counts)
        shift = self.starts + skip - (np.cumsum(counts) - counts)
        return self.cells.take(np.arange(len(rows)) + shift[rows]), rows

    def plain_numbers(self, columns: Sequence[int]) -> Array | None:
        """Some columns as a matrix, with no copy of their text. None for uneven rows or odd numbers."""
        width = int(self.widths.max(initial=0))
        if len(self.cells) != len(self) * width or max(columns, default=width) >= width:
            return None
        wanted = np.packbits(np.tile(np.isin(np.arange(width), columns), len(self)), bitorder="little")
        cells = pa.LargeStringArray.from_buffers(
            len(self.cells), *self.cells.buffers()[1:], pa.py_buffer(wanted)
        )
        values = _plain_numbers(cells) if (self.widths == width).all() else None
        return None if values is None else values.reshape(len(self), width).take(columns, axis=1)

    def error(self, row: int, cause: str) -> InputError:
        return LineError(self.name, int(self.lines[row]), cause)

    def shape_error(self, row: int, cause: str) -> InputError:
        return ShapeError(self.name, int(self.lines[row]), cause)

    def errors_via(self, rows: Array) -> Complain:
        return lambda index, cause: self.error(rows[index], cause)

    def require(self, good: Array, cause: Callable[[int], str], option: str | None = None) -> None:
        if not good.all():
            row = int(good.argmin())
            raise self.shape_error(row, cause(row)).about(option)

    def counts(self, row: int, what: str, least: int, most: int) -> list[int]:
        """A header row of whole numbers."""
        cells = self.row(row)
        if not (least <= len(cells) <= most and all(re.fullmatch(r"[0-9]{1,30}", cell) for cell in cells)):
            raise self.shape_error(row, f"expected {what}, not {quoted(' '.join(cells))}")
        return [int(cell) for cell in cells]


def split(
    text: Text, delimiter: str = " ", comments: str = COMMENT_MARKS, options: ReadOptions | None = None
) -> Fields:
    """A space as the delimiter means any run of spaces and tabs. `options` may change the quoting."""
    check_line_lengths(text)
    data = np.frombuffer(text.view, np.uint8)
    totals = np.zeros(2, np.int64)
    starts_comment = np.isin(np.arange(256), list(comments.encode()))
    scan = dict(
        text=data,
        size=len(data),
        delimiter=0 if delimiter == " " else ord(delimiter),
        quote=ord((options.quote_mark if options else '"') or "\0"),
        stray_quotes=bool(options and options.stray_quotes),
        starts_comment=starts_comment,
    )

    def run(**outputs: Array | None) -> None:
        if broken := run_on_host("split_fields", **scan, **outputs, totals=totals):
            cause = "a quoted field is not closed on its line, or text follows its closing quote"
            cause += "; to read quotes as text, set the option quote to none" if options else ""
            cause += ", or else the option delimiter" if options and not options.delimiter else ""
            raise LineError(text.name, broken + text.first_line - 1, cause).about(
                "quote" if options else None
            )

    if len(data) <= _MOST_UNCOUNTED_BYTES:
        totals[:] = len(data) + 1
    else:
        run(out=None, field_ends=None, row_ends=None, row_lines=None)
    characters = np.empty(len(data) + 1, np.uint8)
    offsets, ends, lines = (np.empty(count + 1, np.int64) for count in (*totals, totals[1]))
    offsets[0] = ends[0] = 0
    run(out=characters, field_ends=offsets[1:], row_ends=ends[1:], row_lines=lines)
    offsets, ends, lines = offsets[: totals[0] + 1], ends[: totals[1] + 1], lines[: totals[1]]
    cells = pa.LargeStringArray.from_buffers(
        len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(characters[: offsets[-1]])
    )
    return Fields(text.name, cells, ends[:-1], np.diff(ends), lines + text.first_line - 1)


def plain_integers(cells: Any) -> Array | None:
    """Large strings as int32 or int64, if each is an integer in its one plain spelling."""
    narrow = _parse_integers(cells, np.int32)
    return _parse_integers(cells, np.int64) if narrow is None else narrow


def _parse_integers(cells: Any, dtype: Any) -> Array | None:
    values = np.empty(len(cells), dtype)
    other = np.zeros(1, np.int32)
    done = 0
    backend = CpuBackend()
    for chunk in cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]:
        if len(chunk) == 0:
            continue
        _, offsets, characters = chunk.buffers()
        starts, text = (
            np.frombuffer(offsets, np.int64)[chunk.offset :],
            np.frombuffer(characters or b"", np.uint8),
        )
        narrow, wide = (values[done:], None) if dtype is np.int32 else (None, values[done:])
        backend.launch(
            "parse_integers", len(chunk), offsets=starts, text=text, narrow=narrow, wide=wide, other=other
        )
        if other[0]:
            return None
        done += len(chunk)
    return values


def _matching(cells: Any, pattern: str) -> Array:
    return pc.match_substring_regex(cells, pattern, ignore_case=True).to_numpy(zero_copy_only=False)


def _plain_numbers(cells: Any) -> Array | None:
    try:
        cells[:_FIRST_TRIED].cast(pa.float64())  # Arrow goes on after a bad cell, and each is slow
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def numbers(cells: Any, complain: Complain, decimal: str | None = None, delimiter: str = " ") -> Array:
    """Cells as float64, with NaN for a missing one.

    A comma is a decimal mark unless it could be one of thousands.
    """
    if decimal != "," and (values := _plain_numbers(cells)) is not None:
        return values
    given = cells
    absent = pc.is_in(pc.ascii_lower(cells), pa.array(MISSING, cells.type))
    cells = pc.if_else(absent, pa.scalar("nan", cells.type), cells)
    if decimal != "," and (values := _plain_numbers(cells)) is not None:
        return values
    cells = pc.replace_substring(
        cells, "−", "-"
    )  # as typeset tables, and spreadsheets in some locales, have it
    for mark, both_marks in _BOTH_MARKS.items():
        if decimal is None and _matching(cells, both_marks).any():
            decimal = mark
    if decimal is None and (commas := _matching(cells, r"^[+-]?[\d.,]*,[\d.,]*(e[+-]?\d+)?$")).any():
        mixed = _matching(cells, r"\.|,.*,").any()
        if mixed or (delimiter != ";" and (_matching(cells, _THOUSANDS) == commas).all()):
            index = int(commas.argmax())
            cause = f"the comma in {quoted(cells[index].as_py())} may mark decimals or thousands"
            raise complain(index, f"{cause}; set the option decimal to ',' or '.'").about("decimal")
        decimal = ","
    if decimal:
        ungrouped = pc.replace_substring(cells, "." if decimal == "," else ",", "")
        cells = pc.if_else(_matching(cells, _GROUPED[decimal]), ungrouped, cells)
    mark = "," if decimal == "," else r"\."
    good = _matching(cells, rf"^[+-]?((\d+{mark}?\d*|{mark}\d+)([ed][+-]?\d+)?|inf|infinity|nan)$")
    if not good.all():
        index = int(good.argmin())
        raise complain(index, f"{quoted(given[index].as_py())} is not a number")
    cells = pc.replace_substring_regex(pc.replace_substring(cells, ",", "."), "[dD]", "e")
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)


def positions(cells: Any, complain: Complain, vertices: int, base: int = 1) -> Array:
    """Ids that count `vertices` from `base`, as int32 indices from 0. They come as cells, or as numbers."""
    ids = cells if isinstance(cells, np.ndarray) else plain_integers(cells)
    if ids is None:
        ids = numbers(cells, complain, ".")
    good = (ids >= base) & (ids < vertices + base)
    if ids.dtype.kind == "f":
        good &= np.floor(ids) == ids
    if not good.all():
        index = int(good.argmin())
        cause = (
            f"ids start at {base}"
            if ids[index] < base
            else f"ids are whole numbers up to {vertices + base - 1:,}"
        )
        raise complain(index, f"{quoted(str(cells[index]).removesuffix('.0'))} is no vertex: {cause}")
    return (ids - base).astype(np.int32)
