"""The task `cut-values`."""

import numpy as np

from ... import api
from ...errors import InputError
from ...io import writing
from ...io.formats import hyperedges
from ...io.options import ReadOptions
from ...io.reading import reading
from ...io.relabel import indices_of
from ...io.tables.text import TextFile
from ...reporting.progress import stage
from ...storage.inputs import Input
from ..inputs import Result, Settings

FUNCTIONS = (api.cut_values,)
PREFORMATTED = True


def run(graph: Input, settings: Settings) -> Result:
    with reading(settings["sides"]), stage("read"):
        rows, cells, owner = hyperedges.split_sets(TextFile(settings["sides"]).text, ReadOptions())
    if len(rows) == 0:
        raise InputError(f"{settings['sides']} lists no vertex sets")
    sides = np.zeros((len(rows), graph.num_vertices), bool)
    sides[owner, indices_of(cells.to_pylist(), graph.labels, "the input's vertices")] = True
    values = api.cut_values(graph, sides, device=settings["device"])
    if settings["output"]:
        writing.write_table({"line": rows.lines, "value": values}, settings["output"])
    return {"values": values.tolist()}


def describe(result: Result) -> list[str]:
    return [f"Cuts weighed: {len(result['values']):,}", *(f"{value:.12g}" for value in result["values"])]
