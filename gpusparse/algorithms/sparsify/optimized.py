"""method="optimized": the default's result, improved by refitting.py one component at a time."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend
from ...backend.seeds import Rng, split_failure_budget
from ...errors import InputError, OutOfMemoryError
from ...reporting.progress import advance, note, stage
from ...reporting.rounding import duration
from ...reporting.sizes import format_bytes
from ...results import Guarantee
from ...storage import Block, Edges
from ..certify.certificate import certify
from ..components import by_component, component_sizes
from .error_norm import ErrorNorm, WeightsTooWide
from .refitting import PRODUCTS, ROUNDS, Candidate, candidates
from .sample import Outcome, Sample

MOST_VERTICES = 10_000
_HOST_BYTES_PER_CELL, _DEVICE_BYTES_PER_CELL = 24, 32  # three matrices of float64, and eight of float32
_MARGINS = 0.997, 0.98, 0.9  # of epsilon: the most estimated error in each attempt at a proof
_TIMED_ORDER = 1024
_LEAST_SECONDS = 0.1  # of a component, however small
_SECONDS_TO_INFORM, _SECONDS_TO_WARN = 60, 3600


class Goal(NamedTuple):
    epsilon: float
    budget: int | None
    failure_probability: float
    weight_error: float
    """The relative error of the listed weights."""


def require_feasible(edges: Edges, host_bytes: int) -> None:
    """Refuse a component that is too large, as soon as one is seen. Say how long the others will take."""
    backend, sizes = edges.backend, component_sizes(edges, MOST_VERTICES)
    if (largest := int(sizes.max(initial=0))) > MOST_VERTICES:
        raise InputError(
            f'method="optimized" takes cubic time, and so components of at most {MOST_VERTICES:,} vertices; '
            f"this graph has one of {largest:,} or more, so use the default method"
        )
    on_host, on_device = (largest**2 * size for size in (_HOST_BYTES_PER_CELL, _DEVICE_BYTES_PER_CELL))
    needs = [(on_host + on_device, host_bytes)]
    if backend.name != "cpu":
        needs = [(on_host, host_bytes), (on_device, backend.free_bytes())]
    for needed, free in needs:
        if needed > free:
            raise OutOfMemoryError(
                f'method="optimized" takes about {format_bytes(needed)} for a component of {largest:,} '
                f"vertices, and {format_bytes(free)} are free; use the default method"
            )
    sizes = sizes[sizes > 2].astype(float)
    seconds = _LEAST_SECONDS * len(sizes)
    if largest >= _TIMED_ORDER:
        seconds += PRODUCTS * _product_seconds(backend) * ((sizes / _TIMED_ORDER) ** 3).sum()
    if seconds > _SECONDS_TO_INFORM:
        level = logging.WARNING if seconds > _SECONDS_TO_WARN else logging.INFO
        note(f"optimising will take about {duration(seconds)}; the default method takes seconds", level)


def _product_seconds(backend: Backend) -> float:
    left, right = (backend.xp.ones((_TIMED_ORDER, _TIMED_ORDER), np.float32) for _ in range(2))
    times = []
    for _ in range(4):
        backend.inner_products(left, right)
        backend.wait()
        times.append(time.perf_counter())
    return float(np.diff(times).min())


def improved(block: Block, start: Outcome, goal: Goal, rng: Rng) -> Outcome | None:
    """A certified result that is better than `start`, whose indices are among the block's edges; or None."""
    with stage("optimize"):
        choices = list(_choices(block, start.sample, goal))
    shares = split_failure_budget(goal.failure_probability)
    with stage("check"):
        if goal.budget is not None:
            return _if_more_exact(
                block, [_least_error(each) for each in choices], start, goal, next(shares), rng
            )
        for margin in _MARGINS:
            sample = _joined(block, [_fewest(each, margin * goal.epsilon) for each in choices])
            if sample.size >= start.sample.size:
                break
            epsilon = goal.epsilon - 2 * goal.weight_error
            if certify(block, sample.edges.links, epsilon, next(shares), rng).error <= epsilon:
                return Outcome(sample, Guarantee("certified", goal.epsilon, goal.failure_probability))
    return None


def _if_more_exact(
    block: Block, parts: list[Candidate], start: Outcome, goal: Goal, failure_probability: float, rng: Rng
) -> Outcome | None:
    sample = _joined(block, parts)
    found = certify(block, sample.edges.links, None, failure_probability, rng)
    lower, upper = found.lower * (1 - goal.weight_error), found.upper * (1 + goal.weight_error)
    guarantee = Guarantee(
        "certified", max(1 - lower, upper - 1), goal.failure_probability, "", (lower, upper)
    )
    least, greatest = start.guarantee.bounds
    is_better = guarantee.epsilon < start.guarantee.epsilon and upper * least <= greatest * lower
    return Outcome(sample, guarantee) if is_better else None


def _choices(block: Block, start: Sample, goal: Goal) -> Iterator[list[Candidate]]:
    """For each component: the default's sample, and then the candidates that are worth a look."""
    weight = np.zeros(block.num_edges)
    index, kept_weight = block.backend.fetched(start.index, start.edges.weight)
    weight[index] = kept_weight
    components, too_wide = by_component(block), 0
    spare = (goal.budget or start.size) - start.size
    for number, component in enumerate(components):
        own = weight[component.index]
        found = [Candidate(component.index[own > 0], own[own > 0], math.inf)]
        size = len(found[0].index) + spare * len(found[0].index) // start.size
        if len(own) < component.vertices or (goal.budget is not None and size >= len(own)):
            yield [Candidate(component.index, component.weight, 0.0)]
            continue
        too_wide += 1
        with suppress(WeightsTooWide):
            norm = ErrorNorm(
                block.backend, component.vertices, component.src, component.dst, component.weight
            )
            too_wide -= 1
            wanted = goal.epsilon if goal.budget is None else size
            for round, each in enumerate(candidates(norm, np.flatnonzero(own), own[own > 0], wanted)):
                advance(number * ROUNDS + round, len(components) * ROUNDS)
                if each.error < 1 and len(each.index) <= (len(own) if goal.budget is None else size):
                    found.append(each._replace(index=component.index[each.index]))
        yield found
    if too_wide:
        note(
            f"float32 cannot hold the range of the weights in {too_wide:,} of {len(components):,} "
            "components, so those keep the default method's edges"
        )


def _least_error(choices: list[Candidate]) -> Candidate:
    return min(choices, key=lambda each: each.error)


def _fewest(choices: list[Candidate], error: float) -> Candidate:
    passing = [each for each in choices if each.error <= error]
    return min([*passing, choices[0]], key=lambda each: len(each.index))


def _joined(block: Block, parts: list[Candidate]) -> Sample:
    index: Array = np.concatenate([part.index for part in parts])
    order = np.argsort(index)
    index, weight = map(
        block.backend.put, (index[order], np.concatenate([part.weight for part in parts])[order])
    )
    return Sample(block.take(index).reweighted(block.representable(weight)), index)
