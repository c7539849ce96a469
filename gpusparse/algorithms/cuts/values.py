"""The weights of many cuts in one pass. A vertex's sides in 64 cuts are the bits of one machine word."""

import numpy as np

from ...backend import Array, Backend
from ...storage import Block, EdgeSet, HyperBlock

SETS_PER_WORD = 64
_WORK_PER_LAUNCH = 1 << 26  # words times edges; Ctrl-C is seen between launches
_MOST_PARTIAL_SUMS = 1 << 17
_LEAST_COPIES = 32  # of the sums, so that a GPU's atomic adds do not all queue at one address


def pack(backend: Backend, sides: Array) -> Array:
    """(k, n) bools as (ceil(k / 64), n) words."""
    sets, vertices = sides.shape
    words = backend.xp.empty((-(-sets // SETS_PER_WORD), vertices), np.uint64)
    backend.launch(
        "pack_sides",
        words.size,
        sides=backend.xp.ascontiguousarray(sides),
        sets=sets,
        vertices=vertices,
        words=words,
    )
    return words


def weigh_words(block: Block | HyperBlock, words: Array) -> Array:
    backend, xp = block.backend, block.backend.xp
    tiles, copies = backend.tiling(block.num_edges, SETS_PER_WORD)
    copies = max(copies, min(tiles, _LEAST_COPIES))
    step = max(min(_WORK_PER_LAUNCH // max(block.num_pins, 1), _MOST_PARTIAL_SUMS // copies), 1)
    values = xp.empty((len(words), SETS_PER_WORD))
    for start in range(0, len(words), step):
        some = words[start : start + step]
        partial = xp.zeros((len(some), copies, SETS_PER_WORD))
        backend.launch(
            "cut_weights",
            len(some) * tiles,
            **block.as_pins,
            weight=block.weight,
            edges=block.num_edges,
            tiles=tiles,
            words=some,
            vertices=block.num_vertices,
            copies=copies,
            partial=partial,
        )
        values[start : start + step] = partial.sum(axis=1)
    return values.ravel()


def cut_values(edges: EdgeSet, sides: Array) -> Array:
    return edges.sum_blocks(weigh_words, pack(edges.backend, sides))[: len(sides)]


def cut_value(edges: EdgeSet, side: Array) -> float:
    return float(cut_values(edges, side[None, :])[0])
