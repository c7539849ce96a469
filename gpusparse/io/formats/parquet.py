"""Parquet edge tables. Isolated vertices and the order of labels go in the file's metadata."""

import json
from collections.abc import Iterator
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
from ..options import ReadOptions
from ..rules import clean_entries
from ..sidecar import Extras, check_version
from ..tables.columns import choose_columns
from ..tables.output import unused
from ..tables.pieces import EdgeTable, Listed, Piece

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

    def _listed(self, table: Any, first_row: int) -> Listed:
        def complain(row: int, cause: str) -> InputError:
            return InputError(f"{self.path}, row {first_row + row + 1}: {cause}")

        columns = [table.column(name) for name in self.columns]
        columns = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in columns]
        for name, column in zip(self.columns, columns, strict=True):
            column.validate(full=True)
            if column.null_count:
                raise complain(pc.index(column.is_null(), True).as_py(), f"the column {name!r} has no value")
        ends = [self._ids(column) for column in columns[:2]]
        if all(column.type == pa.int64() for column in ends):
            names, (src, dst) = labels.number_integers([column.to_numpy() for column in ends])
        else:
            names, (src, dst) = labels.number_values(ends)
        weight = columns[2].cast(pa.float64(), safe=False).to_numpy() if len(columns) == 3 else None
        return Listed(names, clean_entries(src, dst, weight, self.options, complain))

    def _ids(self, column: Any) -> Any:
        if _is_numeric(column.type):
            try:
                return column.cast(pa.int64())
            except pa.ArrowInvalid:
                if not pa.types.is_integer(column.type):
                    raise InputError(
                        f"{self.path}: vertex ids must be integers or text, not fractions"
                    ) from None
        return column.cast(labels.TEXT)


def _is_numeric(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def open_parquet(path: Path, options: ReadOptions, piece_bytes: int | None = None) -> EdgeTable:
    with _opened(path) as file:
        schema, sizes = (
            file.schema_arrow,
            [file.metadata.row_group(g).num_rows for g in range(file.num_row_groups)],
        )
    try:
        places = choose_columns(schema.names, [_is_numeric(kind) for kind in schema.types], options.columns)
        stored = json.loads((schema.metadata or {}).get(_KEY, b'{"version": 1}'))
        check_version(stored, VERSION, "its gpusparse metadata")
        stored_labels = labels.from_json(stored["labels"]) if "labels" in stored else None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    columns, pieces, first = [schema.names[place] for place in places], list[Piece](), 0
    groups: list[int] = []
    for group in range(len(sizes)):
        groups.append(group)
        rows = sum(sizes[groups[0] : group + 1])
        if piece_bytes and rows * _BYTES_PER_ROW >= piece_bytes:
            pieces.append(ParquetPiece(path.absolute(), columns, options, groups, first))
            groups, first = [], first + rows
    if groups or not pieces:
        pieces.append(ParquetPiece(path.absolute(), columns, options, groups, first))
    return EdgeTable(str(path), pieces, {"columns": columns}, stored_labels)


def write_table(file: BinaryIO, columns: dict[str, Any], stored: dict[str, Any] | None = None) -> None:
    metadata = {_KEY: json.dumps({"version": VERSION} | (stored or {}))}
    pq.write_table(pa.table(columns, metadata=metadata), file, write_page_checksum=True)


def write(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    names = labels.spellings(graph.labels)
    plain = len(unused(graph.num_vertices, graph.src, graph.dst)) == 0 and labels.comes_back_alike(
        graph.labels, True
    )
    columns = {
        "source": names.take(graph.src),
        "target": names.take(graph.dst),
        "weight": np.asarray(graph.weight),
    }
    write_table(file, columns, None if plain else {"labels": labels.to_json(graph.labels)})
    return Extras()
