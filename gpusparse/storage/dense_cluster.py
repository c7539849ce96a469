"""A similarity graph's passes on Dask workers. Each holds the rows, and keeps its own tiles."""

import math
import socket
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from ..backend import Array, Backend, choose_backend, to_host
from ..similarities import Recipe
from . import SamplingFilter
from .cluster import map_on, moved, submit
from .dense.edges import DenseEdges
from .dense.progress import Forecast
from .dense.schedule import Worker
from .similarity.float32 import row_weights
from .similarity.weights import RowWeights

T = TypeVar("T")


class Tiling(NamedTuple):
    """What all workers must agree on."""

    tolerance: float
    is_additive: bool
    side: int


@dataclass
class _Share:
    """One worker's part of the tiles. If Dask moves it, the cached tiles are computed again."""

    place: tuple[int, int]
    rows: Array
    recipe: Recipe
    device: str
    budget: int | None
    neighbours: list[int]
    """For each place, the workers that share its memory: that of a machine, or of a card."""
    opened: dict[Tiling, DenseEdges] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"opened": {}}

    def edges(self, backend: Backend, tiling: Tiling) -> DenseEdges:
        if tiling not in self.opened:
            from distributed import get_worker

            if tiling.tolerance:  # it will keep tiles, in place of any that were kept before
                self.opened.clear()
            wide = row_weights(backend, backend.put(self.rows), self.recipe, tiling.tolerance)
            weights = (wide.in_float32() if tiling.is_additive else None) or wide
            worker = Worker(*self.place, tiling.side)
            edges = self.opened[tiling] = DenseEdges(backend, weights, self.budget, worker)
            room = edges.cache.room // self.neighbours[self.place[0]]
            if backend.name == "cpu":
                room = min(room, (get_worker().memory_manager.memory_limit or 2 * room) // 2)
            edges.cache.resize(room)
        return self.opened[tiling]


def _memory_of(device: str) -> tuple[str, str]:
    """What tells a worker's memory from that of others."""
    return socket.gethostname(), choose_backend(device).memory_name()


def _hold(place: tuple[int, int], *rest: Any) -> _Share:
    return _Share(place, *rest)


def _run(share: _Share, tiling: Tiling, way: str, args: tuple[Any, ...]) -> Any:
    backend = choose_backend(share.device)
    with backend.active():
        result = getattr(share.edges(backend, tiling), way)(*moved(args, backend.put))
        return moved(tuple(result) if way == "map_filtered_blocks" else result, to_host)


class ClusterDense(DenseEdges):
    weights: RowWeights

    def __init__(self, local: DenseEdges, client: Any, device: str, held: list[Any] | None = None) -> None:
        super().__init__(local.backend, local.weights, local.budget, allowed=local.accuracy.allowed)
        self.client, self.device = client, device
        self.tiling = Tiling(self.weights.tolerance, self.accuracy.is_additive, self.side)
        self.held = held or self._spread_rows()

    def _spread_rows(self) -> list[Any]:
        weights, workers = self.weights, list(self.client.nthreads())
        count = min(max(len(workers), 1), len(self.spans))
        device = self.device.partition(":")[0]  # each worker sees its own GPU first
        memories = self.client.run(_memory_of, device)
        sharing = Counter(memories.values())
        neighbours = [sharing[memories[worker]] if worker in memories else 1 for worker in workers] or [1]
        shared = to_host(weights.prepared.given), weights.recipe, device, self.budget, neighbours
        return submit(self.client, _hold, [(place, count) for place in range(count)], shared, workers)

    def _with(self, weights: Any, allowed: float = math.inf) -> DenseEdges:
        twin = ClusterDense(
            DenseEdges(self.backend, weights, self.budget, allowed=allowed),
            self.client,
            self.device,
            self.held,
        )
        twin.schedule.clock = self.schedule.clock
        return twin

    def forecast(self, passes: int, output_edges: int) -> Forecast:
        alone = super().forecast(passes, output_edges)
        return alone._replace(seconds=alone.seconds / len(self.held))

    def _spread(self, way: str, *args: Any) -> Iterator[Any]:
        results = map_on(self.client, _run, self.held, self.tiling, way, moved(args, to_host))
        with self.schedule.clock.one_pass() as reached:
            for done, result in enumerate(results, 1):
                reached(done / len(self.held))
                yield moved(result, lambda array: self.backend.put(array.copy()))

    def map_filtered_blocks(
        self, sampling_filter: SamplingFilter | None, step: Callable[..., T], *args: Any
    ) -> Iterator[T]:
        return (
            result
            for results in self._spread("map_filtered_blocks", sampling_filter, step, *args)
            for result in results
        )

    def sum_blocks(self, step: Callable[..., Array], *args: Any) -> Array:
        return sum(self._spread("sum_blocks", step, *args))

    def boundary_weights_of_each(self, groupings: Array) -> Array:
        """The workers sum over the groups, which halves what they send."""
        return sum(self._spread("boundary_weights_of_each", groupings))

    def flows(self, batches: Array) -> Array:
        return sum(self._spread("flows", batches))

    def double_float_flows(self, x: Array, top_exponent: int) -> Array:
        return sum(self._spread("double_float_flows", x, top_exponent))

    def surveyed(self) -> Array:
        return sum(self._spread("surveyed"))

    def weights_inside(self, group: Array) -> Array:
        return sum(self._spread("weights_inside", group))

    def sum_tiles(self, add: Callable[..., None], shape: tuple[int, ...], *args: Any) -> Array:
        return sum(self._spread("sum_tiles", add, shape, *args))
