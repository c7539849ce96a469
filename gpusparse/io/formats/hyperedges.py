"""One hyperedge a line. Weights have no place in it, and go beside the file."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from ...hypergraph import Hypergraph
from ...reporting.progress import note
from ..labels import as_labels, comes_back_alike, number_cells, spellings
from ..options import ReadOptions
from ..rules import hypergraph_from
from ..sidecar import SUFFIX, Extras
from ..tables.cells import Fields, split
from ..tables.layout import open_table
from ..tables.output import joined_groups, quoted_names, unused, write_rows
from ..tables.text import Text


def split_sets(text: Text, options: ReadOptions) -> tuple[Fields, Any, Array]:
    """The lines, all their names, and each name's line."""
    table = open_table(text.head(), options)
    rows = split(text.from_line(table.head.first_line), table.delimiter).filled()
    cells, owner = rows.flat()
    rows[owner].require(np.array(pc.binary_length(cells)) > 0, lambda _: "a vertex name is empty")
    return rows, cells, owner


def read(text: Text, options: ReadOptions, weights: Array | None = None) -> Hypergraph:
    rows, cells, _ = split_sets(text, options)
    names, (pins,) = number_cells([cells])
    if weights is not None and len(weights) != len(rows):
        raise InputError(f"{text.name} has {len(rows):,} lines, but its sidecar has {len(weights):,} weights")
    return hypergraph_from(rows.widths, pins, weights, as_labels(names), options, rows.error, **text.detected)


def write(file: BinaryIO, graph: Hypergraph, suffix: str) -> Extras:
    names, alone = quoted_names(spellings(graph.labels)), unused(graph.num_vertices, graph.pins)
    write_rows(file, [joined_groups(names.take(graph.pins), graph.offsets, "," if suffix == ".csv" else " ")])
    write_rows(file, [names.take(alone)])
    weighted = bool((graph.weight != 1).any())
    if weighted:
        note(f"a list of hyperedges has no place for weights, so they are in the {SUFFIX} file beside it")
    return Extras(
        labels=None if comes_back_alike(graph.labels, typed=False) else graph.labels,
        weights=np.append(graph.weight, np.ones(len(alone))) if weighted else None,
        format="hyperedges",
    )
