"""Masks and label images are matched to a scan by where their places lie."""

import itertools
import pickle
import shutil
import subprocess

import nibabel
import numpy as np
import pytest
from nibabel import cifti2

import gpusparse as gs
from tests.io.test_scans import (
    AFFINE,
    MODELS,
    PARCELS,
    REGION,
    SCANS,
    SHAPE,
    TIME,
    labels_in,
    series,
    surface,
    volume,
)

INSIDE = (REGION >= 0).astype(np.float32)
ORIENTATIONS = [
    np.column_stack((order, signs))
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


def rows_of(scan, mask=None):
    return gs.similarity(scan, "correlation", negative="drop", mask=mask)


def groups_of(scan):
    return gs.partition(rows_of(scan), rng=0)


def test_every_flip_and_permutation_of_a_grid_is_undone(tmp_path):
    scan, truth = (
        volume(nibabel.Nifti1Image, series()),
        nibabel.Nifti1Image(REGION.reshape(SHAPE) + 1.0, AFFINE),
    )
    found = pickle.loads(pickle.dumps(groups_of(scan)))
    for orientation in ORIENTATIONS:
        turned = truth.as_reoriented(orientation)
        assert rows_of(scan, turned).labels.tolist() == np.flatnonzero(INSIDE).tolist()
        gs.write(found, tmp_path / "groups.nii", like=turned)
        assert np.array_equal(labels_in(tmp_path / "groups.nii"), turned.get_fdata().ravel())


@pytest.mark.parametrize("change", ["shift", "half a voxel", "scale", "turn", "mirror alone", "shape"])
def test_any_other_grid_is_refused(tmp_path, change):
    move = np.eye(4)
    move[0, 3] = {"shift": 1, "half a voxel": 0.5}.get(change, 0)
    move[0, 0] = {"scale": 1.1, "mirror alone": -1}.get(change, 1)
    move[0, 1] = 0.2 * (change == "turn")
    other = nibabel.Nifti1Image(np.ones(SHAPE[::-1] if change == "shape" else SHAPE), AFFINE @ move)
    scan = volume(nibabel.Nifti1Image, series())
    with pytest.raises(gs.InputError, match="does not fit"):
        rows_of(scan, other)
    with pytest.raises(gs.InputError, match="do not fit"):
        gs.write(groups_of(scan), tmp_path / "groups.nii", like=other)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("axis", [MODELS, PARCELS], ids=["models", "parcels"])
def test_reordered_brain_models_and_parcels_keep_their_regions(tmp_path, axis, seed):
    rng = np.random.default_rng(seed)
    structures = [rng.permutation(40), 40 + rng.permutation(20)][:: rng.choice([1, -1])]
    order = np.concatenate(structures) if axis is MODELS else rng.permutation(60)
    # The axes come in either order.
    scan = nibabel.Cifti2Image(*((series(), (axis, TIME)) if seed % 2 else (series().T, (TIME, axis))))
    other = nibabel.Cifti2Image(INSIDE[None, order], (cifti2.ScalarAxis(["mask"]), axis[order]))
    assert rows_of(scan, other).labels.tolist() == np.flatnonzero(INSIDE).tolist()
    gs.write(
        groups_of(scan),
        path := tmp_path / ("g.dlabel.nii" if axis is MODELS else "g.pscalar.nii"),
        like=other,
    )
    assert labels_in(path).tolist() == (REGION[order] + 1).tolist()


def test_the_other_hemisphere_and_other_vertices_are_refused(tmp_path):
    scan, right = surface(series()), surface(INSIDE[:, None])
    right.meta["AnatomicalStructurePrimary"] = "CortexRight"
    for other in right, surface(INSIDE[:, None], range(5, 65)):
        with pytest.raises(gs.InputError, match="only one"):
            rows_of(scan, other)
        with pytest.raises(gs.InputError, match="only one"):
            gs.write(groups_of(scan), tmp_path / "g.label.gii", like=other)
    right.meta.clear()
    for other in right, nibabel.MGHImage(INSIDE[:, None, None], np.eye(4)):
        assert rows_of(scan, other).labels.tolist() == np.flatnonzero(INSIDE).tolist()


def test_a_graph_on_the_names_of_parcels_is_placed_by_name(tmp_path):
    like, path = SCANS["a.ptseries.nii"][0](), tmp_path / "g.pscalar.nii"
    edges = [(f"area {u}", f"area {v}") for u in range(60) for v in range(u) if REGION[u] == REGION[v] >= 0]
    gs.write(gs.partition(edges, rng=0), path, like=like)
    assert labels_in(path).tolist() == (REGION + 1).tolist()
    with pytest.raises(gs.InputError, match="parcel 'elsewhere'"):
        gs.write(gs.partition([*edges, ("area 1", "elsewhere")], rng=0), path, like=like)


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Debian's connectome-workbench")
@pytest.mark.parametrize("name", ["a.nii.gz", "a.nii", "a.func.gii", "a.dtseries.nii", "a.ptseries.nii"])
def test_connectome_workbench_accepts_each_kind_of_label_image(tmp_path, name):
    make, suffix, _ = SCANS[name]
    gs.write(groups_of(make()), path := tmp_path / f"groups{suffix}", like=make())
    said = subprocess.run(
        ["wb_command", "-file-information", path], capture_output=True, text=True, check=True
    )
    assert "group 2" in said.stdout or suffix == ".pscalar.nii"
    if suffix in (".nii", ".nii.gz"):
        subprocess.run(
            ["wb_command", "-volume-label-to-roi", path, tmp_path / "r.nii", "-name", "group 1"], check=True
        )
        assert np.array_equal(labels_in(tmp_path / "r.nii") > 0, REGION == 1)


def test_a_header_is_not_trusted_with_an_allocation(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((600, 600, 600, 2))
    header.set_data_dtype(np.uint8)
    header["vox_offset"] = 352
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(4))
    with pytest.raises(gs.OutOfMemoryError, match="listing the places"):
        gs.modules(tmp_path / "a.nii", memory_limit="500M")
