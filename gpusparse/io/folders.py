"""A folder of files that together hold one graph."""

import re
from pathlib import Path

from ..errors import InputError
from ..reporting.progress import note
from .detection import detect
from .formats import companions
from .formats.edgelist import lists_vertices, vertex_piece
from .formats.unsupported import refuse_zarr
from .record import Format, InputFile
from .sidecar import SUFFIX
from .tables.pieces import EdgeTable


def members(folder: Path) -> list[Path]:
    """The data files of a folder, leaving out the markers that Spark and others add."""
    refuse_zarr(folder)
    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and not file.name.endswith(SUFFIX)]
    files = [file for file in files if not any(part[0] in "._" for part in file.relative_to(folder).parts)]
    if not files:
        raise InputError(f"the folder {folder} holds no files")
    return files


def sort_out(folder: Path, sources: list[InputFile]) -> tuple[Format, list[InputFile], list[InputFile]]:
    """The format, the files that hold edges, and those that list vertices."""
    with_companions = [source for source in sources if companions(source.file.path)]
    if len(with_companions) == 2:  # the two halves of one hypergraph, beside its notes and labels
        return detect(with_companions[0]), with_companions[:1], []
    vertex_lists = [source for source in sources if not source.file.is_binary and lists_vertices(source)]
    edge_lists = [source for source in sources if source not in vertex_lists] or sources
    edge_lists = _parts_of_one_table(folder, edge_lists)
    found = {detect(source) for source in edge_lists}
    if len(found) > 1 or not next(iter(found)).open_table:
        raise InputError(f"the folder {folder} must hold only edge lists or only Parquet files of one graph")
    return found.pop(), edge_lists, vertex_lists


def _parts_of_one_table(folder: Path, sources: list[InputFile]) -> list[InputFile]:
    """Files whose names differ only in their numbers belong together. A warning names any others."""
    if len({re.sub(r"[0-9a-f-]*[0-9][0-9a-f-]*", "", source.file.path.name) for source in sources}) == 1:
        return sources
    parts = [s for s in sources if s.file.is_binary or {len(row) for row in s.table.rows} != {1}] or sources
    if left_out := [source for source in sources if source not in parts]:
        note(f"in {folder}, these files hold no edges, and are left out: {_names(left_out)}")
    if len(parts) > 1:
        note(f"in {folder}, these files are all read as edges of one graph: {_names(parts)}")
    return parts


def _names(sources: list[InputFile]) -> str:
    return ", ".join(source.file.path.name for source in sources[:12]) + ", …" * (len(sources) > 12)


def as_one_table(folder: Path, tables: list[EdgeTable], vertex_lists: list[InputFile]) -> EdgeTable:
    if len({len(table.detected["columns"]) for table in tables if table.has_rows}) > 1:
        raise InputError(
            f"some files in {folder} have weights and others do not; set the option columns"
        ).about("columns")
    for source in vertex_lists:
        note(f"{source.name} is a table of nodes, not of edges; only its ids are used")
    pieces = [piece for table in tables for piece in table.pieces] + list(map(vertex_piece, vertex_lists))
    further = tuple(dict.fromkeys(name for table in tables for name in table.further))
    return EdgeTable(str(folder), pieces, tables[0].detected | {"files": len(tables)}, further=further)
