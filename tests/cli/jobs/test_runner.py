import csv
import hashlib
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import gpusparse as gs
from gpusparse.cli import inputs, main
from gpusparse.cli.jobs import expansion, worker
from tests import families

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture
def run(capsys):
    def call(path, *flags, status=0):
        assert main(["run", str(path), "--json", *flags]) == status
        runs = json.loads(capsys.readouterr().out)["runs"]
        return {r["name"]: r.get("action") or ("skipped" if r.get("skipped") else r["status"]) for r in runs}

    return call


@pytest.mark.parametrize("name", ["quickstart", "sweep", "cuts"])
def test_the_shipped_job_files_run(tmp_path, run, name):
    shutil.copytree(CONFIGS, tmp_path / "configs")
    assert set(run(tmp_path / "configs" / f"{name}.yaml").values()) == {"done"}


def test_a_second_run_redoes_only_what_changed(saved, tmp_path, run):
    for name in "abcd":
        saved("1 2\n2 3\n", f"{name}.txt")
    text = (
        "jobs:\n- input: '[abc].txt'\n- {input: d.txt, seed: 1}\n- "
        "{task: mincut, name: next, input: results/a.parquet}"
    )
    path = saved(text, "jobs.yaml")
    assert set(run(path, "--dry-run").values()) == {"run"} and not (tmp_path / "results").exists()
    assert set(run(path).values()) == {"done"}
    assert set(run(path).values()) == {"skipped"}
    (
        saved("1 2\n2 4\n", "a.txt"),
        saved("damaged", "results/b.parquet"),
        saved(text.replace("seed: 1", "seed: 2"), "jobs.yaml"),
    )
    assert run(path, "--dry-run") == {"a": "run", "b": "run", "c": "skip", "d": "run", "next": "run"}
    assert run(path) == {"a": "done", "b": "done", "c": "skipped", "d": "done", "next": "done"}
    assert set(run(path, "--force").values()) == {"done"}


def test_records_summary_and_report_with_a_failure_and_hostile_text(saved, tmp_path, run):
    graph = families.dumbbell(200)
    gs.write(
        gs.Graph.from_edges(graph.src, graph.dst, labels=[f"<b>=1+1 {v:03}" for v in range(200)]),
        tmp_path / "g.csv",
    )
    saved("1 2 1\n2 3 <i>\n", "bad.txt")
    listed = [
        {"name": "=1+1 <b>/../x", "input": "g.csv"},
        {"input": "bad.txt"},
        {"input": "none/*.mtx", "name": "none"},
    ]
    path = saved(json.dumps({"jobs": [*listed, {"task": "mincut", "input": "g.csv"}]}), "jobs.yaml")
    assert list(run(path, status=1).values()) == ["done", "failed", "failed", "done"]
    record = json.loads(next((tmp_path / "results" / "records").glob("*1+1*.json")).read_text())
    assert record["input_sha256"] == [hashlib.sha256((tmp_path / "g.csv").read_bytes()).hexdigest()]
    assert (record["version"], record["package_version"], record["seed"]) == (1, gs.__version__, 0)
    assert record["guarantee"]["kind"] == "certified" and record["timings"].keys() >= {
        "read",
        "check",
        "write",
    }
    cuts = record["result"]["cuts"]
    assert cuts["sparse"] == pytest.approx(cuts["original"], rel=0.3) and min(cuts["original"]) == 1
    with (tmp_path / "results" / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (
        rows[0]["name"] == "'=1+1 <b>/../x" and "line 2" in rows[1]["message"] and rows[3]["value"] == "1.0"
    )
    page = (tmp_path / "results" / "report.html").read_text()
    assert "&lt;b&gt;=1+1" in page and "data:image/svg+xml" in page
    assert not any(markup in page for markup in ("<b>", "<i>", "<script", 'src="http'))


def test_extreme_inputs_reach_the_report(saved, tmp_path, run):
    gs.write(families.two_scales(3, 30, [1e290, 1, 1e-300], 1e-305), tmp_path / "wild.parquet")
    saved("", "empty.txt"), saved("5\n", "one.txt")
    listed = [
        {"task": task, "input": ["wild.parquet", "*.txt"]}
        for task in ("sparsify", "plan", "info", "gomory-hu")
    ]
    assert set(run(saved(json.dumps({"jobs": listed}), "jobs.yaml")).values()) == {"done"}


def test_a_version_one_record_still_counts_as_finished(saved, run):
    saved("1 2\n", "a.txt")
    path = saved("jobs:\n- {task: info, name: a, input: a.txt}", "jobs.yaml")
    stored = json.loads((Path(__file__).parent / "record_v1.json").read_text())
    saved(json.dumps(stored), "results/records/a.json")
    assert run(path) == {"a": "skipped"}
    saved(json.dumps(stored | {"version": 2}), "results/records/a.json")
    assert main(["run", str(path)]) == 2


def test_a_sweep_reads_its_input_once(saved, monkeypatch):
    saved("1 2\n", "a.txt")
    opened, real = [], inputs.input_of
    monkeypatch.setattr(inputs, "input_of", lambda *given: opened.append(1) or real(*given))
    batch = expansion.load(saved("jobs:\n- {input: a.txt, epsilon: [0.2, 0.3], seed: [1, 2]}", "jobs.yaml"))
    assert [record["status"] for record in worker.execute(batch, None)] == ["done"] * 4 and opened == [1]


def start(path, **options):
    command = [sys.executable, "-m", "gpusparse", "run", path]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True, **options
    )


