"""What the tasks that find groups of vertices share."""

from ..backend import Array
from ..io.group_outputs import write_groups
from ..io.scans.label_names import label_suffix
from ..reporting.progress import stage
from ..reporting.text import SHOWN_LABELS, some_vertices
from ..results import Modules, Partition
from .inputs import Result, Settings

SHOWN_GROUPS = 20


def write_group_output(found: Partition | Modules, settings: Settings) -> None:
    if output := settings["output"]:
        with stage("write"):
            write_groups(found, output, settings["input"] if label_suffix(output) else None)


def group_entry(labels: Array, group: Array, number: int) -> Result:
    members = labels[group == number]
    return {"number": number, "size": len(members), "first_labels": members[:SHOWN_LABELS].tolist()}


def member_line(kind: str, part: Result) -> str:
    return f"{kind} {part['number']} has {some_vertices(part['first_labels'], part['size'])}"
