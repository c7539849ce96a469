"""Work in portions that follow the device's free memory."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ..errors import OutOfMemoryError
from ..reporting.progress import advance
from ..reporting.sizes import format_bytes
from .base import Backend

T = TypeVar("T")


def in_portions(
    backend: Backend,
    work: Callable[[int, int], T],
    total: int,
    bytes_each: float,
    *,
    budget: int | None = None,
    least: int = 1,
    most: int | None = None,
) -> Iterator[T]:
    """Yield work(first, count) over `total` items, halving the portion whenever memory runs out.

    `work` must leave nothing behind when it fails.
    """
    fitting = min(int((budget or backend.portion_bytes()) / max(bytes_each, 1)), most or total)
    size = total if fitting >= total else max(1 << max(fitting.bit_length() - 1, 0), least)
    done = 0
    while done < total:
        count = min(size, total - done)
        try:
            result = work(done, count)
        except MemoryError:
            if count <= least:
                raise OutOfMemoryError(
                    f"out of memory on {backend.name}: the smallest portion needs about "
                    f"{format_bytes(bytes_each * count)}, and {format_bytes(backend.free_bytes())} are free"
                ) from None
            size = max(count // 2, least)
            continue
        done += count
        advance(done, total)
        yield result
