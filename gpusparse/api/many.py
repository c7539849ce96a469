"""The one route of `sparsify` and `sparsify_batch`: survey the graphs, run an engine on each, and finish."""

import functools
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..algorithms.sparsify.pass_engine import in_passes
from ..algorithms.sparsify.procedure import sparsified
from ..algorithms.sparsify.request import Request
from ..backend import choose_backend
from ..backend.blas import blas_thread_limit
from ..backend.seeds import recorded_seed
from ..errors import OutOfMemoryError
from ..reporting.progress import advance, journal, stage
from ..reporting.sizes import format_bytes
from ..results import Sparsifier, views_of
from .batch_notes import BatchNotes
from .calls import call
from .chunks import Chunks, Done
from .collection import Collection
from .finishing import Finished, Outline, moved_to
from .opening import out_of_memory_on
from .priorities import ranks_for
from .survey import Survey
from .types import Seed

_BYTES_PER_RESULT, _BYTES_PER_RESULT_EDGE = 2000, 24


def seeds_for(collection: Collection, rng: Seed) -> list[int]:
    return np.random.default_rng(recorded_seed(rng)).integers(1 << 53, size=len(collection.keys)).tolist()


def sparsify_many(
    collection: Collection,
    request: Request,
    favor: Any,
    device: str,
    seeds: list[int],
    check: Callable[[Survey], None] | None = None,
) -> tuple[list[Sparsifier], Survey]:
    """The results by position, and the survey. `check` is called with the latter before the work."""
    notes, count = BatchNotes(collection), len(collection.keys)
    if device != "auto":
        choose_backend(device)  # a missing device is refused before a long read
    # A single graph shows the stages of its own work.
    with nullcontext() if collection.is_single else stage("read"):
        survey = Survey(collection, request, favor, device, notes)
    if check:
        check(survey)
    results = dict[int, Sparsifier]()

    def every_outcome() -> Iterator[Done]:
        yield from Chunks(survey, seeds).sparsified(_room_for_work(survey))
        if len(results) < count:
            yield from (_in_passes(survey, at, seeds[at]) for at in range(count) if at not in results)

    with (
        nullcontext() if collection.is_single else stage("sparsify"),
        out_of_memory_on(survey.backend()),
        blas_thread_limit(),
    ):
        for positions, outcome, timings, device_name in every_outcome():
            described = survey.vertices, survey.outlines, seeds, request.failure_probability
            finished = Finished(outcome, positions, *described, device_name, timings)
            places = np.flatnonzero(outcome.is_taken)
            results.update(
                zip(positions[places].tolist(), views_of(finished.fields, places.tolist()), strict=True)
            )
            notes.add_remarks(positions, outcome.remarks)
            advance(len(results), count)
    notes.log()
    return [results[position] for position in range(count)], survey


def _in_passes(survey: Survey, position: int, seed: int) -> Done:
    """For a large graph, a hypergraph, or a small graph whose weights are too wide for the dense check."""
    request, outline = survey.request, survey.outlines.get(position, Outline())
    with (
        survey.notes.about(position),
        journal() as log,
        survey.collection.opened(position, with_cluster=not outline.is_hypergraph) as source,
        call(source, survey.backend().name, seed) as context,
    ):
        ranks = survey.ranks.get(position)
        if outline.is_listed_from_rows:
            survey.outlines[position] = Outline.of(source, is_listed=False)
            ranks = survey.numbers and ranks_for(survey.numbers[position], source, is_listed=False)
        work = functools.partial(sparsified, request=request)
        outcome = in_passes(
            context.edges(request.tolerance), source.num_edges, request, context.rng, ranks, work
        )
        outcome = moved_to(source.device, context.backend, outcome)
    return Done(np.array([position]), outcome, log.timings, context.backend.name)


def _room_for_work(survey: Survey) -> int | None:
    """What the memory limit leaves beside the results. They must fit, or the batch is refused."""
    resources, count = survey.collection.resources, len(survey.edges)
    if resources is None or (limit := resources.limited_bytes) is None or count == 1:
        return None
    edges = int(np.minimum(survey.request.likely_output(survey.vertices, survey.edges), survey.edges).sum())
    if (needed := count * _BYTES_PER_RESULT + edges * _BYTES_PER_RESULT_EDGE) >= limit:
        raise OutOfMemoryError(
            f"the memory limit is too small: the results of {count:,} graphs take about "
            f"{format_bytes(needed)}, and it leaves {format_bytes(limit)}; raise it, or pass fewer graphs at "
            "a time"
        )
    return limit - needed
