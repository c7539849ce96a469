"""Minimum spanning forests by Borůvka's algorithm. Many contraction runs are one graph of disjoint copies."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import Array, Backend

_ALL_ONES = 2**64 - 1
_LEAST_COUNTED = 1 << 20
_COMPACT_BELOW = 0.4  # of the edges still cross; dropping the others costs about one round


class Level(NamedTuple):
    """One round. Its vertices are the groups of the round before."""

    group: Array
    groups: int
    height: Array
    """The key of the edge that each vertex chose; infinite where it had none."""


class MergeTree(NamedTuple):
    """The Borůvka tree (King), in which kernels look up the largest key on the forest path between two
    vertices.
    """

    parent: Array
    height: Array

    def between(self, backend: Backend, src: Array, dst: Array) -> Array:
        heights = backend.xp.zeros(len(src))
        backend.launch(
            "add_merge_heights",
            len(src),
            src=src,
            dst=dst,
            parent=self.parent,
            height=self.height,
            runs=1,
            stride=0,
            total=heights,
        )
        return heights


@dataclass(frozen=True, eq=False)
class Forest:
    backend: Backend
    num_vertices: int
    edges: Array
    """Indices among the edges that were given."""
    levels: list[Level]

    @property
    def num_trees(self) -> int:
        return self.num_vertices - len(self.edges)

    @cached_property
    def tree_of(self) -> Array:
        xp = self.backend.xp
        tree = xp.arange(self.num_trees, dtype=np.int32)
        for level in reversed(self.levels):
            tree = xp.take(tree, level.group)
        return tree

    @cached_property
    def merge_tree(self) -> MergeTree:
        return merge_tree_of(self.backend, self.levels, self.num_trees)


def merge_tree_of(backend: Backend, levels: list[Level], trees: int) -> MergeTree:
    xp = backend.xp
    parents = []
    nodes = 0
    if trees + sum(len(level.group) for level in levels) >= 2**31:
        raise MemoryError("the merge tree does not fit 32-bit ids")
    for level in levels:
        nodes += len(level.group)
        parents.append(level.group + np.int32(nodes))
    # Separate trees meet at an infinite height, in a node that is never read.
    parents.append(xp.full(trees, nodes + trees, np.int32))
    heights = [*(level.height for level in levels), xp.full(trees, np.inf)]
    return MergeTree(xp.concatenate(parents), xp.concatenate(heights))


def merge_round(
    backend: Backend,
    vertices: int,
    src: Array,
    dst: Array,
    key: Array,
    heaviest: bool,
    limit: Array | None,
    origin: Array | None = None,
) -> tuple[Level, Array]:
    """Merge each vertex along its best edge. Also gives the edges that were used."""
    xp = backend.xp
    flip = 0 if heaviest else _ALL_ONES
    best = backend.zeros((2, vertices)).view(np.uint64)
    best_key, best_edge = best[0], best[1]
    backend.launch("find_best_keys", len(src), src=src, dst=dst, key=key, flip=flip, best_key=best_key)
    backend.launch(
        "find_best_edges",
        len(src),
        src=src,
        dst=dst,
        key=key,
        flip=flip,
        best_key=best_key,
        origin=origin,
        best_edge=best_edge,
    )
    parent = xp.empty(vertices, np.int32)
    joined_by = xp.empty(vertices, np.int64)
    height = xp.empty(vertices)
    backend.launch(
        "hook_vertices",
        vertices,
        src=src,
        dst=dst,
        key=key,
        best_edge=best_edge,
        limit=limit,
        origin=origin,
        parent=parent,
        joined_by=joined_by,
        height=height,
    )
    group, groups, used = backend.number_roots_and_pack(parent, joined_by)
    return Level(group, groups, height), used


def spanning_forest(
    backend: Backend,
    vertices: int,
    src: Array,
    dst: Array,
    key: Array,
    *,
    heaviest: bool = False,
    limit: Array | None = None,
) -> Forest:
    """The forest of least keys, or of the largest.

    With `limit`, a group chooses no edge whose key is past the least limit among its vertices.
    """
    xp = backend.xp
    if len(src) >= 2**32:
        raise MemoryError("the edges of a batch do not fit 32-bit ids")
    count, origin = vertices, None
    levels = list[Level]()
    chosen = [xp.empty(0, np.int64)]
    while len(src) and count > 1:
        (group, groups, height), used = merge_round(backend, count, src, dst, key, heaviest, limit, origin)
        if groups == count:
            break
        chosen.append(used)
        renamed = (src, dst) if levels else (xp.empty_like(src), xp.empty_like(dst))
        crosses = xp.empty(len(src), bool)
        backend.launch(
            "rename_ends",
            len(src),
            src=src,
            dst=dst,
            name=group,
            new_src=renamed[0],
            new_dst=renamed[1],
            crosses=crosses,
        )
        src, dst = renamed
        # On a GPU the count is a wait, which only many edges repay.
        worth_a_count = not backend.gathers or len(src) > _LEAST_COUNTED
        if worth_a_count and int(xp.count_nonzero(crosses)) < _COMPACT_BELOW * len(src):
            left = xp.flatnonzero(crosses)
            src = xp.take(src, left)
            dst = xp.take(dst, left)
            key = xp.take(key, left)
            origin = left if origin is None else xp.take(origin, left)
        if limit is not None:
            limit = backend.group_minima(group, limit, groups)
        levels.append(Level(group, groups, height))
        count = groups
    return Forest(backend, vertices, xp.concatenate(chosen), levels)


def with_ties_broken(backend: Backend, key: Array, src: Array, dst: Array, tie_breaker: Array) -> Array:
    """The edges' keys, each raised by under a millionth. `tie_breaker` has a number in [0, 1) a vertex.

    Among equal keys all vertices then prefer the same few neighbours, which gives a forest of stars.
    """
    return key * (1 + 5e-7 * (backend.xp.take(tie_breaker, src) + backend.xp.take(tie_breaker, dst)))
