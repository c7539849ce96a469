"""method="optimized": the default's result, improved one graph at a time, and judged by the usual
certificate.

pruning.py takes near-linear time. refitting.py takes cubic time and keeps about a fifth fewer edges, so it
serves the graphs whose components are small.
"""

import logging
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Array, CpuBackend
from ...backend.blas import single_threaded_blas
from ...errors import OutOfMemoryError
from ...reporting.progress import advance, note, stage
from ...reporting.rounding import duration
from ...storage import Block
from ...vocabulary import POOR_EPSILON
from ..certify.certificate import Certifier
from ..components import by_component
from .engine import Engine
from .error_norm import ErrorNorm, WeightsTooWide
from .fits import Fits, Remarks, conditions, with_fields
from .pruning import Pruner, State
from .refitting import ROUNDS, Candidate, Goal, candidates
from .request import Request
from .rounds import usual_errors, with_known_growth
from .sample import Sample

_MOST_CUBED_VERTICES = 800**3  # summed over the components: some ten seconds on a CPU
_LEAST_COUNTED_VERTICES = 200  # a smaller component takes as long, in Python
_MARGINS = 0.997, 0.98, 0.9  # of epsilon: the most estimated error in each attempt at a proof
_CLOSE_MARGIN = 1.012  # times the estimated error at a budget
_START = 2.0  # times the budget: the sample that is pruned
_REFERENCES = 12, 8, 5, 3  # times the budget: a sample stands in for a larger input; the first that fits
_STEPS, _LATER_STEPS = 110, 40
_FIRST_SHARE, _AIM, _PHASES = 0.8, 0.975, 4  # for an epsilon: of the default's edges, and of epsilon
_ESTIMATING_STEPS = 24
_MOST_WEIGHT_CHANGE = 0.05  # of a component's total, where another scale has a lower error
_TIMED_STEPS, _SECONDS_TO_INFORM, _SECONDS_TO_WARN = 3, 60, 3600
_TOO_WIDE = (
    "float32 cannot hold the range of the weights in {:,} of {:,} components, so those keep the default "
    "method's edges"
)
_TOO_LITTLE_MEMORY = "the memory limit leaves no room to optimise, so this is the default method's sample"


class _Task(NamedTuple):
    """One graph of an engine, with the default's result for it."""

    engine: Engine
    graph: int
    default: Fits
    goal: Goal
    remarks: Remarks

    @property
    def chosen(self) -> Array:
        return np.array([self.graph])


def improve(
    engine: Engine, chosen: Array, fits: Fits, request: Request, budgets: Array | None, remarks: Remarks
) -> None:
    """Replace the fits of the chosen graphs by better ones, where those are found."""
    for graph in chosen.tolist():
        own = slice(graph, graph + 1)
        goal = Goal(request.epsilon, None) if budgets is None else Goal(None, int(budgets[graph]))
        task = _Task(
            engine,
            graph,
            fits[own] if fits["size"][graph] else engine.whole(np.array([graph])),
            goal,
            remarks,
        )
        with stage("optimize"):
            start, preference = engine.sample_of(graph, task.default)
            sizes = np.bincount(start.edges.backend.fetched(start.edges.components()[0])[0])
            cubed = (np.maximum(sizes[sizes > 2], _LEAST_COUNTED_VERTICES) ** 3.0).sum()
            is_cubic = cubed <= _MOST_CUBED_VERTICES and preference is None
            proposals = list(_refitted(task, start) if is_cubic else _pruned(task, int((sizes > 1).sum())))
        if (better := _first_better(task, proposals)) is not None:
            fits[own] = better


def _first_better(task: _Task, proposals: list[Sample]) -> Fits | None:
    engine, default, (epsilon, budget) = task.engine, task.default, task.goal
    for sample in proposals:
        if budget is not None and sample.size <= budget:
            fit = engine.check(task.chosen, engine.stored(task.graph, sample), None)
            fit = with_known_growth(fit, engine.weight_error[task.chosen])
            if fit["error"][0] < default["error"][0] and conditions(fit)[0] <= conditions(default)[0]:
                return _tightened(task, fit)
        elif budget is None and sample.size < default["size"][0]:
            fit = engine.check(task.chosen, engine.stored(task.graph, sample), epsilon)
            if fit["error"][0] <= epsilon:
                return with_fields(fit, error=epsilon, lower=math.nan, upper=math.nan)
    return None


