"""The task `modules`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import api
from ...backend import Array
from ...io import writing
from ...reporting import sentences
from ...reporting.progress import stage
from ...storage.inputs import Input
from ...vocabulary import check_modules
from ..groups import SHOWN_GROUPS, group_entry, member_line, write_group_output
from ..inputs import Result, Settings, arguments
from ..plots import Figure, eigengene_map, sizes_plot

FUNCTIONS = (api.modules,)
_MOST_PLOTTED_COLUMNS = 200
_SHOWN_MEMBERS = 6


def check(settings: Settings) -> None:
    check_modules(settings["similarity"], settings["merge"])


def run(source: Input, settings: Settings) -> Result:
    found = api.modules(source, **arguments(api.modules, settings))
    write_group_output(found, settings)
    if settings["eigengenes"]:
        assert source.table is not None
        with stage("write"):
            writing.write_eigengenes(found.eigengenes, source.table.column_names, settings["eigengenes"])
    hubs_first = np.argsort(-abs(found.membership), kind="stable")
    labels, group, shown = found.labels[hubs_first], found.group[hubs_first], found.eigengenes[:SHOWN_GROUPS]
    return {
        "vertices": source.num_vertices,
        "edges": source.num_edges,
        "count": len(found.eigengenes),
        "unassigned": int((found.group < 0).sum()),
        "stability": found.stability.tolist(),
        "largest": [group_entry(labels, group, number) for number in range(len(shown))],
    } | (_plotted_eigengenes(shown) if settings.get("plot") and len(shown) else {})


def _plotted_eigengenes(eigengenes: Array) -> dict[str, Any]:
    """The eigengenes in standard deviations, at evenly spaced columns where there are many."""
    step = -(-eigengenes.shape[1] // _MOST_PLOTTED_COLUMNS)
    scores = eigengenes[:, ::step] * np.sqrt(eigengenes.shape[1])
    return {"eigengenes": scores.round(2).tolist(), "column_step": step}


def describe(result: Result) -> list[str]:
    first = sentences.modules_in_words(result["count"], result["vertices"], result["unassigned"])
    lines = [f"{first}.", *(member_line("Module", module) for module in result["largest"])]
    if stability := result.get("stability"):  # which records of earlier releases lack
        lines.insert(1, f"Stability: {sentences.stability_in_words(stability)}.")
    return lines


def table(result: Result) -> list[list[str]]:
    stability = result.get("stability")
    rows = [
        [
            str(module["number"]),
            f"{module['size']:,}",
            f"{stability[module['number']]:.2f}" if stability else "",
            ", ".join(map(str, module["first_labels"][:_SHOWN_MEMBERS])),
        ]
        for module in result["largest"]
    ]
    return [["Module", "Rows", "Stability", "Members that follow its eigengene most closely"], *rows]


def figures(result: Result) -> Iterator[Figure]:
    if "eigengenes" not in result:
        return
    sizes, step = [module["size"] for module in result["largest"]], result["column_step"]
    which = "each module" if len(sizes) == result["count"] else f"the {len(sizes)} largest modules"
    caption = f"The rows in {which}. {result['unassigned']:,} rows are in none."
    yield Figure(sizes_plot, (sizes, "module", "rows"), "Sizes of the modules", caption)
    caption = f"The eigengene of {which}, across {'the columns' if step == 1 else f'one column in {step}'}."
    yield Figure(eigengene_map, (result["eigengenes"], step), "Heat map of the eigengenes", caption)
