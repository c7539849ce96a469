"""Reading many lists of arcs on one device at once. One that needs any of the rules in io/rules.py is left to
be read by itself.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend, gpu_of
from ...backend.merging import merge_pairs
from ...storage import Block
from ...storage.union import DisjointUnion, owners, starts_of
from ..options import ReadOptions
from ..rules import EQUAL_WITHIN

_MOST_PLAIN_WEIGHT = 1e100  # no total of such weights is too large


class ArcLists(NamedTuple):
    """Graphs one after another. The counts are on the host, and the ends count from 0 in each graph."""

    vertices: Array
    arcs: Array
    src: Array
    dst: Array
    weight: Array | None
    are_arcs: bool = True
    """False for a table, which may list each pair in either direction."""


def is_device_sparse(item: Any) -> bool:
    """Whether it is a square sparse matrix of CuPy, in a layout that `of_sparse` takes."""
    is_sparse = getattr(item, "format", None) in ("coo", "csr", "csc") and gpu_of(item.data) is not None
    return is_sparse and item.shape[0] == item.shape[1] and item.dtype.kind in "biuf"


def of_sparse(backend: Backend, matrices: Sequence[Any]) -> ArcLists:
    """All have one layout and one type. A transposed matrix is the same graph."""
    xp, sizes = backend.xp, np.array([matrix.shape[0] for matrix in matrices])

    def joined(name: str) -> Array:
        return xp.concatenate([getattr(matrix, name) for matrix in matrices])

    if matrices[0].format == "coo":
        src, dst = joined("row"), joined("col")
    else:
        # The step from one matrix's last pointer to the next one's first is never positive.
        pointers, starts = joined("indptr"), starts_of(sizes + 1)
        rows = xp.arange(len(pointers)) - xp.take(backend.put(starts), owners(backend, starts))
        src, dst = xp.repeat(rows[:-1], xp.maximum(pointers[1:] - pointers[:-1], 0)), joined("indices")
    return ArcLists(sizes, np.array([len(matrix.data) for matrix in matrices]), src, dst, joined("data"))


def read_together(backend: Backend, lists: ArcLists, options: ReadOptions) -> tuple[DisjointUnion, Array]:
    """The graphs as `read` would give them, and whether that holds for each.

    It holds for a plain list: its ends are in range, its weights are positive, and it lists every pair
    both ways alike, or all pairs in one direction.
    """
    xp, count = backend.xp, len(lists.vertices)
    first_vertex, graph = starts_of(lists.vertices), owners(backend, starts_of(lists.arcs))
    weight = xp.ones(len(graph)) if lists.weight is None else backend.widened(lists.weight)
    size, first = (xp.take(backend.put(each), graph) for each in (lists.vertices, first_vertex))
    is_sound = (xp.minimum(lists.src, lists.dst) >= 0) & (xp.maximum(lists.src, lists.dst) < size)
    is_sound &= (weight > 0) & (weight <= _MOST_PLAIN_WEIGHT)
    unsound = backend.group_sums(graph, xp.where(is_sound, 0.0, 1.0), count)
    src, dst = (xp.where(is_sound, ends + first, 0).astype(np.int32) for ends in (lists.src, lists.dst))
    pairs = merge_pairs(backend, int(first_vertex[-1]), src, dst, xp.where(is_sound, weight, 0.0))
    owner = xp.take(owners(backend, first_vertex), pairs.src)
    forward, backward = pairs.forward, xp.zeros(len(owner)) if pairs.backward is None else pairs.backward
    differs = abs(forward - backward) > EQUAL_WITHIN * xp.maximum(forward, backward)
    flags = forward > 0, backward > 0, differs
    unsound, ahead, behind, unequal, first_edge = backend.fetched(
        unsound,
        *(backend.group_sums(owner, flag.astype(np.float64), count) for flag in flags),
        xp.searchsorted(owner, xp.arange(count + 1, dtype=np.int32)),
    )
    weight = pairs.combined(xp, options.duplicates or "mean")
    union = DisjointUnion(
        Block(backend, int(first_vertex[-1]), pairs.src, pairs.dst, weight), first_vertex, first_edge
    )
    is_one_way = (ahead == 0) | (behind == 0) if lists.are_arcs else ahead + behind == union.edges
    return union, (unsound == 0) & ((unequal == 0) | is_one_way)
