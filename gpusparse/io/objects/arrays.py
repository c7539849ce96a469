"""Arrays as graphs: square matrices, condensed vectors, and columns of vertex ids."""

import math
from typing import Any

import numpy as np

from ... import validation
from ...backend import Array, backend_of, to_host
from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ...storage.inputs import Input
from ..batches.batch import several_graphs
from ..batches.stacks import batch_of_stack
from ..dense_scan import from_square
from ..libraries import as_input_errors
from ..options import ReadOptions
from ..rules import RawEdges, WeightCells, graph_of
from ..tables.cells import Complain
from ..tables.read_warnings import TIMES_AS_WEIGHTS, are_times

_SAMPLED_WEIGHTS = 2000


def from_array(name: str, array: Array, options: ReadOptions, **detected: Any) -> Graph | Input:
    """A matrix, unless the option `format` says otherwise."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if options.format == "edgelist":
        return _from_columns(name, array, options, **detected)
    if options.format == "condensed":
        return _from_condensed(name, array, options, **detected)
    return from_dense(name, array, options, **detected)


def may_be_edges(matrix: Array) -> bool:
    """Whether a matrix of two or three rows is as likely to be that many edges."""
    return not is_usual_matrix(matrix) and bool((matrix[:, :2] % 1 == 0).all())


def is_usual_matrix(matrix: Array) -> bool:
    """Symmetric, with one value all along its diagonal."""
    return np.array_equal(matrix, matrix.T, equal_nan=True) and len(np.unique(matrix.diagonal())) == 1


def warn_of_unnamed_weights(name: str, weight: Array | None) -> None:
    """For a third column that is taken for the weights by its place alone."""
    if weight is not None and are_times(to_host(weight[:_SAMPLED_WEIGHTS]).tolist()):
        note(f"{name}: {TIMES_AS_WEIGHTS}; if it is, pass only the first two")


def _triangle_side(count: int) -> int | None:
    """The n whose n·(n - 1)/2 pairs number `count`."""
    side = (1 + math.isqrt(1 + 8 * count)) // 2
    return side if side * (side - 1) // 2 == count else None


def _is_vector(shape: tuple[int, ...]) -> bool:
    return len(shape) == 1 or (len(shape) == 2 and 1 in shape)  # MATLAB has only the latter


def _square_size(name: str, matrix: Any) -> int:
    shape = matrix.shape
    if len(shape) == 3 and len(set(shape)) < 3 and not hasattr(matrix, "tocoo"):
        raise several_graphs(
            f"{name} has the shape {shape}, which is a stack of matrices", batch_of_stack(matrix)
        )
    if len(shape) != 2 or shape[0] != shape[1]:
        hint = ""
        dense = not hasattr(matrix, "tocoo")
        if dense and _is_vector(shape) and _triangle_side(math.prod(shape)):
            hint = "; if it is a condensed vector in the order of pdist, set `format: condensed`"
        elif dense and _id_columns(matrix) is not None:
            hint = "; if it lists edges, set `format: edgelist`"
        raise InputError(f"{name} must be a square matrix, and has shape {shape}{hint}").about(
            "format" if hint else None
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}")
    return validation.vertex_count(shape[0])


def from_dense(
    name: str,
    matrix: Array,
    options: ReadOptions,
    labels: Array | None = None,
    complain: Complain | None = None,
    **detected: Any,
) -> Input:
    def locate(row: int, column: int, cause: str) -> InputError:
        if complain:
            return complain(row, f"in column {column + 1}, {cause}")
        return InputError(f"{name}[{row}, {column}]: {cause}")

    _square_size(name, matrix)
    return from_square(name, matrix, options, labels, locate, **detected)


def require_sound(name: str, matrix: Any) -> None:
    """SciPy's kernels trust the indices of a compressed matrix, and crash on those of a damaged file."""
    if isinstance(getattr(matrix, "indptr", None), np.ndarray):
        with as_input_errors(f"{name} is damaged, and not a sound sparse matrix"):
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("its index pointers fall")


