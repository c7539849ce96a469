"""Clustering a graph that is seen only in passes, after the Leiden method of Traag, Waltman and van Eck.

Leiden first runs on a sample. Local moving on the true weights then corrects what the sample's noise got
wrong. Single moves cannot merge or split groups. So in turn the groups are refined into pieces, a pass
contracts the input to those, and Leiden runs on that aggregate graph. A step counts only if a pass shows that
it has raised the score.

Where the sample misleads and the input is small, or has many small groups, Leiden runs on the input itself.
"""

from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ...reporting.progress import note, stage
from ...storage import Edges
from ...storage.edges import FEW_GROUPS
from .chance import CLEAR_OF_CHANCE, chance_modularity
from .connected import connected_groups
from .objectives import Objective, largest_first, numbered
from .passes import SAMPLED_EDGES, PartitionState, SampledInput
from .pca_bisection import pca_bisection
from .value import ScoredGroups, true_values

LIKELY_PASSES = 12
_LIKELY_NOISY_PASSES = 50
_TRIES_ON_THE_WHOLE, _TRIES_ON_A_SAMPLE, _TRIES_ON_PIECES = 16, 2, 16
_TRIES_FOR_A_CUT = 8  # on pieces; each takes two searches
_MOST_MOVES = 40
_MOST_ROUNDS = 6
_ROUNDS_AT_CHANCE = 2  # faint groups emerge within so many, if there are any
_LEAST_MOVE_GAIN = 1e-4  # of the score
_LEAST_ROUND_GAIN = 1e-3
_LEAST_ROUGH_MOVE_GAIN = 3e-3  # for groups that are only a step on the way
_PIECES_PER_GROUP, _FINEST_PIECES = 30, 2.0
_PROBING_PASSES = 2
_TRUSTED = 0.9  # a sample whose groups keep less of their score on the input shows mostly noise


class Noise(NamedTuple):
    """What is known about groups that are due to chance."""

    is_everything: bool
    """Whether the input is known to have no groups, so that a long search would be wasted."""
    score: float
    """A score up to this shows no real groups."""

    def explains(self, state: PartitionState) -> bool:
        return self.is_everything or state.score <= self.score


def partition(
    edges: Edges, objective: Objective, start: Array | None, rng: Rng, is_noise: bool = False
) -> ScoredGroups:
    """The best groups that were found. For `is_noise`, see Noise.is_everything."""
    edges.reserve_memory(SAMPLED_EDGES * edges.num_vertices)
    with stage("sample"):
        source = SampledInput(edges, rng)
    linked = np.zeros(edges.num_vertices, bool)
    linked[source.linked] = True
    group: Array
    components = len(np.unique(source.component[linked]))
    with stage("groups"):
        chance = chance_modularity(source) if objective == Objective() else None
        if 1 < objective.groups <= components:
            note(f"the input has {components:,} connected components, so the groups are made of whole ones")
            group = np.zeros(len(linked), np.int32)
            group[linked] = np.minimum(largest_first(source.component[linked]), objective.groups - 1)
        elif len(source.linked) <= max(objective.groups, 1):
            group = np.arange(len(linked))
        else:
            group = np.zeros(len(linked), np.int32)
            noise = Noise(is_noise, CLEAR_OF_CHANCE * (chance or 0))
            group[linked] = _search(source, objective, _on_linked(start, linked, objective), noise)
        groupings = [_with_isolated(group, linked, objective), *([] if start is None else [start])]
        if not objective.groups:
            groupings = [connected_groups(edges, source.known_edges, each) for each in groupings]
    with stage("weigh"):
        found = true_values(edges, groupings, objective)
    if isolated := np.count_nonzero(~linked):
        where = "join the largest group" if objective.groups else "are each a group of their own"
        note(f"{isolated:,} vertices have no edge, and {where}")
    best = min(found, key=lambda each: each.value if objective.groups else -each.value)
    return best._replace(chance_value=chance, isolated=np.flatnonzero(~linked).tolist())


def _on_linked(start: Array | None, linked: Array, objective: Objective) -> Array | None:
    """The start for the vertices with an edge; None if too few of its groups hold any."""
    if start is None or len(np.unique(start[linked])) < objective.groups:
        return None
    return start[linked]


