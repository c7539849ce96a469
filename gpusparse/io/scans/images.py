"""A NIfTI, MGH, CIFTI or GIFTI image as a list of places: voxels, surface vertices or parcels.

Voxels are numbered in the order of reshape(-1, times).
"""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...backend import Array
from ...backend.memory import require_memory
from ...errors import InputError
from ..libraries import as_input_errors, extra
from ..rows.rules import COPIES, NamedRows
from ..tables.compression import check_expansion
from ..tables.text import TextFile
from .places import Grid, MismatchError, Places, located

_SUFFIXES = {"NIfTI": ".nii", "MGH": ".mgh or .mgz", "GIFTI": ".gii"}
_STRUCTURE = "CIFTI_STRUCTURE_"
_NODE_INDEX = 2002  # NIfTI's intent for an array that lists the surface vertices
_CELLS_AT_ONCE = 1 << 21
_BYTES_PER_PLACE = 40  # its index and its coordinates


def kind_of(file: TextFile) -> str | None:
    """By the file's signature, or else by its name. CIFTI is a kind of NIfTI."""
    start = file.raw_start
    if start[344:348] == b"n+1\0" or start[4:8] == b"n+2\0" or file.suffix == ".nii":
        return "NIfTI"
    if re.match(rb"\s*<\?xml.{0,500}<GIFTI", start, re.S) or file.suffix == ".gii":
        return "GIFTI"
    is_mgh = re.match(rb"\0\0\0\x01.{16}\0\0\0[\0-\x04]", start, re.S)
    return "MGH" if is_mgh or file.suffix in (".mgh", ".mgz") else None


def _load(path: Path) -> Any:
    file = TextFile(path)
    if (kind := kind_of(file)) is None:
        raise InputError(f"{path} is no scan: it is not NIfTI, CIFTI, GIFTI or MGH")
    if file.suffix not in _SUFFIXES[kind].split(" or "):
        raise InputError(f"{path} is a {kind} image, so its name must end in {_SUFFIXES[kind]}")
    nibabel = extra("nibabel", "brain", f"reading the {kind} image {path}")
    if kind == "GIFTI":  # it is unpacked as it is loaded
        text = file.text.data
        if b"<!ENTITY" in text or b"ExternalFileBinary" in text:
            raise InputError(
                f"{path} declares XML entities or external files, which gpusparse does not follow"
            )
        heads = re.findall(rb"<DataArray[^>]*>", text)
        size = sum(4 * math.prod(map(int, re.findall(rb'Dim\d="(\d+)"', head))) for head in heads)
        check_expansion(path, size)
        require_memory(len(text) + 2 * size, f"reading {path}")
    with as_input_errors(f"nibabel cannot read the {kind} image {path}"):
        image = nibabel.load(path, **({} if kind == "GIFTI" else {"mmap": "r", "keep_file_open": True}))
        if kind != "GIFTI":
            check_expansion(path, math.prod(map(int, image.shape)) * image.get_data_dtype().itemsize)
    return image


