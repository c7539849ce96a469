"""Giving a sample the degrees of its original: first by the choice of edges, then by Sinkhorn scaling.

Most of the error of an independent sample is in its degrees. Correcting them halves the error, which would
otherwise take four times the edges.
"""

import math
from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...storage import Block, Edges, HyperBlock
from .tight_groups import Clusters, clusters_of_certain_edges, thinly_joined

_ODDS_STEPS = (0.8,) * 3 + (0.4,) * 4  # shorter toward the end, where a step changes single edges
_SWEEPS = 8
_MOST_PAIRED_GROUPS = 128  # up to this many, the weights between each two are mended as well
_COSTLY_PASS = 20  # times the sample's edges
_MOST_FACTOR = math.sqrt(8)  # at each end; keeps a vertex that drew one light edge from making it heavy


class Candidates(NamedTuple):
    """The edges that would be kept if all probabilities were `spare` times as large."""

    edges: Block | HyperBlock
    probability: Array
    uniform_draw: Array
    """An independent sample keeps the edges whose draw is under their probability."""
    spare: float


def rounded_for_reproducibility(sums: Array) -> Array:
    """Sums from a pass, rounded to 26 bits (Veltkamp's split).

    Their last digits depend on how the edges were sharded, and must not decide which edges are kept.
    """
    spread = sums * (2.0**27 + 1)
    return spread - (spread - sums)


def spare_for(rate: float) -> float:
    """The surplus of candidates that can make up for a vertex several standard deviations short of edges."""
    return min(1 + 4 / math.sqrt(rate), 4.0)


def degree_balanced_sample(candidates: Candidates, degrees: Array) -> Array:
    """The indices of a sample in which each vertex has close to its expected weighted degree.

    Each vertex has a factor on the odds of its edges, which is adjusted in a few steps. The candidates'
    uniform draws are overwritten.
    """
    edges, probability, threshold, spare = candidates
    backend, xp, shape = edges.backend, edges.backend.xp, (edges.num_vertices,)
    drawn = xp.empty(edges.num_edges)
    sums = backend.scatter(
        "set_thresholds",
        edges.num_edges,
        (2, *shape),
        **edges.as_pins,
        weight=edges.weight,
        probability=probability,
        spare=spare,
        uniform_draw=threshold,
        drawn_weight=drawn,
    )
    factor = xp.full(shape, 1.0)
    for step in _ODDS_STEPS:
        now = backend.scatter(
            "degrees_past_thresholds",
            edges.num_edges,
            shape,
            **edges.as_pins,
            weight=drawn,
            threshold=threshold,
            factor=factor,
        )
        backend.launch(
            "update_odds_factors",
            len(factor),
            wanted=degrees,
            degree=now,
            slope=sums[0],
            uncertain_edges=sums[1],
            spare=spare,
            step=step,
            factor=factor,
        )
    kept = xp.empty(edges.num_edges, bool)
    backend.launch(
        "flag_past_thresholds",
        edges.num_edges,
        **edges.as_pins,
        threshold=threshold,
        factor=factor,
        kept=kept,
    )
    return xp.flatnonzero(kept)


def rebalanced(
    kept: Block | HyperBlock, probability: Array, original: Edges | HyperBlock, degrees: Array, seed: int
) -> Array:
    """The weights w / p of the kept edges, scaled so that the vertices have the original's `degrees`.

    Edges with p = 1 keep their weight.
    """
    adjustable = probability < 1
    drawn = kept.weight / probability
    if not isinstance(kept, HyperBlock) and not isinstance(original, HyperBlock):
        if held := clusters_of_certain_edges(kept, adjustable):
            balance_groups(kept, drawn, adjustable, original, held)
        # Finding these takes ten products with the sample, which only a much larger input repays.
        if original.num_edges > _COSTLY_PASS * kept.num_edges and (
            joined := thinly_joined(kept.reweighted(drawn), seed)
        ):
            balance_groups(kept, drawn, adjustable, original, joined)
    return sinkhorn(kept.reweighted(drawn), adjustable, degrees)


def balance_groups(
    kept: Block, weight: Array, adjustable: Array, original: Edges, groups: Clusters, in_pairs: bool = True
) -> None:
    """Scale the weights between groups in place, so that each group's cut weighs what it did. One pass."""
    xp = kept.backend.xp
    src, dst = xp.take(groups.group, kept.src), xp.take(groups.group, kept.dst)
    between = xp.flatnonzero(src != dst)
    if len(between) == 0:
        return
    coarse = Block(kept.backend, groups.total, src, dst, weight).take(between)
    free = xp.take(adjustable, between)
    if not in_pairs or groups.total > _MOST_PAIRED_GROUPS:
        wanted = original.boundary_weights(*groups)
    else:
        pairs = original.quotient(*groups)
        coarse = _toward_pairs(coarse, free, rounded_for_reproducibility(pairs))
        wanted = pairs.sum(axis=1)
    weight[between] = sinkhorn(coarse, free, rounded_for_reproducibility(wanted))


def _toward_pairs(coarse: Block, adjustable: Array, wanted: Array) -> Block:
    """Scale the edges between each two vertices toward the `wanted` total, the further the more edges there
    are.
    """
    xp, size = coarse.backend.xp, coarse.num_vertices
    everyone = xp.arange(size, dtype=np.int32)
    pair = coarse.src * size + coarse.dst
    ratio = xp.take((wanted / coarse.quotient(everyone, size)).ravel(), pair)
    edges = xp.take(coarse.reweighted(xp.ones(coarse.num_edges)).quotient(everyone, size).ravel(), pair)
    factor = xp.clip((ratio * edges + 1) / (edges + 1), 1 / _MOST_FACTOR, _MOST_FACTOR)
    return coarse.reweighted(coarse.weight * xp.where(adjustable, factor, 1.0))


def sinkhorn(edges: Block | HyperBlock, adjustable: Array, degrees: Array) -> Array:
    """New weights, by symmetric Sinkhorn scaling toward `degrees`.

    Fixed edges count in a vertex's ratio. So a vertex whose degree is mostly fixed barely rescales its other
    edges, which may be part of a light cut.
    """
    backend, xp = edges.backend, edges.backend.xp
    factor = xp.full(edges.num_vertices, 1.0)
    weight = xp.empty(edges.num_edges)

    def scaled_degrees(scaled: Array | None) -> Array:
        return backend.scatter(
            "scaled_degrees",
            edges.num_edges,
            factor.shape,
            **edges.as_pins,
            weight=edges.weight,
            adjustable=adjustable,
            factor=factor,
            scaled=scaled,
        )

    for _ in range(_SWEEPS):
        backend.launch(
            "update_sinkhorn_factors",
            len(factor),
            wanted=degrees,
            degree=scaled_degrees(None),
            most=_MOST_FACTOR,
            factor=factor,
        )
    scaled_degrees(weight)
    return weight
