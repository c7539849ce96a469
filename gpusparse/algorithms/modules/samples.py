"""Several independent samples of a graph from one pass, which on rows of data costs more than all the rest.

The pass lists the union of the samples, with one bit for each sample that holds the edge.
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

MOST_SAMPLES = 8  # the bits of a byte
_UNION_MEMORY = 1.1  # times the working memory of one sample: 17 bytes for each edge of eight


def samples_per_pass(edges: Edges) -> int:
    """All, if the memory limit has room for their union, and else one. The memory is reserved."""
    try:
        edges.reserve_memory(int((1 + _UNION_MEMORY) * SAMPLED_EDGES * edges.num_vertices))
    except OutOfMemoryError:
        edges.reserve_memory(SAMPLED_EDGES * edges.num_vertices)
        return 1
    return MOST_SAMPLES


def independent_samples(edges: Edges, seed: int, per_pass: int) -> Iterator[DrawnEdges]:
    """MOST_SAMPLES samples, each drawn as `partition` draws its own. They do not depend on `per_pass`."""
    backend, host = edges.backend, CpuBackend()
    degrees = rounded_for_reproducibility(edges.degrees)
    scores, host_scores = local_scores(backend, degrees), local_scores(host, to_host(degrees))
    for first in range(0, MOST_SAMPLES, per_pass):
        end = min(first + per_pass, MOST_SAMPLES)
        # An edge of one of the first k samples has a uniform draw under k times its probability.
        sampling_filter = candidate_filter(edges, scores, SAMPLED_EDGES, end, seed)
        listed = edges.map_filtered_blocks(sampling_filter, _union_in, scores, seed, first, end)
        union = [tuple(map(to_host, part)) for part in listed]
        for number in range(first, end):
            sample = _sample_in(union, number, edges.num_vertices)
            probability = uniform_draws(host, score_block(sample, host_scores), SAMPLED_EDGES, seed, sample)[
                0
            ]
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
        chosen = np.flatnonzero((bits & 1 << number) != 0)
        parts.append([array[chosen] for array in arrays])
    sample = Block(host, vertices, *joined(host, parts))
    return sample.take(np.argsort(sample.pdist_indices(), kind="stable"))  # which is quick on sorted runs
