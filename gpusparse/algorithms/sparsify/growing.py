"""A subgraph for a budget that is too low to sample: a spanning tree, and the edges that it serves worst.

The tree takes heavy edges, and among equals those of hubs, which keeps its paths short. Each round takes
power steps from random vectors toward the largest generalised eigenvectors of the input's Laplacian and the
subgraph's, and adds edges in proportion to their energy in those, as in Feng's GRASS. The edges keep their
weights; the engines scale them.

The input is only seen through passes, and the subgraph is solved on the host. The input may be a disjoint
union, in which each graph's result depends on that graph and its seed alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...backend import Array, to_host
from ...backend.forest import spanning_forest, with_ties_broken
from ...backend.merging import joined
from ...reporting.progress import advance
from ...storage import Block, Edges
from ...storage.union import owners
from ..certify.elimination import Factor

_ROUNDS = 7
_POWER_STEPS = 3
_BINS = 256  # as in kernels/growing.cu


class _Ranking(NamedTuple):
    """The arguments of the kernel rank_by_energy."""

    x: Array
    salt: Array
    round: int
    graph: Array


def grown_trees(
    edges: Edges, first_vertex: Array, budgets: Array, seeds: Sequence[int]
) -> tuple[Array, Block]:
    """The indices that passes give the kept edges, and those edges, in sorted order.

    Graph g has the vertices from first_vertex[g]. It keeps budgets[g] edges, or a spanning forest at least.
    """
    backend, sizes = edges.backend, np.diff(first_vertex)
    salt = np.concatenate(
        [
            np.random.default_rng(seed).integers(2**63, size=size)
            for seed, size in zip(seeds, sizes, strict=True)
        ]
    ).view(np.uint64)
    graph = np.repeat(np.arange(len(sizes)), sizes)
    kept = backend.fetched(*_heavy_forest(edges, backend.put(salt / 2.0**63)))
    ranking = _Ranking(None, backend.put(salt), 0, owners(backend, first_vertex))
    for round in range(_ROUNDS):
        advance(round, _ROUNDS)
        lacking = np.maximum(budgets - np.bincount(graph[kept[1]], minlength=len(sizes)), 0)
        if not lacking.any():
            break
        own_seeds = salt[first_vertex[:-1]] + np.uint64(2 * round)
        x = _poorly_served(edges, kept[1:], first_vertex, own_seeds)
        wanted = -(-lacking // (_ROUNDS - round))
        added = _best_edges(edges, kept, ranking._replace(x=x, round=round), graph, wanted)
        order = np.argsort(np.append(kept[0], added[0]), kind="stable")
        kept = [np.append(old, new)[order] for old, new in zip(kept, added, strict=True)]
    index, *arrays = (backend.put(array[np.argsort(kept[0], kind="stable")]) for array in kept)
    return index, Block(backend, edges.num_vertices, *arrays)


def _heavy_forest(edges: Edges, tie_breaker: Array) -> tuple[Array, ...]:
    """As `Block.listed` gives edges. It takes one pass, and holds few of the blocks' forests at a time."""
    backend, vertices, degrees = edges.backend, edges.num_vertices, edges.degrees
    parts = list[tuple[Array, ...]]()

    def merged() -> tuple[Array, ...]:
        index, *arrays = joined(backend, parts)
        chosen = _forest_edges(Block(backend, vertices, *arrays), degrees, tie_breaker)
        return tuple(backend.xp.take(array, chosen) for array in (index, *arrays))

    for part in edges.map_blocks(_forest_of, degrees, tie_breaker):
        parts.append(part)
        if sum(len(index) for index, *_ in parts) > 3 * vertices:
            parts = [merged()]
    return merged() if len(parts) > 1 else parts[0]


def _forest_edges(block: Block, degrees: Array, tie_breaker: Array) -> Array:
    """The forest with the largest w·√(d_u + d_v). The key is that to the power ½, which cannot overflow."""
    backend, xp, (src, dst, weight) = block.backend, block.backend.xp, block.arrays
    key = xp.sqrt(weight) * xp.sqrt(xp.sqrt(xp.take(degrees, src) + xp.take(degrees, dst)))
    key = with_ties_broken(backend, key, src, dst, tie_breaker)
    return spanning_forest(backend, block.num_vertices, src, dst, key, heaviest=True).edges


def _forest_of(block: Block, degrees: Array, tie_breaker: Array) -> tuple[Array, ...]:
    return block.listed(block.backend.xp.sort(_forest_edges(block, degrees, tie_breaker)))


def _poorly_served(edges: Edges, kept: Sequence[Array], first_vertex: Array, seeds: Array) -> Array:
    """Vectors with far more energy in the input than in the subgraph, where each graph's is 1."""
    factor = Factor(kept, np.zeros(edges.num_vertices), first_vertex, seeds)
    image = factor.noise(seeds + np.uint64(1))
    for _ in range(_POWER_STEPS):
        image = to_host(edges.laplacian_product(edges.backend.put(factor.solve_in_place(image))))
    x = factor.solve_in_place(image.copy())
    image *= x
    energy = np.add.reduceat(image, first_vertex[:-1])
    x *= np.repeat(np.where(energy > 0, 1 / np.sqrt(energy), 0.0), np.diff(first_vertex), axis=0)
    return edges.backend.put(x)


def _best_edges(
    edges: Edges, kept: Sequence[Array], ranking: _Ranking, graph: Array, wanted: Array
) -> list[Array]:
    """For each graph, the wanted number of new edges with the highest ranks. One pass counts the ranks, and a
    second lists the edges above the rank that this gives.
    """
    backend, cells = edges.backend, len(wanted) * _BINS
    subgraph = Block(backend, edges.num_vertices, *map(backend.put, kept[1:]))
    counts = to_host(edges.sum_blocks(_count_ranks, ranking, cells) - _count_ranks(subgraph, ranking, cells))
    counts = np.maximum(counts.reshape(-1, _BINS), 0)
    higher = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1] - counts
    # Ranks are uniform inside a bin. The margin of six standard deviations makes a shortfall rare.
    enough = np.where(wanted > 0, wanted + 6 * np.sqrt(wanted) + 12, 0)
    least = _BINS - np.clip((enough[:, None] - higher) / np.maximum(counts, 1e-9), 0, 1).sum(axis=1)
    found = backend.fetched(*edges.gather(_ranked_above, ranking, backend.put(least[graph])))
    new = np.flatnonzero(~np.isin(found[0], kept[0], assume_unique=True))
    owner = graph[found[1][new]]
    new = new[np.lexsort((-found[-1][new], owner))]
    owner.sort()
    new = new[np.arange(len(new)) - np.searchsorted(owner, owner) < wanted[owner]]
    return [array[new] for array in found[:-1]]


def _ranks(block: Block, ranking: _Ranking) -> tuple[Array, Array]:
    rank, cell = (block.backend.xp.empty(block.num_edges, kind) for kind in (np.float64, np.int32))
    block.backend.launch(
        "rank_by_energy", block.num_edges, **block.as_edges, **ranking._asdict(), rank=rank, cell=cell
    )
    return rank, cell


def _count_ranks(block: Block, ranking: _Ranking, cells: int) -> Array:
    return block.backend.group_sums(_ranks(block, ranking)[1], block.backend.xp.ones(block.num_edges), cells)


def _ranked_above(block: Block, ranking: _Ranking, least: Array) -> tuple[Array, ...]:
    xp, rank = block.backend.xp, _ranks(block, ranking)[0]
    indices = xp.flatnonzero(rank > xp.take(least, block.src))
    return *block.listed(indices), xp.take(rank, indices)
