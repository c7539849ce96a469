"""The biweight midcorrelation, against its formula and against WGCNA."""

import shutil
import subprocess

import numpy as np
import pytest

import gpusparse as gs


def awkward_rows(columns):
    rows = np.random.default_rng(columns).standard_t(2, (30, columns))
    rows[:3, 2:] = 1.5  # whose median absolute deviation is 0
    return rows


def correlations(rows, **options):
    graph = gs.read(gs.similarity(rows, "bicor", negative="shift", **options))
    return 2 * graph.to_scipy().toarray()[np.triu_indices(len(rows), 1)] - 1


@pytest.mark.parametrize("columns", [9, 20])
def test_bicor_follows_its_formula_at_any_scale(columns, device):
    rows, weighted = awkward_rows(columns), []
    for row in rows:
        deviation = row - np.median(row)
        if (spread := np.median(abs(deviation))) == 0:
            weighted.append(row - row.mean())
        else:
            u = deviation / (9 * spread)
            weighted.append(deviation * (1 - u**2) ** 2 * (abs(u) < 1))
    unit = np.array(weighted) / np.linalg.norm(weighted, axis=1, keepdims=True)
    for scale in 1, 1e-290, 1e305:
        found = correlations(rows * scale, device=device)
        assert found == pytest.approx((unit @ unit.T)[np.triu_indices(30, 1)], abs=1e-9)


def test_bicor_agrees_with_wgcna(tmp_path):
    np.savetxt(tmp_path / "rows", rows := awkward_rows(20))
    script = 'write.table(WGCNA::bicor(t(read.table("rows"))), "found", row.names=FALSE, col.names=FALSE)'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", script], cwd=tmp_path).returncode:
        pytest.skip("needs R with WGCNA")
    assert correlations(rows) == pytest.approx(
        np.loadtxt(tmp_path / "found")[np.triu_indices(30, 1)], abs=1e-9
    )


def test_constant_and_dropped_rows_have_no_edge():
    rows = awkward_rows(9)
    rows[4], rows[5, 0] = 0.1, np.nan
    graph = gs.read(gs.similarity(rows, "bicor", negative="abs", missing="drop"))
    assert set(range(30)) - {*graph.src, *graph.dst} == {4, 5}
