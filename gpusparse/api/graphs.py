"""Graphs in and out."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from .. import validation
from ..backend import Backend, backend_of, choose_backend
from ..backend.pool import releasing_gpu_memory
from ..errors import InputError
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..io import writing
from ..io.batches.outputs import write_batch
from ..io.format_names import FormatName, WrittenFormatName
from ..io.group_outputs import write_groups
from ..io.rows.sources import read_rows
from ..results import Modules, Partition, Sparsifier
from ..similarities import Similarity
from ..storage.similarity.cleaning import cleaned
from ..storage.similarity.recipes import recipe_for
from ..vocabulary import (
    SIMILARITIES,
    Duplicates,
    Missing,
    Negative,
    NegativeSimilarity,
    Quote,
    SimilarityKind,
)
from .calls import listed
from .opening import checked_read_options, open_input, showing_usage
from .types import Device, GraphLike, PathLike

_LEAST_CELLS_FOR_A_GPU = 1 << 22


@releasing_gpu_memory
def read(
    source: GraphLike,
    *,
    format: FormatName | None = None,
    columns: Sequence[str | int] | str | None = None,
    duplicates: Duplicates | None = None,
    negative: Negative | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    missing: Literal["drop"] | None = None,
    part: str | None = None,
    quote: Quote | None = None,
) -> Graph | Hypergraph:
    """Read a file or a folder, or convert another library's array, table or graph.

    An option left at None is detected. Where that would be a guess, the input is refused with a message
    that names the option to set. docs/formats.md has the rules.

    Args:
        source: A path; a square array or sparse matrix; a data frame, an Arrow table or a list of tuples;
            or a NetworkX, igraph, rustworkx, XGI or cuGraph object.
        format: Such as "edgelist", "matrix" or "condensed".
        columns: The source, target and weight columns, by name or by position from 1; or the weight alone.
        duplicates: How the two directions of a pair combine: "sum", "max" or "mean".
        negative: "drop" or "abs". Without it, a negative weight is an error.
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        header: Whether the first row names the columns.
        skip_rows: Lines to skip at the top.
        encoding: The text encoding.
        missing: "drop" leaves out blank, NA and NaN cells. Without it they are an error.
        part: The sheet of a workbook, the file in a zip, the variable in a MATLAB file, or the graph in
            an AnnData's obsp.
        quote: The mark around a field, or "none". The default is a double quote.

    Returns:
        A Graph or a Hypergraph. Its `reading` says what was detected, merged and dropped.

    >>> import gpusparse as gs
    >>> gs.read([("Ann", "Bo", 2.0), ("Bo", "Cy", 1.0)]).labels.tolist()
    ['Ann', 'Bo', 'Cy']
    """
    options = dict(
        format=format,
        columns=columns,
        duplicates=duplicates,
        negative=negative,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        skip_rows=skip_rows,
        encoding=encoding,
        missing=missing,
        part=part,
        quote=quote,
    )
    with open_input(source, options, usage=None) as opened:
        return opened.materialised


@releasing_gpu_memory
def similarity(
    rows: Any,
    kind: SimilarityKind = "gaussian",
    bandwidth: float | None = None,
    power: float = 1,
    negative: NegativeSimilarity | None = None,
    labels: Any = None,
    *,
    columns: Sequence[str | int] | str | None = None,
    missing: Missing | None = None,
    transpose: bool = False,
    mask: Any = None,
    device: Device = "auto",
    read_options: Mapping[str, Any] | None = None,
) -> Similarity:
    """A complete graph on rows of data. Its weights are computed when needed.

    `sparsify`, `partition`, `verify`, `cut_values` and `plan` take it as it is. The other functions store
    it first, and refuse where it does not fit.

    Args:
        rows: A 2-D array, a table, an AnnData, or a path; docs/formats.md lists the files. The first column
            of distinct names gives the labels, and other text is left out.
        kind: "gaussian" is exp(-distance² / (2·bandwidth²)). The others are "cosine", "correlation",
            "spearman", the correlation of ranks, and "bicor", the biweight midcorrelation.
        bandwidth: Of the gaussian. The default is half of the median distance to a row's 7th neighbour.
        power: The cosine or correlation is raised to this.
        negative: What becomes of a negative cosine or correlation r: "drop", "abs", or "shift",
            which gives (1 + r)/2.
        labels: A name for each row.
        columns: The data columns: by name, by position from 1, or by ranges such as "9-132" and "9-".
        missing: "drop" leaves a row with a missing cell without an edge. "mean" fills the cell with the mean
            of its row for the correlations, and of its column otherwise.
        transpose: Join the columns, and not the rows.
        mask: For a scan: an image, its path, or an array of the scan's shape. Only the places where it is not
            zero become vertices. They keep the labels that they have without a mask.
        device: Where ranks and biweights are taken, and where the pairs are searched for a negative one if
            `negative` is not set. The rows stay where they are.
        read_options: Those of `read`, for a path.

    Returns:
        A Similarity.

    >>> import gpusparse as gs
    >>> gs.read(gs.similarity([[0.0], [1.0]], bandwidth=1)).weight.round(3).tolist()
    [0.607]
    """
    traits = SIMILARITIES[validation.one_of("kind", kind, SIMILARITIES)]
    own = {name: value for name, value in (("columns", columns), ("missing", missing)) if value is not None}
    options = checked_read_options({**(read_options or {}), **own}, for_rows=True)
    with showing_usage("similarity(…, read_options={{'{}': …}})", own=("columns", "missing", "negative")):
        found = read_rows(rows, options, traits, transpose, labels, mask)
    values, names = found.values, found.row_names
    input_device = backend_of(values)

    @functools.cache
    def worker() -> Backend:
        is_quick = device == "auto" and values.size < _LEAST_CELLS_FOR_A_GPU
        return input_device if is_quick else choose_backend(device, input_device)

    if device != "auto":
        worker()  # a wrong device is refused, also where none is needed
    with input_device.active():
        values = cleaned(input_device, values, found.about_cell, traits, options.missing, worker)
        recipe = recipe_for(input_device, values, names, kind, bandwidth, power, negative, worker)
    settings = (
        {"power": recipe.power, "negative": negative} if traits.is_cosine else {"bandwidth": recipe.bandwidth}
    )
    reading = {"similarity": kind, **settings, "columns": values.shape[1]}
    if found.column_names:
        reading |= {"first_column": str(found.column_names[0]), "last_column": str(found.column_names[-1])}
    if names is not None and labels is None and found.labelled_by:
        reading["labelled_by"] = found.labelled_by
    if found.header:
        reading["header"] = found.header
    if found.rows_are:
        reading["rows_are"] = found.rows_are
    if transpose:
        reading["transposed"] = True
    if found.left_out:
        reading["left_out"] = list(found.left_out)
    return Similarity(values, recipe, names, reading, None, found.column_names, found.places)


@releasing_gpu_memory
def write(
    graph: GraphLike | Partition | Modules | Mapping[Any, Sparsifier | Graph],
    path: PathLike,
    *,
    format: WrittenFormatName | None = None,
    like: Any = None,
) -> float:
    """Write a graph, or groups. The file appears under its name only when it is whole.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes. Or a Partition
            or Modules, which become a table or a label image. Or the results of `sparsify_batch`, which
            become one table with a first column `graph`, or a stack for a name in npy.
        path: Its ending gives the format and any packing, as in small.csv.gz.
        format: Of a graph, where the ending does not say.
        like: For groups: the scan, as a path or an image of nibabel, whose geometry a label image takes.
            A label is the group plus 1. 0 marks what is masked, unassigned or has no edge.

    Returns:
        The largest relative change of a weight. It is 0, except in formats that take only whole weights.

    >>> import gpusparse as gs
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gs.write([("a", "b", 1.5)], f"{folder}/edge.csv")
    0.0
    """
    if isinstance(graph, Partition | Modules):
        if format is not None:
            raise InputError("the name of the file gives the format of groups; leave out format")
        write_groups(graph, Path(path), like)
        return 0.0
    if like is not None:
        raise InputError("like applies only to groups, and this is a graph")
    if isinstance(graph, Mapping) and all(
        isinstance(each, Sparsifier | Graph | Hypergraph) for each in graph.values()
    ):
        write_batch({key: _as_graph(key, each) for key, each in graph.items()}, Path(path), format)
        return 0.0
    return writing.write(listed(graph).materialised, Path(path), format)


def _as_graph(key: Any, result: Sparsifier | Graph | Hypergraph) -> Graph:
    graph = result.graph if isinstance(result, Sparsifier) else result
    if isinstance(graph, Hypergraph):
        raise InputError(
            f"graph {key!r} is a hypergraph, which a table of edges cannot hold; write it by itself"
        )
    return graph
