"""Several independent samples of a graph from one pass.

On rows of data a pass computes all correlations, and so takes most of the time. This one lists the union of
the samples, and gives each edge a bit mask of the samples that hold it.
"""

from collections.abc import Iterator

import numpy as np

from ...backend import Array, CpuBackend, to_host
from ...backend.merging import joined
from ...errors import OutOfMemoryError
from ...storage import Block, Edges
from ..importance.scores import Scores, local_scores, score_block
from ..partition.passes import SAMPLED_EDGES, DrawnEdges
from ..sparsify.balancing import rounded_for_reproducibility
from ..sparsify.samplers import candidate_filter, uniform_draws

SAMPLES = 8  # one for each search; an edge's bit mask is a byte, and holds no more
_UNION_MEMORY = 1.1  # times the working memory of one sample: 17 bytes for each edge of eight


def samples_per_pass(edges: Edges) -> int:
    """Reserve memory, and return how many samples a pass may draw: all if their union fits, else one."""
    try:
        edges.reserve_memory(int((1 + _UNION_MEMORY) * SAMPLED_EDGES * edges.num_vertices))
    except OutOfMemoryError:
        edges.reserve_memory(SAMPLED_EDGES * edges.num_vertices)
        return 1
    return SAMPLES


def independent_samples(edges: Edges, seed: int, per_pass: int) -> Iterator[DrawnEdges]:
    """Bernoulli samples of the edges, with the probabilities of `partition`'s sample.

    They depend on the seed, and not on `per_pass`.
    """
    backend, host = edges.backend, CpuBackend()
    degrees = rounded_for_reproducibility(edges.degrees)
    scores, host_scores = local_scores(backend, degrees), local_scores(host, to_host(degrees))
    for first in range(0, SAMPLES, per_pass):
        end = min(first + per_pass, SAMPLES)
        # An edge of one of the first k samples has a uniform draw under k times its probability.
        sampling_filter = candidate_filter(edges, scores, SAMPLED_EDGES, spare=end, seed=seed)
        listed = edges.map_filtered_blocks(sampling_filter, _union_in, scores, seed, first, end)
        union = [tuple(map(to_host, part)) for part in listed]
        for number in range(first, end):
            sample = _sample_in(union, number, edges.num_vertices)
            score = score_block(sample, host_scores)
            probability, _ = uniform_draws(host, score, SAMPLED_EDGES, seed, sample)
            yield DrawnEdges(*sample.arrays, probability)


def _union_in(block: Block, scores: Scores, seed: int, first: int, end: int) -> tuple[Array, ...]:
    """The ends, weights and sample bits of the edges that are in a sample from `first` to before `end`."""
    backend, xp = block.backend, block.backend.xp
    probability, uniform_draw = uniform_draws(backend, score_block(block, scores), SAMPLED_EDGES, seed, block)
    bits = xp.empty(block.num_edges, np.uint8)
    draws = dict(probability=probability, uniform_draw=uniform_draw)
    backend.launch("mark_samples", len(bits), **draws, first_sample=first, end_sample=end, sample_bits=bits)
    listed = xp.flatnonzero(bits)
    return *block.take(listed).arrays, xp.take(bits, listed)


def _sample_in(union: list[tuple[Array, ...]], number: int, vertices: int) -> Block:
    """One sample's edges, sorted by their ends."""
    host, parts = CpuBackend(), []
    for *arrays, bits in union:
        chosen = np.flatnonzero((bits & (1 << number)) != 0)
        parts.append([array[chosen] for array in arrays])
    sample = Block(host, vertices, *joined(host, parts))
    return sample.take(np.argsort(sample.pdist_indices(), kind="stable"))  # which is quick on sorted runs
