"""A certificate and a search together."""

import math

from ..edges import Block, HyperBlock
from ..progress import stage
from ..results import Verdict
from ..seeds import Rng
from .candidates import AnyBlock
from .certificate import THOROUGH, certify
from .search import EXHAUSTIVE_VERTICES, search

CERTIFIABLE_RANK = 3
_ROUNDING = 1e-12  # of a cut's sum; an error of exactly epsilon is no violation


def same_cuts_graph(block: AnyBlock) -> Block | None:
    """A graph with the same cuts, where there is one."""
    if isinstance(block, HyperBlock):
        return block.as_graph() if block.rank <= CERTIFIABLE_RANK else None
    return block


def verify(
    original: AnyBlock, sparse: AnyBlock, epsilon: float, failure_probability: float, rng: Rng
) -> Verdict:
    if original.num_vertices < 2:
        return Verdict("certified", 0.0, original.backend.xp.zeros(original.num_vertices, bool), (1.0, 1.0))
    exhaustive, certificate = original.num_vertices <= EXHAUSTIVE_VERTICES, None
    if not exhaustive and (before := same_cuts_graph(original)) and (after := same_cuts_graph(sparse)):
        with stage("certify"):
            certificate = certify(before, after, epsilon, failure_probability, rng, THOROUGH)
    with stage("search"):
        found = search(original, sparse, rng, certificate.directions if certificate else ())
    worst, witness = float(found.errors[0]), found.sides[0].copy()
    violated = worst > epsilon + _ROUNDING
    if exhaustive:
        ratios = original.backend.xp.where(found.errors > 0, found.sparse / found.original, 1.0)
        bounds = float(ratios.min()), float(ratios.max())
        return Verdict("violated" if violated else "certified", worst, witness, bounds)
    if certificate is None or not math.isfinite(certificate.error):
        return Verdict("violated" if violated else "not_refuted", worst, witness)
    proved = (certificate.lower, certificate.upper), failure_probability
    if violated:
        return Verdict("violated", worst, witness, *proved)
    return Verdict("certified" if certificate.error <= epsilon else "not_refuted", worst, witness, *proved)
