"""The cache of computed tiles, which later passes reuse."""

import threading
from functools import partial

import numpy as np

from ...backend import Array, Backend
from .tiles import Span, Tile, Weights, compacted

_SLAB_BYTES = 1 << 24


class TileCache:
    """Keeps the first tiles that fit. Each pass visits all tiles once, so no eviction policy would hit more
    often.
    """

    def __init__(self, room: int) -> None:
        self.room, self.used = room, 0
        self.tiles: dict[Span, Tile] = {}
        self.full = room <= 0
        self._lock = threading.Lock()
        self._slab: Array = ()

    def tile(self, backend: Backend, weights: Weights, span: Span) -> Tile:
        if (kept := self.tiles.get(span)) is not None:
            return kept
        return self.offer(backend, weights, weights.tile(backend, span))

    def give_way(self) -> bool:
        """Drop a quarter of the tiles and keep no more, since memory has run out. False if none were left."""
        with self._lock:
            had_tiles = bool(self.tiles)
            self.resize(self.used * 3 // 4)
            self.full = True
        return had_tiles

    def offer(self, backend: Backend, weights: Weights, tile: Tile) -> Tile:
        """Keep a tile, rounded or not, if it has codes and there is room. Returns the one to use."""
        if self.full or weights.rounding is None or tile.cells.dtype != np.uint32 or tile.span in self.tiles:
            return tile
        allocate = partial(self._allocate_codes, backend)
        try:
            small = compacted(backend, tile, weights.rounding.shift, weights.code_range, allocate)
        except MemoryError:  # the cache is optional
            self.give_way()
            return tile
        with self._lock:
            self.full |= self.used + small.cells.nbytes > self.room
            if not self.full:
                self.tiles[tile.span] = small
                self.used += small.cells.nbytes
        return small

    def _allocate_codes(self, backend: Backend, count: int) -> Array:
        """Room for 16-bit codes, from a slab. NumPy gives a slab huge pages, which saves page faults."""
        if backend.name != "cpu":
            return backend.xp.empty(count, np.uint16)
        with self._lock:
            if len(self._slab) < count:
                wanted = min(_SLAB_BYTES, self.used, self.room - self.used) // 2
                self._slab = np.empty(max(wanted // count, 1) * count, np.uint16)
            codes, self._slab = self._slab[:count], self._slab[count:]
        return codes

    def resize(self, room: int) -> None:
        self.room, self._slab = room, ()
        self.full = room <= 0 or (self.full and bool(self.tiles))
        while self.tiles and self.used > room:
            self.used -= self.tiles.popitem()[1].cells.nbytes
