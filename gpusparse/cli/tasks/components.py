"""The task `components`."""

import numpy as np

from ... import api
from ...errors import InputError
from ...io import writing
from ...io.labels import spellings
from ...reporting.progress import stage
from ...storage.inputs import Input
from ..groups import group_entry, member_line
from ..inputs import Result, Settings, arguments

FUNCTIONS = (api.strong_components,)
_SHOWN_COMPONENTS = 10


def check(settings: Settings) -> None:
    if settings["k"] is None:
        raise InputError("components needs k (--k), the least weight of a cut inside a component")


def run(graph: Input, settings: Settings) -> Result:
    component = api.strong_components(graph, **arguments(api.strong_components, settings))
    sizes = np.bincount(component)
    if settings["output"]:
        with stage("write"):
            writing.write_table(
                {"vertex": spellings(graph.labels), "component": component}, settings["output"]
            )
    largest = [
        number
        for number in np.argsort(-sizes, kind="stable")[:_SHOWN_COMPONENTS].tolist()
        if sizes[number] > 1
    ]
    return {
        "vertices": graph.num_vertices,
        "k": settings["k"],
        "count": int((sizes > 1).sum()),
        "alone": int((sizes == 1).sum()),
        "largest": [group_entry(graph.labels, component, number) for number in largest],
    }


def describe(result: Result) -> list[str]:
    first = (
        f"Components with no cut under {result['k']:.12g}: {result['count']:,}. Vertices in none: "
        f"{result['alone']:,}."
    )
    return [first, *(member_line("Component", component) for component in result["largest"])]
