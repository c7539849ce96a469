"""Each source of rows, as one array of numbers."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import validation
from ...backend import Array, backend_of
from ...backend.memory import has_memory_limit, require_memory
from ...errors import InputError
from ...reporting.progress import note
from ...vocabulary import SimilarityTraits
from ..detection import detect_rows
from ..formats import cells, unsupported
from ..libraries import as_input_errors
from ..objects.adapting import is_table
from ..objects.arrays import require_sound
from ..objects.frames import in_memory
from ..objects.geometric import without_torch_layout
from ..options import ReadOptions
from ..reading import reading, source_at
from ..scans.images import Scan, is_image
from ..tables.cells import is_missing, is_value
from ..tables.layout import trying_stray_quotes
from .frames import from_table
from .odd_columns import warn_of_odd_columns
from .rules import COPIES, NamedRows, chosen_indices, labels_of

_TESTED_SIDE = 200  # of a square table, for symmetry
_LEAST_SYMMETRIC_SIDE = 4


def read_rows(
    source: Any,
    options: ReadOptions,
    traits: SimilarityTraits,
    transpose: bool,
    labels: Any,
    mask: Any = None,
) -> NamedRows:
    """The values are a float64 copy on the device where the rows were.

    The rows' names are labels, or None.
    """
    if is_file := isinstance(source, str | os.PathLike):
        with reading(path := Path(source)):
            found = trying_stray_quotes(lambda tried: _from_path(path, tried, mask), options)
    else:
        with np.errstate(all="ignore"):
            found = _from_object(source, options, mask)
    if mask is not None and found.places is None:
        raise InputError("a mask applies only to a scan")
    found = found._replace(values=(values := _as_array(found.values)))
    if options.columns is None:
        warn_of_odd_columns(found, traits, transpose)
    if transpose:
        found = found.transposed()
    backend = backend_of(values)
    with backend.active():
        is_ours = is_file and isinstance(values, np.ndarray) and values.flags.owndata and not transpose
        if backend.name == "cpu" and (has_memory_limit() or not (is_ours and values.dtype == np.float64)):
            beside = values.nbytes * (is_file and not (is_ours and values.dtype == np.float64))
            require_memory(8 * COPIES * values.size + beside, "a copy of the rows")
        values = backend.widened(values.T if transpose else values, copy=not is_ours)
        corner = values[:_TESTED_SIDE, :_TESTED_SIDE]
        if len(values) == values.shape[1] >= _LEAST_SYMMETRIC_SIDE and _is_symmetric(corner):
            note(
                "the rows form a symmetric matrix; if that holds the weights already, "
                "leave out the similarity"
            )
    if len(values) < 2 or values.shape[1] < 1:
        raise InputError(
            f"a similarity graph needs two rows or more, of at least one number; the shape is {values.shape}"
        )
    if labels is not None:
        return found._replace(values=values, row_names=validation.label_array(labels, len(values)))
    return found._replace(
        values=values, row_names=None if found.row_names is None else labels_of(found.row_names)
    )


def _is_symmetric(square: Array) -> bool:
    with np.errstate(all="ignore"):
        return not bool((abs(square - square.T) > 1e-5 * abs(square)).any())


def _from_object(source: Any, options: ReadOptions, mask: Any) -> NamedRows:
    if options.format not in (None, "matrix"):
        raise InputError("the option format applies only to rows in a file").about("format")
    library = type(source).__module__.partition(".")[0]
    if unusable := options.beyond(("columns", "part") if library == "anndata" else ("columns",)):
        raise InputError(f"the option {unusable} applies only to rows in a file").about(unusable)
    if library == "anndata":
        return _with_columns(cells.rows_in_anndata(source, options.part), options)
    if is_image(source):
        return _with_columns(Scan.of(source).rows(mask), options)
    if is_table(source):
        return from_table(in_memory(source), options)
    marks = "__array__", "__dlpack__", "__cuda_array_interface__", "tocoo"
    if not (isinstance(source, Sequence) or any(hasattr(source, mark) for mark in marks)):
        kind = f"{type(source).__module__}.{type(source).__qualname__}"
        raise InputError(f"rows come as an array, a table, a list of lists or a path, not as a {kind}")
    return _with_columns(NamedRows(without_torch_layout(source)), options)


def _from_path(path: Path, options: ReadOptions, mask: Any) -> NamedRows:
    if path.is_dir():
        unsupported.refuse_zarr(path)
        return _with_columns(cells.rows_in_10x_folder(path), options)
    source = replace(source_at(path, replace(options, format=None)), options=options, mask=mask)
    format = detect_rows(source)
    if format.rows is None:
        raise InputError(f"{source.name} is in the format {format.name}, which holds a graph and no rows")
    if unusable := options.beyond((*format.options, "columns", *["part"] * source.file.has_parts)):
        note(
            f"the option {unusable} does not apply to {path}, which is in the format {format.name}, "
            "and is not used"
        )
    found = format.rows(source)
    return found if found.are_chosen else _with_columns(found, options)


def _with_columns(rows: NamedRows, options: ReadOptions) -> NamedRows:
    """The chosen columns of an array. A sparse one is cut before it is made dense."""
    require_sound("the table", rows.values)
    if options.columns is None:
        return rows
    values = (
        rows.values.tocsr() if hasattr(rows.values, "tocsr") else _as_array(rows.values, as_numbers=False)
    )
    header = rows.column_names and list(map(str, rows.column_names))
    indices = chosen_indices(options.columns, header, values.shape[1])
    input_device = backend_of(values)
    with input_device.active():
        chosen = values[:, input_device.put(indices)]
    return rows._replace(
        values=chosen, positions=indices, column_names=header and [header[index] for index in indices]
    )


def _as_array(values: Any, as_numbers: bool = True) -> Array:
    if hasattr(values, "toarray"):
        remedy = "choose fewer columns, or reduce them first, as by PCA"
        require_memory(24 * math.prod(values.shape), f"making rows of shape {values.shape} dense", remedy)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    backend = backend_of(values)
    only_dlpack = backend.name == "cpu" and hasattr(values, "__dlpack__") and not hasattr(values, "__array__")
    with as_input_errors("the rows are not a rectangular array of numbers"), backend.active():
        array = np.from_dlpack(values) if only_dlpack else backend.put(values)
    if array.ndim != 2:
        raise InputError(f"the rows must have two dimensions, not the shape {array.shape}")
    if array.dtype.kind not in "biufOUS":
        raise InputError(f"the rows must hold real numbers, not {array.dtype}")
    return _spelled_numbers(array.astype(str)) if as_numbers and array.dtype.kind in "OUS" else array


def _spelled_numbers(texts: Array) -> Array:
    for place, column in enumerate(texts.T.tolist()):
        if not all(map(is_value, column)):
            raise InputError(f"column {place} holds text; pass names as labels, and only numbers as rows")
    with as_input_errors("the rows must hold real numbers"):
        return np.where(np.vectorize(is_missing, [bool])(texts), "nan", texts).astype(np.float64)
