"""What every public function does around its algorithm: choose a device and a seed, and hand back results."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import Array, Backend, choose_backend
from ..backend.blas import blas_thread_limit
from ..backend.seeds import Rng, recorded_seed
from ..reporting.progress import Progress, journal
from ..results import Cut, about
from ..storage import Block, Edges, HyperBlock
from ..storage.inputs import Input, block_of
from ..storage.weight_scale import weight_scale_for
from .opening import open_input, out_of_memory_on


@dataclass(frozen=True)
class Call:
    source: Input
    backend: Backend
    seed: int
    rng: Rng

    def edges(self, tolerance: float) -> Edges | HyperBlock:
        """The input's edges for passes, at a safe weight scale."""
        edges = self.source.edges(self.backend, tolerance)
        return edges.rescaled(weight_scale_for(edges))

    @cached_property
    def block(self) -> Block | HyperBlock:
        """All edges in the device's memory, at a safe weight scale."""
        block = block_of(self.source.materialised, self.backend)
        return block.rescaled(weight_scale_for(block))

    def to_input_device(self, array: Array) -> Array:
        with self.source.device.active():
            return self.source.device.put_result(array)

    def weights_for_user(self, weights: Array) -> Array:
        """Weights that were computed from `block`, at the user's scale and on the user's device."""
        return self.to_input_device(weights / self.block.weight_scale)

    def cut_for_user(self, cut: Cut) -> Cut:
        cut = replace(cut, value=cut.value / self.block.weight_scale, side=self.to_input_device(cut.side))
        return about(cut, self.source.given_labels, self.source.materialised)


@contextmanager
def call(source: Input, device: str, rng: Any = 0, progress: Progress | None = None) -> Iterator[Call]:
    seed = recorded_seed(rng)
    with journal(progress), blas_thread_limit():
        backend = choose_backend(device, source.device)
        with out_of_memory_on(backend), backend.active(), source.assert_unmodified():
            yield Call(source, backend, seed, np.random.default_rng(seed))


def listed(graph: Any) -> Input:
    """Anything that the public functions accept, as a list of edges in memory."""
    with open_input(graph) as source:
        return source.listed()
