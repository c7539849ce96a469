"""Effective resistances: estimates from random projections, and exact values from dense elimination."""

import itertools

import numpy as np

from ...backend import LANES, Array
from ...backend.forest import spanning_forest
from ...backend.memory import free_host_bytes
from ...backend.seeds import Rng, kernel_seed
from ...errors import InputError, OutOfMemoryError
from ...reporting.progress import advance
from ...reporting.sizes import format_bytes
from ...storage import Block
from ..certify.bands import grounded_whole
from ..certify.elimination import EliminationPreconditioner
from ..certify.hierarchy import hierarchy_of
from ..certify.preconditioner import Preconditioner
from ..components import by_component, component_sizes
from ..lanes import combine, dots, take_rows

MOST_EXACT_VERTICES = 10_000
# A solve's squared error in the energy norm bounds the relative error that it adds to each resistance.
_LIKELY_SOLVED = 1e-4  # the squared norm of the residual in M⁻¹, which estimates that error
_SOLVED = 1e-3  # a bound on that error, which holds whatever the preconditioner has missed
_STEPS_BETWEEN_BOUNDS = 3
_MOST_CONDITION_TIMES_VERTICES = 1e24  # past this, rounding alone is as large
_MOST_STEPS = 150
_PANEL = 64
_STACK_CELLS = 1 << 22
_RANGE, _GUARD = 1e200, 1e40  # of the weights in one elimination; and the part at each end that it blurs


