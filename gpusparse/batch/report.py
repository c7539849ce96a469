"""report.html: one self-contained page, with no script."""

import base64
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

from .. import __version__
from ..commands.display import describe, facts, printable
from ..io.atomic import write_bytes
from ..reporting.rounding import percent_up
from .plots import cut_plot
from .records import Record
from .runs import Batch
from .summary import status_of, tally

VERSION = 1
MOST_LINES = 40
_MOST_PLOTS = 100  # each takes a fifth of a second, and 60 kB


def _text(value: object) -> str:
    return escape(printable(value))


def _badge(record: Record) -> str:
    return f'<span class="status {_text(status_of(record))}">{_text(status_of(record))}</span>'


def _overview_row(place: int, record: Record) -> str:
    result, guarantee = record["result"] or {}, record["guarantee"]
    counts = (result.get("edges_in", result.get("edges")), result.get("edges_out"))
    outcome = result.get("status", "").replace("_", " ") or (
        f"cut {result['value']:.6g}" if "value" in result else ""
    )
    if guarantee:
        outcome = guarantee["kind"] + (
            f" ±{percent_up(guarantee['epsilon'] or 0)}" if guarantee["kind"] != "none" else ""
        )
    return (
        f'<tr><td><a href="#run{place}">{_text(record["name"])}</a></td><td class="word">'
        f"{_text(record['task'])}</td>"
        f"<td>{_badge(record)}</td>"
        + "".join(f'<td class="number">{"" if count is None else f"{count:,}"}</td>' for count in counts)
        + f'<td class="word">{_text(outcome)}</td><td class="number">{record["seconds"] or 0:.2f} s</td></tr>'
    )


def _bars(title: str, values: Mapping[str, float], form: str, style: str = "") -> str:
    longest = max(values.values()) or 1
    rows = (
        f'<tr><td>{_text(name)}</td><td class="number">{form.format(value)}</td>'
        f'<td><div class="bar" style="width:{100 * value / longest:.1f}%"></div></td></tr>'
        for name, value in values.items()
    )
    return f'<h3>{title}</h3><table class="bars {style}">{"".join(rows)}</table>'


def _details(title: str, values: Mapping[str, Any]) -> str:
    rows = "".join(f"<tr><td>{_text(name)}</td><td>{_text(value)}</td></tr>" for name, value in facts(values))
    return f"<details><summary>{title}</summary><table>{rows}</table></details>" if rows else ""


def _section(place: int, record: Record, plotted: bool) -> Iterator[str]:
    result, settings = record["result"] or {}, record["settings"]
    yield f'<section id="run{place}"><h2>{_text(record["name"])} {_badge(record)}</h2>'
    source = settings["input"]
    source = f"a generated {source['generate']} graph" if isinstance(source, dict) else source
    ends = f"{source}" + (f" → {settings['output']}" if settings.get("output") and result else "")
    yield (
        f'<p class="quiet">{_text(ends)}{_text(" · on " + record["device"]) if record["device"] else ""}</p>'
    )
    if record["error"]:
        yield f'<pre class="error">{_text(record["error"])}</pre>'
    else:
        first, *rest = describe(record["task"], result)
        yield f"<p><strong>{_text(first)}</strong></p>"
        if record["task"] in ("plan", "info", "cut-values") or len(rest) > 3:
            yield "<pre>{}</pre>".format(_text("\n".join(rest[:MOST_LINES])))
        else:
            yield from (f"<p>{_text(line)}</p>" for line in rest)
    yield from (f'<p class="note">{_text(note)}</p>' for note in record["notes"])
    if record["guarantee"]:
        yield _bars("Edges", {"before": result["edges_in"], "after": result["edges_out"]}, "{:,}")
        if plotted and (cuts := result["cuts"])["original"]:
            image = base64.b64encode(
                cut_plot(cuts["original"], cuts["sparse"], record["guarantee"]["epsilon"])
            ).decode()
            yield f"<h3>{len(cuts['original'])} sample cuts: single vertices, clusters and random sets</h3>"
            yield (
                '<img alt="Cut weights of the sparsifier against the original" '
                f'src="data:image/svg+xml;base64,{image}">'
            )
    if record["timings"] and result:
        yield _bars("Time by stage", record["timings"], "{:.3f} s", "times")
    yield (
        _details("How the input was read", result.get("reading", {}))
        + _details("Settings", settings)
        + "</section>"
    )


def write(batch: Batch, done: list[Record]) -> None:
    plottable = [place for place, record in enumerate(done) if record["guarantee"]]
    plotted = set(plottable[:_MOST_PLOTS])
    limit = f" · the first {_MOST_PLOTS} sparsifiers are plotted" if len(plottable) > _MOST_PLOTS else ""
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="gpusparse-report-version" content="{VERSION}">',
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">",
        f"<title>{_text(batch.path.name)} · gpusparse</title>",
        f"<style>{Path(__file__).with_suffix('.css').read_text('utf-8')}</style></head><body><main>",
        f'<h1>{_text(batch.path.name)}</h1><p class="quiet">{_text(tally(done))} · gpusparse '
        f"{__version__}{limit}</p>",
        '<section><table class="overview"><tr><th>Run</th><th>Task</th><th>Status</th><th '
        'class="number">Edges before</th>'
        '<th class="number">Edges after</th><th>Result</th><th class="number">Time</th></tr>',
        *(_overview_row(place, record) for place, record in enumerate(done)),
        "</table></section>",
        *(part for place, record in enumerate(done) for part in _section(place, record, place in plotted)),
        "</main></body></html>",
    ]
    write_bytes(batch.report_path, "\n".join(page).encode())
