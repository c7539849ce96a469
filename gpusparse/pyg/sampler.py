"""A fresh sample of the edges at each call."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..algorithms.sparsify.bernoulli import sampling_probabilities
from ..algorithms.sparsify.favor import ranks_of
from ..algorithms.sparsify.request import Request
from ..api.types import Seed
from ..backend import Array
from ..backend.seeds import recorded_seed
from ..errors import InputError
from ..reporting.progress import note
from ..storage.weight_scale import weight_scale_for
from .relations import BOUNDS, Arcs, Relation, relations_in, shallow_copy, unused_weights
from .transform import OPTIONS


class EdgeSampler:
    """Scores the edges of a Data, Batch or HeteroData once. Each call gives a new Bernoulli sample of them.

    A pair that is drawn with probability p gets 1/p times its weight. So a sample is unbiased unless there is
    a favor, and its size holds in expectation. It is not certified. Edges and their attributes are treated
    as by `Sparsify`.

    Args:
        data: It must not change while the sampler is in use.
        keep: The share of each graph's pairs, or as many as a spanning forest has where that is more.
        max_edges: The number of pairs for each graph, in place of keep.
        favor: As in `Sparsify`.
        rng: A seed. Without one, torch's generator draws. Either way, the workers of a DataLoader differ.
        attr_name: The attribute that holds the weights, and gets the new ones.
    """

    def __init__(
        self,
        data: Any,
        keep: float | None = None,
        *,
        max_edges: int | None = None,
        favor: Any = None,
        rng: Seed = None,
        attr_name: str = "edge_weight",
    ) -> None:
        request = Request.of(OPTIONS | dict(keep=keep, max_edges=max_edges, favor=favor))
        if not request.has_budget:
            raise InputError("EdgeSampler needs keep or max_edges")
        self._data, self._seed = shallow_copy(data), None if rng is None else recorded_seed(rng)
        scoring = np.random.default_rng(int(torch.randint(1 << 53, ())) if rng is None else self._seed)
        relations, chosen = relations_in(self._data, attr_name), list[tuple[Array, Array]]()
        if warning := unused_weights(self._data, relations):
            note(warning)
        self._arcs = list[tuple[Arcs, int, torch.Tensor, torch.Tensor]]()
        for store, (relation, first) in zip(self._data.edge_stores, relations, strict=True):
            is_mirror = first < len(chosen)
            chosen.append(
                chosen[first]
                if is_mirror
                else _scored(relation, request, relation.priorities(store, favor), scoring)
            )
            probability, factor = chosen[-1]
            with relation.backend.active():
                on_pairs = relation.tensor(probability, torch.float32)
            on_pairs = torch.cat((on_pairs, on_pairs.new_tensor([0.0, 1.0])))
            self._arcs.append(
                (relation.arcs, first, on_pairs, relation.scaled_weights(store, factor).detach())
            )
            store.pop(BOUNDS, None)  # those of an earlier transform do not cover a draw
        self._generator: tuple[int | None, torch.Generator] | None = None

    def __call__(self) -> Any:
        data, drawn = shallow_copy(self._data), list[torch.Tensor]()
        for store, (arcs, first, probability, weight) in zip(data.edge_stores, self._arcs, strict=True):
            if first < len(drawn):
                drawn.append(drawn[first])
            else:
                generator = self._generator_on(probability.device)
                drawn.append(
                    torch.rand(len(probability), device=probability.device, generator=generator) < probability
                )
            arcs.keep(data, store, drawn[-1], weight)
        return data

    def _generator_on(self, device: torch.device) -> torch.Generator | None:
        """Each worker of a DataLoader has a copy of the sampler, and in each epoch a seed of its own."""
        if self._seed is None:
            return None
        worker = getattr(torch.utils.data.get_worker_info(), "seed", None)
        if self._generator is None or self._generator[0] != worker:
            seed = np.random.default_rng([self._seed, 1 + (-1 if worker is None else worker)]).integers(
                1 << 62
            )
            self._generator = worker, torch.Generator(device).manual_seed(int(seed))
        return self._generator[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_generator": None}


def _scored(
    relation: Relation, request: Request, numbers: Array | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    union = relation.union
    with union.backend.active(), np.errstate(all="ignore"):
        if union.block.num_edges == 0:
            return union.block.weight, union.block.weight
        union = replace(union, block=union.block.rescaled(weight_scale_for(union.block)))
        probability, factor = sampling_probabilities(
            union, request, None if numbers is None else ranks_of(numbers), rng
        )
        # A uniform float32 has 24 bits, so the probabilities are rounded up to those that it can give.
        rounded = ((probability * 2.0**24).astype(np.int64) + (probability < 1)) / 2.0**24
        return rounded, factor * (probability / rounded)
