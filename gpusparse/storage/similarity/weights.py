"""The weights of a similarity graph from inner products, with a bound on the relative error of each.

The normalised rows are held where there is room. Else each tile normalises its own, which adds a fifth to
its product.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from ...backend import Array, Backend
from ...errors import DeviceError
from ...similarities import Recipe
from ..accuracy import Accuracy
from ..dense.tiles import Rounding, Span, Tile, Weights

WEIGHT_SCALE = 2.0**180
"""The kernels multiply each weight by this; see kernels/weights.h."""

_NEGATIVE_RULES = {
    None: 1,
    "drop": 1,
    "abs": 2,
    "shift": 3,
}  # as in kernels/weights.h, where 0 is the Gaussian
_NARROW_EXP_ERROR = 6e-6
_MOST_ERROR = 0.005
FINEST_ERROR = 1e-9
_COSINE_ERROR = 1e-6  # before the power
_MOST_UNTRUSTED = 0.01  # of the rows; the weights of these are worked out from differences
_CHUNK_COLUMNS = 256


class Prepared(NamedTuple):
    """The arguments of the kernels in similarity.cu."""

    given: Array
    dimensions: int
    vertex: Array | None
    """The row of `given` behind each entry of `terms` and `lengths`. None takes all rows in order."""
    terms: Array
    """Of a Gaussian: half of each scaled row's squared length. Of a correlation: each row's mean."""
    centre: Array | None
    """Of a Gaussian."""
    lengths: Array | None
    """Of a cosine, for each row: a unit, which is a power of two; the centred row's length in that unit;
    and what the rounded mean leaves of the true one.
    """
    kind: int
    scale: float
    """Of a Gaussian: one over the bandwidth. Else 1 if rows are centred."""
    power: float
    trusted: float
    """An inner product is exact enough if two `terms` sum to at most this, or its cosine is at least this."""

    @classmethod
    def of(cls, backend: Backend, given: Array, recipe: Recipe) -> "Prepared":
        xp, (count, dimensions) = backend.xp, given.shape
        terms, table = xp.empty(count), dict(given=given, dimensions=dimensions)
        if recipe.bandwidth is not None:
            centre, scale = backend.put(recipe.centre), 1 / recipe.bandwidth
            backend.launch("halve_squares", count, **table, centre=centre, per_bandwidth=scale, halves=terms)
            return cls(given, dimensions, None, terms, centre, None, 0, scale, 1.0, 0.0)
        centred, lengths = recipe.traits.is_centred, xp.empty((count, 3))
        backend.launch("measure_rows", count, **table, centred=centred, means=terms, lengths=lengths)
        # Rows of length 1 have an inner product that is off by a few d·u, and near zero that is much.
        # But where nothing is negative nothing cancels, and even a tiny cosine keeps its digits.
        cancels = centred or recipe.negative == "shift" or bool((given < 0).any())
        trusted = cancels * cosine_rounding(dimensions) / (0.9 * _COSINE_ERROR)
        kind = _NEGATIVE_RULES[recipe.negative]
        return cls(given, dimensions, None, terms, None, lengths, kind, float(centred), recipe.power, trusted)

    @property
    def may_have_edges(self) -> Array:
        """False for a row that was dropped, or that has no length."""
        return self.terms < np.inf if self.lengths is None else self.lengths[:, 1] > 0

    def on(self, vertex: Array) -> "Prepared":
        lengths = None if self.lengths is None else self.lengths[vertex]
        return self._replace(vertex=vertex, terms=self.terms[vertex], lengths=lengths)

    def normalised(self, backend: Backend, rows: slice, columns: slice, dtype: type) -> Array:
        """Those cells of the rows whose inner products are taken: at length 1, or in bandwidths."""
        span = Span(rows.start, rows.stop - rows.start, columns.start, columns.stop - columns.start)
        cells = backend.xp.empty((span.rows, span.columns), dtype)
        backend.launch(
            "prepare_rows",
            span.runs(backend),
            **self._asdict(),
            **span._asdict(),
            run_length=backend.run_length,
            narrow=cells if dtype is np.float32 else None,
            wide=None if dtype is np.float32 else cells,
        )
        return cells


def cosine_rounding(dimensions: int) -> float:
    """The error of a cosine in float64: d·u from the sum, as much from the lengths, and the cells' own."""
    return (2 * dimensions + 16) * 2.0**-53


