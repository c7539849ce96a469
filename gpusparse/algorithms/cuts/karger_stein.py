"""Karger and Stein's recursive contraction, a whole level at a time, on a connected graph."""

import math

import numpy as np

from ... import bounds
from ...backend import Array, Backend
from ...backend.portions import in_portions
from ...backend.seeds import Rng, kernel_seed
from ...storage import Block

_BASE_VERTICES = 7  # at this size, trying all cuts is cheaper than branching; the kernel holds no more
_SMALL_VERTICES = 32  # up to this size the matrices are many, and fill a GPU with one item each
_LEVEL_SHARE = 4  # a batch takes this share of the budget, since the levels above it hold theirs
_MOST_ENTRIES = 1 << 26  # in a launch; Ctrl-C is seen between launches


def level_sizes(vertices: int) -> list[int]:
    sizes = [vertices]
    while sizes[-1] > _BASE_VERTICES:
        sizes.append(math.ceil(1 + sizes[-1] / math.sqrt(2)))
    return sizes


def success(vertices: int) -> float:
    return bounds.karger_stein_success(level_sizes(vertices))


def steps_per_run(block: Block) -> float:
    return sum(2 ** (depth + 2) * size**2 for depth, size in enumerate(level_sizes(block.num_vertices)))


def lightest_side(block: Block, runs: int, rng: Rng) -> Array:
    backend, vertices = block.backend, block.num_vertices
    matrix = block.quotient(backend.xp.arange(vertices, dtype=np.int32), vertices)[None]
    return _lightest(backend, matrix, level_sizes(vertices), kernel_seed(rng), 0, 2 * runs)[2]


def _lightest(
    backend: Backend, matrices: Array, sizes: list[int], seed: int, first: int, branches: int
) -> tuple[float, int, Array]:
    """The lightest cut found under a batch of matrices: its weight, its matrix and its side.

    `first` numbers the batch within its level, so that the draws do not depend on batch sizes.
    """
    xp, size = backend.xp, sizes[0]
    if len(sizes) == 1:
        values = xp.empty(len(matrices))
        sides = xp.empty(len(matrices), np.int32)
        backend.launch(
            "lightest_matrix_cuts", len(matrices), matrices=matrices, vertices=size, value=values, side=sides
        )
        best = int(values.argmin())
        return float(values[best]), best, (int(sides[best]) >> xp.arange(size)) % 2 == 1

    # A CPU has enough work with one item a matrix, and that way is the quicker there.
    whole = size <= _SMALL_VERTICES or backend.items_per_row == 1
    row_sums = None if whole else xp.empty_like(matrices)
    backend.launch(
        "accumulate_rows", 0 if whole else len(matrices) * size, matrices=matrices, size=size, sums=row_sums
    )

    def descend(start: int, count: int) -> tuple[float, int, Array]:
        children = xp.empty((count, sizes[1], sizes[1]))
        names = xp.empty((count, size), np.int32)
        level = dict(
            parents=matrices, branches=branches, start=start, before=size, after=sizes[1], names=names
        )
        draws = dict(
            first_counter=first * branches, seed=seed ^ size, scratch=xp.empty((count, size + 1, size))
        )
        if whole:
            backend.launch("contract_small_matrices", count, **level, **draws, children=children)
        else:
            backend.launch("choose_merges", count, **level, **draws, row_sums=row_sums)
            backend.launch("contract_matrices", count * sizes[1], **level, parts=sizes[1], children=children)
        value, child, side = _lightest(backend, children, sizes[1:], seed, first * branches + start, 2)
        return value, (start + child) // branches, side[names[child]]

    batches = in_portions(
        backend,
        descend,
        len(matrices) * branches,
        16 * size**2 * _LEVEL_SHARE,
        most=max(_MOST_ENTRIES // size**2, 1),
    )
    return min(batches, key=lambda found: found[0])
