"""PyTorch Geometric's Data, HeteroData and Batch as graphs. It never imports torch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import validation
from ...backend import Array, Backend, CpuBackend, backend_of, gpu_of
from ...errors import InputError
from ...graph import Graph, with_labels
from ...reporting.progress import note
from ...storage.union import owners, starts_of
from ..batches.arc_lists import ArcLists
from ..batches.batch import Batch, several_graphs
from ..options import ReadOptions
from ..rules import RawEdges, WeightCells, graph_of
from ..tables.compression import choose_part
from .arrays import from_sparse

WEIGHT_NAMES = "edge_weight", "weight", "edge_weights"
"""In order of preference. from_networkx gives the second."""
_ADJACENCIES = "adj_t", "adj"


def is_data(source: Any) -> bool:
    is_theirs = any(kind.__name__ == "BaseData" for kind in type(source).__mro__) and hasattr(
        source, "stores"
    )
    return is_theirs or hasattr(type(source), "edge_index") or "edge_index" in getattr(source, "__dict__", ())


def is_batch(data: Any) -> bool:
    return any(kind.__name__ == "Batch" for kind in type(data).__mro__) and hasattr(data, "_slice_dict")


def _attributes(store: Any) -> dict[str, Any]:
    return dict(store.items()) if hasattr(store, "items") else vars(store)


def _store_of(data: Any, part: Any) -> Any:
    """The storage of the edges. A relation goes by its own name, or by source__name__target."""
    if (relations := getattr(data, "edge_types", None)) is None:
        if part is not None:
            raise InputError(
                "the option part names a relation of a HeteroData, and this has one kind of edge"
            )
        return getattr(data, "stores", [data])[0]
    names = {"__".join(relation): relation for relation in relations}
    short = [name for name, relation in names.items() if part in (relation, relation[1])]
    return data[
        names[choose_part("the HeteroData", list(names), short[0] if len(short) == 1 else part, "relation")]
    ]


def weight_name(store: Any, options: ReadOptions) -> str | None:
    """The attribute that holds the weights. A warning names the numeric ones that are passed over."""
    held = _attributes(store)
    name = next((name for name in WEIGHT_NAMES if held.get(name) is not None), None)
    if options.columns is not None:
        name = None if len(options.columns) == 2 else str(options.columns[-1])
        if name is not None and held.get(name) is None:
            raise InputError(f"the data has no attribute {name!r}; it has {', '.join(map(repr, held))}")
    elif others := [key for key in numeric_edge_attributes(store) if key != name]:
        note(
            f"the edge_index is {f'weighted by {name!r}' if name else 'read as unweighted'}, and leaves out "
            f"{', '.join(map(repr, others))}; to weigh it by one, set its edge_weight, or the option columns"
        )
    return name


def numeric_edge_attributes(store: Any) -> list[str]:
    held = _attributes(store)
    names = store.edge_attrs() if hasattr(store, "edge_attrs") else [name for name in held if "edge" in name]
    return [
        name
        for name in names
        if "index" not in name and "bool" not in str(getattr(held[name], "dtype", "bool"))
    ]


def from_data(data: Any, options: ReadOptions) -> Graph:
    store = _store_of(data, options.part)
    held, kinds = _attributes(store), getattr(store, "_key", None)
    if (edge_index := held.get("edge_index", getattr(data, "edge_index", None))) is None:
        matrix = next((held[name] for name in _ADJACENCIES if name in held), None)
        if matrix is None or is_batch(data) or (kinds and kinds[0] != kinds[2]):
            raise InputError(
                "the data has no edge_index"
                + "; give it one in place of its adjacency" * (matrix is not None)
            )
        matrix = matrix.to_scipy("coo") if hasattr(matrix, "to_scipy") else without_torch_layout(matrix)
        return from_sparse("the adjacency", matrix, options)
    name = weight_name(store, options)
    weight = None if name is None else held[name]
    if not (kinds or is_batch(data)):
        return from_edge_index(edge_index, weight, getattr(data, "num_nodes", None), options)
    with (backend := backend_of(edge_index)).active():
        layout = Layout(data, store)
        src, dst, graph = layout.ends(backend, edge_index)
        first = backend.xp.take(backend.put(layout.first_vertex), graph)
        values = arc_weights(backend, weight, len(src))
        lists = ArcLists(np.diff(layout.first_vertex), layout.arc_counts(), src - first, dst - first, values)
    first_arc = starts_of(lists.arcs).tolist()

    def read(position: int) -> Graph:
        own = slice(*first_arc[position : position + 2])
        with backend.active():
            index, weight = (
                backend.xp.stack((lists.src[own], lists.dst[own])),
                None if values is None else values[own],
            )
        return from_edge_index(index, weight, int(lists.vertices[position]), options)

    labels = layout.labels()
    if not is_batch(data):
        return with_labels(read(0), labels and labels[0])
    batch = Batch(list(range(len(lists.arcs))), read, {"format": "pyg"}, labels, arc_lists=lists)
    raise several_graphs(f"this Batch holds {len(lists.arcs):,} graphs", batch)


class Layout:
    """The vertices of one relation, graph after graph. Between two types, those of the sources come first."""

    def __init__(self, data: Any, store: Any, swaps_types: bool = False) -> None:
        self.data, self.store, self.swaps_types = data, store, swaps_types
        relation = getattr(store, "_key", None)
        self.types = tuple(dict.fromkeys((relation[0], relation[2]))) if relation else (None,)
        self.starts = [self._starts(data if kind is None else data[kind], kind) for kind in self.types]
        self.first_vertex = np.sum(self.starts, axis=0)

    def _starts(self, nodes: Any, kind: str | None) -> Array:
        if is_batch(self.data) and getattr(nodes, "ptr", None) is not None:
            return CpuBackend().put(nodes.ptr.cpu()).astype(np.int64)
        if is_batch(self.data) or nodes.num_nodes is None:
            raise InputError(f"the number of {kind or 'its'} nodes is not known; set num_nodes")
        return np.array([0, validation.vertex_count(int(nodes.num_nodes))])

    def arc_counts(self) -> Array:
        edges = self.store["edge_index"].shape[1]
        if not is_batch(self.data):
            return np.array([edges])
        if (counts := np.diff(slices_of(self.data, self.store)["edge_index"].numpy())).sum() != edges:
            raise InputError("the edge_index of this Batch has been replaced; collate its graphs again")
        return counts

    def ends(self, backend: Backend, edge_index: Any) -> tuple[Array, Array, Array]:
        """Each arc's ends among the vertices of all graphs, and its graph."""
        xp, index = backend.xp, _checked_shape(backend.put(edge_index))
        graph, ends = owners(backend, starts_of(self.arc_counts())), []
        for side, name in enumerate(("sources", "targets")):
            kind = min(side, len(self.types) - 1)
            starts = backend.put(self.starts[kind])
            (own,), _ = validation.vertex_ids(
                {f"the {name} of edge_index": index[side]}, int(self.starts[kind][-1])
            )
            if len(starts) > 2 and bool(
                ((own < xp.take(starts, graph)) | (own >= xp.take(starts, graph + 1))).any()
            ):
                raise InputError(
                    f"some {name} of edge_index are out of the range of their graph in the Batch"
                )
            if len(self.types) == 2:
                comes_second = bool(kind) != self.swaps_types
                own = (own + xp.take(backend.put(self.starts[1 - kind]), graph + comes_second)).astype(
                    np.int32
                )
            ends.append(own)
        return ends[0], ends[1], graph

    def labels(self) -> list[Array] | None:
        """Between two types, such as user:0."""
        if len(self.types) == 1:
            return None
        return [
            validation.label_array(
                [
                    f"{kind}:{node}"
                    for kind, size in zip(self.types, sizes, strict=True)
                    for node in range(size)
                ]
            )
            for sizes in np.diff(self.starts).T.tolist()
        ]


