"""The small graphs of a batch, in chunks that fit the device and the memory limit."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..algorithms.sparsify.methods import Request
from ..algorithms.sparsify.small import Job, Sparsified, sparsify_small, working_bytes
from ..backend import Array, Backend, CpuBackend, choose_backend, to_host
from ..backend.merging import joined
from ..errors import InputError
from ..io.batches import stacks
from ..reporting.progress import held_back, journal, logged_only
from ..storage.cluster import map_on
from ..storage.dense.matrix import guarded
from ..storage.inputs import block_of
from ..storage.union import DisjointUnion
from .collection import Collection
from .opening import checked_read_options
from .small_graphs import Outline, moved_to
from .survey import Member, about_graph, matrices_at, opened

_CPU_CHUNK_BYTES = 96 << 20  # a larger chunk falls out of the caches, and a smaller one makes more launches
_MOST_CHUNK_BYTES = 16 << 30  # keeps the copies of the vertices in all contraction runs inside 32-bit ids
_CHUNKS_PER_WORKER = 4  # that are listed ahead


class Listed(NamedTuple):
    """A chunk's graphs, as `DisjointUnion.of` takes them."""

    vertices: Array
    edges: Array
    arrays: tuple[Array, ...]
    jobs: list[Job]


class Done(NamedTuple):
    members: list[Member]
    outlines: list[Outline]
    found: Sparsified
    timings: dict[str, float]
    device: str


class Chunks:
    def __init__(
        self, collection: Collection, request: Request, seeds: Sequence[int], backend: Backend
    ) -> None:
        self.collection, self.request, self.seeds, self.backend = collection, request, seeds, backend
        self.options = checked_read_options(collection.read_options)

    def sparsified(self, members: Sequence[Member], room: int | None) -> Iterator[Done]:
        """`room` is what the memory limit leaves for the work."""
        resources = self.collection.resources
        if resources and resources.client:
            return self._on_cluster(self._divided(members, min(room or _CPU_CHUNK_BYTES, _CPU_CHUNK_BYTES)))
        if self.backend.name == "cpu":
            size = min(_CPU_CHUNK_BYTES, (room or self.backend.free_bytes()) // (2 * self.backend.threads))
        else:
            size = min(self.backend.batch_bytes(), room or _MOST_CHUNK_BYTES, _MOST_CHUNK_BYTES)
        return itertools.chain.from_iterable(
            self.backend.in_parallel(self._here, self._divided(members, size))
        )

    def _divided(self, members: Sequence[Member], size: int) -> list[list[Member]]:
        """Chunks of about equal work. Each has one home, and its matrices of one size lie side by side."""
        chunks = list[list[Member]]()
        in_order = sorted(members, key=lambda each: (each.home.name, each.is_plain_matrix, each.vertices))
        for _, alike in itertools.groupby(in_order, lambda each: each.home.name):
            group = list(alike)
            costs = np.cumsum([working_bytes(member.vertices, member.edges) for member in group])
            count, threads = -(-int(costs[-1]) // max(size, 1)), self.backend.threads
            count = -(-count // threads) * threads if 4 * costs[-1] > size else count
            ends = np.unique(np.searchsorted(costs, np.linspace(0, costs[-1], count + 1), "right")).tolist()
            chunks += [group[begin:end] for begin, end in itertools.pairwise([0, *ends]) if end > begin]
        return chunks

    def _here(self, backend: Backend, members: list[Member]) -> list[Done]:
        """Where a GPU's memory runs out, the chunk is halved."""
        try:
            outlines, listed = self._listed(members)
            found, timings = _sparsified(backend, listed, self.request.failure_probability)
            return [Done(members, outlines, moved_to(members[0].home, backend, found), timings, backend.name)]
        except MemoryError:
            if len(members) == 1:
                raise
        half = len(members) // 2
        return self._here(backend, members[:half]) + self._here(backend, members[half:])

    def _on_cluster(self, chunks: list[list[Member]]) -> Iterator[Done]:
        resources, host = self.collection.resources, CpuBackend()
        assert resources is not None
        shared = resources.device.partition(":")[0], self.request.failure_probability
        step = _CHUNKS_PER_WORKER * max(sum(resources.client.nthreads().values()), 1)
        for start in range(0, len(chunks), step):
            some = chunks[start : start + step]
            outlines, lists = zip(*map(self._listed, some), strict=True)
            tasks = [each._replace(arrays=tuple(map(to_host, each.arrays))) for each in lists]
            answers = map_on(resources.client, _on_worker, tasks, *shared)
            for members, own, (found, timings, device) in zip(some, outlines, answers, strict=True):
                yield Done(members, own, moved_to(members[0].home, host, found), timings, device)

    def _listed(self, members: list[Member]) -> tuple[list[Outline], Listed]:
        home = members[0].home
        outlines: list[Outline] = []
        parts: list[tuple[Array, ...]] = []
        edges: list[int] = []
        with home.active():
            for (is_plain, size), alike in itertools.groupby(
                members, lambda each: (each.is_plain_matrix, each.vertices)
            ):
                run = list(alike)
                if is_plain:
                    parts.append(self._listed_matrices(run))
                    labels = self.collection.labels
                    outlines += [Outline(size, labels and labels[member.position]) for member in run]
                    edges += [member.edges for member in run]
                    continue
                for member in run:
                    outline, arrays = self._listed_graph(member)
                    outlines.append(outline)
                    parts.append(arrays)
                    edges.append(len(arrays[0]))
            arrays = joined(home, parts)
        jobs = [
            Job(
                self.seeds[member.position],
                self.request.epsilon,
                self.request.budget_for(member.edges),
                outline.weight_error,
            )
            for member, outline in zip(members, outlines, strict=True)
        ]
        return outlines, Listed(
            np.array([outline.vertices for outline in outlines]), np.array(edges), arrays, jobs
        )

    def _listed_matrices(self, members: list[Member]) -> tuple[Array, ...]:
        home = members[0].home
        with guarded(self.collection.stack):
            stack = matrices_at(self.collection, [member.position for member in members], home)
            matrices = stacks.matrices(home, stack, self.options)
            edges, *_, bad = to_host(matrices.counts.sum(axis=1)).T
            if bad.any() or edges.tolist() != [member.edges for member in members]:
                raise InputError(
                    "the matrices changed during the call, or their file was cut short; pass a copy"
                )
            return matrices.listed()

    def _listed_graph(self, member: Member) -> tuple[Outline, tuple[Array, ...]]:
        with ExitStack() as stack:
            stack.enter_context(about_graph(self.collection.keys[member.position]))
            stack.enter_context(held_back())  # the survey has had the warnings
            source = member.source or stack.enter_context(opened(self.collection, member.position))
            # A copy, so that a held input does not keep its list of edges.
            return Outline.of(source), block_of(replace(source).materialised, source.device).arrays


def _sparsified(
    backend: Backend, listed: Listed, failure_probability: float
) -> tuple[Sparsified, dict[str, float]]:
    backend = backend.sequential()
    with backend.active(), logged_only(), journal() as log:
        union = DisjointUnion.of(backend, listed.vertices, listed.edges, listed.arrays)
        return sparsify_small(union, listed.jobs, failure_probability), log.timings


def _on_worker(
    listed: Listed, device: str, failure_probability: float
) -> tuple[Sparsified, dict[str, float], str]:
    backend = choose_backend(device)
    found, timings = _sparsified(backend, listed, failure_probability)
    return moved_to(CpuBackend(), backend, found), timings, backend.name
