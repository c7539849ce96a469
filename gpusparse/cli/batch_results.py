"""The task `sparsify` on a batch."""

from typing import Any

import numpy as np

from .. import api
from ..algorithms.sparsify.request import Request
from ..api.collection import Collection
from ..api.finishing import Outline
from ..api.many import seeds_for, sparsify_many
from ..api.survey import Survey
from ..errors import InputError
from ..io.batches.outputs import batch_format, require_one_index
from ..reporting.progress import stage
from ..reporting.text import share
from ..results import guarantee_data, weakest_of
from .inputs import Result, Settings


def run(graphs: Collection, settings: Settings) -> Result:
    """The guarantee is the weakest of the graphs'. `each` has a column for each fact about a single graph."""
    format = batch_format(settings["output"], settings["output_format"])

    def check(survey: Survey) -> None:
        if not graphs.keys:
            raise InputError(f"{settings['input']} holds no graph")
        if format == "matrix":
            given = (survey.outlines.get(at, Outline()).labels for at in range(len(graphs.keys)))
            sized = zip(graphs.keys, given, survey.vertices, strict=True)
            require_one_index({key: np.arange(size) if own is None else own for key, own, size in sized})

    seeds = seeds_for(graphs, settings["seed"])
    found, survey = sparsify_many(
        graphs, Request.of(settings), settings["favor"], settings["device"], seeds, check
    )
    results = dict(zip(graphs.keys, found, strict=True))
    with stage("write"):
        api.write(results, settings["output"], format=settings["output_format"])
    guarantees = [small.guarantee for small in results.values()]
    weakest = weakest_of(guarantees)
    each: dict[str, list[Any]] = {
        "graph": list(results),
        "vertices": survey.vertices.tolist(),
        "edges_in": survey.edges.tolist(),
        "edges_out": [small.graph.num_edges for small in results.values()],
        "epsilon": [guarantee.epsilon for guarantee in guarantees],
        "seed": [small.seed for small in results.values()],
    }
    return {
        "graphs": len(results),
        **{total: sum(each[total]) for total in ("vertices", "edges_in", "edges_out")},
        "method": settings["method"],
        **guarantee_data(weakest),
        "in_words": str(weakest),
        "each": each,
    }


def describe(result: Result) -> list[str]:
    before, after = result["edges_in"], result["edges_out"]
    graphs = "1 graph" if result["graphs"] == 1 else f"{result['graphs']:,} graphs"
    return [
        f"{graphs}: {before:,} edges in, {after:,} out ({share(after, before)}).",
        f"For each graph: {result['in_words']}",
    ]
