"""Cutting a text file that is too large to load into ranges of whole lines."""

import codecs
import os
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from .text import LINE_END, compression_of, open_bytes, wide_encoding

_CHUNK = 1 << 22


def utf8_chunks(path: Path, stated: str | None) -> Iterator[bytes]:
    with open_bytes(path) as stream:
        chunk = stream.read(_CHUNK)
        encoding = wide_encoding(chunk, stated)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            following = stream.read(_CHUNK)
            try:
                yield decoder.decode(chunk, final=not following).encode() if decoder else chunk
            except UnicodeError as error:
                raise InputError(f"{path} cannot be decoded ({error}); set the option encoding") from None
            chunk = following


def plain_copy(path: Path, stated: str | None, scratch: Path) -> Path:
    """A file that can be cut at any line end: this one, or an unpacked copy."""
    with path.open("rb") as file:
        if not compression_of(path) and not wide_encoding(file.read(256), stated):
            return path
    copy = scratch / f"text-{os.urandom(8).hex()}"
    with copy.open("wb") as file:
        file.writelines(utf8_chunks(path, stated))
    return copy


def line_spans(path: Path, piece_bytes: int, head_bytes: int) -> list[tuple[int, int]]:
    size, cuts = path.stat().st_size, [0]
    with path.open("rb") as file:
        at = max(piece_bytes, head_bytes)
        while at < size:
            file.seek(at)
            window = file.read(1 << 16)
            end = LINE_END.search(window)
            if end and end.end() < len(window):
                cuts.append(at + end.end())
                at += end.end() + piece_bytes
            else:
                at += max(len(window) - 1, 1)
    return list(zip(cuts, [*cuts[1:], size], strict=True))


def lines_before(path: Path, offset: int) -> int:
    lines, last = 0, b""
    with path.open("rb") as file:
        while chunk := file.read(min(offset, _CHUNK)):
            lines += chunk.count(b"\n") + chunk.count(b"\r") - (last + chunk).count(b"\r\n")
            offset, last = offset - len(chunk), chunk[-1:]
    return lines
