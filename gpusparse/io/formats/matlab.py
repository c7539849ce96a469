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
from ..hdf5 import own
from ..libraries import as_input_errors
from ..objects.arrays import from_array, from_sparse
from ..record import Evidence, Format, InputFile, certain_if
from ..rows.rules import NamedRows
from ..tables.compression import check_expansion, choose_part

_NUMERIC = re.compile(r"double|single|u?int\d+|logical|sparse")
Shapes = dict[str, tuple[int, ...]]


def recognise(source: InputFile) -> Evidence:
    return certain_if(re.match(rb"MATLAB \d\.\d MAT-file", source.file.start))


def load(source: InputFile, square: bool) -> tuple[str, Any]:
    """A variable's name and its dense or sparse array. With `square`, square ones are preferred."""

    def choose(shapes: Shapes) -> str:
        arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
        squares = [name for name in arrays if shapes[name] == (shapes[name][0],) * 2]
        part = source.options.part
        return choose_part(
            source.name, squares if square and squares and part is None else arrays, part, "variable"
        )

    with as_input_errors(f"{source.name} is not a sound MATLAB file"):
        is_hdf5 = source.file.start.startswith(b"MATLAB 7.3")
        return (_from_hdf5 if is_hdf5 else _from_version_5)(source, choose)


def _from_version_5(source: InputFile, choose: Any) -> tuple[str, Any]:
    from scipy.io import loadmat, whosmat

    with source.file.seekable() as file:
        variables = whosmat(file)
        listed = {name: (shape, kind) for name, shape, kind in variables if _NUMERIC.fullmatch(kind)}
        structs = [name for name, shape, kind in variables if kind == "struct" and math.prod(shape) == 1]
        if structs and (
            "." in (source.options.part or "") or all(math.prod(shape) <= 1 for shape, _ in listed.values())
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
        name = choose({name: shape for name, (shape, _) in listed.items()})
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
    from scipy.sparse import csc_array

    values = functools.partial(hdf5.values, source.file)
    with source.file.seekable() as file, h5py.File(file, "r") as root:
        shapes: Shapes = {}
        items = {name: own(root, name) for name in root}
        for name, item in list(items.items()):
            if (
                item is not None
                and item.attrs.get("MATLAB_class") == b"struct"
                and ("." in (source.options.part or "") or len(items) == 1 + ("#refs#" in items))
            ):
                items |= {f"{name}.{key}": own(item, key) for key in item}
        for name, item in items.items():
            if item is not None and _NUMERIC.fullmatch(
                np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
            ):
                sparse = "MATLAB_sparse" in item.attrs
                shapes[name] = (
                    (int(item.attrs["MATLAB_sparse"]), len(own(item, "jc")) - 1)
                    if sparse
                    else item.shape[::-1]
                )
        item = items[name := choose(shapes)]
        if isinstance(item, h5py.Dataset):
            return name, values(item).T  # MATLAB stores columns first
        validation.vertex_count(max(shapes[name]))
        data, rows = (values(own(item, key)) if key in item else np.empty(0, int) for key in ("data", "ir"))
        return name, csc_array(
            (data, rows.astype(np.int64), values(own(item, "jc")).astype(np.int64)), shapes[name]
        )


def read(source: InputFile) -> Graph | Input:
    name, array = load(source, square=source.options.format not in ("edgelist", "condensed"))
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
