"""Co-expression modules, against planted ones and a plain SVD."""

import itertools
import json
import pickle

import numpy as np
import pandas
import pytest
from scipy.stats import rankdata

import gpusparse as gs
from bench import modules as bench
from gpusparse.algorithms.modules import assignment
from gpusparse.algorithms.modules.eigengenes import Groups
from gpusparse.algorithms.modules.significance import best_fits
from gpusparse.cli import main


def planted(sizes=(120, 80, 50), noise=150, columns=60, seed=0, flipped=0.3):
    random = np.random.default_rng(seed)
    module = np.append(np.repeat(np.arange(len(sizes)), sizes), np.full(noise, -1))
    rows = random.normal(size=(len(module), columns))
    rows += 1.5 * (module >= 0)[:, None] * random.normal(size=(len(sizes), columns))[module]
    return rows * np.where(random.random((len(rows), 1)) < flipped, -1, 1), module


def assert_found(found, module):
    assert (found.group == module)[module >= 0].mean() > 0.98
    assert (found.group >= 0)[module < 0].mean() <= 0.04


def assert_agrees_with_svd(found, rows):
    scaled = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    assert np.isnan(found.membership[found.group < 0]).all() and len(found.eigengenes)
    for number, eigengene in enumerate(found.eigengenes):
        members = scaled[found.group == number]
        component = np.linalg.svd(members, full_matrices=False)[2][0]
        assert abs(component @ eigengene) == pytest.approx(1, abs=1e-9)
        correlations = np.corrcoef(eigengene, members)[0, 1:]
        assert found.membership[found.group == number] == pytest.approx(correlations, abs=1e-6)
        assert (correlations > 0).mean() >= 0.5


@pytest.mark.many_launches
@pytest.mark.parametrize("columns", [30, 200])
def test_planted_modules_are_found_and_noise_is_left_out(columns, device):
    rows, module = planted(columns=columns)
    found = gs.modules(rows, rng=0, device=device)
    assert_found(found, module)
    assert_agrees_with_svd(found, rows)


def test_spearman_works_on_ranks():
    rows, module = planted(flipped=0)
    found = gs.modules(gs.similarity(np.exp(3 * rows), "spearman", power=6, negative="abs"), rng=0)
    assert_found(found, module)
    assert_agrees_with_svd(found, rankdata(rows, axis=1))


@pytest.mark.parametrize(("negative", "power"), [("drop", 6), ("shift", 12)])
def test_a_signed_network_keeps_opposite_rows_apart(negative, power):
    rows, module = planted((150,), flipped=0)
    rows[90:150] *= -1
    assert_found(gs.modules(rows, rng=0), module)
    module[90:150] = 1
    found = gs.modules(gs.similarity(rows, "correlation", power=power, negative=negative), rng=0)
    assert_found(found, module)
    assert np.nanmin(found.membership) > 0


def test_missing_and_constant_rows_are_unassigned():
    rows, module = planted()
    rows[0], rows[1, 3], module[:2] = 7.0, np.nan, -1
    found = gs.modules(gs.similarity(rows, "correlation", power=6, negative="abs", missing="drop"), rng=0)
    assert_found(found, module)
    assert found.group[:2].tolist() == [-1, -1]


