"""A similarity graph's passes on Dask workers, which hold the rows and reduce their own results."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ..backend import Array, Backend, choose_backend, to_host
from ..similarities.computed import Computed, Rows, even_stretches
from ..similarities.graph import Similarity
from ..similarities.prepared import Basis
from .cluster import map_on, moved, submit

T = TypeVar("T")


def _hold(rows: Rows, basis: Basis, device: str) -> tuple[Rows, Basis]:
    backend = choose_backend(device)
    with backend.active():
        return rows, moved(basis, backend.put)


def _reduce(
    held: tuple[Rows, Basis], device: str, way: str, step: Callable[..., Any], args: tuple[Any, ...]
) -> Any:
    backend = choose_backend(device)
    with backend.active():
        part = Computed(backend, moved(held[1], backend.put), rows=held[0])
        result = getattr(part, way)(step, *moved(args, backend.put))
        return moved(tuple(result) if way == "each" else result, to_host)


class ClusterComputed(Computed):
    def __init__(
        self,
        backend: Backend,
        graph: Similarity,
        tolerance: float,
        budget: int | None,
        client: Any,
        device: str,
    ) -> None:
        super().__init__(backend, graph._on(backend, tolerance).basis, budget)
        self.client, self.device = client, device.partition(":")[0]  # each worker sees its own GPU first
        shares = even_stretches(self.rows, self.num_vertices, max(len(client.nthreads()), 1))
        self.held = submit(client, _hold, shares, (moved(self.basis, to_host), self.device))

    def seconds_a_pass(self) -> float:
        return super().seconds_a_pass() / len(self.held)

    def _spread(self, way: str, step: Callable[..., Any], args: tuple[Any, ...]) -> Iterator[Any]:
        results = map_on(self.client, _reduce, self.held, self.device, way, step, moved(args, to_host))
        with self.clock.a_pass() as reached:
            for done, result in enumerate(results, 1):
                reached(done / len(self.held))
                yield moved(result, lambda array: self.backend.put(array.copy()))

    def each(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        return (result for results in self._spread("each", step, args) for result in results)

    def total(self, step: Callable[..., Array], *args: Any) -> Array:
        return sum(self._spread("total", step, args))

    def gather(self, step: Callable[..., tuple[Array, ...]], *args: Any) -> tuple[Array, ...]:
        return tuple(map(self.backend.xp.concatenate, zip(*self._spread("gather", step, args), strict=True)))
