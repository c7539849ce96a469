"""Sparsifiers that keep k spectral clusters.

Sampling at epsilon adds noise eigenvalues up to about epsilon to the normalised adjacency matrix. A cluster
whose eigenvalue is lower is lost among them, although every cut is kept. So epsilon is set a little under the
k-th eigenvalue, the sample is calibrated to the k leading eigenvectors, and the result is measured.
"""

import numpy as np

from ...backend import Array
from ...backend.seeds import Rng
from ...errors import InputError
from ...reporting.progress import stage
from ...reporting.rounding import rounded_down
from ...storage import Block, Edges, HyperBlock
from ..spectrum.eigenpairs import Eigenpairs, inverse_roots, leading_eigenpairs, normalised_product
from .calibration import Embedding
from .fits import Fits, Remarks, new_fits, with_fields
from .pass_engine import THE_GRAPH, PassEngine
from .rounds import FIRST_RATE, fit_epsilon
from .samplers import GraphSampler

_SHARES = 0.85, 0.65, 0.45, 0.3, 0.2  # of the k-th eigenvalue: the epsilons to try
_CLEAR = 1.6  # times epsilon. Above this a plain sample often does, and calibration could cost it a repair.
_ENOUGH_SIGNAL = 0.96  # a little above the promised 0.95, since the eigenvalues are estimates
_LEAST_EPSILON = 1e-4  # no graph that fits a computer shrinks at this
_INPUT_TOLERANCE = 3e-3  # passes over the input are costly
_OUTPUT_TOLERANCE = 2e-4
_LITTLE_GAIN = 0.6  # the share of the edges past which the user is told what would help


def spectrum_of(edges: Edges, clusters: int, rng: Rng) -> Eigenpairs:
    linked = int(edges.backend.xp.count_nonzero(edges.degrees))
    if clusters >= linked:
        raise InputError(
            f"clusters={clusters} needs more than {clusters} vertices with an edge, and there are {linked}"
        )
    with stage("spectrum"):
        return leading_eigenpairs(edges, clusters, _INPUT_TOLERANCE, rng)


def epsilons_for(eigenvalue: float, limit: float) -> list[float]:
    """The epsilons to try in turn, for clusters whose last eigenvalue is given."""
    base = min(eigenvalue, limit / _SHARES[0])
    lower = [max(rounded_down(share * base, 3), _LEAST_EPSILON) for share in _SHARES]
    if base < eigenvalue:
        lower[0] = limit  # as it was given, and not rounded
    return [min(epsilon, limit) for epsilon in lower]


def fit(engine: PassEngine, clusters: int, limit: float, remarks: Remarks) -> tuple[Fits, float]:
    """A sample, and the share of the clusters' signal that it keeps.

    `limit` is the largest epsilon to use.
    """
    edges = engine.original
    assert not isinstance(edges, HyperBlock)
    own_rng = engine.rng.spawn(1)[0]  # so that clusters which need no help get the plain call's edges
    spectrum = spectrum_of(edges, clusters, own_rng)
    values, epsilons = spectrum.values, epsilons_for(float(spectrum.values[-1]), limit)
    edges.reserve_memory(int(FIRST_RATE / epsilons[0] ** 2 * edges.num_vertices))
    sampler = engine.sampler
    assert isinstance(sampler, GraphSampler)
    plain = [(limit, False)] if values[-1] >= _CLEAR * limit else []
    for epsilon, calibrate in plain + [(epsilon, True) for epsilon in epsilons]:
        if calibrate:
            sampler.embedding = _embedding(edges, spectrum)
        if (fits := fit_epsilon(engine, THE_GRAPH, epsilon))["size"][0] == 0:
            break
        with stage("spectrum"):
            signal = _signal_kept(edges, engine.gathered(fits).edges.links, values, own_rng)
        if signal >= _ENOUGH_SIGNAL:
            if (share := fits["size"][0] / edges.num_edges) > _LITTLE_GAIN and epsilon < limit:
                kept = f"so {share:.0%} of the edges are kept"
                remarks.add(THE_GRAPH, f"{_faint(values, epsilon)}, {kept}; {_advice(values, sampler)}")
            return fits, signal
    if epsilon == limit:
        return new_fits(1), 1.0
    remarks.add(
        THE_GRAPH,
        f"the input has no {clusters} clusters that a smaller graph could keep: {_faint(values, epsilon)}, "
        f"so {engine.all_are_kept}; {_advice(values, sampler)}",
    )
    fits = engine.whole(THE_GRAPH)
    return with_fields(fits, error=np.maximum(fits["error"], epsilon)), 1.0


def _embedding(edges: Edges, spectrum: Eigenpairs) -> Embedding:
    # Scaled to a usual size of 1, whatever the weights.
    scale = inverse_roots(edges) * np.sqrt(float(edges.degrees.sum()))
    sums = np.where(scale > 0, spectrum.images / scale, 0.0) * float(edges.degrees.sum())
    return Embedding(*(edges.backend.put(np.ascontiguousarray(a)) for a in (spectrum.vectors * scale, sums)))


def _signal_kept(original: Edges, sparse: Block, values: Array, rng: Rng) -> float:
    """(Σ xᵀNx − 1) / (θ₂ + … + θ_k), for the output's leading eigenvectors x and the input's matrix N.

    It is 1 if they span the input's own leading eigenspace, and about 0 for random vectors.
    """
    vectors = leading_eigenpairs(sparse, len(values), _OUTPUT_TOLERANCE, rng).vectors
    kept = float((vectors * normalised_product(original, vectors)).sum()) - 1
    whole = float(values[1:].sum())
    return min(kept / whole, 1.0) if whole > 0 else 0.0


def _faint(values: Array, epsilon: float) -> str:
    return (
        f"cluster {len(values)} is faint (its eigenvalue is {values[-1]:.2g}) and needs epsilon={epsilon:g}"
    )


def _advice(values: Array, sampler: GraphSampler) -> str:
    halving = np.sqrt(FIRST_RATE / sampler.histogram.rate_for(sampler.edges.num_edges / 2))
    affordable = int((_SHARES[0] * values > halving).sum())
    sharper = "a sharper similarity (a smaller bandwidth, or a higher power of the weights) would help"
    return (
        f"clusters={affordable} would keep under half of the edges; or {sharper}"
        if 1 < affordable < len(values)
        else sharper
    )
