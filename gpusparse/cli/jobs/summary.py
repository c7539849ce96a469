"""summary.csv: one row a run, safe to open in a spreadsheet."""

import csv
import io
from collections import Counter
from typing import Any

from ...io.atomic import write_bytes
from ...io.labels import is_formula
from ..tasks import describe
from .records import Record
from .runs import JobFile

VERSION = 1


def status_of(record: Record) -> str:
    return "skipped" if record.get("skipped") else record["status"]


def tally(done: list[Record]) -> str:
    return ", ".join(f"{count} {status}" for status, count in Counter(map(status_of, done)).items())


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and is_formula(cell) else cell


def _row(record: Record) -> dict[str, Any]:
    result = record["result"] or {}
    guarantee = record["guarantee"] or {}
    settings = record["settings"]
    return {
        "name": record["name"],
        "task": record["task"],
        "status": record["status"],
        "input": str(settings["input"]),
        "output": settings.get("output"),
        "vertices": result.get("vertices"),
        "edges_in": result.get("edges_in", result.get("edges")),
        "edges_out": result.get("edges_out"),
        "guarantee": guarantee.get("kind", result.get("status")),
        "epsilon": (guarantee or result).get("epsilon"),
        "failure_probability": (guarantee or result).get("failure_probability"),
        "value": result.get("value"),
        "seed": record["seed"],
        "device": record["device"],
        "seconds": record["seconds"] and round(record["seconds"], 3),
        "message": record["error"] or describe(record["task"], result)[0],
        "version": VERSION,
        # Later columns come last, so that those before keep their places.
        "visible_clusters": result.get("visible_clusters"),
        "signal_kept": result.get("signal_kept"),
    }


def write(job_file: JobFile, done: list[Record]) -> None:
    rows = [_row(record) for record in done]
    text = io.StringIO()
    csv.writer(text).writerows([list(rows[0]), *([_as_text(cell) for cell in row.values()] for row in rows)])
    write_bytes(job_file.summary_path, text.getvalue().encode(errors="backslashreplace"))
