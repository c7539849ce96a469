"""Stacks and cell arrays of matrices, and listing many small matrices at once.

A matrix that needs any of the rules in io/rules.py is read by itself.
"""

from typing import Any

import numpy as np

from ...backend import Array, Backend, backend_of, gpu_of, to_host
from ...storage.dense.matrix import CellRules, SmallMatrices
from ..options import ReadOptions
from ..rules import EQUAL_WITHIN
from ..tables.compression import choose_part
from .batch import Batch

_SAMPLED_MATRICES = 5


def is_array(item: Any) -> bool:
    """Whether it is a dense array of real numbers, of NumPy or on a GPU."""
    is_plain = type(item) in (np.ndarray, np.memmap) or (
        gpu_of(item) is not None and not hasattr(item, "detach")
    )
    return is_plain and getattr(item.dtype, "kind", "") in ("b", "i", "u", "f")


def batch_of_stack(stack: Array) -> Batch:
    """The odd axis counts the graphs. In a cube, it is the first that leaves undirected graphs."""
    orders = [(axis, *(other for other in range(3) if other != axis)) for axis in (0, 2, 1)]
    with backend_of(stack).active():
        views = [stack.transpose(order) for order in orders if stack.shape[order[1]] == stack.shape[order[2]]]
        chosen = next(filter(_holds_undirected_graphs, views), views[0]) if len(views) > 1 else views[0]
    reading = {"format": "stack", "graphs": len(chosen)}
    return Batch(list(range(len(chosen))), chosen.__getitem__, reading, stack=chosen)


def _holds_undirected_graphs(stack: Array) -> bool:
    """Whether some of its matrices are all symmetric, or all triangular."""
    some = to_host(stack[:: max(len(stack) // _SAMPLED_MATRICES, 1)])
    if some.dtype.kind not in "biuf":
        return False
    some = np.nan_to_num(some.astype(float))
    is_triangular = not (np.triu(some, 1).any() and np.tril(some, -1).any())
    return is_triangular or np.allclose(some, some.swapaxes(1, 2), 1e-3, 1e-6 * abs(some).max(initial=0))


def matrices_in(cells: Any, field: str | None = None) -> dict[Any, Any]:
    """The square matrices in a cell array or a struct array of MATLAB, by position; else nothing.

    Of a struct array, they are those of the one field that holds any, unless `field` names it.
    """
    if not isinstance(cells, np.ndarray) or not cells.dtype.hasobject:
        return {}
    if cells.dtype.names:
        square = [name for name in cells.dtype.names if matrices_in(cells[name])]
        return (
            matrices_in(cells[choose_part("the struct array", square, field, "square field")])
            if square
            else {}
        )
    if not all(map(_is_square, cells.flat)) or not any(cell.shape[0] > 1 for cell in cells.flat):
        return {}
    cells = cells.squeeze() if cells.size > 1 else cells.ravel()
    return dict(np.ndenumerate(cells) if cells.ndim > 1 else enumerate(cells))


def _is_square(cell: Any) -> bool:
    return getattr(cell, "ndim", 0) == 2 and cell.shape[0] == cell.shape[1] and cell.dtype.kind in "biuf"


def takes(options: ReadOptions) -> bool:
    """Whether these options read an array as a matrix."""
    return options.format in (None, "matrix") and not options.beyond(())


def scanned(backend: Backend, cells: Array, sizes: Array, options: ReadOptions) -> tuple[Array, Array, Array]:
    """For each matrix, on the host: whether it is plain, its edges, and its negative cells.

    A plain matrix is finite, and symmetric or triangular. The option `negative` covers any negative cell.
    """
    counts = matrices(backend, cells, sizes, options).counts
    edges, in_upper, in_lower, unequal, negative, bad = to_host(counts).T
    is_undirected = (unequal == 0) | (in_upper == 0) | (in_lower == 0)
    return (bad == 0) & is_undirected & ((negative == 0) | (options.negative is not None)), edges, negative


def matrices(backend: Backend, cells: Array, sizes: Array, options: ReadOptions) -> SmallMatrices:
    """The plain ones are listed as `read` would list them."""
    rules = CellRules(options.negative == "abs", options.duplicates or "mean")
    return SmallMatrices(backend, cells, sizes, rules, EQUAL_WITHIN)
