"""Opening the input of `sparsify_batch`: a stack, a sequence or mapping of graphs, or a table with keys."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..backend import Array, gpu_of
from ..backend.memory import limited_to, require_memory
from ..errors import InputError, StackError
from ..io import sidecar
from ..io.batches import keyed_tables
from ..io.batches.arc_lists import ArcLists
from ..io.objects.adapting import as_table, is_table
from ..io.reading import identify, reading
from ..reporting.progress import stage
from ..results import Sparsifier
from ..storage.inputs import Input, Resources, is_readable
from .opening import checked_read_options, memory_to_read, open_input

_USAGE = "sparsify_batch(…, read_options={{'{}': …}})"
_WEIGHT_OPTIONS = "duplicates", "negative", "missing"
_ONE_GRAPH = "sparsify takes one graph; for a table of several, set by to the column that tells them apart"


@dataclass(frozen=True, eq=False)
class Collection:
    """The graphs of a batch, of which none need have been read yet."""

    keys: list[Any]
    item: Callable[[int], Any]
    """The graph at a position, as something that `sparsify` takes."""
    read_options: Mapping[str, Any] | None = None
    """Those for each item."""
    resources: Resources | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    labels: list[Array] | None = None
    """Each graph's, where they were stored beside a stack."""
    is_single: bool = False
    """Whether it is the one opened input of `sparsify`, which has no key."""
    # Where all graphs are in memory, one of these lets the survey read them in bulk.
    items: list[Any] | None = None
    stack: Array | None = None
    arc_lists: ArcLists | None = None

    @classmethod
    def of(
        cls, graphs: Mapping[Any, Any], read_options: Mapping[str, Any] | None, resources: Resources | None
    ) -> "Collection":
        items = list(graphs.values())
        return cls(list(graphs), items.__getitem__, read_options, resources, items=items)

    @contextmanager
    def opened(self, position: int, with_cluster: bool = False) -> Iterator[Input]:
        if self.is_single:
            yield self.item(position)
            return
        resources = (
            self.resources if with_cluster or not self.resources else replace(self.resources, client=None)
        )
        with open_input(self.item(position), self.read_options, resources, usage=_USAGE) as source:
            yield source if self.labels is None else replace(source, given_labels=self.labels[position])


def open_collection(
    graphs: Any, by: str | int | None, read_options: Mapping[str, Any] | None, resources: Resources
) -> Collection:
    if isinstance(graphs, Collection):
        return graphs
    checked_read_options(read_options)
    if by is not None:
        with stage("read"), limited_to(resources.limited_bytes):
            return _keyed_table(graphs, by, read_options, resources)
    if _is_column_of_objects(graphs):
        graphs = _by_index(graphs) if hasattr(graphs, "items") else graphs.tolist()
    if isinstance(graphs, Mapping):
        return Collection.of(graphs, read_options, resources)
    is_array = hasattr(graphs, "__array__") or gpu_of(graphs) is not None
    if isinstance(graphs, str | os.PathLike) or (is_array and not is_table(graphs)):
        try:
            with open_input(graphs, read_options, Resources(resources.device, resources.memory_limit)):
                name = os.fspath(graphs) if isinstance(graphs, str | os.PathLike) else "the array"
                raise InputError(f"{name} holds one graph, and no stack of them; {_ONE_GRAPH}")
        except StackError as found:
            return collection_of_stack(found.stack, graphs, read_options, resources)
    is_one = (
        is_readable(graphs) or isinstance(graphs, Sparsifier) or is_table(graphs) or hasattr(graphs, "edges")
    )
    # A set has no order, so its positions would be no keys. A pandas groupby is a table that needs `by`.
    if (
        is_one
        or not isinstance(graphs, Iterable)
        or isinstance(graphs, set | frozenset)
        or hasattr(graphs, "ngroups")
    ):
        raise InputError(
            f"expected a stack, or a sequence or mapping of graphs, not a {type(graphs).__name__}; "
            f"{_ONE_GRAPH}"
        )
    return Collection.of(dict(enumerate(graphs)), read_options, resources)


def _is_column_of_objects(given: Any) -> bool:
    """Whether this is a NumPy vector or a pandas Series of graphs or of paths."""
    return getattr(given, "ndim", None) == 1 and getattr(given.dtype, "kind", None) in ("O", "U", "T")


def _by_index(series: Any) -> dict[Any, Any]:
    if len(repeated := series.index[series.index.duplicated()]):
        raise InputError(f"the Series' index gives the graphs' keys, and it repeats {repeated.tolist()[0]!r}")
    return dict(series.items())


def collection_of_stack(
    stack: Array, source: Any, read_options: Mapping[str, Any] | None, resources: Resources | None
) -> Collection:
    """`source` is the path or the object that it came from."""
    stored = sidecar.load(Path(source)).graphs if isinstance(source, str | os.PathLike) else None
    if stored and [len(labels) for labels in stored.labels] != [stack.shape[1]] * len(stack):
        raise InputError(f"the sidecar of {source} does not list the graphs of this stack")
    return Collection(
        keys=stored.keys.tolist() if stored else list(range(len(stack))),
        item=stack.__getitem__,
        read_options={name: value for name, value in (read_options or {}).items() if name in _WEIGHT_OPTIONS},
        stack=stack,
        labels=stored.labels if stored else None,
        reading={"format": "stack", "graphs": len(stack)},
        resources=resources,
    )


def _keyed_table(
    source: Any, by: str | int, read_options: Mapping[str, Any] | None, resources: Resources
) -> Collection:
    options = checked_read_options(read_options)
    if isinstance(by, bool) or not isinstance(by, str | int):
        raise InputError(f"by must be the name of one column, or its position from 1, not {by!r}")
    if isinstance(source, str | os.PathLike):
        with reading(path := Path(source)):
            found = identify(path, options, is_table=True)
            if not found.format.open_table or path.is_dir():
                what = "a folder" if path.is_dir() else f"in the format {found.format.name}"
                raise InputError(f"by needs one table of edges, in text or Parquet, and {path} is {what}")
            require_memory(memory_to_read(found), f"reading {path}", "split the table between its graphs")
            table = keyed_tables.table_in_file(found.sources[0], found.format.name, by)
    elif (frame := as_table(source)) is not None:
        table = keyed_tables.table_in_frame(frame, by, options)
    else:
        raise InputError(f"by needs a table of edges or its path, not a {type(source).__name__}")
    keys, read = keyed_tables.graphs_in(table, options)
    facts = {"by": table.header[0], "columns": table.header[1:], "graphs": len(keys)}
    return Collection(keys, read, reading=facts, resources=resources)
