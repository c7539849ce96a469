"""Single-cell data: h5ad through anndata; 10x Genomics' folders and h5 files; and loom.

All hold rows of data. An AnnData may also hold graphs, in `obsp`.
"""

import html
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import validation
from ...backend.memory import require_memory
from ...errors import InputError
from ...reporting.progress import note
from ...storage.inputs import Input, as_input
from .. import hdf5
from ..libraries import as_input_errors, extra
from ..objects.arrays import from_dense, from_sparse
from ..options import ReadOptions
from ..record import Evidence, Format, InputFile, certain_if
from ..rows.rules import COPIES, NamedRows, labels_of
from ..rules import refuse_distances
from ..tables.compression import check_expansion, choose_part
from ..tables.text import TextFile
from . import mtx

_REFERENCE = re.compile(r"&#([0-9]{1,7}|x[0-9a-fA-F]{1,6});")
_BYTES_PER_NAME = 150
_ANNDATA_BYTES = 64 << 20  # it and pandas take this beyond the interpreter's allowance


def recognise(source: InputFile) -> Evidence:
    return certain_if(source.file.raw_start.startswith(hdf5.SIGNATURE))


def _kind(file: TextFile, root: Any) -> str:
    groups = [hdf5.own(root, name) for name in root]
    if "obs" in root and "var" in root:
        return "h5ad"
    if "row_attrs" in root and "matrix" in root:
        return "loom"
    if any(hasattr(group, "keys") and "barcodes" in group for group in groups):
        return "10x Genomics"
    raise InputError(f"{file.name} is HDF5, but not h5ad, loom or 10x Genomics; save its array as npy")


def _anndata(file: TextFile, root: Any) -> Any:
    anndata = extra("anndata", "cells", f"reading {file.name}")
    check_expansion(file.path, size := hdf5.total_bytes(file, root, is_all_read=True))
    require_memory(
        size + _ANNDATA_BYTES,
        f"reading {file.name}",
        "save the part that you need as npy or npz",
    )
    with as_input_errors(f"anndata cannot read {file.name}"):
        return anndata.read_h5ad(file.path)


def read(source: InputFile) -> Input:
    with hdf5.opened(source.file) as root:
        if (kind := _kind(source.file, root)) != "h5ad":
            raise InputError(
                f"{source.name} is a {kind} file, which holds rows of data; set the option similarity"
            )
        data = _anndata(source.file, root)
    return graph_in_anndata(source.name, data, source.options)


def graph_in_anndata(name: str, data: Any, options: ReadOptions) -> Input:
    graphs = list(data.obsp)
    if not graphs:
        raise InputError(
            f"{name} is an AnnData with no graph in obsp; for its rows, set the option similarity"
        )
    usual = "connectivities" if "connectivities" in graphs else None
    part = choose_part(name, graphs, options.part or usual, "graph in obsp")
    matrix, labels = data.obsp[part], labels_of(list(data.obs_names))
    refuse_distances(name, part, options)
    convert = from_sparse if hasattr(matrix, "tocoo") else from_dense
    return replace(as_input(convert(f"{name}, {part}", matrix, options, part=part)), given_labels=labels)


def rows_in_anndata(data: Any, part: str | None) -> NamedRows:
    """`part` names a layer, an entry of obsm, or raw. `data` may also be an AnnData's raw itself."""
    if not hasattr(data, "layers"):
        choose_part("an AnnData's raw", ["X"], part or "X", "part")
        return _cells_by_genes(data.X, data, list(data.var_names))
    layers = [name for name in data.layers if name is not None]
    parts = ["X"] * (data.X is not None) + [*layers, *data.obsm]
    if data.raw is not None and "raw" not in parts:
        if part == "raw":
            return rows_in_anndata(data.raw, None)
        parts.append("raw")
    if part not in parts and part in data.obsp:
        raise InputError(f"{part!r} is a graph in obsp, and no rows; leave out the similarity")
    part = choose_part("the AnnData", parts, part or "X", "part")
    values = data.X if part == "X" else data.layers[part] if part in layers else data.obsm[part]
    genes = None if part in data.obsm and part not in layers else list(data.var_names)
    return _cells_by_genes(values, data, genes)


def _cells_by_genes(values: Any, data: Any, genes: list[str] | None) -> NamedRows:
    values = values.to_memory() if hasattr(values, "to_memory") else values
    return NamedRows(values, list(data.obs_names), genes, labelled_by="obs_names", rows_are="cells")


