"""Weight bands: the grounded problems that together cover all cuts of a sparsifier.

Usually there is one. Both Laplacians are grounded at one vertex of each component, which makes them positive
definite and changes no cut's ratio.

If the weights span more orders of magnitude than float64 resolves, they are certified in bands. Both graphs
get edges to the ground that are too light to matter to any heavy cut, and that problem covers the heavy cuts.
A lighter cut crosses no heavy edge. So those edges are contracted, and the next band follows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...backend.forest import spanning_forest
from ...backend.library import run_on_host
from ...storage import Block, Edges

_GROUND_SHARE = 0.005  # the most that the ties add to a cut that their band covers
_MOST_DENSE_GROUPS = 1024
_MOST_CONDITION = 1e14  # beyond this, or the next over n, rounding uses up the proof's margin
_MOST_CONDITION_TIMES_VERTICES = 1e19


class WeightBand(NamedTuple):
    block: Block
    """The sparsifier, with the edges of the heavier bands contracted."""
    ground: Array
    """The weight of each vertex's edge to the ground."""
    condition: float
    """An upper bound on Σ degree × resistance to the ground. Rounding errors grow as its square root."""
    group: Array | None = None
    """The block's vertex for each of the graph's, where anything is contracted."""
    slack: float = 0.0
    """The largest share that the ground edges add to a cut that this band covers."""
    on_vertices: Array | None = None
    """Where the original is contracted too: its vertex for each of the graph's."""


def weight_bands(original: Edges, sparse: Block) -> list[WeightBand]:
    """The weight bands, heaviest first. There are none if the sparsifier splits a component, or if no banding
    works.
    """
    backend, xp = sparse.backend, sparse.backend.xp
    most_condition = min(_MOST_CONDITION, _MOST_CONDITION_TIMES_VERTICES / sparse.num_vertices)
    bands: list[WeightBand] = []
    block, group = sparse, None
    while block.num_edges:
        forest = spanning_forest(backend, block.num_vertices, *block.arrays, heaviest=True)
        if group is None and forest.num_trees > 1:
            lost = original.boundary_weights(forest.tree_of, forest.num_trees)
            if bool(lost.any()):
                return []
        tree = block.take(forest.edges)
        band = _grounded(block, tree)._replace(group=group)
        if band.condition <= most_condition:
            return [*bands, band]
        tie = max(float(block.degrees.sum()) / most_condition, np.finfo(float).smallest_subnormal)
        band = _grounded(block, tree.take(xp.flatnonzero(tree.weight >= tie)), tie)
        bands.append(band._replace(group=group, slack=_GROUND_SHARE))
        ties = int(xp.count_nonzero((band.ground > 0) & (block.degrees > 0)))
        heavy = tree.take(xp.flatnonzero(tree.weight >= tie * ties / _GROUND_SHARE))
        if heavy.num_edges == 0:
            return []
        merged, count = heavy.components()
        block = block.contracted(merged, count)
        group = merged if group is None else merged[group]
    return bands


def grounded_whole(block: Block) -> WeightBand:
    """The graph as one band, whatever its condition."""
    forest = spanning_forest(block.backend, block.num_vertices, *block.arrays, heaviest=True)
    return _grounded(block, block.take(forest.edges))


def problems_of(original: Edges, bands: list[WeightBand]) -> Iterator[tuple[Edges, WeightBand]]:
    """Each weight band, with the original to compare it with.

    The lighter bands share one contracted original, if that is in memory or has few vertices.
    """
    first = None
    for band in bands:
        groups = band.block.num_vertices
        if first is None and band.group is not None and (original.resident or groups <= _MOST_DENSE_GROUPS):
            first, original = band.group, _contracted(original, band.group, groups)
        if first is None:
            yield original, band
            continue
        group = original.backend.xp.empty(original.num_vertices, np.int32)
        group[first] = band.group
        yield original, band._replace(group=group, on_vertices=first)


def _contracted(edges: Edges, group: Array, groups: int) -> Block:
    if (block := edges.resident) and groups > _MOST_DENSE_GROUPS:
        crossing = edges.backend.xp.empty(edges.num_edges, bool)
        edges.backend.launch(
            "flag_named_pairs",
            edges.num_edges,
            src=block.src,
            dst=block.dst,
            name=group,
            same=False,
            flagged=crossing,
        )
        return block.take(edges.backend.xp.flatnonzero(crossing)).contracted(group, groups)
    xp, matrix = edges.backend.xp, edges.quotient(group, groups)
    src, dst = xp.nonzero(matrix * (xp.arange(groups)[:, None] < xp.arange(groups)))
    return Block(edges.backend, groups, src.astype(np.int32), dst.astype(np.int32), matrix[src, dst])


def _grounded(block: Block, forest: Block, tie: float | None = None) -> WeightBand:
    """Ground each tree of `forest` at its vertex of largest degree, with the weight `tie` or else that
    degree.
    """
    degrees, src, dst, weight = block.backend.fetched(block.degrees, *forest.arrays)
    condition = np.zeros(1)
    ground = np.where(degrees > 0, degrees if tie is None else tie, 1.0)
    # Rebalancing makes equal degrees differ by rounding alone, which must not choose the root.
    preference = np.argsort(-(degrees.view(np.int64) >> 48), kind="stable")
    run_on_host(
        "ground_forest",
        vertices=block.num_vertices,
        edges=len(src),
        src=src,
        dst=dst,
        weight=weight,
        preference=preference,
        degree=degrees,
        ground=ground,
        condition=condition,
    )
    return WeightBand(block, block.backend.put(ground), float(condition[0]))
