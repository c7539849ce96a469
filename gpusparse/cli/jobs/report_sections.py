"""One run in the report: a line that unfolds to its details."""

import base64
import os
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

from ...reporting.rounding import percent_up
from ...reporting.sentences import factors_in_words
from ...reporting.text import html_text, share
from ...vocabulary import POOR_EPSILON
from ..display import facts
from ..tasks import describe, figures, module_of
from .drawings import Drawings
from .records import Record
from .runs import JobFile, Run
from .summary import status_of

MOST_LINES = 40
_MOST_PARAGRAPHS = 3


def badge(status: str, text: str | None = None) -> str:
    return f'<span class="status {html_text(status)}">{html_text(text or status)}</span>'


def figure(svg: bytes, description: str, caption: str) -> str:
    """`caption` is HTML."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<figure><img alt="{description}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def output_link(job_file: JobFile, run: Run, record: Record) -> str:
    if run.output is None or record["status"] == "failed":
        return ""
    # The leading dot keeps a name with a colon from being a scheme.
    targets = {
        path.name: quote(os.fsencode(os.path.relpath(path, job_file.output_dir))) for path in run.outputs
    }
    return ", ".join(f'<a href="./{target}">{html_text(name)}</a>' for name, target in targets.items())


def card(job_file: JobFile, index: int, record: Record, drawings: Drawings | None, unfolded: bool) -> str:
    """Without `drawings`, it has no plots."""
    run = job_file.runs[index]
    head = (
        f'<summary><span class="name">{html_text(record["name"])}</span> {badge(status_of(record))} '
        f'<span class="quiet">{html_text(_outcome(record))}</span></summary>'
    )
    body = "".join(_body(record, output_link(job_file, run, record), drawings))
    state = " open" if unfolded else ""
    return f'<details class="run"{state}>{head}<div id="run{index}">{body}</div></details>'


def _outcome(record: Record) -> str:
    result, guarantee = record["result"], record["guarantee"]
    if record["error"]:
        return ""
    if not guarantee:
        return describe(record["task"], result)[0]
    claim = f"{guarantee['kind']} ±{percent_up(guarantee['epsilon'] or 0)}"
    is_wide = (guarantee["epsilon"] or 0) > POOR_EPSILON or result.get("grown_tree")
    if is_wide and all(isinstance(bound, float) for bound in result.get("bounds", [None])):
        tree = "a grown tree, " * bool(result.get("grown_tree"))
        claim = f"{tree}{guarantee['kind']} {factors_in_words(result['bounds'])}"
    kept = (
        f"{result['edges_out']:,} of {result['edges_in']:,} edges "
        f"({share(result['edges_out'], result['edges_in'])})"
    )
    return f"{kept}, {'no guarantee' if guarantee['kind'] == 'none' else claim}"


def _body(record: Record, link: str, drawings: Drawings | None) -> Iterator[str]:
    result = record["result"] or {}
    source = record["settings"]["input"]
    source = f"generated: {source['generate']}" if isinstance(source, dict) else source
    took = f" · {record['seconds']:.2f} s on {html_text(record['device'])}" if record["device"] else ""
    output = f" → {link}" if link else ""
    yield f'<p class="quiet">{html_text(source)}{output}{took}</p>'
    yield f'<pre class="error">{html_text(record["error"])}</pre>' if record["error"] else _findings(record)
    yield from (f'<p class="note">{html_text(note)}</p>' for note in record["notes"])
    if drawings:
        drawn = (
            figure(drawings.drawn(plot, *arguments), description, html_text(caption))
            for plot, arguments, description, caption in figures(record["task"], result)
        )
        yield f'<div class="figures">{"".join(drawn)}</div>'
    yield _facts("Time by stage", {stage: f"{seconds:.3f} s" for stage, seconds in record["timings"].items()})
    yield _facts("How the input was read", result.get("reading", {}))
    yield _facts("Settings", record["settings"])


def _findings(record: Record) -> str:
    """What the task found, after the first line, which the card's head has shown."""
    task = module_of(record["task"])
    if hasattr(task, "table"):
        header, *rows = task.table(record["result"])
        cells = (f"<tr>{''.join(f'<td>{html_text(cell)}</td>' for cell in row)}</tr>" for row in rows)
        head = f"<tr>{''.join(f'<th>{html_text(cell)}</th>' for cell in header)}</tr>"
        return f'<table class="modules">{head}{"".join(cells)}</table>' if rows else ""
    lines = task.describe(record["result"])[1 : MOST_LINES + 1]
    if getattr(task, "PREFORMATTED", False) or len(lines) > _MOST_PARAGRAPHS:
        return "<pre>{}</pre>".format(html_text("\n".join(lines)))
    return "".join(f"<p>{html_text(line)}</p>" for line in lines)


def _facts(title: str, values: Mapping[str, Any]) -> str:
    rows = "".join(
        f"<tr><td>{html_text(name)}</td><td>{html_text(value)}</td></tr>" for name, value in facts(values)
    )
    return f'<details class="facts"><summary>{title}</summary><table>{rows}</table></details>' if rows else ""
