"""The number of a sparsifier's eigenvalues that stand above its noise, and so mark clusters.

Sampling at epsilon adds noise eigenvalues up to about epsilon. An input with few edges at each vertex has
such noise of its own, and the two together reach higher. The count is by Chebyshev-filtered subspace
iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import Array, CpuBackend, to_host
from ...backend.blas import single_threaded_blas
from ...backend.seeds import Rng
from ...storage import Block
from ...vocabulary import MOST_VISIBLE
from ..lanes import normals
from .eigenpairs import ritz

_MOST_DENSE_VERTICES = 512  # up to this size, all eigenvalues are computed
_FIRST_DEGREE = 4  # a short first round settles a graph with many clusters
_LATER_DEGREE = 6
_CLEAR = 1.1  # times the level: an eigenvalue that must not be missed
_LEAST_GAIN = 50  # the factor by which the polynomials must have raised such a one before they stop
_MOST_TOTAL_DEGREE = 32
_ROWS_PER_PRODUCT = 400  # BLAS starts no threads for so few; they would spin for longer than this takes
_MOST_GROWTH = 1e5  # of the first eigenvector in a round; more would swamp the digits of the others
_SPARE_VECTORS = 3  # with fewer, all random starts may miss an eigenvector by chance
_LEAST_GAP = 0.15
_FLOOR_MARGIN = 1.1
_NOISE_MARGIN = 1.08  # the noise of a finite graph strays past the edge, the more so with uneven degrees
_EMERGING = 0.4  # of the level; a Ritz value above this may be on its way past it


class Noise(NamedTuple):
    """By Wigner's semicircle law, noise eigenvalues end at twice the root of their mean square."""

    epsilon: float
    squares: float
    """The sum of the squares of all eigenvalues, which is that of N's entries."""
    largest_row: float
    """The most that one row of N adds to that."""
    vertices: int

    def level(self, leading: Array) -> float:
        """The upper edge of the noise eigenvalues, after the `leading` ones above it are taken out."""
        # An input with more noise than this is too sparse to shrink. So what lies higher is structure.
        highest = min(2 * self.epsilon, (1 + self.epsilon) / 2)
        rest, count = self.squares - 1, self.vertices - 1
        for value in [*leading[1:], 0.0]:
            level = min(_NOISE_MARGIN * 2 * math.sqrt(max(rest, 0.0) / max(count, 1)), highest)
            if value <= level:
                break
            rest, count = rest - value**2, count - 1
        return max(level, self.epsilon)


def noise_of(block: Block, epsilon: float) -> Noise:
    xp, degrees = block.backend.xp, block.degrees
    squares = block.weight / xp.take(degrees, block.src) * (block.weight / xp.take(degrees, block.dst))
    rows = to_host(block.reweighted(squares).degrees)
    return Noise(epsilon, float(rows.sum()), float(rows.max()), int(np.count_nonzero(rows)))


class Visible(NamedTuple):
    clusters: int
    """The number of eigenvalues above the noise. It includes the trivial one, and is at most MOST_VISIBLE."""
    values: Array
    """Estimates of the leading eigenvalues, from below."""

    @property
    def before_gap(self) -> int | None:
        """The number of clusters by the eigengap heuristic, if one gap is far wider than the others."""
        gaps = -np.diff(self.values[1 : self.clusters + 1])
        if len(gaps) < 2:
            return None
        second, widest = np.sort(gaps)[-2:]
        return int(gaps.argmax()) + 2 if widest >= max(_LEAST_GAP, 2 * second) else None


def visible_clusters(block: Block, epsilon: float, rng: Rng) -> Visible:
    if block.num_vertices > _MOST_DENSE_VERTICES:
        return visible_in(block, epsilon, rng)
    with (host := CpuBackend()).active(), single_threaded_blas():
        return _visible_in_small(
            Block(host, block.num_vertices, *block.backend.fetched(*block.arrays)), epsilon
        )


