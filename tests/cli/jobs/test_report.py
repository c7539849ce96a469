"""The report, and what a batch says while it runs."""

import json
import re
from urllib.parse import unquote

import pytest

import gpusparse as gs
from gpusparse.backend import choose_backend
from gpusparse.cli import main
from tests import families, oracles

JOBS = """
jobs:
  - {name: sweep, input: "*.csv", epsilon: [0.4, 0.6]}
  - {name: "javascript:x #1", task: mincut, input: a.csv, output: "results/javascript:x #1.json"}
  - {name: lost, input: missing.txt}
"""


def test_a_job_file_from_its_progress_to_its_report(saved, tmp_path, capfd):
    graph = families.dumbbell(160)
    gs.write(graph, tmp_path / "a.csv"), gs.write(families.complete(100), tmp_path / "<b>.csv")
    path, results = saved(JOBS, "jobs.yaml"), tmp_path / "results"
    assert main(["run", str(path)]) == 1
    said = capfd.readouterr()
    endings = re.findall(r"^run (\d) of 6, .*: (done|failed.*?)( \(about .* left\))?$", said.err, re.M)
    assert [number for number, *_ in endings] == list("123456")
    assert "missing.txt" in endings[-1][1] and (said.out + said.err).count(choose_backend("auto").name) == 1

    page = (results / "report.html").read_text()
    parts = "What went wrong", "Edges kept against ε", "Outputs (5)", "<h2>sweep", "<h2>lost"
    assert sorted(parts, key=page.index) == list(parts) and "<b>" not in page
    assert page.count('<details class="run">') == 6 and page.count('alt="Eigenvalues') == 4
    links = [link for link in re.findall(r'href="([^"#]+)"', page) if link != "summary.csv"]
    assert len(links) == 10 and all(
        link[:2] == "./" and (results / unquote(link)).is_file() for link in links
    )

    record_path = results / "records" / "sweep-a-epsilon0.4.json"
    record = json.loads(record_path.read_text())
    result, small = record["result"], gs.read(results / "sweep-a-epsilon0.4.parquet")
    assert result["spectrum"][:4] == pytest.approx(oracles.leading_values(small, 4), abs=0.02)
    samples = [abs(after / before - 1) for before, after in zip(*result["cuts"].values(), strict=True)]
    assert max(samples) < result["worst_cut"]["error"] <= 0.4

    # The first release wrote none of these keys.
    for key in ("spectrum", "worst_cut", "visible_clusters", "signal_kept"):
        del result[key]
    record_path.write_text(json.dumps(record))
    assert main(["run", str(path)]) == 1
    page = (results / "report.html").read_text()
    assert "5 skipped" in page and (page.count('alt="Eigenvalues'), page.count('alt="Errors')) == (3, 4)