def _tightened(task: _Task, fit: Fits) -> Fits:
    """A second proof, closer to the estimated error. It costs little beside the optimising."""
    closer = _CLOSE_MARGIN * float(fit["likely_error"][0])
    if not 0 < closer < min(fit["error"][0], POOR_EPSILON):
        return fit
    other = task.engine.check(task.chosen, fit, closer)
    lower, upper = np.maximum(fit["lower"], other["lower"]), np.minimum(fit["upper"], other["upper"])
    return with_fields(fit, error=np.maximum(1 - lower, upper - 1), lower=lower, upper=upper)


def _near_total_weight(weight: Array, total: Array) -> Array:
    """The factor that takes a sum of weights to within _MOST_WEIGHT_CHANGE of the `total`."""
    ratio = weight / total
    return ratio.clip(1 - _MOST_WEIGHT_CHANGE, 1 + _MOST_WEIGHT_CHANGE) / ratio


def _refitted(task: _Task, start: Sample) -> Iterator[Sample]:
    """The proposals of the cubic method, the boldest first."""
    block = task.engine.reference(task.graph, math.inf)
    choices = list(_choices(task, block, start))
    if task.goal.epsilon is None:
        yield _joined(block, [min(each, key=lambda one: one.error) for each in choices])
        return
    for margin in _MARGINS:
        passing = [
            [one for one in each if one.error <= margin * task.goal.epsilon] + each[:1] for each in choices
        ]
        yield _joined(block, [min(each, key=lambda one: len(one.index)) for each in passing])


def _choices(task: _Task, block: Block, start: Sample) -> Iterator[list[Candidate]]:
    """For each component: the default's sample, and then the candidates that are worth a look."""
    backend, budget = block.backend, task.goal.size
    weight = np.zeros(block.num_edges)
    index, kept_weight = backend.fetched(block.locate(*start.edges.arrays[:2]), start.edges.weight)
    weight[index] = kept_weight
    components, too_wide = by_component(block), 0
    spare = (budget or start.size) - start.size
    for number, (vertices, *edges, places) in enumerate(components):
        own = weight[places]
        found = [Candidate(places[own > 0], own[own > 0], math.inf)]
        size = len(own) if budget is None else len(found[0].index) + spare * len(found[0].index) // start.size
        if len(own) < vertices or (budget is not None and size >= len(own)):
            yield [Candidate(places, edges[2], 0.0)]
            continue
        # Products with fewer bits, as in TF32, would mislead the descent.
        stays = backend.name != "cpu" and backend.keeps_bits(np.float32, vertices, vertices, vertices)
        try:
            norm = ErrorNorm(backend if stays else CpuBackend(), vertices, *edges)
        except WeightsTooWide:
            too_wide += 1
        else:
            goal = task.goal if budget is None else Goal(None, size)
            for round, each in enumerate(candidates(norm, np.flatnonzero(own), own[own > 0], goal)):
                advance(number * ROUNDS + round, len(components) * ROUNDS)
                factor = float(_near_total_weight(each.weight.sum(), edges[2].sum()))
                error = max(1 - factor * (1 - each.error), factor * (1 + each.error) - 1)
                if each.error < 1 and len(each.index) <= size:
                    found.append(Candidate(places[each.index], factor * each.weight, error))
        yield found
    if too_wide:
        task.remarks.add(task.chosen, _TOO_WIDE.format(too_wide, len(components)))


def _joined(block: Block, parts: list[Candidate]) -> Sample:
    index = np.concatenate([part.index for part in parts])
    order = np.argsort(index)
    index, weight = map(
        block.backend.put, (index[order], np.concatenate([part.weight for part in parts])[order])
    )
    return Sample(block.take(index).reweighted(weight), index)


