"""Batches as people store them, other than in one table."""

import itertools

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs
from gpusparse.cli import main
from tests import families


def stack(count, size):
    half = np.triu(np.random.default_rng(0).uniform(0.1, 1, (count, size, size)), 1)
    return half + half.transpose(0, 2, 1)


def whole(graphs, **options):
    return {key: small.graph for key, small in gs.sparsify_batch(graphs, keep=1, **options).items()}


def assert_holds(given, matrices, **options):
    assert list(whole(given, **options).values()) == list(map(gs.read, matrices))


def cells_of(items, shape=(1, -1)):
    return np.fromiter(items, object).reshape(shape)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("count", [7, 9, 12])
@pytest.mark.parametrize("part", [np.array, np.tril])
def test_any_axis_may_count_the_graphs(axis, count, part, tmp_path):
    matrices = stack(count, 9)
    stored = np.moveaxis(part(matrices), 0, axis)
    scipy.io.savemat(tmp_path / "s.mat", {"all": stored, "ages": np.arange(count), "names": cells_of("abc")})
    for given in stored, tmp_path / "s.mat", scipy.io.loadmat(tmp_path / "s.mat"):
        assert_holds(given, matrices)


def test_cell_arrays_and_struct_arrays(tmp_path):
    matrices, path = [stack(1, size)[0] for size in (4, 6, 5, 1)], tmp_path / "s.mat"
    structs = np.array(
        [(matrix, np.arange(3.0)) for matrix in matrices], [("am", object), ("labels", object)]
    )
    for graphs in cells_of(matrices), cells_of(map(scipy.sparse.csc_matrix, matrices), (-1, 1)), structs:
        scipy.io.savemat(path, {"graphs": graphs, "classes": np.arange(4)})
        for given in path, scipy.io.loadmat(path)["graphs"], scipy.io.loadmat(path):
            assert_holds(given, matrices)
    assert list(whole(cells_of(matrices, (2, 2)))) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    with pytest.raises(gs.InputError, match="4 matrices; sparsify_batch"):
        gs.read(path)


def test_a_cell_array_of_version_7_3(tmp_path):
    matrices = [stack(1, size)[0] for size in (4, 6)]
    with h5py.File(path := tmp_path / "s.mat", "w", userblock_size=512) as file:
        cells = file.create_dataset("graphs", (2, 1), h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
        for place, matrix in enumerate(matrices):
            item = file.create_dataset(f"#refs#/{place}", data=matrix)
            item.attrs["MATLAB_class"], cells[place, 0] = np.bytes_("double"), item.ref
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_holds(path, matrices)


def test_a_stack_beside_a_square_needs_its_name(tmp_path):
    scipy.io.savemat(path := tmp_path / "s.mat", {"all": stack(3, 5).T, "mean": stack(1, 5)[0]})
    for call in gs.read, whole:
        with pytest.raises(gs.InputError, match=r"'all', 'mean'.*part"):
            call(path)
    assert_holds(path, stack(3, 5), read_options={"part": "all"})


def test_a_tu_data_set_keeps_its_isolated_vertices(saved, tmp_path):
    arcs = [f"{u + first}, {v + first}" for first in (5, 1) for u, v in itertools.permutations(range(4), 2)]
    path = saved("\n".join(arcs), "SET/raw/SET_A.txt")
    saved("\n".join("1111222223"), "SET/raw/SET_graph_indicator.txt")
    saved("1\n-1\n1", "SET/raw/SET_graph_labels.txt")
    graphs = whole(tmp_path / "SET")
    assert graphs == whole(path) and graphs[2].labels.tolist() == [5, 6, 7, 8, 9]
    assert {key: (graph.num_vertices, graph.num_edges) for key, graph in graphs.items()} == {
        1: (4, 6),
        2: (5, 6),
        3: (1, 0),
    }
    assert main(["sparsify", str(tmp_path / "SET"), "-o", str(tmp_path / "out.csv")]) == 0
    path.write_text("1, 2\n4, 5")
    with pytest.raises(gs.InputError, match="line 2: this arc joins two graphs"):
        whole(path)


@pytest.mark.parametrize("name", ["sub-{}.csv", "sub-{}.tsv.gz", "sub-{}.npy", "sub-{}/matrix.parquet"])
def test_a_folder_of_subjects_is_a_batch_and_no_set_of_shards(name, tmp_path, monkeypatch):
    folder, matrices = tmp_path / "all", stack(3, 30)
    for number, matrix in enumerate(matrices):
        gs.write(matrix, folder / name.format(number))
    assert list(whole(folder)) == [name.format(number).partition(".")[0] for number in range(3)]
    with monkeypatch.context() as patch, pytest.raises(gs.InputError, match="sparsify_batch"):
        patch.setattr("gpusparse.api.opening.memory_to_read", lambda _: 1 << 60)  # so that it is streamed
        gs.sparsify(folder)
    with pytest.raises(gs.InputError, match="sparsify_batch"):
        gs.read(folder)
    assert main(["sparsify", str(folder), "--keep", "1", "-o", str(tmp_path / "out.npy")]) == 0
    assert np.array_equal(np.load(tmp_path / "out.npy"), matrices)
    if "npy" not in name:
        assert gs.read(folder, duplicates="sum").weight == pytest.approx(gs.read(matrices.sum(axis=0)).weight)
    (folder / "README.md").write_text("Three subjects")
    assert_holds(folder, matrices)


def test_shards_that_repeat_only_their_own_pairs_are_one_graph(saved, tmp_path):
    saved("a b\na b\nb c\n", "parts/0.txt"), saved("c d\nc d\n", "parts/1.txt")
    assert gs.read(tmp_path / "parts").weight.tolist() == [2, 1, 2]


def test_a_stack_is_refused_where_a_vertex_would_have_two_indices(tmp_path):
    graphs = {"x": gs.read([("a", "b"), ("b", "c")]), "y": gs.read([("b", "c"), ("c", "d")])}
    with pytest.raises(gs.InputError, match="'b' has the index 1 in graph 'x' and 0 in graph 'y'"):
        gs.write(graphs, tmp_path / "out.npy")
    assert not list(tmp_path.iterdir())


def test_one_small_graph_does_not_sink_a_batch():
    large, small = gs.sparsify_batch([families.complete(40), families.complete(5)], keep=0.2, rng=0).values()
    assert large.graph.num_edges <= 156 and small.graph.num_edges == 4 and "spanning forest" in small.notes[0]
