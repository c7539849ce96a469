"""Verifying a sparsifier: a spectral certificate for all cuts, and a search for a violated one."""

import math
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..backend.seeds import Rng, split_failure_budget
from ..reporting.progress import stage
from ..results import Verdict
from ..storage import Block, HyperBlock
from ..storage.weight_scale import weight_scale_for
from .certify.certificate import Certifier
from .cut_search.candidates import AnyBlock, AnyEdges
from .cut_search.search import EXHAUSTIVE_VERTICES, Findings, Searcher, all_cuts, likely_worst_sets, weigh

CERTIFIABLE_RANK = 3
_MOST_SCALED_DEGREE = 2.0**992
_TIE = 1e-10  # of epsilon: an error this close counts as meeting it
_WITNESS_STEPS = 3  # of the ascent, for the witness of a certified sparsifier
_LOOSE = 0.7  # of epsilon; under it, closer bounds are worth a second proof
_CLOSER = 1.15  # times the likely error


class _Bounds(NamedTuple):
    lower: float
    upper: float
    error: float
    failure_probability: float = 0.0


def same_cuts_graph(block: AnyBlock) -> Block | None:
    """A graph with the same cuts, where there is one."""
    if isinstance(block, HyperBlock):
        halves_are_exact = block.least_weight >= 2 * np.finfo(float).tiny
        return block.as_graph() if block.rank <= CERTIFIABLE_RANK and halves_are_exact else None
    return block


def _out_of_range(original: AnyEdges, sparse: AnyBlock, weight_scale: float) -> Verdict | None:
    """The verdict on a sparsifier whose weights would overflow at this weight scale; None for any other.

    The original's weights stay far below that. So the sparsifier's vertex of largest degree is a violated
    cut.
    """
    heaviest = int(sparse.degrees.argmax()) if sparse.num_edges else None
    if heaviest is None or (degree := float(sparse.degrees[heaviest])) * weight_scale < _MOST_SCALED_DEGREE:
        return None
    true_degree = float(original.exact.degrees[heaviest]) / original.weight_scale
    error = degree / true_degree - 1 if true_degree else math.inf
    return Verdict("violated", error, original.backend.xp.arange(original.num_vertices) == heaviest)


def verify(
    original: AnyEdges, sparse: AnyBlock, epsilon: float, failure_probability: float, rng: Rng
) -> Verdict:
    """Certify that all cuts are within epsilon, or find one that is not."""
    weight_scale = weight_scale_for(original, sparse)
    if weight_scale > 1 and (overflowing := _out_of_range(original, sparse, weight_scale)) is not None:
        return overflowing
    original, sparse = original.rescaled(weight_scale), sparse.rescaled(weight_scale)
    if original.num_vertices < 2:
        return Verdict("certified", 0.0, original.backend.xp.zeros(original.num_vertices, bool), (1.0, 1.0))
    allowed = epsilon * (1 + _TIE)
    directions = list[Array]()
    # Each addition of a cut's sum may round by half of the last digit.
    rounding = (
        min((original.num_edges + sparse.num_edges + 4) * 2.0**-53, 1e-12)
        + 2 * original.exact.accuracy.relative
    )
    bounds = _edge_by_edge(original, sparse) or (_as_subgraph(original, sparse) if epsilon >= 1 else None)
    if original.num_vertices <= EXHAUSTIVE_VERTICES:
        with stage("search"):
            found = all_cuts(original, sparse)
        if bounds is None or bounds.error > _TIE:
            bounds = _of_all(original, found, rounding)
    else:
        if bounds is None or bounds.error > allowed:
            with stage("certify"):
                proved, directions = _by_certificate(original, sparse, epsilon, failure_probability, rng)
            bounds = min(filter(None, (bounds, proved)), key=lambda each: each.error, default=None)
        with stage("search"):
            settled = bounds is not None and bounds.error <= allowed
            found = (
                weigh(original.exact, sparse, likely_worst_sets(original, sparse, directions))
                if settled
                else Searcher(original, rng).search(sparse, directions)
            )
    worst = float(found.errors[0])
    witness = found.sides[0].copy()
    proof = ((bounds.lower, bounds.upper), bounds.failure_probability) if bounds else (None, 0.0)
    if worst > allowed + rounding:
        return Verdict("violated", worst, witness, *proof)
    return Verdict(
        "certified" if bounds and bounds.error <= allowed else "not_refuted", worst, witness, *proof
    )


