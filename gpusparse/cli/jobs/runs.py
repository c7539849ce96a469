"""A job file, and the runs that its jobs expand to."""

import hashlib
import os
import re
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..inputs import input_paths, output_paths
from ..options import TASKS

_LONGEST_SLUG = 100
_MOST_SHOWN_RUNS = 16


class Job(NamedTuple):
    """An entry of the job file, which expands to runs."""

    number: int
    title: str
    runs: int = 1


@dataclass(frozen=True)
class Run:
    name: str
    task: str
    settings: dict[str, Any]
    line: int
    job: Job
    series: str
    """What it shares with the runs of its job that differ only in epsilon or the budget."""

    @property
    def is_one_of_many(self) -> bool:
        """Whether the report gives its job one chart, and no plots for each run."""
        return self.task == "sparsify" and self.job.runs > _MOST_SHOWN_RUNS

    @cached_property
    def slug(self) -> str:
        """The name as a safe file name. A digest keeps apart names that would otherwise meet."""
        spellable = self.name.encode(encoding := sys.getfilesystemencoding(), "replace").decode(encoding)
        safe = (
            re.sub(r"[^\w.+-]+", "_", spellable)
            .lstrip(".-+")
            .encode()[:_LONGEST_SLUG]
            .decode(errors="ignore")
        )
        return (
            safe
            if safe == self.name
            else f"{safe}-{hashlib.sha256(ascii(self.name).encode()).hexdigest()[:6]}".lstrip("-")
        )

    @cached_property
    def inputs(self) -> list[Path]:
        return input_paths(TASKS[self.task], self.settings)

    @property
    def output(self) -> Path | None:
        return self.settings.get("output")

    @cached_property
    def outputs(self) -> list[Path]:
        """The output, and any further files that options name."""
        return output_paths(TASKS[self.task], self.settings)


@dataclass(frozen=True)
class JobFile:
    path: Path
    output_dir: Path
    cluster: str | None
    runs: list[Run]

    @property
    def summary_path(self) -> Path:
        return self.output_dir / "summary.csv"

    @property
    def report_path(self) -> Path:
        return self.output_dir / "report.html"

    def record_path(self, run: Run) -> Path:
        return self.output_dir / f"records/{run.slug}.json"

    def relative(self, path: Path) -> str:
        """Records hold paths from the job file, so that a folder can be moved whole."""
        return os.path.relpath(path, self.path.parent)
