"""The JSON record of each run, which is also how a second run knows what is finished."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import Error
from ...io.atomic import write_bytes
from ...io.folders import members
from ...io.formats import companions
from ...io.reading import reading
from ...io.sidecar import check_version, digest, sidecar_of
from ...io.writing import json_text
from ..options import TASKS
from .runs import JobFile, Run

VERSION = 1
Record = dict[str, Any]


def content_digest(path: Path) -> str:
    """A lone file's SHA-256; with a sidecar, or for a folder, that of the list of names and digests."""
    with reading(path):
        files = (
            members(path)
            if path.is_dir()
            else [file for file in (path, sidecar_of(path), *companions(path)) if file.exists()]
        )
        if files == [path]:
            return digest(path)
        return hashlib.sha256(json.dumps([(file.name, digest(file)) for file in files]).encode()).hexdigest()


def output_digest(run: Run) -> str | None:
    """That of the output. With further files, their digests follow it after spaces."""
    return " ".join(map(content_digest, run.outputs)) or None


def _settings(job_file: JobFile, run: Run) -> dict[str, Any]:
    settings = {
        key: job_file.relative(value) if isinstance(value, Path) else value
        for key, value in run.settings.items()
    }
    return json.loads(json.dumps(settings, default=str))


def begin(job_file: JobFile, run: Run) -> Record:
    return _blank() | {
        "name": run.name,
        "task": run.task,
        "settings": _settings(job_file, run),
        "seed": run.settings.get("seed"),
    }


def _blank() -> Record:
    return {
        "version": VERSION,
        "package_version": __version__,
        "name": None,
        "task": None,
        "status": "running",
        "settings": None,
        "seed": None,
        "input_sha256": None,
        "output_sha256": None,
        "device": None,
        "guarantee": None,
        "result": None,
        "timings": {},
        "seconds": None,
        "notes": [],
        "error": None,
    }


def load(job_file: JobFile, run: Run) -> Record | None:
    """None if there is no record, or it is damaged."""
    try:
        record = json.loads(job_file.record_path(run).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or type(record.get("version")) is not int:
        return None
    check_version(record, VERSION, str(job_file.record_path(run)))
    return record if record.keys() >= _blank().keys() and isinstance(record["settings"], dict) else None


def save(job_file: JobFile, run: Run, record: Record) -> None:
    indent = None if run.is_one_of_many else 1  # indenting takes ten times as long
    # A record that a power cut damages only makes its run start again.
    write_bytes(job_file.record_path(run), json_text(record, indent).encode() + b"\n", is_durable=False)


def made(job_file: JobFile, run: Run) -> bool:
    """Whether this run has taken its output's name before."""
    record = load(job_file, run)
    return bool(record and run.output and record["settings"].get("output") == job_file.relative(run.output))


def stamp(job_file: JobFile, run: Run) -> object:
    """A value that changes whenever the run's record is written."""
    with suppress(OSError):
        status = job_file.record_path(run).stat()
        return status.st_ino, status.st_mtime_ns
    return None


def finished(job_file: JobFile, run: Run, digest_of: Callable[[Path], str]) -> Record | None:
    """The stored record, if it is of the same inputs and settings and its output still stands."""
    stored = load(job_file, run)
    if not stored or stored["status"] != "done" or stored["task"] != run.task:
        return None
    # An option that came after the record was written counts as having its default.
    task = TASKS[run.task]
    before = {name: option.default for name, option in task.options.items()} | stored["settings"]
    resources = task.names_with_role("resource")
    if any(
        before.get(key) != value for key, value in _settings(job_file, run).items() if key not in resources
    ):
        return None
    try:
        is_same = [digest_of(path) for path in run.inputs] == stored["input_sha256"]
        is_intact = (
            is_same and all(map(Path.is_file, run.outputs)) and output_digest(run) == stored["output_sha256"]
        )
    except Error:  # the run will say why
        return None
    return stored if is_intact else None
