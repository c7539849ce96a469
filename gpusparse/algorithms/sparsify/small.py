"""The default method for small graphs, any number of them at once.

Each graph goes through the rounds of rounds.py by itself. The graphs that ask for the same step get it from
the same launches, and certify/dense.py checks their samples.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, to_host
from ...reporting.progress import stage
from ...results import Guarantee
from ...storage.union import DisjointUnion, ranges, starts_of
from ..certify.certificate import NEAR_MISS, limits_for
from ..certify.dense import DenseCertifier
from . import rounds
from .growing import grown_trees
from .lost_clusters import losses_in
from .rounds import Certify, Check, Draw, Fit, Grow, RateFor, Repair, Rounds, Step
from .sample import ALL_ARE_KEPT, NO_EDGES
from .union_sampler import PooledSample, UnionSampler

MOST_VERTICES = 512
"""Up to this size, the dense check is quicker than the iterative one."""
_LEAST_WEIGHT = 1e-100  # of the mean degree; nothing in the dense check can then underflow
_NEARLY_SUBNORMAL = 1e-290


class Job(NamedTuple):
    """What is asked for one graph."""

    seed: int
    epsilon: float
    budget: int | None
    weight_error: float = 0.0
    """The relative error of its listed weights."""


class Result(NamedTuple):
    sample: PooledSample | None
    """None stands for all edges."""
    guarantee: Guarantee
    notes: list[str]


class Sparsified(NamedTuple):
    """The kept edges of all graphs, one graph after another. Ends and indices count from 0 in each."""

    first_edge: list[int]
    src: Array
    dst: Array
    weight: Array
    index: Array
    results: list[Result | None]
    """None for a graph whose weights are too wide for the dense check. It has no edges here."""


def working_bytes(vertices: int, edges: int) -> int:
    """An upper estimate for one graph: two dense matrices, the arrays of its edges, and contraction runs."""
    return 16 * (vertices + 16) ** 2 + 96 * edges + 3000 * vertices


def sparsify_small(union: DisjointUnion, jobs: Sequence[Job], failure_probability: float) -> Sparsified:
    """The guarantees state `failure_probability`, as those of large graphs do, though this proof
    cannot fail.
    """
    with stage("score"):
        batch = _Batch(union, jobs)
    results: list[Result | None] = [None] * len(jobs)
    shapes = zip(jobs, union.vertices.tolist(), union.edges.tolist(), batch.is_taken, strict=True)
    procedures = {
        graph: _procedure(job, vertices, edges, failure_probability)
        for graph, (job, vertices, edges, is_taken) in enumerate(shapes)
        if is_taken
    }
    for graph, result in batch.served(procedures).items():
        results[graph] = result
    return batch.collected(results)


def _procedure(job: Job, vertices: int, edges: int, failure_probability: float) -> Rounds[Result]:
    whole = Guarantee("certified", max(job.epsilon if job.budget is None else 0.0, job.weight_error), 0.0)
    if edges == 0:
        return Result(None, whole, [NO_EDGES])
    if job.budget is None:
        if fitted := (yield from rounds.fit(edges, job.epsilon, rounds.DENSE_TIGHTENING)):
            return Result(
                fitted.sample, rounds.guarantee_of(fitted.check, job.epsilon, failure_probability), []
            )
        reason = yield from rounds.why_all_are_kept(vertices, edges, job.epsilon, ALL_ARE_KEPT)
        return Result(None, whole, [reason])
    if job.budget >= edges:
        return Result(None, whole, [rounds.fits_the_budget(job.budget, ALL_ARE_KEPT)])
    within: Fit = yield from rounds.fit_budget(job.budget)
    return Result(within.sample, *rounds.reached_by(within, job.weight_error, failure_probability))


class _Batch:
    """Does the steps that the graphs of a union ask for."""

    def __init__(self, union: DisjointUnion, jobs: Sequence[Job]) -> None:
        backend, block = union.backend, union.block
        self.jobs = jobs
        self.seeds = backend.put(np.array([job.seed % (2**64 - 59) for job in jobs], np.uint64))
        totals, least = backend.fetched(union.sums(block.degrees), union.minima(block.weight, block.src))
        # Each graph gets a mean degree near 1. The factor is the square of a power of two, which changes no
        # digit, also of a root. It is applied in two steps, since it may lie outside the range of float64.
        self.root_scale = np.ldexp(1.0, -(np.frexp(totals / np.maximum(union.vertices, 1))[1] // 2))
        is_in_range = least * self.root_scale * self.root_scale >= _LEAST_WEIGHT
        factor = union.at_edges(self.root_scale, block.src)
        weight = block.weight * factor * factor
        if not is_in_range.all():  # those graphs get harmless weights, and no result
            weight = backend.xp.where(union.at_edges(is_in_range, block.src), weight, 1.0)
        self.union = union = replace(union, block=block.reweighted(weight))
        self.sampler = UnionSampler(
            union, self.seeds, self.root_scale if least.min() < _NEARLY_SUBNORMAL else None
        )
        forest = self.sampler.times.forest
        self.certifier = DenseCertifier(union, forest.tree_of, forest.num_trees, self.seeds)
        self.is_taken = (is_in_range & self.certifier.is_well_conditioned).tolist()

    def served(self, procedures: dict[int, Rounds[Any]]) -> dict[int, Any]:
        """Run each graph's procedure to its end."""
        finished, waiting = {}, dict[int, Step]()

        def resume(graph: int, answer: Any) -> None:
            try:
                waiting[graph] = procedures[graph].send(answer)
            except StopIteration as end:
                waiting.pop(graph, None)
                finished[graph] = end.value

        for graph in procedures:
            resume(graph, None)
        services: dict[type, Any] = {
            Repair: self._repair,
            RateFor: self._rates,
            Draw: self._draw,
            Certify: self._check,
            Grow: self._grow,
        }
        while waiting:
            for kind, service in services.items():
                # Growing works on the whole union, so it waits until all that need it have asked.
                if kind is Grow and any(type(step) is not Grow for step in waiting.values()):
                    continue
                if asked := {graph: step for graph, step in waiting.items() if type(step) is kind}:
                    with stage({Certify: "check", Grow: "grow"}.get(kind, "sample")):
                        answers = service(np.array(list(asked)), list(asked.values()))
                    for graph, answer in zip(asked, answers, strict=True):
                        resume(graph, answer)
        return finished

    def _draw(self, chosen: Array, steps: list[Draw]) -> list[PooledSample]:
        return self.sampler.draw(chosen, np.array([step.rate for step in steps]))

    def _rates(self, chosen: Array, steps: list[RateFor]) -> list[float]:
        return self.sampler.rates_for(chosen, np.array([step.size for step in steps], float))

    def _check(self, chosen: Array, steps: list[Certify]) -> list[Check]:
        """A check's `directions` are columns of the certifier's."""
        samples, _, sizes = self.sampler.pool.gathered([step.sample for step in steps])
        wanted = np.array([limits_for(step.epsilon) if step.epsilon else (math.nan,) * 2 for step in steps])
        # The limits are on the true weights, and the kernel has the listed ones.
        slack = 1 + np.outer([self.jobs[graph].weight_error for graph in chosen.tolist()], [-1, 1])
        proved, seen = self.certifier.check(chosen, samples, sizes, wanted / slack)
        proved = np.where(
            np.isnan(proved), [0.0, math.inf], np.where(np.isnan(wanted), proved * slack, wanted)
        )
        errors = abs(seen - 1)
        is_bad = errors >= NEAR_MISS * np.minimum(errors.max(axis=1, keepdims=True), 1.0)
        return [
            Check(
                "certified", max(1 - lower, upper - 1), error, [0] * low + [1] * high, (lower, upper), ratio
            )
            for (lower, upper), error, (low, high), ratio in zip(
                proved.tolist(),
                errors.max(axis=1).tolist(),
                is_bad.tolist(),
                abs(seen[:, 1] / seen[:, 0]).tolist(),
                strict=True,
            )
        ]

    def _grow(self, chosen: Array, steps: list[Grow]) -> list[Fit]:
        union, budgets = self.union, np.zeros(len(self.union), int)
        budgets[chosen] = [step.budget for step in steps]
        index, kept = grown_trees(union.block, union.first_vertex, budgets, [job.seed for job in self.jobs])
        sizes = np.diff(np.searchsorted(to_host(index), union.first_edge))
        begins = self.sampler.pool.add(index, kept.weight, sizes)
        samples = [PooledSample(begins[graph], int(sizes[graph])) for graph in chosen.tolist()]
        return list(map(Fit, samples, self._check(chosen, [Certify(sample, None) for sample in samples])))

    def _repair(self, chosen: Array, steps: list[Repair]) -> list[None]:
        sizes, vertices = np.zeros((len(self.union), 2)), self.union.vertices
        for graph, (check,) in zip(chosen, steps, strict=True):
            sizes[graph, check.directions] = rounds.repair_size(vertices[graph], len(check.directions) or 1)
        self.sampler.raise_scores(self.certifier.directions, sizes)
        return [None] * len(steps)

    def collected(self, results: list[Result | None]) -> Sparsified:
        """The results' edges at the users' scale, with a note on each sample that loses its clusters."""
        union, backend, pool = self.union, self.union.backend, self.sampler.pool
        samples = [(result and result.sample) or PooledSample(0, 0) for result in results]
        if whole := [graph for graph, result in enumerate(results) if result and not result.sample]:
            sizes = union.edges[whole]
            index = ranges(backend, union.first_edge[whole], sizes)
            begins = pool.add(index, backend.xp.take(union.block.weight, index), sizes)
            for graph, begin, size in zip(whole, begins, sizes.tolist(), strict=True):
                samples[graph] = PooledSample(begin, size)
        kept, index, sizes = pool.gathered(samples)
        is_sample = np.array([bool(result and result.sample) for result in results])
        first_edge = starts_of(sizes)
        for graph, text in losses_in(
            union.block, replace(union, block=kept, first_edge=first_edge), is_sample
        ).items():
            results[graph].notes.append(text)  # type: ignore[union-attr]
        first_vertex = union.at_edges(union.first_vertex[:-1].astype(np.int32), kept.src)
        factor = union.at_edges(self.root_scale, kept.src)
        return Sparsified(
            first_edge.tolist(),
            kept.src - first_vertex,
            kept.dst - first_vertex,
            kept.weight / factor / factor,
            index - union.at_edges(union.first_edge[:-1], kept.src),
            results,
        )
