"""From a job file to its runs: defaults, globs and sweeps. All of it is checked before any work."""

import fnmatch
import glob
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ...errors import InputError
from ...generate import FAMILIES
from ...io import sidecar
from ...io.atomic import check_spelling
from ...io.formats import format_named
from ...io.options import ReadOptions
from ...io.reading import holds_hypergraph
from ...io.scans.label_names import label_suffix
from ...io.tables.compression import WRITTEN_COMPRESSIONS
from ...io.writing import named_format
from .. import tasks
from ..options import PATH, TASKS, Option, Task
from . import schema
from .document import Document, is_null
from .path_conflicts import path_conflicts
from .runs import Job, JobFile, Run

_MOST_RUNS = 100_000


def load(path: Path) -> JobFile:
    document = Document(path)
    top = document.mapping(document.root, "the job file", [*schema.TOP, "defaults", "jobs"])
    version, output_dir, cluster = (
        document.value(top.get(name), option) for name, option in schema.TOP.items()
    )
    if version > schema.VERSION:
        raise InputError(
            f"{path} has version {version}, and this release reads up to {schema.VERSION}; upgrade"
        )
    folder = Path(os.path.abspath(path)).parent
    job_file = JobFile(folder / path.name, _resolved(folder, output_dir), cluster, [])
    defaults = _defaults(document, top.get("defaults"))
    jobs = top.get("jobs")
    if not isinstance(jobs, SequenceNode) or not jobs.value:
        document.fault(jobs or document.root, "jobs must be a list of at least one job")
    else:
        for number, job in enumerate(jobs.value, 1):
            job_file.runs.extend(_expand(document, job_file, job, number, defaults))
    if not document.faults:
        document.faults += path_conflicts(job_file)
    document.finish()
    return job_file


def _resolved(folder: Path, text: str) -> Path:
    check_spelling(text)
    return Path(os.path.normpath(folder / os.path.expanduser(text)))


def _accepts(option: Option, node: Node) -> bool:
    """Two tasks may give one key different words, as sparsify and mincut do `method`."""
    words = option.kind.schema.get("enum")
    items = node.value if isinstance(node, SequenceNode) else [node]
    return (
        not words
        or is_null(node)
        or all(isinstance(i, ScalarNode) and i.value.lower() in words for i in items)
    )


def _defaults(document: Document, node: Node | None) -> dict[str, Node]:
    if node is None or is_null(node):
        return {}
    meanings: dict[str, list[Option]] = {"task": [schema.TASK]}
    for task in TASKS.values():
        for name, option in task.options.items():
            meanings.setdefault(name, []).append(option)
    defaults = document.mapping(node, "defaults", meanings)
    for name, value in defaults.items():
        document.values(
            value, next((option for option in meanings[name] if _accepts(option, value)), meanings[name][0])
        )
    return defaults


def _expand(
    document: Document, job_file: JobFile, job: Node, number: int, defaults: dict[str, Node]
) -> Iterator[Run]:
    faults = len(document.faults)
    named = document.pairs(job, "a job").get("task")
    task = TASKS[document.value(named[1] if named else defaults.get("task"), schema.TASK)]
    own = document.mapping(job, f"a {task.name} job", schema.job_keys(task))
    sweeps = {}
    for name, option in task.options.items():
        inherited = name in defaults and _accepts(option, defaults[name]) and not own.keys() & option.excludes
        node = own.get(name, defaults[name] if inherited else None)
        sweeps[name] = [option.default] if node is None else document.values(node, option)
    for name in task.inputs:
        if isinstance(job, MappingNode) and (name not in own or is_null(own[name])):
            document.fault(job, f"a {task.name} job needs the key {name!r}")
    if len(document.faults) > faults:
        return
    given_name = document.value(own.get("name"), schema.NAME)
    templates = {
        name: document.value(own.get(name), schema.OUTPUT._replace(name=name))
        for name in (*task.inputs[1:], "output")
    }
    inputs, several = _inputs(document, job_file, own["input"])
    count = len(inputs) * math.prod(map(len, sweeps.values()))
    if len(job_file.runs) + count > _MOST_RUNS:
        document.fault(job, f"the file makes more than the limit of {_MOST_RUNS:,} runs")
        return
    entry = Job(number, given_name or f"Job {number}: {task.name}", count)
    for (source, stem), values in itertools.product(inputs, itertools.product(*sweeps.values())):
        settings: dict[str, Any] = dict(zip(sweeps, values, strict=True)) | {"input": source}
        parts = [given_name, stem] if given_name and several else [given_name or stem]
        parts += [task.name] if not given_name and task.name != "sparsify" else []
        swept = {key: f"{key}{settings[key]}" for key, choices in sweeps.items() if len(choices) > 1}
        series = "-".join([stem, *(text for key, text in swept.items() if not task.options[key].sets_size)])
        run = Run(
            "-".join([*parts, *swept.values()]), task.name, settings, job.start_mark.line + 1, entry, series
        )
        try:
            _place_files(job_file, run, task, templates, stem)
            tasks.check(task, settings)
        except InputError as error:
            document.fault(job, str(error))
        yield run


