"""Tiles of a weight matrix, and the codes of 16 or 32 bits in which computed weights are cached.

Every computed weight is rounded to a short mantissa, whether or not its tile is cached. `Weights.accuracy`
counts that relative error. The exponent is kept, so nothing underflows. Encoding a rounded weight is then
lossless, and so the free memory never changes a result.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend
from ..accuracy import Accuracy

# As in kernels/tiles.h.
_STORAGE = {np.dtype(kind): code for code, kind in enumerate((np.uint16, np.uint32, np.float32, np.float64))}
_CODE_BITS = 20  # after the leading one, in the upper half of a float64


class Span(NamedTuple):
    """A rectangle of the weight matrix. Only its pairs above the diagonal count."""

    first_row: int
    rows: int
    first_column: int
    columns: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return (
            slice(self.first_row, self.first_row + self.rows),
            slice(self.first_column, self.first_column + self.columns),
        )

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    def runs(self, backend: Backend) -> int:
        """The work items of a kernel that visits each cell."""
        return self.rows * -(-self.columns // backend.run_length)


def squares(vertices: int, side: int) -> list[Span]:
    """Spans that cover all pairs."""
    return [
        Span(top, min(side, vertices - top), left, min(side, vertices - left))
        for top in range(0, vertices, side)
        for left in range(top, vertices, side)
    ]


def bands(vertices: int, cells: int) -> Iterator[Span]:
    """Spans of whole rows, whose pairs come in sorted order."""
    height = max(min(cells // vertices, vertices // 32), 8)
    return (Span(top, min(height, vertices - top), top, vertices - top) for top in range(0, vertices, height))


def pairs_before(row: Any, vertices: int) -> Any:
    """The number of pairs before this row's first, in the order of SciPy's pdist."""
    return row * (2 * vertices - row - 1) // 2


class TiledVertices:
    """The vertices behind the rows and columns of the tiles. Any others cost no time in a pass."""

    def __init__(self, backend: Backend, num_vertices: int, vertex: Array | None) -> None:
        self.xp, self.num_vertices, self.is_all = backend.xp, num_vertices, vertex is None
        self.vertex: Array = self.xp.arange(num_vertices, dtype=np.int32) if vertex is None else vertex
        self.count = len(self.vertex)

    def taken(self, values: Array, axis: int = 0) -> Array:
        """From values for all vertices, those for the tiles."""
        return values if self.is_all else self.xp.take(values, self.vertex, axis=axis)

    def expanded(self, values: Array, axis: int = 0) -> Array:
        """The inverse of `taken`, with zeros for the other vertices."""
        if self.is_all:
            return values
        everyone = self.xp.zeros((*values.shape[:axis], self.num_vertices, *values.shape[axis + 1 :]))
        everyone[(slice(None),) * axis + (self.vertex,)] = values
        return everyone


class Tile(NamedTuple):
    span: Span
    cells: Array
    """Flat, from the span's first cell on: codes, or floats."""
    stride: int
    base: int = 0
    shift: int = 0
    """A short code stands for the long code (code + base) << shift."""
    absolute: bool = False
    top: float = sys.float_info.max
    """A float that is NaN, negative or above this weighs nothing, so a matrix that changes cannot cause
    overflow.
    """
    weight_scale: float = 1.0
    """The factor on a float64."""

    @property
    def arguments(self) -> dict[str, Any]:
        """TILE of kernels/tiles.h."""
        own = self._asdict() | {"cells": self.cells.view(np.uint8), "storage": _STORAGE[self.cells.dtype]}
        del own["span"]
        return self.span._asdict() | own

    @property
    def description(self) -> tuple[int, ...]:
        """Of a tile of codes on the host: its span, address, storage, base and shift."""
        return *self.span, self.cells.ctypes.data, _STORAGE[self.cells.dtype], self.base, self.shift


class Rounding(NamedTuple):
    shift: int
    """The number of low bits of a 32-bit code that are rounded away."""
    error: float

    @classmethod
    def within(cls, tolerance: float) -> "Rounding | None":
        """The coarsest rounding whose error is at most half of the tolerance; None if a code has too few
        bits.
        """
        if tolerance < 2.0 ** (1 - _CODE_BITS):
            return None
        bits = math.ceil(-math.log2(min(tolerance, 2.0**-7)))
        return cls(_CODE_BITS - bits, 2.0 ** -(bits + 1))


def code_of(weight: float) -> int:
    """The upper half of a float64."""
    return int(np.float64(weight).view(np.uint64)) >> 32


def compacted(
    backend: Backend,
    tile: Tile,
    shift: int,
    code_range: tuple[int, int] | None,
    short_codes: Callable[[int], Array],
) -> Tile:
    """A tile of long codes, rounded at `shift`: in 16 bits if its weights span few enough factors of two.

    `code_range` bounds the codes that are not zero, and may save a search for their range. `short_codes`
    allocates so many.
    """

    def base_of(least: int, most: int) -> int | None:
        base = (least >> shift) - 1
        return base if (most + (1 << shift >> 1) >> shift) - base < 1 << 16 else None

    base = base_of(*code_range) if code_range else None
    if base is None:  # less one, a zero wraps round to the top
        base = base_of(int((tile.cells - np.uint32(1)).min()) + 1, int(tile.cells.max()))
    if base is None:
        backend.launch("round_codes", len(tile.cells), shift=shift, codes=tile.cells)
        return tile._replace(shift=shift)
    short = short_codes(len(tile.cells))
    backend.launch("shorten_codes", len(short), codes=tile.cells, base=base, shift=shift, short_codes=short)
    return tile._replace(cells=short, base=base, shift=shift)


class Weights(ABC):
    """Where the tiles of a dense graph come from."""

    num_vertices: int
    weight_scale: float
    accuracy: Accuracy
    """Of each weight in a tile."""
    num_edges: int | None = None
    """The pairs that have a weight, where that is known without a pass."""
    rounding: Rounding | None = None
    code_range: tuple[int, int] | None = None
    """Bounds on the long codes that are not zero, where they are known beforehand."""
    vertices: Array | None = None
    """The vertex behind each row and column of the tiles. Any others have no edge. None stands for all."""
    own_bytes: int = 0
    """The memory that the tiles are computed from."""
    callers_bytes: int = 0
    """The memory of the caller's original, if the caller still holds one."""

    @abstractmethod
    def tile(self, backend: Backend, span: Span) -> Tile: ...

    @property
    def fits_float32(self) -> bool:
        """Whether each weight in a tile has at most 24 bits."""
        return self.rounding is not None

    @property
    def normalised_bytes(self) -> int:
        """The memory of a copy that makes square tiles quicker to compute."""
        return 0

    def hold_normalised(self, holds: bool) -> None:  # noqa: B027
        """Keep that copy from now on, or drop it."""

    def unrounded_tile(self, backend: Backend, span: Span) -> Tile | None:
        """The long codes that `tile` rounds; None if the tiles are not computed from rows."""
        return None

    def on(self, vertices: Array) -> "Weights | None":
        """The same weights, with tiles of the given vertices in their order; None if that is not possible."""
        return None

    def in_float32(self) -> "Weights | None":
        """The same weights from float32 products, where that takes an additive error."""
        return None

    @abstractmethod
    def of_pairs(self, backend: Backend, src: Array, dst: Array) -> Array:
        """The true weights."""

    @abstractmethod
    def exact(self, backend: Backend) -> "Weights":
        """The same weights, as accurately as float64 gives them."""

    @property
    def counts_all_pairs(self) -> bool:
        """Whether an edge's index counts all pairs, as in pdist, or only those with a weight."""
        return True
