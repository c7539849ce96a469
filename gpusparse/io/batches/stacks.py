"""Listing many small matrices at once. One that needs any of the rules in io/rules.py is read by itself."""

from typing import Any

import numpy as np

from ...backend import Array, Backend, gpu_of, to_host
from ...storage.dense.matrix import CellRules, SmallMatrices
from ..options import ReadOptions
from ..rules import EQUAL_WITHIN


def is_array(item: Any) -> bool:
    """Whether it is a dense array of real numbers, of NumPy or on a GPU."""
    is_plain = type(item) in (np.ndarray, np.memmap) or (
        gpu_of(item) is not None and not hasattr(item, "detach")
    )
    return is_plain and getattr(item.dtype, "kind", "") in ("b", "i", "u", "f")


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
