import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import gpusparse as gs
from gpusparse.cli.jobs import expansion
from gpusparse.cli.jobs.schema import job_schema

CONFIGS = Path(__file__).parents[3] / "configs"
JOBS = """\
output_dir: out
defaults: {epsilon: 0.4, seed: 7, method: strength, failure_probability: 1e-9}
jobs:
  - &first
    name: no
    input: data/a.txt
    output: small/é.csv
  - name: sweep
    input: data/*.txt
    epsilon: [0.2, 5e-1]
  - {name: 007, task: mincut, input: {generate: planted, vertices: 50, blocks: 2}}
  - {<<: *first, name: budget, method: auto, max_edges: 1e3, output: "{name}-{seed}.mtx"}
"""


@pytest.mark.parametrize(
    "save",
    [str, lambda text: text.encode("utf-16"), lambda text: text.replace("\n", "\r\n").encode("cp1252")],
)
def test_defaults_globs_sweeps_and_numbers(saved, tmp_path, save):
    saved("1 2\n", "data/a.txt"), saved("1 2\n", "data/b.txt")
    runs = {run.name: run.settings for run in expansion.load(saved(save(JOBS), "jobs.yaml")).runs}
    sweep = [f"sweep-{stem}-epsilon{epsilon}" for stem in "ab" for epsilon in (0.2, 0.5)]
    assert list(runs) == ["no", *sweep, "007", "budget"]
    assert (runs["no"]["failure_probability"], runs["no"]["output"]) == (1e-9, tmp_path / "small" / "é.csv")
    assert runs[sweep[3]]["output"] == tmp_path / "out" / "sweep-b-epsilon0.5.parquet"
    assert (runs["007"]["method"], runs["007"]["seed"], runs["007"]["input"]["blocks"]) == ("auto", 7, 2)
    assert [runs["budget"][key] for key in ("epsilon", "max_edges", "output")] == [
        None,
        1000,
        tmp_path / "budget-7.mtx",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("jobs:\n- input: a.txt\n  epsilom: 0.3", "line 3: unknown key 'epsilom'.*'epsilon'"),
        ("jobs:\n- Input: a.txt", "line 2: unknown key 'Input'.*'input'"),
        ("jobs:\n- input: a.txt\n  seed: 1\n  seed: 2", "line 4: the key 'seed' is repeated.*line 3"),
        ("default: {}\njobs:\n- input: a.txt", "line 1: .*'defaults'"),
        ("defaults: {method: best}\njobs:\n- input: a.txt", "line 1: method must be one of"),
        (
            "jobs:\n- input: a.txt\n  epsilon: 0,3\n- input: b.txt\n  seed: -1",
            "(?s)line 3: epsilon must.*line 5: seed must",
        ),
        ("jobs:\n- input: a.txt\n  epsilon: 0.3\n  max_edges: 9", "not both"),
        ("jobs:\n- {task: verify, input: a.txt}", "needs the key 'sparse'"),
        ("jobs:\n- input: {generate: planted, vertices: 9, block: 2}", "'blocks'"),
        ("jobs:\n- input: {generate: planted}", "needs the key 'vertices'"),
        ("jobs:\n- input: !!python/object/apply:os.getcwd []", "must be a value"),
        ("jobs:\n- input: *.mtx", "line 2: .*quote"),
        ("jobs:\n\t- input: a.txt", "line 2: this is not valid YAML"),
        ("", "must be a mapping"),
        ("jobs: []", "at least one job"),
        ("jobs: [5]", "a job must be a mapping"),
        ("version: 2\njobs:\n- input: a.txt", "upgrade"),
        ("jobs:\n- {input: a.txt, output: ./a.txt}", "overwrite the input"),
        ("jobs:\n- {input: a.txt, output: link.txt}", "overwrite the input"),
        ("jobs:\n- {input: b.txt, output: a.txt}\n- {input: a.txt}", "line 2: .*would overwrite .*a.txt"),
        (
            "jobs:\n- {input: a.txt, output: o.csv}\n- {input: b.txt, output: O.csv}",
            "line 3: .*also that of 'a'",
        ),
        ("jobs:\n- {input: a.txt, output: o.csv, seed: [1, 2]}", r"put \{name\}"),
        ("jobs:\n- {input: a.txt, output: results/summary.csv}", "the report"),
        ("output_dir: .\njobs:\n- {input: summary.csv}", "over or into their input"),
        ("jobs:\n- {input: a.txt}\n- {input: a.txt, epsilon: 0.2}", "the name 'a' is also"),
    ],
)
def test_faults_are_found_before_any_work(saved, tmp_path, text, cause):
    (tmp_path / "link.txt").symlink_to(saved("1 2\n", "a.txt"))
    with pytest.raises(gs.InputError, match=cause):
        expansion.load(saved(text, "jobs.yaml"))


def test_the_schema_is_current_and_agrees_with_the_loader():
    schema = json.loads((CONFIGS / "jobs.schema.json").read_text())
    assert schema == job_schema(), "run `gpusparse schema > configs/jobs.schema.json`"
    checker = jsonschema.validators.validator_for(schema)
    checker.check_schema(schema)
    for path in CONFIGS.glob("*.yaml"):
        checker(schema).validate(yaml.safe_load(path.read_text()))
    for wrong in ({"epsilom": 0.3}, {"epsilon": 2}, {"task": "mincut", "max_edges": 5}):
        with pytest.raises(jsonschema.ValidationError):
            checker(schema).validate({"jobs": [{"input": "a.txt"} | wrong]})
