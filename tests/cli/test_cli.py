import csv
import json

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli import doctor, main, self_test, timings
from tests import families, oracles
from tests.standin import cuda as standin_cuda


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command with and without --json, in a folder with a dense graph and a hypergraph."""
    monkeypatch.chdir(tmp_path)
    gs.write(families.dumbbell(120), "g.csv")
    gs.write(families.all_subsets(10, (2, 4)), "h.json")

    def run(line, status=0):
        assert main(line.split()) == status
        words = capsys.readouterr()
        assert main([*line.split(), "--json"]) == status
        return json.loads(capsys.readouterr().out), words.out + words.err

    return run


def test_sparsify_then_verify(command, device):
    result, words = command(f"sparsify g.csv -o small.parquet --epsilon 0.5 --seed 3 --device {device}")
    assert result["guarantee"] == {"kind": "certified", "epsilon": 0.5, "failure_probability": 1e-6}
    assert (result["edges_in"], result["edges_out"]) == (3541, gs.read("small.parquet").num_edges)
    assert (
        "3,541 edges in" in words
        and "every cut is within ±50%" in words
        and f"s on {result['device']}" in words
    )
    assert command("verify g.csv small.parquet --epsilon 0.5")[0]["status"] == "certified"
    assert "Violated" in command("verify g.csv small.parquet --epsilon 0.05", status=1)[1]


def test_rounding_to_integers_counts_in_epsilon(command):
    epsilon = command("sparsify g.csv -o small.metis --epsilon 0.5")[0]["guarantee"]["epsilon"]
    assert (
        0.5 < epsilon < 0.501 and oracles.spectral_error(gs.read("g.csv"), gs.read("small.metis")) <= epsilon
    )


def test_the_cut_toolkit(command, saved):
    result, _ = command("mincut g.csv --method karger --runs 50 -o side.csv")
    assert result["value"] == 1 and len(result["side"]) == 60 and 0 < result["failure_probability"] < 1
    assert command("mincut g.csv --alpha 59 -o cuts.json")[0]["count"] == 1 + 118 + 2
    with open("cuts.json") as file:
        assert [cut["value"] for cut in json.load(file)["cuts"][:2]] == [1, 59]
    command("strengths g.csv -o k.csv --exact")
    with open("k.csv") as file:
        assert {row["strength"] for row in csv.DictReader(file)} == {"1", "59"}
    assert gs.read("k.csv") == gs.read("g.csv")
    assert command("strengths g.csv -o k.parquet --measure connectivity")[0]["greatest"] <= 59
    assert command("gomory-hu g.csv -o tree.txt")[0]["edges"] == gs.read("tree.txt").num_edges == 119
    saved("0\n0 1\n", "sides.txt")
    assert command("cut-values g.csv sides.txt")[0]["values"] == [59, 116]
    assert len(command("plan g.csv --epsilon 0.2,0.5")[0]["estimates"]) == 8
    assert {"vertices": 120, "edges": 3541, "total_weight": 3541}.items() <= command("info g.csv")[0].items()


def test_hypergraphs(command, saved):
    assert "searched, not proved" in command("sparsify h.json -o small.hgr --epsilon 0.5")[1]
    assert command("verify h.json small.hgr --epsilon 0.5")[0]["status"] == "certified"
    assert command("mincut h.json --all")[0]["count"] == 10
    assert command("strengths h.json -o s.csv --exact")[0]["greatest"] == pytest.approx(1 / 93)
    assert command("info h.json")[0]["rank"] == 4
    assert {row["method"] for row in command("plan h.json")[0]["estimates"]} == {
        "tested",
        "sensitivity",
        "draws",
    }
    saved("3\n", "sides.txt")
    assert command("cut-values h.json sides.txt")[0]["values"] == [93]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("info absent.txt", "No such file"),
        ("sparsify g.csv -o ./g.csv", "overwrite the input"),
        ("sparsify g.csv -o small.xyz", "which format"),
        ("sparsify h.json -o small.mtx", "hypergraph cannot"),
        ("sparsify g.csv -o small.csv --max-edges 5", "too small"),
        ("mincut g.csv --all --method karger", "randomised"),
    ],
)
def test_bad_input_ends_with_status_two(command, line, cause):
    result, words = command(line, status=2)
    assert cause in result["error"] and cause in words


def test_bad_usage_ends_with_status_two(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["sparsify", "g.csv", "-o", "o.csv", "--epsilon", "1.5"])
    assert "between 0 and 1" in capsys.readouterr().err


def test_labels_cannot_steer_the_terminal(command, saved):
    saved("\x1b[2J b 1\nb c 5\n", "odd.txt")
    assert "\\x1b[2J" in command("mincut odd.txt")[1]


def test_doctor_runs_every_kernel_on_each_backend(meter, monkeypatch, capsys):
    monkeypatch.setattr(standin_cuda.OFFERED["cuda"].runtime, "getDeviceCount", lambda: 1)
    assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    assert report.count("ok     every kernel ran") == 2 and "cuda:0: Stand-in" in report and "numpy" in report


def test_doctor_notices_a_gpu_that_computes_wrongly(meter, monkeypatch):
    monkeypatch.setattr(self_test, "_CHECKS", {"products": self_test._CHECKS["products"]})
    monkeypatch.setattr(standin_cuda, "unwrap", lambda value, real=standin_cuda.unwrap: _skewed(real(value)))
    report = doctor.examine()
    assert not report["ok"] and "Traceback" in report["devices"][1]["checks"][0]["fault"]
    assert report["devices"][0]["checks"][0]["fault"] is None


def _skewed(value):
    return (
        value * 1.001
        if isinstance(value, np.ndarray) and value.shape == (44850,) and value.dtype == float
        else value
    )


def test_a_cut_between_named_vertices(command, saved):
    saved('source,target,weight\n"Lee,Ann",b,5\nb,c,1\nc,d,4\n', "named.csv")
    result, words = command("mincut named.csv --source Lee,Ann --sink c,d")
    assert (result["value"], result["side"], result["sink"]) == (1, ["Lee,Ann", "b"], ["c", "d"])
    assert "between source and sink" in words
    assert command("mincut named.csv --source Lee,Ann --source c --sink d")[0]["value"] == 4
    assert "go together" in command("mincut named.csv --source b", status=2)[1]
    assert "one exact cut" in command("mincut named.csv --source b --sink c --all", status=2)[1]


def test_components_from_a_command_and_a_job(command, saved, tmp_path):
    result, words = command("components g.csv --k 2 -o parts.csv")
    assert (result["count"], result["alone"]) == (2, 0) and "60 vertices" in words
    rows = list(csv.DictReader((tmp_path / "parts.csv").read_text().splitlines()))
    assert [row["component"] for row in rows] == ["0"] * 60 + ["1"] * 60
    assert "needs k" in command("components g.csv", status=2)[1]
    jobs = (
        "jobs:\n- {task: components, input: g.csv, k: [1, 60]}\n- {task: mincut, input: g.csv, source: "
        "[0, 1], sink: 119}"
    )
    results = [run["result"] for run in command(f"run {saved(jobs, 'jobs.yaml')}")[0]["runs"]]
    assert (results[0]["count"], results[1]["alone"], results[2]["value"]) == (1, 120, 1)


def test_doctor_times_each_device(meter, monkeypatch, capsys):
    monkeypatch.setattr(timings, "VERTICES", 100)
    monkeypatch.setattr(doctor, "self_test", lambda *_: [])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    assert main(["doctor", "--bench"]) == 0
    lines = capsys.readouterr().out.splitlines()
    for work in ("sparsify", "verify", "strengths", "Karger", "rows", "launches"):
        assert all(
            any(work in line and f" {device} " in line for line in lines) for device in ("cpu", "cuda:0")
        )
