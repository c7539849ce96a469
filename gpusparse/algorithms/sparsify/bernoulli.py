"""The probabilities of a plain Bernoulli sample. Each draw is then independent, and none is checked."""

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ...errors import InputError
from ...storage.union import DisjointUnion
from ..importance.scores import score_block
from .balancing import sinkhorn
from .favor import Favor
from .request import Request
from .samplers import GraphSampler

_BISECTIONS = 40
_LOG_RATES = -60.0, 700.0


def sampling_probabilities(
    union: DisjointUnion, request: Request, ranks: Array | None, rng: Rng
) -> tuple[Array, Array]:
    """Each edge's probability, and the factor on its weight when it is drawn.

    The probabilities follow the default method's scores, and sum to each graph's budget. With a favor, the
    sample is one of the tilted graph, which has the same degrees.
    """
    block = union.block
    backend, xp = union.backend, union.backend.xp
    sampler = GraphSampler(block, rng)
    score, tilt = score_block(block, sampler.scores), xp.ones(block.num_edges)
    budgets = request.budgets(union.edges)
    if request.keep is not None:
        forest = sampler.times.src
        budgets = np.maximum(budgets, backend.fetched(union.sums(xp.ones(len(forest)), forest))[0])
    if request.favor:
        keys = backend.put(rng.integers(1 << 62, size=block.num_vertices))
        favor = Favor(request.favor, block, union.first_vertex, sampler.times, keys, ranks)
        if len(short := np.flatnonzero(favor.forced_counts > budgets)):
            forced, budget = favor.forced_counts[short[0]], int(budgets[short[0]])
            raise InputError(f"favor forces {forced:,} edges, which is more than the budget of {budget:,}")
        preference = favor.preferences(block, xp.arange(block.num_edges))
        is_free = preference < np.inf
        tilted = block.reweighted(block.weight * xp.where(is_free, preference, 1.0))
        tilt = sinkhorn(tilted, is_free, block.degrees) / block.weight
        score = xp.where(is_free, score * tilt, np.inf)

    def probabilities(log_rates: Array) -> Array:
        return xp.minimum(score * union.at_edges(np.exp(log_rates), block.src), 1.0)

    low, high = (np.full(len(union), bound) for bound in _LOG_RATES)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_over = backend.fetched(union.sums(probabilities(middle), block.src))[0] > budgets
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    probability = xp.maximum(probabilities(low), 1e-300)
    return probability, tilt / probability
