"""hMETIS hypergraphs: the header counts hyperedges first, and each line lists one's pins."""

from typing import BinaryIO

import numpy as np

from ... import validation
from ...errors import InputError
from ...hypergraph import Hypergraph
from ...reporting.progress import muted
from ..columns import Columns
from ..record import Evidence, Format, InputFile
from ..rules import WeightCells, hypergraph_from
from ..sidecar import Extras
from ..tables.cells import Fields, numbers, positions
from ..tables.layout import counts_error
from ..tables.output import joined_groups, write_rows
from . import metis
from .integer_weights import integer_weights
from .vertex_weights import whole_weights, with_vertex_weights


def _is_metis_graph(rows: Fields) -> bool:
    try:
        return len(metis.parse(rows)[2]) > 0
    except InputError:
        return False


def recognise(source: InputFile) -> Evidence:
    """Lines of one width may as well be edges under a line of counts, so only ragged ones are evidence."""
    try:
        rows = source.table.rows
        if len({len(row) for row in rows[1:]} - {1}) < 2 or not all(map(str.isdecimal, rows[0])):
            return Evidence.POSSIBLE
        with muted():
            read(source)
    except InputError:
        return Evidence.POSSIBLE
    return Evidence.LIKELY


def read(source: InputFile) -> Hypergraph:
    text, options = source.text, source.options
    rows = metis.from_header(text)
    if options.format is None and _is_metis_graph(rows):
        raise rows.error(
            0, "this is a valid METIS graph under a hypergraph's name; set format to metis or hmetis"
        )
    rows = rows.filled()
    edges, vertices, *rest = rows.counts(0, "the header `hyperedges vertices [fmt]`", 2, 3)
    code = rest[0] if rest else 0
    if code not in (0, 1, 10, 11):
        raise rows.error(0, f"fmt must be 0, 1, 10 or 11, not {code}")
    validation.vertex_count(vertices)
    weighted = code % 10
    vertex_lines = vertices if code >= 10 else 0
    if len(rows) - 1 != edges + vertex_lines:
        what = "hyperedges and vertex weights" if vertex_lines else "hyperedges"
        raise counts_error(text.name, rows.lines[0], what, edges + vertex_lines, len(rows) - 1)
    body = rows[1 : edges + 1]
    tail = rows[edges + 1 :]
    tail.require(tail.widths == 1, lambda _: "expected one vertex weight")
    cells, owner = body.flat(skip=weighted)
    pins = positions(cells, body.errors_via(owner), vertices)
    weight = WeightCells(numbers(body.column(0), body.error, ".")) if weighted else None
    labels = np.arange(1, vertices + 1)
    graph = hypergraph_from(
        text.name, body.widths - weighted, pins, weight, labels, options, body.error, **text.detected
    )
    return with_vertex_weights(graph, text.name, {"weight": tail.column(0)} if vertex_lines else {})


def select(offered: Columns, suffix: str) -> Columns:
    return whole_weights(offered, 1)


def write(file: BinaryIO, graph: Hypergraph, suffix: str, held: Columns) -> Extras:
    weight, extras = integer_weights(graph.weight, np.diff(graph.offsets), graph.labels)
    file.write(f"{graph.num_edges} {graph.num_vertices} {11 if held.vertices else 1}\n".encode())
    write_rows(file, [weight, joined_groups(graph.pins + 1, graph.offsets, " ")])
    for weights in held.vertices.values():
        write_rows(file, [weights])
    return extras


FORMAT = Format(
    "hmetis",
    (".hgr", ".hmetis"),
    recognise,
    read,
    write,
    only_warns=True,
    hypergraph=True,
    select=select,
    shape="its first line counts hyperedges and vertices, and each further line is a hyperedge (hMETIS)",
)
