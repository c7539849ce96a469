"""Groups written back onto a scan. A label is the group plus 1, and 0 marks a place that has none."""

import colorsys
import gzip
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...backend import Array
from ...errors import InputError
from ...reporting.progress import note
from ..atomic import write_bytes
from ..libraries import extra
from .images import Scan
from .label_names import VOLUMES, label_suffix
from .places import MismatchError, located

_GOLDEN_RATIO = 0.618034  # as a step in hue, it keeps successive colours far apart
_CARET_EXTENSION = 30
_LONGEST_NIFTI_1_SIDE = 32767


def check_name(path: Path, scan: Scan) -> None:
    fitting: tuple[str, ...] = (".label.gii",) if scan.is_gifti else VOLUMES
    if scan.axes:
        fitting = (".dlabel.nii",) if scan.parcels is None else (".pscalar.nii",)
    if label_suffix(path) not in fitting or not path.name.lower().endswith(fitting):
        raise InputError(
            f"a label image for {scan.name} must end in {' or '.join(fitting)}, and {path} does not"
        )


def indices_in(scan: Scan, labels: Array, places: Mapping[str, Array] | None) -> Array:
    """The place of the scan that each vertex stands for. `places` are the vertices' own, if they have any."""
    count, names = math.prod(scan.shape), list(map(str, labels.tolist()))
    are_numbers, parcels = labels.dtype.kind in "iu", set(scan.parcels or ())
    if not places and (parcels.issuperset(names) or not (are_numbers or parcels.isdisjoint(names))):
        places = {"parcel": np.array(names, object)}
    if places:
        try:
            return located(places, scan.places())
        except MismatchError as error:
            raise InputError(
                f"the groups do not fit {scan.name}: {error}; give the scan that they came from"
            ) from None
    if are_numbers and labels.min(initial=0) >= 0 and labels.max(initial=0) < count:
        return labels
    if len(labels) != count:
        raise InputError(f"the {len(labels):,} vertices are not among the {count:,} places of {scan.name}")
    note(f"the vertices' names are not those of places in {scan.name}, so they are placed in their order")
    return np.arange(count)


def write(group: Array, indices: Array, scan: Scan, path: Path) -> None:
    """`group` is -1 for a vertex that has none."""
    nibabel = extra("nibabel", "brain", f"writing {path}")
    values = np.zeros(math.prod(scan.shape), np.int32)
    values[indices] = group + 1
    build = _gifti if scan.is_gifti else _cifti if scan.axes else _volume
    data = build(nibabel, values.reshape(scan.shape), scan, path).to_bytes()
    write_bytes(path, gzip.compress(data, mtime=0) if path.suffix.lower() in (".gz", ".mgz") else data)


def _label_table(values: Array) -> dict[int, tuple[str, tuple[float, ...]]]:
    table: dict[int, tuple[str, tuple[float, ...]]] = {
        0: ("???", (1.0, 1.0, 1.0, 0.0))
    }  # as Workbench has it
    for label in range(1, int(values.max()) + 1):
        table[label] = f"group {label - 1}", (*colorsys.hsv_to_rgb(label * _GOLDEN_RATIO % 1, 0.75, 0.9), 1.0)
    return table


def _volume(nibabel: Any, values: Array, scan: Scan, path: Path) -> Any:
    source = scan.image
    if path.suffix.lower() in (".mgh", ".mgz"):
        return nibabel.MGHImage(values, source.affine)
    is_large = max(values.shape) > _LONGEST_NIFTI_1_SIDE or isinstance(source, nibabel.Nifti2Image)
    image = (nibabel.Nifti2Image if is_large else nibabel.Nifti1Image)(values, source.affine)
    if hasattr(source, "get_qform"):
        image.set_qform(*source.get_qform(coded=True))
        image.set_sform(*source.get_sform(coded=True))
        image.header.set_zooms(source.header.get_zooms()[:3])
        image.header.set_xyzt_units(source.header.get_xyzt_units()[0])
    image.header.set_intent("label")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(_CARET_EXTENSION, _workbench_table(values)))
    return image


def _workbench_table(values: Array) -> bytes:
    """NIfTI has no label table of its own. Connectome Workbench keeps one in an extension of the header."""
    entry = '<Label Key="{}" Red="{:.4f}" Green="{:.4f}" Blue="{:.4f}" Alpha="{:g}">{}</Label>'
    labels = "".join(entry.format(key, *colour, name) for key, (name, colour) in _label_table(values).items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<CaretExtension><VolumeInformation Index="0">'
        f"<GuiLabel>groups</GuiLabel><LabelTable>{labels}</LabelTable><VolumeType>Label</VolumeType>"
        "</VolumeInformation></CaretExtension>\n"
    ).encode()


def _cifti(nibabel: Any, values: Array, scan: Scan, path: Path) -> Any:
    if scan.parcels is None:
        maps, intent = nibabel.cifti2.LabelAxis(["groups"], [_label_table(values)]), "ConnDenseLabel"
    else:
        maps, intent = nibabel.cifti2.ScalarAxis(["groups"]), "ConnParcelScalr"
    image = nibabel.Cifti2Image(values[None].astype(np.float32), (maps, scan.axes[-1]))
    image.nifti_header.set_intent(intent)
    return image


def _gifti(nibabel: Any, values: Array, scan: Scan, path: Path) -> Any:
    gifti = nibabel.gifti
    image = gifti.GiftiImage(meta=scan.image.meta)
    for key, (name, colour) in _label_table(values).items():
        image.labeltable.labels.append(label := gifti.GiftiLabel(key, *colour))
        label.label = name
    for listed in scan.image.get_arrays_from_intent("NIFTI_INTENT_NODE_INDEX"):
        image.add_gifti_data_array(listed)
    image.add_gifti_data_array(gifti.GiftiDataArray(values, "NIFTI_INTENT_LABEL"))
    return image
