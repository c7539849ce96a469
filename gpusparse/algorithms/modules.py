"""Co-expression modules: groups of rows that follow one profile, with all other rows left out.

The terms are WGCNA's (Langfelder and Horvath). A module's eigengene is the first principal component of its
standardised rows, and a row's membership, kME, is its correlation with that. The method differs:

1. Leiden on a sample of the correlation graph gives communities. Each is split again, as if it were the whole
   graph, which gets past modularity's resolution limit.
2. Each piece keeps the rows that fit its eigengene best, and pieces with similar eigengenes are merged.
3. Each row joins the eigengene that it correlates with most, if that correlation is significant. Groups
   that are too small, or that noise could have formed, are dissolved, and the rows are assigned again.

Only step 1 visits all pairs. The others take time and memory linear in the rows, and run on the host.
"""

from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..backend.cpu import single_threaded_blas
from ..backend.seeds import Rng
from ..reporting.progress import advance, stage
from ..storage import Edges
from ..storage.accuracy import preferring_float32
from ..storage.similarity.table import RowTable
from .partition.objectives import Objective
from .partition.passes import FLOAT32_ERROR, SAMPLED_EDGES, WHOLE_EDGES, SampledInput

_LIKELY_PASSES = 2
_WORKING_COPIES = 3  # of the rows; with less memory, the standardised ones are held in float32
_LEAST_CORE = 5  # rows; a smaller piece has no useful eigengene
_PRUNINGS = 2
_POWER_STEPS = 3  # from the eigengenes before a change of members
_CELLS_AT_ONCE = 1 << 20
_EVIDENCE_MARGIN = 10.0  # nats


class Settings(NamedTuple):
    min_size: int
    merge: float
    p_value: float
    signed: bool
    """Whether only positive correlations tie rows together."""


class Found(NamedTuple):
    group: Array
    membership: Array
    eigengenes: Array


def modules(edges: Edges, table: RowTable, settings: Settings, budget: int, rng: Rng) -> Found:
    """`budget` is the memory that the host has for data."""
    largest_sample = WHOLE_EDGES * edges.num_vertices // 2
    seeds = preferring_float32(edges, largest_sample, FLOAT32_ERROR, lambda edges: _seed_groups(edges, rng))
    is_tight = _WORKING_COPIES * table.values.nbytes > budget
    rows = table.standardised(dtype=np.float32 if is_tight else np.float64)
    with stage("modules"), single_threaded_blas():
        group = _refined(rows, _without_small(seeds, min(_LEAST_CORE, settings.min_size)), settings)
        group, eigengenes = _merged(rows, group, _exact_eigengenes(rows, group), settings, exact=True)
        by_size = np.argsort(-np.bincount(group[group >= 0]), kind="stable")
        group = np.append(np.argsort(by_size), -1).astype(np.int32)[group]
        eigengenes = eigengenes[by_size]
        return Found(group, np.where(group >= 0, _loadings(rows, group, eigengenes), np.nan), eigengenes)


def _seed_groups(edges: Edges, rng: Rng) -> Array:
    edges.log_forecast(_LIKELY_PASSES, SAMPLED_EDGES * edges.num_vertices)
    edges.reserve_memory(SAMPLED_EDGES * edges.num_vertices)
    group = np.full(edges.num_vertices, -1)
    with stage("sample"):
        source = SampledInput(edges, rng)
    if len(source.linked):
        with stage("groups"):
            communities = source.sample.leiden(Objective(), rng, 2).group
            group[source.linked] = source.sample.pieces(communities, 1.0, rng)
    return group


def _refined(rows: Array, core: Array, settings: Settings) -> Array:
    """The modules that grow from the given cores."""
    eigengenes = _exact_eigengenes(rows, core)
    for _ in range(_PRUNINGS):
        if len(eigengenes):
            core, eigengenes = _pruned(rows, core, eigengenes, settings)
    core, eigengenes = _merged(rows, core, eigengenes, settings)
    # The eigengenes stay those of the cores. Refitted to all members, small modules drift toward large ones.
    while len(eigengenes):
        advance(0)
        group, membership = _assigned(rows, core, eigengenes, settings)
        real = _stand_above_chance(rows, group, membership, len(eigengenes), settings)
        if real.all():
            return group
        core, eigengenes = _kept(core, real), eigengenes[real]
    return core


