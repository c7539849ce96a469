"""Running the small graphs of a batch in chunks that fit the device and the memory limit."""

import itertools
from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ..algorithms.sparsify.procedure import Outcome, sparsified
from ..algorithms.sparsify.request import Request
from ..algorithms.sparsify.union_engine import UnionEngine, working_bytes
from ..backend import Array, Backend, CpuBackend, choose_backend
from ..backend.merging import joined
from ..reporting.progress import journal, logged_only
from ..storage.cluster import map_on
from ..storage.union import DisjointUnion
from .finishing import moved_to
from .small_graphs import Group
from .survey import Survey

_CPU_CHUNK_BYTES = 96 << 20  # a larger chunk falls out of the caches, and a smaller one makes more launches
_MOST_CHUNK_BYTES = 16 << 30  # keeps the copies of the vertices in all contraction runs inside 32-bit ids
_CHUNKS_PER_WORKER = 4  # that are listed ahead


class Chunk(NamedTuple):
    """A range of the graphs of some groups, which share their home and count as one sequence."""

    groups: list[Group]
    begin: int
    end: int

    def parts(self) -> Iterator[tuple[Group, slice]]:
        first = 0
        for group in self.groups:
            if max(self.begin - first, 0) < min(self.end - first, len(group.positions)):
                yield group, slice(max(self.begin - first, 0), self.end - first)
            first += len(group.positions)

    @property
    def positions(self) -> Array:
        return np.concatenate([group.positions[part] for group, part in self.parts()])


class Work(NamedTuple):
    """All that an engine needs of a chunk."""

    vertices: Array
    edges: Array
    arrays: tuple[Array, ...]
    seeds: Array
    weight_error: Array
    ranks: Array | None


class Done(NamedTuple):
    positions: Array
    outcome: Outcome
    timings: dict[str, float]
    device: str


class Chunks:
    def __init__(self, survey: Survey, seeds: list[int]) -> None:
        self.survey, self.request, self.backend = survey, survey.request, survey.backend()
        self.seeds = np.array([seed % (2**64 - 59) for seed in seeds], np.uint64)

    def sparsified(self, room: int | None) -> Iterator[Done]:
        """`room` is what the memory limit leaves for the work."""
        resources, backend = self.survey.collection.resources, self.backend
        if self.request.method == "optimized":  # it takes the graphs in turn, and each needs all threads
            return (done for chunk in self._divided(1) for done in self._run(backend, chunk))
        if resources and resources.client and len(self.seeds) > 1:
            return self._on_cluster(self._divided(min(room or _CPU_CHUNK_BYTES, _CPU_CHUNK_BYTES)))
        if len(self.seeds) == 1:  # asking for the free memory would take a tenth of the call
            size = _MOST_CHUNK_BYTES
        elif backend.name == "cpu":
            size = min(_CPU_CHUNK_BYTES, (room or backend.free_bytes()) // (2 * backend.threads))
        else:
            size = min(backend.portion_bytes(), room or _MOST_CHUNK_BYTES, _MOST_CHUNK_BYTES)
        return itertools.chain.from_iterable(backend.in_parallel(self._run, self._divided(size)))

    def _divided(self, size: int) -> list[Chunk]:
        """Group the graphs by device, then split them into chunks of about equal work."""
        survey, chunks, threads = self.survey, list[Chunk](), self.backend.threads
        for home in dict.fromkeys(group.home.name for group in survey.groups):
            groups = [group for group in survey.groups if group.home.name == home]
            positions = np.concatenate([group.positions for group in groups])
            costs = np.cumsum(working_bytes(survey.vertices[positions], survey.edges[positions]))
            count = -(-int(costs[-1]) // max(size, 1))
            count = -(-count // threads) * threads if 4 * costs[-1] > size else count
            ends = np.searchsorted(costs, np.linspace(0, costs[-1], min(count, len(costs)) + 1), "right")
            ends = np.arange(len(costs) + 1) if count >= len(costs) else np.unique(ends)
            chunks += [Chunk(groups, *bounds) for bounds in itertools.pairwise(ends.tolist())]
        return chunks

    def _run(self, backend: Backend, chunk: Chunk) -> list[Done]:
        """Where a GPU's memory runs out, the chunk is halved."""
        try:
            with nullcontext() if self.survey.collection.is_single else logged_only():
                outcome, timings = _sparsified(backend, self._work(chunk, backend), self.request)
            return [
                Done(chunk.positions, moved_to(chunk.groups[0].home, backend, outcome), timings, backend.name)
            ]
        except MemoryError:
            if chunk.end - chunk.begin == 1:
                raise
        middle = (chunk.begin + chunk.end) // 2
        return self._run(backend, chunk._replace(end=middle)) + self._run(
            backend, chunk._replace(begin=middle)
        )

    def _on_cluster(self, chunks: list[Chunk]) -> Iterator[Done]:
        resources, host = self.survey.collection.resources, CpuBackend()
        assert resources is not None
        step = _CHUNKS_PER_WORKER * max(sum(resources.client.nthreads().values()), 1)
        for start in range(0, len(chunks), step):
            some = chunks[start : start + step]
            tasks = [self._work(chunk, host) for chunk in some]
            answers = map_on(
                resources.client, _on_worker, tasks, resources.device.partition(":")[0], self.request
            )
            for chunk, (outcome, timings, device) in zip(some, answers, strict=True):
                yield Done(chunk.positions, moved_to(chunk.groups[0].home, host, outcome), timings, device)

    def _work(self, chunk: Chunk, backend: Backend) -> Work:
        survey, positions = self.survey, chunk.positions
        edges, parts = zip(*(group.listed(part, backend) for group, part in chunk.parts()), strict=True)
        with backend.active():
            arrays = joined(backend, [tuple(map(backend.put, part)) for part in parts])
        ranks = (
            np.concatenate([survey.ranks[position] for position in positions.tolist()])
            if survey.ranks
            else None
        )
        counts = survey.vertices[positions], np.concatenate(edges)
        return Work(*counts, arrays, self.seeds[positions], survey.weight_error[positions], ranks)


def _sparsified(backend: Backend, work: Work, request: Request) -> tuple[Outcome, dict[str, float]]:
    backend = backend.sequential()
    with backend.active(), journal() as log:
        union = DisjointUnion.of(backend, work.vertices, work.edges, work.arrays)
        return sparsified(UnionEngine(union, work.seeds, work.weight_error, work.ranks), request), log.timings


def _on_worker(work: Work, device: str, request: Request) -> tuple[Outcome, dict[str, float], str]:
    backend = choose_backend(device)
    outcome, timings = _sparsified(backend, work, request)
    return moved_to(CpuBackend(), backend, outcome), timings, backend.name
