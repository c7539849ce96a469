"""The count of passes over computed edges, and the time that is left."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..reporting.progress import advance, note
from ..reporting.rounding import duration

_WORTH_A_WORD = 60  # seconds
_WORTH_A_WARNING = 3600
_STEPS = 1000


class PassClock:
    def __init__(self) -> None:
        self.passes, self.expected, self.seconds = 0, 0, 0.0

    def announce(self, pairs: int, seconds_a_pass: float, passes: int) -> None:
        """Say how long a long job will take, before it starts."""
        self.expected = self.passes + passes
        seconds = seconds_a_pass * passes
        forecast = f"about {passes} passes over {pairs:,} pairs will take about {duration(seconds)}"
        if seconds > _WORTH_A_WARNING:
            note(
                f"{forecast}; half the rows would take a quarter of that, "
                "and fewer columns or a cluster help too"
            )
        elif seconds > _WORTH_A_WORD:
            note(forecast, logging.INFO)

    @contextmanager
    def a_pass(self) -> Iterator[Callable[[float], None]]:
        """Yields a function to call with the share of the pass that is done."""
        self.passes = self.passes + 1
        start = time.perf_counter()

        def reached(share: float) -> None:
            done = self.passes - 1 + share
            expected = max(self.expected, self.passes)
            left = (self.seconds + time.perf_counter() - start) / max(done, 1e-9) * (expected - done)
            of = f" of about {expected}" if self.expected else ""
            advance(int(share * _STEPS), _STEPS, f"pass {self.passes}{of}, {duration(left)} left")

        yield reached
        self.seconds += time.perf_counter() - start
