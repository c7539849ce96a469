"""The task `plan`."""

from dataclasses import asdict

import numpy as np

from ... import api
from ...backend import CpuBackend
from ...reporting import sentences
from ...reporting.text import aligned, share
from ...storage.inputs import Input
from ...vocabulary import PLAN_CLUSTERS
from ..display import size_in_words
from ..inputs import Result, Settings, arguments

FUNCTIONS = (api.plan,)
PREFORMATTED = True


def run(graph: Input, settings: Settings) -> Result:
    clusters = settings["clusters"] or ()
    if not clusters and not graph.is_hypergraph:
        linked = np.count_nonzero(graph.listed_unless_implicit().edges(CpuBackend()).degrees)
        clusters = [count for count in PLAN_CLUSTERS if count < linked]
    estimates = api.plan(
        graph, **arguments(api.plan, {**settings, "epsilons": settings["epsilon"], "clusters": clusters})
    )
    return {
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "estimates": [asdict(row) for row in estimates if row.clusters is None],
        "clusters": [asdict(row) for row in estimates if row.clusters],
    }


def describe(result: Result) -> list[str]:
    estimates = [*result["estimates"], *result.get("clusters", [])]
    kept = ["kept", *(share(row["edges"], result["edges"]) for row in estimates)]
    rows = [
        [*row[:4], cell, *row[4:]] for row, cell in zip(sentences.plan_table(estimates), kept, strict=True)
    ]
    return [size_in_words(result), *aligned(rows, left=2)]
