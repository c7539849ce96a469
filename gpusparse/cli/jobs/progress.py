"""How far a batch has come, for standard error."""

import time

from ...reporting.rounding import duration
from ..display import tell
from .records import Record
from .summary import status_of


class BatchProgress:
    """Counts the runs that have ended. A worker process gets a copy, so the runner counts them again."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.start = time.time()
        self.ended = self.worked = 0
        self.devices: set[str] = set()

    def heading(self, name: str) -> str:
        """The words that announce the current run."""
        return f"run {self.ended + 1} of {self.total}, {name}"

    def time_left(self) -> str:
        """The time that is left, if the remaining runs take as long as those before."""
        if not self.worked or self.ended == self.total:
            return ""
        seconds = (time.time() - self.start) / self.worked * (self.total - self.ended)
        return f" (about {duration(seconds)} left)"

    def count(self, record: Record, aloud: bool) -> None:
        heading = self.heading(record["name"])
        device = None if record.get("skipped") else record["device"]
        self.ended += 1
        self.worked += not record.get("skipped")
        if device and device not in self.devices:
            self.devices.add(device)
            if aloud:
                tell(f"device: {device}")
        if aloud:
            reason = f": {record['error'].strip().splitlines()[-1]}" if record["error"] else ""
            tell(f"{heading}: {status_of(record)}{reason}{self.time_left()}")