def _of_all(original: AnyEdges, found: Findings, rounding: float) -> _Bounds:
    ratios = original.backend.xp.where(found.errors > 0, found.sparse / found.original, 1.0)
    return _Bounds(float(ratios.min()), float(ratios.max()), float(found.errors[0]) + rounding)


def _edge_by_edge(original: AnyEdges, sparse: AnyBlock) -> _Bounds | None:
    """Where both have the same edges, no cut can change by more than an edge does."""
    listed = None if original.accuracy.omits_pairs else original.resident
    if listed is None or isinstance(listed, HyperBlock) != isinstance(sparse, HyperBlock):
        return None
    if (original.num_edges, original.num_pins) != (sparse.num_edges, sparse.num_pins):
        return None
    if original.num_edges == 0:
        return _Bounds(1.0, 1.0, 0.0)
    before, after = _in_one_order(listed), _in_one_order(sparse)
    if not all(
        bool((ours == theirs).all()) for ours, theirs in zip(before.arrays[:2], after.arrays[:2], strict=True)
    ):
        return None
    change = (after.weight - before.weight) / before.weight
    least, most = float(change.min()), float(change.max())
    return _Bounds(1 + least, 1 + most, max(-least, most))


def _as_subgraph(original: AnyEdges, sparse: AnyBlock) -> _Bounds | None:
    """Where the original has all edges of the sparsifier, no cut can grow by more than an edge does."""
    if isinstance(original, HyperBlock) or isinstance(sparse, HyperBlock) or sparse.num_edges == 0:
        return None
    if len(before := original.exact.find(sparse.src, sparse.dst)[-1]) < sparse.num_edges:
        return None
    upper = float((sparse.weight / before).max()) * (1 + original.exact.accuracy.relative + 1e-15)
    return _Bounds(0.0, upper, max(upper - 1, 1.0))


def _in_one_order(block: AnyBlock) -> AnyBlock:
    if not isinstance(block, HyperBlock):
        return block
    fingerprint = block.backend.xp.empty(block.num_edges, np.uint64)
    block.backend.launch("hash_pins", block.num_edges, **block.as_pins, seed=0, hash=fingerprint)
    return block.take(block.backend.xp.argsort(fingerprint))


def _by_certificate(
    original: AnyEdges, sparse: AnyBlock, epsilon: float, failure_probability: float, rng: Rng
) -> tuple[_Bounds | None, list[Array]]:
    """The bounds that a certificate proves, if any; and the directions in which to search for a bad cut."""
    before = same_cuts_graph(original) if isinstance(original, HyperBlock) else original
    if before is None or (after := same_cuts_graph(sparse)) is None:
        return None, []
    certifier = Certifier(before, after, rng)
    shares = split_failure_budget(failure_probability)
    certificate = certifier.test(epsilon, next(shares))
    if certificate.error > epsilon:
        certificate = certifier.measure(next(shares))
        directions = certificate.directions
    else:
        if certificate.likely_error < _LOOSE * epsilon:
            closer = certifier.test(_CLOSER * certificate.likely_error + 1e-3 * epsilon, next(shares))
            certificate = closer if closer.error < certificate.error else certificate
        certifier.look(_WITNESS_STEPS)
        directions = certifier.directions()[:2]
    if not math.isfinite(certificate.error):
        return None, directions
    return _Bounds(certificate.lower, certificate.upper, certificate.error, failure_probability), directions
