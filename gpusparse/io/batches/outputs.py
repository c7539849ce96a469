"""Writing the graphs of a batch as one table, or as one stack. It goes in chunks, each with one download."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ... import validation
from ...backend import Array, backend_of
from ...backend.merging import joined
from ...errors import InputError
from ...graph import NO_ATTRIBUTES, Graph, attributes_of, with_fields
from ...reporting.progress import held_back, kind_of_warning, note
from ...results import Key
from ...storage.union import starts_of
from .. import labels as label_codec
from ..columns import TABLE_NAMES, Columns, as_arrow, renamed_apart, typed
from ..formats import format_named, parquet
from ..passing_on import held_by
from ..sidecar import Extras, StoredGraphs
from ..tables import output
from ..tables.arrow import is_numeric
from ..tables.columns import plain_name
from ..tables.compression import suffix_of
from ..writing import output_format, write_with_sidecar

_CHUNK_EDGES = 1 << 17


def batch_format(path: Path, format: str | None) -> str:
    """The format to write, or an error; so that a wrong name is refused before the work."""
    chosen = output_format(path, format)
    if chosen not in ("edgelist", "parquet") and not (chosen == "matrix" and suffix_of(path) == ".npy"):
        raise InputError(
            f"several graphs are written as one table or one stack, so {path} must end in .csv, .tsv, .txt, "
            ".parquet or .npy"
        )
    return chosen


def require_one_index(labels: Mapping[Any, Array]) -> None:
    """A stack needs graphs of one size, in which a vertex has the same index. `labels` has each graph's."""
    first, index_of = next(iter(labels), None), dict[Any, tuple[int, Any]]()
    remedy = "write a table, such as csv or parquet"
    shared = _shared(list(labels.values()))
    for key, own in {id(own): (key, own) for key, own in zip(labels, shared, strict=True)}.values():
        if len(own) != len(labels[first]):
            raise InputError(
                f"a stack needs graphs of one size, but {first!r} has {len(labels[first]):,} vertices and "
                f"{key!r} has {len(own):,}; {remedy}"
            )
        for index, label in enumerate(own.tolist()):
            if (earlier := index_of.setdefault(label, (index, key)))[0] != index:
                raise InputError(
                    f"a stack needs its vertices in one order, but {label!r} has the index {earlier[0]} in "
                    f"graph {earlier[1]!r} and {index} in graph {key!r}; {remedy}"
                )


def write_batch(graphs: Mapping[Any, Graph], path: Path, format: str | None) -> None:
    format, listed = batch_format(path, format), list(graphs.values())
    names = {key.names if isinstance(key, Key) else None for key in graphs}
    keys = validation.label_array(list(map(_storable, graphs)))
    stored = StoredGraphs(
        keys, _shared(graph.labels for graph in listed), names.pop() if len(names) == 1 else None
    )
    if format == "matrix":
        require_one_index(dict(zip(graphs, stored.labels, strict=True)))
    with held_back() as warnings:
        if format == "matrix":
            write_with_sidecar(lambda file: _write_stack(file, listed, stored, path), path, format)
        else:
            write_with_sidecar(_Table(listed, stored, format, path).write, path, format)
    for text in {kind_of_warning(text): text for text in warnings}.values():
        note(text)


def _storable(key: Any) -> Any:
    """A key such as a date or a path is written as its text."""
    if isinstance(key, tuple):
        return tuple(map(_storable, key))
    key = key.item() if isinstance(key, np.number | np.str_) else key
    return key if isinstance(key, int | float | str) else str(key)


def _shared(labels: Iterable[Array]) -> list[Array]:
    """Equal lists of labels become one object."""
    distinct = dict[bytes, Array]()
    return [
        distinct.setdefault(
            hashlib.blake2b(repr(own.tolist()).encode() if own.dtype == object else own.tobytes()).digest(),
            own,
        )
        for own in labels
    ]


def _counts(labels: Array) -> bool:
    return not Extras.unless_counting(labels, 0).needed


def _chunks(graphs: list[Graph]) -> Iterator[tuple[int, list[Graph]]]:
    """Each chunk's first position, and its graphs on the host. There is at least one chunk."""
    homes = [backend_of(graph.weight).name for graph in graphs]
    chunk_of = np.cumsum([graph.num_edges + graph.num_vertices for graph in graphs]) // _CHUNK_EDGES
    starts = [
        at for at in range(1, len(graphs)) if chunk_of[at] != chunk_of[at - 1] or homes[at] != homes[at - 1]
    ]
    for first, end in zip([0, *starts], [*starts, len(graphs)], strict=True):
        some = graphs[first:end]
        if some and homes[first] != "cpu":
            with (home := backend_of(some[0].weight)).active():
                arrays = home.fetched(*joined(home, [(each.src, each.dst, each.weight) for each in some]))
            parts = (np.split(array, starts_of([each.num_edges for each in some])[1:-1]) for array in arrays)
            some = [
                with_fields(graph, src=src, dst=dst, weight=weight)
                for graph, src, dst, weight in zip(some, *parts, strict=True)
            ]
        yield first, some


def _write_stack(file: BinaryIO, graphs: list[Graph], stored: StoredGraphs, path: Path) -> Extras:
    size = graphs[0].num_vertices if graphs else 0
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(graphs), size, size)}
    np.lib.format.write_array_header_1_0(file, header)
    for graph in (graph for _, some in _chunks(graphs) for graph in some):
        if attributes_of(graph) is not NO_ATTRIBUTES:
            held_by(format_named("matrix"), graph, path, "")  # which names what is left out
        matrix = np.zeros((size, size), "<f8")
        matrix[graph.src, graph.dst] = matrix[graph.dst, graph.src] = graph.weight
        file.write(matrix.data)
    return Extras() if all(map(_counts, [stored.keys, *stored.labels])) else Extras(graphs=stored)


