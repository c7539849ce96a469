"""A batch of many small files on several child processes."""

import itertools

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli import main
from gpusparse.cli.jobs import children, expansion, runner, together

STACK = np.triu(np.random.default_rng(0).random((20, 30, 30)), 1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(together, "_MOST_RUNS", 5)
    monkeypatch.setenv("GPUSPARSE_THREADS", "2")
    for number, matrix in enumerate(STACK):
        np.save(f"s{number:02}.npy", matrix + matrix.T)
    (tmp_path / "jobs.yaml").write_text("jobs: [{input: s*.npy, epsilon: 0.7, device: cpu}]")
    return tmp_path


def on_each_start(monkeypatch, act):
    started = children.Child._started

    def spy(child):
        process, connection = started(child)
        act(process)
        return process, connection

    monkeypatch.setattr(children.Child, "_started", spy)


def test_two_processes_give_the_results_of_single_calls(folder, monkeypatch, capfd):
    processes = set()
    on_each_start(monkeypatch, processes.add)
    assert main(["run", "jobs.yaml"]) == 0
    assert len(processes) == 2 and not any(process.is_alive() for process in processes)
    assert capfd.readouterr().err.count(": done") == 20
    for number, matrix in enumerate(STACK):
        wanted = gs.sparsify(matrix + matrix.T, epsilon=0.7, rng=0, device="cpu")
        assert gs.read(f"results/s{number:02}.parquet") == wanted.graph


def test_a_child_that_dies_fails_one_run(folder, monkeypatch):
    starts = itertools.count()
    on_each_start(monkeypatch, lambda process: next(starts) == 0 and process.kill())
    done = runner.run_file(folder / "jobs.yaml", False, False, None)[0]["runs"]
    (error,) = [record["error"] for record in done if record["status"] != "done"]
    assert "killed by SIGKILL" in error


def test_an_interrupt_leaves_no_child(folder, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    processes = set()
    on_each_start(monkeypatch, processes.add)
    monkeypatch.setattr(runner.RunCounter, "count", interrupt)
    assert main(["run", "jobs.yaml"]) == 130
    assert processes and not any(process.is_alive() for process in processes)


@pytest.mark.parametrize(
    "job", ["{input: s*.npy, device: cuda}", "{input: s*.npy, device: cpu, memory_limit: 1G}"]
)
def test_a_gpu_or_a_memory_limit_keeps_one_process(folder, job):
    (folder / "jobs.yaml").write_text(f"jobs: [{job}]")
    assert together.processes_for(expansion.load(folder / "jobs.yaml").runs) == 1
