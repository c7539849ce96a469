"""The public graph type."""

import importlib
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import validation
from .backend import Array, backend_of, to_host
from .backend.merging import merge_pairs
from .errors import Error, InputError

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas
    import scipy.sparse
    import torch


class TableOfEdges(NamedTuple):
    """A file whose further columns are read only when an output is to hold them."""

    path: str
    options: dict[str, Any]
    names: tuple[str, ...]
    stamp: tuple[int, ...]
    """The sizes and times of its files, as they were when it was read."""
    rows: tuple[Any, ...] | None = None
    """For one graph of a table with keys, its rows are held: the names, the ends among those, and the cells.
    """


class Attributes(NamedTuple):
    """What the input holds beside edges and weights. We do not use it, and pass it on."""

    whole: dict[str, Any]
    vertices: list[dict[str, Any]]
    """Empty if they have none."""
    edges: dict[tuple[int, ...], dict[str, Any]]
    """By the edge's sorted vertices."""
    weight_name: str
    vertex_weights: dict[str, Array] | None = None
    """Those of a partitioner's file: weight, weight2 and so on for further constraints, and METIS's vsize."""
    edge_ids: dict[tuple[int, ...], Any] | None = None
    table: TableOfEdges | None = None
    reversed_edges: frozenset[tuple[int, ...]] = frozenset()
    """Those of `edges` that the input lists from the later vertex to the earlier."""

    def on_vertices(self) -> dict[str, list[Any]]:
        weights = {name: values.tolist() for name, values in (self.vertex_weights or {}).items()}
        return by_name(self.vertices) | weights


