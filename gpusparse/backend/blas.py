"""Limits on the threads of BLAS. Its setting holds for the whole process, so overlapping calls share it."""

import functools
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from .library import thread_count

_lock = threading.Lock()
_limits: list[int] = []  # those in force, in any thread
_original: list[int] = []  # each library's threads before the first of them


@functools.cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _apply() -> None:
    for library, threads in zip(_libraries(), _original, strict=True):
        if (wanted := min([threads, *_limits])) != library.num_threads:
            library.set_num_threads(wanted)


@contextmanager
def _limited(threads: int) -> Iterator[None]:
    """The lowest limit holds, and the last one to end restores the user's setting."""
    with _lock:
        if not _limits:
            _original[:] = [library.num_threads for library in _libraries()]
        _limits.append(threads)
        _apply()
    try:
        yield
    finally:
        with _lock:
            _limits.remove(threads)
            _apply()


def single_threaded_blas() -> AbstractContextManager[None]:
    """For small products, or for those on our own threads. BLAS's threads would only spin there."""
    return _limited(1)


def blas_thread_limit() -> AbstractContextManager[None]:
    """Limits BLAS to `thread_count`, since BLAS ignores a container's quota."""
    return _limited(thread_count())
