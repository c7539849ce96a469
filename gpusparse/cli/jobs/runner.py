"""A job file from start to end: here in child processes, or spread over Dask workers."""

import functools
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from ...errors import DeviceError, Error, InputError, OutputError
from ...storage.cluster import connect, started
from ..inputs import source_key
from ..options import TASKS
from ..tasks import describe
from . import children, expansion, records, report, summary, together, worker
from .progress import RunCounter
from .records import Record
from .report_sections import MOST_LINES
from .runs import JobFile, Run

Pending = Callable[[], list[Record]]
Submit = Callable[[JobFile], Pending]


def run_file(
    path: Path, force: bool, dry_run: bool, cluster: str | None
) -> tuple[dict[str, Any], list[str], bool]:
    """The data for --json, the closing summary, and whether every run succeeded."""
    job_file = expansion.load(path)
    start = time.perf_counter()
    cluster = cluster or job_file.cluster
    if cluster and any(run.settings.get("cluster") for run in job_file.runs):
        raise InputError("either spread the jobs over a cluster, or give single jobs one; not both")
    for run in job_file.runs:
        records.load(job_file, run)  # a newer release's record is refused before any work
    if dry_run:
        return _preview(job_file, force)
    with _exclusive(job_file.output_dir):
        with ExitStack() as stack:
            found, by_name = dict[str, Record](), {run.name: run for run in job_file.runs}
            processes = 1 if cluster else together.processes_for(job_file.runs)
            counter, is_spread = RunCounter(job_file.runs, processes), bool(cluster) or processes > 1
            submit = _submitter(stack, cluster, processes, counter)
            for wave in _waves(job_file):
                failed = [run for run in job_file.runs if found.get(run.name, {}).get("status") == "failed"]
                for record, told in _run_wave(wave, _by_output(failed), force, submit, counter):
                    counter.count(by_name[record["name"]], record, is_spread or not told, is_spread)
                    found[record["name"]] = {key: record[key] for key in record if key != "warnings"}
            counter.close()
        done = [found[run.name] for run in job_file.runs]
        summary.write(job_file, done)
        report.write(job_file, done)
    lines = [line for record in done for line in _lines(record)]
    tally = summary.tally(done)
    lines.append(
        f"{tally} in {time.perf_counter() - start:.1f} s. Report: {os.path.relpath(job_file.report_path)}"
    )
    data = {"runs": done, "summary": str(job_file.summary_path), "report": str(job_file.report_path)}
    return data, lines, all(record["status"] == "done" for record in done)


def _lines(record: Record) -> list[str]:
    if record["status"] == "failed":
        return [f"{record['name']}: failed: {record['error']}"]
    first, *rest = describe(record["task"], record["result"])
    closing = (
        "Skipped: finished earlier, and nothing has changed."
        if record.get("skipped")
        else f"Took {record['seconds']:.2f} s."
    )
    return [f"{record['name']}: {first}", *(f"  {line}" for line in [*rest[:MOST_LINES], closing])]


def _preview(job_file: JobFile, force: bool) -> tuple[dict[str, Any], list[str], bool]:
    planned = []
    lines = []
    coming = set[Path]()
    failing = dict[str, Run]()
    digest = functools.cache(records.content_digest)
    for run in job_file.runs:
        record = records.begin(job_file, run)
        action = "run"
        try:
            if cause := _stale_input(run, failing):
                raise InputError(cause)
            if not coming & set(run.inputs):
                for path in run.inputs:
                    digest(path)  # which refuses a file that cannot be read
                action = "skip" if not force and records.finished(job_file, run, digest) else "run"
        except Error as error:
            action = "fail"
            failing |= _by_output([run])
            record["error"] = str(error)
        coming.update(run.outputs if action == "run" else [])
        planned.append(
            {key: record[key] for key in ("name", "task", "settings", "error")} | {"action": action}
        )
        ends = f"{record['settings']['input']}" + (
            f" -> {record['settings']['output']}" if run.output else ""
        )
        lines.append(f"would {action} {run.name}: {record['error'] or f'{run.task} {ends}'}")
    return {"runs": planned}, lines, True


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / ".lock", blocking=False))
        except filelock.Timeout:
            raise OutputError(f"another job file is writing to {folder}") from None
        except OSError as error:
            raise OutputError(f"cannot write to {folder}: {error.strerror}") from None
        yield


