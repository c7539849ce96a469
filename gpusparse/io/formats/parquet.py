"""Parquet edge tables. Isolated vertices and the order of labels go in the file's metadata."""

import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...errors import Error, InputError
from ...graph import Graph
from .. import labels
from ..columns import TABLE_NAMES, Column, Columns, as_arrow, renamed_apart, typed
from ..options import ReadOptions
from ..record import Evidence, Format, InputFile
from ..rows.frames import from_table
from ..rules import note_left_out
from ..sidecar import Extras, StoredGraphs, check_version
from ..tables.arrow import is_numeric, keyed_columns, listed_from
from ..tables.columns import KeyColumns, choose_columns, further_columns, spare_names
from ..tables.output import unused
from ..tables.pieces import EdgeTable, KeyedRows, Listed, Piece, read_whole

VERSION = 1
_KEY = b"gpusparse"
_BYTES_PER_ROW = 16  # of text, for the same work


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(
            path, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        ) as file:
            yield file
    except (Error, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} is not a sound Parquet file ({str(error).strip()})") from None


def whole_table(path: Path) -> Any:
    with _opened(path) as file:
        return file.read()


def stored_in(schema: Any) -> dict[str, Any]:
    """What gpusparse wrote into the file's metadata."""
    try:
        stored = json.loads((schema.metadata or {}).get(_KEY, b'{"version": 1}'))
    except ValueError as error:
        raise InputError(f"its gpusparse metadata is damaged ({error})") from None
    check_version(stored, VERSION, "its gpusparse metadata")
    return stored


def row_count(path: Path) -> int:
    with _opened(path) as file:
        return file.metadata.num_rows


@dataclass(frozen=True)
class ParquetPiece(Piece):
    path: Path
    columns: list[str]
    options: ReadOptions
    groups: list[int]
    first_row: int = 0
    """Of the first of the groups, in the file."""

    def parse(self) -> Listed:
        with _opened(self.path) as file:
            return self._listed(file.read_row_groups(self.groups, self.columns), self.first_row)

    def parts(self, rows: int) -> Iterator[Listed]:
        """A row group may be far larger than memory, and can only be read from its start."""
        with _opened(self.path) as file:
            first = self.first_row
            for batch in file.iter_batches(rows, self.groups, self.columns, use_threads=False):
                yield self._listed(batch, first)
                first += len(batch)

    def with_further_columns(self, rows: int) -> Iterator[tuple[Listed, Any]]:
        with _opened(self.path) as file:
            further = _further(file.schema_arrow, self.columns)
            for batch in file.iter_batches(rows, self.groups, use_threads=False):
                # Edges that lack an end are no entries.
                for end in self.columns[:2]:
                    batch = batch.filter(pc.invert(batch[end].is_null(nan_is_null=True)))
                cells = {name: _not_as_cells(batch.column(place)) for name, place in further.items()}
                yield self._listed(batch, self.first_row), pa.table(cells)

    def _listed(self, table: Any, first_row: int) -> Listed:
        def complain(row: int, cause: str) -> InputError:
            return InputError(f"{self.path}, row {first_row + row + 1}: {cause}")

        columns = [table.column(name) for name in self.columns]
        for column in columns:
            column.validate(full=True)
        return listed_from(self.columns, columns, self.options, complain)


def _further(schema: Any, used: list[str]) -> dict[str, int]:
    return further_columns(schema.names, [schema.names.index(name) for name in used])


def _not_as_cells(column: Any) -> Any:
    """Large strings stand for a text file's cells, which may be numbers."""
    return column.cast(pa.string()) if column.type == labels.TEXT else column


def recognise(source: InputFile) -> Evidence:
    return Evidence.CERTAIN if source.file.start.startswith(b"PAR1\x15") else Evidence.POSSIBLE


def read(source: InputFile) -> Graph:
    return read_whole(open_table(source, None, None), source.options)


