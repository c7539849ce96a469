"""The task `strengths`: a measure of how well each edge is backed up by others."""

import math
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ... import api
from ...algorithms.importance.strength import exact_is_faster
from ...backend import choose_backend
from ...graph import Graph
from ...io import writing
from ...io.labels import spellings
from ...io.tables.output import joined_groups, quoted_names
from ...reporting.progress import stage
from ...reporting.rounding import chance_up, percent_up
from ...storage.inputs import Input
from ..inputs import Result, Settings, arguments

_MEASURES: dict[str, Callable[..., Any]] = {
    "strength": api.strengths,
    "connectivity": api.connectivities,
    "sensitivity": api.sensitivities,
    "resistance": api.resistances,
}
FUNCTIONS = tuple(_MEASURES.values())


def run(source: Input, settings: Settings) -> Result:
    graph = source.materialised
    measure = settings["measure"] or ("strength" if isinstance(graph, Graph) else "sensitivity")
    compute = _MEASURES[measure]
    values = compute(graph, **arguments(compute, settings))
    names = spellings(graph.labels)
    with stage("write"):
        if isinstance(graph, Graph):
            ends = {"source": names.take(graph.src), "target": names.take(graph.dst)}
        else:
            ends = {"pins": joined_groups(quoted_names(names).take(graph.pins), graph.offsets, " ")}
        writing.write_table(
            ends | {"weight": pa.array(graph.weight), measure: pa.array(values)}, settings["output"]
        )
    exact = settings["exact"] or (
        measure == "strength" and exact_is_faster(choose_backend(settings["device"]))
    )
    is_estimate = measure == "resistance" and not exact
    return {
        "edges": graph.num_edges,
        "measure": measure,
        "exact": exact,
        "least": float(values.min()) if len(values) else None,
        "greatest": float(values.max()) if len(values) else None,
        "failure_probability": 1.0 if is_estimate else 0.0 if exact else settings["failure_probability"],
    } | ({"standard_error": math.sqrt(2 / settings["probes"])} if is_estimate else {})


def describe(result: Result) -> list[str]:
    span = f", from {result['least']:.6g} to {result['greatest']:.6g}" if result["edges"] else ""
    subject = f"{result['measure']} of {result['edges']:,} edges{span}."
    if result["exact"]:
        return [f"Exact {subject}"]
    if "standard_error" in result:
        return [
            f"Estimated {subject}",
            f"Each has a standard error of {percent_up(result['standard_error'])} at most.",
        ]
    side = "Upper" if result["measure"] == "sensitivity" else "Lower"
    suspicion = f"All hold, except with probability {chance_up(result['failure_probability'])}."
    return [f"{side} bounds on the {subject}", suspicion]
