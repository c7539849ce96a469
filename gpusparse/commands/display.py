"""Results in plain words, and progress and warnings on standard error."""

import logging
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..progress import Progress, logger
from ..sizes import format_bytes

_QUIET_SECONDS = 2.0  # shorter work shows no progress
_LOG_SECONDS = 10.0  # between progress lines in a log file
_SHOWN_LABELS = 12


def printable(text: object) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def tell(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__(logging.INFO)
        self.prefix, self.seen = prefix, set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.seen:
            self.seen.add(message)
            tell(f"{self.prefix}{'warning: ' * (record.levelno >= logging.WARNING)}{message}")


@contextmanager
def reporting(name: str = "", live: bool = True) -> Iterator[Progress]:
    """Show each log message once, and yield a progress callback: a bar on a terminal, else rare lines."""
    prefix = f"{name}: " if name else ""
    handler, level, propagate = _Warnings(prefix), logger.level, logger.propagate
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
            tell(
                f"{prefix}{stage}"
                + (f", {done:,} of {total:,}" if total else f", step {done:,}" if done else "")
            )
            return
        bar = bar or _start_bar()
        description = printable(prefix + stage)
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


def _some(labels: list[Any]) -> str:
    shown = ", ".join(map(str, labels[:_SHOWN_LABELS])) + ", …" * (len(labels) > _SHOWN_LABELS)
    return f"{len(labels):,} {'vertex' if len(labels) == 1 else 'vertices'}: {shown}"


def _table(rows: list[list[str]], left: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row))
        for row in rows
    ]


def _share(part: float, whole: float) -> str:
    return f"{100 * part / whole:.3g}%" if whole else "100%"


def _verify_lines(result: Mapping[str, Any]) -> list[str]:
    allowed = f"±{100 * result['epsilon']:.3g}%"
    first = {
        "certified": f"Certified: every cut is within {allowed} of its weight.",
        "violated": f"Violated: a cut is outside {allowed} of its weight.",
        "not_refuted": f"Not refuted: no cut outside {allowed} was found, but that is not proved of all cuts.",
    }[result["status"]]
    error = float("inf") if result["worst_error"] is None else result["worst_error"]
    lines = [
        first,
        f"The worst cut found is off by {100 * error:.3g}%. Its side has {_some(result['witness'])}",
    ]
    if result["bounds"]:
        doubt = f", except with probability {result['failure_probability']:.2g}" * bool(
            result["failure_probability"]
        )
        lines.append(
            "Every cut keeps between {:.4g} and {:.4g} of its weight{}.".format(*result["bounds"], doubt)
        )
    return lines


def describe(task: str, result: Mapping[str, Any]) -> list[str]:
    """A task's result as lines. The first can stand alone."""
    if task == "sparsify":
        edges = f"{result['edges_in']:,} edges in, {result['edges_out']:,} out"
        return [
            f"{edges} ({_share(result['edges_out'], result['edges_in'])}), on {result['vertices']:,} vertices.",
            result["in_words"],
        ]
    if task == "verify":
        return _verify_lines(result)
    if task == "mincut":
        missed = result["failure_probability"]
        doubt = f"a lighter one was missed with probability at most {missed:.2g}" if missed else "exact"
        listed = [f"{cut['value']:.12g}  {_some(cut['side'])}" for cut in result.get("cuts", [])]
        count = [f"{result['count']:,} cuts in all."] if "count" in result else []
        return [
            f"Minimum cut {result['value']:.12g} ({doubt}).",
            *count,
            *(listed or [f"Its side has {_some(result['side'])}"]),
        ]
    if task == "strengths":
        kind = (
            "Exact"
            if result["exact"]
            else "Upper bounds on the"
            if result["measure"] == "sensitivity"
            else "Lower bounds on the"
        )
        span = f", from {result['least']:.6g} to {result['greatest']:.6g}" if result["edges"] else ""
        doubt = (
            []
            if result["exact"]
            else [f"All hold, except with probability {result['failure_probability']:.2g}."]
        )
        return [f"{kind} {result['measure']} of {result['edges']:,} edges{span}.", *doubt]
    if task == "gomory-hu":
        return [f"A Gomory-Hu tree of {result['edges']:,} edges on {result['vertices']:,} vertices."]
    if task == "cut-values":
        return [
            f"The weights of {len(result['values']):,} cuts:",
            *(f"{value:.12g}" for value in result["values"]),
        ]
    size = f"{result['vertices']:,} vertices and {result['edges']:,} edges."
    if task == "plan":
        rows = [["method", "guarantee", "epsilon", "edges", "kept", "output", "working memory"]]
        for row in result["estimates"]:
            sizes = f"{row['edges']:,.0f}", _share(row["edges"], result["edges"])
            memory = format_bytes(row["output_bytes"]), format_bytes(row["working_bytes"])
            rows.append([row["method"], row["guarantee"], f"{row['epsilon']:g}", *sizes, *memory])
        return [size, *_table(rows, left=2)]
    return [size, *(f"{line}".rstrip() for line in _table(facts(result), left=2))]


def facts(values: Mapping[str, Any]) -> list[list[str]]:
    """Names and values as text, leaving out those that the size or the timings tell."""
    shown = {
        key: value for key, value in values.items() if key not in ("vertices", "edges") and value is not None
    }
    return [
        [key.replace("_", " "), repr(value) if key == "delimiter" else str(value)]
        for key, value in shown.items()
    ]
