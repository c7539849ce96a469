"""Dividing a dense graph's memory between its working arrays, the tile cache and the normalised rows."""

from ...backend import Backend
from ...backend.memory import resident_beyond
from ..shards import BYTES_PER_KEPT_EDGE, BYTES_PER_VERTEX
from .cache import TileCache
from .schedule import BYTES_PER_WORKING_CELL, TileSchedule
from .tiles import Weights

_USUAL_OUTPUT = 30  # edges a vertex, until the size of the sample is known


class TileBudget:
    """Owns the tile cache, and sets its size. `limit` is what the user's memory limit leaves for data."""

    def __init__(self, backend: Backend, weights: Weights, schedule: TileSchedule, limit: int | None) -> None:
        self.backend, self.weights, self.schedule, self.limit = backend, weights, schedule, limit
        self.free = backend.free_bytes()
        callers_bytes = min(weights.callers_bytes, resident_beyond(weights.own_bytes))
        self._input_bytes = weights.own_bytes + callers_bytes
        self.cache = TileCache(0)
        backend.register_cache(self.cache)
        self.plan_for(_USUAL_OUTPUT * weights.num_vertices)

    @property
    def has_all_tiles(self) -> bool:
        return bool(self.cache.tiles) and len(self.cache.tiles) == len(self.schedule.spans)

    def plan_for(self, output_edges: int) -> None:
        """Leave room for a sample of this size. The normalised rows are held if they displace few tiles."""
        room, rows, count = self._room(output_edges), self.weights.normalised_bytes, self.schedule.count
        tiles = count * (count + self.schedule.side) if self.weights.rounding else 0
        holds = rows <= max(room - tiles, room // 8) and not (self.has_all_tiles and self.cache.used <= room)
        self.weights.hold_normalised(holds)
        self.cache.resize(room - holds * rows)

    def _room(self, output_edges: int) -> int:
        """The bytes for the tile cache: what the rest of the work leaves of the limit, or of a share of the
        free memory. A host has other programs to run, and a GPU seldom does.
        """
        vertices = self.weights.num_vertices
        working = vertices * BYTES_PER_VERTEX + output_edges * BYTES_PER_KEPT_EDGE
        working += self.backend.threads * min(self.schedule.side, vertices) ** 2 * BYTES_PER_WORKING_CELL
        if self.backend.name != "cpu":
            # The limit counts here too, since some cards share the host's memory.
            return min(self.free * 7 // 8, self.limit or self.free) - working
        if self.limit is None:
            return self.free // 2 - working
        return min(self.limit - self._input_bytes, self.free * 3 // 4) - working
