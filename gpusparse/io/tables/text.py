"""Text files as people save them, turned into UTF-8 bytes."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from ...backend.memory import has_memory_limit, require_memory
from ...errors import InputError
from ...reporting.progress import muted, note
from ...reporting.sizes import format_bytes
from .compression import compression_of, suffix_of, unpacked_chunks, zip_member
from .sheets import sheet_text

LONGEST_LINE = 1 << 24  # a row of 100,000 numbers takes up to 2.5 MB
LINE_END = re.compile(rb"\r\n|\r|\n")
_SAMPLE_BYTES = 4096
_MOST_CHAOS = 1.0  # at the library's default, it refuses one in seven short tables of accented names
BYTES_PER_TEXT_BYTE = 12  # to read a text whole, and sparsify it in memory
_PIECE_BYTES = 1 << 19
_HEAD_BYTES = 1 << 16
_HEAD_ROWS = 24
_START_BYTES = 1 << 20
_DATA_LINE = re.compile(rb"[\r\n][ \t]*[^#%\s]")


class LineError(InputError):
    def __init__(self, name: str, line: int, cause: str) -> None:
        super().__init__(name, line, cause)
        self.name, self.line, self.cause = name, line, cause

    def __str__(self) -> str:
        return f"{self.name}, line {self.line}: {self.cause}"


class ShapeError(LineError):
    """The lines do not have this format's shape, and so may be in another."""


@dataclass(frozen=True)
class Text:
    name: str
    data: bytes = field(repr=False)
    start: int = 0
    first_line: int = 1
    """The number of the line at `start`."""
    complete: bool = True
    detected: dict[str, Any] = field(default_factory=dict)

    @property
    def view(self) -> memoryview:
        return memoryview(self.data)[self.start :]

    def from_line(self, line: int) -> "Text":
        ends = list(
            itertools.islice(LINE_END.finditer(self.data, self.start), max(line - self.first_line, 0))
        )
        if len(ends) < line - self.first_line:
            return replace(self, start=len(self.data), first_line=line)
        return replace(self, start=ends[-1].end(), first_line=line) if ends else self

    def head(self) -> "Text":
        """Enough whole lines to tell the layout."""
        rows = list(itertools.islice(_DATA_LINE.finditer(self.data, self.start), _HEAD_ROWS))
        after = max(self.start + _HEAD_BYTES, min(rows[-1].end() if rows else 0, self.start + LONGEST_LINE))
        end = LINE_END.search(self.data, after)
        return replace(self, data=self.data[: end.end()], complete=False) if end else self

    def lines(self) -> list[str]:
        return [line.decode() for line in LINE_END.split(self.view)]


def count_lines(data: bytes) -> int:
    return data.count(b"\n") + (data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0)


def check_line_lengths(text: Text) -> None:
    """A line past the limit covers one of these windows whole, so only they are searched."""
    data = text.data
    step = LONGEST_LINE // 2
    for at in range(text.start, len(data) - step + 1, step):
        if data.find(b"\n", at, at + step) < 0 and data.find(b"\r", at, at + step) < 0:
            begin = (
                max(data.rfind(b"\n", text.start, at), data.rfind(b"\r", text.start, at), text.start - 1) + 1
            )
            window = begin, begin + LONGEST_LINE + 1
            if (
                len(data) - begin > LONGEST_LINE
                and max(data.find(b"\n", *window), data.find(b"\r", *window)) < 0
            ):
                before = max(data.count(mark, text.start, begin) for mark in (b"\n", b"\r"))
                cause = f"this line is longer than the limit of {format_bytes(LONGEST_LINE)}"
                raise LineError(text.name, text.first_line + before, cause)


def _encoding_of(data: bytes) -> str | None:
    """For bytes that are no UTF-8 text.

    The library is not asked about that, since it can take it for another.
    """
    from charset_normalizer import from_bytes

    if b"\0" in data:
        found = from_bytes(data, cp_isolation=["utf_16", "utf_16_le", "utf_16_be"]).best()
    else:
        found = from_bytes(data, cp_isolation=["cp1252"], threshold=_MOST_CHAOS).best()
    return None if found is None else found.encoding.replace("_", "-").replace("cp", "windows-")


def wide_encoding(start: bytes, stated: str | None) -> str | None:
    """The encoding, if it is stated or is UTF-16."""
    if stated or b"\0" not in (sample := start[:_SAMPLE_BYTES]):
        return stated
    # The sample may end between the two halves of a character.
    return _encoding_of(sample) or _encoding_of(sample[:-2])


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        cause = f"{name} cannot be decoded ({error}); set the option encoding"
        raise InputError(cause).about("encoding") from None


def decode(name: str, data: bytes, stated: str | None = None) -> Text:
    encoding = wide_encoding(data, stated)
    plain = data.isascii()
    has_nulls = b"\0" in data
    with _decoding(name):
        if encoding:
            data = data.decode(encoding).encode()
            plain = False
            has_nulls = b"\0" in data
        elif not plain and not has_nulls:
            try:
                data.decode()
            except UnicodeError:
                if not (encoding := _encoding_of(data)):
                    raise
                data = data.decode(encoding).encode()
                note(f"{name} is not UTF-8, and is read as Windows-1252; the option encoding names another")
    if has_nulls:
        raise InputError(
            f"{name} is not text, nor a binary format that gpusparse reads; if it is text, set the option "
            "encoding"
        ).about("encoding")
    if not plain and codecs.BOM_UTF8 in data:  # joined files carry marks inside
        data = re.sub(rb"(?m)^(\xef\xbb\xbf)+", b"", data)
    return Text(name, data.removesuffix(b"\x1a"), detected={"encoding": encoding or "utf-8"})


