"""The first pass over a batch. It reads each graph, so that a bad one is refused before any work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.sparsify.methods import Request, check_input
from ..algorithms.sparsify.rounds import require_budget
from ..backend import Array, Backend, CpuBackend, backend_of
from ..errors import Error, InputError
from ..io.batches import stacks
from ..io.rules import negatives_in_words
from ..reporting.progress import advance, held_back, kind_of_warning, note
from ..storage.dense.matrix import guarded
from ..storage.inputs import Input, block_of
from .collection import Collection
from .opening import checked_read_options, open_input
from .small_graphs import naming_the_share

_USAGE = "sparsify_batch(…, read_options={{'{}': …}})"
_SCANNED_CELLS = 1 << 20  # at once, on the CPU
_SCAN_BYTES_PER_CELL = 32
_MOST_HELD_BYTES = 64 << 20  # of graphs that were read from files; the others are read again
_BYTES_PER_EDGE = 16


class Member(NamedTuple):
    """One graph of a batch."""

    position: int
    vertices: int
    edges: int
    home: Backend
    """Where its arrays lie."""
    is_small: bool
    is_plain_matrix: bool = False
    is_hypergraph: bool = False
    source: Input | None = None
    """The opened input, where it is cheap to hold."""


class Warnings:
    """Those of a batch. Warnings that differ only in their numbers and names are summed up as one."""

    def __init__(self, keys: Sequence[Any]) -> None:
        self.keys = keys
        self.kinds: dict[str, tuple[int, str, set[int]]] = {}

    def add(self, position: int, texts: Sequence[str]) -> None:
        for text in texts:
            self.kinds.setdefault(kind_of_warning(text), (position, text, set()))[2].add(position)

    def log(self) -> None:
        for position, text, positions in self.kinds.values():
            others = f" and {len(positions) - 1:,} more of {len(self.keys):,}" * (len(positions) > 1)
            note(f"graph {self.keys[position]!r}{others}: {text}")


@contextmanager
def about_graph(key: Any) -> Iterator[None]:
    try:
        yield
    except Error as error:
        if isinstance(error, InputError):
            raise InputError(f"graph {key!r}: {error}").about(error.option) from None
        raise type(error)(f"graph {key!r}: {error}") from None


@contextmanager
def opened(collection: Collection, position: int, with_cluster: bool = False) -> Iterator[Input]:
    resources = collection.resources
    if resources and not with_cluster:
        resources = replace(resources, client=None)
    with open_input(collection.item(position), collection.read_options, resources, usage=_USAGE) as source:
        yield (
            source if collection.labels is None else replace(source, given_labels=collection.labels[position])
        )


def matrices_at(collection: Collection, positions: Sequence[int], home: Backend) -> Array:
    """Some matrices of one shape, as a stack."""
    if collection.stack is None:
        return home.xp.stack([collection.item(position) for position in positions])
    if positions[-1] - positions[0] == len(positions) - 1:
        return collection.stack[positions[0] : positions[-1] + 1]
    return collection.stack[home.put(np.array(positions))]


def survey(collection: Collection, request: Request, warnings: Warnings) -> list[Member]:
    members = {member.position: member for member in _plain_matrices(collection, request, warnings)}
    limit = collection.resources and collection.resources.limited_bytes
    room = min(_MOST_HELD_BYTES, limit // 4) if limit else _MOST_HELD_BYTES
    for position, key in enumerate(collection.keys):
        if position in members:
            continue
        advance(len(members), len(collection.keys))
        with about_graph(key), held_back() as held, opened(collection, position) as source:
            is_small = not source.is_hypergraph and request.takes_small(source.num_vertices)
            check_input(request, source.is_hypergraph)
            _check_budget(source, request, is_small)
            size = source.num_edges * _BYTES_PER_EDGE
            is_held = is_small and size <= room and not source.is_temporary
        room -= size * is_held
        warnings.add(position, held)
        members[position] = Member(
            position,
            source.num_vertices,
            source.num_edges,
            source.device,
            is_small,
            is_hypergraph=source.is_hypergraph,
            source=source if is_held else None,
        )
    return [members[position] for position in range(len(members))]


def _check_budget(source: Input, request: Request, is_small: bool) -> None:
    """Counting the components takes a list of the edges, which a large input may not afford."""
    budget = request.budget_for(source.num_edges)
    if budget is None or budget >= min(source.num_vertices - 1, source.num_edges) or source.is_hypergraph:
        return
    if is_small or source.is_listed:
        with source.device.active(), naming_the_share(request):
            components = block_of(source.materialised, source.device).components()[1]
            require_budget(budget, source.num_vertices - components)


def _plain_matrices(collection: Collection, request: Request, warnings: Warnings) -> Iterator[Member]:
    options = checked_read_options(collection.read_options)
    if not stacks.takes(options):
        return
    for (size, home), positions in _by_shape(collection).items():
        if size < 2 or not request.takes_small(size):
            continue
        cells = _SCANNED_CELLS if home.name == "cpu" else home.batch_bytes() // _SCAN_BYTES_PER_CELL
        step = max(cells // size**2, 1)
        parts = [positions[start : start + step] for start in range(0, len(positions), step)]

        def scan(backend: Backend, part: Sequence[int]) -> tuple[Array, ...]:
            return stacks.scanned(backend, matrices_at(collection, part, backend), options)

        with home.active(), guarded(collection.stack):
            found = [
                np.concatenate(column).tolist() for column in zip(*home.in_parallel(scan, parts), strict=True)
            ]
        for position, is_plain, edges, negatives in zip(positions, *found, strict=True):
            budget = request.budget_for(edges)
            if is_plain and (budget is None or budget >= min(size - 1, edges)):
                if negatives:
                    warnings.add(position, [negatives_in_words("the matrix", negatives, options)])
                yield Member(position, size, edges, home, is_small=True, is_plain_matrix=True)


def _by_shape(collection: Collection) -> dict[tuple[int, Backend], list[int]]:
    """The positions of the square arrays, by their size and device."""
    if (stack := collection.stack) is not None:
        return {(stack.shape[1], backend_of(stack)): list(range(len(stack)))} if len(stack) else {}
    groups: dict[tuple[int, Backend], list[int]] = {}
    host = CpuBackend()
    for position in () if "by" in collection.reading else range(len(collection.keys)):
        item = collection.item(position)
        if stacks.is_array(item) and item.ndim == 2 and item.shape[0] == item.shape[1]:
            home = host if isinstance(item, np.ndarray) else backend_of(item)
            groups.setdefault((len(item), home), []).append(position)
    return groups
