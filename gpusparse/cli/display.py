"""Progress and warnings on standard error, and facts as text."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..reporting.progress import Progress, logger
from ..reporting.text import printable

_QUIET_SECONDS = 2.0  # shorter work shows no progress
_LOG_SECONDS = 10.0  # between progress lines in a log file


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def __init__(self, prefix: str, is_shown: Callable[[str], bool]) -> None:
        super().__init__(logging.INFO)
        self.prefix, self.is_shown = prefix, is_shown
        self.seen = set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if self.prefix and record.getMessage().startswith("device auto"):  # a job file names its device once
            return
        if (message := record.getMessage()) not in self.seen:
            self.seen.add(message)
            if record.levelno < logging.WARNING:
                tell(f"{self.prefix}{message}")
            elif self.is_shown(message):
                tell(f"{self.prefix}warning: {message}")


@contextmanager
def reporting(
    name: str = "", live: bool = True, suffix: str = "", is_shown: Callable[[str], bool] = bool
) -> Iterator[Progress]:
    """Show each log message once, and yield a progress callback: a bar on a terminal, else rare lines.

    `is_shown` is asked about each warning.
    """
    prefix = f"{name}: " if name else ""
    handler = _Warnings(prefix, is_shown)
    level = logger.level
    propagate = logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    bar: Any = None
    due = time.monotonic() + _QUIET_SECONDS

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if not (live and sys.stderr.isatty()):
            due = time.monotonic() + _LOG_SECONDS
            tell(f"{prefix}{stage}{_steps(done, total)}{suffix}")
            return
        bar = bar or _start_bar()
        description = printable(prefix + stage + suffix)
        if not bar.tasks or (bar.tasks[0].description, bar.tasks[0].total) != (description, total):
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(description, total=total)
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield show
    finally:
        if bar:
            bar.stop()
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def _steps(done: int, total: int | None) -> str:
    if total:
        return f", {done:,} of {total:,}"
    return f", step {done:,}" if done else ""


def _start_bar() -> Any:
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
    )
    bar = progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    )
    bar.start()
    return bar


def size_in_words(result: Mapping[str, Any]) -> str:
    return f"{result['vertices']:,} vertices and {result['edges']:,} edges."


def facts(values: Mapping[str, Any]) -> list[list[str]]:
    """Names and values as text, leaving out those that the size or the timings tell."""
    shown = {
        key: value for key, value in values.items() if key not in ("vertices", "edges") and value is not None
    }
    return [
        [key.replace("_", " "), repr(value) if key == "delimiter" else str(value)]
        for key, value in shown.items()
    ]
