"""report.html: one self-contained page, with no script. A summary comes first, then each job's runs."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ... import __version__
from ...io.atomic import write_bytes
from ...reporting.progress import kind_of_warning
from ...reporting.text import html_text
from ..plots import BAND, COLOURS, sizes_figure, sweep_plot
from ..tasks import describe, figures
from .drawings import Drawings
from .records import Record
from .report_sections import badge, card, figure, output_link
from .runs import JobFile, Run
from .summary import status_of

VERSION = 1
_MOST_PLOTTED = 100  # each takes a fifth of a second, and 40 kB
_MOST_UNFOLDED = 3  # a job file with more runs starts folded


def _failures(done: list[Record]) -> Iterator[str]:
    """Runs that failed for one reason share a line."""
    by_reason: dict[str, list[str]] = {}
    for index, record in enumerate(done):
        if record["status"] != "done":
            reason = record["error"] or " ".join(describe(record["task"], record["result"])[:2])
            link = f'<a href="#run{index}">{html_text(record["name"])}</a>'
            by_reason.setdefault(reason.strip().splitlines()[-1], []).append(link)
    if by_reason:
        yield '<section class="failures"><h2>What went wrong</h2><ul>'
        for reason, links in by_reason.items():
            yield f'<li>{html_text(reason)}<div class="quiet">{", ".join(links)}</div></li>'
        yield "</ul></section>"


def _sweep(runs: list[Run], records: list[Record], drawings: Drawings) -> str:
    """Edges kept against ε; nothing unless the job varied ε or the budget."""
    lines: dict[str, list[tuple[float, float]]] = {}
    for run, record in zip(runs, records, strict=True):
        if (
            record["guarantee"]
            and record["guarantee"]["epsilon"] is not None
            and record["result"]["edges_in"]
        ):
            kept = record["result"]["edges_out"] / record["result"]["edges_in"]
            lines.setdefault(run.series, []).append((record["guarantee"]["epsilon"], kept))
    if max(map(len, lines.values()), default=0) < 2:
        return ""
    keys = (
        f'<span class="key"><i style="background:{colour}"></i>{html_text(name)}</span>'
        for name, colour in zip(lines, COLOURS, strict=False)
    )
    band = f"The median of {len(lines):,} inputs, in a band from percentile {BAND[0]} to {BAND[2]}"
    legend = " ".join(keys) if len(lines) <= len(COLOURS) else band
    caption = f"<strong>{html_text(runs[0].job.title)}</strong><br>{legend}"
    return figure(drawings.drawn(sweep_plot, list(lines.values())), "Edges kept against epsilon", caption)


def _badges(records: list[Record]) -> str:
    counts = Counter(map(status_of, records))
    return " ".join(badge(status, f"{count} {status}") for status, count in counts.items())


def _many_runs(job_file: JobFile, job: list[int], done: list[Record], drawings: Drawings) -> Iterator[str]:
    """One chart and the summed warnings, in place of a card for each run. Only failures keep theirs."""
    results = [done[index]["result"] for index in job if done[index]["guarantee"]]
    if results:
        sizes = ([result[key] for result in results] for key in ("edges_in", "edges_out"))
        plot, arguments, description, caption = sizes_figure(
            next(sizes), next(sizes), [result["guarantee"]["epsilon"] for result in results]
        )
        yield f'<div class="figures">{figure(drawings.drawn(plot, *arguments), description, caption)}</div>'
    kinds: dict[str, dict[str, str]] = {}
    for index in job:
        for text in done[index]["notes"]:
            kinds.setdefault(kind_of_warning(text), {})[done[index]["name"]] = text
    for texts in kinds.values():
        name, others = next(iter(texts)), f" and {len(texts) - 1:,} more" * (len(texts) > 1)
        yield f'<p class="note">{html_text(f"{name}{others}: {texts[name]}")}</p>'
    yield from (
        card(job_file, index, done[index], None, False) for index in job if done[index]["status"] != "done"
    )


def _page(job_file: JobFile, done: list[Record], drawings: Drawings) -> Iterator[str]:
    jobs = [
        list(indices)
        for _, indices in itertools.groupby(range(len(done)), lambda index: job_file.runs[index].job)
    ]
    plottable = [
        index
        for index, record in enumerate(done)
        if record["result"]
        and not job_file.runs[index].is_one_of_many
        and figures(record["task"], record["result"])
    ]
    plotted = set(plottable[:_MOST_PLOTTED])
    limit = f" · the first {_MOST_PLOTTED} results are plotted" if len(plottable) > _MOST_PLOTTED else ""
    yield f"<h1>{html_text(job_file.path.name)}</h1><p>{_badges(done)}</p>"
    yield f'<p class="quiet">gpusparse {__version__} · <a href="summary.csv">summary.csv</a>{limit}</p>'
    yield from _failures(done)
    charts = "".join(
        _sweep([job_file.runs[p] for p in job], [done[p] for p in job], drawings) for job in jobs
    )
    if charts:
        yield f'<section><h2>Edges kept against ε</h2><div class="figures">{charts}</div></section>'
    links = [
        link
        for run, record in zip(job_file.runs, done, strict=True)
        if (link := output_link(job_file, run, record))
    ]
    if links:
        state = " open" if len(links) <= 2 * _MOST_UNFOLDED else ""
        yield f"<section><details{state}><summary><h2>Outputs ({len(links):,})</h2></summary>"
        yield f'<ul class="outputs">{"".join(f"<li>{link}</li>" for link in links)}</ul></details></section>'
    for job in jobs:
        title = html_text(job_file.runs[job[0]].job.title)
        yield f"<section><h2>{title} {_badges([done[p] for p in job])}</h2>"
        if job_file.runs[job[0]].is_one_of_many:
            yield from _many_runs(job_file, job, done, drawings)
        else:
            unfolded = len(done) <= _MOST_UNFOLDED
            yield from (
                card(job_file, at, done[at], drawings if at in plotted else None, unfolded) for at in job
            )
        yield "</section>"


def write(job_file: JobFile, done: list[Record]) -> None:
    drawings = Drawings(job_file.output_dir / ".plots")
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="gpusparse-report-version" content="{VERSION}">',
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">",
        f"<title>{html_text(job_file.path.name)} · gpusparse</title>",
        f"<style>{Path(__file__).with_suffix('.css').read_text('utf-8')}</style></head><body><main>",
        *_page(job_file, done, drawings),
        "</main></body></html>",
    ]
    write_bytes(job_file.report_path, "\n".join(page).encode())
    drawings.remove_unused()
