"""How algorithms report: stages with their times, progress within a stage, and notes."""

import functools
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

Progress = Callable[[str, int, int | None], None]
"""Called with the stage's name, the steps done, and their total where it is known."""

_NO_DIGITS = str.maketrans("", "", "0123456789,-")

logger = logging.getLogger("gpusparse")


@dataclass
class Journal:
    callback: Progress | None = None
    stage: str | None = None
    timings: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)
_muted = ContextVar("muted", default=False)
_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def journal(callback: Progress | None = None) -> Iterator[Journal]:
    """Collect the times and notes of a call. An enclosing journal receives them too."""
    outer = _current.get()
    inner = Journal(callback or (outer.callback if outer else None))
    token = _current.set(inner)
    try:
        yield inner
    finally:
        _current.reset(token)
        if outer:
            outer.notes += inner.notes
            for name, seconds in inner.timings.items():
                outer.timings[name] = outer.timings.get(name, 0.0) + seconds


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Time a stage. One that starts inside another counts toward the outer one."""
    current = _current.get()
    if current is None or current.stage is not None:
        yield
        return
    current.stage = name
    start = time.perf_counter()
    try:
        advance(0)
        yield
    finally:
        current.timings[name] = current.timings.get(name, 0.0) + time.perf_counter() - start
        current.stage = None


def advance(done: int, total: int | None = None, detail: str = "") -> None:
    current = _current.get()
    if current and current.callback and current.stage:
        current.callback(f"{current.stage}: {detail}" if detail else current.stage, done, total)


@contextmanager
def muted() -> Iterator[None]:
    """Drop the notes of work that is only a trial."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


@contextmanager
def logged_only() -> Iterator[None]:
    """Notes are logged, but are not among those of the call's result."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect the warnings of one graph among many. They reach neither the log nor an enclosing journal."""
    token = _held.set(held := list[str]())
    try:
        with logged_only():
            yield held
    finally:
        _held.reset(token)


def kind_of_warning(text: str) -> str:
    """The text without its numbers, quoted names and paths."""
    return _without_names(text.translate(_NO_DIGITS))


@functools.lru_cache(256)
def _without_names(text: str) -> str:
    return re.sub(r"'[^']*'|\S*/\S*|\S+\.\w+:?", "", text)


def note(message: str, level: int = logging.WARNING) -> None:
    if _muted.get():
        return
    if (held := _held.get()) is None:
        logger.log(level, "%s", message)
    elif level >= logging.WARNING:
        held.append(message)
    if current := _current.get():
        current.notes.append(message)
