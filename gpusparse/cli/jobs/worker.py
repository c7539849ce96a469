"""Carrying out runs, and keeping their records."""

import functools
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from ...api.collection import Collection
from ...errors import Error
from ...reporting.progress import Progress, held_back, journal, note
from ...results import Sparsifier
from ...storage.inputs import Input
from .. import display, inputs, tasks
from ..options import TASKS
from . import records, together
from .progress import RunCounter
from .records import Record
from .runs import JobFile, Run

_WRITERS = 3  # threads; storing a small result is mostly waiting for the file system


class _Shared:
    """Opens the input on first use. Its faults and its notes belong to every run."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack = stack
        self.notes, self.warnings = list[str](), list[str]()
        self.opened: Input | Collection | Exception | None = None
        self.digest = functools.cache(records.content_digest)

    def digests(self, run: Run) -> list[str]:
        return [self.digest(Path(path)) for path in run.inputs]

    def opened_quietly(self, run: Run) -> Input | Collection:
        """Its warnings wait for the run's turn."""
        with held_back() as held:
            try:
                return self.source(run)
            finally:
                self.warnings += held

    def source(self, run: Run) -> Input | Collection:
        if self.opened is None:
            self.digests(run)  # before the read, so that a later change of the file is seen
            with journal() as log:
                try:
                    self.opened = self.stack.enter_context(inputs.input_of(run.settings))
                except Exception as error:
                    self.opened = error
            self.notes = log.notes
        if isinstance(self.opened, Exception):
            raise self.opened
        return self.opened


def execute(job_file: JobFile, counter: RunCounter | None) -> list[Record]:
    """Carry out runs that share an input, or whose inputs are all small. A `counter` shows progress."""
    done = []
    with ExitStack() as stack:
        keys = {run.name: inputs.source_key(TASKS[run.task], run.settings) for run in job_file.runs}
        by_key = {key: _Shared(stack) for key in keys.values()}
        shared = {name: by_key[key] for name, key in keys.items()}
        prepared = {}
        if len(by_key) > 1:
            prepared = together.prepared(job_file.runs, lambda run: shared[run.name].opened_quietly(run))
        writers = ThreadPoolExecutor(_WRITERS)
        stack.callback(writers.shutdown, cancel_futures=True)
        storing = {
            run.name: writers.submit(_store, job_file, run, shared[run.name], prepared.pop(run.name))
            for run in job_file.runs
            if run.name in prepared
        }
        for run in job_file.runs:
            warnings = list[str]()
            with _showing(run, counter, warnings) as progress:
                if run.name in storing:
                    record, held = storing[run.name].result()
                    for text in shared[run.name].warnings + held:
                        note(text)
                else:
                    record = _execute_one(job_file, run, shared[run.name], None, progress)
            done.append(record | {"warnings": warnings})
            if counter:
                counter.count(run, done[-1], aloud=True, tells_warnings=False)
    return done


def _showing(run: Run, counter: RunCounter | None, warnings: list[str]) -> AbstractContextManager[Progress]:
    """Collects the warnings. Where several workers run at once, the runner shows them."""

    def is_shown(warning: str) -> bool:
        warnings.append(warning)
        return counter is not None and counter.is_new(warning, run)

    if counter:
        return display.reporting(counter.heading(run.name), True, counter.time_left(), is_shown)
    return display.reporting(run.name, False, is_shown=is_shown)


def _store(job_file: JobFile, run: Run, shared: _Shared, prepared: Sparsifier) -> tuple[Record, list[str]]:
    """A prepared run's record, and its warnings, which the main thread shows under the run's name."""
    with held_back() as warnings:
        return _execute_one(job_file, run, shared, prepared, None), warnings


def _execute_one(
    job_file: JobFile, run: Run, shared: _Shared, prepared: Sparsifier | None, progress: Progress | None
) -> Record:
    record = records.begin(job_file, run)
    start = time.perf_counter()
    with journal(progress) as log:
        try:
            record["input_sha256"] = shared.digests(run)
            records.save(job_file, run, record)
            if prepared is None:  # else no work is left to lose
                inputs.require_writable_outputs(TASKS[run.task], run.settings)
            extras = {"plot": not run.is_one_of_many, "prepared": prepared}
            result = tasks.perform(run.task, shared.source(run), run.settings | extras)
            record |= {
                "status": "violated" if result.get("status") == "violated" else "done",
                "result": result,
                "device": result.get("device", "cpu"),
                "guarantee": result.get("guarantee"),
                "output_sha256": records.output_digest(run),
            }
        except Exception as error:  # one run's fault, even a bug of ours, stops no other
            record |= {
                "status": "failed",
                "error": str(error) if isinstance(error, Error) else traceback.format_exc(),
            }
    earlier = prepared.timings if prepared else {}
    record |= {
        "timings": earlier | log.timings,
        "seconds": time.perf_counter() - start + sum(earlier.values()),
    }
    record["notes"] = list(dict.fromkeys(shared.notes + log.notes))
    return close(job_file, run, record)


def close(job_file: JobFile, run: Run, record: Record) -> Record:
    try:
        records.save(job_file, run, record)
    except Error as error:
        record |= {"status": "failed", "error": record["error"] or str(error)}
    return record
