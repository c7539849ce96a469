"""The minimum s-t cut between two sets of vertices, by contracting each set and a maximum flow."""

import itertools

import numpy as np

from ...backend import Array
from ...storage import Block, Edges, HyperBlock
from .flows import separating_side
from .values import cut_value

_FIRST_SHARE = 1e-4  # of the lighter end's degree
_SHRINKING = 0.1
_MOST_ROUNDS = 8  # before all edges are taken


def source_side(block: Block | HyperBlock, sources: Array, sinks: Array) -> Array:
    """The sources' side of the cut. `sources` and `sinks` are disjoint, not empty, and on the host."""
    if len(sources) == len(sinks) == 1:
        return separating_side(block, int(sources[0]), int(sinks[0]))
    root = np.arange(block.num_vertices, dtype=np.int32)
    root[sources], root[sinks] = sources[0], sinks[0]
    group, groups = block.backend.number_roots(block.backend.put(root))
    ends = int(group[int(sources[0])]), int(group[int(sinks[0])])
    return separating_side(block.contracted(group, groups), *ends)[group]


def source_side_in_passes(edges: Edges, sources: Array, sinks: Array, error: float) -> tuple[Block, Array]:
    """A subgraph that holds all edges of the cut, and the sources' side. The edges are on the host.

    A minimum cut of a subgraph is a lower bound. Once that same cut weighs no more in the whole graph, but
    for the share `error`, it is a minimum there too. Until then, the subgraph gains the edges that cross the
    cut, and lighter edges everywhere.
    """
    threshold = _FIRST_SHARE * edges.degrees
    history = np.zeros(edges.num_vertices, np.uint64)  # a bit for each cut so far
    block = _subgraph(edges, threshold, history)
    for done in itertools.count():
        side = source_side(block, sources, sinks)
        lower = cut_value(block, side)
        del block
        history |= side.astype(np.uint64) << np.uint64(done)
        threshold = threshold * _SHRINKING if done < _MOST_ROUNDS else np.zeros(len(threshold))
        block = _subgraph(edges, threshold, history)
        if cut_value(block, side) <= lower * (1 + error):
            break
    return block, side


def _subgraph(edges: Edges, threshold: Array, history: Array) -> Block:
    src, dst, weight = edges.gather(_heavy_or_cut, threshold, history)
    return Block(edges.backend, edges.num_vertices, src, dst, weight, weight_scale=edges.weight_scale)


def _heavy_or_cut(block: Block, threshold: Array, history: Array) -> tuple[Array, ...]:
    src, dst, weight = block.arrays
    kept = (weight >= np.minimum(threshold[src], threshold[dst])) | (history[src] != history[dst])
    return block.take(np.flatnonzero(kept)).arrays
