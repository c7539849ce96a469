"""What every public function does around its algorithm: take the input, pick a device, and report."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments.sizes import format_bytes
from ..backend import Array, Backend, backend_of, choose_backend
from ..backend.seeds import Rng, recorded_seed
from ..edges import Edges, HyperBlock
from ..errors import InputError, OutOfMemoryError
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..io import reading
from ..io.objects.adapting import adapt
from ..io.options import ReadOptions
from ..reporting.progress import Journal, Progress, journal
from ..results import Sparsifier
from ..similarities.computed import Computed
from ..similarities.graph import Similarity

_QUICK_PAIRS = 10**7


def unstored(source: Any, **options: Any) -> Graph | Hypergraph | Similarity:
    """For the functions that need only passes, and so leave a similarity graph as it is."""
    return source if isinstance(source, Similarity) else as_graph(source, **options)


def announced(edges: Edges | HyperBlock, passes: int) -> Edges | HyperBlock:
    """The same edges, once the user has been told if so many passes will take long."""
    if isinstance(edges, Computed):
        seconds = edges.seconds_a_pass() if edges.num_edges > _QUICK_PAIRS else 0.0
        edges.clock.announce(edges.num_edges, seconds, passes)
    return edges


def as_graph(source: Any, **options: Any) -> Graph | Hypergraph:
    """Anything that the public functions accept, as a Graph or a Hypergraph."""
    if isinstance(source, Similarity):
        source = source._stored()
    if isinstance(source, Sparsifier):
        source = source.graph
    if isinstance(source, Graph | Hypergraph):
        if unusable := ReadOptions(**options).beyond(()):
            raise InputError(
                f"the option {unusable} does not apply to a {type(source).__name__}, which is read already"
            )
        return source
    if isinstance(source, str | os.PathLike):
        return reading.read(Path(source), ReadOptions(**options))
    return adapt(source, ReadOptions(**options))


@dataclass(frozen=True)
class Call:
    backend: Backend
    home: Backend
    """Where the input's arrays lie, and so where the results go."""
    seed: int
    rng: Rng
    journal: Journal

    def deliver(self, array: Array) -> Array:
        with self.home.active():
            return self.home.put(array)


@contextmanager
def call(source: object, device: str, rng: Any = 0, progress: Progress | None = None) -> Iterator[Call]:
    seed = recorded_seed(rng)
    home = backend_of(source._rows if isinstance(source, Similarity) else getattr(source, "weight", None))
    with journal(progress) as record:
        backend = choose_backend(device, home)
        try:
            with backend.active():
                yield Call(backend, home, seed, np.random.default_rng(seed), record)
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            free = format_bytes(backend.free_bytes())
            raise OutOfMemoryError(
                f"out of memory on {backend.name}, where {free} are free: {error}"
            ) from None
