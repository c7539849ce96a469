"""MATLAB files: versions 5 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import functools
import math
import re
import struct
import zlib
from typing import Any

import numpy as np

from ... import validation
from ...backend.memory import require_memory
from ...graph import Graph
from ...storage.inputs import Input
from .. import hdf5
from ..batches.batch import Batch, several_graphs
from ..batches.stacks import matrices_in
from ..hdf5 import own
from ..libraries import as_input_errors
from ..objects.arrays import from_array, from_sparse
from ..record import Evidence, Format, InputFile, certain_if
from ..rows.rules import NamedRows
from ..rules import refuse_distances
from ..tables.compression import check_expansion, choose_part

_NUMERIC = re.compile(r"double|single|u?int\d+|logical|sparse")
Shapes = dict[str, tuple[int, ...]]


def recognise(source: InputFile) -> Evidence:
    return certain_if(re.match(rb"MATLAB \d\.\d MAT-file", source.file.start))


def load(source: InputFile, square: bool) -> tuple[str, Any]:
    """A variable's name and its dense or sparse array.

    With `square`, graphs are preferred: a square matrix, a stack of those, or a cell array of them.
    """

    def choose(shapes: Shapes) -> str:
        arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
        squares = [name for name in arrays if _holds_squares(shapes[name])]
        part = source.options.part
        if part and len(fields := [name for name in squares if name.startswith(f"{part}.")]) == 1:
            part = fields[0]
        return choose_part(
            source.name, squares if square and squares and part is None else arrays, part, "variable"
        )

    with as_input_errors(f"{source.name} is not a sound MATLAB file"):
        is_hdf5 = source.file.start.startswith(b"MATLAB 7.3")
        return (_from_hdf5 if is_hdf5 else _from_version_5)(source, choose)


def _holds_squares(shape: tuple[int, ...]) -> bool:
    return len(shape) in (2, 3) and any(size > 1 and shape.count(size) > 1 for size in shape)


def _cell_shapes(cells: dict[str, Any]) -> Shapes:
    """The arrays that hold only square matrices count as stacks."""
    return {name: (array.size, 2, 2) for name, array in cells.items() if matrices_in(array)}


def _from_version_5(source: InputFile, choose: Any) -> tuple[str, Any]:
    from scipy.io import loadmat, whosmat

    with source.file.seekable() as file:
        variables = whosmat(file)
        listed = {name: (shape, kind) for name, shape, kind in variables if _NUMERIC.fullmatch(kind)}
        structs = [name for name, shape, kind in variables if kind == "struct" and math.prod(shape) == 1]
        nested = [name for name, _, kind in variables if kind in ("cell", "struct") and name not in structs]
        cells = dict[str, Any]()
        if nested and source.options.part not in listed and not source.options.for_rows:
            check_expansion(source.file.path, size := _unpacked_bytes(file))
            require_memory(2 * size, f"reading {source.name}")
            loaded = loadmat(file, variable_names=nested)
            for name in nested:
                fields = {f"{name}.{key}": loaded[name][key] for key in loaded[name].dtype.names or ()}
                cells |= fields or {name: loaded[name]}
        cell_shapes = _cell_shapes(cells)
        if (
            structs
            and not cell_shapes
            and (
                "." in (source.options.part or "")
                or all(math.prod(shape) <= 1 for shape, _ in listed.values())
            )
        ):
            check_expansion(source.file.path, _unpacked_bytes(file))
            loaded = loadmat(file, variable_names=structs)
            members = {
                f"{name}.{key}": loaded[name][key].item()
                for name in structs
                for key in loaded[name].dtype.names or ()
            }
            name = choose({key: value.shape for key, value in members.items() if value.dtype.kind in "biuf"})
            return name, members[name]
        if (name := choose({name: shape for name, (shape, _) in listed.items()} | cell_shapes)) in cells:
            return name, cells[name]
        if listed[name][1] not in ("sparse", "logical"):
            check_expansion(source.file.path, math.prod(listed[name][0]))
            require_memory(16 * math.prod(listed[name][0]), f"reading {source.name}")
        return name, loadmat(file, variable_names=[name])[name]


def _unpacked_bytes(file: Any) -> int:
    """Each variable starts with its kind and size. A compressed one, of kind 15, holds another such start."""
    file.seek(126)
    order, total = "<II" if file.read(2) == b"IM" else ">II", 0
    while len(tag := file.read(8)) == 8:
        (kind, size), at = struct.unpack(order, tag), file.tell()
        total += (
            struct.unpack(order, zlib.decompressobj().decompress(file.read(4096), 8))[1]
            if kind == 15
            else size
        )
        file.seek(at + size)
    return total


def _from_hdf5(source: InputFile, choose: Any) -> tuple[str, Any]:
    import h5py

    with source.file.seekable() as file, h5py.File(file, "r") as root:
        shapes: Shapes = {}
        items = {name: own(root, name) for name in root}
        for name, item in list(items.items()):
            if item is not None and _class_of(item) == "struct":
                fields = {f"{name}.{key}": own(item, key) for key in item}
                takes_all = "." in (source.options.part or "") or len(items) == 1 + ("#refs#" in items)
                items |= {
                    key: field for key, field in fields.items() if takes_all or _holds_references(field)
                }
        cells = {}
        for name, item in items.items():
            if _holds_references(item) and source.options.part in (None, name, name.partition(".")[0]):
                references = hdf5.values(source.file, item).T
                cells[name] = np.frompyfunc(lambda each: _array(source, root[each]), 1, 1)(references)
            elif item is not None and _NUMERIC.fullmatch(_class_of(item)):
                shapes[name] = _shape(item)
        name = choose(shapes | _cell_shapes(cells))
        return name, cells[name] if name in cells else _array(source, items[name])


def _class_of(item: Any) -> str:
    return np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()


def _holds_references(item: Any) -> bool:
    """Whether it is a cell array, or a field of a struct array."""
    return hasattr(item, "dtype") and "ref" in (item.dtype.metadata or {})


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(own(item, "jc")) - 1
    return (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1]  # MATLAB stores columns first


def _array(source: InputFile, item: Any) -> Any:
    """None unless it holds numbers, in this file."""
    from scipy.sparse import csc_array

    if (
        not _NUMERIC.fullmatch(_class_of(item))
        or getattr(item, "external", None)
        or getattr(item, "is_virtual", None)
    ):
        return None
    values, shape = functools.partial(hdf5.values, source.file), _shape(item)
    if "MATLAB_sparse" not in item.attrs:
        return values(item).T if all(shape) else np.zeros(shape)
    validation.vertex_count(max(shape))
    data, rows = (values(own(item, key)) if key in item else np.empty(0, int) for key in ("data", "ir"))
    return csc_array((data, rows.astype(np.int64), values(own(item, "jc")).astype(np.int64)), shape)


def read(source: InputFile) -> Graph | Input:
    name, array = load(source, square=source.options.format not in ("edgelist", "condensed"))
    refuse_distances(source.name, name, source.options)
    if matrices := matrices_in(array):
        batch = Batch.of(matrices, reading={"format": "matlab", "variable": name})
        raise several_graphs(f"{source.name}, variable {name}, holds {len(matrices):,} matrices", batch)
    if hasattr(array, "tocoo"):
        return from_sparse(f"{source.name}, variable {name}", array, source.options, variable=name)
    return from_array(f"{source.name}, variable {name}", array, source.options, variable=name)


FORMAT = Format(
    "matlab",
    (".mat",),
    recognise,
    read,
    options=("part",),
    holds=("matrix", "edgelist", "condensed"),
    rows=lambda source: NamedRows(load(source, square=False)[1]),
)
