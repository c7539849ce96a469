"""Each kind of edge in a Data, HeteroData or Batch as undirected graphs; and keeping some of its edges."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch

from .. import validation
from ..algorithms.sparsify.request import is_named_favor
from ..backend import Array, backend_of, gpu_of, to_host
from ..backend.merging import merge_pairs
from ..errors import InputError
from ..io.objects.geometric import (
    WEIGHT_NAMES,
    Layout,
    arc_weights,
    is_batch,
    numeric_edge_attributes,
    slices_of,
)
from ..storage import Block
from ..storage.union import DisjointUnion, starts_of

BOUNDS = "sparsify_bounds"


def _shared(tensor: Any) -> Any:
    """The tensor where our kernels can read it: on its GPU if that is one of CUDA, and else on the host."""
    if not isinstance(tensor, torch.Tensor):
        return tensor
    tensor = tensor.as_subclass(torch.Tensor).detach()
    return tensor if tensor.is_cuda else tensor.cpu()


class Arcs(NamedTuple):
    """The columns of one edge_index."""

    pair: torch.Tensor
    """Each arc's pair. After the pairs come a place for arcs with no weight, and one for self-loops."""
    first_arc: torch.Tensor
    """Of each graph, on the host."""
    attributes: list[str]
    attr_name: str

    def keep(self, data: Any, store: Any, stays: torch.Tensor, weight: torch.Tensor) -> None:
        """Leave only the marked pairs' arcs in a shallow copy of the data, and give them these weights."""
        kept = stays.index_select(0, self.pair).nonzero().squeeze(1)
        first_arc = self.first_arc if is_batch(data) else None
        for name in set(self.attributes) - {self.attr_name}:
            store[name] = _selected(store[name], kept, data.__cat_dim__(name, store[name], store), first_arc)
        store[self.attr_name] = weight.index_select(0, kept)
        if first_arc is not None:
            starts = torch.searchsorted(kept, first_arc.to(kept.device)).cpu()
            on_tensors = [name for name in self.attributes if torch.is_tensor(store[name])]
            slices_of(data, store).update(dict.fromkeys([*on_tensors, self.attr_name], starts))
            slices_of(data, store, "_inc_dict").setdefault(self.attr_name, None)


class Relation:
    """A pair of vertices weighs as much as all its arcs together, in both directions."""

    def __init__(self, data: Any, store: Any, attr_name: str) -> None:
        if "edge_index" not in store or store.edge_index.layout != torch.strided:
            raise InputError("the data has no dense edge_index; sparsify it before ToSparseTensor")
        self.key, self.attr_name, self.device = (
            getattr(store, "_key", None),
            attr_name,
            store.edge_index.device,
        )
        names = WEIGHT_NAMES if attr_name == WEIGHT_NAMES[0] else [attr_name]
        self.source_name = next((name for name in names if name in store), None)
        # A relation and its mirror number their vertices alike.
        layout = Layout(data, store, swaps_types=bool(self.key and self.key[0] > self.key[2]))
        edge_index = _shared(store.edge_index)
        self.backend = backend = backend_of(edge_index)
        with backend.active():
            xp, (src, dst, _) = backend.xp, layout.ends(backend, edge_index)
            given = arc_weights(
                backend, _shared(store[self.source_name]) if self.source_name else None, len(src)
            )
            weight = validation.weights(backend, given, len(src))
            vertices = validation.vertex_count(int(layout.first_vertex[-1]))
            pairs = merge_pairs(backend, vertices, src, dst, weight)
            block = Block(backend, vertices, pairs.src, pairs.dst, pairs.summed)
            first_edge = to_host(
                xp.searchsorted(block.src, backend.put(layout.first_vertex.astype(np.int32)))
            )
            self.union = DisjointUnion(block, layout.first_vertex, first_edge)
            found = block.locate(xp.minimum(src, dst), xp.maximum(src, dst))
            self.pair = self.tensor(xp.where(found >= 0, found, block.num_edges + (src == dst)))
        first_arc = torch.from_numpy(starts_of(layout.arc_counts()))
        self.arcs = Arcs(self.pair, first_arc, _edge_attributes(data, store, self.source_name), attr_name)

    def tensor(self, array: Array, dtype: torch.dtype | None = None) -> torch.Tensor:
        if gpu_of(array) is None:
            return torch.from_numpy(array).to(dtype=dtype).to(self.device)
        self.backend.wait()
        return torch.from_dlpack(array).to(self.device, dtype)

    def mirrors(self, other: "Relation") -> bool:
        if not (self.key and other.key) or (self.key[0], self.key[2]) != (other.key[2], other.key[0]):
            return False
        own, theirs = self.union.block, other.union.block
        with self.backend.active():
            return own.num_edges == theirs.num_edges and bool(
                ((own.src == theirs.src) & (own.dst == theirs.dst)).all()
            )

    def priorities(self, store: Any, favor: Any) -> Array | None:
        """On the host, a number for each pair. One for each arc gives a pair the highest of its own."""
        if favor is None or is_named_favor(favor):
            return None
        if isinstance(favor, str) and favor not in store:
            raise InputError(
                f"favor must be communities or paths, numbers, or an attribute of the edges, not {favor!r}"
            )
        numbers = (
            torch.as_tensor(store[favor] if isinstance(favor, str) else favor).detach().cpu().double().ravel()
        )
        if numbers.isnan().any():
            raise InputError("favor holds a NaN; every edge needs a number")
        pairs = self.union.block.num_edges
        if len(numbers) == len(self.pair):
            return (
                torch.full((pairs + 2,), -np.inf, dtype=numbers.dtype)
                .scatter_reduce(0, self.pair.cpu(), numbers, "amax")[:pairs]
                .numpy()
            )
        if len(numbers) != pairs:
            raise InputError(
                f"favor has {len(numbers):,} numbers, for {len(self.pair):,} columns of edge_index in "
                f"{pairs:,} pairs"
            )
        return numbers.numpy()

    def weight_type(self, store: Any) -> torch.dtype:
        weight = store.get(self.attr_name)
        return (
            weight.dtype if isinstance(weight, torch.Tensor) and weight.is_floating_point() else torch.float32
        )

    def scaled_weights(self, store: Any, factor: Array) -> torch.Tensor:
        """Each arc's weight times its pair's factor."""
        xp = self.backend.xp
        with self.backend.active():
            on_pairs = self.tensor(
                xp.concatenate((factor, xp.arange(2, dtype=np.float64))),
                torch.float32 if self.device.type == "mps" else None,
            )
        weight = on_pairs[self.pair]
        if self.source_name:
            given = torch.as_tensor(store[self.source_name], device=self.device)
            weight = given * weight.view(given.shape)
        rounded = weight.to(self.weight_type(store))
        limits = torch.finfo(rounded.dtype)
        if bool(((weight > limits.max) | ((weight > 0) & (weight < limits.tiny * limits.eps))).any()):
            raise InputError(
                f"the new weights are past the range of {rounded.dtype}; give {self.attr_name} a wider type"
            )
        return rounded


