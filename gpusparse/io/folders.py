"""A folder of files that together hold one graph, or that each hold one."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..reporting.progress import muted, note
from .batches.batch import Batch, several_graphs
from .detection import detect
from .formats import companions
from .formats.edgelist import lists_vertices, vertex_piece
from .formats.unsupported import refuse_zarr
from .labels import TEXT
from .options import ReadOptions
from .record import Format, InputFile
from .sidecar import SUFFIX
from .tables.compression import WRITTEN_COMPRESSIONS
from .tables.pieces import EdgeTable

_ABOUT_THE_DATA = re.compile(r"(?i)(readme|licen[cs]e|changes|participants|dataset_description)(\.\w+)?")
_FEW_REPEATS = 0.01  # of the rows
_SAMPLED_FILES, _SAMPLED_ROWS = 16, 1 << 17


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
        if len(edge_lists) > 1:
            raise several_graphs(
                f"the files in {folder} are no parts of one table of edges", batch_of_files(folder)
            )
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


def batch_of_files(folder: Path) -> Batch:
    """A graph for each file. Its key is its stem, or where stems repeat, its path from the folder."""
    files = [file for file in members(folder) if not _ABOUT_THE_DATA.fullmatch(file.name)]
    names = [file.relative_to(folder).as_posix() for file in files]
    bare = [name[: len(name) - len(_endings(file))] for name, file in zip(names, files, strict=True)]
    stems = [name.rpartition("/")[2] for name in bare]
    keys = next(each for each in (stems, bare, names) if len(set(each)) == len(files))
    return Batch.of(dict(zip(keys, files, strict=True)))


def _endings(file: Path) -> str:
    return (
        "".join(file.suffixes[-2:]) if file.suffix.lower() in (*WRITTEN_COMPRESSIONS, ".zip") else file.suffix
    )


def refuse_repeats(folder: Path, table: EdgeTable, reading: Mapping[str, Any], options: ReadOptions) -> None:
    """Files that repeat each other's pairs are graphs of their own, and no shards of one."""
    if reading["repeats"] <= _FEW_REPEATS * reading["entries"] or options.duplicates == "sum":
        return
    pairs = []
    with muted():
        for piece in table.first_pieces[:: max(len(table.first_pieces) // _SAMPLED_FILES, 1)]:
            names, (src, dst, *_) = next(piece.parts(_SAMPLED_ROWS))
            ends = {"src": names.cast(TEXT).take(src), "dst": names.cast(TEXT).take(dst)}
            pairs.append(pa.table(ends).group_by(["src", "dst"]).aggregate([]))
    joined = pa.concat_tables(pairs)
    if len(joined.group_by(["src", "dst"]).aggregate([])) >= (1 - _FEW_REPEATS) * len(joined):
        return
    cause = f"the files in {folder} repeat each other's pairs"
    if options.duplicates is None:
        raise several_graphs(
            cause, batch_of_files(folder), "; to sum them into one graph, set duplicates to sum"
        )
    note(f"{cause}, which are summed; the option duplicates only joins the two directions of a pair")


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
    detected, first_pieces = (
        tables[0].detected | {"files": len(tables)},
        [each.pieces[0] for each in tables if each.pieces],
    )
    return EdgeTable(str(folder), pieces, detected, further=further, first_pieces=first_pieces)
