"""Edges that are computed in each pass.

The commonest passes take a square tile of inner products at a time, and one kernel then does both the
weights and the step. Any other step gets a band of whole rows as an ordinary Block, zero weights included.
"""

import copy
import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..arguments.sizes import format_bytes
from ..backend import LANES, Array, Backend
from ..edges import Block, Edges
from ..edges.shards import require_room
from ..errors import OutOfMemoryError
from .clock import PassClock
from .prepared import LIFT, Basis

T = TypeVar("T")
Rows = tuple[int, int]

# On the CPU, and on a GPU. Neither holds more than a small part of all pairs.
_TILE_SIDE = 512, 8192
_BAND_PAIRS = 1 << 20, 1 << 25
_PAIRS_AN_ITEM = 256, 1
_PAIRS_A_GATHER = 128
_MOST_STRETCHES = 64  # each has its own sums, so their number must not depend on the threads
_BYTES_PER_STORED_EDGE = 48


def pairs_before(row: int, vertices: int) -> int:
    """In the order of pdist."""
    return row * (2 * vertices - row - 1) // 2


def even_stretches(rows: Rows, vertices: int, count: int) -> list[Rows]:
    """At most `count` ranges of the rows, with about as many pairs each."""
    left = np.linspace((vertices - rows[0]) ** 2, (vertices - rows[1]) ** 2, count + 1)
    cuts = np.unique(vertices - np.sqrt(left).round().astype(int)).tolist()
    return list(itertools.pairwise(cuts))


