"""How far `modules` can be trusted: what it finds in noise, and how well two seeds agree."""

import itertools
from pathlib import Path

import numpy as np

import gpusparse as gs

from .measure import Setup, table

KINDS = "correlation", "spearman", "bicor"
NOISES = {
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "Student-t, 2 degrees": lambda rng, shape: rng.standard_t(2, shape),
    # A row has a few cells that are not zero, however many columns there are.
    "sparse Poisson": lambda rng, shape: rng.poisson(rng.lognormal(1, 1, (shape[0], 1)) / shape[1], shape),
}
_SEEDS = 20
_MOST_ROWS = 4000
_TABLES = {
    "liver": ("MaleLiver-Data.zip", {"columns": "9-", "missing": "mean"}),
    "CEMiTool": ("cemitool_expr0.csv.gz", {}),
    "GSE285754": ("GSE285754_series_matrix.txt", {}),
    "Pickrell": ("pickrell_counts.csv.gz", {}),
    "blood cells": ("pbmc_600.h5ad", {"transpose": True}),
    "10x": ("tenx", {}),
}


def rows_of(data: Path, name: str) -> np.ndarray:
    file, options = _TABLES[name]
    return gs.similarity(data / "rows" / file, "correlation", negative="abs", **options)._rows


def scalings(rows: np.ndarray) -> dict[str, np.ndarray]:
    """A table with negative cells is logged already."""
    counts = 2**rows if rows.min() < 0 else rows
    per_million = 1e6 * counts / np.maximum(counts.sum(axis=0), 1e-300)
    return {"raw": rows, "per million": per_million, "logged": np.log2(per_million + 1)}


def count_of_modules(rows: np.ndarray, kind: str, seed: int, device: str = "cpu") -> int:
    graph = gs.similarity(rows, kind, power=6, negative="abs")
    return len(gs.modules(graph, rng=seed, device=device).eigengenes)


def _seeds_with_none(setup: Setup, make) -> list[int]:
    none = np.zeros(len(KINDS), int)
    for seed in range(_SEEDS):
        rows = make(np.random.default_rng(seed))
        none += [count_of_modules(rows, kind, seed, setup.device) == 0 for kind in KINDS]
    return none.tolist()


def permuted_tables(setup: Setup) -> None:
    """Of a large table, each seed takes its own sample of rows."""

    def rows():
        for name in _TABLES if (setup.data / "rows").is_dir() else ():
            for scaling, values in scalings(rows_of(setup.data, name)).items():

                def make(rng, values=values):
                    return rng.permuted(values[rng.permutation(len(values))[:_MOST_ROWS]], axis=1)

                yield name, scaling, *_seeds_with_none(setup, make)

    table(f"Seeds of {_SEEDS} with no module, in permuted tables", ("Table", "Values", *KINDS), rows())


def skewed_noise(setup: Setup) -> None:
    def rows():
        for (name, noise), columns in itertools.product(NOISES.items(), (12, 60, 400, 3000)):
            shape = 3000 if columns < 400 else 1500, columns
            yield (
                name,
                *shape,
                *_seeds_with_none(setup, lambda rng, noise=noise, shape=shape: noise(rng, shape)),
            )

    table(f"Seeds of {_SEEDS} with no module, in noise", ("Noise", "Rows", "Columns", *KINDS), rows())


def seed_agreement(setup: Setup) -> None:
    """Over all pairs of ten seeds. A shuffled copy of the groups is the trivial answer."""
    from sklearn.metrics import adjusted_rand_score

    def row(name, rows):
        found = [gs.modules(rows, rng=seed, device=setup.device) for seed in range(10)]
        pairs = list(itertools.permutations(found, 2))
        agreement = np.mean([adjusted_rand_score(one.group, other.group) for one, other in pairs])
        shuffled = adjusted_rand_score(found[0].group, np.random.default_rng(0).permutation(found[1].group))
        again = np.concatenate(
            [abs(one.eigengenes @ other.eigengenes.T).max(axis=1) > 0.9 for one, other in pairs]
        )
        stable = np.concatenate([one.stability >= 0.75 for one, _ in pairs])
        shares = stable.mean(), again[stable].mean(), again[~stable].mean()
        return name, f"{agreement:.2f}", f"{shuffled:.2f}", *(f"{share:.0%}" for share in shares)

    if (setup.data / "rows").is_dir():
        logged = scalings(rows_of(setup.data, "Pickrell"))["logged"]
        inputs = {name: rows_of(setup.data, name) for name in ("liver", "CEMiTool")}
        inputs["Pickrell, the 4,000 most variable"] = logged[np.argsort(-logged.var(axis=1))[:_MOST_ROWS]]
        header = (
            "Table",
            "Adjusted Rand index",
            "Shuffled",
            "Stable modules",
            "Of them, found again",
            "Of the others",
        )
        table("Two seeds", header, itertools.starmap(row, inputs.items()))
