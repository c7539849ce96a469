"""Checking that no run of a job file would overwrite an input, or another run's output."""

import functools
import os
from pathlib import Path

from ..inputs import with_sidecar
from . import records
from .runs import JobFile, Run


def path_conflicts(job_file: JobFile) -> list[tuple[int, str]]:
    """Faults, with their lines, where an output would overwrite an input or another output."""

    @functools.cache
    def key_of(path: Path) -> str:
        """Some file systems ignore case."""
        return os.path.realpath(path).casefold()

    faults = []
    reserved = {key_of(path) for path in (job_file.path, job_file.summary_path, job_file.report_path)}
    names: dict[str, Run] = {}
    for run in job_file.runs:
        if (other := names.setdefault(run.slug.casefold(), run)) is not run:
            faults.append((run.line, f"the name {run.name!r} is also that of the job on line {other.line}"))
        reserved.add(key_of(job_file.record_path(run)))
    writers: dict[str, tuple[int, Run]] = {}
    for order, run in enumerate(job_file.runs):
        for output, key in ((path, each.casefold()) for path in run.outputs for each in with_sidecar(path)):
            if key in reserved:
                faults.append(
                    (
                        run.line,
                        f"the output {output} would overwrite the job file, a record or the report",
                    )
                )
            elif (other := writers.setdefault(key, (order, run))[1]) is not run:
                hint = "; put {name} in it to give each run its own" if other.line == run.line else ""
                faults.append(
                    (
                        run.line,
                        f"the output {output} is also that of {other.name!r} on line {other.line}{hint}",
                    )
                )
                break
    folders = map(Path, {os.path.dirname(key) for key in (*writers, key_of(job_file.report_path))})
    written_inside = {key_of(parent) for folder in folders for parent in (folder, *folder.parents)}
    for order, run in enumerate(job_file.runs):
        for path in run.inputs:
            position, writer = writers.get(key_of(path), (0, None))
            # A job may read what an earlier one makes, but no job may replace a file that it did not make.
            chained = (
                writer and position < order and (not os.path.exists(path) or records.made(job_file, writer))
            )
            if writer and not chained:
                faults.append(
                    (
                        writer.line,
                        f"the output of {writer.name!r} would overwrite {path}, an input of {run.name!r}",
                    )
                )
            elif key_of(path) in reserved or key_of(path) in written_inside:
                faults.append((run.line, f"the jobs would write over or into their input {path}"))
    return faults
