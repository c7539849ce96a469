"""An opened input: a list of edges, shards on disk, a dense matrix, or rows of data.

`as_input` is the only code that asks which of them it has. All other code uses the methods of `Input`.
"""

import functools
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ..backend import Array, Backend, CpuBackend, backend_of, to_host
from ..backend.memory import INTERPRETER_BYTES
from ..errors import InputError
from ..graph import Attributes, Graph, unchecked, with_fields
from ..hypergraph import Hypergraph
from ..reporting.progress import note, stage
from ..similarities import Recipe, Similarity
from . import Block, Edges, HyperBlock
from .cluster import ClusterShards
from .dense.edges import DenseEdges
from .dense_cluster import ClusterDense
from .scratch import scratch_folder, spill
from .shards import BYTES_PER_VERTEX, Shard, Shards, shard_edges, slices
from .similarity.float32 import row_weights
from .similarity.near import near_pairs, near_stream
from .similarity.table import RowTable
from .weight_scale import unscaled

HOST_BYTES_PER_EDGE = 120  # to read and sparsify a list of edges in memory
_DEVICE_BYTES_PER_EDGE = 48


@dataclass(frozen=True)
class Resources:
    """The device, memory, disk and cluster that a call may use."""

    device: str = "auto"
    memory_limit: int | None = None
    scratch: Path | None = None
    client: Any = None

    @property
    def limited_bytes(self) -> int | None:
        """What the memory limit leaves for data."""
        limit = self.memory_limit
        return None if limit is None else limit - min(INTERPRETER_BYTES, limit // 2)

    def budget(self) -> int:
        return self.limited_bytes or CpuBackend().free_bytes() * 3 // 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(ABC):
    num_vertices: int
    num_edges: int
    given_labels: Array | None = None
    attributes: Attributes | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    resources: Resources = Resources()
    device: Backend = field(default_factory=CpuBackend)
    """Where its arrays lie, and so where results go."""
    is_hypergraph: bool = False
    is_listed: ClassVar[bool] = False
    """Whether it is a list of edges in memory already."""
    is_temporary: ClassVar[bool] = False
    """Whether it lasts only as long as the context that opened it."""
    places: Mapping[str, Array] | None = None
    """Of a scan: columns that say where each vertex lies."""

    @property
    def labels(self) -> Array:
        return np.arange(self.num_vertices) if self.given_labels is None else self.given_labels

    @property
    def table(self) -> RowTable | None:
        """The rows of data that the weights are computed from, if there are any."""
        return None

    @abstractmethod
    def edges(self, backend: Backend, tolerance: float = 0.0) -> Edges | HyperBlock:
        """The edges, for passes. `tolerance` is the relative error that a cut's weight may have."""

    @cached_property
    def materialised(self) -> Graph | Hypergraph:
        """All edges as a list in memory, which the exact methods need."""
        return self._materialise()

    def _materialise(self) -> Graph | Hypergraph:
        with self.device.active():
            edges = self._exact_edges()
            graph = self.graph_from(unscaled(edges.in_memory(), edges.weight_scale))
        return with_fields(graph, reading=self.reading)

    @property
    def listing_error(self) -> float:
        """The relative error of the weights in `materialised`."""
        return 0.0

    def _exact_edges(self) -> Edges | HyperBlock:
        return self.edges(self.device)

    def listed(self) -> "ListInput":
        return replace(ListInput.of(self.materialised), places=self.places)

    def near_edges(self, error: float) -> Edges | None:
        """The pairs that leave each cut short by at most this share, on the host; None unless most can go."""
        return None

    def listed_unless_implicit(self) -> "Input":
        """Stored weights as a list of edges. Those that are computed from rows stay as they are."""
        return self.listed()

    def placed(self, resources: Resources, stack: ExitStack) -> "Input":
        """The input under the given resources. Any scratch files last as long as `stack`."""
        return replace(self, resources=resources)

    def spilled(
        self, parts: Iterable[Sequence[Array]], resources: Resources, stack: ExitStack
    ) -> "ShardInput":
        """The same input as shards in a scratch folder, from its sorted edges in parts."""
        folder = stack.enter_context(scratch_folder(resources.scratch))
        described = {entry.name: getattr(self, entry.name) for entry in fields(Input)}
        described["resources"] = resources
        return ShardInput(shards=[spill(folder, part) for part in parts], **described)

    def assert_unmodified(self) -> AbstractContextManager[None]:
        """A context that raises InputError if the user changes the input while it is open."""
        return nullcontext()

    def graph_from(self, block: Block | HyperBlock) -> Graph | Hypergraph:
        """A block as a public graph, with this input's labels and on its device."""
        with self.device.active():
            arrays = block.backend.fetched(*block.arrays) if self.device.name == "cpu" else block.arrays
            first, second, weight = map(self.device.put_result, arrays)
        shared: dict[str, Any] = dict(
            num_vertices=block.num_vertices,
            weight=weight,
            _labels=self.given_labels,
            _attributes=self.attributes,
        )
        if isinstance(block, HyperBlock):
            return unchecked(Hypergraph, offsets=first, pins=second, **shared)
        return unchecked(Graph, src=first, dst=second, **shared)

    def summary(self) -> dict[str, Any]:
        """The facts that the command `info` shows."""
        block, weight = block_of(self.materialised, CpuBackend()), self.materialised.weight
        facts = {
            "kind": "hypergraph" if self.is_hypergraph else "graph",
            "vertices": self.num_vertices,
            "edges": self.num_edges,
            "total_weight": float(weight.sum()),
            "least_weight": float(weight.min()) if len(weight) else None,
            "greatest_weight": float(weight.max()) if len(weight) else None,
            "components": block.components()[1],
            "isolated_vertices": int((block.degrees == 0).sum()),
        }
        return facts | ({"pins": block.num_pins, "rank": block.rank} if isinstance(block, HyperBlock) else {})

    def _summary_of_degrees(self, kind: str) -> dict[str, Any]:
        """The facts that one pass gives, for an input that is too large to list."""
        backend = CpuBackend()
        with backend.active(), stage("info"):
            edges = self.edges(backend)
            degrees = edges.degrees / edges.weight_scale
        return {
            "kind": kind,
            "vertices": self.num_vertices,
            "edges": self.num_edges,
            "total_weight": float(degrees.sum() / 2),
            "least_degree": float(degrees.min()),
            "greatest_degree": float(degrees.max()),
            "isolated_vertices": int((degrees == 0).sum()),
        }


def block_of(graph: Graph | Hypergraph, backend: Backend) -> Block | HyperBlock:
    if isinstance(graph, Hypergraph):
        return HyperBlock(
            backend, graph.num_vertices, *map(backend.put, (graph.offsets, graph.pins, graph.weight))
        )
    return Block(backend, graph.num_vertices, *map(backend.put, (graph.src, graph.dst, graph.weight)))


def _description(source: Graph | Hypergraph | Similarity, values: Array) -> dict[str, Any]:
    """The fields of `Input` that every public type has."""
    return {
        "num_vertices": source.num_vertices,
        "num_edges": source.num_edges,
        "given_labels": source._labels,
        "attributes": source._attributes,
        "reading": source.reading,
        "device": backend_of(values),
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class ListInput(Input):
    """A Graph or Hypergraph in memory. A graph is streamed if the memory limit or the GPU cannot hold it."""

    graph: Graph | Hypergraph
    is_listed = True

    @classmethod
    def of(cls, graph: Graph | Hypergraph) -> Self:
        return cls(
            graph=graph, is_hypergraph=isinstance(graph, Hypergraph), **_description(graph, graph.weight)
        )

    def _materialise(self) -> Graph | Hypergraph:
        if self.given_labels is self.graph._labels and self.reading is self.graph.reading:
            return self.graph
        return with_fields(self.graph, _labels=self.given_labels, reading=self.reading)

    def edges(self, backend: Backend, tolerance: float = 0.0) -> Edges | HyperBlock:
        on_cpu, limit = backend.name == "cpu", self.resources.limited_bytes
        if self.is_hypergraph or not (on_cpu or self.device.name == "cpu"):  # a graph on a GPU stays there
            return block_of(self.graph, backend)
        needed = self.num_edges * (HOST_BYTES_PER_EDGE if on_cpu else _DEVICE_BYTES_PER_EDGE)
        if limit is not None and needed + self.num_vertices * BYTES_PER_VERTEX > limit:
            return Shards(backend, self.num_vertices, self._slices(limit), min(limit, backend.free_bytes()))
        if not on_cpu and needed > (free := backend.free_bytes()):
            note(f"the graph does not fit {backend.name}, and is streamed through it", logging.INFO)
            return Shards(backend, self.num_vertices, self._slices(free), free)
        return block_of(self.graph, backend)

    def _slices(self, budget: int) -> Sequence[Shard]:
        arrays = self.graph.src, self.graph.dst, self.graph.weight
        return slices([to_host(array) for array in arrays], shard_edges(budget))

    def placed(self, resources: Resources, stack: ExitStack) -> Input:
        if resources.client is None:
            return super().placed(resources, stack)
        if self.is_hypergraph:
            raise InputError("a hypergraph is sparsified on one machine; leave out the cluster")
        return self.spilled((shard.load() for shard in self._slices(resources.budget())), resources, stack)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShardInput(Input):
    """Sorted shards of edges in a scratch folder. They last as long as the context that opened them."""

    shards: Sequence[Shard]
    is_temporary = True
    _opened: dict[str, Shards] = field(default_factory=dict)
    """By device, so that the runs of a sweep load the shards onto a cluster only once."""

    def edges(self, backend: Backend, tolerance: float = 0.0) -> Shards:
        if backend.name not in self._opened:
            client, room = self.resources.client, min(self.resources.budget(), backend.free_bytes())
            given = backend, self.num_vertices, self.shards, room
            self._opened[backend.name] = (
                ClusterShards(*given, client, self.resources.device) if client else Shards(*given)
            )
        return self._opened[backend.name]


@dataclass(frozen=True, eq=False, kw_only=True)
class RowInput(Input):
    """The implicit graph of a Similarity."""

    rows: Array
    recipe: Recipe
    column_names: Sequence[Any] | None

    @property
    def table(self) -> RowTable:
        return RowTable(self.rows, self.recipe, self.column_names)

    @classmethod
    def of(cls, similarity: Similarity) -> Self:
        return cls(
            rows=similarity._rows,
            recipe=similarity._recipe,
            column_names=similarity._column_names,
            places=similarity._places,
            **_description(similarity, similarity._rows),
        )

    def edges(self, backend: Backend, tolerance: float = 0.0) -> Edges:
        budget, client = self.resources.limited_bytes, self.resources.client
        exact = functools.partial(self.edges, backend)
        if near := near_pairs(backend, self.rows, self.recipe, tolerance, budget, exact):
            return near
        tiles = self.tiles(backend, tolerance)
        return ClusterDense(tiles, client, self.resources.device) if client else tiles

    def tiles(self, backend: Backend, tolerance: float = 0.0) -> DenseEdges:
        weights = row_weights(backend, backend.put(self.rows), self.recipe, tolerance)
        return DenseEdges(backend, weights, self.resources.limited_bytes)

    @property
    def listing_error(self) -> float:
        with self.device.active():
            return self._exact_edges().accuracy.relative

    def _exact_edges(self) -> Edges:
        return self.tiles(self.device)  # near pairs would leave some out

    def near_edges(self, error: float) -> Edges | None:
        return near_stream(self.rows, self.recipe, error)

    def listed_unless_implicit(self) -> Input:
        return self

    def summary(self) -> dict[str, Any]:
        return self._summary_of_degrees("similarity")


Readable = Input | Graph | Hypergraph | Similarity


def is_readable(source: object) -> bool:
    """Whether `as_input` takes it. Anything else is a path, or an object of another library."""
    return isinstance(source, Readable)


def as_input(source: Readable) -> Input:
    if isinstance(source, Input):
        return source
    return RowInput.of(source) if isinstance(source, Similarity) else ListInput.of(source)