def _submitter(stack: ExitStack, cluster: str | None, processes: int, counter: RunCounter) -> Submit:
    if processes > 1:
        return stack.enter_context(closing(children.ChildPool(processes))).submit
    if cluster is None:
        child = stack.enter_context(closing(children.Child()))
        return lambda group: functools.partial(child.execute, group, counter)
    client = stack.enter_context(connect(cluster, "auto"))
    return lambda group: started(client, functools.partial(worker.execute, group, None))


def _waves(job_file: JobFile) -> list[list[JobFile]]:
    """Runs grouped by input. One that reads another's output comes in a later wave."""
    waves: dict[int, dict[str, list[Run]]] = {}
    ready: dict[str, int] = {}
    for run in job_file.runs:
        wave = max((ready.get(os.path.realpath(path), 0) for path in run.inputs), default=0)
        waves.setdefault(wave, {}).setdefault(source_key(TASKS[run.task], run.settings), []).append(run)
        ready |= dict.fromkeys(map(os.path.realpath, run.outputs), wave + 1)
    return [[replace(job_file, runs=runs) for runs in waves[wave].values()] for wave in sorted(waves)]


def _by_output(runs: list[Run]) -> dict[str, Run]:
    return {os.path.realpath(path): run for run in runs for path in run.outputs}


def _stale_input(run: Run, failed: dict[str, Run]) -> str | None:
    """Why a run must fail, if a failed one should have written its input. An older file may lie there."""
    for path in run.inputs:
        if writer := failed.get(os.path.realpath(path)):
            return f"it waited for the job {writer.name!r}, which failed and so did not write {path.name}"
    return None


def _run_wave(
    wave: list[JobFile], failed: dict[str, Run], force: bool, submit: Submit, counter: RunCounter
) -> Iterator[tuple[Record, bool]]:
    """The wave's records, and whether each came from a worker."""
    groups, digest = [], functools.cache(records.content_digest)
    for group in wave:
        ready = []
        for run in group.runs:
            if cause := _stale_input(run, failed):
                record = records.begin(group, run) | {"status": "failed", "error": cause}
                yield worker.close(group, run, record), False
            elif not force and (stored := records.finished(group, run, digest)):
                yield stored | {"skipped": True}, False
            else:
                ready.append(run)
                continue
            counter.forecast_after([run], were_skipped=True)
        groups += [ready] if ready else []
    submitted = [replace(wave[0], runs=runs) for runs in together.merged(groups)]
    stamps = {run.name: records.stamp(group, run) for group in submitted for run in group.runs}
    for group, pending in [(group, submit(group)) for group in submitted]:
        yield from _collect(group, pending, submit, stamps)
        counter.forecast_after(group.runs)


def _collect(
    group: JobFile, pending: Pending, submit: Submit, stamps: dict[str, object]
) -> Iterator[tuple[Record, bool]]:
    """A group's records, and whether each came from a worker.

    Where the worker dies, the run at hand fails and the others go on. `stamps` tell the records that it wrote
    from those of an earlier invocation.
    """
    while group.runs:
        try:
            yield from ((record, True) for record in pending())
            return
        except DeviceError as death:
            left = list(group.runs)
            while left:
                run = left.pop(0)
                record = records.load(group, run) if records.stamp(group, run) != stamps[run.name] else None
                if record is None or record["status"] == "running":
                    failed = records.begin(group, run) | {"status": "failed", "error": str(death)}
                    yield worker.close(group, run, failed), False
                    break
                yield record, True
            if (group := replace(group, runs=left)).runs:
                pending = submit(group)