def slices_of(batch: Any, store: Any, book: str = "_slice_dict") -> dict[str, Any]:
    """Where a Batch keeps each graph's range in the attributes of a storage."""
    relation = getattr(store, "_key", None)
    return getattr(batch, book)[relation] if relation else getattr(batch, book)


def likeness(item: Any) -> tuple[Any, ...] | None:
    """What the plain Data that `arc_lists_of` may join have in common; else None."""
    if (
        type(item).__name__ != "Data"
        or not hasattr(item, "stores")
        or "edge_index" not in (held := _attributes(item.stores[0]))
    ):
        return None
    index, weight = held["edge_index"], next((held[name] for name in WEIGHT_NAMES if name in held), None)
    if tuple(getattr(index, "shape", ()))[:1] != (2,) or index.ndim != 2 or "int" not in str(index.dtype):
        return None
    if weight is not None and tuple(getattr(weight, "shape", ())) != (index.shape[1],):
        return None
    return gpu_of(index), tuple(held), getattr(weight, "dtype", None)


def arc_lists_of(items: Sequence[Any], name: str | None) -> ArcLists:
    with (backend := backend_of(items[0].edge_index)).active():
        index = backend.xp.concatenate([backend.put(item.edge_index) for item in items], axis=1)
        weight = name and backend.xp.concatenate([backend.put(item[name]) for item in items])
        counts = np.array([(item.num_nodes, item.edge_index.shape[1]) for item in items]).T
        return ArcLists(counts[0], counts[1], index[0], index[1], weight)