def _place_files(
    job_file: JobFile, run: Run, task: Task, templates: dict[str, str | None], stem: str
) -> None:
    settings = run.settings
    words = settings | {"name": run.slug, "stem": stem}
    words["label_suffix"] = label_suffix(Path(str(settings["input"]))) or ".csv"

    def fill(found: re.Match[str]) -> str:
        if found[1] not in words:
            raise InputError(
                f"{found[0]} in a path is not {{name}}, {{stem}}, {{label_suffix}} or an option of the job"
            )
        return str(words[found[1]])

    paths = {key: settings[key] for role in ("input", "output") for key in task.names_with_role(role)}
    for key, template in (templates | paths).items():
        settings[key] = template and _resolved(job_file.path.parent, re.sub(r"\{(\w+)\}", fill, template))
    if settings.get("scratch"):
        settings["scratch"] = _resolved(job_file.path.parent, settings["scratch"])
    if task.output and not settings["output"]:
        suffix = {"cuts": ".json", "table": ".csv", "groups": ".csv"}.get(task.output) or _graph_suffix(
            task, settings
        )
        settings["output"] = job_file.output_dir / f"{run.slug}{suffix}"


def _graph_suffix(task: Task, settings: dict[str, Any]) -> str:
    if wanted := settings.get("output_format"):
        return format_named(wanted).suffixes[0]
    source = settings["input"]
    hyper = (
        _holds_hypergraph(source, settings)
        if isinstance(source, Path)
        else source["generate"] == "hypergraph"
    )
    return ".json" if hyper and task.name == "sparsify" else ".parquet"


def _holds_hypergraph(path: Path, settings: dict[str, Any]) -> bool:
    """By the file's content; or by its name, if it is yet to be made or its run will fail."""
    if settings["similarity"]:
        return False
    found = holds_hypergraph(
        path, ReadOptions(**{key: settings[key] for key in ("format", "part", "encoding")})
    )
    named = named_format(path)
    return bool(named and format_named(named).hypergraph) if found is None else found


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """As `glob` would match a path that exists."""
    if not (parts and pattern):
        return not (parts or pattern)
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern if parts[1:] else ())
    return fnmatch.fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _inputs(document: Document, job_file: JobFile, node: Node) -> tuple[list[tuple[Any, str]], bool]:
    """Each input with a short name, and whether the key could stand for several."""
    if isinstance(node, MappingNode):
        named = document.pairs(node, "input").get("generate")
        if not named or not (family := document.value(named[1], schema.FAMILY)):
            document.fault(node, f"a generated input needs the key 'generate': {', '.join(FAMILIES)}")
            return [], False
        options = schema.generator_options(family)
        given = document.mapping(node, f"a {family} input", ["generate", *options])
        if "vertices" not in given or is_null(given["vertices"]):
            document.fault(node, "a generated input needs the key 'vertices'")
        return [
            (
                {"generate": family}
                | {name: document.value(given.get(name), o) for name, o in options.items()},
                family,
            )
        ], False
    paths = []
    several = isinstance(node, SequenceNode)
    folder = job_file.path.parent
    for text in filter(None, document.values(node, Option("input", PATH, ""))):
        literal = _resolved(folder, text)
        if os.path.exists(literal) or not re.search(r"[*?[]", text):
            paths.append(literal)
            continue
        found = [
            _resolved(folder, match)
            for match in sorted(glob.glob(os.path.expanduser(text), root_dir=folder, recursive=True))
        ]
        # What earlier jobs are yet to write counts as if it were there.
        pattern = (*(map(glob.escape, folder.parts) if literal.is_relative_to(folder) else ()),)
        pattern += literal.parts[len(pattern) :]
        found += [path for run in job_file.runs for path in run.outputs if _matches(path.parts, pattern)]
        # A second run must not take the first one's results for inputs, unless the pattern asks for them.
        own = not literal.is_relative_to(job_file.output_dir)
        found = [
            p
            for p in found
            if not p.name.endswith(sidecar.SUFFIX)
            and p != job_file.path
            and not (own and p.is_relative_to(job_file.output_dir))
        ]
        found = sorted({p for p in found if p.is_file() or named_format(p) or text.endswith("/")}, key=str)
        paths += found or [literal]
        several = True
    paths = list(dict.fromkeys(paths))
    stems = [
        (path.with_suffix("") if path.suffix.lower() in (*WRITTEN_COMPRESSIONS, ".zip") else path).stem
        for path in paths
    ]
    if len({stem.casefold() for stem in stems}) < len(stems):
        common = os.path.commonpath([path.parent for path in paths])
        stems = ["-".join(path.relative_to(common).parts) for path in paths]
    return list(zip(paths, stems, strict=True)), several