def estimated_resistances(block: Block, probes: int, rng: Rng) -> Array:
    """After Spielman and Srivastava: inject the current ±√w across each edge, and solve for the potentials.
    An edge's squared potential difference has its resistance as its mean.
    """
    backend, xp = block.backend, block.backend.xp
    band = grounded_whole(block)
    if band.condition * block.num_vertices > _MOST_CONDITION_TIMES_VERTICES:
        return _exact_instead(block, "the weights span too many orders of magnitude")
    forest = spanning_forest(backend, block.num_vertices, *block.arrays, heaviest=True).edges
    tree = EliminationPreconditioner(block.take(xp.sort(forest)), band.ground, rng)
    solver = _Solver(block, band.ground, Preconditioner(hierarchy_of(block, rng), band.ground), tree)
    total, batches = backend.zeros((block.num_edges,)), -(-probes // LANES)
    for batch in range(batches):
        advance(batch, batches)
        currents = backend.scatter(
            "random_currents",
            block.num_edges,
            (block.num_vertices, LANES),
            **block.as_edges,
            seed=kernel_seed(rng),
        )
        potentials = solver.potentials(currents, _MOST_STEPS)
        if potentials is None:  # uneven weights, which elimination does not mind
            solver = _Solver(block, band.ground, EliminationPreconditioner(block, band.ground, rng), tree)
            potentials = solver.potentials(currents, 10 * _MOST_STEPS)
        if potentials is None:
            return _exact_instead(block, "the solver did not converge")
        lanes = min(probes - batch * LANES, LANES)
        backend.launch(
            "add_squared_gaps", len(total), **block.as_edges, x=potentials, lanes=lanes, total=total
        )
    return xp.minimum(total / probes, 1.0) / block.weight  # no leverage is above 1


class _Solver:
    """Preconditioned conjugate gradients on the grounded Laplacian, in the preconditioner's order.

    It stops on Thomson's principle. The error's energy is that of the electrical flow of the residual, and so
    at most that of the same flow in a spanning forest. `tree` solves for that exactly.
    """

    def __init__(
        self,
        block: Block,
        ground: Array,
        preconditioner: Preconditioner | EliminationPreconditioner,
        tree: EliminationPreconditioner,
    ) -> None:
        self.backend, self.preconditioner, self.tree = block.backend, preconditioner, tree
        self.block = block.reordered(preconditioner.order, preconditioner.place)
        self.roots = self.backend.xp.flatnonzero(self.backend.xp.take(ground, preconditioner.order))
        self.ground = self.backend.xp.take(ground, preconditioner.order)[self.roots][:, None]

    def potentials(self, currents: Array, most_steps: int) -> Array | None:
        backend, preconditioner = self.backend, self.preconditioner
        residual, x = take_rows(backend, currents, preconditioner.order), backend.zeros(currents.shape)
        direction = preconditioner.solve(residual)
        size = dots(backend, residual, direction)[0]
        for step in range(most_steps):
            if (size <= _LIKELY_SOLVED).all() and step % _STEPS_BETWEEN_BOUNDS == 0:
                by_vertex = take_rows(backend, residual, preconditioner.place)
                if (dots(backend, by_vertex, self.tree.solve(by_vertex))[0] <= _SOLVED).all():
                    return take_rows(backend, x, preconditioner.place)
            image = self.block.laplacian_product(direction)
            image[self.roots] += self.ground * direction[self.roots]
            is_running = size > 1e-200
            alpha = np.where(is_running, size / dots(backend, direction, image)[0], 0.0)
            combine(backend, (1.0, x), (alpha, direction), out=x)
            combine(backend, (1.0, residual), (-alpha, image), out=residual)
            smoothed = preconditioner.solve(residual)
            size, before = dots(backend, residual, smoothed)[0], size
            combine(
                backend, (1.0, smoothed), (np.where(is_running, size / before, 0.0), direction), out=direction
            )
        return None


def _exact_instead(block: Block, reason: str) -> Array:
    try:
        return exact_resistances(block)
    except InputError as error:
        raise InputError(
            f"the resistances cannot be estimated, since {reason}, and a component is too large for exact "
            "ones; drop the faintest edges"
        ) from error


def exact_resistances(block: Block) -> Array:
    """On the host. Components of equal size share their calls of NumPy."""
    if (largest := int(component_sizes(block, MOST_EXACT_VERTICES).max())) > MOST_EXACT_VERTICES:
        raise InputError(
            f"exact resistances take cubic time, and so components of at most {MOST_EXACT_VERTICES:,} "
            f"vertices; this graph has one of {largest:,}, so leave exact unset, and raise probes"
        )
    if (needed := 16 * largest**2) > (free := free_host_bytes()):
        raise OutOfMemoryError(
            f"exact resistances take about {format_bytes(needed)}, and {format_bytes(free)} are free; "
            "leave exact unset"
        )
    resistances = np.empty(block.num_edges)
    for size, alike in itertools.groupby(
        sorted(by_component(block), key=lambda c: c.vertices), lambda c: c.vertices
    ):
        while some := list(itertools.islice(alike, max(_STACK_CELLS // size**2, 1))):
            src, dst, weight, index = (np.concatenate(arrays) for arrays in list(zip(*some, strict=True))[1:])
            cells = np.repeat(np.arange(len(some)), [len(each.index) for each in some]), src, dst
            resistances[index] = _in_ranges((len(some), size, size), cells, weight)
    return block.backend.put(resistances)


def _in_ranges(shape: tuple[int, ...], cells: tuple[Array, ...], weight: Array) -> Array:
    """The resistances of the edges of a stack. The ratio of two weights may be past the range of float64.

    So the weights are clipped to a range, and the ranges are taken from the heaviest down. Clipping changes
    no digit of a resistance whose inverse lies well inside the range.
    """
    top, resistances = weight.max(), np.full(len(weight), np.nan)
    while (is_pending := np.isnan(resistances)).any():
        matrices = np.zeros(shape)
        matrices[cells] = np.clip(weight / top, 1 / _RANGE, 1)
        _resistances_in_place(matrices, _eliminate(matrices))
        found = matrices[cells]
        resistances = np.where(is_pending & (found <= _RANGE / _GUARD), found / top, resistances)
        top = max(top * (_GUARD**2 / _RANGE), weight.min())
    return resistances


def _eliminate(weights: Array) -> Array:
    """Gaussian elimination on the upper triangles of a stack of adjacency matrices. Returns the pivots.

    Row v becomes the probabilities p of a random walk's step to the later vertices. A pivot is a sum of
    weights and never a difference (Grassmann, Taksar and Heyman), so no digits cancel.
    """
    count, size, _ = weights.shape
    pivots = np.ones((count, size))
    for top in range(0, size - 1, _PANEL):
        advance(top, 2 * size)
        end = min(top + _PANEL, size - 1)
        weights[:, top:end, top:] += (
            _weighted_columns(weights, pivots, 0, top, slice(top, end)) @ weights[:, :top, top:]
        )
        for v in range(top, end):
            row = weights[:, v : v + 1, v + 1 :]
            row += _weighted_columns(weights, pivots, top, v, slice(v, v + 1)) @ weights[:, top:v, v + 1 :]
            pivots[:, v] = row.sum(axis=(1, 2))
            row /= pivots[:, v, None, None]
    return pivots


def _weighted_columns(steps: Array, pivots: Array, begin: int, end: int, columns: slice) -> Array:
    """Transposed: the weights that the vertices from `begin` to `end` had to these columns."""
    return (steps[:, begin:end, columns] * pivots[:, begin:end, None]).swapaxes(1, 2)


def _resistances_in_place(matrices: Array, pivots: Array) -> None:
    """From the last vertex back: R(v, u) = 1/pivot + Σ p_j·R(j, u) - ½·Σ p_i·p_j·R(i, j).

    No term is over n times the result. The difference of entries of an inverse has no such bound.
    """
    size = matrices.shape[1]
    matrices[:, -1, -1] = 0
    for end in range(size - 1, 0, -_PANEL):
        advance(2 * size - end, 2 * size)
        top = max(end - _PANEL, 0)
        steps = matrices[:, top:end].copy()
        beyond = steps[:, :, end:] @ matrices[:, end:, end:]
        for v in range(end - 1, top - 1, -1):
            step = steps[:, v - top, None, v + 1 :]
            inside = end - v - 1
            means = step[:, :, :inside] @ matrices[:, v + 1 : end, v + 1 :]
            means[:, :, :inside] += step[:, :, inside:] @ matrices[:, v + 1 : end, end:].swapaxes(1, 2)
            means[:, 0, inside:] += beyond[:, v - top]
            row = (means - (means * step).sum(axis=2, keepdims=True) / 2)[:, 0] + 1 / pivots[:, v, None]
            matrices[:, v, v + 1 :] = matrices[:, v + 1 :, v] = row
            matrices[:, v, v] = 0
