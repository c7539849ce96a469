"""Published graphs with known answers. These skip where the data is absent."""

import csv
import functools
import json
import re

import pytest

import gpusparse as gs
from gpusparse.cli import main
from tests import oracles


def manifest(data):
    with (data / "MANIFEST.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


read_once = functools.cache(gs.read)


def load(data, row):
    format = "hyperedges" if row["format"] == "hyperlist" else None
    return read_once(
        data / row["file"], format=format, negative="abs" if "negative" in row["notes"] else None
    )


def test_every_file_reads_with_its_counts_or_is_refused(data):
    for row in manifest(data):
        if "non-compliant" in row["file"] or "negative" in row["notes"]:
            with pytest.raises(gs.InputError, match=r"not valid HIF|negative"):
                gs.read(data / row["file"])
        if "non-compliant" in row["file"]:
            continue
        graph = load(data, row)
        edges, facts = graph.num_edges, graph.reading
        if isinstance(graph, gs.Hypergraph):
            edges += facts["under_two_pins"] + facts["repeats"]
        assert (graph.num_vertices, edges) == (int(row["n"]), int(row["m"])), row["file"]
        for words, fact in (
            ("self-loops", "self_loops"),
            ("duplicate edges", "repeats"),
            ("singleton edges", "under_two_pins"),
        ):
            if count := re.search(rf"(\d+) {words}", row["notes"]):
                assert facts[fact] == int(count[1]), row["file"]


@pytest.mark.parametrize("method", ["auto", "karger", "karger-stein"])
def test_the_known_minimum_cuts(data, method):
    """Where a full count of runs is impractical, a few must do; these graphs are easy."""
    for row in manifest(data):
        known = re.match(r"min cut ([\d.]+)(?: \((\d+) components)?", row["computed"])
        if not known or (isinstance(graph := load(data, row), gs.Hypergraph) and method != "auto"):
            continue
        few = {"auto": None, "karger": 1500, "karger-stein": 1 if graph.num_vertices > 500 else 8}[method]
        cut = gs.min_cut(graph, method=method, runs=few if graph.num_vertices > 60 else None, rng=0)
        assert (cut.value, cut.components) == (pytest.approx(float(known[1])), int(known[2] or 1)), row[
            "file"
        ]
        assert isinstance(graph, gs.Hypergraph) or oracles.cut_weights(graph, cut.side)[0] == pytest.approx(
            cut.value
        )


def test_a_job_file_certifies_the_dense_graphs(data, saved, capsys):
    patterns = [str(data / "dense" / start) + "*" for start in ("func", "facebook", "socfb", "marvel")]
    jobs = saved(json.dumps({"jobs": [{"input": patterns}]}), "jobs.yaml")
    assert main(["run", str(jobs), "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert [run["guarantee"]["kind"] for run in runs] == ["certified"] * 4
    for run in runs:
        original, small = (gs.read(jobs.parent / run["settings"][key]) for key in ("input", "output"))
        assert (
            small.num_edges
            == run["result"]["edges_out"]
            <= min(3 * small.num_vertices / 0.09, original.num_edges)
        )
        assert small.num_vertices > 1000 or oracles.spectral_error(original, small) <= 0.3


def test_tags_math_shrinks_and_survives_a_separate_search(data):
    graph = gs.read(data / "hyper" / "tags-math-unique-hyperedges.txt", format="hyperedges")
    small = gs.sparsify(graph, epsilon=0.3, rng=0)
    assert small.guarantee.kind == "tested" and small.graph.num_edges <= 0.25 * graph.num_edges
    assert oracles.annealed_error(graph, small.graph, 1, starts=40, steps=100) <= 0.3