class _Table:
    """The keys, the ends, the weights, and then the further columns of all graphs."""

    def __init__(self, graphs: list[Graph], stored: StoredGraphs, format: str, path: Path) -> None:
        self.graphs, self.stored, self.format, self.path = graphs, stored, format, path
        self.is_typed, self.suffix = format == "parquet", suffix_of(path)
        distinct = {id(labels): labels for labels in stored.labels}.values()
        self.are_numbers = all(labels.dtype != object for labels in distinct)
        is_mixed = not self.are_numbers and any(labels.dtype != object for labels in distinct)
        self.is_plain = not is_mixed and all(
            label_codec.comes_back_alike(each, self.is_typed) for each in distinct
        )
        """Whether reading gives the batch back with nothing stored beside it. It is known in the end."""
        columns = zip(*stored.keys, strict=True) if stored.key_names else [stored.keys.tolist()]
        named = zip(stored.key_names or ["graph"], columns, strict=True)
        self.keys = {name: self._key_column(values) for name, values in named}
        if stored.key_names and list(renamed := renamed_apart(self.keys, TABLE_NAMES)) != list(self.keys):
            self.keys, self.stored = renamed, stored._replace(key_names=tuple(renamed))
        self.further = self._further_types()

    def _key_column(self, values: Sequence[Any]) -> Any:
        place = {value: number for number, value in enumerate(dict.fromkeys(values))}
        labels = validation.label_array(list(place))
        names = label_codec.spellings(labels)
        back = names if self.is_typed else label_codec.as_names(list(map(str, place)))
        self.is_plain &= back.to_pylist() == list(place) and label_codec.whole_floats(back) is None
        return self._as_cells(names).take(np.array([place[value] for value in values], np.int64))

    def _as_cells(self, names: Any) -> Any:
        if self.is_typed:
            return names
        guarded = output.guarded(names, output.delimiter_of(self.suffix))
        self.is_plain &= guarded is names
        return output.quoted_names(guarded)

    def _held(self, graph: Graph) -> tuple[Graph, dict[str, Any]]:
        """Further columns are as the input has them, since their type depends on all graphs."""
        if attributes_of(graph) is NO_ATTRIBUTES:
            return graph, {}
        format = format_named(self.format)
        if self.is_typed:
            format = replace(format, select=_untyped)
        graph, held = held_by(format, graph, self.path, self.suffix)
        return graph, renamed_apart(held.edges, TABLE_NAMES | {plain_name(name) for name in self.keys})

    def _further_types(self) -> dict[str, Any]:
        """The type that holds each further column's values in all graphs. It takes a pass."""
        kinds = dict[str, set[Any]]()
        for _, some in _chunks([graph for graph in self.graphs if attributes_of(graph) is not NO_ATTRIBUTES]):
            for name, cells in (item for graph in some for item in self._held(graph)[1].items()):
                own = {typed(cells).type} if self.is_typed and cells.null_count < len(cells) else set()
                kinds.setdefault(name, set()).update(own)
        return {
            name: next(iter(own))
            if len(own) == 1
            else pa.float64()
            if own and all(map(is_numeric, own))
            else label_codec.TEXT
            for name, own in kinds.items()
        }

    def _columns(self, first: int, some: list[Graph]) -> dict[str, Any]:
        held = list(map(self._held, some))
        sizes, labels = [graph.num_edges for graph in some], self.stored.labels[first : first + len(some)]
        distinct = {id(each): each for each in labels}
        kind = pa.int64() if self.are_numbers else label_codec.TEXT
        spelled = [label_codec.spellings(each).cast(kind) for each in distinct.values()]
        names = self._as_cells(pa.concat_arrays([pa.array([], kind), *spelled]))
        first_name = dict(zip(distinct, starts_of(list(map(len, spelled))).tolist(), strict=False))
        shift = np.array([first_name[id(each)] for each in labels], np.int64)
        src, dst, weight = (
            np.concatenate([np.empty(0, dtype), *(getattr(graph, name) for graph, _ in held)])
            for name, dtype in (("src", np.int32), ("dst", np.int32), ("weight", float))
        )
        graph = np.repeat(np.arange(len(some)), sizes)
        first_vertex = starts_of([each.num_vertices for each in some])
        isolated = output.unused(first_vertex[-1], src + first_vertex[graph], dst + first_vertex[graph])
        self.is_plain &= all(sizes) and len(isolated) == 0
        columns = {name: keys.take(first + graph) for name, keys in self.keys.items()}
        columns |= {
            "source": names.take(src + shift[graph]),
            "target": names.take(dst + shift[graph]),
            "weight": weight,
        }
        for name, kind in self.further.items():
            parts = [
                own[name].cast(kind) if name in own else pa.nulls(each.num_edges, kind) for each, own in held
            ]
            cells = pa.concat_arrays([pa.nulls(0, kind), *parts])
            columns[name] = cells if self.is_typed else output.as_fields(cells, self.suffix)
        return columns

    def write(self, file: BinaryIO) -> Extras:
        parts = (self._columns(*chunk) for chunk in _chunks(self.graphs))
        if self.is_typed:
            parquet.write_parts(
                file, parts, lambda: None if self.is_plain else {"graphs": self.stored.to_json()}
            )
            return Extras()
        output.write_table(file, self.suffix, next(parts))
        for part in parts:
            output.write_rows(file, list(part.values()), output.delimiter_of(self.suffix))
        return Extras() if self.is_plain else Extras(graphs=self.stored)


def _untyped(offered: Columns, suffix: str) -> Columns:
    storable = parquet.select(offered, suffix).edges
    return Columns({}, {name: as_arrow(offered.edges[name]) for name in storable}, {})