def _pruned(rows: Array, core: Array, eigengenes: Array, settings: Settings) -> tuple[Array, Array]:
    """The cores without the rows that fit another eigengene better, or none. Cores that get too small go."""

    def are_large(stays: Array) -> Array:
        sizes = np.bincount(core[stays] + 1, minlength=len(eigengenes) + 1)[1:]
        return sizes >= min(_LEAST_CORE, settings.min_size)

    best = _assigned(rows, core, eigengenes, settings)[0]
    stays = best == core
    # The pieces of one module compete for its rows. Where none would survive that, all keep their rows.
    alike = _similarities(eigengenes, settings) > settings.merge
    has_no_survivor = ~alike[:, are_large(stays)].any(axis=1)
    fits = (best >= 0) & (core >= 0) & alike[core, best]
    is_module = alike @ np.bincount(core[fits], minlength=len(eigengenes)) >= settings.min_size
    stays |= fits & (has_no_survivor & is_module)[core]
    large = are_large(stays)
    core = _kept(np.where(stays, core, -1), large)
    return core, _power_steps(rows, core, eigengenes[large])


def _kept(group: Array, keep: Array) -> Array:
    """The groups that `keep` marks, renumbered from 0. The rows of the others get -1."""
    return np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)[group]


def _without_small(group: Array, least: int) -> Array:
    return _kept(group, np.bincount(group[group >= 0]) >= least)


def _exact_eigengenes(rows: Array, group: Array) -> Array:
    """Each group's first principal component, signed so that most members correlate positively with it."""
    eigengenes = np.empty((group.max(initial=-1) + 1, rows.shape[1]))
    for number in range(len(eigengenes)):
        members = rows[group == number].astype(np.float64, copy=False)
        is_tall = len(members) >= rows.shape[1]
        gram = members.T @ members if is_tall else members @ members.T
        vector = np.linalg.eigh(gram)[1][:, -1]
        vector = vector if is_tall else vector @ members / np.linalg.norm(vector @ members)
        loadings = members @ vector
        eigengenes[number] = vector * (np.sign(np.sign(loadings).sum()) or np.sign(loadings.sum()) or 1)
    return eigengenes