def visible_in(block: Block, epsilon: float, rng: Rng) -> Visible:
    """The eigenvalues above the noise.

    Random vectors pass through Chebyshev polynomials that damp what lies under the noise level. The Ritz
    values of what is left never count too many; one within a few percent of the level may be missed.
    """
    if epsilon >= 1:
        return Visible(1, np.ones(1))
    backend, noise = block.backend, noise_of(block, epsilon)
    weight = to_host(block.degrees)[:, None]
    weight = weight / weight.max()
    variance = backend.put(np.where(weight > 0, 1 / np.maximum(weight, 1e-200), 0.0).ravel())
    level = noise.level(np.ones(1))
    # The noise reaches as far below zero as above it. The floor sinks if more turns up there.
    floor = max(-_FLOOR_MARGIN * max(level, 2 * math.sqrt(noise.largest_row)), -1.0)
    batches = [normals(backend, variance, rng)]
    least_gain = max(_LEAST_GAIN, math.sqrt(noise.vertices))  # a random start has 1/√n of an eigenvector
    total = 0
    filters = list[tuple[int, float, float]]()  # the degree, floor and level of each round
    while True:
        growth = _growth(1.0, floor, level)
        degree = int(min(max(math.log(_MOST_GROWTH) / growth, 1), _LATER_DEGREE if total else _FIRST_DEGREE))
        fresh = 0 if total else len(batches) - 1
        batches[fresh:] = [filtered(block, x, floor, level, degree) for x in batches[fresh:]]
        total += degree
        filters.append((degree, floor, level))
        values, x = _rotated(block, batches, weight)
        level = noise.level(values)
        count = int((values > level).sum())
        if count >= MOST_VISIBLE:
            return Visible(MOST_VISIBLE, values)
        # The level sinks as clusters are found, and an early round may have damped what now lies above it.
        gain = sum(times * _growth(max(_CLEAR * level, top), low, top) for times, low, top in filters)
        spare_share = max(x.shape[1] - count, 1) / x.shape[1]  # with fewer spare vectors, more gain is needed
        needed = math.log(least_gain / spare_share**2)
        emerging = (values[count:] > _EMERGING * level).any() or values[-1] < floor
        floor = max(min(floor, _FLOOR_MARGIN * values[-1]), -1.0)
        batches = [backend.put(np.ascontiguousarray(part)) for part in np.hsplit(x, len(batches))]
        if count > x.shape[1] - _SPARE_VECTORS:
            batches.append(normals(backend, variance, rng))
            total = 0
            filters.clear()
        elif total >= _MOST_TOTAL_DEGREE or (not emerging and gain >= needed):
            return Visible(max(count, 1), values)


def _growth(value: float, floor: float, level: float) -> float:
    """The logarithm of the factor by which each degree of the polynomial raises an eigenvector."""
    return math.acosh(max((2 * value - level - floor) / (level - floor), 1.0))


def _rotated(block: Block, batches: list[Array], weight: Array) -> tuple[Array, Array]:
    """The Ritz values of some vectors, and their Ritz vectors on the host."""
    both = block.backend.fetched(*batches, *(_walk(block, batch, 1.0, 0.0, None) for batch in batches))
    x, walked = np.hstack(both[: len(batches)]), np.hstack(both[len(batches) :])
    pieces = [slice(start, start + _ROWS_PER_PRODUCT) for start in range(0, len(x), _ROWS_PER_PRODUCT)]
    gram, energy = np.zeros((2, x.shape[1], x.shape[1]))
    for rows in pieces:
        weighted = (weight[rows] * x[rows]).T
        gram += weighted @ x[rows]
        energy += weighted @ walked[rows]
    values, mix = ritz(gram, energy, x.shape[1])
    rotated = np.zeros_like(x)
    for rows in pieces:
        rotated[rows, : len(values)] = x[rows] @ mix
    return values, rotated


def _walk(block: Block, x: Array, scale: float, shift: float, before: Array | None) -> Array:
    """scale·D⁻¹·A·x + shift·x - before. D⁻¹·A has the eigenvalues of N."""
    flows = block.laplacian_product(x)
    block.backend.launch(
        "walk_rows", len(x), degree=block.degrees, x=x, scale=scale, shift=shift, before=before, flows=flows
    )
    return flows


def filtered(block: Block, x: Array, floor: float, level: float, degree: int) -> Array:
    """The Chebyshev polynomial that stays small from `floor` to `level`, times x."""
    scale = 2 / (level - floor)
    shift = -(level + floor) / (level - floor)
    before = x
    x = _walk(block, x, scale, shift, None)
    for _ in range(degree - 1):
        before, x = x, _walk(block, x, 2 * scale, 2 * shift, before)
    return x


def _visible_in_small(block: Block, epsilon: float) -> Visible:
    """As `visible_in`, from all eigenvalues of a graph on the host."""
    if epsilon >= 1:
        return Visible(1, np.ones(1))
    scale = 1 / np.sqrt(np.where(block.degrees > 0, block.degrees, 1.0))
    matrix = np.zeros((block.num_vertices, block.num_vertices))
    matrix[block.dst, block.src] = block.weight * scale[block.src] * scale[block.dst]
    values = np.linalg.eigvalsh(matrix, "L")[::-1][: MOST_VISIBLE + 1]
    level = noise_of(block, epsilon).level(values[:MOST_VISIBLE])
    return Visible(min(max(int((values > level).sum()), 1), MOST_VISIBLE), values)
