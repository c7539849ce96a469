"""A similarity graph's passes on Dask workers. Each holds the rows, and keeps its own tiles."""

import math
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
from .similarity.float32 import row_weights
from .similarity.weights import RowWeights

T = TypeVar("T")


class Precision(NamedTuple):
    tolerance: float
    is_additive: bool


@dataclass
class _Share:
    """One worker's part of the tiles. If Dask moves it, the cached tiles are computed again."""

    place: tuple[int, int]
    rows: Array
    recipe: Recipe
    device: str
    budget: int | None
    neighbours: int
    """The most workers that share one machine's memory."""
    opened: dict[Precision, DenseEdges] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"opened": {}}

    def edges(self, backend: Backend, precision: Precision) -> DenseEdges:
        if precision not in self.opened:
            from distributed import get_worker

            if precision.tolerance:  # it will keep tiles, in place of any that were kept before
                self.opened.clear()
            wide = row_weights(backend, backend.put(self.rows), self.recipe, precision.tolerance)
            weights = (wide.in_float32() if precision.is_additive else None) or wide
            edges = self.opened[precision] = DenseEdges(backend, weights, self.budget, self.place)
            if backend.name == "cpu":
                own_limit = get_worker().memory_manager.memory_limit or 2 * edges.cache.room
                edges.cache.resize(min(edges.cache.room // self.neighbours, own_limit // 2))
        return self.opened[precision]


def _hold(place: tuple[int, int], *rest: Any) -> _Share:
    return _Share(place, *rest)


def _run(share: _Share, precision: Precision, way: str, args: tuple[Any, ...]) -> Any:
    backend = choose_backend(share.device)
    with backend.active():
        result = getattr(share.edges(backend, precision), way)(*moved(args, backend.put))
        return moved(tuple(result) if way == "map_filtered_blocks" else result, to_host)


class ClusterDense(DenseEdges):
    weights: RowWeights

    def __init__(self, local: DenseEdges, client: Any, device: str, held: list[Any] | None = None) -> None:
        super().__init__(local.backend, local.weights, local.budget, allowed=local.accuracy.allowed)
        self.client, self.device = client, device
        self.precision = Precision(self.weights.tolerance, self.accuracy.is_additive)
        self.held = held or self._spread_rows()

    def _spread_rows(self) -> list[Any]:
        weights, workers = self.weights, list(self.client.nthreads())
        count = min(max(len(workers), 1), len(self.spans))
        neighbours = max(Counter(address.rpartition(":")[0] for address in workers).values(), default=1)
        device = self.device.partition(":")[0]  # each worker sees its own GPU first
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
        results = map_on(self.client, _run, self.held, self.precision, way, moved(args, to_host))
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

    def surveyed(self) -> Array:
        return sum(self._spread("surveyed"))

    def weights_inside(self, group: Array) -> Array:
        return sum(self._spread("weights_inside", group))

    def sum_tiles(self, add: Callable[..., None], shape: tuple[int, ...], *args: Any) -> Array:
        return sum(self._spread("sum_tiles", add, shape, *args))
