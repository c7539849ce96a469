"""Cutting a text file that is too large to load into ranges of whole lines."""

import os
from pathlib import Path

from .text import LINE_END, TextFile, count_lines, wide_encoding

_CHUNK = 1 << 22


def plain_copy(file: TextFile, scratch: Path) -> Path:
    """A file that can be cut at any line end: this one, or an unpacked copy."""
    with file.path.open("rb") as raw:
        if not file.compression and not wide_encoding(raw.read(_CHUNK), file.encoding):
            return file.path
    copy = scratch / f"text-{os.urandom(8).hex()}"
    with copy.open("wb") as raw:
        raw.writelines(file.utf8_chunks())
    return copy


def line_spans(path: Path, piece_bytes: int, head_bytes: int) -> list[tuple[int, int]]:
    size = path.stat().st_size
    cuts = [0]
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
            lines += count_lines(last + chunk) - count_lines(last)
            offset -= len(chunk)
            last = chunk[-1:]
    return lines
