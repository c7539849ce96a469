"""The runs of a job of many small files, which are sparsified together. Each gets the result of a single
call.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ...algorithms.sparsify.request import Request
from ...algorithms.sparsify.union_engine import takes
from ...api.collection import Collection
from ...api.many import sparsify_many
from ...backend import may_choose_gpu
from ...backend.library import thread_count
from ...errors import Error
from ...io.tables.compression import compression_of
from ...reporting.progress import held_back
from ...results import Sparsifier
from ...storage.inputs import Input
from .runs import Run

_MOST_FILE_BYTES = 8 << 20  # a matrix of 512 rows in text
_PACKING = 5
_MOST_RUNS, _MOST_BYTES = 256, 64 << 20  # whose inputs are open at once
_MOST_PROCESSES = 4  # each imports the package anew


def merged(groups: list[list[Run]]) -> Iterator[list[Run]]:
    """The groups of runs that share an input, with those on small files joined."""
    waiting, held = list[Run](), 0
    for runs in groups:
        if (size := _small_size(runs)) is None:
            yield runs
            continue
        waiting, held = waiting + runs, held + size
        if len(waiting) >= _MOST_RUNS or held >= _MOST_BYTES:
            yield waiting
            waiting, held = [], 0
    if waiting:
        yield waiting


def processes_for(runs: list[Run]) -> int:
    """How many processes should share a job file: several only for many small files on the CPU.

    Reading and storing those mostly holds the GIL. A GPU in exclusive-process mode admits only one process.
    """
    if len(runs) <= _MOST_RUNS or not all(run.is_one_of_many for run in runs):
        return 1
    devices = {run.settings["device"] for run in runs}
    if any(map(may_choose_gpu, devices)) or any(_small_size([run]) is None for run in runs):
        return 1
    return min(thread_count(), _MOST_PROCESSES)


def _small_size(runs: list[Run]) -> int | None:
    """The likely bytes of their input once it is unpacked, if they are few."""
    settings = runs[0].settings
    path = settings["input"]
    if not all(run.is_one_of_many for run in runs) or settings["memory_limit"] or settings["cluster"]:
        return None
    with suppress(OSError, Error):  # its run will say why
        if isinstance(path, Path) and path.is_file():
            size = path.stat().st_size * (_PACKING if compression_of(path) else 1)
            return size if size <= _MOST_FILE_BYTES else None
    return None


def prepared(runs: list[Run], source_of: Callable[[Run], Input | Collection]) -> dict[str, Sparsifier]:
    """By the name of the run. Any that is missing, as after an error, is then done by itself."""
    alike: dict[tuple[Request, str | None, str], dict[str, Input]] = {}
    seeds = {run.name: run.settings["seed"] for run in runs}
    for run in runs:
        with suppress(Error):
            source, request = source_of(run), Request.of(run.settings)
            if not (isinstance(source, Collection) or source.is_hypergraph) and takes(
                request, source.num_vertices
            ):
                alike.setdefault((request, run.settings["favor"], run.settings["device"]), {})[run.name] = (
                    source
                )
    results = dict[str, Sparsifier]()
    for (request, favor, device), sources in alike.items():
        with suppress(Error), held_back():
            graphs = Collection.of(sources)
            found, _ = sparsify_many(graphs, request, favor, device, [seeds[name] for name in sources])
            results.update(zip(sources, found, strict=True))
    return results