def _search(source: SampledInput, objective: Objective, start: Array | None, noise: Noise) -> Array:
    """The group of each vertex with an edge, by the cheapest strategy that can be trusted."""
    if source.is_whole:
        return source.sample.searched(objective, _TRIES_ON_THE_WHOLE, source.rng, start).group
    is_modularity = not objective.groups
    whole = (
        source.whole()
        if is_modularity and source.has_few_edges and _sample_misleads(source, objective)
        else None
    )
    if whole is None:
        first, is_noisy = _search_sample(source, objective)
        has_many_groups = _effective_groups(first.group, source.degrees) > FEW_GROUPS
        if is_modularity and is_noisy and has_many_groups and not noise.is_everything:
            whole = source.whole()  # passes weigh only a few groups for each vertex
        if whole is None:
            return _refine_by_passes(source, objective, first, start, is_noisy, noise).group
    return whole.searched_within_budget(objective, source.rng, start).group


def _sample_misleads(source: SampledInput, objective: Objective) -> bool:
    """Whether the groups from one round of Leiden on the sample lose much of their score on the input."""
    on_sample = source.sample.leiden(objective, source.rng, 1)
    return source.weighed(on_sample.group, objective).score < _TRUSTED * on_sample.score


def _search_sample(source: SampledInput, objective: Objective) -> tuple[PartitionState, bool]:
    """The sample's best groups, weighed on the input; and whether they lost much of their score there."""
    sample = source.sample
    on_sample = sample.searched(objective, _TRIES_ON_A_SAMPLE, source.rng, None, sample.rounds_as_a_sample)
    first = source.weighed(on_sample.group, objective)
    return first, first.score < _TRUSTED * on_sample.score


def _effective_groups(group: Array, degrees: Array) -> float:
    """The inverse of the Simpson index of the groups' volumes, which tiny groups hardly raise."""
    return 1 / float(((np.bincount(group, degrees) / degrees.sum()) ** 2).sum())


def _refine_by_passes(
    source: SampledInput,
    objective: Objective,
    first: PartitionState,
    start: Array | None,
    is_noisy: bool,
    noise: Noise,
) -> PartitionState:
    """The sample's groups, improved by passes over the input."""
    if is_noisy:
        source.edges.log_forecast(_LIKELY_NOISY_PASSES)
    best = _local_moving(source, first, objective, _LEAST_ROUGH_MOVE_GAIN)
    if start is not None:
        best = _better(_local_moving(source, source.weighed(start, objective), objective), best)
    for done in range(_MOST_ROUNDS):
        if noise.is_everything or (noise.explains(best) and done >= _ROUNDS_AT_CHANCE):
            break
        before = best.score
        basis = _bisected(source, best, objective) if is_noisy else best
        pieces = _pieces(source, basis, objective, is_noisy)
        best = _aggregate_and_optimise(source, best, pieces, objective, afresh=is_noisy)
        least_gain = _LEAST_ROUGH_MOVE_GAIN if noise.explains(best) else _LEAST_MOVE_GAIN
        best = _local_moving(source, best, objective, least_gain)
        if best.score - before <= _LEAST_ROUND_GAIN * abs(before):
            break
    return best


def _bisected(source: SampledInput, state: PartitionState, objective: Objective) -> PartitionState:
    """Each group in two, without the help of a noisy sample: random halves settle by local moving."""
    halves = source.weighed(2 * state.group + source.rng.integers(2, size=len(state.group)), objective)
    return _local_moving(source, halves, objective, _LEAST_ROUGH_MOVE_GAIN)


def _better(one: PartitionState, other: PartitionState) -> PartitionState:
    return other if other.score > one.score else one


def _local_moving(
    source: SampledInput, state: PartitionState, objective: Objective, least_gain: float = _LEAST_MOVE_GAIN
) -> PartitionState:
    """Move vertices to better groups, one pass a sweep, until the relative gain is under `least_gain`."""
    share = 1.0
    for _ in range(_MOST_MOVES):
        group, expected_gain = source.moved(state, objective, share)
        if expected_gain <= least_gain * abs(state.score):
            break
        after = source.weighed(group, objective)
        # Vertices that move at once may undo each other.
        share = min(1.5 * share, 1.0) if after.score > state.score else share / 2
        state = _better(state, after)
    return state


