"""Which rows follow an eigengene more closely than noise does, and which groups noise could not have formed.

A row of Gaussian noise points in a uniformly random direction, so its squared correlation with any profile
has a Beta distribution. A skewed or sparse row points near a few axes, and correlates far more often with a
profile that has peaks. So each eigengene is also tried on rows whose cells have been permuted.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import Array
from .eigengenes import Groups, bands, loadings, similarities

_EVIDENCE_MARGIN = 10.0  # nats
_PERMUTED_CELLS = 1 << 20
_PERMUTED_ROWS = 1 << 12
_TRIALS = 1 << 14  # correlations of permuted rows with each eigengene
_CHANCES = 0.25 ** np.arange(1, 7)  # at which their quantiles are taken
_TIE = 1e-5  # sparse rows have few distinct correlations, which rounding must not tell apart


class Settings(NamedTuple):
    min_size: int
    merge: float
    p_value: float
    signed: bool
    """Whether only positive correlations tie rows together."""


def tail_probability(correlation: Array, columns: int, signed: bool) -> Array:
    """The probability that a row of Gaussian noise correlates this strongly with a given profile."""
    from scipy.special import betainc

    two_sided = betainc((columns - 2) / 2, 0.5, np.maximum(1 - correlation**2, 0))
    return two_sided / 2 if signed else two_sided


def gaussian_threshold(chance: float, columns: int, signed: bool) -> float:
    """The correlation whose `tail_probability` is `chance`."""
    from scipy.special import betaincinv

    return math.sqrt(1 - betaincinv((columns - 2) / 2, 0.5, min(chance * (1 + signed), 1.0)))


class PermutedRows:
    """A sample of the rows, each with its cells in an order of its own. No call's seed changes it."""

    def __init__(self, rows: Array) -> None:
        rng, columns = np.random.default_rng(0), rows.shape[1]
        varying = rng.permutation(np.flatnonzero(rows.any(axis=1)))
        count = min(max(_PERMUTED_CELLS // columns, 64), _PERMUTED_ROWS)
        self.rows = rows[np.resize(varying, count)].astype(np.float32)
        rng.permuted(self.rows, axis=1, out=self.rows)
        # Permuting an eigengene gives further trials, and takes less memory than further rows.
        self.orders = [rng.permutation(columns) for _ in range(-(-_TRIALS // count))]

    def calibrated(self, groups: Groups, membership: Array, signed: bool) -> Array:
        """For each row's correlation with its group's eigengene, the one that is as rare in Gaussian noise.

        This maps quantiles, and scales past the last one. No correlation is raised.
        """
        trials, columns = len(self.rows) * len(self.orders), self.rows.shape[1]
        expected = _CHANCES * trials
        ranks = np.ceil(expected + 2 * np.sqrt(expected)).astype(int)  # lower confidence bounds
        gaussian = np.array([0, *(gaussian_threshold(chance, columns, signed) for chance in _CHANCES)])
        calibrated = membership.copy()
        for band in bands(groups.count, trials):
            profiles = groups.eigengenes[band].astype(np.float32)
            null = np.hstack([similarities(profiles[:, order], self.rows, signed) for order in self.orders])
            null.sort(axis=1)
            for number, quantiles in enumerate(null[:, -ranks], band.start):
                levels = np.append(0, quantiles.clip(min=0) + _TIE * np.arange(1, len(ranks) + 1))
                own = membership[members := np.flatnonzero(groups.group == number)]
                mapped = np.interp(own, levels, gaussian) * np.maximum(own / levels[-1], 1)
                calibrated[members] = np.minimum(own, mapped)
        return calibrated


def best_fits(rows: Array, cores: Groups, signed: bool) -> tuple[Array, Array]:
    """Each row's best eigengene, and the size of its correlation with that.

    A row is compared with its own core's eigengene as if it had been left out of it. Else noise would keep
    itself in a module, the more so with many columns.
    """
    group, own = cores.group, loadings(rows, cores)
    eigenvalue = np.bincount(group + 1, own**2)[group + 1]
    # The eigengene is Σ loading·row, of length `eigenvalue`. This takes out the row's own term.
    rest = np.sqrt(np.maximum(eigenvalue**2 - (2 * eigenvalue - 1) * own**2, 1e-300))
    left_out = np.clip(own * (eigenvalue - 1) / rest, -1, 1)
    best, membership = np.empty(len(rows), np.int32), np.empty(len(rows))
    for band in bands(len(rows), cores.count):
        correlations = similarities(rows[band], cores.eigengenes, signed)
        members = np.flatnonzero(group[band] >= 0)
        correlations[members, group[band][members]] = (left_out if signed else abs(left_out))[band][members]
        best[band] = correlations.argmax(axis=1)
        membership[band] = correlations[np.arange(len(correlations)), best[band]]
    return best, membership


def stand_above_chance(rows: Array, groups: Groups, membership: Array, signed: bool) -> Array:
    """For each group, whether it is more than the best that a search finds in Gaussian noise.

    The evidence is the Berk-Jones statistic: the largest surprise, in nats, that j of the n rows correlate as
    strongly as the group's j-th best does. The eigengene was fitted to those rows. Over d columns that can
    win up to (d/2)·(1 + log λ) nats, where λ is their sum of squared correlations. The evidence must exceed
    that.
    """
    total, columns = int(rows.any(axis=1).sum()), rows.shape[1]
    real = np.zeros(groups.count, bool)
    for number in np.flatnonzero(groups.sizes):
        strongest = np.sort(membership[groups.group == number])[::-1]
        chances = tail_probability(strongest, columns, signed)
        real[number] = excess_surprise(strongest, chances, total, columns) > _EVIDENCE_MARGIN
    return real


def excess_surprise(strongest: Array, chances: Array, total: int, columns: int) -> float:
    """The evidence of `stand_above_chance` beyond what fitting can win, from falling correlations."""
    rank, chances = np.arange(1, len(strongest) + 1), np.maximum(chances, 1e-300)
    # Chernoff's bound on the binomial tail.
    surprise = rank * np.log(np.maximum(rank / (total * chances), 1))
    others = np.maximum(1 - rank / total, 1e-300) / np.maximum(1 - chances, 1e-300)
    surprise += (total - rank) * np.log(others).clip(max=0)
    fitted = (columns - 2) / 2 * (1 + np.log1p(np.cumsum(strongest**2)))
    return float((surprise - fitted).max())
