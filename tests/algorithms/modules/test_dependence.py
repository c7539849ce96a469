"""Modules in rows whose columns depend on each other."""

import numpy as np
import pytest
import scipy.signal

import gpusparse as gs
from bench import trust
from gpusparse.algorithms.modules import assignment

KINDS = "autoregressive", "band-passed", "replicated"


def noise(kind, rows, seed):
    rng = np.random.default_rng(seed)
    if kind == "autoregressive":
        cells = scipy.signal.lfilter([1], [1, -0.9], rng.normal(size=(rows, 250)))[:, 100:]
    elif kind == "band-passed":
        cells = scipy.signal.filtfilt(
            *scipy.signal.butter(3, [0.04, 0.32], "band"), rng.normal(size=(rows, 250))
        )[:, 50:200]
    else:
        cells = np.repeat(rng.normal(size=(rows, 12)), 4, axis=1) + 0.2 * rng.normal(size=(rows, 48))
        cells = cells[:, np.random.default_rng(0).permutation(48)]
    return cells / cells.std()


@pytest.mark.parametrize("kind", KINDS)
def test_noise_has_no_module(kind):
    for seed in range(10):
        found = gs.modules(noise(kind, 3000 if seed == 0 else 1200, seed), rng=seed)
        assert len(found.eigengenes) == 0 and "no module" in found.notes[-1]


def test_without_the_test_it_would_have_many(monkeypatch):
    monkeypatch.setattr(assignment, "beyond_dependence", lambda rows, groups, _: (groups.sizes > 0, False))
    assert len(gs.modules(noise("autoregressive", 1200, 0), rng=0).eigengenes) > 5


@pytest.mark.parametrize("negative", ["abs", "drop"])
@pytest.mark.parametrize("kind", KINDS)
def test_planted_modules_are_found_and_take_little_noise(kind, negative):
    rows, module = noise(kind, 2000, 1), np.repeat([0, 1, 2, -1], [300, 150, 80, 1470])
    profiles = np.linalg.qr(((some := noise(kind, 3, 2)) - some.mean(axis=1, keepdims=True)).T)[0].T
    signs = np.random.default_rng(0).choice([1, 1 if negative == "drop" else -1], (530, 1))
    rows[:530] += (
        signs * (2.5 if kind == "replicated" else 1.5) * rows.shape[1] ** 0.5 * profiles[module[:530]]
    )
    found = gs.modules(gs.similarity(rows, "correlation", power=6, negative=negative), rng=0)
    assert len(found.eigengenes) == 3 and (found.group == module)[:530].mean() > 0.9
    assert (found.group[530:] >= 0).mean() < 0.03


def test_the_liver_keeps_its_modules(data, monkeypatch):
    rows = trust.rows_of(data, "liver")
    found = gs.modules(rows, rng=0)
    monkeypatch.setattr(assignment, "beyond_dependence", lambda rows, groups, _: (groups.sizes > 0, False))
    assert len(found.eigengenes) > 15 and np.array_equal(found.group, gs.modules(rows, rng=0).group)
