"""The task `gomory-hu`."""

from ... import api
from ...io import writing
from ...reporting.progress import note, stage
from ...reporting.rounding import chance_up
from ...storage.inputs import Input
from ..display import size_in_words
from ..inputs import Result, Settings, arguments

FUNCTIONS = (api.gomory_hu_tree,)


def run(graph: Input, settings: Settings) -> Result:
    tree = api.gomory_hu_tree(graph, **arguments(api.gomory_hu_tree, settings))
    with stage("write"):
        if rounding := writing.write(tree, settings["output"]):
            note(f"whole weights changed each by at most {chance_up(rounding)}")
    return {"vertices": tree.num_vertices, "edges": tree.num_edges}


def describe(result: Result) -> list[str]:
    return [f"A Gomory-Hu tree of {size_in_words(result)}"]
