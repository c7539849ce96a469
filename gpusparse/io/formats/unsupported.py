"""Formats that are named and refused. The text ones would otherwise pass for edge lists of odd names."""

import itertools
import re
from pathlib import Path
from typing import NoReturn

from ...errors import InputError
from ..record import Evidence, Format, InputFile
from ..tables.cells import is_number
from .xml_events import root_tag

_COMMENTS = rb"(?:\s*+(?:(?:#|%|//)[^\r\n]*+|/\*.*?\*/))*+\s*"
_R_DATA, _AFNI, _ANALYZE = "an R data file", "an AFNI data set", "half of an hdr/img pair"
_CONVERSIONS = {
    _R_DATA: "in R, save it as a csv table, with write.csv",
    _AFNI: "convert it to NIfTI, with AFNI's 3dAFNItoNIFTI",
    _ANALYZE: "convert it to one NIfTI file, with `nib-convert scan.hdr scan.nii.gz`",
}
_SIGNATURES = {
    "a Git LFS pointer": rb"version https://git-lfs",
    "an old Excel workbook (xls)": rb"\xd0\xcf\x11\xe0",
    "PDF": rb"%PDF-",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    _R_DATA: rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a 7z, rar or tar archive": rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar",
    "graph6 or sparse6": rb">>(graph|sparse|digraph)6<<",
    "a JSON array": rb"\s*\[\s*[\[{]",
    "a printed Python dictionary and not JSON": rb"\s*\{\s*'",
    "GEO SOFT": rb"\^(DATABASE|SERIES|DATASET|PLATFORM|SAMPLE) = ",
    "Graphviz": _COMMENTS + rb'(strict\s+)?(di)?graph\b\s*("[^"]*"|\w*)\s*\{',
    "a QUBO problem": rb"(\s*+c[^\r\n]*+)*+\s*p\s+qubo\s",
    "LEDA": _COMMENTS + rb"LEDA\.GRAPH",
    "UCINET DL": _COMMENTS + rb"dl\b[\s,]*(n[rcm]?|format)\s*=",
    "Netdraw VNA": _COMMENTS + rb"\*(node|tie) (data|properties)",
    "GUESS GDF": _COMMENTS + rb"nodedef>",
    "Tulip": _COMMENTS + rb"\(tlp\b",
    "TSPLIB": rb"\s*NAME\s*:.{0,400}?[\r\n]\s*TYPE\s*:",
    "Harwell-Boeing": rb"[^\r\n]*\r?\n[ \d]+\r?\n[RCPI][SUHZR][AE] {5,}\d",
    "a multiline adjacency list of NetworkX": rb"(#[^\r\n]*+\s*+)*+[^\r\n{]+ \d+\r?\n\S[^\r\n{]* \{(\}|')",
    _AFNI: rb"\s*type\s*=\s*(string|integer|float)-attribute",
    _ANALYZE: rb"(\x5c\x01\0\0|\0\0\x01\x5c).{344}",
    "Octave's text format": rb"# Created by Octave",
}


def _signed_name(source: InputFile) -> str | None:
    start = source.file.start[:65536]
    for name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.S | re.I):
            return name
    # The halves that hold the voxels have no signature.
    if source.file.suffix == ".brik" or (source.file.suffix == ".img" and source.file.is_binary):
        return _AFNI if source.file.suffix == ".brik" else _ANALYZE
    is_markup = re.match(rb"\s*<(\?xml|!doctype|!--|html)", start, re.I) or (
        b"</" in start and root_tag(source)
    )
    return "XML or HTML" if is_markup else None


def _is_trivial_graph_format(source: InputFile) -> bool:
    """Vertices with their titles, a line with a lone #, and then edges among those vertices."""
    first = source.file.start[:200].split()[:1]
    if not first or not first[0].isdigit():
        return False
    before, mark, after = re.sub(rb"\r\n?", b"\n", source.file.start).partition(b"\n#\n")
    vertices, edges = (
        [line.split() for line in part.splitlines() if line.strip()] for part in (before, after)
    )
    ids = {row[0] for row in vertices}
    if not mark or len(ids) < len(vertices) or not all(map(bytes.isdigit, ids)):
        return False
    titled = any(len(row) != 2 or row[1] not in ids for row in vertices)
    return titled and all(set(row[:2]) <= ids for row in edges[:-1] or edges)


def _as_lgl(source: InputFile) -> Evidence:
    """`# vertex`, then a line for each of its neighbours, with or without a weight."""
    if not source.file.start.lstrip().startswith(b"#"):
        return Evidence.AGAINST
    lines = [
        line.split()
        for line in source.file.start[:65536].decode(errors="replace").splitlines()
        if line.strip()
    ]
    heads, rows = (
        [line[1:] for line in lines if line[0] == "#"],
        [line for line in lines if line[0][0] != "#"],
    )
    if (
        not rows
        or lines[0][0] != "#"
        or len(heads) + len(rows) < len(lines)
        or any(len(head) != 1 for head in heads)
    ):
        return Evidence.AGAINST
    if all(re.search("[,;|]", row[0]) for row in rows):  # these are edges under a comment
        return Evidence.AGAINST
    if any(len(row) > 2 or not all(map(is_number, row[1:])) for row in rows):
        return Evidence.AGAINST
    neighbours = {row[0] for row in rows}
    if all(len(row) == 1 for row in rows) or not all(map(is_number, neighbours)):
        return Evidence.LIKELY if len(heads) > 1 or len(neighbours) == len(rows) else Evidence.AGAINST
    interleaved = any(before[0] != "#" == after[0] for before, after in itertools.pairwise(lines))
    weighted = all(row[0].isdecimal() for row in rows) and any("." in row[-1] for row in rows)
    if not all(is_number(head[0]) for head in heads):
        return Evidence.AGAINST
    if interleaved or weighted:
        return Evidence.LIKELY
    # One vertex with whole weights looks just like an edge list under a comment.
    return Evidence.POSSIBLE if len(neighbours) == len(rows) else Evidence.AGAINST


def _name(source: InputFile) -> str | None:
    if signed := _signed_name(source):
        return signed
    if source.file.is_binary:
        return None
    if _is_trivial_graph_format(source) or source.file.suffix == ".tgf":
        return "in the Trivial Graph Format (TGF)"
    return (
        "in the Large Graph Layout format (LGL)"
        if _as_lgl(source) == Evidence.LIKELY or source.file.suffix == ".lgl"
        else None
    )


def recognise(source: InputFile) -> Evidence:
    if _signed_name(source):
        return Evidence.CERTAIN
    return Evidence.LIKELY if _name(source) else _as_lgl(source)


def read(source: InputFile) -> NoReturn:
    name = _name(source)
    usual = (
        "save it as a csv table or as npy"
        if source.options.for_rows
        else "convert it to an edge list or GraphML"
    )
    raise InputError(
        f"{source.name} is {name}, which gpusparse does not read; {_CONVERSIONS.get(name or '', usual)}"
    )


def refuse_zarr(folder: Path) -> None:
    if any((folder / marker).is_file() for marker in (".zgroup", ".zarray", "zarr.json")):
        raise InputError(
            f"{folder} is a zarr folder, which gpusparse does not read; save an AnnData as h5ad, with "
            "anndata.read_zarr(folder).write_h5ad(name), or an array as npy"
        )


FORMAT = Format("unsupported", (), recognise, read, only_warns=True, rows=read)
