"""The task `sparsify`."""

from collections.abc import Iterator

from ... import api, validation
from ...api.collection import Collection
from ...errors import InputError
from ...io import writing
from ...io.batches.outputs import batch_format
from ...reporting import sentences
from ...reporting.progress import note, stage
from ...reporting.rounding import chance_up, percent_down, rounded_up
from ...reporting.text import share, some_vertices
from ...results import after_rounding, clusters_before_gap, guarantee_data
from ...storage.inputs import Input
from ...vocabulary import check_sampling
from .. import batch_results
from ..diagnostics import sparsifier_diagnostics
from ..inputs import Result, Settings, arguments
from ..plots import Figure, cut_plot, sizes_figure, spectrum_plot

FUNCTIONS = (api.sparsify,)


def check(settings: Settings) -> None:
    check_sampling(settings)
    if settings["clusters"] is not None:
        validation.cluster_count(settings["clusters"])
    if settings["by"] is not None:
        if settings["similarity"]:
            raise InputError("by applies to a table of edges, and not with a similarity")
        batch_format(settings["output"], settings["output_format"])


def run(source: Input | Collection, settings: Settings) -> Result:
    if isinstance(source, Collection):
        return batch_results.run(source, settings)
    writing.output_format(settings["output"], settings["output_format"], source.is_hypergraph)
    if (small := settings.get("prepared")) is None:
        small = api.sparsify(source, **arguments(api.sparsify, settings))
    else:  # by cli/jobs/together.py
        for text in small.notes:
            note(text)
    guarantee = small.guarantee
    result = sparsifier_diagnostics(source, small) if settings.get("plot") else {}
    with stage("write"):
        rounding = writing.write(small.graph, settings["output"], settings["output_format"])
    if rounding:
        guarantee = after_rounding(guarantee, rounding)
        note(
            f"whole weights changed each by at most {chance_up(rounding)}, so the file's epsilon is "
            f"{rounded_up(guarantee.epsilon, 6):.6g}"
        )
    return result | {
        "vertices": source.num_vertices,
        "edges_in": source.num_edges,
        "edges_out": small.graph.num_edges,
        "method": settings["method"],
        **guarantee_data(guarantee),
        "in_words": str(guarantee),
        "visible_clusters": small.visible_clusters,
        "clear_clusters": clusters_before_gap(small),
        "signal_kept": small.signal_kept,
    }


def describe(result: Result) -> list[str]:
    if "graphs" in result:
        return batch_results.describe(result)
    before = result["edges_in"]
    after = result["edges_out"]
    vertices = result["vertices"]
    first = f"{before:,} edges in, {after:,} out ({share(after, before)}), on {vertices:,} vertices."
    lines = [first, result["in_words"]]
    if visible := result.get("visible_clusters"):
        lines.append(
            f"Visible clusters: {sentences.visible_in_words(visible, result.get('clear_clusters'))}."
        )
    if result.get("signal_kept") is not None:
        lines.append(f"Signal kept: {sentences.signal_in_words(result['signal_kept'])}.")
    return lines


def figures(result: Result) -> Iterator[Figure]:
    """A record need not hold a spectrum or a worst cut."""
    if each := result.get("each"):
        yield sizes_figure(each["edges_in"], each["edges_out"], each["epsilon"])
    if values := result.get("spectrum"):
        visible, clear = result["visible_clusters"], result.get("clear_clusters")
        finding = (
            f"A clear gap follows the first {clear}, which mark the clusters."
            if clear and clear < visible
            else "Each blue one stands clear of the noise, and counts as a visible cluster."
        )
        data = values, result["noise"], visible, clear
        yield Figure(
            spectrum_plot, data, "Eigenvalues against the noise level", f"The largest eigenvalues. {finding}"
        )
    if result.get("cuts", {}).get("original"):
        caption = "Sample cuts: single vertices, clusters and random sets."
        if worst := result.get("worst_cut"):
            error = percent_down(float("inf") if worst["error"] is None else worst["error"])
            side = some_vertices(worst["first_labels"], worst["vertices"])
            caption = f"The worst cut found is off by {error}. Its side has {side}"
        cuts = result["cuts"], worst, result["guarantee"]["epsilon"]
        yield Figure(cut_plot, cuts, "Errors of cuts, in the allowed band", caption)
