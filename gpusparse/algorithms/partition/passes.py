"""The input as the clustering sees it: a sample on the host, and passes that give true weights.

Sums from passes are rounded, so that a streamed run takes the same steps as one in memory. Weights are scaled
to a fixed total.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import LANES, Array, CpuBackend, to_host
from ...backend.library import run_on_host
from ...backend.merging import joined
from ...backend.seeds import Rng, kernel_seed
from ...errors import OutOfMemoryError
from ...reporting.progress import note
from ...storage import Block, Edges
from ...storage.accuracy import NeedsFloat64
from ...storage.edges import FEW_GROUPS
from ..importance.scores import local_scores
from ..sparsify.balancing import rounded_for_reproducibility
from ..sparsify.samplers import drawn_candidates
from .aggregate import AggregateGraph
from .connected import components
from .objectives import Objective, numbered

SAMPLED_EDGES = 20  # a vertex
WHOLE_EDGES = 64  # a vertex; an input with no more is its own sample
FLOAT32_ERROR = 0.05  # the largest worst-case relative error of a degree that is accepted
_FEW_EDGES = 1 << 20
_HEAVY_CHANCE = 0.5
_TOTAL_BITS = 100  # which leaves room for faint weights below, and for squares above
_LEAST_DEGREE = 1e-300
_CANDIDATES_AMONG_MANY = 2 * LANES
_LEAST_DENSE_GROUPS = 400


class PartitionState(NamedTuple):
    """Groups, with their score and each vertex's true weight to its candidate groups."""

    score: float
    group: Array
    candidates: Array
    """For each vertex, the groups that it may move to, padded with -1. Its own is among them."""
    links: Array
    """Each vertex's weight to each of its candidates."""


class DrawnEdges(NamedTuple):
    """A sample on the host, sorted by its ends, with each edge's own weight and its probability."""

    src: Array
    dst: Array
    weight: Array
    probability: Array


