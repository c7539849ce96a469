"""Telling modules from the patterns that dependent columns give to noise.

Where columns depend on each other, as the volumes of a scan or replicated samples do, rows of noise crowd
into few directions, and many correlate strongly by chance. But their density is still elliptical: once they
are whitened, they point in uniformly random directions. A module is a crowd that whitening does not spread
out.

Whitening also shrinks a large module toward the noise of all other directions. So the test is made in the
first 2, 4, 8, … principal components, and a module must pass in one of those spaces. Or it may pass by
being lopsided, since noise has as many rows that oppose a profile as rows that follow it.
"""

import numpy as np

from ...backend import Array
from .eigengenes import Groups, bands, loadings
from .significance import excess_surprise, gaussian_threshold, tail_probability

_MOST_CELLS, _LEAST_SAMPLE = 1 << 20, 256  # of the rows from which a covariance is estimated
_MOST_DOUBLINGS, _ROWS_PER_COMPONENT = 7, 4
_LEAST_VARIANCE = 1e-7  # of the first component's; the rest is rounding
_TYLER_STEPS = 5
_MARGIN = 12.0  # nats
_MISFIT = 1.15  # the factor by which a tail may pass the elliptical one, in noise that is not quite Gaussian
_LOPSIDED = 5.0  # standard deviations
_DEPENDENT = (
    0.65  # the usual correlation of a column with its nearest; four tables of genes have at most 0.54
)
_NEARLY_INDEPENDENT = 0.75  # effective columns over columns
_LEAST_BACKGROUND, _MOST_COLUMNS = 30, 1000
_REFITS = 4


def beyond_dependence(rows: Array, groups: Groups, signed: bool) -> tuple[Array, bool]:
    """Which groups dependent columns cannot explain; and whether the other rows show such columns plainly."""
    is_crowd = _are_crowds(rows, groups, signed)
    # What is left of the rows outside the crowds, once each has lost its own group's profile.
    chosen = _sampled(rows, groups.kept(is_crowd).group < 0)
    profiles = np.vstack((groups.eigengenes, np.zeros(rows.shape[1])))[groups.group[chosen]]
    rest = _unit(rows[chosen] - (rows[chosen] * profiles).sum(axis=1, keepdims=True) * profiles)
    if len(rest) < _LEAST_BACKGROUND or _effective_columns(rest) > _NEARLY_INDEPENDENT * rows.shape[1]:
        return groups.sizes > 0, False
    if _have_dependent_columns(rest):
        return is_crowd, True
    return is_crowd | _are_lopsided(rows, groups), False


def with_dependent_noise(
    rows: Array, groups: Groups, membership: Array, chance: float, signed: bool
) -> Groups:
    """Without the members that noise with the other rows' dependence would match at this chance.

    Each eigengene gets the effective number of columns that fits its median correlation with the rows outside
    the modules. Those lack the noise that was taken for members, so the fit is repeated.
    """
    group = groups.group
    for _ in range(_REFITS):
        if len(noise := rows[_sampled(rows, group < 0)]) < _LEAST_BACKGROUND:
            break
        median = np.median(abs(noise @ groups.eigengenes.T), axis=0)
        columns = np.clip(
            0.455 / median**2 + 2, 4, rows.shape[1]
        )  # 0.455 is the median of χ² with one degree
        least = np.array([gaussian_threshold(chance, each, signed) for each in columns])
        group = np.where(membership > least[groups.group], groups.group, -1)
    return Groups(group, groups.eigengenes)


def _effective_columns(rows: Array) -> float:
    """The inverse of the mean squared correlation of two rows (Efron 2009), which is 1/(columns - 1) in
    noise.
    """
    gram = rows.T @ rows if len(rows) > rows.shape[1] else rows @ rows.T
    return 1 + len(rows) * (len(rows) - 1) / max(float((gram**2).sum()) - len(rows), 1e-300)


def _have_dependent_columns(rows: Array) -> bool:
    columns = _unit((rows - rows.mean(axis=0)).T)
    # A column's nearest but itself. Few rows let any two correlate by chance.
    nearest = np.sort(abs(columns[:: -(-len(columns) // _MOST_COLUMNS)] @ columns.T), axis=1)[:, -2]
    return bool(
        np.median(nearest) > max(_DEPENDENT, gaussian_threshold(0.01 / len(columns), len(rows), False))
    )


def _are_lopsided(rows: Array, groups: Groups) -> Array:
    """A sign test on the rows that correlate with an eigengene as strongly as its members do, either way."""
    own, is_lopsided = abs(loadings(rows, groups)), np.zeros(groups.count, bool)
    for number in np.flatnonzero(groups.sizes):
        correlations = rows @ groups.eigengenes[number].astype(rows.dtype)
        levels = np.quantile(own[groups.group == number], [0.1, 0.5, 0.8])[:, None]
        follow, oppose = (correlations >= levels).sum(axis=1), (correlations <= -levels).sum(axis=1)
        is_lopsided[number] = (abs(follow - oppose) > _LOPSIDED * np.sqrt(follow + oppose)).any()
    return is_lopsided


def _are_crowds(rows: Array, groups: Groups, signed: bool) -> Array:
    """For each group, whether an elliptical density has too few rows where it has its own."""
    some = rows[_sampled(rows, np.ones(len(rows), bool))].astype(np.float64)
    total = int(rows.any(axis=1).sum())
    _, values, axes = np.linalg.svd(some, full_matrices=False)
    most = min(
        np.count_nonzero(values**2 > _LEAST_VARIANCE * values[0] ** 2), len(some) // _ROWS_PER_COMPONENT
    )
    sizes = sorted({min(2**power, most) for power in range(1, _MOST_DOUBLINGS + 1)} - {0, 1})
    maps = [_tylers_whitening(some, axes[:size].T / values[:size]) for size in sizes]
    own, is_crowd = loadings(rows, groups), np.full(groups.count, not maps)
    for number in np.flatnonzero(groups.sizes):
        members = np.flatnonzero(groups.group == number)
        for whitening in maps:
            parts = (rows[members[band]] @ whitening for band in bands(len(members), rows.shape[1]))
            white = _unit(np.vstack(list(parts))) * np.sign(own[members, None])
            cosines = np.sort(white @ _unit(white.mean(axis=0)))[::-1].clip(0)
            columns = whitening.shape[1] + 1  # centred rows of so many columns have its dimension
            chances = np.minimum(_MISFIT * tail_probability(cosines, columns, signed), 1)
            if excess_surprise(cosines, chances, total, columns + 1) > _MARGIN:
                is_crowd[number] = True
                break
    return is_crowd


def _sampled(rows: Array, among: Array) -> Array:
    """The indices of some of the marked rows that vary."""
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(among & rows.any(axis=1)))
    return chosen[: max(_MOST_CELLS // rows.shape[1], _LEAST_SAMPLE)]


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _tylers_whitening(rows: Array, whitening: Array) -> Array:
    """Tyler's estimator (1987), which goes by the rows' directions alone, since their lengths are lost."""
    projected, step = rows @ whitening, np.eye(whitening.shape[1])
    for _ in range(_TYLER_STEPS):
        white = _unit(projected @ step)
        values, vectors = np.linalg.eigh(white.T @ white)
        step = step @ (vectors / np.sqrt(np.maximum(values / values[-1], _LEAST_VARIANCE)))
    return whitening @ step