def _pruned(task: _Task, components: int) -> list[Sample]:
    """The proposals of the near-linear method, the boldest first."""
    engine, (epsilon, budget) = task.engine, task.goal
    size = budget or int(_FIRST_SHARE * task.default["size"][0])
    for factor in _REFERENCES:
        try:
            reference = engine.reference(task.graph, factor * size)
            break
        except OutOfMemoryError:
            continue
    else:
        task.remarks.add(task.chosen, _TOO_LITTLE_MEMORY)
        return []
    if _START * size < engine.edges[task.graph]:
        drawn = engine.draw(task.chosen, engine.rates_for(task.chosen, np.array([_START * size])))
    else:
        drawn = engine.whole(task.chosen)
    start, preference = engine.sample_of(task.graph, drawn)
    with single_threaded_blas():
        try:
            pruner = Pruner(reference, start.edges.links, preference, engine.rng_of(task.graph))
        except WeightsTooWide:
            task.remarks.add(task.chosen, _TOO_WIDE.format(components, components))
            return []
        state = _run(
            pruner, pruner.first_state, size, _STEPS, forecast_steps=_STEPS if budget else 2 * _STEPS
        )
        sample, error = _balanced(task, pruner, state, start, reference)
        if epsilon is None:
            return [sample]
        # The reference's own error adds to the estimate in quadrature.
        is_sampled = reference.num_edges < engine.edges[task.graph]
        noise = usual_errors(engine, task.chosen, np.array([reference.num_edges]))[0] if is_sampled else 0.0
        aim = math.sqrt(max((_AIM * epsilon) ** 2 - noise**2, (epsilon / 2) ** 2))
        proposals, passing, too_few = list[Sample](), pruner.first_state, 0
        for phases_left in range(_PHASES, -1, -1):
            if error <= aim / _AIM:
                proposals.insert(0, sample)
                passing = state
            else:
                too_few = state.size
            size = int(state.size * max((error / aim) ** 1.4, 0.5))
            size = max(size, too_few + (passing.size - too_few) // 4 if too_few else 0, pruner.rank)
            if not phases_left or size > 0.97 * min(passing.size, task.default["size"][0]):
                break
            state = _run(pruner, passing, size, _LATER_STEPS)
            sample, error = _balanced(task, pruner, state, start, reference)
    return proposals


def _run(pruner: Pruner, start: State, size: int, steps: int, forecast_steps: int = 0) -> State:
    began, state = time.perf_counter(), start
    for step, state in enumerate(pruner.pruned(start, size, steps), 1):  # noqa: B007
        advance(step, steps)
        if step == _TIMED_STEPS and forecast_steps:
            pruner.backend.wait()
            if (seconds := (time.perf_counter() - began) / step * forecast_steps) > _SECONDS_TO_INFORM:
                level = logging.WARNING if seconds > _SECONDS_TO_WARN else logging.INFO
                note(
                    f"optimising will take about {duration(seconds)}; the default method is far quicker",
                    level,
                )
    return state


def _balanced(
    task: _Task, pruner: Pruner, state: State, start: Sample, reference: Block
) -> tuple[Sample, float]:
    """A state's sample, scaled so that its errors are about equal on both sides; and an estimate of them."""
    backend, xp = reference.backend, reference.backend.xp
    places, weight = pruner.edges_of(state)
    block = start.edges.links.take(places).reweighted(weight)
    certifier = Certifier(reference, block, task.engine.rng_of(task.graph))
    certifier.look(_ESTIMATING_STEPS)
    least, greatest = certifier.seen
    component, count = block.components()
    scale = 2 / (least + greatest)
    sums, totals = (backend.group_sums(component, each.degrees, count) for each in (block, reference))
    sums, totals = backend.fetched(sums, totals)
    factors = np.where(totals > 0, scale * _near_total_weight(scale * sums, totals), scale)
    weight = weight * xp.take(backend.put(factors), xp.take(component, block.src))
    error = max(1 - least * factors.min(), greatest * factors.max() - 1) if certifier.pencils else math.inf
    return Sample(block.reweighted(weight), xp.take(start.index, places)), error