class Computed(Edges):
    lift = LIFT
    least_weight = 1.0  # it is lifted already

    def __init__(
        self, backend: Backend, basis: Basis, budget: int | None = None, rows: Rows | None = None
    ) -> None:
        """`rows` limits it to the pairs of some rows with later ones, for one worker of many."""
        self.backend, self.basis, self.budget = backend, basis, budget
        self.num_vertices = len(basis.rows)
        self.weight_error = basis.error
        self.rows = rows or (0, self.num_vertices)
        self.on_gpu = backend.name != "cpu"
        self.side = min(_TILE_SIDE[self.on_gpu], max(self.num_vertices // 8, 8))
        self.band = max(min(_BAND_PAIRS[self.on_gpu] // self.num_vertices, self.num_vertices // 32), 8)
        self.clock = PassClock()

    @property
    def num_edges(self) -> int:
        return pairs_before(self.num_vertices, self.num_vertices)

    @property
    def longest_block(self) -> int:
        return self.band * self.num_vertices

    def reserve(self, output_edges: int) -> None:
        require_room(self.budget or self.backend.free_bytes(), self.num_vertices, output_edges)

    def whole(self) -> Block:
        return self.stored()[1]

    def stored(self) -> tuple[Array, Block]:
        needed = self.num_edges * _BYTES_PER_STORED_EDGE
        free = self.budget or self.backend.free_bytes()
        if needed > free:
            raise OutOfMemoryError(
                f"storing the similarity graph's {self.num_edges:,} pairs takes about {format_bytes(needed)} "
                f"({needed:,} bytes), and {format_bytes(free)} are free; sparsify it first"
            )
        places, src, dst, weight = self.gather(_nonzero)
        return places, Block(self.backend, self.num_vertices, src, dst, weight, lift=LIFT)

    def each(self, step: Callable[..., T], *args: Any) -> Iterator[T]:
        bands = [(start, min(start + self.band, self.rows[1])) for start in range(*self.rows, self.band)]
        return self._pass(lambda part, rows: step(part._block(rows), *args), bands)

    def total(self, step: Callable[..., Array], *args: Any) -> Array:
        fused: dict[Any, Callable[..., Array]] = {
            Block.laplacian_product: Computed._flows,
            Block.boundaries: Computed._leaving,
            Block.adjacency: Computed._between,
        }
        if step not in fused:
            return super().total(step, *args)
        count = 1 if self.on_gpu else min(max(self.num_vertices // (2 * self.side), 2), _MOST_STRETCHES)
        results = self._pass(
            lambda part, rows: fused[step](part, rows, *args),
            even_stretches(self.rows, self.num_vertices, count),
        )
        total = next(results)
        for result in results:
            total += result
        return total

    def seconds_a_pass(self) -> float:
        """A guess, from the time of a few tiles."""
        rows = 0, min(self.side // 2, self.num_vertices)
        x = self.backend.cleared((self.num_vertices, LANES))
        start = time.perf_counter()
        for flows in self.backend.in_parallel(
            lambda backend, _: self._alone(backend)._flows(rows, x), range(self.backend.threads)
        ):
            float(flows[0, 0])  # waits for a GPU
        return (
            (time.perf_counter() - start)
            * self.num_edges
            / (self.backend.threads * pairs_before(rows[1], self.num_vertices))
        )

    def _pass(self, work: Callable[["Computed", Rows], T], ranges: list[Rows]) -> Iterator[T]:
        results = self.backend.in_parallel(lambda backend, rows: work(self._alone(backend), rows), ranges)
        with self.clock.a_pass() as reached:
            for rows, result in zip(ranges, results, strict=True):
                reached(pairs_before(rows[1], self.num_vertices) / max(self.num_edges, 1))
                yield result

    def _alone(self, backend: Backend) -> "Computed":
        """The same edges, for one thread of many."""
        part = copy.copy(self)
        part.backend = backend
        return part

    def _products(self, rows: Rows, columns: Rows) -> dict[str, Any]:
        """The arguments SIMILARITY and PRODUCTS of kernels/weights.h."""
        basis = self.basis.rows
        products = self.backend.inner_products(basis[slice(*rows)], basis[slice(*columns)])
        narrow, wide = (products, None) if basis.dtype == np.float32 else (None, products)
        return dict(
            **self.basis.prepared._asdict(),
            narrow=narrow,
            wide=wide,
            first_row=rows[0],
            rows=rows[1] - rows[0],
            first_column=columns[0],
            columns=columns[1] - columns[0],
        )

    def _block(self, rows: Rows) -> Block:
        xp = self.backend.xp
        vertices = self.num_vertices
        span = _PAIRS_AN_ITEM[self.on_gpu]
        first, end = (pairs_before(row, vertices) for row in rows)
        src = xp.empty(end - first, np.int32)
        dst = xp.empty(end - first, np.int32)
        weight = xp.empty(end - first)
        items = (rows[1] - rows[0]) * math.ceil((vertices - rows[0]) / span)
        self.backend.launch(
            "list_pairs",
            items,
            **self._products(rows, (rows[0], vertices)),
            span=span,
            src=src,
            dst=dst,
            weight=weight,
        )
        return Block(self.backend, vertices, src, dst, weight, first)

    def _over_tiles(self, rows: Rows, kernels: tuple[str, str], **args: Any) -> None:
        """Launch the CPU's kernel or the GPU's on each tile of some rows."""
        for top in range(*rows, self.side):
            for left in range(top, self.num_vertices, self.side):
                some = (top, min(top + self.side, rows[1]))
                columns = (left, min(left + self.side, self.num_vertices))
                products = self._products(some, columns)
                if self.on_gpu:
                    parts = math.ceil(self.side / _PAIRS_A_GATHER)
                    lines = some[1] - top + columns[1] - left
                    self.backend.launch(kernels[1], parts * lines, **products, parts=parts, **args)
                else:
                    self.backend.launch(kernels[0], 1, **products, **args)

    def _flows(self, rows: Rows, x: Array) -> Array:
        sums = self.backend.cleared(x.shape)
        self._over_tiles(rows, ("tile_flows", "gather_flows"), x=x, sums=sums)
        return sums

    def _leaving(self, rows: Rows, group: Array | None, groups: int) -> Array:
        xp = self.backend.xp
        group = xp.arange(self.num_vertices, dtype=np.int32) if group is None else group
        kernels = "tile_leaving", "gather_weights"
        if self.on_gpu:
            sums = xp.zeros(groups)
            self._over_tiles(rows, kernels, group=group, groups=0, sums=sums)  # the zero asks for no matrix
            return sums
        by_vertex = xp.zeros(self.num_vertices)
        self._over_tiles(rows, kernels, group=group, sums=by_vertex)
        return self.backend.group_sums(group, by_vertex, groups)

    def _between(self, rows: Rows, group: Array, groups: int) -> Array:
        sums = self.backend.xp.zeros((groups, groups))
        self._over_tiles(rows, ("tile_between", "gather_weights"), group=group, groups=groups, sums=sums)
        if not self.on_gpu:
            np.fill_diagonal(sums, 0)
        return sums if self.on_gpu else sums + sums.T


def _nonzero(block: Block) -> tuple[Array, ...]:
    return block.listed(block.backend.xp.flatnonzero(block.weight))
