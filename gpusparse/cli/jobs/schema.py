"""The keys of a job file, and their JSON Schema."""

from typing import Any

from ...generate import FAMILIES, parameters
from ..options import JOBS_CLUSTER, PATH, PROBABILITY, TASKS, TEXT, Option, Task, choice, whole

VERSION = 1
TOP = {
    option.name: option
    for option in (
        Option("version", whole(1), "of the job file's format", VERSION),
        Option("output_dir", PATH, "for outputs, records and the report", "results"),
        JOBS_CLUSTER,
    )
}
NAME = Option("name", TEXT, "names the job's runs and files")
TASK = Option("task", choice(*TASKS), "what to do", "sparsify")
OUTPUT = Option("output", PATH, "may hold {name}, {stem} and {OPTION}; by default under output_dir")
FAMILY = Option("generate", choice(*FAMILIES), "the family of a generated input")


def job_keys(task: Task) -> list[str]:
    output = [OUTPUT.name] if task.output else []
    return [NAME.name, TASK.name, *task.inputs, *output, *task.options]


def generator_options(family: str) -> dict[str, Option]:
    options = {"seed": Option("seed", whole(0), "of the generator", 0)}
    for name, parameter in parameters(family).items():
        kind = whole(2 if name == "vertices" else 1) if parameter.annotation is int else PROBABILITY
        options[name] = Option(
            name, kind, name, None if parameter.default is parameter.empty else parameter.default
        )
    return options


def _described(option: Option, sweep: bool = False) -> dict[str, Any]:
    forms = [option.kind.schema, {"type": "null"}]
    if sweep and not option.kind.many:
        forms.append({"type": "array", "items": option.kind.schema, "minItems": 1})
    return {"description": option.help, "anyOf": forms}


def _closed(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def job_schema() -> dict[str, Any]:
    generated = [
        _closed(
            {"generate": {"const": family}}
            | {n: _described(o) for n, o in generator_options(family).items()},
            "generate",
            "vertices",
        )
        for family in FAMILIES
    ]
    definitions = {}
    defaults = dict[str, Any]()
    for task in TASKS.values():
        options = {name: _described(option, sweep=True) for name, option in task.options.items()}
        for name, described in options.items():
            forms = defaults.setdefault(name, described | {"anyOf": []})["anyOf"]
            forms += [form for form in described["anyOf"] if form not in forms]
        own = {"name": _described(NAME), "task": {"const": task.name}} | dict.fromkeys(
            task.inputs, PATH.schema
        )
        own |= {"input": {"$ref": "#/$defs/input"}} | ({"output": _described(OUTPUT)} if task.output else {})
        definitions[task.name] = _closed(own | options, *task.inputs)
    jobs = {name: {"$ref": f"#/$defs/{name}"} for name in TASKS}
    top = {name: _described(option) for name, option in TOP.items()}
    top["defaults"] = _closed({"task": _described(TASK)} | defaults)
    top["jobs"] = {"type": "array", "minItems": 1, "items": {"anyOf": list(jobs.values())}}
    paths = {
        "type": ["string", "array"],
        "items": PATH.schema,
        "description": "a path, a glob, or a list of them",
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "gpusparse job file",
        **_closed(top, "jobs"),
        # Unless the defaults name a task, a job that names none is a sparsify job.
        "if": {"required": ["defaults"], "properties": {"defaults": {"required": ["task"]}}},
        "else": {"properties": {"jobs": {"items": {"anyOf": [{"required": ["task"]}, jobs["sparsify"]]}}}},
        "$defs": {"input": {"anyOf": [paths, *generated]}, **definitions},
    }