@dataclass(frozen=True, eq=False)
class TextFile:
    """A file's content, unpacked and decoded as far as it is asked for."""

    path: Path
    encoding: str | None = None
    part: str | None = None
    """The sheet of a workbook, or the file in an archive."""

    @property
    def name(self) -> str:
        return str(self.path)

    @cached_property
    def compression(self) -> str | None:
        return compression_of(self.path)

    @property
    def has_parts(self) -> bool:
        return self.compression in ("zip", "xlsx")

    @cached_property
    def _member(self) -> str | None:
        return zip_member(self.path, self.part) if self.compression == "zip" else None

    @cached_property
    def _sheet(self) -> bytes:
        return sheet_text(self.path, self.part)

    @property
    def suffix(self) -> str:
        return suffix_of(PurePosixPath(self._member) if self._member else self.path)

    def chunks(self, size: int = 1 << 22) -> Iterator[bytes]:
        if self.compression == "xlsx":
            yield from (self._sheet[at : at + size] for at in range(0, len(self._sheet), size))
        else:
            yield from unpacked_chunks(self.path, self.compression, self._member, size)

    def _first(self, size: int) -> bytes:
        with closing(self.chunks(size)) as chunks:  # type: ignore[type-var]
            return next(chunks, b"")

    def _whole(self) -> bytes:
        if not self.compression:
            return self.path.read_bytes()
        whole = io.BytesIO()
        for chunk in self.chunks():
            whole.write(chunk)
            if has_memory_limit():
                require_memory(3 * whole.tell(), f"unpacking {self.name}", "unpack it first")
        return whole.getvalue()

    def utf8_chunks(self) -> Iterator[bytes]:
        chunks = self.chunks(_PIECE_BYTES)
        first = next(chunks, b"")
        chunks = itertools.chain([first], chunks)
        if encoding := wide_encoding(first, self.stated_encoding):
            chunks = map(str.encode, codecs.iterdecode(chunks, encoding))
        with _decoding(self.name):
            yield from chunks

    def pieces(self, first_line: int = 1) -> Iterator[Text]:
        """The text from a line on, a few whole lines at a time. Only one piece is in memory."""
        line, rest, has_warned = 1, b"", False
        for chunk in itertools.chain(self.utf8_chunks(), [None]):
            data = rest + (chunk or b"")
            # A carriage return at the very end may be half of a line end.
            end = len(data) if chunk is None else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            data, rest = data[:end], data[end:]
            if data:
                with muted() if has_warned else nullcontext():
                    piece = decode(self.name, data)
                has_warned |= piece.detected["encoding"] != "utf-8"
                yield replace(piece, first_line=line).from_line(first_line)
                line += count_lines(data)
            check_line_lengths(Text(self.name, rest, first_line=line))

    @cached_property
    def raw_start(self) -> bytes:
        return self._first(_HEAD_BYTES)

    def seekable(self) -> BinaryIO:
        return io.BytesIO(self._whole()) if self.compression else self.path.open("rb")

    @cached_property
    def start(self) -> bytes:
        """The first bytes, where signatures lie; as UTF-8 if they are text in a wider encoding."""
        data = self._first(_START_BYTES)
        if wide := wide_encoding(data, None):
            data = data.decode(wide, errors="replace").encode()
        return data.removeprefix(codecs.BOM_UTF8)

    @property
    def is_binary(self) -> bool:
        return b"\0" in self.start and self.encoding is None

    @cached_property
    def text(self) -> Text:
        return self.load()

    def load(self) -> Text:
        """The whole text, which is not kept."""
        text = decode(self.name, self._whole(), self.stated_encoding)
        text.detected.update({"compression": self.compression} if self.compression else {})
        return text

    @property
    def stated_encoding(self) -> str | None:
        return None if self.compression == "xlsx" else self.encoding

    @cached_property
    def head(self) -> Text:
        """Enough whole lines to tell the layout, without reading the rest."""
        size = _START_BYTES
        while len(data := self._first(size)) == size:
            if wide := wide_encoding(data, self.stated_encoding):
                data = data.decode(wide, errors="replace").encode()
            check_line_lengths(Text(self.name, data))
            if b"\0" in data:
                decode(self.name, data)  # which refuses it
            whole_lines = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
            rows = len(list(itertools.islice(_DATA_LINE.finditer(whole_lines), _HEAD_ROWS)))
            if rows == _HEAD_ROWS or size > 4 * LONGEST_LINE:
                text = decode(self.name, whole_lines)
                text.detected.update({"encoding": wide} if wide else {})
                return replace(text.head(), complete=False)
            size *= 4
        check_line_lengths(self.text)
        return self.text.head()
