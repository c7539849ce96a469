"""From a graph, a hypergraph or a table to a file."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from .. import validation
from ..backend import Array, CpuBackend
from ..errors import InputError
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..storage import HyperBlock
from ..storage.inputs import as_input, block_of
from . import sidecar
from .atomic import replacing, write_bytes
from .format_names import WRITTEN_FORMATS
from .formats import format_named, format_of_suffix, parquet
from .passing_on import held_by
from .tables import output
from .tables.compression import WRITTEN_COMPRESSIONS, compression_stream, suffix_of


def named_format(path: Path) -> str | None:
    """The format that a name's suffix stands for."""
    named = format_of_suffix(suffix_of(path))
    return named.name if named else None


def output_format(path: Path, format: str | None, hypergraph: bool | None = None) -> str:
    """The format to write, or an error; so that a wrong name is refused before the work."""
    named = None if path.suffix.lower() == ".zip" else named_format(path)
    if format is None and named not in WRITTEN_FORMATS:
        known = ", ".join(suffix for name in WRITTEN_FORMATS for suffix in format_named(name).suffixes)
        raise InputError(f"the name {path} does not say which format to write; end it in one of {known}")
    chosen = validation.one_of("the output format", format or named, WRITTEN_FORMATS)
    if hypergraph and not format_named(chosen).hypergraph:
        if format or chosen != "edgelist":
            raise InputError(f"a hypergraph cannot be written as {chosen}; name the file .json, .hgr or .txt")
        chosen = "hyperedges"
    if (
        chosen in ("parquet", "npz") or suffix_of(path) == ".npy"
    ) and path.suffix.lower() in WRITTEN_COMPRESSIONS:
        raise InputError(
            f"{chosen} is not written packed, or compresses itself; leave {path.suffix} off the name {path}"
        )
    return chosen


def table_format(path: Path) -> str:
    chosen = named_format(path)
    if chosen not in ("edgelist", "parquet"):
        raise InputError(f"the result is a table, so {path} must end in .csv, .tsv, .txt or .parquet")
    return output_format(path, chosen)


@contextmanager
def _opened(partial: Path, path: Path) -> Iterator[BinaryIO]:
    with partial.open("wb") as file:
        if compression := WRITTEN_COMPRESSIONS.get(path.suffix.lower()):
            with compression_stream(file, compression) as stream:
                yield stream
        else:
            yield file


def write(graph: Graph | Hypergraph, path: Path, format: str | None = None) -> float:
    """Returns the largest relative change of a weight."""
    format = output_format(path, format, isinstance(graph, Hypergraph))
    on_host = replace(as_input(graph), device=CpuBackend())
    block = block_of(graph, on_host.device)
    if format_named(format).hypergraph and not on_host.is_hypergraph:
        src, dst, weight = block.arrays
        offsets, pins = 2 * np.arange(len(src) + 1), np.column_stack((src, dst)).ravel()
        block = HyperBlock(on_host.device, block.num_vertices, offsets, pins, weight)
    graph = on_host.graph_from(block)
    record, suffix = format_named(format), suffix_of(path)
    (graph, held), writer = held_by(record, graph, path, suffix), record.write
    assert writer is not None
    arguments = (graph, suffix, held) if record.select else (graph, suffix)
    return write_with_sidecar(lambda file: writer(file, *arguments), path, format)


def write_with_sidecar(writer: Callable[[BinaryIO], sidecar.Extras], path: Path, format: str) -> float:
    with replacing(path) as partial:
        with _opened(partial, path) as file:
            extras = writer(file)
        if named_format(path) != format:
            extras = replace(extras, format=format)
        # The sidecar goes first, so that the file never stands without it.
        if extras.needed:
            write_bytes(sidecar.sidecar_of(path), sidecar.encode(extras, format, sidecar.digest(partial)))
        else:
            sidecar.sidecar_of(path).unlink(missing_ok=True)
    return extras.rounding


def write_table(columns: dict[str, Any], path: Path) -> None:
    format = table_format(path)
    with replacing(path) as partial, _opened(partial, path) as file:
        if format == "parquet":
            parquet.write_table(file, columns)
        else:
            delimiter = output.delimiter_of(suffix_of(path))
            cells = {
                name: output.quoted_names(output.guarded(c, delimiter))
                if getattr(c, "type", None) == pa.large_string()
                else c
                for name, c in columns.items()
            }
            output.write_table(file, suffix_of(path), cells)


def write_eigengenes(eigengenes: Array, column_names: Sequence[Any] | None, path: Path) -> None:
    """A row for each module. The columns keep their names, if those are distinct; else they count from 1."""
    names = ["group", *map(str, column_names or ())]
    if len(set(names) - {""}) != eigengenes.shape[1] + 1:
        names[1:] = map(str, range(1, eigengenes.shape[1] + 1))
    write_table(dict(zip(names, [np.arange(len(eigengenes)), *eigengenes.T.copy()], strict=True)), path)


def json_text(value: Any, indent: int | None = None) -> str:
    """Strict JSON, in which an infinite or undefined number is null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [finite(part) for part in item]
        return None if isinstance(item, float) and not np.isfinite(item) else item

    return json.dumps(finite(value), indent=indent, default=str)


def write_json(value: Any, path: Path) -> None:
    write_bytes(path, json_text(value, indent=1).encode() + b"\n")
