"""Where the vertices of a scan lie, and how they are found again in another image."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...backend import Array

_MOST_SHIFT = 0.05  # voxels; affines are stored in float32, or as quaternions


class Grid(NamedTuple):
    """A volume's voxels. The affine takes their indices to millimetres, and is None if it is not known."""

    shape: tuple[int, ...]
    affine: Array | None


class Places(dict[str, Array]):
    """Columns that say where each vertex lies, and the space that they refer to."""

    grid: Grid | None = None
    surface_sizes: Mapping[str, int] | None = None
    """Of CIFTI: the number of vertices in each structure's whole surface."""


class MismatchError(Exception):
    """Two images do not hold the same places. The message says how they differ."""


def located(wanted: Mapping[str, Array], among: Places) -> Array:
    """The index of each wanted place among those of a whole image.

    Parcels are matched by name, surface vertices by their structure, and voxels by where they lie. A flip or
    a permutation of a grid's axes is undone. Nothing is resampled.
    """
    if "parcel" in wanted or "parcel" in among:
        return _parcels(wanted, among)
    own_grid, sizes = getattr(wanted, "grid", None), getattr(wanted, "surface_sizes", None) or {}
    for structure, size in sizes.items():
        if (other := (among.surface_sizes or {}).get(structure, size)) != size:
            raise MismatchError(
                f"the surface {structure} has {size:,} vertices in one, and {other:,} in the other"
            )
    if _is_flat(own_grid) or _is_flat(among.grid):
        return _in_order(wanted, own_grid, among)
    if not wanted or not among:
        raise MismatchError("one does not say where its places lie")
    own, theirs = _keys(wanted, among.grid), _keys(among, among.grid)
    # A GIFTI file may not name its structure, and a volume has none.
    if all(names := [set(map(_plain, each.get("structure", ()))) - {"unknown"} for each in (wanted, among)]):
        if absent := names[0] - names[1]:
            raise MismatchError(f"only one has the structure {min(absent)}")
        known = sorted(names[1])
        own, theirs = (
            len(known) * keys + _numbers(each["structure"], known)
            for keys, each in ((own, wanted), (theirs, among))
        )
    order = np.argsort(theirs)
    found = order[np.searchsorted(theirs[order], own).clip(max=len(order) - 1)]
    if (np.diff(theirs[order]) == 0).any():
        raise MismatchError("one does not name its structure, and the other has several")
    if missing := np.count_nonzero(theirs[found] != own):
        raise MismatchError(f"{missing:,} of {len(own):,} places are in only one")
    return found


def _parcels(wanted: Mapping[str, Array], among: Places) -> Array:
    if "parcel" not in wanted or "parcel" not in among:
        raise MismatchError("only one holds parcels")
    own, theirs = wanted["parcel"].tolist(), among["parcel"].tolist()
    if own == theirs:
        return np.arange(len(own))
    if len(index := {name: at for at, name in enumerate(theirs)}) < len(theirs):
        raise MismatchError("the parcels differ, and their names repeat")
    if absent := [name for name in own if name not in index]:
        raise MismatchError(f"only one has the parcel {absent[0]!r}")
    return np.array([index[name] for name in own], int)


def _is_flat(grid: Grid | None) -> bool:
    """FreeSurfer stores a surface's vertices as a volume of one row, whose affine means nothing."""
    return grid is not None and sum(size > 1 for size in grid.shape) <= 1


def _in_order(wanted: Mapping[str, Array], grid: Grid | None, among: Places) -> Array:
    count = len(next(iter(among.values())))
    if grid and math.prod(grid.shape) != count:
        raise MismatchError(f"one has {math.prod(grid.shape):,} places, and the other {count:,}")
    if grid and "structure" not in wanted:
        return np.ravel_multi_index([wanted[axis] for axis in "xyz"], grid.shape)
    if (
        len(set(wanted["structure"])) > 1
        or not 0 <= wanted["surface_vertex"].min() <= wanted["surface_vertex"].max() < count
    ):
        raise MismatchError("they are not the same surface")
    return wanted["surface_vertex"]


def _plain(structure: str) -> str:
    """CIFTI has CORTEX_LEFT where GIFTI has CortexLeft."""
    return structure.replace("_", "").lower()


def _numbers(structures: Array, known: list[str]) -> Array:
    number = {name: known.index(_plain(name)) for name in set(structures)}
    return np.array([number[name] for name in structures])


def _keys(places: Mapping[str, Array], grid: Grid | None) -> Array:
    """A number for each place: a voxel's index in `grid`, or −1 minus a surface vertex's."""
    count = len(next(iter(places.values())))
    keys = -1 - np.asarray(places.get("surface_vertex", np.full(count, -1)), np.int64)
    if not (is_voxel := keys == 0).any():
        return keys
    if grid is None:
        raise MismatchError("only one holds voxels")
    voxels = np.array([places[axis][is_voxel] for axis in "xyz"])
    voxels = _moved(voxels, getattr(places, "grid", None) or grid, grid)
    if ((voxels < 0) | (voxels >= np.array(grid.shape)[:, None])).any():
        raise MismatchError("their grids differ")
    keys[is_voxel] = np.ravel_multi_index(tuple(voxels), grid.shape)
    return keys


def _moved(voxels: Array, source: Grid, target: Grid) -> Array:
    """The indices in one grid of voxels of another, which must be the same but for the order of its axes."""
    transform = np.eye(4)
    if (
        source.affine is not None
        and target.affine is not None
        and not np.array_equal(source.affine, target.affine)
    ):
        transform = np.linalg.pinv(target.affine) @ source.affine
    whole, last = np.round(transform[:3]), np.array(source.shape) - 1
    axes, offset = whole[:, :3], whole[:, 3]
    is_permutation = np.array_equal(abs(axes) @ abs(axes).T, np.eye(3))
    if not is_permutation or (abs(transform[:3] - whole) @ [*last, 1]).max() > _MOST_SHIFT:
        raise MismatchError("their voxels lie at other places, by their affines")
    corners = np.sort([offset, axes @ last + offset], axis=0)
    if corners[0].any() or tuple(corners[1] + 1) != target.shape:
        raise MismatchError(
            f"their grids, of the shapes {source.shape} and {target.shape}, do not cover each other"
        )
    return (axes @ voxels + offset[:, None]).astype(np.int64)
