"""Writing the graphs of a batch as one table, or as one stack."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ... import validation
from ...backend import Array, to_host
from ...errors import InputError
from ...graph import NO_ATTRIBUTES, Graph, attributes_of
from .. import labels as label_codec
from ..formats import format_named, parquet
from ..passing_on import held_by
from ..sidecar import Extras, StoredGraphs
from ..tables import output
from ..tables.compression import suffix_of
from ..writing import output_format, write_with_sidecar


def batch_format(path: Path, format: str | None) -> str:
    """The format to write, or an error; so that a wrong name is refused before the work."""
    chosen = output_format(path, format)
    if chosen not in ("edgelist", "parquet") and not (chosen == "matrix" and suffix_of(path) == ".npy"):
        raise InputError(
            f"several graphs are written as one table or one stack, so {path} must end in .csv, .tsv, .txt, "
            ".parquet or .npy"
        )
    return chosen


def require_one_size(sizes: Mapping[Any, int]) -> None:
    """`sizes` holds each graph's number of vertices."""
    first = next(iter(sizes), None)
    for key, size in sizes.items():
        if size != sizes[first]:
            raise InputError(
                f"a stack needs graphs of one size, but {first!r} has {sizes[first]:,} vertices and {key!r} "
                f"has {size:,}; write a table, such as csv or parquet"
            )


def write_batch(graphs: Mapping[Any, Graph], path: Path, format: str | None) -> None:
    format = batch_format(path, format)
    stored = StoredGraphs(validation.label_array(list(map(_storable, graphs))), _shared_labels(graphs))
    if first := next((graph for graph in graphs.values() if attributes_of(graph) is not NO_ATTRIBUTES), None):
        held_by(
            format_named("matrix"), first, path, ""
        )  # like a matrix, a batch holds none, and this says so
    if format == "matrix":
        require_one_size({key: graph.num_vertices for key, graph in graphs.items()})
        write_with_sidecar(lambda file: _write_stack(file, list(graphs.values()), stored), path, format)
    else:
        write_with_sidecar(
            lambda file: _write_table(file, list(graphs.values()), stored, format, path), path, format
        )


def _storable(key: Any) -> Any:
    """A key such as a date or a path is written as its text."""
    if isinstance(key, tuple):
        return tuple(map(_storable, key))
    key = key.item() if isinstance(key, np.number | np.str_) else key
    return key if isinstance(key, int | float | str) else str(key)


def _shared_labels(graphs: Mapping[Any, Graph]) -> list[Array]:
    """Each graph's labels. Equal ones become one object."""
    distinct: dict[Any, Array] = {}
    each = (graph.labels for graph in graphs.values())
    return [
        distinct.setdefault(repr(own.tolist()) if own.dtype == object else own.tobytes(), own) for own in each
    ]


def _counts(labels: Array) -> bool:
    return not Extras.unless_counting(labels, 0).needed


def _write_stack(file: BinaryIO, graphs: list[Graph], stored: StoredGraphs) -> Extras:
    size = graphs[0].num_vertices if graphs else 0
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(graphs), size, size)}
    np.lib.format.write_array_header_1_0(file, header)
    for graph in graphs:
        matrix, src, dst = np.zeros((size, size), "<f8"), to_host(graph.src), to_host(graph.dst)
        matrix[src, dst] = matrix[dst, src] = to_host(graph.weight)
        file.write(matrix.data)
    return Extras() if all(map(_counts, [stored.keys, *stored.labels])) else Extras(graphs=stored)


def _write_table(
    file: BinaryIO, graphs: list[Graph], stored: StoredGraphs, format: str, path: Path
) -> Extras:
    is_typed = format == "parquet"
    distinct = {id(labels): labels for labels in stored.labels}
    spelled = [label_codec.spellings(labels) for labels in distinct.values()] or [pa.array([], pa.int64())]
    is_mixed = len({each.type for each in spelled}) > 1
    names = pa.concat_arrays([each.cast(label_codec.TEXT) for each in spelled] if is_mixed else spelled)
    first_name = dict(zip(distinct, np.cumsum([0, *map(len, spelled)]).tolist(), strict=False))
    sizes = [graph.num_edges for graph in graphs]
    shift = np.repeat(np.array([first_name[id(labels)] for labels in stored.labels], np.int64), sizes)
    src, dst, weight = (
        np.concatenate([np.empty(0, kind), *(to_host(getattr(graph, name)) for graph in graphs)])
        for name, kind in (("src", np.int32), ("dst", np.int32), ("weight", float))
    )
    keys, position = label_codec.spellings(stored.keys), np.repeat(np.arange(len(graphs)), sizes)
    first_vertex = np.cumsum([0, *(graph.num_vertices for graph in graphs)])
    is_plain = (
        not is_mixed
        and all(sizes)
        and len(output.unused(first_vertex[-1], src + first_vertex[position], dst + first_vertex[position]))
        == 0
        and all(label_codec.comes_back_alike(labels, is_typed) for labels in distinct.values())
        and (keys if is_typed else label_codec.as_names(list(map(str, stored.keys)))).to_pylist()
        == stored.keys.tolist()
    )
    if not is_typed:
        guarded = [output.guarded(each, output.delimiter_of(suffix_of(path))) for each in (keys, names)]
        is_plain = is_plain and guarded[0] is keys and guarded[1] is names
        keys, names = map(output.quoted_names, guarded)
    columns = {
        "graph": keys.take(position),
        "source": names.take(src + shift),
        "target": names.take(dst + shift),
        "weight": weight,
    }
    if is_typed:
        parquet.write_table(file, columns, None if is_plain else {"graphs": stored.to_json()})
        return Extras()
    output.write_table(file, suffix_of(path), columns)
    return Extras() if is_plain else Extras(graphs=stored)
