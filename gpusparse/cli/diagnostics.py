"""The data that the report plots for a sparsifier and for a partition."""

from typing import Any

import numpy as np

from ..algorithms.certify.certificate import Certifier
from ..algorithms.cut_search.candidates import AnyBlock, AnyEdges, cuts_to_plot
from ..algorithms.cut_search.search import EXHAUSTIVE_VERTICES, Findings, Searcher, likely_worst_sets, weigh
from ..algorithms.spectrum.eigenpairs import leading_eigenpairs
from ..algorithms.spectrum.visible import noise_of
from ..api.calls import call
from ..backend import Array, to_host
from ..backend.seeds import Rng
from ..reporting.progress import stage
from ..reporting.text import SHOWN_LABELS
from ..results import Partition, Sparsifier
from ..storage import Edges, HyperBlock
from ..storage.accuracy import preferring_float32
from ..storage.inputs import Input, block_of
from ..storage.weight_scale import weight_scale_for

_PLOTTED_ERROR = 1e-3
_FLOAT32_ERROR = 0.01  # the largest worst-case relative error of a degree that is accepted
_ASCENT_STEPS = 6  # each is a pass over the input
_EIGENVALUES = 13  # with the spare ones, they fill two batches of lanes
_EIGENVALUE_TOLERANCE = 0.01
_MOST_SPECTRUM_VERTICES = 200_000  # the eigensolver holds about a hundred vectors


def partition_diagnostics(source: Input, found: Partition, shown: int, device: str) -> dict[str, Any]:
    """For each two of the largest groups, their weight over what their degrees alone would give them."""
    group = np.minimum(found.group, shown)

    def ratios_on(edges: Edges) -> Array:
        volumes = np.bincount(group, to_host(edges.degrees))
        between = to_host(edges.quotient(edges.backend.put(group), len(volumes)))
        between += np.diag(np.maximum(volumes - between.sum(axis=1), 0))
        return np.nan_to_num(between / volumes[:, None] * (volumes.sum() / volumes))

    with call(source, device) as context, stage("plot"):
        edges = source.edges(context.backend, _PLOTTED_ERROR)
        assert not isinstance(edges, HyperBlock)
        ratios = preferring_float32(edges, 0, _FLOAT32_ERROR, ratios_on)
    return {"between": ratios[:shown, :shown].tolist()}


def sparsifier_diagnostics(source: Input, small: Sparsifier) -> dict[str, Any]:
    """Sample cuts, the worst cut found, and the spectrum."""
    with call(source, small.device, small.seed) as context, stage("plot"):
        original = source.edges(context.backend, _PLOTTED_ERROR)
        sparse = block_of(small.graph, context.backend)

        def plotted(original: AnyEdges) -> dict[str, Any]:
            return _cuts_and_spectrum(original, sparse, small, context.rng)

        if isinstance(original, HyperBlock):
            return plotted(original)
        return preferring_float32(original, sparse.num_edges, _FLOAT32_ERROR, plotted)


def _for_weighing(original: AnyEdges) -> AnyEdges:
    """Float32 weights are close enough for a plot, and their tiles are cached by now."""
    return original if original.accuracy.is_additive else original.exact


def _cuts_and_spectrum(original: AnyEdges, sparse: AnyBlock, small: Sparsifier, rng: Rng) -> dict[str, Any]:
    is_trivial = sparse.num_edges in (0, original.num_edges)
    weights = cuts_to_plot(_for_weighing(original), sparse, rng)
    data: dict[str, Any] = {"cuts": dict(zip(("original", "sparse"), weights, strict=True))}
    if is_trivial:
        return data
    weight_scale = weight_scale_for(original, sparse)
    original = original.rescaled(weight_scale)
    sparse = sparse.rescaled(weight_scale)
    found = _worst_cuts(original, sparse, rng)
    side = to_host(found.sides[0])
    labels = small.graph.labels[side if 2 * side.sum() <= len(side) else ~side]
    data["worst_cut"] = {
        "original": float(found.original[0]) / original.weight_scale,
        "sparse": float(found.sparse[0]) / original.weight_scale,
        "error": float(found.errors[0]),
        "vertices": len(labels),
        "first_labels": labels[:SHOWN_LABELS].tolist(),
    }
    if (
        small.visible_clusters
        and not isinstance(sparse, HyperBlock)
        and sparse.num_vertices <= _MOST_SPECTRUM_VERTICES
    ):
        pairs = leading_eigenpairs(sparse, _EIGENVALUES, _EIGENVALUE_TOLERANCE, rng)
        data["spectrum"] = pairs.values.tolist()
        level = noise_of(sparse, small.guarantee.epsilon).level(pairs.values)
        last_visible = float(pairs.values[: small.visible_clusters][-1])
        data["noise"] = min(level, max(last_visible, small.guarantee.epsilon), 1.0)
    return data


def _worst_cuts(original: AnyEdges, sparse: AnyBlock, rng: Rng) -> Findings:
    if (
        not isinstance(original, HyperBlock)
        and not isinstance(sparse, HyperBlock)
        and sparse.num_vertices > EXHAUSTIVE_VERTICES
    ):
        certifier = Certifier(original, sparse, rng)
        certifier.look(_ASCENT_STEPS)
        sets = likely_worst_sets(original, sparse, certifier.directions()[:2])
        return weigh(_for_weighing(original), sparse, sets)
    return Searcher(original, rng).search(sparse, enough=0.0)  # the check has had the long search