def _pieces(source: SampledInput, state: PartitionState, objective: Objective, is_noisy: bool) -> Array:
    """A refinement of the groups, with as many pieces as one pass can contract.

    A group is split by its communities in the sample, and by each vertex's second-best group.
    """
    if len(state.group) <= source.most_contracted:
        return source.sample.singletons
    volumes = np.bincount(state.group, source.degrees)
    if is_noisy and len(volumes) <= FEW_GROUPS:
        return _pieces_by_true_weights(source, state, objective)
    others = (state.candidates >= 0) & (state.candidates != state.group[:, None])
    pull = np.where(others, state.links / volumes[state.candidates], -1.0)
    second = state.candidates[np.arange(len(pull)), pull.argmax(axis=1)]
    # A higher resolution gives about as many times the pieces.
    resolution = min(max(source.most_contracted / (_PIECES_PER_GROUP * len(volumes)), 1.0), _FINEST_PIECES)
    piece = source.sample.pieces(state.group, resolution, source.rng)
    for major, minor in (piece, second), (piece, 0), (state.group, second):
        found = numbered(major.astype(np.int64) * (len(piece) + 1) + minor)
        if found.max() < source.most_contracted:
            return found
    return state.group if len(volumes) <= source.most_contracted else piece


def _pieces_by_true_weights(source: SampledInput, state: PartitionState, objective: Objective) -> Array:
    """Pieces of vertices with similar weights to some probing sets, which each pass improves.

    The pieces may cross the borders of the present groups. Pieces inside them would represent those groups
    exactly and every other partition only roughly, and so would favour the present one.
    """
    everyone, probes = np.zeros_like(state.group), state
    for _ in range(_PROBING_PASSES):
        sets = pca_bisection(everyone, _embedding(source, probes), FEW_GROUPS)
        probes = source.weighed(sets, objective)
    embedding = np.hstack((_embedding(source, state), _embedding(source, probes)))
    return pca_bisection(everyone, embedding, source.most_contracted)


def _embedding(source: SampledInput, state: PartitionState) -> Array:
    """The share of each vertex's weight that goes to each group, over the root of the group's volume."""
    volumes = np.bincount(state.group, source.degrees)
    return state.links[:, : len(volumes)] / source.degrees[:, None] / np.sqrt(volumes / volumes.sum())


def _aggregate_and_optimise(
    source: SampledInput, best: PartitionState, piece: Array, objective: Objective, afresh: bool = False
) -> PartitionState:
    """Run Leiden on the aggregate graph of the pieces. Unless `afresh`, it starts from the groups of `best`,
    and each piece lies inside one.
    """
    start = np.empty(int(piece.max()) + 1, np.int32)
    start[piece] = best.group
    if len(start) < objective.groups:
        return best
    coarse = source.contracted(piece)
    tries = _TRIES_FOR_A_CUT if objective.groups else _TRIES_ON_PIECES
    if len(start) > source.most_contracted:
        tries = _TRIES_ON_A_SAMPLE
    group = coarse.searched(objective, tries, source.rng, None if afresh else start).group[piece]
    if np.array_equal(largest_first(group), largest_first(best.group)):
        return best
    return _better(
        best, _local_moving(source, source.weighed(group, objective), objective, _LEAST_ROUGH_MOVE_GAIN)
    )


def _with_isolated(group: Array, linked: Array, objective: Objective) -> Array:
    """Give groups to the vertices with no edge, which change no value.

    Under modularity each is alone. Under the normalised cut they fill any groups that are lacking, and the
    rest join the largest.
    """
    isolated = np.flatnonzero(~linked)
    group = group.astype(np.int64)
    group[linked] = largest_first(group[linked])
    count = int(group[linked].max(initial=-1)) + 1
    group[isolated] = count + np.arange(len(isolated))
    if objective.groups:
        group[group >= objective.groups] = 0
    return group
