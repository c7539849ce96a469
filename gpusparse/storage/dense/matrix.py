"""A user's square matrix as a graph, without a copy of its cells."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend, backend_of, to_host
from ...backend.library import run_on_host
from ...backend.merging import Pairs
from ...errors import InputError
from ...graph import Graph, with_fields
from ...hypergraph import Hypergraph
from ...vocabulary import DUPLICATES
from ..accuracy import Accuracy
from ..edges import Block
from ..inputs import Input, Resources
from ..shards import shard_edges
from ..union import starts_of
from ..weight_scale import weight_scale_between
from .edges import DenseEdges
from .tiles import Rounding, Span, Tile, Weights, pairs_before

SCANNED_SIDE = 512
_MOST_PLAIN_CELL = 1e100  # no total of such cells is too large
_HASHED_BYTES = 256
_MOST_LISTED = 1 << 24  # edges, where a list is only a convenience
_LEAST_VERTICES = 256
_LEAST_DENSITY = 1 / 8  # for a sparser matrix, a list of the edges is smaller and quicker


class CellRules(NamedTuple):
    """How cells become weights. A missing cell weighs nothing."""

    absolute: bool = False
    """Whether a negative cell counts by its absolute value. If not, it weighs nothing."""
    duplicates: str = "mean"

    def usable(self, backend: Backend, cells: Array) -> Array:
        cells = backend.widened(cells, copy=False)
        cells = abs(cells) if self.absolute else cells
        return backend.xp.where(cells > 0, cells, 0.0)


class SmallMatrices:
    """Matrices that are each small enough to be listed at once."""

    def __init__(
        self, backend: Backend, cells: Array, sizes: Array, rules: CellRules, equal_within: float = 0.0
    ) -> None:
        """`cells` holds the matrices one after another. `sizes` are their numbers of rows, on the host."""
        self.backend, self.rules = backend, rules
        self.arguments = dict(
            cells=backend.widened(cells, copy=False),
            first_cell=backend.put(starts_of(sizes**2)),
            first_row=backend.put(starts_of(sizes)),
            absolute=rules.absolute,
        )
        self.row_edges = backend.xp.empty(int(sizes.sum()), np.int64)
        self.counts = backend.xp.empty((len(sizes), 6), np.int64)
        """For each matrix; see count_cells in kernels/stacks.cu."""
        limits = dict(equal_within=equal_within, most=_MOST_PLAIN_CELL)
        found = dict(row_edges=self.row_edges, counts=self.counts)
        backend.launch("count_cells", len(sizes), **self.arguments, **limits, **found)

    def listed(self) -> tuple[Array, Array, Array]:
        """The ends and weights of all their edges, in order."""
        xp, rule = self.backend.xp, DUPLICATES.index(self.rules.duplicates)
        ends = xp.cumsum(self.row_edges, dtype=np.int64)
        total = int(ends[-1]) if len(ends) else 0
        src, dst, weight = xp.empty(total, np.int32), xp.empty(total, np.int32), xp.empty(total)
        edges = dict(src=src, dst=dst, weight=weight)
        self.backend.launch("list_cells", len(self.counts), **self.arguments, rule=rule, ends=ends, **edges)
        return src, dst, weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix(Input):
    """A square matrix, with what io/dense_scan.py has found out about it."""

    cells: Array
    rules: CellRules
    gaps: Array
    """For each scanned square: the largest relative difference between a cell and its pair's weight."""
    least: float
    top: float
    """Bounds on the weights, from below and from above."""

    @property
    def is_dense(self) -> bool:
        pairs = pairs_before(self.num_vertices, self.num_vertices)
        return self.num_vertices >= _LEAST_VERTICES and self.num_edges >= _LEAST_DENSITY * pairs

    def edges(self, backend: Backend, tolerance: float = 0.0) -> DenseEdges:
        return DenseEdges(backend, _Cells(backend, self, tolerance), self.resources.limited_bytes)

    def _materialise(self) -> Graph | Hypergraph:
        with guarded(self.cells):
            graph = super()._materialise() if self.num_vertices > SCANNED_SIDE else self._listed_at_once()
        if graph.num_edges != self.num_edges:
            raise _changed()
        return graph

    def _listed_at_once(self) -> Graph | Hypergraph:
        with self.device.active():
            arrays = SmallMatrices(
                self.device, self.cells, np.array([self.num_vertices]), self.rules
            ).listed()
            block = Block(self.device, self.num_vertices, *arrays)
        return with_fields(self.graph_from(block), reading=self.reading)

    def listed_unless_implicit(self) -> Input:
        return self if self.num_edges > _MOST_LISTED else self.listed()

    def summary(self) -> dict[str, Any]:
        return self._summary_of_degrees("graph") if self.num_edges > _MOST_LISTED else super().summary()

    def placed(self, resources: Resources, stack: ExitStack) -> Input:
        if resources.client is not None:  # workers cannot reach into this process's memory
            with self.assert_unmodified(), self.device.active():
                return self.spilled(self._bands(shard_edges(resources.budget())), resources, stack)
        return super().placed(resources, stack)

    def _bands(self, most_cells: int) -> Iterator[tuple[Array, ...]]:
        """The sorted edges on the host, from a few rows at a time."""
        xp, top = self.device.xp, 0
        while top < self.num_vertices:
            rows = slice(top, top + max(most_cells // (self.num_vertices - top), 1))
            both = (
                self.rules.usable(self.device, cells)
                for cells in (self.cells[rows, top:], self.cells[top:, rows].T)
            )
            weights = np.triu(to_host(Pairs(None, None, *both).combined(xp, self.rules.duplicates)), 1)
            src, dst = np.nonzero(weights)
            yield (src + top).astype(np.int32), (dst + top).astype(np.int32), weights[src, dst]
            top = rows.stop

    @contextmanager
    def assert_unmodified(self) -> Iterator[None]:
        """Refuse the result, or the failure, of work during which the cells changed."""
        with guarded(self.cells):
            before = _fingerprint(self.cells)
            try:
                yield
            except Exception:
                if _fingerprint(self.cells) == before:
                    raise
                raise _changed() from None
            if _fingerprint(self.cells) != before:
                raise _changed()


def _changed() -> InputError:
    return InputError("the matrix changed during the call, or its file was cut short; pass a copy")


@contextmanager
def guarded(cells: Array) -> Iterator[None]:
    """Inside, a mapped file that is cut short reads as zeros; see kernels/host/mapped.cpp."""
    if not isinstance(cells, np.ndarray) or cells.flags.owndata:
        yield
        return
    begin, end = np.lib.array_utils.byte_bounds(cells)
    slot = run_on_host("guard_range", begin=begin, end=end)
    try:
        yield
    finally:
        run_on_host("release_range", slot=slot)


def _fingerprint(cells: Array) -> int:
    def of_rows(backend: Backend, top: int) -> int:
        data = backend.xp.ascontiguousarray(cells[top : top + SCANNED_SIDE]).ravel().view(np.uint8)
        length = _HASHED_BYTES * backend.run_length
        hashes = backend.xp.empty(-(-len(data) // length), np.uint64)
        backend.launch("hash_bytes", len(hashes), data=data, size=len(data), length=length, hashes=hashes)
        return int(hashes.sum())

    input_device = backend_of(cells)
    with input_device.active():
        return hash(tuple(input_device.in_parallel(of_rows, range(0, len(cells), SCANNED_SIDE))))


class _Cells(Weights):
    """Tiles of a matrix: views of its upper triangle where it is symmetric within the tolerance, else both
    triangles combined.
    """

    def __init__(self, backend: Backend, matrix: Matrix, tolerance: float) -> None:
        self.matrix, self.tolerance = matrix, tolerance
        self.num_vertices, self.num_edges = matrix.num_vertices, matrix.num_edges
        self.weight_scale = weight_scale_between(matrix.least, 2 * matrix.top * matrix.num_edges)
        cells = matrix.cells
        self.input_device = backend_of(cells)
        if self.input_device.name != backend.name and (
            self.input_device.name != "cpu" or cells.nbytes < backend.free_bytes() // 2
        ):
            cells, self.input_device = backend.put(cells), backend
        self.cells = cells
        usable = self.input_device.name == backend.name and cells.dtype in (np.float32, np.float64)
        self.flat = cells.ravel() if usable and cells.flags.c_contiguous else None
        self.in_place = (matrix.gaps <= tolerance) & (self.flat is not None)
        self.rounding = (
            Rounding.within(tolerance) if matrix.least * self.weight_scale >= np.finfo(float).tiny else None
        )
        rounded = self.rounding.error if self.rounding and not self.in_place.all() else 0.0
        self.accuracy = Accuracy(float(matrix.gaps[self.in_place].max(initial=rounded)))

    @property
    def counts_all_pairs(self) -> bool:
        return self.num_edges == pairs_before(self.num_vertices, self.num_vertices)

    @property
    def fits_float32(self) -> bool:
        lying, coded = bool(self.in_place.any()), not self.in_place.all()
        return (not lying or self.cells.dtype == np.float32) and (not coded or self.rounding is not None)

    def exact(self, backend: Backend) -> Weights:
        return (
            _Cells(backend, replace(self.matrix, cells=self.cells), 0.0) if self.accuracy.relative else self
        )

    def tile(self, backend: Backend, span: Span) -> Tile:
        rows, columns = span.slices
        squares = tuple(
            slice(part.start // SCANNED_SIDE, -(-part.stop // SCANNED_SIDE)) for part in span.slices
        )
        if self.flat is not None and self.in_place[squares].all():
            start = span.first_row * self.num_vertices + span.first_column
            limits: dict[str, Any] = {
                "absolute": self.matrix.rules.absolute,
                "top": self.matrix.top,
                "weight_scale": self.weight_scale,
            }
            return Tile(span, self.flat[start:], self.num_vertices, **limits)
        # A tile from the host goes up as it lies, and the device transposes it.
        forward, backward = (backend.put(self.cells[part]) for part in ((rows, columns), (columns, rows)))
        weight = self._combined(backend, forward, backward.T).ravel()
        if self.rounding is None:
            return Tile(span, weight, span.columns)
        codes = backend.xp.empty(span.cells, np.uint32)
        backend.launch("encode_weights", span.cells, weight=weight, shift=self.rounding.shift, codes=codes)
        return Tile(span, codes, span.columns, shift=self.rounding.shift)

    def of_pairs(self, backend: Backend, src: Array, dst: Array) -> Array:
        src, dst = self.input_device.put(src), self.input_device.put(dst)
        return self._combined(backend, self.cells[src, dst], self.cells[dst, src])

    def _combined(self, backend: Backend, forward: Array, backward: Array) -> Array:
        xp, rules = backend.xp, self.matrix.rules
        both = (rules.usable(backend, backend.put(cells)) for cells in (forward, backward))
        weight = Pairs(None, None, *both).combined(xp, rules.duplicates)
        return xp.minimum(weight, self.matrix.top) * self.weight_scale
