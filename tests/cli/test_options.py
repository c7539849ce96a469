"""Each task's options and --help are held to the signatures of its functions."""

import inspect
import re

import pytest

import gpusparse as gs
from gpusparse.cli import inputs, main, tasks
from gpusparse.cli.options import READING, SIMILARITY, TASKS

# What the command line gives a function in another way than by an option of that name.
GIVEN_OTHERWISE = {"progress", "client", "read_options", "epsilons", "labels"}


def parameters(*functions):
    found = {}
    for function in functions:
        for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
            default = None if parameter.default is parameter.empty else parameter.default
            found.setdefault("seed" if name == "rng" else name, set()).add(default)
    return found


def mismatches(task, functions):
    taken = parameters(*functions)
    for name in taken.keys() - task.options.keys() - GIVEN_OTHERWISE - set(task.inputs):
        yield f"{name} is no option"
    for option in task.own_options:
        if option.role != "argument":
            continue
        if option.name not in taken:
            yield f"{option.name} reaches no function"
        # Commands have the seed 0, and functions a fresh one.
        elif option.name != "seed" and not taken[option.name] <= {option.default, option.implied}:
            yield f"{option.name} has another default"


@pytest.mark.parametrize("name", TASKS)
def test_options_are_the_parameters_of_the_functions(name):
    assert not list(mismatches(TASKS[name], tasks.module_of(name).FUNCTIONS))


def test_a_drifted_option_is_noticed():
    def drifted(rows, min_size=20, merge=0.75, depth=2, *, rng=None, device="auto"): ...

    assert sorted(mismatches(TASKS["modules"], [drifted])) == [
        "depth is no option",
        "min_size has another default",
        "p_value reaches no function",
    ]


def test_the_shared_options_are_those_of_read_and_similarity():
    assert parameters(gs.read) == {option.name: {option.default} for option in READING}
    taken = parameters(gs.similarity)
    for option in SIMILARITY[1:]:
        assert taken[option.name] <= {option.default, option.implied}


@pytest.mark.parametrize("name", TASKS)
def test_help_shows_each_option_with_the_default_that_applies(name, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        main([name, "--help"])
    entries = dict(re.findall(r"^  --([\w-]+)(.*(?:\n {8,}.*)?)", capsys.readouterr().out, re.M))
    defaults = parameters(*tasks.module_of(name).FUNCTIONS) | {"seed": {0}, "power": {1}}
    if name == "modules":
        defaults |= {"power": {6.0}, "similarity": {"correlation"}, "negative": {"abs"}}
    for option in TASKS[name].options:
        entry = entries[option.replace("_", "-")]
        for default in defaults.get(option, set()) - {None, ()}:
            assert isinstance(default, bool) or f"(default: {default})" in entry


def test_settings_reach_a_function_by_its_signature():
    settings = {"min_size": 5, "seed": 3, "memory_limit": 10, "merge": None, "format": "csv", "rows": 1}
    assert inputs.arguments(gs.modules, settings) == {"min_size": 5, "rng": 3}
