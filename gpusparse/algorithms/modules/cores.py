"""Cores of modules: tight groups of rows from one search of the graph, or shared by several."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ..partition.aggregate import AggregateGraph
from ..partition.objectives import Objective
from .eigengenes import Groups, fitted, loadings, refitted, renumbered, similarities
from .significance import Settings, best_fits, gaussian_threshold

_LEAST_CORE = 5  # rows; a smaller piece has no useful eigengene
_PRUNINGS = 2
_ALIKE, _SLACK = 0.8, 0.05  # for pooling: a little over `merge`, which each search has applied
# These three were fitted for the agreement of two seeds, on three real tables of genes.
_RECENTRINGS = 3
_CORE_EIGENVALUE = 15  # the sum of squared memberships; weak rows must be more, or the eigengene is noisy
_CORE_SHARE = 1 / 3


def pieces_of(sample: AggregateGraph, rng: Rng) -> Array:
    """Leiden's communities, each split again as if it were the whole graph.

    The second split gets past modularity's resolution limit.
    """
    return sample.pieces(sample.leiden(Objective(), rng, 2).group, 1.0, rng)


def cores_of(rows: Array, piece: Array, settings: Settings) -> Groups:
    """The pieces without the rows that do not fit them, and joined where their eigengenes are alike."""
    piece = np.where(rows.any(axis=1), piece, -1)
    cores = fitted(rows, renumbered(piece, np.bincount(piece + 1)[1:] >= _least_core(settings)))
    for _ in range(_PRUNINGS):
        if cores.count:
            cores = _pruned(rows, cores, settings)
    cores = merged(rows, cores, settings.merge, settings.signed)
    return _topped_up(rows, cores, settings) if cores.count else cores


def _topped_up(rows: Array, cores: Groups, settings: Settings) -> Groups:
    """Weak cores with the free rows nearest to them. Else their eigengenes are too noisy to pool."""
    is_weak = np.bincount(cores.group + 1, loadings(rows, cores) ** 2)[1:] < _CORE_EIGENVALUE
    nearest = _nearest_rows(rows, cores.eigengenes, settings).group
    joins = (cores.group < 0) & is_weak[nearest]
    cores = refitted(rows, Groups(np.where(joins, nearest, cores.group), cores.eigengenes))
    return merged(rows, cores, settings.merge, settings.signed)


def _least_core(settings: Settings) -> int:
    return min(_LEAST_CORE, settings.min_size)


def _pruned(rows: Array, cores: Groups, settings: Settings) -> Groups:
    """The cores without the rows that fit another eigengene better, or none. Cores that get too small go."""
    core, eigengenes = cores.group, cores.eigengenes

    def staying(stays: Array) -> Groups:
        return Groups(np.where(stays, core, -1), eigengenes)

    best, membership = best_fits(rows, cores, settings.signed)
    threshold = gaussian_threshold(settings.p_value / cores.count, rows.shape[1], settings.signed)
    is_significant = (membership > threshold) & (core >= 0)
    stays = is_significant & (best == core)
    # The pieces of one module compete for its rows. Where none would survive that, all keep their rows.
    alike = similarities(eigengenes, eigengenes, settings.signed) > settings.merge
    has_no_survivor = ~alike[:, staying(stays).sizes >= _least_core(settings)].any(axis=1)
    fits = is_significant & alike[core, best]
    is_module = alike @ np.bincount(best[membership > threshold], minlength=cores.count) >= settings.min_size
    pruned = staying(stays | fits & (has_no_survivor & is_module)[core])
    return refitted(rows, pruned.kept(pruned.sizes >= _least_core(settings)))


def merged(
    rows: Array,
    groups: Groups,
    least: float,
    signed: bool,
    refit: Callable[[Array, Groups], Groups] = refitted,
    among: Array | None = None,
) -> Groups:
    """Join mutual nearest neighbours among the eigengenes, until no two correlate above `least`.

    `among` marks the groups that may be joined, if not all.
    """
    among = np.ones(groups.count, bool) if among is None else among
    while groups.count > 1:
        similarity = similarities(groups.eigengenes, groups.eigengenes, signed)
        np.fill_diagonal(similarity, -1)
        number, nearest = np.arange(groups.count), similarity.argmax(axis=1)
        is_mutual = (nearest[nearest] == number) & among & among[nearest]
        if not (absorbed := is_mutual & (similarity.max(axis=1) > least) & (nearest < number)).any():
            break
        group = np.append(np.where(absorbed, nearest, number), -1)[groups.group]
        groups, among = refit(rows, Groups(group, groups.eigengenes).kept(~absorbed)), among[~absorbed]
    return groups


def pooled(rows: Array, searches: Sequence[Groups], settings: Settings) -> Groups:
    """Consensus cores, around the eigengenes that at least half of the searches have found.

    A core becomes the rows nearest to its eigengene, a few times over. That draws it to a dense spot,
    wherever the searches left it.
    """
    cores = Groups(np.full(len(rows), -1, np.int32), _shared_eigengenes(searches, settings))
    for _ in range(_RECENTRINGS):
        if cores.count:
            cores = _nearest_rows(rows, cores.eigengenes, settings)
            cores = refitted(rows, cores.kept(cores.sizes >= _least_core(settings)))
    return merged(rows, cores, settings.merge, settings.signed)


def _shared_eigengenes(searches: Sequence[Groups], settings: Settings) -> Array:
    """The centres of the clusters that average linkage finds among the searches' eigengenes."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    eigengenes = np.vstack([search.eigengenes for search in searches])
    if len(eigengenes) < 2:
        return eigengenes[:0]
    distances = squareform(1 - similarities(eigengenes, eigengenes, settings.signed), checks=False)
    tree = linkage(distances.clip(min=0), "average")
    alike = min(_ALIKE, settings.merge + _SLACK)
    family = fcluster(tree, 1 - alike, "distance")
    finder = np.repeat(np.arange(len(searches)), [search.count for search in searches])
    finders = np.bincount(np.unique(np.column_stack((family, finder)), axis=0)[:, 0])
    cluster = fcluster(tree, 1 - max(alike, settings.merge), "distance") - 1
    is_shared = np.bincount(cluster, 2 * finders[family] >= len(searches)) > 0
    return fitted(eigengenes, renumbered(cluster, is_shared)).eigengenes


def _nearest_rows(rows: Array, eigengenes: Array, settings: Settings) -> Groups:
    """For each eigengene, the best of the rows that it would get."""
    best, membership = best_fits(rows, Groups(np.full(len(rows), -1), eigengenes), settings.signed)
    threshold = gaussian_threshold(settings.p_value / len(eigengenes), rows.shape[1], settings.signed)
    best[membership <= threshold] = -1
    core = np.full(len(rows), -1, np.int32)
    for number in range(len(eigengenes)):
        members = np.flatnonzero(best == number)
        members = members[np.argsort(-membership[members], kind="stable")]
        enough = np.searchsorted(np.cumsum(membership[members] ** 2), _CORE_EIGENVALUE)
        core[members[: max(enough, math.ceil(_CORE_SHARE * len(members)))]] = number
    return Groups(core, eigengenes)
