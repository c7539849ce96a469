"""The leading eigenvalues of N = D^-½·A·D^-½, which show a graph's clusters.

The first is 1. A graph with k clear clusters has k - 1 more that are well above the rest. The products
run on the device; the small dense algebra runs on the host.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arguments.vocabulary import MOST_VISIBLE
from ..backend import LANES, Array, to_host
from ..backend.seeds import Rng
from ..edges import Block, Edges
from ..reporting.progress import advance
from .lanes import normals

_SPARE_VECTORS = 3  # beyond those wanted; they speed up the last ones
_MOST_ITERATIONS = 150
_DEPENDENT = 1e-12  # a Gram matrix's eigenvalue under this marks a vector that adds nothing
_FIRST_DEGREE = 3  # a short first round settles a graph with many clusters
_TOTAL_DEGREES = 9, 32  # the least, and the most
_MOST_GROWTH = 1e5  # of the first eigenvector in a round; more would swamp the digits of the others
_FLOOR_MARGIN = 1.1
_EMERGING = 0.5  # of the level; a Ritz value above this may be on its way past it


class Eigenpairs(NamedTuple):
    """On the host, largest first. The values are never above the true ones."""

    values: Array
    vectors: Array
    images: Array
    """N times the vectors."""


def inverse_roots(edges: Edges) -> Array:
    """D^-½ as a column on the host; zero for an isolated vertex."""
    degrees = to_host(edges.degrees)[:, None]
    return np.where(degrees > 0, 1 / np.sqrt(degrees), 0.0)


def normalised_product(edges: Edges, x: Array) -> Array:
    """N·x on the host, in one pass for each eight columns."""
    scale = inverse_roots(edges)
    product = np.empty_like(x)
    for start in range(0, x.shape[1], LANES):
        columns = x[:, start : start + LANES]
        lanes = np.zeros((len(x), LANES))
        lanes[:, : columns.shape[1]] = scale * columns
        flows = to_host(edges.total(Block.laplacian_product, edges.backend.put(lanes)))
        product[:, start : start + LANES] = (scale > 0) * columns - scale * flows[:, : columns.shape[1]]
    return product


def leading_eigenpairs(edges: Edges, count: int, tolerance: float, rng: Rng) -> Eigenpairs:
    """By Knyazev's LOBPCG, until no value rises by more than `tolerance` of itself in a step.

    There are fewer than `count` if the graph has fewer vertices with an edge.
    """
    width = -(-(count + _SPARE_VECTORS) // LANES) * LANES
    degrees = to_host(edges.degrees)
    start = rng.standard_normal((edges.num_vertices, width)) * (degrees > 0)[:, None]
    start[:, 0] = np.sqrt(degrees / degrees.max())
    basis = start
    images = normalised_product(edges, start)
    values = np.full(width, -np.inf)
    for iteration in range(_MOST_ITERATIONS):
        advance(iteration)
        found, mix = _ritz(basis.T @ basis, basis.T @ images, width)
        rise = found[:count] - values[: min(count, len(found))]
        values = found
        x, image = basis @ mix, images @ mix
        if len(values) < width or (rise <= tolerance * np.maximum(abs(values[:count]), 1e-3)).all():
            break
        residual = image - x * values
        moves = [basis[:, width:] @ mix[width:], images[:, width:] @ mix[width:]]
        basis = np.hstack((x, residual, moves[0]))
        images = np.hstack((image, normalised_product(edges, residual), moves[1]))
    return Eigenpairs(np.minimum(values[:count], 1.0), x[:, :count], image[:, :count])


def _ritz(gram: Array, energy: Array, count: int) -> tuple[Array, Array]:
    """The largest Ritz values of a basis, and the mixtures of it that are their orthonormal vectors."""
    norms = np.sqrt(gram.diagonal())
    unit = np.where(norms > 1e-9 * norms.max(), 1 / norms, 0.0)  # what is far smaller is rounding
    sizes, axes = np.linalg.eigh(gram * unit * unit[:, None])
    real = sizes > _DEPENDENT * sizes[-1]
    orthonormal = unit[:, None] * axes[:, real] / np.sqrt(sizes[real])
    values, vectors = np.linalg.eigh(orthonormal.T @ ((energy + energy.T) / 2) @ orthonormal)
    return values[::-1][:count], orthonormal @ vectors[:, ::-1][:, :count]


def count_above(block: Block, level: float, rng: Rng) -> int:
    """How many eigenvalues exceed `level`, counting the first, and up to MOST_VISIBLE.

    Random vectors pass through Chebyshev polynomials that damp what lies under the level. The Ritz values
    of what is left never count too many; one that is within a few percent of the level may be missed.
    """
    backend = block.backend
    weight = to_host(block.degrees)[:, None] / float(block.degrees.max())
    variance = backend.put(np.where(weight > 0, 1 / np.maximum(weight, 1e-200), 0.0).ravel())
    # The noise reaches as far below zero as above it. The floor sinks if more turns up there.
    floor = max(-_FLOOR_MARGIN * max(level, _noise_edge(block)), -1.0)
    batches = [normals(backend, variance, rng)]
    total = 0
    while level < 1:
        growth = math.acosh((2 - level - floor) / (level - floor))
        degree = int(min(max(math.log(_MOST_GROWTH) / growth, 1), 8 if total else _FIRST_DEGREE))
        fresh = 0 if total else len(batches) - 1
        batches[fresh:] = [_filtered(block, x, floor, level, degree) for x in batches[fresh:]]
        values, x = _rotated(block, batches, weight)
        count = int((values > level).sum())
        total = total + degree
        if count >= MOST_VISIBLE:
            return MOST_VISIBLE
        emerging = (values[count:] > _EMERGING * level).any() or values[-1] < floor
        floor = max(min(floor, _FLOOR_MARGIN * values[-1]), -1.0)
        batches = [backend.put(np.ascontiguousarray(part)) for part in np.hsplit(x, len(batches))]
        if count >= x.shape[1] - 1:  # the last vectors converge slowly unless there are some to spare
            batches = [*batches, normals(backend, variance, rng)]
            total = 0
        elif total >= _TOTAL_DEGREES[bool(emerging)]:
            return max(count, 1)
    return 1


def _noise_edge(block: Block) -> float:
    """Where the eigenvalues of a random matrix with N's largest row would end (Wigner's semicircle)."""
    xp, degrees = block.backend.xp, block.degrees
    squares = block.weight / xp.take(degrees, block.src) * (block.weight / xp.take(degrees, block.dst))
    return 2 * math.sqrt(float(block.reweighted(squares).degrees.max()))


def _rotated(block: Block, batches: list[Array], weight: Array) -> tuple[Array, Array]:
    """The Ritz values of some vectors, and their Ritz vectors on the host."""
    x = np.hstack([to_host(batch) for batch in batches])
    walked = np.hstack([to_host(_walk(block, batch, 1.0, 0.0, None)) for batch in batches])
    # Not by BLAS, whose threads would spin for longer than this takes.
    gram, energy = (np.einsum("vi,vj->ij", weight * x, y) for y in (x, walked))
    values, mix = _ritz(gram, energy, x.shape[1])
    return values, np.einsum("vi,ij->vj", x, np.pad(mix, ((0, 0), (0, x.shape[1] - len(values)))))


def _walk(block: Block, x: Array, scale: float, shift: float, before: Array | None) -> Array:
    """scale·D⁻¹·A·x + shift·x - before. D⁻¹·A has the eigenvalues of N."""
    flows = block.laplacian_product(x)
    block.backend.launch("walk_rows", len(x), block.degrees, x, scale, shift, before, flows)
    return flows


def _filtered(block: Block, x: Array, floor: float, level: float, degree: int) -> Array:
    """The Chebyshev polynomial that stays small from `floor` to `level`, times x."""
    scale = 2 / (level - floor)
    shift = -(level + floor) / (level - floor)
    before = x
    x = _walk(block, x, scale, shift, None)
    for _ in range(degree - 1):
        before, x = x, _walk(block, x, 2 * scale, 2 * shift, before)
    return x