def _bands(rows: int, width: int) -> list[slice]:
    height = max(_CELLS_AT_ONCE // max(width, 1), 1)
    return [slice(top, top + height) for top in range(0, rows, height)]


def _loadings(rows: Array, group: Array, eigengenes: Array) -> Array:
    """Each row's correlation with its group's eigengene; 0 if it has no group."""
    padded = np.vstack((eigengenes, np.zeros(rows.shape[1])))
    return np.concatenate([np.einsum("ij,ij->i", rows[b], padded[group[b]]) for b in _bands(*rows.shape)])


def _power_steps(rows: Array, group: Array, eigengenes: Array) -> Array:
    """Better eigengenes, by power iteration on all groups at once."""
    from scipy.sparse import csr_array

    members = np.flatnonzero(group >= 0)
    for _ in range(_POWER_STEPS):
        loadings = _loadings(rows, group, eigengenes)[members].astype(rows.dtype)
        eigengenes = csr_array((loadings, (group[members], members)), (len(eigengenes), len(rows))) @ rows
        eigengenes = eigengenes / np.linalg.norm(eigengenes.astype(np.float64), axis=1, keepdims=True)
    return eigengenes


def _similarities(eigengenes: Array, settings: Settings) -> Array:
    correlations = eigengenes @ eigengenes.T
    return correlations if settings.signed else abs(correlations)


def _merged(
    rows: Array, group: Array, eigengenes: Array, settings: Settings, exact: bool = False
) -> tuple[Array, Array]:
    """Join mutual nearest neighbours among the eigengenes, until no two correlate above `merge`."""
    while len(eigengenes) > 1:
        similarity = _similarities(eigengenes, settings)
        np.fill_diagonal(similarity, -1)
        number, nearest = np.arange(len(eigengenes)), similarity.argmax(axis=1)
        absorbed = (
            (similarity.max(axis=1) > settings.merge) & (nearest[nearest] == number) & (nearest < number)
        )
        if not absorbed.any():
            break
        group = _kept(np.append(np.where(absorbed, nearest, number), -1)[group], ~absorbed)
        eigengenes = (
            _exact_eigengenes(rows, group) if exact else _power_steps(rows, group, eigengenes[~absorbed])
        )
    return group, eigengenes


def _assigned(rows: Array, group: Array, eigengenes: Array, settings: Settings) -> tuple[Array, Array]:
    """Each row's best eigengene, or -1 if the correlation is not significant; and that correlation's size.

    A row is compared with its own group's eigengene as if it had been left out of it. Else noise would keep
    itself in a module, the more so with many columns.
    """
    own = _loadings(rows, group, eigengenes)
    eigenvalue = np.bincount(group + 1, own**2)[group + 1]
    # The eigengene is Σ loading·row, of length `eigenvalue`. This takes out the row's own term.
    rest = np.sqrt(np.maximum(eigenvalue**2 - (2 * eigenvalue - 1) * own**2, 1e-300))
    left_out = np.clip(own * (eigenvalue - 1) / rest, -1, 1)
    best, membership = np.empty(len(rows), np.int32), np.empty(len(rows))
    for band in _bands(len(rows), max(len(eigengenes), rows.shape[1])):
        correlations = rows[band] @ eigengenes.T
        members = np.flatnonzero(group[band] >= 0)
        correlations[members, group[band][members]] = left_out[band][members]
        correlations = correlations if settings.signed else abs(correlations)
        best[band], membership[band] = correlations.argmax(axis=1), correlations.max(axis=1)
    chance = _tail_probability(membership, rows.shape[1], settings.signed)
    is_significant = (chance <= settings.p_value / len(eigengenes)) & (membership > 0)  # Bonferroni
    return np.where(is_significant, best, -1), membership


def _tail_probability(correlation: Array, columns: int, signed: bool) -> Array:
    """The probability that a row of independent noise correlates this strongly with a given profile."""
    from scipy.special import betainc

    two_sided = betainc((columns - 2) / 2, 0.5, np.maximum(1 - correlation**2, 0))
    return two_sided / 2 if signed else two_sided


def _stand_above_chance(
    rows: Array, group: Array, membership: Array, count: int, settings: Settings
) -> Array:
    """For each group, whether it has `min_size` rows, and is more than the best that a search finds in noise.

    The evidence is the Berk-Jones statistic: the largest surprise, in nats, that j of the n rows correlate as
    strongly as the group's j-th best does. The eigengene was fitted to those rows. Over d columns that can
    win up to (d/2)·(1 + log λ) nats, where λ is their sum of squared correlations. The evidence must exceed
    that.
    """
    total, columns = np.count_nonzero(rows.any(axis=1)), rows.shape[1]
    real = np.zeros(count, bool)
    for number in np.flatnonzero(np.bincount(group[group >= 0], minlength=count) >= settings.min_size):
        strongest = np.sort(membership[group == number])[::-1]
        rank = np.arange(1, len(strongest) + 1)
        chance = np.maximum(_tail_probability(strongest, columns, settings.signed), 1e-300)
        # Chernoff's bound on the binomial tail.
        surprise = rank * np.log(np.maximum(rank / (total * chance), 1))
        surprise += (total - rank) * np.log(
            np.maximum(1 - rank / total, 1e-300) / np.maximum(1 - chance, 1e-300)
        ).clip(max=0)
        fitted = (columns - 2) / 2 * (1 + np.log1p(np.cumsum(strongest**2)))
        real[number] = (surprise - fitted).max() > _EVIDENCE_MARGIN
    return real
