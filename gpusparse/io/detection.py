"""Which format a file has."""

import re
from pathlib import Path

from ..errors import InputError
from .formats import dimacs, matrix
from .formats import mtx as matrix_market
from .options import ReadOptions
from .sidecar import SUFFIX
from .tables.layout import open_table
from .tables.text import COMPRESSIONS, load_head

BY_SUFFIX = {
    **dict.fromkeys((".txt", ".csv", ".tsv", ".edges", ".edgelist", ".el", ".konect"), "edgelist"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".mtx", ".mm"), "mtx"),
    **dict.fromkeys((".metis", ".graph"), "metis"),
    **dict.fromkeys((".dimacs", ".col", ".clq", ".max"), "dimacs"),
    **dict.fromkeys((".hgr", ".hmetis"), "hmetis"),
    **dict.fromkeys((".json", ".hif"), "hif"),
    ".npy": "matrix",
    ".npz": "npz",
    ".hyperedges": "hyperedges",
}
_BY_SIGNATURE = {b"PAR1\x15": "parquet", b"\x93NUMPY": "matrix", b"PK\x03\x04": "npz"}
# These would otherwise pass for edge lists of odd names.
_FOREIGN = {
    rb"<\?xml|<graphml|<gexf|<!doctype|<html": "XML or HTML",
    rb"\*(vertices|network)\b": "Pajek",
    rb"(creator\s[^\n]*\s+)?graph\s*\[": "GML",
    rb"(strict\s+)?(di)?graph\b[^\n]*\{": "Graphviz",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def suffix_of(path: Path) -> str:
    """The suffix under any of compression, in lower case."""
    inner = path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path
    return inner.suffix.lower()


def signature_format(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(8)
    return next((name for signature, name in _BY_SIGNATURE.items() if start.startswith(signature)), None)


def members(folder: Path) -> list[Path]:
    """The data files of a folder, leaving out the markers that Spark and others add."""
    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and not file.name.endswith(SUFFIX)]
    files = [file for file in files if not any(part[0] in "._" for part in file.relative_to(folder).parts)]
    if not files:
        raise InputError(f"the folder {folder} holds no files")
    return files


def detect(path: Path, options: ReadOptions) -> str:
    """By the option, else by what the file says of itself, else by its name and shape."""
    if options.format:
        return options.format
    named = BY_SUFFIX.get(suffix_of(path))
    if binary := signature_format(path) or (named if named in ("parquet", "npz") else None):
        return binary
    head = load_head(path, options.encoding)
    if matrix_market.BANNER.match(head.view):
        return "mtx"
    if dimacs.PROBLEM_LINE.match(head.view):
        return "dimacs"
    if re.match(rb'\s*\{\s*["}]', head.view):
        return "hif"
    if named not in (None, "edgelist", "mtx"):
        return str(named)
    for pattern, name in _FOREIGN.items():
        if re.match(rb"\s*(" + pattern + b")", head.view, re.I):
            raise InputError(f"{path} is {name}, which gpusparse does not read; convert it to an edge list")
    if named == "mtx":
        return "mtx" if matrix_market.has_size_line(head) else "edgelist"
    return "matrix" if options.columns is None and matrix.is_matrix(open_table(head, options)) else "edgelist"
