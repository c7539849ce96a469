"""Clustering from rows of data: a sparsifier of their similarity graph, against scikit-learn."""

import json
import logging
import tempfile
import warnings

import numpy as np

import gpusparse as gs

from . import graphs
from .measure import EPSILON, Setup, in_fresh_process, require, resident, table, timed

_CLASSES = 10
_SWEEP_ROWS = 2_000


def blobs_or_images(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their true classes. A number names that many rows in ten blobs that overlap."""
    if name == "MNIST":
        return graphs.mnist_images()
    if name == "digits":
        from sklearn.datasets import load_digits

        return load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(_CLASSES, 50))
    classes = rng.integers(_CLASSES, size=int(name))
    return centres[classes] + rng.normal(size=(len(classes), 50)), classes


def sweep_seconds(rows: np.ndarray, gamma: float) -> float:
    """The unit: scikit-learn's kernel over all pairs, summed by rows. It is timed on the first rows."""
    from sklearn.metrics.pairwise import rbf_kernel

    chunks = np.array_split(rows[:_SWEEP_ROWS], 4)
    seconds = timed(lambda: [rbf_kernel(chunk, rows, gamma=gamma).sum(axis=1) for chunk in chunks])[0]
    return seconds * len(rows) / sum(map(len, chunks))


def print_run(name: str, way: str, device: str) -> None:
    from sklearn.cluster import SpectralClustering
    from sklearn.metrics import adjusted_rand_score

    logging.getLogger("gpusparse").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    rows, classes = blobs_or_images(name)
    graph = gs.similarity(rows)
    facts = {}
    gamma = 0.5 / graph.bandwidth**2
    given, affinity, shrinking = rows, way, 0.0
    if way not in ("rbf", "nearest_neighbors"):
        options = {"clusters": _CLASSES} if way == "clusters=10" else {"epsilon": EPSILON}
        shrinking, small = timed(lambda: gs.sparsify(graph, rng=0, device=device, **options))
        require(small.guarantee.kind == "certified", "a sparsifier is not certified")
        facts = {"edges": small.graph.num_edges, "signal": small.signal_kept, "own peak": resident("VmHWM")}
        given = small.graph.to_scipy()
        affinity = "precomputed"
    model = SpectralClustering(
        _CLASSES, affinity=affinity, gamma=gamma, eigen_solver="lobpcg", random_state=0
    )
    seconds, found = timed(lambda: model.fit_predict(given))
    facts |= {"seconds": shrinking + seconds, "peak": resident("VmHWM"), "rows": len(rows)}
    if shrinking:
        facts["sweeps"] = shrinking / sweep_seconds(rows, gamma)
    print(json.dumps(facts | {"agreement": adjusted_rand_score(classes, found)}))


def rows(setup: Setup) -> None:
    script = "import sys; from bench.rows import print_run; print_run(*sys.argv[1:])"
    ours = []

    def compared():
        for name in ("digits", "MNIST", "10000"):
            blobs = name.isdecimal()
            title = f"{int(name):,} in blobs" if blobs else name
            for way in ("default" if blobs else "clusters=10", "rbf", "nearest_neighbors"):
                run = json.loads(in_fresh_process(script, name, way, setup.device))
                if "edges" in run:
                    ours.append((title, run))
                    way = f"gpusparse, {way}"
                yield title, way, run["seconds"], run["peak"] / 2**20, f"{run['agreement']:.2f}"

    table("Clustering rows", ("Rows", "Affinity", "Seconds", "Peak MiB", "Adjusted Rand index"), compared())
    table(
        "Sparsifying rows",
        ("Rows", "Edges out", "Edges a row", "Sweeps", "Peak MiB", "Signal kept"),
        (
            (
                title,
                run["edges"],
                run["edges"] / run["rows"],
                run["sweeps"],
                run["own peak"] / 2**20,
                run["signal"] or "",
            )
            for title, run in ours
        ),
    )


def reading_rows(setup: Setup) -> None:
    import pyarrow as pa
    from pyarrow import csv

    values = np.random.default_rng(0).normal(size=(500, 60_000)).round(4)
    columns = {"gene": [f"g{row}" for row in range(60_000)]} | {
        f"s{place}": v for place, v in enumerate(values)
    }
    with tempfile.TemporaryDirectory() as folder:
        csv.write_csv(pa.table(columns), path := f"{folder}/rows.csv")
        theirs = setup.median(lambda _: csv.read_csv(path), lambda read: len(read) == 60_000)[0]
        ours = setup.median(
            lambda _: gs.similarity(path, bandwidth=1), lambda read: np.array_equal(read._rows, values.T)
        )[0]
    table("Reading 60,000 rows of 500", ("similarity", "pyarrow", "Ratio"), [(ours, theirs, ours / theirs)])
