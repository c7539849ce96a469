"""METIS graphs: line v lists the neighbours of vertex v."""

from typing import Any, BinaryIO

import numpy as np

from ... import validation
from ...backend import Array
from ...errors import InputError
from ...graph import Graph
from ..columns import Columns
from ..options import ReadOptions
from ..record import Evidence, Format, InputFile
from ..rules import RawEdges, WeightCells, graph_of
from ..sidecar import Extras
from ..tables.cells import Fields, numbers, plain_integers, positions, split
from ..tables.layout import counts_error
from ..tables.output import joined, joined_groups, write_rows
from ..tables.text import Text
from .integer_weights import integer_weights
from .vertex_weights import constraint_name, whole_weights, with_vertex_weights

_SIZE = "vsize"  # METIS's name; an attribute called size is mostly for drawing


def from_header(text: Text) -> Fields:
    rows = split(text, comments="%#")
    if not rows.widths.any():
        raise InputError(f"{text.name} has no header line")
    return rows[int((rows.widths > 0).argmax()) :]


def parse(rows: Fields) -> tuple[int, dict[str, Any], Array, Array, Array | None, Fields]:
    """The vertex count, the columns that lead each line, the arcs, and a row for each arc."""
    vertices, edges, *rest = rows.counts(0, "the header `vertices edges [fmt [ncon]]`", 2, 4)
    code = f"{rest[0] if rest else 0:03}"
    if len(code) > 3 or set(code) - {"0", "1"}:
        raise rows.error(0, f"fmt {code} is not three binary digits")
    leading = int(code[0]) + int(code[1]) * (max(rest[1], 1) if len(rest) > 1 else 1)
    step = 1 + int(code[2])
    body = rows[1:]
    listed = int(np.flatnonzero(body.widths)[-1]) + 1 if body.widths.any() else 0
    # An isolated last vertex is an empty last line, which editors drop.
    if listed > vertices or len(body) < vertices - (leading == 0):
        found = listed if listed > vertices else len(body)
        raise counts_error(rows.name, rows.lines[0], "vertices", vertices, found)
    body = body[:vertices]
    if leading > body.widths.max(initial=leading):
        raise rows.error(0, f"no line has the {leading:,} vertex weights that the header promises")
    body.require(
        (body.widths >= leading) & ((body.widths - leading) % step == 0),
        lambda row: f"{body.widths[row]} numbers do not fit fmt {code}",
    )
    cells, owner = body.flat(skip=min(leading, validation.MOST_VERTICES))
    arcs = body[owner[::step]]
    src = owner[::step].astype(np.int32)
    dst = positions(cells[::step], arcs.shape_error, vertices)
    weight = numbers(cells[1::2], arcs.error, ".") if step == 2 else None
    _require_mirrored(arcs, src, dst, weight)
    loops = int((src == dst).sum())
    if 2 * edges not in (len(src) - loops, len(src), len(src) + loops):
        raise counts_error(rows.name, rows.lines[0], "edges", edges, len(src) // 2)
    names = [_SIZE] * int(code[0]) + list(
        map(constraint_name, range(leading - int(code[0]) if vertices else 0))
    )
    return vertices, {name: body.column(place) for place, name in enumerate(names)}, src, dst, weight, arcs


def _require_mirrored(arcs: Fields, src: Array, dst: Array, weight: Array | None) -> None:
    there = src.astype(np.int64) << 32 | dst
    back = dst.astype(np.int64) << 32 | src
    order = np.argsort(there, kind="stable")
    once = np.ones(len(src), bool)
    once[order[1:]] = np.diff(there[order]) != 0
    arcs.require(once, lambda arc: f"vertex {src[arc] + 1} lists {dst[arc] + 1} twice")
    mirror = order[np.minimum(np.searchsorted(there[order], back), len(src) - 1)]
    arcs.require(
        there[mirror] == back,
        lambda arc: (
            f"the edge {src[arc] + 1}-{dst[arc] + 1} is one-sided: vertex {src[arc] + 1} lists "
            f"{dst[arc] + 1}, but {dst[arc] + 1} does not list {src[arc] + 1}"
        ),
    )
    if weight is not None:
        arcs.require(
            (weight[mirror] == weight) | np.isnan(weight),
            lambda arc: (
                f"the edge {src[arc] + 1}-{dst[arc] + 1} weighs {weight[arc]:g} here and "
                f"{weight[mirror[arc]]:g} on line {arcs.lines[mirror[arc]]}"
            ),
        )


def recognise(source: InputFile) -> Evidence:
    """Each edge is listed from both ends, and the header counts them. That does not happen by chance."""
    try:
        rows = from_header(source.file.head.from_line((source.options.skip_rows or 0) + 1))
        vertices, edges, *_ = rows.counts(0, "", 2, 4)
        # The head alone rules out nearly every other file.
        if not 2 < int(rows.widths.astype(bool).sum()) <= vertices + 1 or not (
            source.file.head.complete or _starts_mirrored(rows)
        ):
            return Evidence.POSSIBLE
        parse(from_header(source.text))
    except InputError:
        return Evidence.POSSIBLE
    return Evidence.LIKELY if edges else Evidence.POSSIBLE


def _starts_mirrored(rows: Fields) -> bool:
    """Whether the first lines list each other back.

    This is asked only of a file with no weights. One with weights has a `fmt`, which is evidence enough.
    """
    if (header := rows.counts(0, "", 2, 4))[2:] not in ([], [0]):
        return set(str(header[2])) <= {"0", "1"}
    cells, owner = rows[1:].flat()
    if (listed := plain_integers(cells)) is None:
        return False
    known = listed < len(rows)
    tails = owner[known]
    heads = listed[known].astype(np.int64) - 1
    return bool(np.isin(tails << 32 | heads, heads << 32 | tails).all())


def read(source: InputFile) -> Graph:
    text, options = source.text, source.options
    vertices, leading, src, dst, weight, arcs = parse(from_header(text))
    cells = None if weight is None else WeightCells(weight)
    stated = RawEdges(text.name, src, dst, cells, vertices, np.arange(1, vertices + 1), arcs.error)
    # The format lists each edge twice, whatever the option duplicates says of other files.
    graph = graph_of(stated, ReadOptions(negative=options.negative, missing=options.missing), **text.detected)
    return with_vertex_weights(graph, text.name, leading)


def select(offered: Columns, suffix: str) -> Columns:
    return whole_weights(offered, None, (_SIZE,))


def write(file: BinaryIO, graph: Graph, suffix: str, held: Columns) -> Extras:
    weight, extras = integer_weights(graph.weight, 2, graph.labels)
    tails = np.concatenate((graph.dst, graph.src))
    heads = np.concatenate((graph.src, graph.dst))
    order = np.argsort(tails, kind="stable")
    offsets = np.searchsorted(tails[order], np.arange(graph.num_vertices + 1))
    has_size = _SIZE in held.vertices
    constraints = len(held.vertices) - has_size
    code = f"{has_size:d}{constraints > 0:d}1" if held.vertices else "1"
    file.write(
        f"{graph.num_vertices} {graph.num_edges} {code}{f' {constraints}' * (constraints > 1)}\n".encode()
    )
    neighbours = joined_groups(joined([heads[order] + 1, np.tile(weight, 2)[order]], " "), offsets, " ")
    write_rows(file, [*held.vertices.values(), neighbours])
    return extras


FORMAT = Format(
    "metis",
    (".metis", ".graph"),
    recognise,
    read,
    write,
    only_warns=True,
    select=select,
    shape=(
        "its first line counts vertices and edges, and each further line lists a vertex's neighbours (METIS)"
    ),
)