def open_table(source: InputFile, piece_bytes: int | None, scratch: Path | None) -> EdgeTable:
    path, options = source.file.path, source.options
    if source.file.compression:
        raise InputError(f"{path} is Parquet inside {source.file.compression}; unpack it first")
    with _opened(path) as file:
        schema = file.schema_arrow
        sizes = [file.metadata.row_group(g).num_rows for g in range(file.num_row_groups)]
    try:
        indices = choose_columns(schema.names, [is_numeric(kind) for kind in schema.types], options.columns)
        stored = stored_in(schema)
        stored_labels = labels.from_json(stored["labels"]) if "labels" in stored else None
    except ValueError as error:
        raise InputError(f"{path}: {error}").about(getattr(error, "option", None)) from None
    columns = [schema.names[index] for index in indices]
    pieces = list[Piece]()
    first = 0
    groups: list[int] = []
    for group in range(len(sizes)):
        groups.append(group)
        rows = sum(sizes[groups[0] : group + 1])
        if piece_bytes and rows * _BYTES_PER_ROW >= piece_bytes:
            pieces.append(ParquetPiece(path.absolute(), columns, options, groups, first))
            groups, first = [], first + rows
    if groups or not pieces:
        pieces.append(ParquetPiece(path.absolute(), columns, options, groups, first))
    left_out = note_left_out(str(path), spare_names(schema.names, columns), len(columns) == 3, options)
    return EdgeTable(
        str(path),
        pieces,
        {"columns": columns} | left_out,
        stored_labels,
        further=tuple(_further(schema, columns)),
    )


def open_keyed(source: InputFile, by: KeyColumns) -> KeyedRows:
    table = whole_table(source.file.path)
    stored = stored_in(table.schema).get("graphs")

    def complain(row: int, cause: str) -> InputError:
        return InputError(f"{source.name}, row {row + 1}: {cause}")

    columns = [_not_as_cells(column) for column in table.columns]
    keyed = keyed_columns(
        source.name, table.column_names, columns, by, source.options, complain, passes_on=True
    )
    return keyed._replace(stored=stored and StoredGraphs.from_json(stored))


def write_table(file: BinaryIO, columns: dict[str, Any], stored: dict[str, Any] | None = None) -> None:
    pq.write_table(pa.table(columns, metadata=_metadata(stored)), file, write_page_checksum=True)


def write_parts(
    file: BinaryIO, parts: Iterator[dict[str, Any]], stored: Callable[[], dict[str, Any] | None]
) -> None:
    """One table, a part at a time. There is at least one part. What is to be stored is asked for last."""
    first = pa.table(next(parts))
    # A stored Arrow schema would hide the metadata that comes last.
    with pq.ParquetWriter(file, first.schema, write_page_checksum=True, store_schema=False) as writer:
        for part in itertools.chain([first], map(pa.table, parts)):
            writer.write_table(part)
        writer.add_key_value_metadata(_metadata(stored()))


def _metadata(stored: dict[str, Any] | None) -> dict[bytes, str]:
    return {_KEY: json.dumps({"version": VERSION} | (stored or {}))}


def select(offered: Columns, suffix: str) -> Columns:
    def storable(column: Column) -> Any:
        if (values := as_arrow(column)) is None:
            return None
        try:
            pq.write_table(pa.table({"trial": values[:1]}), pa.BufferOutputStream())
        except pa.ArrowException:  # such as a struct with no fields
            return None
        return values if isinstance(column, list) else typed(values)

    return Columns({}, offered.edges, {}).converted(storable)


def write(file: BinaryIO, graph: Graph, suffix: str, held: Columns) -> Extras:
    names = labels.spellings(graph.labels)
    plain = len(unused(graph.num_vertices, graph.src, graph.dst)) == 0 and labels.comes_back_alike(
        graph.labels, True
    )
    columns = {
        "source": names.take(graph.src),
        "target": names.take(graph.dst),
        "weight": np.asarray(graph.weight),
    } | renamed_apart(held.edges, TABLE_NAMES)
    write_table(file, columns, None if plain else {"labels": labels.to_json(graph.labels)})
    return Extras()


FORMAT = Format(
    "parquet",
    (".parquet", ".pq"),
    recognise,
    read,
    write,
    ("columns",),
    only_warns=True,
    open_table=open_table,
    open_keyed=open_keyed,
    names_vertices=True,
    select=select,
    rows=lambda source: from_table(whole_table(source.file.path), source.options),
)
