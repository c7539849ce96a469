"""`sparsify` as a transform."""

import hashlib
import inspect
from typing import Any

import numpy as np
import torch
from torch_geometric.transforms import BaseTransform

from .. import validation
from ..algorithms.sparsify.request import Request
from ..api.batching import sparsify_batch
from ..api.collection import Collection
from ..api.opening import resources_of
from ..backend import Array
from ..backend.merging import joined
from ..graph import Graph, unchecked
from ..io.batches.arc_lists import ArcLists
from ..io.objects.geometric import is_batch, slices_of
from ..reporting.progress import held_back, kind_of_warning, note
from .relations import BOUNDS, Relation, relations_in, shallow_copy, unused_weights

OPTIONS = {
    name: parameter.default
    for name, parameter in inspect.signature(sparsify_batch).parameters.items()
    if name not in ("graphs", "by", "read_options")
}


class Sparsify(BaseTransform):  # type: ignore[misc]
    """Keeps few reweighted edges of a Data, a HeteroData, or each graph of a Batch, with a certificate.

    Both directions of a pair and its parallel edges stay or go together, with all their attributes.
    Self-loops stay. `sparsify_bounds` gets a row for each graph: the least and the greatest factor by which a
    cut has changed. Each kind of warning is given once.

    Args:
        attr_name: The attribute that holds the weights, and gets the new ones.
        options: Those of `gpusparse.sparsify`. A budget counts pairs, and not columns of edge_index. `favor`
            may also name an attribute of the edges, or have a number for each column. Without `rng`, the
            seed comes from torch's generator.
    """

    def __init__(self, *, attr_name: str = "edge_weight", **options: Any) -> None:
        for name in options:
            validation.one_of("an option of Sparsify", name, list(OPTIONS))
        Request.of(OPTIONS | options)
        self.attr_name, self.options, self._warned = attr_name, options, set[str]()

    def forward(self, data: Any) -> Any:
        data, results = shallow_copy(data), list[tuple[Array, Array]]()
        with held_back() as warnings:
            relations = relations_in(data, self.attr_name)
            for store, (relation, first) in zip(data.edge_stores, relations, strict=True):
                is_mirror = first < len(results)
                results.append(
                    _mirrored(*results[first], relations[first][0], relation)
                    if is_mirror
                    else self._sparsified(store, relation)
                )
        for text in filter(None, [unused_weights(data, relations), *warnings]):
            if (kind := kind_of_warning(text.partition(": ")[2] or text)) not in self._warned:
                self._warned.add(kind)
                note(text)
        for store, (relation, _), (factor, bounds) in zip(data.edge_stores, relations, results, strict=True):
            weight = relation.scaled_weights(store, factor)
            with relation.backend.active():
                stays = relation.tensor(factor > 0)
            relation.arcs.keep(data, store, torch.cat((stays, stays.new_tensor([False, True]))), weight)
            _store_bounds(data, store, bounds, weight)
        return data

    def _sparsified(self, store: Any, relation: Relation) -> tuple[Array, Array]:
        """The factor on each pair's weight, and each graph's bounds."""
        union, backend, options = relation.union, relation.backend, OPTIONS | self.options
        first_edge, block = union.first_edge.tolist(), union.block
        if (numbers := relation.priorities(store, options["favor"])) is not None:
            options["favor"] = np.split(numbers, first_edge[1:-1])
        if options["rng"] is None:
            options["rng"] = int(torch.randint(1 << 53, ()))
        with backend.active():
            first = union.at_edges(union.first_vertex[:-1].astype(np.int32), block.src)
            lists = ArcLists(union.vertices, union.edges, block.src - first, block.dst - first, block.weight)

        def graph_at(position: int) -> Graph:
            own = slice(*first_edge[position : position + 2])
            with backend.active():
                arrays = dict(src=lists.src[own], dst=lists.dst[own], weight=block.weight[own])
            return unchecked(Graph, num_vertices=int(union.vertices[position]), **arrays)

        resources = resources_of(*(options[name] for name in ("device", "memory_limit", "scratch", "client")))
        graphs = Collection(list(range(len(union))), graph_at, arc_lists=lists, resources=resources)
        results = sparsify_batch(graphs, **options).values()  # type: ignore[arg-type]
        with backend.active():
            index, weight = joined(backend, [(each.edge_index, each.graph.weight) for each in results])
            index = index + backend.put(
                np.repeat(first_edge[:-1], [each.graph.num_edges for each in results])
            )
            factor = backend.xp.zeros(block.num_edges)
            factor[index] = weight / backend.xp.take(block.weight, index)
        return factor, np.array([each.guarantee.bounds for each in results])

    def __repr__(self) -> str:
        shown = self.options | ({"attr_name": self.attr_name} if self.attr_name != "edge_weight" else {})
        return f"Sparsify({', '.join(f'{name}={_in_full(shown[name])}' for name in sorted(shown))})"


def _in_full(value: Any) -> str:
    """PyG tells a stale cache by the text of its pre_transform, and a long array prints only in part."""
    if getattr(value, "ndim", 0) == 0:
        return repr(value)
    numbers = torch.as_tensor(value).detach().cpu().double().numpy()
    return f"array:{hashlib.sha256(numbers.tobytes()).hexdigest()[:12]}"


def _mirrored(factor: Array, bounds: Array, original: Relation, mirror: Relation) -> tuple[Array, Array]:
    """The same factors. The bounds widen by the spread of the ratios of the two relations' weights."""
    union = mirror.union
    with union.backend.active():
        ratio = union.block.weight / original.union.block.weight
        least, inverse = union.backend.fetched(
            *(union.minima(each, union.block.src) for each in (ratio, 1 / ratio))
        )
    spread = np.where(union.edges > 0, np.maximum(1 / (least * inverse), 1), 1)
    return factor, bounds * spread[:, None] ** [-1, 1]


def _store_bounds(data: Any, store: Any, bounds: Array, weight: torch.Tensor) -> None:
    """They allow for the rounding of the weights to their type, and for their own to float32."""
    limits, stored = torch.finfo(weight.dtype), weight.detach()
    least = float(stored.masked_fill(stored == 0, limits.max).min()) if stored.numel() else 1.0
    rounding = limits.eps * max(limits.tiny / least, 1) + torch.finfo(torch.float32).eps
    store[BOUNDS] = torch.tensor(
        bounds * [max(1 - rounding, 0), 1 + rounding], dtype=torch.float32, device=weight.device
    )
    if is_batch(data):
        slices_of(data, store)[BOUNDS] = torch.arange(len(bounds) + 1)
        slices_of(data, store, "_inc_dict")[BOUNDS] = None
