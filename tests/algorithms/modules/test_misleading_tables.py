"""Noise gives no module, and a table that misleads gets a warning with advice that works."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import gpusparse as gs
from bench import trust


def three_modules(seed, columns=24, loading=2.0):
    """Row i is in module i % 3, and the last 90 rows are in none."""
    rng = np.random.default_rng(seed)
    module = np.where(np.arange(300) < 210, np.arange(300) % 3, -1)
    profiles = np.linalg.qr(rng.normal(size=(columns, 3)))[0].T * columns**0.5
    rows = rng.normal(size=(300, columns)) + loading * (module >= 0)[:, None] * profiles[module]
    return pandas.DataFrame(rows).rename(columns="s{}".format), module


def assert_right(found, module):
    table = pandas.crosstab(module, found.group)
    assert len(found.eigengenes) == 3 and table.max(axis=1).sum() > 0.95 * len(module)


def said(found):
    return " ".join(found.notes)


@pytest.mark.parametrize("kind", trust.KINDS)
@pytest.mark.parametrize("noise", trust.NOISES)
@pytest.mark.parametrize("shape", [(3000, 12), (1000, 200)])
def test_skewed_noise_has_no_module(kind, noise, shape):
    assert trust.count_of_modules(trust.NOISES[noise](np.random.default_rng(0), shape), kind, 0) == 0


@pytest.mark.parametrize("name", ["Pickrell", "blood cells"])
def test_permuted_real_tables_have_no_module(data, name):
    for rows in trust.scalings(trust.rows_of(data, name)).values():
        permuted = np.random.default_rng(0).permuted(rows[::5], axis=1)
        assert trust.count_of_modules(permuted, "correlation", 0) == 0


def test_groups_on_one_column_are_counted():
    found = gs.modules(np.random.default_rng(0).lognormal(0, 2.5, (1500, 12)), rng=0)
    assert "single column are no modules, and are dissolved (12); skewed" in said(found)


@pytest.mark.parametrize("seed", range(3))
def test_a_wild_column_is_named(seed):
    frame, module = three_modules(seed)
    frame["s7"] += 14 * np.random.default_rng(seed + 9).normal(size=300)
    found = gs.modules(frame, rng=0)
    assert "the column 's7' holds" in said(found) and (found.eigengenes**2).max(initial=0) < 0.8
    assert_right(gs.modules(frame.drop(columns="s7"), rng=0), module)


@pytest.mark.parametrize("kind", trust.KINDS)
def test_library_sizes_are_named(kind):
    frame, module = three_modules(0, columns=60)
    rng = np.random.default_rng(1)
    counts = rng.poisson(300 * np.exp(0.12 * frame.to_numpy()) * (depth := rng.lognormal(0, 0.7, 60)))
    found = gs.modules(gs.similarity(counts, kind, power=6, negative="abs"), rng=0)
    assert "follows the column sums" in said(found) and "normalise" in said(found)
    assert_right(normalised := gs.modules(np.log(counts / depth), rng=0), module)
    assert not normalised.notes


def counts_with_one_deep_library(seed, factor):
    rng = np.random.default_rng(seed)
    depth = rng.lognormal(0, 0.5, 24).clip(max=2) * np.where(np.arange(24) == 7, factor, 1)
    means = rng.lognormal(5, 1, (300, 1)) * np.exp(0.12 * three_modules(seed)[0].to_numpy()) * depth
    return pandas.DataFrame(rng.poisson(means)).rename(columns="s{}".format)


@pytest.mark.parametrize(("seed", "factor"), [(0, 15), (1, 40), (2, 1000)])
def test_the_deepest_library_is_to_be_normalised_and_not_dropped(caplog, seed, factor):
    found = gs.modules(counts_with_one_deep_library(seed, factor), rng=0)
    assert "follows the column sums, which peak at 's7'; if those are library sizes" in said(found)
    assert "'s7' outweighs all others, but only by its larger sum" in caplog.text
    assert "columns:" not in caplog.text and "leave it out" not in caplog.text


@pytest.mark.parametrize("is_logged", [False, True])
def test_a_column_of_lengths_is_no_library_and_holds_each_row_once(caplog, is_logged):
    frame = counts_with_one_deep_library(0, 1)
    frame = np.log2(frame / frame.sum() * 1e6 + 1) if is_logged else frame
    found = gs.modules(frame.assign(bases=np.random.default_rng(0).integers(3000, 90_000, 300)), rng=0)
    assert "'bases' is read as data" in caplog.text and "larger sum" not in caplog.text
    (count,) = re.findall(r"(?:holds|a group of) (\d+)", said(found))
    assert 250 < int(count) <= 300 and ("column sums" in said(found)) != is_logged


def test_one_module_of_most_rows_is_named():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(300, 40))
    rows[:200] += 2 * rng.normal(size=40)
    assert "module 0 holds 67% of the rows" in said(gs.modules(rows, rng=0))


def test_samples_in_the_rows_are_named():
    import anndata

    frame = three_modules(0)[0]
    assert "set the option transpose" in said(gs.modules(frame.T, rng=0))
    cells = anndata.AnnData(np.tile(frame.to_numpy().T, (15, 1)))
    assert "rows are cells" in said(gs.modules(cells, rng=0))
    genes = gs.modules(gs.similarity(cells, "correlation", power=6, negative="abs", transpose=True), rng=0)
    assert "transpose" not in said(genes)


@pytest.mark.parametrize(
    ("opposite", "mirroring", "is_named"), [(130, 1, True), (50, 0.6, True), (50, 1, False)]
)
def test_opposite_halves_are_named(opposite, mirroring, is_named):
    rng = np.random.default_rng(0)
    one, other = np.linalg.qr(rng.normal(size=(200, 2)))[0].T * 200**0.5
    rows = rng.normal(size=(600, 200))
    rows[:150] += one
    rows[150 : 150 + opposite] -= mirroring * one + (1 - mirroring**2) ** 0.5 * other
    found = gs.modules(rows, rng=0, merge=0.5)
    assert found.group.max() == 0 and ("two large halves" in said(found)) == is_named


def test_weak_members_are_named():
    found = gs.modules(three_modules(0, columns=1500, loading=0.26)[0], rng=0)
    assert len(found.eigengenes) == 3 and "membership under 0.3" in said(found)


@pytest.mark.parametrize("shared", [0.0, 1.2])
def test_tight_parts_under_min_size_are_joined_or_named(shared):
    rng = np.random.default_rng(0)
    parts = shared * rng.normal(size=80) + rng.normal(size=(6, 80))
    rows = np.vstack(
        (np.repeat(parts, 14, axis=0) + 0.3 * rng.normal(size=(84, 80)), rng.normal(size=(200, 80)))
    )
    found = gs.modules(rows, rng=0)
    assert set(found.group[:84]) == ({0} if shared else {-1}) and "min_size is 30" in said(found)
    assert gs.modules(rows, min_size=10, rng=0).group.max() == 5


def test_the_guides_recipe_parts_the_markers_of_blood_cells(data):
    (recipe,) = re.findall(
        r"```py\n(.*?)```", (Path(__file__).parents[3] / "docs/guide.md").read_text(), re.S
    )
    exec(recipe.replace("data/cells.h5ad", str(data / "rows" / "pbmc_600.h5ad")), names := {})
    group = names["found"].to_pandas().set_index("vertex").group
    markers = ["CD3D", "CD3E", "IL7R"], ["CD79A", "CD79B", "MS4A1"], ["GNLY", "NKG7", "GZMB"]
    (t,), (b,), (nk,) = (set(group[genes]) for genes in markers)
    assert len({t, b, nk} - {-1}) == 3


def test_good_real_tables_get_no_warning(data):
    logged = trust.scalings(trust.rows_of(data, "Pickrell"))["logged"]
    for rows in trust.rows_of(data, "liver"), logged:
        assert gs.modules(rows, rng=0).notes == ()
