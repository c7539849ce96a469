"""NumPy's archives: a sparse matrix from scipy.sparse.save_npz, or dense arrays from numpy.savez."""

from typing import Any, BinaryIO

import numpy as np

from ...errors import Error, InputError
from ...graph import Graph
from ...storage.inputs import Input
from ..objects.arrays import from_array, from_sparse
from ..record import Evidence, Format, InputFile
from ..rows.rules import NamedRows
from ..rules import refuse_distances
from ..sidecar import Extras
from ..tables.compression import choose_part


def recognise(source: InputFile) -> Evidence:
    if source.file.start.startswith(b"PK\x03\x04") and not source.file.compression:
        return Evidence.CERTAIN
    return Evidence.POSSIBLE


def load(source: InputFile) -> tuple[str, Any]:
    """A name for messages, and the dense or sparse array."""
    from scipy.sparse import load_npz

    try:
        with source.file.seekable() as file, np.load(file, allow_pickle=False) as archive:
            if not {"format", "shape"} <= set(archive.files):
                name = choose_part(source.name, archive.files, source.options.part, "array")
                return f"{source.name}, array {name}", archive[name]
            file.seek(0)
            return source.name, load_npz(file)
    except (Error, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and SciPy each have their own
        raise InputError(
            f"{source.name} is not a matrix saved by scipy.sparse.save_npz or numpy.savez ({error})"
        ) from None


def read(source: InputFile) -> Graph | Input:
    name, array = load(source)
    refuse_distances(source.name, name.removeprefix(source.name).removeprefix(", array "), source.options)
    if hasattr(array, "tocoo"):
        return from_sparse(name, array, source.options)
    return from_array(name, array, source.options)


def write(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    from scipy.sparse import save_npz

    save_npz(file, graph.to_scipy())
    return Extras.unless_counting(graph.labels, 0)


FORMAT = Format(
    "npz",
    (".npz",),
    recognise,
    read,
    write,
    ("part",),
    only_warns=True,
    holds=("matrix", "edgelist", "condensed"),
    rows=lambda source: NamedRows(load(source)[1]),
)
