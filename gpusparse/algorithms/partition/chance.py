"""What modularity a search finds in an input with no groups, and whether rows of data are only noise."""

import numpy as np

from ...backend import Array, to_host
from ...storage import Edges
from ...storage.similarity.table import RowTable
from .passes import SampledInput

CLEAR_OF_CHANCE = 1.3
"""On seven kinds of random graph, the modularity found was 0.88 to 1.22 times the estimate."""

_SPIN_GLASS_ENERGY = 0.97  # Reichardt and Bornholdt's constant
_NEARLY_FLAT = 0.2
_TESTED_ROWS = 2000
_TESTED_CELLS = 1 << 21  # or up to twice as many
_MEAN_WEIGHT_MARGIN = 0.06
_EIGENVALUE_MARGIN = 1.15
_POWER_STEPS = 12


def chance_modularity(source: SampledInput) -> float | None:
    """0.97·Σ_v ‖B_v‖₂ / Σd, where B = W − d·dᵀ/Σd is the modularity matrix and B_v a row of it.

    This is Reichardt and Bornholdt's estimate for random graphs, with weights. The norms come from the
    sample.
    """
    if len(source.linked) < 2:
        return None
    total = source.degrees.sum()
    share, true, sample = source.degrees / total, source.true, source.sample.block
    # In units of the total, ‖B_v‖² = Σ_u w·(w − 2e) + Σ_u e², where e = d_u·d_v is the expected weight.
    excess = true.weight / total - 2 * share[true.src] * share[true.dst]
    at_ends = (np.bincount(ends, sample.weight * excess, len(share)) for ends in (true.src, true.dst))
    mean_excess = sum(at_ends) / sample.degrees
    expected = share**2 * np.maximum((share**2).sum() - share**2, 0)
    squares = np.nan_to_num(share * mean_excess) + expected
    if not source.is_whole and squares.sum() < _NEARLY_FLAT * expected.sum():
        # The two sums nearly cancel, and a single vertex has too few edges in the sample to tell the rest.
        squares = expected * squares.sum() / expected.sum()
    return _SPIN_GLASS_ENERGY * float(np.sqrt(np.maximum(squares, 0)).sum())


def rows_are_noise(table: RowTable, edges: Edges) -> bool:
    """Whether the rows look like independent noise, by their mean weight and by their largest singular value.

    The estimate for random graphs does not apply to them: with few columns, noise makes a geometric graph,
    whose modularity is up to five times as high.
    """
    degrees = to_host(edges.degrees) / edges.weight_scale
    if (rows := np.count_nonzero(degrees)) < 2 or table.values.shape[1] < 3:
        return False
    pairs = rows * (rows - 1) / 2
    step = max(-(-len(degrees) // _TESTED_ROWS), min(table.values.size // _TESTED_CELLS, len(degrees) // 100))
    if table.recipe.bandwidth is None:
        freedom = table.values.shape[1] - table.recipe.traits.is_correlation
        mean, deviation = _cosine_moments(freedom, table.recipe.power, table.recipe.negative)
    else:
        some = to_host(table.values[::step])
        some = some[np.isfinite(some[:, 0])]
        # The mean weight of two normal rows with the columns' variances.
        mean = float(np.prod(1 + 2 * some.var(axis=0) / table.recipe.bandwidth**2) ** -0.5)
        deviation = 0.0
    if not degrees.sum() / 2 / pairs <= mean + max(
        _MEAN_WEIGHT_MARGIN * mean, 3 * deviation / np.sqrt(pairs)
    ):
        return False
    if table.recipe.bandwidth is None:
        return _within_marchenko_pastur(table.standardised(step), freedom)
    varying = some[:, some.std(axis=0) > 0]
    return _within_marchenko_pastur((varying - varying.mean(axis=0)) / varying.std(axis=0), varying.shape[1])


def _cosine_moments(dimensions: int, power: float, negative: str | None) -> tuple[float, float]:
    """The mean and the standard deviation of the weight of two random directions.

    Their angle has density sinᵈ⁻².
    """
    angle = np.linspace(0, np.pi, 20_001)[1:-1]
    cosine, density = np.cos(angle), np.sin(angle) ** (dimensions - 2)
    value = {"abs": abs(cosine), "shift": (1 + cosine) / 2}.get(negative or "drop", np.maximum(cosine, 0))
    mean, mean_square = (float(np.average(value ** (k * power), weights=density)) for k in (1, 2))
    return mean, np.sqrt(max(mean_square - mean**2, 0))


def _within_marchenko_pastur(rows: Array, dimensions: int) -> bool:
    """Whether the largest eigenvalue of the columns' covariance is no more than independent columns give."""
    rows = rows[rows.any(axis=1)]
    if len(rows) < 2:
        return False
    vector = np.random.default_rng(0).normal(size=rows.shape[1])
    for _ in range(_POWER_STEPS):
        vector = (rows @ (vector / np.linalg.norm(vector))) @ rows
    mean_eigenvalue = np.einsum("ij,ij->", rows, rows) / dimensions
    edge = (1 + np.sqrt(dimensions / len(rows))) ** 2
    return bool(np.linalg.norm(vector) <= _EIGENVALUE_MARGIN * edge * mean_eigenvalue)