def from_sparse(name: str, matrix: Any, options: ReadOptions, **detected: Any) -> Graph:
    size = _square_size(name, matrix)
    if options.format in ("edgelist", "condensed"):
        raise InputError(f"{name} is a sparse matrix, so it cannot be read as {options.format}")
    require_sound(name, matrix)
    # CuPy converts on the current device, whichever holds the matrix.
    with backend_of(getattr(matrix, "data", None)).active():
        listed = matrix.tocoo()
        return _from_entries(name, size, (listed.row, listed.col, listed.data), options, **detected)


def _from_entries(
    name: str, size: int, entries: tuple[Array, Array, Array], options: ReadOptions, **detected: Any
) -> Graph:
    rows = entries[0].astype(np.int32)
    columns = entries[1].astype(np.int32)
    values = backend_of(entries[2]).widened(entries[2])

    def locate(index: int, cause: str) -> InputError:
        return InputError(f"{name}[{int(rows[index])}, {int(columns[index])}]: {cause}")

    return graph_of(
        RawEdges(name, rows, columns, WeightCells(values), size, None, locate, is_matrix=True),
        options,
        **detected,
    )


def _from_condensed(name: str, vector: Array, options: ReadOptions, **detected: Any) -> Graph:
    backend = backend_of(vector)
    if not _is_vector(vector.shape) or not (size := _triangle_side(vector.size)):
        raise InputError(
            f"{name} has shape {vector.shape}, and a condensed vector has n·(n - 1)/2 values in a row"
        )
    xp, lengths = backend.xp, backend.xp.arange(size - 1, -1, -1)
    src = xp.repeat(xp.arange(size), lengths)
    dst = xp.arange(vector.size) - (xp.cumsum(lengths) - size)[src]
    return _from_entries(name, size, (src, dst, vector.ravel()), options, **detected)


def _id_columns(array: Array) -> Array | None:
    """The array with an edge in each row, if it has whole numbers as its first two columns."""
    if array.ndim != 2 or array.dtype.kind == "b":
        return None
    # Two rows of three may be weighted edges, or an edge_index of three; the latter holds integers.
    is_index = len(array) == 2 and (
        array.shape[1] not in (2, 3) or (array.shape[1] == 3 and array.dtype.kind != "f")
    )
    rows = array.T if is_index else array
    whole = rows.shape[1] in (2, 3) and bool(((rows[:, :2] % 1 == 0) & (abs(rows[:, :2]) < 2**63)).all())
    return rows if whole else None


def _from_columns(name: str, array: Array, options: ReadOptions, **detected: Any) -> Graph:
    rows = _id_columns(array)
    if rows is None:
        raise InputError(
            f"{name} has shape {array.shape}, and a list of edges needs whole numbers as ids, "
            "in the shape (m, 2), (m, 3) or (2, m)"
        )
    if array.shape == (2, 3):
        note(f"{name} has shape (2, 3), and is read as {len(rows)} edges; a list of tuples leaves no doubt")
    return from_id_columns(name, [rows[:, index] for index in range(rows.shape[1])], options, **detected)


def from_id_columns(name: str, columns: list[Array], options: ReadOptions, **detected: Any) -> Graph:
    """Whole numbers as sources and targets, and perhaps weights. They stay on their device."""
    xp, count = backend_of(columns[0]).xp, len(columns[0])
    names, indices = xp.unique(
        xp.concatenate([ids.astype(np.int64) for ids in columns[:2]]), return_inverse=True
    )
    src, dst = indices[:count].astype(np.int32), indices[count:].astype(np.int32)
    weight = backend_of(columns[2]).widened(columns[2]) if len(columns) == 3 else None
    warn_of_unnamed_weights(name, weight)
    cells = None if weight is None else WeightCells(weight)
    return graph_of(RawEdges(name, src, dst, cells, len(names), to_host(names)), options, **detected)
