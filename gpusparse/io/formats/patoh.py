"""PaToH hypergraphs: a header, then a line for each hyperedge.

The header is `base vertices hyperedges pins [scheme [constraints]]`.
"""

import numpy as np

from ... import validation
from ...errors import InputError
from ...hypergraph import Hypergraph
from ...reporting.progress import muted
from ..record import Evidence, Format, InputFile
from ..rules import WeightCells, hypergraph_from
from ..tables.cells import numbers, positions, split
from ..tables.layout import counts_error
from .vertex_weights import constraint_name, with_vertex_weights


def recognise(source: InputFile) -> Evidence:
    """The header counts the lines and the pins, so a file that meets it is hardly anything else."""
    first = source.table.rows[0] if source.table.rows else []
    if not (4 <= len(first) <= 6 and first[0] in ("0", "1") and all(map(str.isdecimal, first))):
        return Evidence.AGAINST
    try:
        with muted():
            return Evidence.LIKELY if read(source).num_edges else Evidence.POSSIBLE
    except InputError:
        return Evidence.POSSIBLE


def read(source: InputFile) -> Hypergraph:
    text = source.text
    rows = split(text).filled()
    if len(rows) == 0:
        raise InputError(f"{text.name} has no header line")
    base, vertices, edges, pins, *rest = rows.counts(0, "the header `base vertices hyperedges pins`", 4, 6)
    scheme = [*rest, 0][0]
    constraints = [*rest[1:], 1][0]
    if base > 1 or scheme > 3:
        raise rows.shape_error(0, "the base must be 0 or 1, and the scheme of weights from 0 to 3")
    weighted = scheme // 2
    body = rows[1 : edges + 1]
    tail = rows[edges + 1 :]
    for what, promised, found in (
        ("hyperedges", edges, len(body)),
        ("pins", pins, int(body.widths.sum()) - weighted * len(body)),
        (
            "vertex weights",
            scheme % 2 * validation.vertex_count(vertices) * constraints,
            int(tail.widths.sum()),
        ),
    ):
        if promised != found:
            raise counts_error(text.name, rows.lines[0], what, promised, found)
    cells, owner = body.flat(skip=weighted)
    ids = positions(cells, body.errors_via(owner), vertices, base)
    weight = WeightCells(numbers(body.column(0), body.error, ".")) if weighted else None
    labels = np.arange(base, vertices + base)
    graph = hypergraph_from(
        text.name, body.widths - weighted, ids, weight, labels, source.options, body.error, **text.detected
    )
    stated = tail.flat()[0]
    count = constraints if len(stated) else 0
    return with_vertex_weights(
        graph, text.name, {constraint_name(at): stated[at::count] for at in range(count)}
    )


FORMAT = Format(
    "patoh",
    (".u", ".patoh"),
    recognise,
    read,
    hypergraph=True,
    shape="its first line counts vertices, hyperedges and pins (PaToH)",
)
