"""The TU data sets for graph classification (Morris and others, 2020).

NAME_A.txt lists arcs between vertices that count from 1 through all graphs. Line i of
NAME_graph_indicator.txt gives the graph of vertex i. Those numbers become the labels and the keys.
"""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...graph import Graph
from ...reporting.progress import note
from ...storage.union import starts_of
from ..options import ReadOptions
from ..rules import RawEdges, graph_of
from ..tables.cells import positions, split
from ..tables.text import TextFile
from .arc_lists import ArcLists
from .batch import Batch

_ARCS, _INDICATOR = "_A.txt", "_graph_indicator.txt"


def arcs_file(path: Path) -> Path | None:
    """The file of arcs, if the path is that of a TU data set or its folder."""
    candidates = sorted(path.rglob(f"[!.]*{_ARCS}")) if path.is_dir() else [path] * path.name.endswith(_ARCS)
    found = [file for file in candidates if _beside(file, _INDICATOR).is_file()]
    if len(found) > 1:
        raise InputError(f"{path} holds several TU data sets; name one, such as {found[0]}")
    return found[0] if found else None


def _beside(arcs: Path, ending: str) -> Path:
    return arcs.with_name(arcs.name.removesuffix(_ARCS) + ending)


def tu_batch(path: Path, options: ReadOptions) -> Batch:
    arcs, indicator = (
        split(TextFile(file, options.encoding).text, ",").filled()
        for file in (path, _beside(path, _INDICATOR))
    )
    arcs.require(arcs.widths == 2, lambda _: "expected two vertices, with a comma between them")
    indicator.require(indicator.widths == 1, lambda _: "expected the number of one graph")
    if (attributes := _beside(path, "_edge_attributes.txt")).is_file():
        note(f"{path} is read as unweighted, and {attributes.name} is left out")
    keys, owner = np.unique(
        positions(indicator.column(0), indicator.error, 2**31 - 1, 0), return_inverse=True
    )
    src, dst = (positions(arcs.column(end), arcs.error, len(owner)) for end in (0, 1))
    arcs.require(owner[src] == owner[dst], lambda _: "this arc joins two graphs")
    vertices, sizes = np.bincount(owner), np.bincount(owner[src], minlength=len(keys))
    members, first_vertex, first_arc = np.argsort(owner, kind="stable"), starts_of(vertices), starts_of(sizes)
    place = (np.argsort(members) - first_vertex[owner]).astype(np.int32)
    order = np.argsort(owner[src], kind="stable")
    lists = ArcLists(vertices, sizes, place[src[order]], place[dst[order]], None, are_arcs=False)

    def read(position: int) -> Graph:
        own = slice(first_arc[position], first_arc[position + 1])
        return graph_of(
            RawEdges(str(path), lists.src[own], lists.dst[own], None, int(vertices[position])), options
        )

    labels = np.split(members + 1, first_vertex[1:-1])
    return Batch(keys.tolist(), read, {"format": "tu", "graphs": len(keys)}, labels, arc_lists=lists)
