"""A task's settings: checking them, and opening the input that they name."""

import inspect
import itertools
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import api
from ..api.collection import Collection, collection_of, open_collection
from ..api.opening import open_input
from ..backend import choose_backend
from ..errors import InputError
from ..generate import generate
from ..io import writing
from ..io.atomic import require_writable
from ..io.batches.batch import SeveralGraphs
from ..io.options import ReadOptions
from ..io.scans import label_images
from ..io.scans.images import Scan
from ..io.scans.label_names import label_suffix
from ..io.sidecar import sidecar_of
from ..io.tables.compression import suffix_of
from ..reporting import sentences
from ..reporting.progress import logged_only, note, stage
from ..similarities import Similarity
from ..storage.cluster import connect
from ..storage.inputs import Input, Resources
from ..vocabulary import check_similarity
from .options import READING, SIMILARITY, Task

Settings = Mapping[str, Any]
"""Each option of a task by name, with its inputs and `output`. Paths are Path objects."""
Result = dict[str, Any]
"""What a task found, as plain data for JSON."""


def arguments(function: Callable[..., Any], settings: Settings) -> dict[str, Any]:
    """The settings that a public function takes, as keyword arguments. The input holds the resources."""
    named = {"rng" if name == "seed" else name: value for name, value in settings.items()}
    return {
        name: named[name]
        for name in list(inspect.signature(function).parameters)[1:]
        if named.get(name) is not None and name not in ("memory_limit", "scratch")
    }


def _reading(settings: Settings) -> dict[str, Any]:
    """A similarity takes `negative` for itself."""
    names = (option.name for option in READING)
    return {name: settings[name] for name in names if not (name == "negative" and settings["similarity"])}


def read_options(settings: Settings) -> ReadOptions:
    return ReadOptions(**_reading(settings), for_rows=bool(settings["similarity"]))


def input_paths(task: Task, settings: Settings) -> list[Path]:
    names = *task.inputs, *task.names_with_role("input")
    return [settings[name] for name in names if isinstance(settings.get(name), Path)]


def with_sidecar(path: Path) -> list[str]:
    """The real paths of a file and of its sidecar."""
    real = os.path.realpath(path)
    return [real, os.path.realpath(sidecar_of(path))] if path.name else [real]


def _is_within(path: str, other: str) -> bool:
    """Whether one real path is the other, or lies in that folder. Path.is_relative_to is slower."""
    return os.path.join(path, "").startswith(os.path.join(other, ""))


def output_paths(task: Task, settings: Settings) -> list[Path]:
    return [settings[name] for name in ("output", *task.names_with_role("output")) if settings.get(name)]


def check_source(settings: Settings) -> None:
    """Refuse options for the input that contradict each other."""
    check_similarity(*(settings[key] for key in ("similarity", "bandwidth", "power", "negative")))
    for name in "transpose", "mask":
        if settings[name] and not settings["similarity"]:
            raise InputError(f"{name} applies only with a similarity")
    if isinstance(settings["input"], Mapping) and (settings["input"]["generate"] == "points") != bool(
        settings["similarity"]
    ):
        raise InputError("generated points need a similarity, and the other generated inputs take none")
    read_options(settings)


def check_outputs(task: Task, settings: Settings) -> None:
    outputs = output_paths(task, settings)
    if len(outputs) > 1 and len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise InputError(
            f"the output and the {' and the '.join(task.names_with_role('output'))} need a file each"
        )
    for output in outputs:
        _check_output(task, settings, output)


def _check_output(task: Task, settings: Settings, output: Path) -> None:
    if task.output == "graph":
        writing.output_format(output, settings.get("output_format"))
    elif task.output == "groups" and output == settings["output"] and label_suffix(output):
        if settings["transpose"] or not label_suffix(Path(str(settings["input"]))):
            raise InputError(f"the label image {output} needs a scan as the input, with no transpose")
    elif not (task.output == "cuts" and suffix_of(output) == output.suffix.lower() == ".json"):
        writing.table_format(output)
    for path in input_paths(task, settings):
        if any(itertools.starmap(_is_within, itertools.product(with_sidecar(output), with_sidecar(path)))):
            raise InputError(f"the output {output} would overwrite the input {path}")


def require_writable_outputs(task: Task, settings: Settings) -> None:
    """The checks that depend on the files as they are when a run starts."""
    for output in output_paths(task, settings):
        require_writable(output)
        if label_suffix(output) and "output_format" not in settings:
            label_images.check_name(output, Scan.of(settings["input"]))


def source_key(task: Task, settings: Settings) -> str:
    """Runs with equal keys can share one opened input."""
    shared = "input", "device", "by", *(option.name for option in (*SIMILARITY, *READING))
    return repr({name: settings.get(name) for name in (*shared, *task.names_with_role("resource"))})


@contextmanager
def input_of(settings: Settings) -> Iterator[Input | Collection]:
    """Open the input that a task's settings name. For a task with the option `by`, it may be a batch."""
    device, given = settings.get("device", "cpu"), settings["input"]
    if device != "auto":
        choose_backend(device)  # a missing device is refused before a long read
    options = _reading(settings) if isinstance(given, Path) else None
    if not isinstance(given, Path):
        with stage("read"):
            given = generate(given["generate"], **{key: given[key] for key in given if key != "generate"})

    def as_rows(rows: Any) -> Similarity:
        kind, bandwidth, power = settings["similarity"], settings["bandwidth"], settings["power"] or 1
        graph = api.similarity(
            rows,
            kind,
            bandwidth,
            power,
            settings["negative"],
            transpose=settings["transpose"],
            mask=settings["mask"],
            device=device,
            read_options=options,
        )
        with logged_only():
            note(sentences.rows_in_words(graph.num_vertices, graph.reading), logging.INFO)
        return graph

    with ExitStack() as stack:
        resources = None
        if "memory_limit" in settings:  # the task needs only passes
            client = settings["cluster"] and stack.enter_context(connect(settings["cluster"], device))
            resources = Resources(device, settings["memory_limit"], settings["scratch"], client)
        if settings["similarity"]:
            yield stack.enter_context(open_input(given, None, resources, as_rows=as_rows, usage=None))
            return
        opened: Input | Collection
        if resources and settings.get("by") is not None:
            opened = open_collection(given, settings["by"], options, resources)
        else:
            try:
                opened = stack.enter_context(open_input(given, options, resources, usage=None))
            except SeveralGraphs as found:
                if "by" not in settings:
                    raise
                opened = collection_of(found.batch, given, options, resources)
        yield opened
