"""Results in plain words, and progress and warnings on standard error."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..arguments.sizes import format_bytes
from ..arguments.vocabulary import MOST_VISIBLE
from ..reporting.progress import Progress, logger
from ..reporting.rounding import chance_up, percent_down, percent_up, rounded_down, rounded_up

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
    allowed = f"±{percent_up(result['epsilon'])}"
    first = {
        "certified": f"Certified: every cut is within {allowed} of its weight.",
        "violated": f"Violated: a cut is outside ±{100 * result['epsilon']:.12g}% of its weight.",
        "not_refuted": f"Not refuted: no cut outside {allowed} was found, but not all are covered.",
    }[result["status"]]
    error = float("inf") if result["worst_error"] is None else result["worst_error"]
    lines = [
        first,
        f"The worst cut found is off by {percent_down(error)}. Its side has {_some(result['witness'])}",
    ]
    if result["bounds"]:
        (lower, upper), chance = result["bounds"], result["failure_probability"]
        doubt = f", except with probability {chance_up(chance)}" if chance else ""
        span = f"{rounded_down(lower, 4):.4g} and {rounded_up(math.inf if upper is None else upper, 4):.4g}"
        lines.append(f"Every cut keeps between {span} of its weight{doubt}.")
    return lines


def _sparsify_lines(result: Mapping[str, Any]) -> list[str]:
    before, after, vertices = result["edges_in"], result["edges_out"], result["vertices"]
    first = f"{before:,} edges in, {after:,} out ({_share(after, before)}), on {vertices:,} vertices."
    lines = [first, result["in_words"]]
    if visible := result.get("visible_clusters"):
        count = {1: "1 (no cluster stands above the noise)", MOST_VISIBLE: f"{MOST_VISIBLE} or more"}
        lines.append(f"Visible clusters: {count.get(visible, visible)}.")
    if result.get("signal_kept") is not None:
        lines.append(
            f"Signal kept: {percent_down(result['signal_kept'])} of the clusters that were asked for."
        )
    return lines


def _mincut_lines(result: Mapping[str, Any]) -> list[str]:
    missed = result["failure_probability"]
    doubt = f"a lighter one was missed with probability at most {chance_up(missed)}" if missed else "exact"
    lines = [f"Minimum cut {result['value']:.12g} ({doubt}).", f"Its side has {_some(result['side'])}"]
    if "count" in result:
        lines.append(f"Cuts listed: {result['count']:,}")
    return lines + [f"{cut['value']:.12g}  {_some(cut['side'])}" for cut in result.get("cuts", [])]


def _strengths_lines(result: Mapping[str, Any]) -> list[str]:
    span = f", from {result['least']:.6g} to {result['greatest']:.6g}" if result["edges"] else ""
    subject = f"{result['measure']} of {result['edges']:,} edges{span}."
    if result["exact"]:
        return [f"Exact {subject}"]
    side = "Upper" if result["measure"] == "sensitivity" else "Lower"
    doubt = f"All hold, except with probability {chance_up(result['failure_probability'])}."
    return [f"{side} bounds on the {subject}", doubt]


def _cut_values_lines(result: Mapping[str, Any]) -> list[str]:
    return [f"Cuts weighed: {len(result['values']):,}", *(f"{value:.12g}" for value in result["values"])]


def _size(result: Mapping[str, Any]) -> str:
    return f"{result['vertices']:,} vertices and {result['edges']:,} edges."


def _plan_lines(result: Mapping[str, Any]) -> list[str]:
    rows = [["method", "guarantee", "epsilon", "edges", "kept", "output", "working memory"]]
    for row in [*result["estimates"], *result.get("clusters", [])]:
        sizes = f"{row['edges']:,.0f}", _share(row["edges"], result["edges"])
        memory = format_bytes(row["output_bytes"]), format_bytes(row["working_bytes"])
        method = f"clusters={row['clusters']}" if row.get("clusters") else row["method"]
        rows.append([method, row["guarantee"], f"{row['epsilon']:g}", *sizes, *memory])
    return [_size(result), *_table(rows, left=2)]


_DESCRIBERS: dict[str, Callable[[Mapping[str, Any]], list[str]]] = {
    "sparsify": _sparsify_lines,
    "verify": _verify_lines,
    "mincut": _mincut_lines,
    "strengths": _strengths_lines,
    "gomory-hu": lambda result: [f"A Gomory-Hu tree of {_size(result)}"],
    "cut-values": _cut_values_lines,
    "plan": _plan_lines,
    "info": lambda result: [_size(result), *(line.rstrip() for line in _table(facts(result), left=2))],
}


def describe(task: str, result: Mapping[str, Any]) -> list[str]:
    """A task's result as lines. The first can stand alone."""
    return _DESCRIBERS[task](result)


def facts(values: Mapping[str, Any]) -> list[list[str]]:
    """Names and values as text, leaving out those that the size or the timings tell."""
    shown = {
        key: value for key, value in values.items() if key not in ("vertices", "edges") and value is not None
    }
    return [
        [key.replace("_", " "), repr(value) if key == "delimiter" else str(value)]
        for key, value in shown.items()
    ]
