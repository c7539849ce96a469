"""The task `verify`."""

from ... import api
from ...api.opening import open_input
from ...io import writing
from ...reporting import sentences
from ...reporting.rounding import percent_down, percent_up
from ...reporting.text import some_vertices
from ...storage.inputs import Input
from ..inputs import Result, Settings, arguments

FUNCTIONS = (api.verify,)


def run(original: Input, settings: Settings) -> Result:
    format = settings["sparse_format"]
    if settings["format"] == "hyperedges" and writing.named_format(settings["sparse"]) == "edgelist":
        format = format or "hyperedges"
    with open_input(settings["sparse"], {"format": format}, usage=None) as sparse:
        verdict = api.verify(original, **arguments(api.verify, {**settings, "sparse": sparse}))
    return {
        "status": verdict.status,
        "epsilon": settings["epsilon"],
        "worst_error": verdict.worst_error,
        "witness": original.labels[verdict.witness].tolist(),
        "bounds": verdict.bounds,
        "failure_probability": verdict.failure_probability,
        "edges_in": original.num_edges,
        "edges_out": sparse.num_edges,
    }


def describe(result: Result) -> list[str]:
    allowed = f"±{percent_up(result['epsilon'])}"
    first = {
        "certified": f"Certified: every cut is within {allowed} of its weight.",
        "violated": f"Violated: a cut is outside ±{100 * result['epsilon']:.12g}% of its weight.",
        "not_refuted": f"Not refuted: no cut outside {allowed} was found, but not all are covered.",
    }[result["status"]]
    error = float("inf") if result["worst_error"] is None else result["worst_error"]
    lines = [
        first,
        f"The worst cut found is off by {percent_down(error)}. Its side has "
        f"{some_vertices(result['witness'])}",
    ]
    if result["bounds"]:
        lines.append(
            f"Every cut keeps {sentences.bounds_in_words(result['bounds'], result['failure_probability'])}."
        )
    return lines