def without_torch_layout(source: Any) -> Any:
    """A sparse tensor as SciPy's."""
    if not hasattr(source, "to_sparse_coo") or "sparse" not in str(source.layout):
        return source
    from scipy.sparse import coo_array

    listed = source.detach().cpu().to_sparse_coo().coalesce()
    if listed.dense_dim():
        return listed.to_dense()
    values, index = listed.values().double().numpy(), listed.indices().numpy()
    if source.ndim != 3:
        return coo_array((values, tuple(index)), tuple(listed.shape))
    starts = np.searchsorted(index[0], np.arange(1, len(listed)))
    parts = zip(np.split(values, starts), np.split(index[1:], starts, axis=1), strict=True)
    matrices = (coo_array((own, tuple(cells)), tuple(listed.shape[1:])) for own, cells in parts)
    raise several_graphs(
        "the tensor is a stack of matrices", Batch.of(dict(enumerate(matrices)), reading={"format": "stack"})
    )


def _checked_shape(index: Array) -> Array:
    if index.ndim != 2 or len(index) != 2:
        raise InputError(f"edge_index must have the shape (2, m), not {index.shape}")
    return index


def weight_cells(backend: Backend, name: str, given: Any) -> WeightCells | None:
    return None if given is None else WeightCells(backend.widened(validation.vector(backend, name, given)))


def arc_weights(backend: Backend, given: Any, edges: int) -> Array | None:
    """They may come as a column."""
    shape = tuple(getattr(given, "shape", ()))
    cells = weight_cells(backend, "edge_weight", given.reshape(-1) if shape[1:] == (1,) else given)
    if cells is not None and len(cells.values) != edges:
        raise InputError(f"edge_weight has length {len(cells.values)}, but there are {edges} edges")
    return cells and cells.values


def from_edge_index(edge_index: Any, given: Any, vertices: int | None, options: ReadOptions) -> Graph:
    """Ids are positions, so isolated vertices stay."""
    with (backend := backend_of(edge_index)).active():
        index = _checked_shape(backend.put(edge_index))
        (src, dst), count = validation.vertex_ids(
            {"its sources": index[0], "its targets": index[1]}, vertices
        )
        weight = arc_weights(backend, given, len(src))
        arcs = len(src) > 0 and bool((src < dst).any()) and bool((src > dst).any())
        cells = None if weight is None else WeightCells(weight)
        return graph_of(RawEdges("the edge_index", src, dst, cells, count, directed=arcs), options)
