"""The task `partition`."""

from collections.abc import Iterator

from ... import api
from ...reporting import sentences
from ...results import isolated_vertices
from ...storage.inputs import Input
from ...vocabulary import check_objective
from ..diagnostics import partition_diagnostics
from ..groups import SHOWN_GROUPS, group_entry, member_line, write_group_output
from ..inputs import Result, Settings, arguments
from ..plots import Figure, heat_map, sizes_plot

FUNCTIONS = (api.partition,)


def check(settings: Settings) -> None:
    check_objective(settings["objective"], settings["groups"], settings["resolution"])


def run(source: Input, settings: Settings) -> Result:
    found = api.partition(source, **arguments(api.partition, settings))
    write_group_output(found, settings)
    count, isolated = int(found.group.max()) + 1, isolated_vertices(found)
    shown = min(count - (isolated if found.objective == "modularity" else 0), SHOWN_GROUPS)
    return {
        "vertices": source.num_vertices,
        "edges": source.num_edges,
        "objective": found.objective,
        "value": found.value,
        "random_value": found.random_value,
        "chance_value": found.chance_value,
        "count": count,
        "isolated_vertices": isolated,
        "largest": [group_entry(found.labels, found.group, number) for number in range(shown)],
    } | (
        partition_diagnostics(source, found, shown, settings["device"])
        if settings.get("plot") and shown
        else {}
    )


def describe(result: Result) -> list[str]:
    value = sentences.value_in_words(result["objective"], result["value"], result.get("chance_value"))
    isolated = result.get("isolated_vertices", 0) if result["objective"] == "modularity" else 0
    count = result["count"] - isolated
    first = f"{sentences.groups_in_words(count)} of {result['vertices'] - isolated:,} vertices: {value}."
    several = [group for group in result["largest"] if group["size"] > 1]
    lines = [first, *(member_line("Group", group) for group in several)]
    if len(several) < len(result["largest"]):
        lines.append(f"Groups of a single vertex: {count - len(several):,}")
    return lines + ([f"Vertices with no edge: {isolated:,}"] if isolated else [])


def figures(result: Result) -> Iterator[Figure]:
    if "between" not in result:
        return
    sizes = [group["size"] for group in result["largest"]]
    isolated = result.get("isolated_vertices", 0) if result["objective"] == "modularity" else 0
    count = result["count"] - isolated
    which = "each group" if len(sizes) == count else f"the {len(sizes)} largest of {count:,} groups"
    yield Figure(sizes_plot, (sizes,), "Sizes of the groups", f"The vertices in {which}.")
    caption = (
        "The weight between two groups, over what their degrees alone would give. "
        "Good groups are dark on the diagonal only."
    )
    yield Figure(heat_map, (result["between"],), "Weight between the groups", caption)