def _edge_attributes(data: Any, store: Any, source_name: str | None) -> list[str]:
    """PyG goes by a value's length alone, which labels or a graph's own attributes may share."""
    names = dict.fromkeys(["edge_index", *store.edge_attrs(), *filter(None, [source_name])])
    if is_batch(data):
        slices = slices_of(data, store)
        counts = slices["edge_index"].diff().tolist()

        def follows_edges(name: str) -> bool:
            if isinstance(value := store[name], list):  # which holds each graph's own list or array
                return [
                    len(each) if isinstance(each, list | tuple | np.ndarray) else None for each in value
                ] == counts
            return name in names and torch.equal(slices[name], slices["edge_index"])

        names = dict.fromkeys(name for name in slices if name in store and follows_edges(name))
    has_labels = "edge_label_index" in store
    return [name for name in names if name != BOUNDS and not (has_labels and "edge_label" in name)]


def _selected(value: Any, kept: torch.Tensor, axis: int, first_arc: torch.Tensor | None) -> Any:
    if isinstance(value, torch.Tensor):
        return value.index_select(axis, kept.to(value.device))
    if first_arc is not None:
        parts = kept.cpu().tensor_split(torch.searchsorted(kept.cpu(), first_arc[1:-1]))
        return [
            _selected(own, part - first, 0, None)
            for own, part, first in zip(value, parts, first_arc, strict=False)
        ]
    if isinstance(value, list | tuple):
        return type(value)(value[place] for place in kept.tolist())
    return value.take(kept.cpu().numpy(), axis) if isinstance(value, np.ndarray) else value[kept]


def shallow_copy(data: Any) -> Any:
    """It shares the tensors. A Batch gets its own record of where each graph lies."""
    if not hasattr(data, "edge_stores"):
        raise InputError(f"expected a Data, Batch or HeteroData, not a {type(data).__name__}")
    data = copy.copy(data)
    for book in ("_slice_dict", "_inc_dict") if is_batch(data) else ():
        setattr(
            data,
            book,
            {
                key: copy.copy(each) if isinstance(each, dict) else each
                for key, each in getattr(data, book).items()
            },
        )
    return data


def relations_in(data: Any, attr_name: str) -> list[tuple[Relation, int]]:
    """For each storage of edges: its relation, and the place of the one that it mirrors, or its own."""
    found = list[tuple[Relation, int]]()
    for place, store in enumerate(data.edge_stores):
        relation = Relation(data, store, attr_name)
        found.append((relation, next((at for other, at in found if relation.mirrors(other)), place)))
    return found


def unused_weights(data: Any, relations: list[tuple[Relation, int]]) -> str | None:
    """A warning, if edges count as unweighted though an attribute has one number for each."""
    for store, (relation, _) in zip(data.edge_stores, relations, strict=True):
        for name in () if relation.source_name else numeric_edge_attributes(store):
            if (
                name in relation.arcs.attributes
                and "float" in str(store[name].dtype)
                and store[name].shape[1:] in ((), (1,))
            ):
                return f"the edges count as unweighted; if {name!r} holds their weights, set attr_name to it"
    return None