NO_ATTRIBUTES = Attributes({}, [], {}, "weight")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphBase:
    """What graphs and hypergraphs share."""

    num_vertices: int
    weight: NDArray[np.float64]
    _labels: Array | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    """What a reader detected, merged and dropped; empty unless this came from a file."""
    _attributes: Attributes | None = None

    def _adopt(self, checked: "GraphBase") -> None:
        """For a call of the constructor, whose arrays may be in any order. The kernels rely on theirs."""
        self.__setstate__(vars(checked) | {"reading": self.reading, "_attributes": self._attributes})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._attributes)
        except (pickle.PicklingError, TypeError, AttributeError):  # a user's attribute may be anything
            return vars(self) | {"_attributes": None}
        return vars(self)

    @property
    def num_edges(self) -> int:
        return len(self.weight)

    @property
    def labels(self) -> NDArray[Any]:
        """The vertex names, always on the host; 0..n-1 where none were given."""
        return np.arange(self.num_vertices) if self._labels is None else self._labels

    def __eq__(self, other: object) -> bool:
        """Equal labels, edges and weights, wherever the arrays lie."""
        if not isinstance(other, type(self)):
            return NotImplemented
        shared = {entry.name for entry in fields(GraphBase)}
        arrays = ["labels", "weight", *(entry.name for entry in fields(self) if entry.name not in shared)]
        return all(np.array_equal(to_host(getattr(self, a)), to_host(getattr(other, a))) for a in arrays)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(num_vertices={self.num_vertices}, num_edges={self.num_edges})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph(GraphBase):
    """An immutable weighted graph. Edges are sorted and distinct, with src < dst and positive weights.

    Make one with `Graph.from_edges` or `gpusparse.read`.
    """

    src: NDArray[np.int32]
    dst: NDArray[np.int32]

    def __post_init__(self) -> None:
        self._adopt(self.from_edges(self.src, self.dst, self.weight, self.num_vertices, labels=self._labels))

    @classmethod
    def from_edges(
        cls, src: Any, dst: Any, weight: Any = None, num_vertices: int | None = None, *, labels: Any = None
    ) -> "Graph":
        """Edges on the ids 0..n-1. Parallel edges sum; self-loops and zero weights are dropped.

        CuPy and DLPack arrays stay on their GPU.

        >>> Graph.from_edges([0, 1, 1], [1, 0, 2], [1.0, 2.0, 5.0]).weight.tolist()
        [3.0, 5.0]
        """
        backend = backend_of(src, dst, weight)
        with backend.active():
            ends = {name: validation.vector(backend, name, ids) for name, ids in (("src", src), ("dst", dst))}
            if len(ends["src"]) != len(ends["dst"]):
                raise InputError(f"src and dst differ in length: {len(ends['src'])} and {len(ends['dst'])}")
            if labels is not None:
                labels = validation.label_array(labels, num_vertices)
                num_vertices = len(labels)
            (src, dst), count = validation.vertex_ids(ends, num_vertices)
            pairs = merge_pairs(backend, count, src, dst, validation.weights(backend, weight, len(src)))
            return unchecked(
                cls, num_vertices=count, src=pairs.src, dst=pairs.dst, weight=pairs.summed, _labels=labels
            )

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The symmetric adjacency matrix, as a SciPy CSR array."""
        from scipy.sparse import csr_array

        ends = to_host(self.src), to_host(self.dst)
        upper = csr_array((to_host(self.weight), ends), shape=(self.num_vertices, self.num_vertices))
        return (upper + upper.T).tocsr()

    def to_pandas(self, *, matrix: bool = False) -> "pandas.DataFrame":
        """A data frame with the columns source, target and weight, and a row for each edge.

        With `matrix`, it is the square adjacency matrix instead, with the labels on its rows and columns.
        Only that one shows isolated vertices.

        >>> Graph.from_edges([0], [1], [2.5], labels=["a", "b"]).to_pandas().values.tolist()
        [['a', 'b', 2.5]]
        """
        pandas = require_package("pandas")
        if matrix:
            names = pandas.Index(self.labels.tolist(), tupleize_cols=False)
            return pandas.DataFrame(self.to_scipy().toarray(), names, names)
        source, target = (self.labels[to_host(ends)] for ends in (self.src, self.dst))
        return pandas.DataFrame({"source": source, "target": target, "weight": to_host(self.weight).copy()})

    def to_torch(self) -> tuple["torch.Tensor", "torch.Tensor"]:
        """PyTorch Geometric's `edge_index` and `edge_weight`, on the device where the graph is.

        Each edge is there in both directions. The weights are float64, since float32 could lose faint ones.
        """
        torch, backend = require_package("torch"), backend_of(self.weight)
        with backend.active():
            xp = backend.xp
            src, dst = xp.concatenate((self.src, self.dst)), xp.concatenate((self.dst, self.src))
            order = xp.argsort(src.astype(np.int64) * self.num_vertices + dst)
            index = xp.stack((src[order], dst[order])).astype(np.int64)
            return torch.from_dlpack(index), torch.from_dlpack(
                xp.concatenate((self.weight, self.weight))[order]
            )

    def _edge_attributes(self) -> list[dict[str, Any]]:
        """The new weight also replaces the attribute that the old one came from."""
        kept = self._attributes or NO_ATTRIBUTES
        edges = zip(self.src.tolist(), self.dst.tolist(), self.weight.tolist(), strict=True)
        return [
            kept.edges.get((u, v), {}) | {kept.weight_name: weight, "weight": weight}
            for u, v, weight in edges
        ]

    def to_networkx(self) -> "networkx.Graph[Any]":
        """A NetworkX graph on the labels, with the edge attribute `weight`.

        The input's other attributes are there too, except for the columns of a table.
        """
        graph = require_package("networkx").Graph()
        kept = self._attributes or NO_ATTRIBUTES
        labels = self.labels.tolist()
        graph.graph.update(kept.whole)
        graph.add_nodes_from(zip(labels, kept.vertices or [{}] * len(labels), strict=True))
        for name, values in (kept.vertex_weights or {}).items():
            graph.add_nodes_from(
                (label, {name: value}) for label, value in zip(labels, values.tolist(), strict=True)
            )
        src, dst = (self.labels[to_host(ends)].tolist() for ends in (self.src, self.dst))
        graph.add_edges_from(zip(src, dst, self._edge_attributes(), strict=True))
        return graph

    def to_igraph(self) -> "igraph.Graph":
        """An igraph graph with the edge attribute `weight`, and any labels as `name`.

        The input's other attributes are there too, except for the columns of a table.
        """
        edges = np.column_stack((to_host(self.src), to_host(self.dst))).tolist()
        kept = self._attributes
        on_edges = by_name(self._edge_attributes()) if kept else {"weight": self.weight.tolist()}
        on_vertices = kept.on_vertices() if kept else {}
        on_vertices |= {} if self._labels is None else {"name": self._labels.tolist()}
        whole = {str(key): value for key, value in kept.whole.items()} if kept else {}
        return require_package("igraph").Graph(
            self.num_vertices, edges, graph_attrs=whole, vertex_attrs=on_vertices, edge_attrs=on_edges
        )


AnyGraph = TypeVar("AnyGraph", bound=GraphBase)


def unchecked(kind: type[AnyGraph], **fields: Any) -> AnyGraph:
    """A graph of arrays that are known to be in order. The constructor checks and sorts them."""
    graph = object.__new__(kind)
    graph.__setstate__({"_labels": None, "reading": {}, "_attributes": None} | fields)
    return graph


def with_fields(graph: AnyGraph, **fields: Any) -> AnyGraph:
    return unchecked(type(graph), **vars(graph) | fields)


def with_labels(graph: AnyGraph, labels: Array | None) -> AnyGraph:
    return with_fields(graph, _labels=labels)


def given_parts(graph: GraphBase) -> tuple[Array | None, Attributes | None]:
    """Its labels and attributes, where it was given any."""
    return vars(graph).get("_labels"), vars(graph).get("_attributes")


def attributes_of(graph: GraphBase) -> Attributes:
    return vars(graph).get("_attributes") or NO_ATTRIBUTES


def with_attributes(graph: AnyGraph, attributes: Attributes) -> AnyGraph:
    return with_fields(graph, _attributes=attributes)


def by_name(items: list[dict[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for item in items for name in item)
    return {str(name): [item.get(name) for item in items] for name in names}


def require_package(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise Error(f"this needs {package}; run `pip install {package}`") from None
