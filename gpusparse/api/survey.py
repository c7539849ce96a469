"""The first pass over a batch. It reads each graph, so that a bad one is refused before any work."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithms.sparsify import union_engine
from ..algorithms.sparsify.request import Request, require_budget
from ..backend import Array, Backend, backend_of, choose_backend, gpu_of
from ..errors import InputError
from ..graph import Graph, given_parts
from ..io.batches import arc_lists, stacks
from ..io.objects import geometric
from ..io.rules import negatives_in_words
from ..reporting.progress import advance, held_back
from ..storage.dense.matrix import guarded
from ..storage.inputs import Input, block_of
from .batch_notes import BatchNotes
from .collection import Collection
from .finishing import Outline
from .opening import checked_read_options
from .priorities import numbers_by_position, ranks_for
from .small_graphs import Graphs, Group, Joined, Matrices

_SCANNED_CELLS = 1 << 20  # at once, on the CPU
_SCAN_BYTES_PER_CELL = 32
_MOST_HELD_BYTES = 64 << 20  # of graphs that were read from files; the others are read again
_BYTES_PER_EDGE = 16


class Survey:
    """What is known of each graph, by its position."""

    def __init__(
        self, collection: Collection, request: Request, favor: Any, device: str, notes: BatchNotes
    ) -> None:
        self.collection, self.request, self.device, self.notes = collection, request, device, notes
        self.options = checked_read_options(collection.read_options)
        count = len(collection.keys)
        self.vertices, self.edges = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.weight_error = np.zeros(count)
        self.outlines = {position: Outline(labels) for position, labels in enumerate(collection.labels or ())}
        self.groups = list[Group]()
        """The graphs for the engine of small graphs."""
        self.ranks = dict[int, Array]()
        self.numbers = numbers_by_position(favor, collection) if request.favor == "numbers" else None
        self._backend: Backend | None = None
        self._held = dict[int, Input]()
        self._is_pending = np.ones(count, bool)
        if self.numbers is None and stacks.takes(self.options):
            self._take_in_bulk()
        self._open_the_others()

    def backend(self, home: Backend | None = None) -> Backend:
        """Where the work is done. Unless `device` says, that is where the first graph lies."""
        self._backend = self._backend or choose_backend(self.device, home)
        return self._backend

    def _take_in_bulk(self) -> None:
        collection = self.collection
        if (stack := collection.stack) is not None:
            self._scan(np.arange(len(stack)), np.full(len(stack), stack.shape[1]), stack, backend_of(stack))
        elif collection.arc_lists is not None:
            self._join(np.arange(len(collection.keys)), collection.arc_lists)
        elif (items := collection.items) is not None:
            alike = defaultdict[tuple[Any, ...], list[int]](list)
            for position, item in enumerate(items):
                if isinstance(item, Graph):
                    alike["graphs", gpu_of(item.weight)].append(position)
                elif stacks.is_array(item) and item.ndim == 2 and item.shape[0] == item.shape[1]:
                    alike["dense", gpu_of(item), item.dtype].append(position)
                elif arc_lists.is_device_sparse(item):
                    alike["sparse", gpu_of(item.data), item.dtype, item.format].append(position)
                elif likeness := geometric.likeness(item):
                    alike["data", *likeness].append(position)
            for (kind, *_), positions in alike.items():
                self._take_items(kind, np.array(positions), [items[position] for position in positions])

    def _take_items(self, kind: str, positions: Array, some: list[Any]) -> None:
        if kind == "dense":
            self._scan(positions, np.array(list(map(len, some))), self.collection.items, backend_of(some[0]))
        elif kind == "data":
            with held_back() as warnings:
                lists = geometric.arc_lists_of(some, geometric.weight_name(some[0].stores[0], self.options))
            self._join(positions, lists)
            for text in warnings:
                self.notes.add(positions, text)
        elif kind == "sparse":
            with (home := backend_of(some[0].data)).active():
                self._join(positions, arc_lists.of_sparse(home, some))
        else:
            vertices, edges = np.array([(graph.num_vertices, graph.num_edges) for graph in some]).T
            self.outlines |= {
                at: Outline(*given_parts(graph)) for at, graph in zip(positions.tolist(), some, strict=True)
            }
            taken = self._accepted(positions, vertices, edges, True)
            self._add(Graphs(positions[taken], backend_of(some[0].weight), self.collection.item))

    def _scan(self, positions: Array, sizes: Array, source: Any, home: Backend) -> None:
        """Dense matrices go to the device as they are. A stack stays there if there is room."""
        is_small = union_engine.takes(self.request, sizes) & (sizes > 1)
        if not is_small.any():
            return
        positions, sizes, backend = positions[is_small], sizes[is_small], self.backend(home)
        room = 0 if backend.name == "cpu" else backend.portion_bytes()
        part_of = np.cumsum(sizes**2) // (room // _SCAN_BYTES_PER_CELL or _SCANNED_CELLS)
        starts = np.flatnonzero(np.diff(part_of, prepend=-1, append=-1)).tolist()
        with backend.active(), guarded(source):
            is_kept = not isinstance(source, list) and 0 < source.nbytes < room // 2
            group = Matrices(positions, home, backend.put(source) if is_kept else source, sizes, self.options)

            def scan(worker: Backend, part: slice) -> tuple[Array, ...]:
                return stacks.scanned(worker, group.cells(part, worker), sizes[part], self.options)

            found = backend.in_parallel(scan, list(map(slice, starts, starts[1:])))
            is_plain, edges, negatives = map(np.concatenate, zip(*found, strict=True))
        taken = self._accepted(positions, sizes, edges, is_plain)
        if len(changed := np.flatnonzero(taken & (negatives > 0))):
            self.notes.add(
                positions[changed], negatives_in_words("the matrix", negatives[changed[0]], self.options)
            )
        self._add(replace(group, positions=positions[taken], sizes=sizes[taken], edges=edges[taken]))

    def _join(self, positions: Array, lists: arc_lists.ArcLists) -> None:
        with (home := backend_of(lists.src)).active():
            union, is_plain = arc_lists.read_together(home, lists, self.options)
        taken = self._accepted(positions, union.vertices, union.edges, is_plain)
        self._add(Joined(positions[taken], home, union, np.flatnonzero(taken)))

    def _accepted(self, positions: Array, vertices: Array, edges: Array, is_plain: Array | bool) -> Array:
        """Which of these graphs need no look of their own. Their counts are noted."""
        taken = is_plain & union_engine.takes(self.request, vertices) & ~self._may_lack_edges(vertices, edges)
        self.vertices[positions], self.edges[positions], self._is_pending[positions] = vertices, edges, ~taken
        return taken

    def _may_lack_edges(self, vertices: Array, edges: Array) -> Array:
        limit = self.request.max_edges
        return np.minimum(vertices - 1, edges) > (np.inf if limit is None else limit)

    def _add(self, group: Group) -> None:
        if len(group.positions):
            self.backend(group.home)
            self.groups.append(group)

    def _open_the_others(self) -> None:
        collection, resources = self.collection, self.collection.resources
        limit = resources and resources.limited_bytes
        room = min(_MOST_HELD_BYTES, limit // 4) if limit else _MOST_HELD_BYTES
        small = dict[str, tuple[Backend, list[int]]]()
        for position in np.flatnonzero(self._is_pending).tolist():
            advance(position, len(collection.keys))
            with self.notes.about(position), collection.opened(position) as source:
                self.backend(source.device)
                if self._examine(position, source):
                    small.setdefault(source.device.name, (source.device, []))[1].append(position)
                    if not source.is_temporary and (size := source.num_edges * _BYTES_PER_EDGE) <= room:
                        self._held[position], room = source, room - size
        for home, positions in small.values():
            self._add(Graphs(np.array(positions), home, self._graph_at))

    def _examine(self, position: int, source: Input) -> bool:
        """Refuse what this graph's input shows to be impossible. Returns whether it is a small graph."""
        request, vertices, edges = self.request, source.num_vertices, source.num_edges
        request.check_input(source.is_hypergraph)
        is_small = not source.is_hypergraph and bool(union_engine.takes(request, vertices))
        self.vertices[position], self.edges[position] = vertices, edges
        self.outlines[position] = Outline.of(source, is_small)
        if is_small:
            self.weight_error[position] = source.listing_error
        with source.device.active():
            if is_small and source.resources.memory_limit:
                source.edges(source.device).reserve_memory(int(request.likely_output(vertices, edges)))
            # Counting the components takes a list of the edges, which a large input may not afford.
            if (
                self._may_lack_edges(vertices, edges)
                and not source.is_hypergraph
                and (is_small or source.is_listed)
            ):
                components = block_of(source.materialised, source.device).components()[1]
                require_budget(request.max_edges or 0, vertices - components)
        if self.numbers is not None:
            self.ranks[position] = ranks = ranks_for(self.numbers[position], source, is_small)
            budget = max(int(request.budgets(edges)), vertices - 1 if request.keep else 0)
            if request.has_budget and (forced := int(np.isinf(ranks).sum())) > budget:
                raise InputError(
                    f"favor forces {forced:,} edges, which is more than the budget of {budget:,}"
                )
        return is_small

    def _graph_at(self, position: int) -> Graph:
        with self.notes.naming(position), held_back():  # the survey has had the warnings
            if position in self._held:
                # A copy, so that a held input does not keep its list of edges.
                graph = replace(self._held[position]).materialised
            else:
                with self.collection.opened(position) as source:
                    graph = source.materialised
        assert isinstance(graph, Graph)
        return graph