def wait_for(path):
    deadline = time.monotonic() + 120
    while not path.exists():
        assert time.monotonic() < deadline, f"{path} never appeared"
        time.sleep(0.005)


def test_a_job_whose_process_dies_stops_no_other(saved, tmp_path):
    saved("1 2\n2 3\n3 1\n", "a.txt")
    text = (
        "jobs:\n- {name: j, task: mincut, input: a.txt, method: karger, runs: [1, 1e12, 2]}\n- {input: a.txt}"
    )
    with start(saved(text, "jobs.yaml")) as process:
        wait_for(tmp_path / "results" / "records" / f"j-runs{10**12}.json")
        assert main(["run", str(tmp_path / "jobs.yaml")]) == 1  # the folder is taken
        next(c for c in psutil.Process(process.pid).children() if "spawn_main" in str(c.cmdline())).kill()
        assert process.wait(120) == 1
    with (tmp_path / "results" / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == ["done", "failed", "done", "done"] and "SIGKILL" in rows[1][
        "message"
    ]


def test_a_rerun_after_kills_and_a_failed_write_ends_with_the_same_outputs(saved, tmp_path, run):
    job = {"name": "j", "input": {"generate": "kernel", "vertices": 250}, "seed": [0, 1, 2], "epsilon": 0.2}
    text = json.dumps(
        {"jobs": [job | {"name": kind, "output": f"out/{{name}}.{kind}"} for kind in ("csv.bz2", "mtx")]}
    )

    def outputs(folder):
        return {path.name: path.read_bytes() for path in (tmp_path / folder / "out").glob("[!.]*")}

    run(saved(text, "calm/jobs.yaml"))
    expected, path, rng = outputs("calm"), saved(text, "rough/jobs.yaml"), random.Random(0)
    small_disk = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))}
    assert start(path, **small_disk).wait(120) == 1 and not outputs("rough")
    for stop, whole_group in [
        (signal.SIGKILL, True),
        (signal.SIGTERM, False),
        (signal.SIGKILL, False),
        (signal.SIGINT, True),
    ] * 2:
        shutil.rmtree(path.parent / "results")
        with start(path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            wait_for(path.parent / "results" / "records")
            time.sleep(rng.uniform(0, 1.2))
            (os.killpg if whole_group else os.kill)(process.pid, stop)
            process.wait(60)
        time.sleep(0.1)
        assert outputs("rough").items() <= expected.items()
    run(path)
    assert outputs("rough") == expected and not list(path.parent.glob("out/.*"))


def test_a_job_fails_if_the_one_that_writes_its_input_has_failed(saved, capsys):
    edges = saved("a b 1\nb c 2\n", "edges.txt")
    chain = [
        {"name": "first", "input": "edges.txt", "output": "out/a.csv"},
        {"name": "second", "input": "out/a.csv", "output": "out/b.csv"},
        {"name": "third", "task": "mincut", "input": "out/b.csv"},
        {"name": "apart", "task": "info", "input": {"generate": "random", "vertices": 9}},
    ]
    path = str(saved(json.dumps({"jobs": chain}), "chain.yaml"))

    def run(*flags):
        main(["run", path, "--json", *flags])
        return json.loads(capsys.readouterr().out)["runs"]

    assert [record["status"] for record in run()] == ["done"] * 4
    edges.write_text("a b -1\n")
    records = run()
    assert [record["status"] for record in records] == ["failed"] * 3 + ["done"]
    assert "the job 'first'" in records[1]["error"] and "the job 'second'" in records[2]["error"]
    edges.unlink()
    assert [record["action"] for record in run("--dry-run")] == ["fail"] * 3 + ["skip"]
    edges.write_text("a b 1\nb c 2\n")
    assert [record["status"] for record in run()] == ["done"] * 4


def test_an_old_inputs_record_is_not_taken_for_the_work_of_a_process_that_died(saved, tmp_path, monkeypatch):
    jobs = str(saved("jobs: [{name: m, task: mincut, input: g.txt, seed: [1, 2]}]", "jobs.yaml"))
    saved("a b 2\n", "g.txt")
    assert main(["run", jobs]) == 0
    first, second = sorted((tmp_path / "results" / "records").glob("*.json"))
    second.write_text(json.dumps(json.loads(second.read_text()) | {"status": "running"}))
    saved("a b 5\n", "g.txt")

    def die(*_):
        raise gs.DeviceError("the job's process was killed")

    monkeypatch.setattr("gpusparse.cli.jobs.children.Child.execute", die)
    assert main(["run", jobs]) == 1 and json.loads(first.read_text())["status"] == "failed"
