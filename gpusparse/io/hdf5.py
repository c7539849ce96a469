"""HDF5 files, opened so that no link leads out of them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..backend.memory import require_memory
from ..errors import InputError
from .libraries import as_input_errors
from .tables.compression import check_expansion
from .tables.text import TextFile

SIGNATURE = b"\x89HDF"
_MOST_DEPTH = 20
_BYTES_PER_CHUNK = 8192  # that the library takes during a read; about 6,500 were measured
_BYTES_PER_OBJECT = 4096


def own(group: Any, name: str) -> Any:
    """The group's member, or None if that is absent, a link, or a view into another file."""
    import h5py

    item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def values(file: TextFile, dataset: Any) -> Any:
    check_expansion(file.path, dataset.nbytes)
    require_memory(2 * dataset.nbytes, f"reading {file.name}")
    _require_few_chunks(file, dataset)
    return dataset[()]


def _require_few_chunks(file: TextFile, dataset: Any) -> None:
    if dataset.chunks:
        count = math.prod(
            -(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)
        )
        what = f"reading the {count:,} chunks of {dataset.name} in {file.name}"
        require_memory(_BYTES_PER_CHUNK * count, what, "give it larger chunks, with h5repack")


def total_bytes(file: TextFile, root: Any, is_all_read: bool = False) -> int:
    """The memory that all objects would take. It refuses links.

    An object that several groups hold counts for each, but is visited once.
    """
    known = dict[Any, int]()

    def size_of(item: Any, depth: int) -> int:
        if item.id not in known:
            is_group = hasattr(item, "keys")
            if is_all_read and hasattr(item, "chunks"):
                _require_few_chunks(file, item)
            size = (
                sum(member_size(item, name, depth) for name in item)
                if is_group
                else getattr(item, "nbytes", 0)
            )
            known[item.id] = size + _BYTES_PER_OBJECT
        return known[item.id]

    def member_size(group: Any, name: str, depth: int) -> int:
        if (item := own(group, name)) is None or depth > _MOST_DEPTH:
            raise InputError(f"{file.name} has a link at {name!r}, which gpusparse does not follow")
        return size_of(item, depth + 1)

    return size_of(root, 0)


@contextmanager
def opened(file: TextFile) -> Iterator[Any]:
    import h5py

    with (
        as_input_errors(f"{file.name} is not a sound HDF5 file"),
        file.seekable() as raw,
        h5py.File(raw) as root,
    ):
        yield root