@dataclass(frozen=True)
class Scan:
    image: Any
    name: str

    @classmethod
    def of(cls, source: Any) -> "Scan":
        """From a path, or from an image of nibabel."""
        if isinstance(source, str | os.PathLike):
            try:
                return cls(_load(Path(source)), str(source))
            except OSError as error:
                raise InputError(f"cannot read {source}: {error.strerror or error}") from None
        if not is_image(source):
            raise InputError(f"expected a scan's path or an image of nibabel, not a {type(source).__name__}")
        return cls(source, "the image")

    @property
    def is_gifti(self) -> bool:
        return hasattr(self.image, "darrays")

    @cached_property
    def _stored_axes(self) -> list[Any]:
        if not hasattr(self.image, "nifti_header"):
            return []
        with as_input_errors(f"{self.name} is not a sound CIFTI image"):
            return [self.image.header.get_axis(axis) for axis in range(self.image.ndim)]

    @cached_property
    def _has_places_first(self) -> bool:
        """CIFTI allows either order of the axes."""
        kinds = [hasattr(axis, "nvertices") for axis in self._stored_axes]
        return kinds == [True, False]

    @property
    def axes(self) -> list[Any]:
        """Of a CIFTI image, with that of the places last. Any other image has none."""
        return self._stored_axes[::-1] if self._has_places_first else self._stored_axes

    @property
    def is_connectome(self) -> bool:
        return len(self.axes) == 2 and bool(self.axes[0] == self.axes[1])

    @property
    def parcels(self) -> list[str] | None:
        return list(map(str, self.axes[-1].name)) if self.axes and hasattr(self.axes[-1], "voxels") else None

    @cached_property
    def surface_vertices(self) -> Array:
        """Of a GIFTI image."""
        if not self._gifti_columns:
            raise InputError(f"{self.name} is a GIFTI file with no data")
        listed = [array.data for array in self.image.darrays if array.intent == _NODE_INDEX]
        return np.ravel(listed[0]) if listed else np.arange(len(self._gifti_columns[0]))

    @property
    def _gifti_columns(self) -> list[Array]:
        return [array.data for array in self.image.darrays if array.intent != _NODE_INDEX]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the places."""
        if self.is_gifti:
            return self.surface_vertices.shape
        return (len(self.axes[-1]),) if self.axes else (*map(int, self.image.shape), 1, 1)[:3]

    def values(self) -> Array:
        """All of them, with the places first. A plain file is mapped and not read."""
        with as_input_errors(f"nibabel cannot read {self.name}"):
            if self.is_gifti:
                return np.column_stack(self._gifti_columns)
            stored = self.image.dataobj
            is_scaled = (getattr(stored, "slope", 1), getattr(stored, "inter", 0)) != (1, 0)
            if is_scaled or not self.name.endswith(".nii"):
                require_memory(
                    8 * math.prod(map(int, stored.shape)) * (self.name != "the image"), f"reading {self.name}"
                )
            return np.asarray(stored).T if self.axes and not self._has_places_first else np.asarray(stored)

    def _slabs(self, indices: Array, times: int) -> Iterator[tuple[Any, Array]]:
        """Parts of the chosen places' time series, each with its index in the result, in the file's order."""
        stored = self.image.dataobj
        if self.axes:
            step = max(_CELLS_AT_ONCE // times, 1)
            for first in range(0, self.shape[0], step):
                part = slice(*np.searchsorted(indices, [first, first + step]))
                some = slice(first, first + step)
                slab = np.asarray(stored[some]) if self._has_places_first else np.asarray(stored[:, some]).T
                yield part, slab[indices[part] - first]
            return
        step, voxels = max(_CELLS_AT_ONCE // math.prod(self.shape), 1), np.unravel_index(indices, self.shape)
        for first in range(0, times, step):
            yield np.s_[:, first : first + step], np.asarray(stored[..., first : first + step])[voxels]

    def rows(self, mask: Any = None) -> NamedRows:
        """A row for each place in the mask, and a column for each time."""
        if not self.is_gifti and len(self.image.shape) != (2 if self.axes else 4):
            raise InputError(
                f"a time series has four dimensions, and {self.name} has the shape {self.image.shape}"
            )
        count = math.prod(self.shape)
        require_memory(_BYTES_PER_PLACE * count, f"listing the places of {self.name}", "resample it to fewer")
        indices = np.arange(count) if mask is None else self._inside(mask)
        if self.is_gifti:
            values = self.values()
            if len(values) != self.shape[0]:
                raise InputError(f"{self.name} lists {self.shape[0]:,} vertices, for {len(values):,} rows")
            values = values if mask is None else values[indices]
        else:
            times = len(self.axes[0]) if self.axes else int(self.image.shape[3])
            require_memory(
                8 * COPIES * len(indices) * times,
                f"reading {self.name}",
                "give a mask" if mask is None else "make the mask smaller",
            )
            values = np.empty((len(indices), times))
            with as_input_errors(f"nibabel cannot read {self.name}"):
                for part, slab in self._slabs(indices, times):
                    np.copyto(values[part], slab)
        names = None if mask is None else indices.tolist()
        return NamedRows(
            values,
            names,
            labelled_by="their places in the scan",
            places=self.places(indices),
            rows_are="places",
        )

    def _inside(self, mask: Any) -> Array:
        """The indices of the mask's places that are neither zero nor NaN."""
        if isinstance(mask, str | os.PathLike) and Path(mask).suffix == ".npy":
            with as_input_errors(f"the mask {mask} is not a sound npy file"):
                mask = np.load(mask, allow_pickle=False)
        if isinstance(mask, str | os.PathLike) or is_image(mask):
            mask = self._values_of_mask(Scan.of(mask))
        with as_input_errors("the mask must be an image, or an array of numbers"):
            given = np.nan_to_num(np.asarray(mask, float))
        if np.squeeze(given).shape != tuple(size for size in self.shape if size != 1):
            raise InputError(f"the mask has the shape {given.shape}, and the scan's places have {self.shape}")
        if np.count_nonzero(given) < 2:
            raise InputError("the mask has fewer than two places that are not zero")
        return np.flatnonzero(given)

    def _values_of_mask(self, mask: "Scan") -> Array:
        """The mask's value at each of this scan's places."""
        try:
            if math.prod(mask.shape) != math.prod(self.shape):
                raise MismatchError(
                    f"the mask has the shape {mask.shape}, and the scan's places have {self.shape}"
                )
            indices = located(self.places(), mask.places())
        except MismatchError as error:
            raise InputError(
                f"the mask {mask.name} does not fit {self.name}: {error}; resample it onto the scan"
            ) from None
        if not mask.is_gifti and math.prod(mask.image.shape) != len(indices):
            raise InputError(f"the mask has the shape {mask.image.shape}, and so holds more than one image")
        values = mask.values().reshape(len(indices), -1)
        return values[indices].reshape(*self.shape, -1)

    def places(self, indices: Array | None = None) -> Places:
        """Where these places lie, or all. x, y and z index the voxels from 0; -1 means none."""
        if indices is None:
            require_memory(2 * _BYTES_PER_PLACE * math.prod(self.shape), f"listing the places of {self.name}")
            indices = np.arange(math.prod(self.shape))
        if self.parcels is not None:
            return Places(parcel=np.array(self.parcels, object)[indices])
        if self.is_gifti:
            metas = [self.image.meta, *(array.meta for array in self.image.darrays[:1])]
            named = (meta.get("AnatomicalStructurePrimary") for meta in metas)
            structure = np.full(len(indices), next(filter(None, named), "unknown"), object)
            return Places(structure=structure, surface_vertex=self.surface_vertices[indices])
        if not self.axes:
            places = Places(zip("xyz", np.unravel_index(indices, self.shape), strict=True))
            places.grid = Grid(self.shape, self.image.affine)
            return places
        if not hasattr(models := self.axes[-1], "volume_mask"):
            return Places()
        names = np.char.replace(models.name[indices], _STRUCTURE, "").astype(object)
        places = Places(structure=names, surface_vertex=models.vertex[indices])
        places.surface_sizes = {
            name.removeprefix(_STRUCTURE): size for name, size in models.nvertices.items()
        }
        if models.volume_mask.any():
            places.update(zip("xyz", models.voxel[indices].T, strict=True))
            places.grid = Grid(tuple(models.volume_shape), models.affine)
        return places


def is_image(source: Any) -> bool:
    return type(source).__module__.startswith("nibabel.") and hasattr(source, "header")
