"""The task `mincut`: a minimum cut, all small cuts, or the cut between a source and a sink."""

import numpy as np

from ... import api
from ...errors import InputError
from ...io import writing
from ...io.labels import spellings
from ...io.tables.compression import suffix_of
from ...reporting import sentences
from ...reporting.progress import stage
from ...reporting.text import some_vertices
from ...results import Cut
from ...storage.inputs import Input
from ...vocabulary import RANDOMISED_CUT_METHODS, check_runs
from ..inputs import Result, Settings, arguments

FUNCTIONS = api.min_cut, api.small_cuts, api.st_cut
CUTS_VERSION = 1


def check(settings: Settings) -> None:
    randomised = settings["method"] in RANDOMISED_CUT_METHODS
    listing = settings["all"] or settings["alpha"]
    if randomised and listing:
        raise InputError("all and alpha list cuts exactly, so they take no randomised method")
    check_runs(settings["method"], settings["runs"])
    if bool(settings["source"]) != bool(settings["sink"]):
        raise InputError("source and sink go together; give both or neither")
    if settings["source"] and (randomised or listing or settings["largest_component"]):
        raise InputError(
            "source and sink ask for one exact cut, so they take no all, alpha, "
            "largest_component or randomised method"
        )


def run(graph: Input, settings: Settings) -> Result:
    listing = settings["all"] or settings["alpha"] is not None
    ends = {role: _labels_in(graph, settings[role]) for role in ("source", "sink") if settings[role]}
    if ends:
        cuts = [api.st_cut(graph, **arguments(api.st_cut, {**settings, **ends}))]
    elif listing:
        cuts = api.small_cuts(graph, **arguments(api.small_cuts, settings))
    else:
        cuts = [api.min_cut(graph, **arguments(api.min_cut, settings))]
    labels = graph.labels
    listed = [{"value": cut.value, "side": labels[cut.side].tolist()} for cut in cuts]
    if settings["output"]:
        _write_cuts(graph, cuts, listed, settings)
    result = listed[0] | ends
    result["failure_probability"] = cuts[0].failure_probability
    result["components"] = cuts[0].components
    if listing:
        result["count"] = len(cuts)
        if not settings["output"]:
            result["cuts"] = listed
    return result


def _labels_in(graph: Input, texts: list[str]) -> list[str]:
    """A text that is no label is a list of them, with commas."""
    known = set(map(str, graph.labels.tolist()))
    return [name for text in texts for name in ([text] if text in known else map(str.strip, text.split(",")))]


def _write_cuts(graph: Input, cuts: list[Cut], listed: list[Result], settings: Settings) -> None:
    with stage("write"):
        if suffix_of(settings["output"]) == ".json":
            writing.write_json({"version": CUTS_VERSION, "cuts": listed}, settings["output"])
            return
        cut, vertex = np.nonzero([cut.side for cut in cuts])
        values = np.array([cut.value for cut in cuts])
        columns = {"cut": cut + 1, "value": values[cut], "vertex": spellings(graph.labels).take(vertex)}
        writing.write_table(columns, settings["output"])


def describe(result: Result) -> list[str]:
    suspicion = sentences.miss_probability_in_words(result["failure_probability"])
    kind, side = (
        ("Lightest cut between source and sink", "The source's")
        if "source" in result
        else ("Minimum cut", "Its")
    )
    lines = [
        f"{kind} {result['value']:.12g} ({suspicion}).",
        f"{side} side has {some_vertices(result['side'])}",
    ]
    if "count" in result:
        lines.append(f"Cuts listed: {result['count']:,}")
    return lines + [f"{cut['value']:.12g}  {some_vertices(cut['side'])}" for cut in result.get("cuts", [])]
