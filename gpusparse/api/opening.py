"""The one gate for input. The Python API and the command line both open everything through `open_input`."""

import functools
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import validation
from ..backend import Backend, CpuBackend, choose_backend, device_name
from ..backend.memory import INTERPRETER_BYTES, has_memory_limit, limited_to, reading_budget
from ..errors import InputError, OutOfMemoryError
from ..io.batches.keyed_tables import warn_of_several_graphs
from ..io.external_sort import ingest, map_here
from ..io.folders import refuse_repeats
from ..io.formats.parquet import row_count
from ..io.objects.adapting import adapt
from ..io.options import OPTION_NAMES, ReadOptions
from ..io.reading import Identified, attributes_in, identify, open_edge_table, read_identified, reading
from ..io.tables.layout import trying_stray_quotes
from ..io.tables.text import BYTES_PER_TEXT_BYTE, TextFile
from ..reporting.progress import logged_only, note, stage
from ..reporting.sizes import format_bytes, parse_bytes
from ..results import Sparsifier
from ..similarities import Similarity
from ..storage.cluster import map_on
from ..storage.inputs import (
    HOST_BYTES_PER_EDGE,
    Input,
    Resources,
    ShardInput,
    as_input,
    is_readable,
)
from ..storage.scratch import scratch_folder
from ..storage.shards import shard_edges

IN_READ = "read(…, {}=…)"
IN_READ_OPTIONS = "sparsify(…, read_options={{'{}': …}}), and likewise for partition"
_LITTLE_MEMORY = 1 << 20  # asking the system for its free memory would take longer than the read
_COMPRESSION_RATIO = 5
_TEXT_BYTES_PER_SHARD_EDGE = 4


def resources_of(device: str, memory_limit: Any, scratch: Any, client: Any) -> Resources:
    """From the arguments of a public function."""
    if client is not None and not hasattr(client, "submit"):
        raise InputError(
            f"client must be a distributed.Client, not {client!r}; make one with Client(address)"
        )
    limit = None if memory_limit is None else parse_bytes(memory_limit)
    return Resources(device_name(device), limit, None if scratch is None else Path(scratch), client)


def checked_read_options(given: Mapping[str, Any] | None, for_rows: bool = False) -> ReadOptions:
    for name in given or {}:
        validation.one_of("a read option", name, OPTION_NAMES)
    return ReadOptions(**(given or {}), for_rows=for_rows)


@contextmanager
def open_input(
    source: Any,
    read_options: Mapping[str, Any] | None = None,
    resources: Resources | None = None,
    *,
    as_rows: Callable[[Any], Similarity] | None = None,
    usage: str | None = IN_READ,
) -> Iterator[Input]:
    """Open a path, one of our objects, or another library's. An open input passes through unchanged.

    Args:
        source: What the user gave.
        read_options: Those of `read`.
        resources: With these, an edge list that does not fit is sorted into shards. Else it is read whole.
        as_rows: Reads the source as rows of data, under the memory limit.
        usage: How the caller's users set a read option. It is added to an error that names one.
    """
    options = checked_read_options(read_options)
    source = source.graph if isinstance(source, Sparsifier) else source
    limit = resources and resources.memory_limit
    if limit and limit < 2 * INTERPRETER_BYTES:
        note(
            f"Python and its libraries take up to {format_bytes(INTERPRETER_BYTES)}, so the process "
            "may pass so low a limit"
        )
    is_path = isinstance(source, str | os.PathLike)
    if usage == IN_READ_OPTIONS and not is_path:
        usage = IN_READ
    with ExitStack() as stack:
        with (
            showing_usage(usage),
            out_of_memory_on(CpuBackend()),
            limited_to(resources.limited_bytes if resources else None),
        ):
            if as_rows:
                with stage("read"):
                    opened = as_input(as_rows(source))
            elif is_path:
                opened = trying_stray_quotes(
                    lambda tried: _open_path(Path(source), tried, resources, stack), options
                )
            elif not is_readable(source):
                with logged_only():
                    opened = as_input(adapt(source, options))
            elif unusable := options.beyond(()):
                what = f"a {type(source).__name__}, which is read already"
                raise InputError(f"the option {unusable} does not apply to {what}").about(unusable)
            else:
                opened = as_input(source)
        if resources and (limit or resources.client) and opened.resources is not resources:
            opened = opened.placed(resources, stack)
        yield opened


