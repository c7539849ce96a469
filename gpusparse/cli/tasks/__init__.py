"""One module for each task of options.TASKS, loaded by its name.

A module has these:

    FUNCTIONS               The public functions that take its options.
    run(source, settings)   Does the work on the opened input, writes the output, and returns plain data.
    describe(result)        That data as lines for people. The first can stand alone.

It may also have these:

    check(settings)         Refuses what can be refused before the input is read.
    figures(result)         Its plots in the report.
    table(result)           The rows of a table, header first, that the report shows in place of the lines.
    PREFORMATTED            Whether its lines are aligned in columns.
"""

import importlib
from types import ModuleType

from ...api.collection import Collection
from ...backend import choose_backend
from ...storage.inputs import Input
from ..inputs import Result, Settings, check_outputs, check_source
from ..options import Task
from ..plots import Figure


def module_of(task: str) -> ModuleType:
    return importlib.import_module(f".{task.replace('-', '_')}", __name__)


def check(task: Task, settings: Settings) -> None:
    """Everything that can be refused without reading the input."""
    if own_check := getattr(module_of(task.name), "check", None):
        own_check(settings)
    check_source(settings)
    check_outputs(task, settings)


def perform(task: str, source: Input | Collection, settings: Settings) -> Result:
    result = module_of(task).run(source, settings)
    if "device" in settings:
        result["device"] = choose_backend(settings["device"]).name
    if settings.get("seed") is not None:
        result["seed"] = settings["seed"]
    return result if task == "info" else result | {"reading": dict(source.reading)}


def describe(task: str, result: Result) -> list[str]:
    return module_of(task).describe(result)


def figures(task: str, result: Result) -> list[Figure]:
    own_figures = getattr(module_of(task), "figures", None)
    return list(own_figures(result)) if own_figures else []
