"""Opening the input of `sparsify_batch`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..backend import gpu_of
from ..backend.memory import limited_to, require_memory
from ..errors import InputError
from ..io import folders, sidecar
from ..io.batches import keyed_tables, tu_datasets
from ..io.batches.batch import Batch, SeveralGraphs
from ..io.batches.stacks import matrices_in
from ..io.objects.adapting import as_table, is_table
from ..io.objects.frames import keyed_frame
from ..io.objects.graphs import converter_for
from ..io.options import ReadOptions
from ..io.reading import identify, reading
from ..io.tables.compression import choose_part
from ..io.tables.layout import trying_stray_quotes
from ..reporting.progress import stage
from ..results import Sparsifier, key_of
from ..storage.inputs import Input, Resources, is_readable
from .opening import checked_read_options, memory_to_read, open_input

_USAGE = "sparsify_batch(…, read_options={{'{}': …}})"
_WEIGHT_OPTIONS = "duplicates", "negative", "missing"
_ONE_GRAPH = "sparsify takes one graph; for a table of several, set by to the column that tells them apart"


@dataclass(frozen=True, eq=False)
class Collection(Batch):
    """A batch, with what it takes to open its graphs."""

    read_options: Mapping[str, Any] | None = None
    resources: Resources | None = None
    is_single: bool = False
    """Whether it is the one opened input of `sparsify`, which has no key."""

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
    graphs: Any, by: Any, read_options: Mapping[str, Any] | None, resources: Resources
) -> Collection:
    if isinstance(graphs, Collection):
        return graphs
    options = checked_read_options(read_options)
    with stage("read"), limited_to(resources.limited_bytes):
        try:
            batch = (
                _batch_of(graphs, read_options, resources)
                if by is None
                else _keyed_table(graphs, by, options)
            )
        except SeveralGraphs as found:
            if by is not None:
                raise InputError(f"by needs one table of edges, and {found}") from None
            batch = found.batch
    return collection_of(batch, graphs, read_options, resources)


def collection_of(
    batch: Batch, source: Any, read_options: Mapping[str, Any] | None, resources: Resources | None
) -> Collection:
    """`source` is the path or the object that the batch came from."""
    if (
        batch.stack is not None
        and isinstance(source, str | os.PathLike)
        and (stored := sidecar.load(Path(source)).graphs)
    ):
        if [len(labels) for labels in stored.labels] != [batch.stack.shape[1]] * len(batch.keys):
            raise InputError(f"the sidecar of {source} does not list the graphs of this stack")
        keys = stored.keys.tolist()
        batch = replace(
            batch,
            keys=[key_of(key, stored.key_names) for key in keys] if stored.key_names else keys,
            labels=stored.labels,
        )
    if batch.reading:
        read_options = {
            name: value for name, value in (read_options or {}).items() if name in _WEIGHT_OPTIONS
        }
    return Collection(**vars(batch), read_options=read_options, resources=resources)


def _batch_of(graphs: Any, read_options: Mapping[str, Any] | None, resources: Resources) -> Batch:
    options = checked_read_options(read_options)
    is_path = isinstance(graphs, str | os.PathLike)
    if is_path:
        with reading(path := Path(graphs)):
            if arcs := tu_datasets.arcs_file(path):
                return tu_datasets.tu_batch(arcs, options)
            if path.is_dir() and not (path / "_SUCCESS").exists():  # which marks the parts of one table
                return folders.batch_of_files(path)
    if isinstance(graphs, Mapping) and "__header__" in graphs:
        graphs = _variable_of_loadmat(graphs, options.part)
        read_options = {**(read_options or {}), "part": None}
    if _is_column_of_objects(graphs):
        graphs = _by_index(graphs) if hasattr(graphs, "items") else graphs.tolist()
    if isinstance(graphs, Mapping):
        return Batch.of(graphs)
    is_array = hasattr(graphs, "__array__") or gpu_of(graphs) is not None
    if is_path or (is_array and not is_table(graphs)) or converter_for(graphs):
        with open_input(graphs, read_options, Resources(resources.device, resources.memory_limit)):
            name = (
                os.fspath(graphs) if is_path else "the array" if is_array else f"the {type(graphs).__name__}"
            )
            raise InputError(f"{name} holds one graph, and no stack of them; {_ONE_GRAPH}")
    is_one = (
        is_readable(graphs) or isinstance(graphs, Sparsifier) or is_table(graphs) or hasattr(graphs, "edges")
    )
    # A set has no order, so its positions would be no keys. A pandas groupby is a table that needs `by`.
    is_sequence = isinstance(graphs, Iterable) or hasattr(graphs, "__getitem__")
    if is_one or not is_sequence or isinstance(graphs, set | frozenset) or hasattr(graphs, "ngroups"):
        raise InputError(
            f"expected a stack, or a sequence or mapping of graphs, not a {type(graphs).__name__}; "
            f"{_ONE_GRAPH}"
        )
    return Batch.of(dict(enumerate(graphs)))


def _variable_of_loadmat(variables: Mapping[str, Any], part: str | None) -> Any:
    batches = [
        name for name, value in variables.items() if getattr(value, "ndim", 0) == 3 or matrices_in(value)
    ]
    return variables[choose_part("the result of loadmat", batches, part, "variable")]


def _is_column_of_objects(given: Any) -> bool:
    """Whether this is a NumPy vector or a pandas Series of graphs or of paths."""
    return getattr(given, "ndim", None) == 1 and getattr(given.dtype, "kind", None) in ("O", "U", "T")


def _by_index(series: Any) -> dict[Any, Any]:
    if len(repeated := series.index[series.index.duplicated()]):
        raise InputError(f"the Series' index gives the graphs' keys, and it repeats {repeated.tolist()[0]!r}")
    return dict(series.items())


def _keyed_table(source: Any, by: Any, options: ReadOptions) -> Batch:
    is_list = isinstance(by, Sequence) and not isinstance(by, str)
    columns = list(by) if is_list else [by]
    if not columns or not all(isinstance(each, str | int) and not isinstance(each, bool) for each in columns):
        raise InputError(
            f"by must name a column or a list of columns, or give their positions from 1, not {by!r}"
        )
    if not isinstance(source, str | os.PathLike):
        if (frame := as_table(source)) is None:
            raise InputError(f"by needs a table of edges or its path, not a {type(source).__name__}")
        return keyed_tables.batch_in(keyed_frame(frame, columns, options), options, is_list)

    def read(tried: ReadOptions) -> Batch:
        found = identify(path, tried, is_table=True)
        if not found.format.open_keyed or path.is_dir():
            what = "a folder" if path.is_dir() else f"in the format {found.format.name}"
            raise InputError(f"by needs one table of edges, in text or Parquet, and {path} is {what}")
        require_memory(memory_to_read(found), f"reading {path}", "split the table between its graphs")
        file = found.sources[0]
        return keyed_tables.batch_in(found.format.open_keyed(file, columns), file.options, is_list)

    with reading(path := Path(source)):
        return trying_stray_quotes(read, options)
