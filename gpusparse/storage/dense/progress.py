"""Counting the passes over a dense graph, and estimating the time that is left."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...backend import LANES, Backend
from ...reporting.progress import advance, note
from ...reporting.rounding import duration
from . import steps
from .cache import TileCache
from .tiles import Span, Weights, pairs_before

_SECONDS_TO_INFORM = 60  # seconds
_SECONDS_TO_WARN = 3600
_STEPS = 1000
_LISTING_PRODUCTS = 10  # what the passes that list pairs cost beyond a product each
_PAIRS_PER_OUTPUT_EDGE = 150  # an edge of the sample costs as much as so many pairs in each pass


class Forecast(NamedTuple):
    pairs: int
    passes: int
    seconds: float


def _timed_tile(backend: Backend, weights: Weights, span: Span, room: int) -> tuple[float, float, int]:
    """With all threads at work: the seconds to compute a pair and to use it; and the tile's cached bytes."""
    x = backend.zeros((1, span.first_column + span.columns, LANES))

    def timed(backend: Backend, _: int) -> tuple[float, float, int]:
        sums, times = backend.zeros(x.shape), [time.perf_counter()]
        tile = weights.tile(backend, span)
        for _ in range(3):
            backend.wait()
            times.append(time.perf_counter())
            steps.add_flows(backend, tile, sums, x)
        (kept := TileCache(room)).offer(backend, weights, tile)
        return times[1] - times[0], times[3] - times[2], kept.used

    making, using, size = min(backend.in_parallel(timed, range(2 * backend.threads)))
    return making / backend.threads / span.cells, using / backend.threads / span.cells, size


def forecast(
    backend: Backend, weights: Weights, spans: list[Span], room: int, passes: int, output_edges: int
) -> Forecast:
    """The time of a job, from that of its largest tile. `room` is the size of the cache."""
    span = max(spans, key=lambda span: (span.cells, span.first_column))
    making, using, size = _timed_tile(backend, weights, span, room)
    tiles = sum(each.cells for each in spans) / span.cells
    kept = min(room / (size * tiles), 1.0) if size else 0.0  # the share that is computed only once
    count = weights.num_vertices if weights.vertices is None else len(weights.vertices)
    pairs = pairs_before(count, count)
    on_input = pairs * (making * (kept + passes * (1 - kept)) + using * (passes + _LISTING_PRODUCTS))
    return Forecast(pairs, passes, on_input + output_edges * using * passes * _PAIRS_PER_OUTPUT_EDGE)


class PassCounter:
    def __init__(self) -> None:
        self.passes, self.expected, self.seconds = 0, 0, 0.0
        self.forecast: Forecast | None = None

    def log_forecast(self, coming: Forecast) -> None:
        """Say how long a long job will take, before it starts."""
        pairs, passes, seconds = self.forecast = coming
        self.expected = self.passes + passes
        words = f"about {passes} passes over {pairs:,} pairs will take about {duration(seconds)}"
        if seconds > _SECONDS_TO_WARN:
            note(
                f"{words}; half the rows would take a quarter of that, "
                "and fewer columns or a cluster help too"
            )
        elif seconds > _SECONDS_TO_INFORM:
            note(words, logging.INFO)

    @contextmanager
    def one_pass(self) -> Iterator[Callable[[float], None]]:
        """Yields a function to call with the share of the pass that is done."""
        self.passes += 1
        if 0 < self.expected <= self.passes:  # the forecast was too low, and the job is not over
            self.expected = self.passes + max(self.passes // 3, 2)
        start = time.perf_counter()

        def reached(share: float) -> None:
            done = self.passes - 1 + share
            expected = self.expected or self.passes
            left = (self.seconds + time.perf_counter() - start) / max(done, 1e-9) * (expected - done)
            of = f" of about {expected}" if self.expected else ""
            advance(int(share * _STEPS), _STEPS, f"pass {self.passes}{of}, {duration(left)} left")

        yield reached
        self.seconds += time.perf_counter() - start
