"""The objective's value on the true weights.

In general that takes a pass in float64. But modularity needs only the degrees and the weight inside groups,
and for rows of data those come almost free, from the computed weights before their rounding. No bound gives
six digits for these, so they are compared with the true weights on a sample of the rows. That is a test, and
no proof.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backend import Array, to_host
from ...storage import Edges
from .objectives import Objective, largest_first

_LEAST_VALUE = 0.02  # a smaller modularity is the difference of two nearly equal sums, and loses its digits
_COMPARED_ROWS = 320
_MOST_DIFFERENCE = 2e-7  # of the value. The sample has the whole graph's bias, and more random error.


class ScoredGroups(NamedTuple):
    group: Array
    value: float
    random_value: float
    chance_value: float | None = None
    isolated: Sequence[int] = ()


def true_values(edges: Edges, groupings: list[Array], objective: Objective) -> list[ScoredGroups]:
    groupings = [largest_first(group) for group in groupings]
    # A light cut would lose its digits as the difference of two volumes.
    quick = [] if objective.groups else [_from_unrounded(edges, group, objective) for group in groupings]
    if quick and all(quick):
        return [scored for scored in quick if scored]
    everyone = np.arange(edges.num_vertices, dtype=np.int32)
    stacked = edges.backend.put(np.stack([everyone, *groupings]))
    degrees, *cuts = to_host(edges.exact.boundary_weights_of_each(stacked))
    return [_scored(group, degrees, each, objective) for group, each in zip(groupings, cuts, strict=True)]


def _scored(group: Array, degrees: Array, cuts: Array, objective: Objective) -> ScoredGroups:
    volumes = np.bincount(group, degrees)
    value = objective.value(volumes, cuts[: len(volumes)])
    return ScoredGroups(group, value, objective.random_value(group, degrees))


def _from_unrounded(edges: Edges, group: Array, objective: Objective) -> ScoredGroups | None:
    backend, degrees = edges.backend, to_host(edges.degrees)
    if not degrees.any() or (leaving := edges.unrounded_cuts(backend.put(group))) is None:
        return None
    scored = _scored(group, degrees, np.bincount(group, to_host(leaving)), objective)
    if abs(scored.value) < _LEAST_VALUE:
        return None

    # Rows are drawn by their degrees, so that the sample has the pairs that carry the weight.
    linked = np.flatnonzero(degrees)
    waits = np.random.default_rng(0).exponential(size=len(linked)) / (degrees[linked] / degrees.max())
    some = np.sort(linked[np.argsort(waits)[:_COMPARED_ROWS]]).astype(np.int32)
    src, dst = (backend.put(some[ends]) for ends in np.triu_indices(len(some), 1))
    true = _value_of(edges.find(src, dst)[1:], group, objective)
    computed = _value_of(edges.unrounded_weights(backend.put(some)).arrays, group, objective)
    return scored if abs(computed - true) <= _MOST_DIFFERENCE * abs(scored.value) else None


def _value_of(arrays: Sequence[Array], group: Array, objective: Objective) -> float:
    src, dst, weight = map(to_host, arrays)
    ends, weight = np.concatenate((group[src], group[dst])), np.tile(weight, 2)
    crosses = np.tile(group[src] != group[dst], 2)
    return objective.value(np.bincount(ends, weight), np.bincount(ends, weight * crosses))
