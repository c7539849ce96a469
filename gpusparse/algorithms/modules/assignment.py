"""From cores to modules: rows join eigengenes, and the groups that cannot stand are dissolved."""

from typing import NamedTuple

import numpy as np

from ...backend import Array
from .cores import merged
from .dependence import beyond_dependence, with_dependent_noise
from .eigengenes import Groups
from .significance import PermutedRows, Settings, best_fits, gaussian_threshold, stand_above_chance

_MOST_IN_ONE_COLUMN = 0.8  # of an eigengene's variance; a muscle module of a real table has 0.54
# The least correlation of two undersized groups that are joined, however many columns there are.
_RELATED = 0.4


class Dissolved(NamedTuple):
    """The groups that did not become modules, for a reason that the user can act on."""

    peaks: list[tuple[int, Array]]
    """For each group that rested on one column: that column, and the group's rows."""
    undersized: list[int]
    """The sizes of the groups that stood above chance, but were under `min_size`. Some were joined."""
    explained: list[int]
    """The sizes of those that noise with dependent columns could have formed."""


def grown(
    rows: Array, cores: Groups, permuted: PermutedRows, settings: Settings, minds_dependence: bool = False
) -> tuple[Groups, Dissolved]:
    """The modules that grow from the cores. After each change of the cores, all rows are assigned again.

    The eigengenes stay those of the cores. Refitted to all members, small modules drift toward large ones.
    """
    dissolved, signed = Dissolved([], [], []), settings.signed
    is_dependent = False
    while cores.count:
        best, membership = best_fits(rows, cores, signed)
        chance = settings.p_value / cores.count  # Bonferroni
        gaussian = gaussian_threshold(chance, rows.shape[1], signed)

        members = np.where(membership > gaussian, best, -1)
        if (spread := without_peaked(cores, members, dissolved, settings)).count < cores.count:
            cores = spread
            continue

        calibrated = permuted.calibrated(Groups(best, cores.eigengenes), membership, signed)
        groups = Groups(np.where(calibrated > gaussian, best, -1), cores.eigengenes)
        if is_dependent:
            groups = with_dependent_noise(rows, groups, membership, chance, signed)
        is_real = stand_above_chance(rows, groups, calibrated, signed)
        is_small = groups.sizes < settings.min_size
        if (is_real & ~is_small).all():
            if not minds_dependence:
                return groups, dissolved
            # Once only: the groups that are left take up the others' noise, which blurs this test.
            is_real, is_dependent = beyond_dependence(rows, groups, signed)
            dissolved.explained.extend(groups.sizes[~is_real].tolist())
            cores, minds_dependence = cores.kept(is_real), False
            continue

        # Related parts that are each too small may make a module together.
        if not dissolved.undersized:
            dissolved.undersized.extend(groups.sizes[is_real & is_small].tolist())
        related = max(gaussian_threshold(settings.p_value, rows.shape[1], signed), _RELATED)
        joined = merged(rows, cores, related, signed, among=is_real & is_small)
        cores = joined if joined.count < cores.count else cores.kept(is_real & ~is_small)
    return cores, dissolved


def without_peaked(groups: Groups, members: Array, dissolved: Dissolved, settings: Settings) -> Groups:
    """Without the groups that rest on one column.

    `members` gives the group that each row would join. `dissolved` gets those that have a module's size.
    """
    squares = groups.eigengenes**2
    is_peaked = squares.max(axis=1) > _MOST_IN_ONE_COLUMN
    for number in np.flatnonzero(is_peaked):
        if len(rows := np.flatnonzero(members == number)) >= settings.min_size:
            dissolved.peaks.append((int(squares[number].argmax()), rows))
    return groups.kept(~is_peaked)
