"""CIFTI connectomes, dconn and pconn, as matrices. Any other scan holds rows, and gets a hint at those."""

from dataclasses import replace

from ...errors import InputError
from ...storage.inputs import Input
from ..objects.arrays import from_dense
from ..options import ReadOptions
from ..record import Evidence, Format, InputFile, certain_if
from ..rows.rules import labels_of
from ..scans.images import Scan, kind_of


def recognise(source: InputFile) -> Evidence:
    return certain_if(kind_of(source.file))


def read(source: InputFile) -> Input:
    return connectome(Scan.of(source.file.path), source.options)


def connectome(scan: Scan, options: ReadOptions) -> Input:
    if not scan.is_connectome:
        kind = "CIFTI" if scan.axes else type(scan.image).__name__.removesuffix("Image").rstrip("12")
        kind = {"Nifti": "NIfTI", "Gifti": "GIFTI"}.get(kind, kind)
        raise InputError(
            f"{scan.name} is a {kind} image and no connectome; to join its time series, "
            "set the option similarity, or use gpusparse.similarity"
        )
    labels = None if scan.parcels is None else labels_of(scan.parcels)
    opened = from_dense(scan.name, scan.values(), options, labels)
    return replace(opened, places=scan.places())


FORMAT = Format(
    "cifti",
    (),
    recognise,
    read,
    options=(),
    holds=("matrix",),
    minds_memory=True,
    rows=lambda source: Scan.of(source.file.path).rows(source.mask),
)