def _open_path(path: Path, options: ReadOptions, resources: Resources | None, stack: ExitStack) -> Input:
    # A device that is named but missing is refused before a long read.
    backend = choose_backend(resources.device) if resources else CpuBackend()
    with stage("read"), reading(path):
        found = identify(path, options)
        if resources is None:
            return read_identified(found)
        needed = memory_to_read(found)
        if needed < _LITTLE_MEMORY and not (resources.client or resources.memory_limit):
            return read_identified(found)
        budget = resources.budget()
        if found.format.open_table and (resources.client or needed > budget):
            folder = stack.enter_context(scratch_folder(resources.scratch))
            return _sorted_into_shards(found, folder, min(budget, backend.free_bytes()), resources)
        if needed > budget and resources.memory_limit is not None:
            raise OutOfMemoryError(
                f"reading {path} takes about {format_bytes(needed)}, more than the memory limit allows, "
                f"and only edge lists and Parquet can be streamed; this is {found.format.name}"
            )
        return read_identified(found)


def memory_to_read(found: Identified) -> int:
    files = [source.file for source in found.sources]
    if found.format.minds_memory:
        return 0
    if found.format.name == "parquet":
        return HOST_BYTES_PER_EDGE * sum(row_count(file.path) for file in files if not file.compression)
    return BYTES_PER_TEXT_BYTE * sum(map(_unpacked_bytes, files))


def _unpacked_bytes(file: TextFile) -> int:
    """An estimate. Under a memory limit it is a count, which stops once the file cannot fit."""
    if not (file.compression and has_memory_limit()):
        return file.path.stat().st_size * (_COMPRESSION_RATIO if file.compression else 1)
    size, most = 0, reading_budget() // BYTES_PER_TEXT_BYTE
    for chunk in file.chunks():
        if (size := size + len(chunk)) > most:
            break
    return size


def _sorted_into_shards(found: Identified, folder: Path, room: int, resources: Resources) -> ShardInput:
    table = open_edge_table(found, _TEXT_BYTES_PER_SHARD_EDGE * shard_edges(room), folder)
    mapper = functools.partial(map_on, resources.client) if resources.client else map_here
    labels, shards, facts = ingest(table, found.sources[0].options, folder, room, mapper)
    note(f"streaming {found.path} in {len(shards):,} shards", logging.INFO)
    if found.path.is_dir():
        refuse_repeats(found.path, table, facts, found.sources[0].options)
    warn_of_several_graphs(str(found.path), facts, None)
    return ShardInput(
        num_vertices=len(labels),
        num_edges=sum(shard.size for shard in shards),
        given_labels=labels,
        attributes=attributes_in(found, table) if table.further else None,
        reading={"format": found.format.name, "shards": len(shards), **facts},
        resources=resources,
        shards=shards,
    )


@contextmanager
def showing_usage(usage: str | None, own: Collection[str] = ()) -> Iterator[None]:
    """Where an error names a read option that the function does not take itself, say how to set it."""
    try:
        yield
    except InputError as error:
        if usage is None or error.option not in OPTION_NAMES or error.option in own:
            raise
        hint = f"in Python, that is gpusparse.{usage.format(error.option)}"
        raise InputError(f"{error}; {hint}").about(error.option) from None


@contextmanager
def out_of_memory_on(backend: Backend) -> Iterator[None]:
    """Turn the MemoryError of any library into ours."""
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError as error:
        free = format_bytes(backend.free_bytes())
        raise OutOfMemoryError(f"out of memory on {backend.name}, where {free} are free: {error}") from None
