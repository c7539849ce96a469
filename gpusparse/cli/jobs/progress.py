"""How far a job file has come, for standard error."""

import time
from collections import Counter
from contextlib import suppress

from ...reporting.progress import kind_of_warning
from ...reporting.rounding import duration
from ..display import tell
from .records import Record
from .runs import Run
from .summary import status_of

_BYTES_PER_RUN = 20_000  # a run on an empty input takes as long as reading so many
_LEAST_SHARE, _LEAST_SECONDS, _AMPLE_SECONDS = 0.1, 4.0, 60.0  # of the work, before a forecast is made


def _cost(run: Run) -> int:
    with suppress(OSError):
        return _BYTES_PER_RUN + sum(path.stat().st_size for path in run.inputs)
    return _BYTES_PER_RUN


class RunCounter:
    """Counts the runs that have ended. A worker process gets a copy, so the runner counts them again."""

    def __init__(self, runs: list[Run], processes: int = 1) -> None:
        self.total, self.ended, self.start = len(runs), 0, time.time()
        self.cost_left, self.cost_done = sum(map(_cost, runs)), 0
        self.groups_to_wait = processes
        self.finish: float | None = None
        self.devices: set[str] = set()
        self.warned = Counter[str]()
        """For each kind of warning, the runs that had it."""

    def heading(self, name: str) -> str:
        """The words that announce the current run."""
        return f"run {self.ended + 1} of {self.total}, {name}"

    def time_left(self) -> str:
        seconds = self.finish - time.time() if self.finish and self.ended < self.total else 0
        return f" (about {duration(seconds)} left)" if seconds > 0 else ""

    def forecast_after(self, runs: list[Run], were_skipped: bool = False) -> None:
        """Runs that were done together end together, so only whole groups tell the pace.

        The first ones also pay for the start of their processes.
        """
        cost, seconds = sum(map(_cost, runs)), time.time() - self.start
        self.cost_left -= cost
        if were_skipped:
            return
        self.cost_done += cost
        self.groups_to_wait -= 1
        is_telling = self.cost_done >= _LEAST_SHARE * self.cost_left or seconds >= _AMPLE_SECONDS
        if is_telling and seconds >= _LEAST_SECONDS and self.groups_to_wait <= 0:
            self.finish = time.time() + seconds * self.cost_left / self.cost_done

    def is_new(self, warning: str, run: Run) -> bool:
        """A job of several runs gives each kind of warning once."""
        return run.job.runs == 1 or not self.warned[kind_of_warning(warning)]

    def count(self, run: Run, record: Record, aloud: bool, tells_warnings: bool) -> None:
        heading = self.heading(run.name)
        device = None if record.get("skipped") else record["device"]
        self.ended += 1
        if device and device not in self.devices:
            self.devices.add(device)
            if aloud:
                tell(f"device: {device}")
        for warning in record.get("warnings", ()):
            if tells_warnings and self.is_new(warning, run):
                tell(f"{heading}: warning: {warning}")
        if run.job.runs > 1:
            self.warned.update(set(map(kind_of_warning, record.get("warnings", ()))))
        if aloud:
            reason = f": {record['error'].strip().splitlines()[-1]}" if record["error"] else ""
            tell(f"{heading}: {status_of(record)}{reason}{self.time_left()}")

    def close(self) -> None:
        if repeats := self.warned.total() - len(self.warned):
            tell(f"{repeats:,} more warnings like those above are in the records and the report")