def chunk_width(dimensions: int) -> int:
    """Products are summed in equal chunks of columns, since the rounding of a sum grows with its length."""
    return -(-dimensions // -(-dimensions // _CHUNK_COLUMNS))


def roundings_in_a_product(dimensions: int) -> int:
    """The most roundings that one term passes through, in whatever order BLAS sums a chunk."""
    return chunk_width(dimensions) + -(-dimensions // chunk_width(dimensions))


class RowWeights(Weights):
    """`given` is on the backend's device. The error is at most `tolerance`, if float64 can do that."""

    weight_scale = WEIGHT_SCALE
    dtype: type = np.float64
    """That of the inner products."""

    def __init__(self, backend: Backend, given: Array, recipe: Recipe, tolerance: float) -> None:
        self.recipe, self.tolerance, self.num_vertices = recipe, tolerance, len(given)
        self.own_bytes = self.callers_bytes = given.nbytes
        self.prepared = Prepared.of(backend, given, recipe)
        self.rounding = Rounding.within(tolerance)
        rounded = self.rounding.error if self.rounding else 0.0
        if not recipe.traits.is_cosine:
            computed = self._choose_gaussian_precision(min((1 + tolerance) / (1 + rounded) - 1, _MOST_ERROR))
        else:
            computed = float(np.expm1(max(recipe.power, 1) * _COSINE_ERROR))
        self.accuracy = Accuracy(computed + rounded + computed * rounded)
        self._keeps_bits: dict[tuple[object, ...], bool] = {}
        linked = backend.xp.flatnonzero(self.prepared.may_have_edges).astype(np.int32)
        self.place(linked if 1 < len(linked) < len(given) else None)

    def _choose_gaussian_precision(self, error: float) -> float:
        """Take float32 if nearly all pairs can be trusted in it. Returns the error of a weight.

        With scaled rows x and y, the exponent is x·y - h, where h = (|x|² + |y|²)/2. A sum whose terms pass
        through k roundings is off by at most k·u times their sizes' sum (u is the unit roundoff), and that is
        at most h. Rounding the rows adds 2u·h, and rounding h as much. The exponent is at most 2h in size, so
        taking the difference and changing its base add 6u·h. A pair is trusted where all that is within
        0.85 of the error. The rest is for exp itself, and for exp(e) being a little more than 1 + e.
        """
        halves, dimensions = self.prepared.terms, self.prepared.dimensions
        trusted = 0.85 * error / (2.0**-24 * (roundings_in_a_product(dimensions) + 10))
        if error >= 10 * _NARROW_EXP_ERROR and (
            int(((halves > trusted / 2) & (halves < np.inf)).sum()) <= _MOST_UNTRUSTED * len(halves)
        ):
            self.dtype = np.float32
        else:
            error = max(error, FINEST_ERROR, 2e-13 * dimensions)  # also covers the sum of squared differences
            trusted = 0.85 * error / (2.0**-52 * (dimensions + 10))
        self.prepared = self.prepared._replace(trusted=trusted)
        return error

    def place(self, vertices: Array | None) -> None:
        """Choose the vertices of the tiles, before any is computed."""
        self.vertices = vertices
        self._placed = self.prepared if vertices is None else self.prepared.on(vertices)
        self._narrow_terms = self._placed.terms.astype(np.float32)
        self._held: dict[tuple[int, int, int], Array] | None = None

    @property
    def normalised_bytes(self) -> int:
        return len(self._placed.terms) * self.prepared.dimensions * np.dtype(self.dtype).itemsize

    def hold_normalised(self, holds: bool) -> None:
        self._held = (self._held or {}) if holds else None

    def _normalised(self, backend: Backend, rows: slice, columns: slice, dtype: type) -> Array:
        held = self._held if dtype is self.dtype else None
        if held is None:
            return self._placed.normalised(backend, rows, columns, dtype)
        if (key := (rows.start, rows.stop, columns.start)) not in held:
            held[key] = self._placed.normalised(backend, rows, columns, dtype)
        return held[key]

    def on(self, vertices: Array) -> Self:
        other = copy.copy(self)
        other.place(vertices)
        return other

    def exact(self, backend: Backend) -> Weights:
        return RowWeights(backend, self.prepared.given, self.recipe, 0.0) if self.tolerance else self

    def tile(self, backend: Backend, span: Span) -> Tile:
        return self._weighed(backend, span, self.rounding.shift if self.rounding else 0)

    def unrounded_tile(self, backend: Backend, span: Span) -> Tile | None:
        return self._weighed(backend, span, 0) if self.rounding else None

    def _weighed(self, backend: Backend, span: Span, shift: int) -> Tile:
        products = self.products(backend, span, self.dtype)
        codes = backend.xp.empty(span.cells, np.uint32) if self.rounding else None
        kernel, more = self._kernel()
        backend.launch(
            kernel,
            span.runs(backend),
            **self._placed._asdict(),
            **span._asdict(),
            run_length=backend.run_length,
            products=products,
            shift=shift,
            codes=codes,
            **more,
        )
        return Tile(span, products.ravel() if codes is None else codes, span.columns, shift=shift)

    def _kernel(self) -> tuple[str, dict[str, object]]:
        """The kernel that turns products into weights, and its own arguments."""
        if self.dtype is np.float32:
            return "code_gaussian_tile", {"halves": self._narrow_terms}
        return "weigh_wide_tile", {}

    def products(self, backend: Backend, span: Span, dtype: type) -> Array:
        """The inner products of a tile's normalised rows."""
        dimensions, total = self.prepared.dimensions, None
        # The bound for float64 needs no chunks. Wide ones keep the normalised rows small.
        width = chunk_width(dimensions) * (1 if dtype is np.float32 else 4)
        for first in range(0, dimensions, width):
            product = self._chunk_products(backend, span, slice(first, min(first + width, dimensions)), dtype)
            if total is None:
                total = product
            else:
                total += product
        return total

    def _chunk_products(self, backend: Backend, span: Span, columns: slice, dtype: type) -> Array:
        """The error bound needs IEEE arithmetic, so each shape is probed where it is multiplied."""
        own, other = span.slices
        rows = self._normalised(backend, own, columns, dtype)
        others = rows if own == other else self._normalised(backend, other, columns, dtype)
        shape = span.rows, span.columns, rows.shape[1]
        if self._is_ieee(backend, dtype, shape):
            return backend.inner_products(rows, others)
        if not self._is_ieee(backend, np.float64, shape):
            raise DeviceError(
                f"{backend.name} emulates float64 matrix products with fewer bits, so no error bound holds "
                "for the weights; unset CUBLAS_EMULATE_DOUBLE_PRECISION, or use the CPU"
            )
        return backend.inner_products(rows.astype(np.float64), others.astype(np.float64)).astype(np.float32)

    def _is_ieee(self, backend: Backend, dtype: type, shape: tuple[int, int, int]) -> bool:
        if dtype is np.float64 and backend.name == "cpu":
            return True
        if (dtype, *shape) not in self._keeps_bits:
            self._keeps_bits[dtype, *shape] = backend.keeps_bits(dtype, *shape)
        return self._keeps_bits[dtype, *shape]

    def of_pairs(self, backend: Backend, src: Array, dst: Array) -> Array:
        weight = backend.xp.empty(len(src))
        backend.launch("weigh_pairs", len(src), **self.prepared._asdict(), src=src, dst=dst, weight=weight)
        return weight