def rows_in_file(source: InputFile) -> NamedRows:
    file, part = source.file, source.options.part
    with hdf5.opened(file) as root:
        kind = _kind(file, root)
        if kind == "h5ad":
            found = rows_in_anndata(_anndata(file, root), part)
            if source.options.columns is None:
                require_memory(
                    8 * COPIES * math.prod(found.values.shape) + _ANNDATA_BYTES, f"reading {file.name}"
                )
            return found
        hdf5.total_bytes(file, root)  # which refuses links
        return (_from_loom if kind == "loom" else _from_10x_file)(file, root, part)


def _texts(file: TextFile, group: Any, count: int, *names: str) -> list[str] | None:
    """The first of the named datasets that is there, which must have `count` entries."""
    for name in filter(group.__contains__, names):
        if (dataset := group[name]).shape != (count,):
            raise InputError(
                f"{file.name} names {dataset.size:,} in {dataset.name}, where its matrix has {count:,}"
            )
        require_memory(_BYTES_PER_NAME * count, f"reading {file.name}")
        cells = hdf5.values(file, dataset).tolist()
        return [cell.decode() if isinstance(cell, bytes) else str(cell) for cell in cells]
    return None


def _from_loom(file: TextFile, root: Any, part: str | None) -> NamedRows:
    layers = {"matrix": root["matrix"], **root.get("layers", {})}
    values = hdf5.values(file, layers[choose_part(file.name, list(layers), part or "matrix", "layer")])
    genes = _texts(file, root["row_attrs"], values.shape[0], "Gene", "var_names", "Accession")
    cells = _texts(file, root.get("col_attrs", {}), values.shape[1], "CellID", "obs_names")
    # Loom stores what is not ASCII as XML's numeric references.
    genes, cells = (
        names and [_REFERENCE.sub(lambda found: html.unescape(found[0]), name) for name in names]
        for names in (genes, cells)
    )
    return _genes_by_cells(file.name, values, genes, cells)


def _from_10x_file(file: TextFile, root: Any, part: str | None) -> NamedRows:
    """Cell Ranger 2 wrote a group for each genome. Later releases write one, with its features inside."""
    from scipy.sparse import csc_array

    genomes = [name for name in root if hasattr(root[name], "keys") and "barcodes" in root[name]]
    group = root[choose_part(file.name, genomes, part, "genome")]
    *arrays, shape = (hdf5.values(file, group[name]) for name in ("data", "indices", "indptr", "shape"))
    validation.vertex_count(int(np.max(shape)))
    values = csc_array(tuple(arrays), tuple(shape))
    genes = _texts(file, group, shape[0], "features/id", "genes")
    kinds = _texts(file, group, shape[0], "features/feature_type")
    return _genes_by_cells(file.name, values, genes, _texts(file, group, shape[1], "barcodes"), kinds or ())


def rows_in_10x_folder(folder: Path) -> NamedRows:
    files = []
    for stems in ("matrix.mtx",), ("features.tsv", "genes.tsv"), ("barcodes.tsv",):
        found = [path for stem in stems for ending in ("", ".gz") for path in folder.glob(f"*{stem}{ending}")]
        if len(found) != 1:
            raise InputError(f"a folder of rows is one of 10x Genomics, and {folder} has not one {stems[0]}")
        files.append(TextFile(found[0]))
    features, cells = ([line.split("\t") for line in file.text.lines() if line] for file in files[1:])
    genes, kinds = [row[0] for row in features], [row[2] for row in features if len(row) > 2]
    values = mtx.load(InputFile(files[0], ReadOptions()))
    return _genes_by_cells(str(folder), values, genes, [row[0] for row in cells], kinds)


def _genes_by_cells(
    name: str, values: Any, genes: list[str] | None, cells: list[str] | None, kinds: Sequence[str] = ()
) -> NamedRows:
    for what, names, count in zip(("genes", "cells"), (genes, cells), values.shape, strict=False):
        if names is not None and len(names) != count:
            raise InputError(f"{name} names {len(names):,} {what}, for a matrix of {values.shape}")
    if len(counts := Counter(kinds)) > 1:
        listing = ", ".join(f"{count:,} of {kind}" for kind, count in counts.items())
        note(f"{name} mixes kinds of feature, which are all read alike: {listing}")
    return NamedRows(values, genes, cells, labelled_by="the features", rows_are="genes")


FORMAT = Format(
    "h5ad", (), recognise, read, options=("part",), holds=("matrix",), minds_memory=True, rows=rows_in_file
)
