"""Eigengenes: the first principal components of groups of standardised rows.

A `group` array numbers each row's group from 0, and has -1 for a row in none. Rows are read in bands, so that
the working memory does not grow with a group.
"""

from dataclasses import dataclass

import numpy as np

from ...backend import Array

_CELLS_AT_ONCE = 1 << 19
_POWER_STEPS = 3
_LARGEST_GRAM = 200  # rows of a matrix for which a dense eigensolver is quicker than Lanczos


@dataclass(frozen=True)
class Groups:
    group: Array
    eigengenes: Array

    @property
    def count(self) -> int:
        return len(self.eigengenes)

    @property
    def sizes(self) -> Array:
        return np.bincount(self.group + 1, minlength=self.count + 1)[1:]

    def kept(self, keep: Array) -> "Groups":
        """The groups that `keep` marks, renumbered from 0."""
        return Groups(renumbered(self.group, keep), self.eigengenes[keep])


def renumbered(group: Array, keep: Array) -> Array:
    return np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)[group]


def bands(rows: int, width: int) -> list[slice]:
    height = max(_CELLS_AT_ONCE // max(width, 1), 1)
    return [slice(top, top + height) for top in range(0, rows, height)]


def similarities(some: Array, others: Array, signed: bool) -> Array:
    correlations = some @ others.T
    return correlations if signed else np.abs(correlations, out=correlations)


def loadings(rows: Array, groups: Groups) -> Array:
    """Each row's correlation with its group's eigengene; 0 if it has no group."""
    members, found = np.flatnonzero(groups.group >= 0), np.zeros(len(rows))
    for band in bands(len(members), rows.shape[1]):
        some = members[band]
        found[some] = np.einsum("ij,ij->i", rows[some], groups.eigengenes[groups.group[some]])
    return found


def refitted(rows: Array, groups: Groups) -> Groups:
    """Better eigengenes, by power iteration on all groups at once."""
    from scipy.sparse import csr_array

    group, eigengenes = groups.group, groups.eigengenes
    members = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    starts = np.append(0, np.cumsum(groups.sizes))
    for _ in range(_POWER_STEPS):
        weights = loadings(rows, Groups(group, eigengenes))[members].astype(rows.dtype)
        eigengenes = csr_array((weights, members, starts), (groups.count, len(rows))) @ rows
        eigengenes /= np.linalg.norm(eigengenes, axis=1, keepdims=True)
    return Groups(group, eigengenes)


def fitted(rows: Array, group: Array) -> Groups:
    """Approximate eigengenes of tight groups. The power iteration starts from each one's first row."""
    numbers, first_rows = np.unique(group, return_index=True)
    return refitted(rows, Groups(group, rows[first_rows[numbers >= 0]]))


def exact(rows: Array, groups: Groups) -> Groups:
    """The eigengenes in float64, signed so that most members correlate positively with them."""
    eigengenes = np.empty(groups.eigengenes.shape)
    for number, start in enumerate(groups.eigengenes):
        eigengenes[number] = _first_component(rows, np.flatnonzero(groups.group == number), start)
    correlations = loadings(rows, Groups(groups.group, eigengenes))
    majority, total = (
        np.bincount(groups.group + 1, each)[1:] for each in (np.sign(correlations), correlations)
    )
    eigengenes[np.where(majority == 0, total, majority) < 0] *= -1
    return Groups(groups.group, eigengenes)


def _first_component(rows: Array, members: Array, start: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, eigsh

    columns = rows.shape[1]
    parts = [members[band] for band in bands(len(members), columns)]
    if len(parts) == 1 and min(len(members), columns) <= _LARGEST_GRAM:
        block = rows[members].astype(np.float64, copy=False)
        if len(block) >= columns:
            return np.linalg.eigh(block.T @ block)[1][:, -1]
        vector = np.linalg.eigh(block @ block.T)[1][:, -1] @ block
        return vector / np.linalg.norm(vector)

    def times_covariance(vector: Array) -> Array:
        blocks = (rows[part].astype(np.float64, copy=False) for part in parts)
        return sum(block @ vector @ block for block in blocks)

    covariance = LinearOperator((columns, columns), times_covariance, dtype=np.float64)
    _, vectors = eigsh(covariance, 1, which="LA", v0=start.astype(np.float64), ncv=min(8, columns), tol=1e-12)
    return vectors[:, 0]
