"""Square matrices: dense and sparse arrays, delimited text, npy and npz."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...arguments import validation
from ...backend import Array, backend_of
from ...errors import InputError
from ...graph import Graph
from ..labels import as_labels, as_names
from ..options import ReadOptions
from ..rules import clean_entries, graph_from
from ..sidecar import Extras
from ..tables.cells import Complain, is_number, numbers, split
from ..tables.columns import names_the_ends
from ..tables.layout import TITLE_ROWS, Table
from ..tables.text import Text

_WIDER_THAN_EDGES = 5


def _square_size(name: str, shape: tuple[int, ...], dtype: Any) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{name} must be a square matrix, and has shape {shape}; for edges use Graph.from_edges"
        )
    if dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {dtype}")
    return validation.vertex_count(shape[0])


def _from_entries(
    name: str,
    size: int,
    entries: tuple[Array, Array, Array],
    options: ReadOptions,
    labels: Array | None,
    complain: Complain | None,
    **detected: Any,
) -> Graph:
    rows, columns = entries[0].astype(np.int32), entries[1].astype(np.int32)

    def locate(place: int, cause: str) -> InputError:
        row, column = int(rows[place]), int(columns[place])
        return (
            complain(row, f"in column {column + 1}, {cause}")
            if complain
            else InputError(f"{name}[{row}, {column}]: {cause}")
        )

    cleaned = clean_entries(rows, columns, entries[2].astype(np.float64), options, locate)
    return graph_from(name, cleaned, size, labels, options, **detected)


def from_dense(
    name: str,
    matrix: Array,
    options: ReadOptions,
    labels: Array | None = None,
    complain: Complain | None = None,
    **detected: Any,
) -> Graph:
    size = _square_size(name, matrix.shape, matrix.dtype)
    rows, columns = backend_of(matrix).xp.nonzero(matrix)
    return _from_entries(
        name, size, (rows, columns, matrix[rows, columns]), options, labels, complain, **detected
    )


def from_sparse(name: str, matrix: Any, options: ReadOptions) -> Graph:
    size, listed = _square_size(name, matrix.shape, matrix.dtype), matrix.tocoo()
    with backend_of(listed.data).active():
        return _from_entries(name, size, (listed.row, listed.col, listed.data), options, None, None)


def read_npy(path: Path, options: ReadOptions) -> Graph:
    try:
        matrix = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path} is not a sound npy file of numbers ({error})") from None
    return from_dense(str(path), np.asarray(matrix), options)


def read_npz(path: Path, options: ReadOptions) -> Graph:
    from scipy.sparse import load_npz

    try:
        with path.open("rb") as file:
            matrix = load_npz(file)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception as error:  # zipfile, zlib, NumPy and SciPy each have their own
        raise InputError(f"{path} is not a sparse matrix saved by scipy.sparse.save_npz ({error})") from None
    return from_sparse(str(path), matrix, options)


def write_npz(file: BinaryIO, graph: Graph, suffix: str) -> Extras:
    from scipy.sparse import save_npz

    save_npz(file, graph.to_scipy())
    return Extras.unless_counting(graph.labels, 0)


def _without_titles(table: Table) -> int:
    """The first row that is as wide as the matrix, or as its row of labels."""
    widths = [len(row) for row in table.rows[:TITLE_ROWS]]
    for place, row in enumerate(table.rows[:TITLE_ROWS]):
        if is_number(row[0]) or widths[place] >= max(table.width - 1, 2):
            return place
    return 0


def is_matrix(table: Table) -> bool:
    """Whether a delimited file with no stated format holds a matrix and not edges."""
    rows, width = table.rows[_without_titles(table) :], table.width
    commented = [line.lstrip("#% ").split() for line in table.head.lines()[:2] if line.startswith("#")]
    if len(rows) < 2 or any(names_the_ends(row) for row in [*commented, *table.rows[:TITLE_ROWS]]):
        return False
    first, rest = rows[0], rows[1:]
    regular = [row for row in rest if len(row) == width and all(map(is_number, row[1:]))]
    labelled = first[0] == "" or not all(map(is_number, first[1:]))
    if (
        labelled
        and len(regular) == width - 1 > 1
        and sorted(row[0] for row in rest) == sorted(first[1 - width :])
    ):
        return True
    if width >= _WIDER_THAN_EDGES:
        return 2 * len(regular) > len(rest)
    if not table.head.complete or len(regular) < len(rest) or not all(is_number(row[0]) for row in rest):
        return False
    cells = rows if all(map(is_number, first)) else rest
    if len(cells) != width or len(cells[0]) != width:
        return False
    symmetric = cells == [list(column) for column in zip(*cells, strict=True)]
    fractions = any(
        float(re.sub("[dD]", "e", cell).replace(",", ".")) % 1 > 0 for row in cells for cell in row[:2]
    )
    # Three weighted edges are also three by three.
    return fractions or (width > 2 and symmetric and (width > 3 or len({cells[i][i] for i in range(3)}) == 1))


def read_text(text: Text, table: Table, options: ReadOptions) -> Graph:
    if not table.rows:
        raise InputError(f"{text.name} holds no matrix")
    start = int(table.fields.lines[_without_titles(table) if options.skip_rows is None else 0])
    rows = split(text.from_line(start), table.delimiter).filled()
    first, width = rows.row(0), int(rows.widths[-1])
    named_rows = not is_number(rows.row(-1)[0]) or first[0] == ""
    has_header = options.header
    if has_header is None:
        has_header = first[0] == "" or not all(map(is_number, first[named_rows:]))
        has_header |= len(rows) == width + 1 and first == [str(place) for place in range(width)]
    body = rows[int(has_header) :]
    size = len(body)
    named_rows |= has_header and width == size + 1
    hint = "if it lists edges, set the option columns; if hyperedges, `format: hyperedges`"
    body.require(
        body.widths == size + named_rows,
        lambda row: (
            f"a square matrix of {size:,} rows needs as many numbers in each, and this one has "
            f"{body.widths[row] - named_rows:,}; {hint}"
        ),
    )
    cells, row_of = body.flat(skip=int(named_rows))
    matrix = numbers(cells, body.errors_via(row_of), options.decimal, table.delimiter).reshape(size, size)
    row_names = body.column(0).to_pylist() if named_rows else None
    column_names = first[len(first) == size + 1 :] if has_header else None
    names = row_names or column_names
    if names is not None and (len(set(names)) != size or len(names) != size or "" in names):
        raise rows.error(0, f"a matrix of {size:,} rows needs as many distinct labels")
    if first[0] == "" and any(is_number(name) and re.search("[.,]", name) for name in first):
        raise rows.error(0, "the first cell is empty, but what follows looks like weights and not labels")
    if row_names and column_names and row_names != column_names:
        if sorted(row_names) != sorted(column_names):
            raise rows.error(0, "the labels of the columns are not those of the rows")
        place = {name: column for column, name in enumerate(column_names)}
        matrix = matrix[:, [place[name] for name in row_names]]
    labels = None if names is None else as_labels(as_names(names))
    detected = text.detected | {"delimiter": table.delimiter, "header": has_header, "first_data_line": start}
    return from_dense(text.name, matrix, options, labels, body.error, **detected)