def test_merge_and_min_size_decide_the_count():
    random = np.random.default_rng(0)
    profiles = np.linalg.qr(random.normal(size=(100, 2)))[0].T * 10
    profiles[1] = 0.6 * profiles[0] + 0.8 * profiles[1]
    rows = 3 * profiles[np.repeat([0, 1], [70, 40])] + random.normal(size=(110, 100))
    counts = [
        len(gs.modules(rows, rng=0, **each).eigengenes) for each in ({}, {"merge": 0.5}, {"min_size": 200})
    ]
    assert counts == [2, 1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_no_two_eigengenes_correlate_above_merge(seed):
    """Rows between two tight cores draw their modules' eigengenes together."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(100, 2)))[0].T * 10
    angle = np.radians(np.repeat([0, 48, 17, 31], [60, 60, 110, 110]))
    noise = np.repeat([0.2, 1.0], [120, 220])[:, None] * rng.normal(size=(340, 100))
    found = gs.modules(np.column_stack((np.cos(angle), np.sin(angle))) @ axes + noise, rng=0)
    assert len(found.eigengenes) and abs(np.triu(found.eigengenes @ found.eigengenes.T, 1)).max() <= 0.75


@pytest.mark.parametrize("columns", [4, 15, 60, 300])
def test_pure_noise_has_no_module(columns):
    found = gs.modules(np.random.default_rng(columns).normal(size=(1500, columns)), rng=0)
    assert (found.group == -1).all() and found.eigengenes.shape == (0, columns)
    assert "chance" in found.notes[-1]


def test_many_small_modules_are_found_beside_large_ones():
    """Modularity alone would join the small ones."""
    rows, _, profiles = bench.planted(6000, 100, 25)
    assert bench.matched(profiles, gs.modules(rows, min_size=20, rng=0).eigengenes) == 25


@pytest.mark.parametrize("p_value", [0.01, 0.2])
@pytest.mark.parametrize(("columns", "is_skewed"), [(60, False), (600, False), (60, True)])
def test_p_value_is_the_share_of_noise_that_is_placed(p_value, columns, is_skewed):
    rng = np.random.default_rng(0)
    profiles, rows = rng.normal(size=(3, columns)), rng.normal(size=(3300, columns))
    rows[:300] = 0.4 * rows[:300] + profiles[np.arange(300) % 3]
    found = gs.modules(np.exp(1.2 * rows) if is_skewed else rows, p_value=p_value, rng=0)
    assert found.group.max() == 2
    assert (found.group[300:] >= 0).mean() == pytest.approx(p_value, rel=0.5)


def test_a_row_is_left_out_of_its_own_eigengene():
    rows = np.random.default_rng(0).normal(size=(6, 50))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    eigengene = np.linalg.svd(rows, full_matrices=False)[2][:1]
    terms = (rows @ eigengene.T) * rows
    others = terms.sum(axis=0) - terms
    expected = abs((rows * others).sum(axis=1)) / np.linalg.norm(others, axis=1)
    assert best_fits(rows, Groups(np.zeros(6, int), eigengene), signed=False)[1] == pytest.approx(expected)


def test_eigengenes_of_large_modules_agree_with_the_svd():
    rows, _ = planted((400, 300), noise=0, columns=1500)
    assert_agrees_with_svd(gs.modules(rows, rng=0), rows)


def test_eigengenes_come_with_their_samples_names():
    frame = pandas.DataFrame(planted()[0]).rename(columns="mouse {}".format)
    found = gs.modules(frame, rng=0)
    table = found.to_pandas(eigengenes=True)
    assert list(table) == list(frame) and np.array_equal(table, found.eigengenes)
    assert gs.modules(frame.to_numpy(), rng=0).to_pandas(eigengenes=True).shape == (3, 60)


def test_stability_tells_a_clear_module_from_the_patches_of_a_sphere(monkeypatch):
    """A search may cut a sphere anywhere. Its patches stay only if the columns count as independent."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(60, 60)))[0]
    rows = np.vstack((rng.normal(size=(2000, 6)) @ axes[:6], np.tile(2 * axes[6], (100, 1))))
    rows += 0.05 * rng.normal(size=rows.shape)
    assert len(gs.modules(rows, rng=0).eigengenes) == 1
    monkeypatch.setattr(assignment, "beyond_dependence", lambda rows, groups, _: (groups.sizes > 0, False))
    found = gs.modules(rows, rng=0)
    assert found.stability[clear := found.group[-1]] == 1 and clear >= 0
    assert np.delete(found.stability, clear).mean() < 0.75 and "another seed may not" in str(found)


def test_seeds_agree_on_a_real_table_and_on_its_tight_module(data):
    from sklearn.metrics import adjusted_rand_score

    found = [gs.modules(data / "rows" / "cemitool_expr0.csv.gz", rng=seed) for seed in range(6)]
    agreement = [adjusted_rand_score(a.group, b.group) for a, b in itertools.combinations(found, 2)]
    assert np.mean(agreement) > 0.62 and not any(each.notes for each in found)
    assert found[0].labels[0] == "XIST" and all(each.group[0] >= 0 for each in found)


def test_a_pickle_without_stability_still_opens():
    found = gs.modules(planted()[0], rng=0)
    del vars(found)["_stability"], vars(found)["_column_names"]
    old = pickle.loads(pickle.dumps(found))
    assert np.isnan(old.stability).all() and "3 modules" in str(old) and len(old.to_pandas(True)) == 3


@pytest.mark.parametrize(("name", "value"), [("min_size", 60), ("merge", 0.05), ("p_value", 0.5)])
def test_each_option_of_the_command_reaches_the_search(tmp_path, name, value):
    np.save(given := tmp_path / "rows.npy", rows := planted()[0])
    option = f"--{name.replace('_', '-')}={value}"
    assert main(["modules", str(given), option, "--seed=0", "-o", str(tmp_path / "found.csv")]) == 0
    group = pandas.read_csv(tmp_path / "found.csv").group
    assert np.array_equal(group, gs.modules(rows, rng=0, **{name: value}).group)
    assert not np.array_equal(group, gs.modules(rows, rng=0).group)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (lambda rows: rows[:, :3], {}, "at least 4 columns"),
        (gs.similarity, {}, "correlation"),
        (lambda rows: gs.read(np.ones((5, 5))), {}, "rows of data"),
        (lambda rows: rows, {"p_value": 2}, "p_value"),
        (lambda rows: rows, {"merge": 1.5}, "merge"),
        (lambda rows: rows, {"min_size": 1}, "min_size"),
    ],
)
def test_bad_input_is_named(given, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.modules(given(planted()[0]), **options)


def test_the_command_and_a_job_write_modules_and_eigengenes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows, module = planted()
    genes, mice = [f"<g{n}>" for n in range(len(rows))], [f"mouse{n}" for n in range(rows.shape[1])]
    pandas.DataFrame(rows, genes, mice).to_csv("genes.csv")
    assert main(["modules", "genes.csv", "-o", "found.csv", "--eigengenes", "eigen.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["count"] == 3
    table, expected = pandas.read_csv("found.csv"), gs.modules("genes.csv", rng=0)
    pandas.testing.assert_frame_equal(table, expected.to_pandas(), check_dtype=False)
    assert list(table) == ["vertex", "group", "membership"] and table.vertex.tolist() == genes
    assert_found(expected, module)
    eigengenes = pandas.read_csv("eigen.csv", index_col=0)
    assert list(eigengenes) == mice and np.allclose(eigengenes.to_numpy(), expected.eigengenes)

    (tmp_path / "jobs.yaml").write_text(
        "jobs: [{name: m, task: modules, input: genes.csv, eigengenes: e.csv}]"
    )
    assert main(["run", "jobs.yaml"]) == 0
    report = (tmp_path / "results" / "report.html").read_text()
    assert "Stability" in report and "1.00" in report
    hub = genes[np.nanargmax(abs(expected.membership))]
    assert hub not in report and hub.replace("<", "&lt;").replace(">", "&gt;") in report
    (tmp_path / "e.csv").unlink()
    assert main(["run", "jobs.yaml"]) == 0 and (tmp_path / "e.csv").exists()


def test_a_tight_memory_limit_gives_the_same_modules(monkeypatch):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(4, 60))[np.arange(400) % 4] + rng.normal(size=(400, 60))
    free = gs.modules(rows, rng=0)
    monkeypatch.setattr("gpusparse.algorithms.modules.search._WORKING_COPIES", 10**12)
    tight = gs.modules(rows, rng=0)
    assert (
        np.array_equal(free.group, tight.group) and 0 < abs(free.eigengenes - tight.eigengenes).max() < 1e-6
    )
