"""From a path to a graph or a hypergraph."""

import functools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..graph import NO_ATTRIBUTES, Attributes, TableOfEdges, with_attributes, with_fields
from ..reporting.progress import muted, note
from ..storage.inputs import Input, as_input
from . import folders, sidecar
from .atomic import check_spelling
from .batches import tu_datasets
from .batches.batch import several_graphs
from .batches.keyed_tables import warn_of_several_graphs
from .detection import detect, with_hints
from .formats import format_named
from .options import ReadOptions
from .record import Format, InputFile
from .relabel import onto
from .rules import refuse_distances
from .tables.columns import plain_name
from .tables.matrix_shape import is_phylip
from .tables.pieces import EdgeTable, read_whole
from .tables.text import ShapeError, TextFile


class Identified(NamedTuple):
    path: Path
    format: Format
    sources: list[InputFile]
    """One, or those of a folder."""
    vertex_lists: list[InputFile]
    """A folder's tables of vertices."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's complaints about a path into ours."""
    check_spelling(path)
    try:
        if not (path.is_dir() or path.is_file()):
            path.stat()
            raise InputError(f"{path} is a pipe or a device; save it to a file first")
        with np.errstate(all="ignore"):
            yield
    except OSError as error:
        raise InputError(
            f"cannot read {os.fsdecode(error.filename or path)}: {error.strerror or error}"
        ) from None


def source_at(path: Path, options: ReadOptions) -> InputFile:
    """The file, with the options as a sidecar completes them."""
    extras = sidecar.load(path)
    if extras.format and options.format in (None, extras.format):
        options = replace(options, format=extras.format, ours=True)
    return InputFile(TextFile(path, options.encoding, options.part), options, extras)


def identify(path: Path, options: ReadOptions, is_table: bool = False) -> Identified:
    """`is_table` says that plain text is an edge list, whatever its shape."""
    if not path.is_dir():
        source = source_at(path, options)
        found = Identified(path, detect(source, is_table), [source], [])
        _refuse_distances(source, found.format)
    elif arcs := tu_datasets.arcs_file(path):
        raise several_graphs(f"{path} is a TU data set", tu_datasets.tu_batch(arcs, options))
    else:
        members = [
            InputFile(TextFile(file, options.encoding, options.part), options)
            for file in folders.members(path)
        ]
        found = Identified(path, *folders.sort_out(path, members))
    _check_options(found)
    return found


def _refuse_distances(source: InputFile, format: Format) -> None:
    """By the name of the file or its part, unless the file says what its values are."""
    options, file = source.options, source.file
    if format.name == "edgelist":
        table = source.table
        first_row = [*(table.commented_header or ()), *(table.rows[0][:20] if table.rows else ())]
        if (
            options.columns
            or table.width < 3
            or table.names_the_ends
            or "weight" in map(plain_name, first_row)
        ):
            return
    elif format.name not in ("matrix", "mtx", "npz", "matlab"):
        return
    elif format.name == "matrix" and not file.is_binary and is_phylip(source.table):
        refuse_distances(source.name, "PHYLIP", options)
    refuse_distances(source.name, options.part or file.path.name, options, format.name)


def _check_options(found: Identified) -> None:
    source = found.sources[0]
    format = found.format
    usable = (*format.options, "part") if source.file.has_parts else format.options
    if unusable := source.options.beyond(usable):
        cause = f"the option {unusable} does not apply to {found.path}, which is in the format {format.name}"
        if not format.only_warns or unusable == "part":
            raise InputError(cause)
        note(f"{cause}, and is not used")


def open_edge_table(
    found: Identified, piece_bytes: int | None = None, scratch: Path | None = None
) -> EdgeTable:
    """For a format that can be streamed."""
    assert found.format.open_table is not None
    tables = []
    for source in found.sources:
        with _hinting(source, found.format):
            tables.append(found.format.open_table(source, piece_bytes, scratch))
    if found.path.is_dir():
        return folders.as_one_table(found.path, tables, found.vertex_lists)
    if (labels := found.sources[0].extras.labels) is not None:
        tables[0].stored_labels = labels
    return tables[0]


def file_stamps(found: Identified) -> tuple[int, ...]:
    stats = (source.file.path.stat() for source in found.sources)
    return tuple(number for stat in stats for number in (stat.st_size, stat.st_mtime_ns))


def attributes_in(found: Identified, table: EdgeTable) -> Attributes:
    """A reference to the table's further columns."""
    options = asdict(found.sources[0].options)
    source = TableOfEdges(str(found.path.absolute()), options, table.further, file_stamps(found))
    return NO_ATTRIBUTES._replace(table=source)


@contextmanager
def _hinting(source: InputFile, format: Format) -> Iterator[None]:
    try:
        yield
    except ShapeError as error:
        raise with_hints(error, source, format) from None


def read_identified(found: Identified) -> Input:
    """Read the file whole, inside `reading`, and apply what its sidecar holds."""
    format, source = found.format, found.sources[0]
    labels, scale = source.extras.labels, source.extras.scale
    with _hinting(source, format):
        if format.open_table:
            table = open_edge_table(found)
            opened, labels = as_input(read_whole(table, source.options)), table.stored_labels
        else:
            opened = as_input(format.read(source))
    if labels is not None and format.names_vertices:
        opened = as_input(onto(opened.materialised, labels, f"the labels stored with {found.path}"))
    elif labels is not None:
        if len(labels) != opened.num_vertices:
            raise InputError(
                f"{found.path} has {opened.num_vertices:,} vertices, "
                f"but its sidecar has {len(labels):,} labels"
            )
        opened = replace(opened, given_labels=labels)
    if scale not in (None, 1.0):
        graph = opened.materialised
        opened = as_input(
            with_fields(graph, weight=graph.weight / scale, reading={**graph.reading, "scale": scale})
        )
    if format.open_table and table.further:
        opened = as_input(with_attributes(opened.materialised, attributes_in(found, table)))
    if format.open_keyed and not found.path.is_dir():
        warn_of_several_graphs(source.name, opened.reading, functools.partial(format.open_keyed, source, ()))
    elif format.open_table:
        folders.refuse_repeats(found.path, table, opened.reading, source.options)
        warn_of_several_graphs(str(found.path), opened.reading, None)
    return replace(opened, reading={"format": format.name, **opened.reading})


def _may_hold_hypergraph(source: InputFile) -> bool:
    """A quick test, since a job asks it of each of its files. A matrix or a table of weights does not."""
    if source.options.format or source.file.suffix not in ("", ".npy", ".npz", ".mat", ".parquet", ".csv"):
        return True
    return not (source.file.is_binary or re.match(rb"[^{#%]{0,4096},[^{#%]", source.file.start))


def holds_hypergraph(path: Path, options: ReadOptions) -> bool | None:
    """None if that cannot be told, as of a file that is not there yet."""
    if options.format:
        return format_named(options.format).hypergraph
    try:
        with muted(), reading(path):
            if path.is_file() and not _may_hold_hypergraph(source_at(path, options)):
                return False
            return identify(path, options).format.hypergraph
    except InputError:
        return None
