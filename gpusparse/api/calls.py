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
from ..errors import InputError, OutOfMemoryError
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..io import reading
from ..io.objects.adapting import adapt
from ..io.options import ReadOptions
from ..reporting.progress import Journal, Progress, journal
from ..results import Sparsifier


def as_graph(source: Any, **options: Any) -> Graph | Hypergraph:
    """Anything that the public functions accept, as a Graph or a Hypergraph."""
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
    seed, home = recorded_seed(rng), backend_of(getattr(source, "weight", None))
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