class SampledInput:
    """The input's vertices that have an edge, numbered from 0, with a sample of about 20 edges for each."""

    def __init__(self, edges: Edges, rng: Rng, samples: Iterator[DrawnEdges] | None = None) -> None:
        """With `samples`, the next of those is taken if a sample is needed."""
        self.edges, self.rng = edges, rng
        degrees = to_host(edges.degrees)
        self.unit = 2.0 ** (math.frexp(float(degrees.sum()))[1] - _TOTAL_BITS)
        self.linked = np.flatnonzero(degrees)
        self.degrees = np.maximum(
            rounded_for_reproducibility(degrees[self.linked] / self.unit), _LEAST_DEGREE
        )
        self.is_whole = edges.num_edges <= WHOLE_EDGES * len(self.linked)
        if self.is_whole:
            src, dst, weight, chance = *map(to_host, edges.in_memory().arrays), np.ones(edges.num_edges)
        else:
            src, dst, weight, chance = next(samples) if samples else self._drawn_edges()
        self.component, missed = components(edges, Block(CpuBackend(), edges.num_vertices, src, dst, weight))
        if edges.accuracy.is_additive and len(np.unique(self.component[self.linked])) > 1:
            raise NeedsFloat64  # faint true edges may join them
        if len(missed[0]):  # so that the sample has the input's components
            links = *map(to_host, edges.find(*map(edges.backend.put, missed))[1:]), np.ones(len(missed[0]))
            src, dst, weight, chance = joined(CpuBackend(), [(src, dst, weight, chance), links])
            order = np.lexsort((dst, src))
            src, dst, weight, chance = src[order], dst[order], weight[order], chance[order]
        self.known_edges = Block(CpuBackend(), edges.num_vertices, src, dst, weight)
        """The sample's edges, with the input's vertices and weights."""
        self.true = self._on_linked(self.known_edges)
        self.sample = AggregateGraph.of(self.true.reweighted(self.true.weight / chance))
        self.heavy = AggregateGraph.of(self.true.take(np.flatnonzero(chance > _HEAVY_CHANCE)))
        light = np.maximum(self.degrees - self.heavy.volumes, 0)
        self.light = light / math.sqrt(light.sum() or 1.0)

    def _on_linked(self, block: Block) -> Block:
        src, dst, weight = map(to_host, block.arrays)
        if len(self.linked) < block.num_vertices:
            name = np.zeros(block.num_vertices, np.int32)
            name[self.linked] = np.arange(len(self.linked))
            src, dst = name[src], name[dst]
        return Block(CpuBackend(), len(self.linked), src, dst, np.maximum(weight / self.unit, _LEAST_DEGREE))

    @property
    def has_few_edges(self) -> bool:
        """Whether all edges fit under any memory limit that the process can keep at all."""
        return self.edges.num_edges <= _FEW_EDGES

    def whole(self) -> AggregateGraph | None:
        """All edges on the host, or None if they do not fit."""
        edges = self.edges
        try:
            if self.has_few_edges and edges.in_order:  # the limit must not change the groups
                whole = Block(edges.backend, edges.num_vertices, *edges.gather(_copied_edges))
            else:
                whole = edges.in_memory()
        except OutOfMemoryError:
            note("a search of the whole input would find better groups, but that needs more memory")
            return None
        self.known_edges = Block(CpuBackend(), edges.num_vertices, *map(to_host, whole.arrays))
        return AggregateGraph.of(self._on_linked(self.known_edges))

    def _drawn_edges(self) -> DrawnEdges:
        scores = local_scores(self.edges.backend, rounded_for_reproducibility(self.edges.degrees))
        drawn = drawn_candidates(self.edges, scores, SAMPLED_EDGES, 1.0, kernel_seed(self.rng))[0]
        return DrawnEdges(*map(to_host, (*drawn.edges.arrays, drawn.probability)))

    def _for_all(self, values: Array) -> Array:
        """Values for all of the input's vertices, with zeros for those that have no edge."""
        padded = np.zeros((self.edges.num_vertices, *values.shape[1:]), values.dtype)
        padded[self.linked] = values
        return padded

    def weighed(self, group: Array, objective: Objective) -> PartitionState:
        """The state of these groups, from one pass."""
        backend, group = self.edges.backend, numbered(group)
        volumes = np.bincount(group, self.degrees)
        candidates = self._candidates(group, volumes, objective)
        on_device = backend.put(self._for_all(group))
        if len(volumes) <= FEW_GROUPS:
            sums = self.edges.weights_to_groups(on_device, candidates.shape[1] // LANES)
        else:
            batches = self._for_all(candidates).reshape(self.edges.num_vertices, -1, LANES).transpose(1, 0, 2)
            sums = self.edges.weights_to_candidates(
                on_device, backend.put(np.ascontiguousarray(batches, float))
            )
        links = rounded_for_reproducibility(
            to_host(sums).transpose(1, 0, 2)[self.linked].reshape(candidates.shape) / self.unit
        )
        inner = np.bincount(group, (links * (candidates == group[:, None])).sum(axis=1))
        return PartitionState(
            objective.score(volumes, volumes - inner), group, candidates, np.ascontiguousarray(links)
        )

    def _candidates(self, group: Array, volumes: Array, objective: Objective) -> Array:
        """All groups if they are few; else for each vertex those that the sample ties it to most."""
        if (count := len(volumes)) <= FEW_GROUPS:
            candidates = np.full((len(group), -(-count // LANES) * LANES), -1, np.int32)
            candidates[:, :count] = np.arange(count)
            return candidates
        candidates = np.empty((len(group), _CANDIDATES_AMONG_MANY), np.int32)
        penalty = objective.resolution / self.degrees.sum()
        given = dict(group=group, degree=self.degrees, volume=volumes, penalty=penalty)
        run_on_host(
            "choose_candidates", **self.sample.edge_list, **given, width=candidates.shape[1], slots=candidates
        )
        return candidates

    def moved(self, state: PartitionState, objective: Objective, share: float) -> tuple[Array, float]:
        """The groups once `share` of the vertices have made their best move, and the expected gain."""
        group, gained, total = state.group.copy(), np.zeros(1), float(self.degrees.sum())
        run_on_host(
            "move_to_candidates",
            **self.heavy.edge_list,
            degree=self.degrees,
            light=self.light,
            normalised=objective.groups > 0,
            penalty=objective.resolution / total,
            width=state.candidates.shape[1],
            slots=state.candidates,
            links=state.links.copy(),
            share=share,
            seed=kernel_seed(self.rng),
            group=group,
            gained=gained,
        )
        return group, float(gained[0]) / (1.0 if objective.groups else total)

    @property
    def most_contracted(self) -> int:
        """The most pieces whose dense aggregate matrix takes memory linear in the vertices."""
        return max(_LEAST_DENSE_GROUPS, 2 * math.isqrt(len(self.degrees)))

    def contracted(self, piece: Array) -> AggregateGraph:
        """The aggregate graph of the pieces: from one pass if they are few, and else from the sample."""
        count = int(piece.max()) + 1
        if count > self.most_contracted:
            return self.sample.contracted(piece)
        between = self.edges.quotient(self.edges.backend.put(self._for_all(piece)), count)
        between = rounded_for_reproducibility(to_host(between) / self.unit)
        src, dst = np.nonzero(np.triu(between))
        coarse = Block(CpuBackend(), count, src.astype(np.int32), dst.astype(np.int32), between[src, dst])
        volumes = np.bincount(piece, self.degrees)
        return AggregateGraph(coarse, volumes, np.maximum(volumes - coarse.degrees, 0))


def _copied_edges(block: Block) -> tuple[Array, ...]:
    return tuple(array.copy() for array in block.arrays)
