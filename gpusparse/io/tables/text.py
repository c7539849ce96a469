"""Text files as people save them, turned into UTF-8 bytes."""

import codecs
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ...reporting.progress import note

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
LINE_END = re.compile(rb"\r\n|\r|\n")
_SIGNATURES = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\x28\xb5\x2f\xfd": "zstd"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 1 << 16
_HEAD_ROWS = 24
_DATA_LINE = re.compile(rb"[\r\n][ \t]*[^#%\s]")


class LineError(InputError):
    def __init__(self, name: str, line: int, cause: str) -> None:
        super().__init__(name, line, cause)
        self.name, self.line, self.cause = name, line, cause

    def __str__(self) -> str:
        return f"{self.name}, line {self.line}: {self.cause}"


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
        after = max(self.start + _HEAD_BYTES, rows[-1].end() if rows else 0)
        end = LINE_END.search(self.data, after)
        return replace(self, data=self.data[: end.end()], complete=False) if end else self

    def lines(self) -> list[str]:
        return [line.decode() for line in LINE_END.split(self.view)]


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(12)
    return next((name for signature, name in _SIGNATURES.items() if re.match(signature, start)), None)


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    compression = compression_of(path)
    with path.open("rb") as file:
        if compression is None:
            yield file
            return
        try:
            yield pa.CompressedInputStream(pa.PythonFile(file, mode="r"), compression)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: the {compression} data is damaged or cut short ({error})") from None


def wide_encoding(start: bytes, stated: str | None) -> str | None:
    """The encoding, if it is stated or is one in which a byte is not a character."""
    if stated:
        return stated
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:256:2], start[1:256:2]
    if len(odd) > 1 and max(even.count(0), odd.count(0)) > 0.7 * len(odd) > min(even.count(0), odd.count(0)):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return None


def decode(name: str, data: bytes, stated: str | None = None) -> Text:
    encoding, plain, has_nulls = wide_encoding(data, stated), data.isascii(), b"\0" in data
    try:
        if encoding:
            data = data.decode(encoding).encode()
            plain, has_nulls = False, b"\0" in data
        elif not plain and not has_nulls:
            try:
                data.decode()
            except UnicodeError:
                encoding, data = "windows-1252", data.decode("windows-1252").encode()
                note(f"{name} is not UTF-8, and is read as Windows-1252; the option encoding names another")
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded ({error}); set the option encoding") from None
    if has_nulls:
        raise InputError(f"{name} is not text, nor a binary format that gpusparse reads (parquet, npy, npz)")
    if not plain and codecs.BOM_UTF8 in data:  # joined files carry marks inside
        data = re.sub(rb"(?m)^(\xef\xbb\xbf)+", b"", data)
    return Text(name, data.removesuffix(b"\x1a"), detected={"encoding": encoding or "utf-8"})


def load_text(path: Path, encoding: str | None = None) -> Text:
    with open_bytes(path) as stream:
        text = decode(str(path), stream.read(), encoding)
    if compression := compression_of(path):
        text.detected["compression"] = compression
    return text


def load_head(path: Path, encoding: str | None = None) -> Text:
    """The head of a file, without reading the rest."""
    size = 16 * _HEAD_BYTES
    while True:
        with open_bytes(path) as stream:
            data = stream.read(size)
        if len(data) < size:
            return load_text(path, encoding).head()
        if wide := wide_encoding(data, encoding):
            data = data.decode(wide, errors="replace").encode()
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        if len(list(itertools.islice(_DATA_LINE.finditer(data), _HEAD_ROWS))) == _HEAD_ROWS or size > 1 << 25:
            text = decode(str(path), data or b"\0")
            text.detected.update({"encoding": wide} if wide else {})
            return replace(text.head(), complete=False)
        size *= 4
