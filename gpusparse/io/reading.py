"""From a path to a graph or a hypergraph."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..graph import Graph
from ..hypergraph import Hypergraph
from . import sidecar
from .detection import detect, members, signature_format
from .formats import dimacs, hmetis, hyperedges, matrix, metis
from .formats import mtx as matrix_market
from .formats.edgelist import open_edge_list
from .formats.parquet import open_parquet
from .options import ReadOptions
from .relabel import onto
from .tables.layout import open_table
from .tables.pieces import EdgeTable, read_whole
from .tables.text import Text, load_head, load_text

TABLE_FORMATS = ("edgelist", "parquet")
_TEXT_READERS: dict[str, Callable[[Text, ReadOptions], Graph | Hypergraph]] = {
    "mtx": matrix_market.read,
    "metis": metis.read,
    "dimacs": dimacs.read,
    "hmetis": hmetis.read,
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's complaints about a path into ours."""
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


def identify(path: Path, options: ReadOptions) -> tuple[str, ReadOptions, sidecar.Extras]:
    """The format, the options as a sidecar completes them, and what else it holds."""
    extras = sidecar.load(path)
    if extras.format and options.format in (None, extras.format):
        options = replace(options, format=extras.format, ours=True)
    if not path.is_dir():
        return detect(path, options), options, extras
    found = {detect(file, options) for file in members(path)}
    if len(found) > 1 or not found <= set(TABLE_FORMATS):
        raise InputError(f"the folder {path} must hold only edge lists or only Parquet files of one graph")
    return found.pop(), options, extras


def open_edge_table(
    path: Path, format: str, options: ReadOptions, piece_bytes: int | None = None, scratch: Path | None = None
) -> EdgeTable:
    if path.is_dir():
        tables = [open_edge_table(file, format, options, piece_bytes, scratch) for file in members(path)]
        if len({len(table.detected["columns"]) for table in tables if table.has_rows}) > 1:
            raise InputError(f"some files in {path} have weights and others do not; set the option columns")
        pieces = [piece for table in tables for piece in table.pieces]
        return EdgeTable(str(path), pieces, tables[0].detected | {"files": len(tables)})
    if format == "parquet":
        return open_parquet(path, options, piece_bytes)
    return open_edge_list(
        path, open_table(load_head(path, options.encoding), options), options, piece_bytes, scratch
    )


def read(path: Path, options: ReadOptions) -> Graph | Hypergraph:
    with reading(path):
        return read_identified(path, *identify(path, options))


def read_identified(
    path: Path, format: str, options: ReadOptions, extras: sidecar.Extras
) -> Graph | Hypergraph:
    """For a caller that has run `identify`, inside `reading`."""
    labels = extras.labels
    if format in TABLE_FORMATS:
        table = open_edge_table(path, format, options)
        graph: Graph | Hypergraph = read_whole(table, options)
        labels = table.stored_labels if labels is None else labels
    else:
        graph = _read_other(path, format, options, extras)
    if labels is not None and format in (*TABLE_FORMATS, "hyperedges"):
        graph = onto(graph, labels, f"the labels stored with {path}")
    elif labels is not None:
        if len(labels) != graph.num_vertices:
            raise InputError(
                f"{path} has {graph.num_vertices:,} vertices, but its sidecar has {len(labels):,} labels"
            )
        graph = replace(graph, _labels=labels)
    if extras.scale not in (None, 1.0):
        graph = replace(
            graph, weight=graph.weight / extras.scale, reading={**graph.reading, "scale": extras.scale}
        )
    return replace(graph, reading={"format": format, **graph.reading})


def _read_other(path: Path, format: str, options: ReadOptions, extras: sidecar.Extras) -> Graph | Hypergraph:
    if format == "npz":
        return matrix.read_npz(path, options)
    if format == "matrix" and (signature_format(path) or path.suffix.lower() == ".npy"):
        return matrix.read_npy(path, options)
    text = load_text(path, options.encoding)
    if format == "matrix":
        return matrix.read_text(text, open_table(text.head(), options), options)
    if format == "hif":
        from .formats import hif  # pydantic is slow to import

        return hif.read(text, options)
    if format == "hyperedges":
        return hyperedges.read(text, options, extras.weights)
    return _TEXT_READERS[format](text.from_line((options.skip_rows or 0) + 1), options)
