"""Single-cell files: their names, `raw`, and small files that would take much time or memory."""

import anndata
import h5py
import numpy as np
import pytest

import gpusparse as gs

ROWS = np.random.default_rng(0).normal(size=(10, 6))


def loom(path, **datasets):
    with h5py.File(path, "w") as file:
        file.create_group("row_attrs")
        for name, settings in ({"matrix": {"data": ROWS}} | datasets).items():
            file.create_dataset(name.replace("Gene", "row_attrs/Gene"), **settings)
    return path


def share_groups(group):
    """8¹¹ paths lead to the first of them."""
    last = group.create_group("level0")
    for level in range(1, 12):
        group.create_group(f"level{level}").update(dict.fromkeys("abcdefgh", last))
        last = group[f"level{level}"]


def test_a_loom_files_names_are_unescaped(tmp_path):
    names = np.array([b"TGF-&#946;", b"a&amp;b", *(b"g%d" % n for n in range(8))])
    assert gs.similarity(loom(tmp_path / "a.loom", Gene={"data": names})).labels[:2].tolist() == [
        "TGF-β",
        "a&amp;b",
    ]


def test_the_raw_of_an_anndata(tmp_path):
    cells = anndata.AnnData(ROWS)
    cells.raw = cells.copy()
    (cells := cells[:, :2].copy()).write_h5ad(path := tmp_path / "a.h5ad")
    for source, options in (cells.raw, {}), (cells, {"part": "raw"}), (path, {"part": "raw"}):
        assert np.array_equal(gs.similarity(source, read_options=options)._rows, ROWS)


def test_shared_groups_are_walked_once_or_refused(tmp_path):
    anndata.AnnData(ROWS).write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(loom(tmp_path / "a.loom"), "a") as file, h5py.File(tmp_path / "a.h5ad", "a") as other:
        share_groups(file)
        share_groups(other["uns"])
    assert gs.similarity(tmp_path / "a.loom").num_vertices == 10
    with pytest.raises(gs.Error, match="limit"):
        gs.similarity(tmp_path / "a.h5ad")


@pytest.mark.parametrize(
    ("datasets", "message"),
    [
        ({"Gene": {"shape": (10**8,), "dtype": "S1", "chunks": True}}, "names 100,000,000"),
        ({"matrix": {"shape": (2000, 2000), "dtype": "u1", "chunks": (1, 1)}}, "4,000,000 chunks"),
    ],
)
def test_declared_sizes_are_checked_before_they_are_read(tmp_path, datasets, message):
    with pytest.raises(gs.Error, match=message):
        gs.modules(loom(tmp_path / "a.loom", **datasets), memory_limit="4G")


def test_a_dense_h5ad_that_leaves_no_room_for_the_work_is_refused(tmp_path):
    anndata.AnnData(np.zeros((3000, 1500))).write_h5ad(tmp_path / "a.h5ad")  # 34 MiB
    with pytest.raises(gs.OutOfMemoryError, match="memory limit"):
        gs.modules(tmp_path / "a.h5ad", memory_limit="210M")
