"""Jobs over many inputs: chained globs, shared warnings, the chart of a sweep, and the forecast."""

import re

import pandas
import pytest

import gpusparse as gs
from gpusparse.cli import main
from gpusparse.cli.jobs import progress
from gpusparse.cli.jobs.runs import Job, Run
from tests import families


@pytest.mark.parametrize("pattern", ["small/*.csv", "sm*/**/?.csv"])
def test_a_glob_sees_what_earlier_jobs_are_to_write(saved, tmp_path, pattern):
    first = "{name: first, input: 'data/*.csv', keep: 1, output: 'small/{stem}.csv'}"
    jobs = saved(f"jobs: [{first}, {{name: second, task: info, input: '{pattern}'}}]", "jobs.yaml")
    for count, stem in enumerate("ab", 1):
        saved("source,target\nx,y\ny,z", f"data/{stem}.csv")
        assert main(["run", str(jobs)]) == 0
        summary = pandas.read_csv(tmp_path / "results" / "summary.csv")
        assert summary.query("task == 'info'").status.tolist() == ["done"] * count


@pytest.mark.parametrize("inputs", [3, 20, 140])
def test_a_shared_warning_is_printed_once_and_a_wide_sweep_is_a_band(saved, tmp_path, capfd, inputs):
    for number in range(inputs):
        gs.write(families.cycle(5 + number % 9), tmp_path / f"g{number}.csv")
    assert (
        main(["run", str(saved("jobs: [{input: 'g*.csv', epsilon: [0.3, 0.5], device: cpu}]", "jobs.yaml"))])
        == 0
    )
    said = capfd.readouterr().err
    assert said.count("already sparse") == 1 and f"{2 * inputs - 1} more warnings like those" in said
    assert (f"The median of {inputs} inputs" in (tmp_path / "results" / "report.html").read_text()) == (
        inputs > 3
    )


@pytest.mark.parametrize(("group", "processes"), [(1, 1), (256, 1), (256, 4)])
def test_the_first_forecast_is_within_a_factor_of_three(monkeypatch, tmp_path, group, processes):
    """On a clock of its own: the start takes 3 s, a run 10 ms, and the runs of a group end together."""
    now = [0.0]
    monkeypatch.setattr(progress.time, "time", lambda: now[0])
    runs = [
        Run(str(number), "info", {"input": tmp_path / "g"}, 1, Job(1, "", 5120), "") for number in range(5120)
    ]
    counter, end = progress.RunCounter(runs, processes), 3 + 51.2 / processes
    for first in range(0, len(runs), group):
        now[0] = 3 + 0.01 * group * (first // group // processes + 1)
        counter.forecast_after(runs[first : first + group])
        if told := re.search(r"about (\d+) (s|min)", counter.time_left()):
            seconds = int(told[1]) * (60 if "min" in told[0] else 1)
            break
    assert 1 / 3 < seconds / (end - now[0]) < 3 and now[0] < end / 2
