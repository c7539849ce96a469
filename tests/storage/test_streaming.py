import gzip
import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gpusparse as gs
from gpusparse.api import opening
from gpusparse.backend import CpuBackend
from gpusparse.generate import generate
from gpusparse.storage import inputs, shards
from gpusparse.storage.inputs import Resources, as_input
from gpusparse.storage.scratch import scratch_folder
from gpusparse.storage.shards import Shards, Slice
from tests import families, oracles

pytestmark = pytest.mark.usefixtures("as_large")

LIMIT = "6M"


@pytest.fixture(autouse=True)
def tiny_shards(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_RANGE", (3000, 3000))
    monkeypatch.setattr(opening, "BYTES_PER_TEXT_BYTE", 10**6)
    monkeypatch.setattr(opening, "HOST_BYTES_PER_EDGE", 10**6)
    monkeypatch.setattr(inputs, "HOST_BYTES_PER_EDGE", 10**6)


def ingested(path, **options):
    with opening.open_input(path, options, Resources("cpu", 1 << 30, path.parent / "scratch")) as opened:
        edges = opened.edges(CpuBackend())
        whole = edges.in_memory()
        assert len(edges.shards) > 2 and (np.diff(whole.src.astype(int) << 32 | whole.dst) > 0).all()
        return gs.Graph.from_edges(*whole.arrays, labels=opened.given_labels), opened.reading


def listing(kind):
    rng = np.random.default_rng(0)
    src, dst, weight = *rng.integers(0, 300, (2, 15_000)) * 7, rng.integers(0, 4, 15_000)
    rows = list(zip(src.tolist(), dst.tolist(), weight.tolist(), strict=True))
    if "mirrored" in kind:
        rows += [(v, u, w) for u, v, w in rows]
    return rows + {
        "almost mirrored": [(9001, 9002, 1)],
        "a late name": [("x", 7, 1)],
        "lone": [(99_999,)],
    }.get(kind, [])


@pytest.mark.parametrize("kind", ["directed", "mirrored", "almost mirrored", "a late name", "lone"])
@pytest.mark.parametrize("options", [{}, {"duplicates": "max"}])
def test_labels_and_repeats_mean_the_same_across_shards(saved, kind, options):
    path = saved("".join(" ".join(map(str, row)) + "\n" for row in listing(kind)))
    expected, (graph, reading) = gs.read(path, **options), ingested(path, **options)
    assert graph == expected and expected.reading.items() <= reading.items()


def test_packed_wide_and_split_files_stream_too(saved, tmp_path):
    rows = listing("directed")
    text = "Title\r\nsource;target;weight\r\n" + "".join(f"é{u};é{v};{w},5\r\n" for u, v, w in rows)
    paths = [saved(gzip.compress(text.encode("utf-16")), "a.csv.gz"), saved(text.replace("\n", ""), "b.csv")]
    table = pa.table(dict(zip(("src", "dst", "weight"), zip(*rows, strict=True), strict=True)))
    pq.write_table(table, tmp_path / "one_group.parquet")
    pq.write_to_dataset(table, tmp_path / "folder", max_rows_per_file=4000, row_group_size=500)
    shuffled = gs.Graph.from_edges(
        *as_input(families.complete(150)).edges(CpuBackend()).arrays, labels=range(151, 0, -1)
    )
    for name in ("ours.parquet", "ours.csv"):
        gs.write(shuffled, tmp_path / name)
    for path in [
        *paths,
        *(tmp_path / name for name in ("one_group.parquet", "folder", "ours.parquet", "ours.csv")),
    ]:
        options = {"duplicates": "sum"} if path.is_dir() else {}  # its files repeat each other's pairs
        assert ingested(path, **options)[0] == gs.read(path, **options), path.name


def test_an_error_deep_in_a_file_has_its_line_and_leaves_no_scratch(saved, tmp_path):
    with pytest.raises(gs.InputError, match=r"line 30001: .*negative"):
        ingested(saved("1 2 1\r\n" * 30_000 + "2 3 -1\r\n"))
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("family", ["kernel", "chain of cliques", "disconnected"])
def test_streaming_is_certified_and_keeps_the_edges_of_memory(device, tmp_path, family):
    graph = families.DENSE[family](300)
    gs.write(graph, tmp_path / "g.csv")
    options = {"epsilon": 0.5, "rng": 0, "device": device}
    small = gs.sparsify(tmp_path / "g.csv", memory_limit=LIMIT, scratch=tmp_path / "scratch", **options)
    assert any("shards" in note for note in small.notes) and not list((tmp_path / "scratch").iterdir())
    assert oracles.spectral_error(graph, small.graph) <= 0.5
    assert np.array_equal(small.edge_index, gs.sparsify(graph, **options).edge_index)


def test_streaming_turns_on_by_itself(tmp_path, monkeypatch):
    gs.write(families.complete(200), tmp_path / "g.parquet")
    monkeypatch.setattr(CpuBackend, "free_bytes", lambda _: 5 << 20)
    small = gs.sparsify(tmp_path / "g.parquet", max_edges=2000, rng=0, device="cpu")
    assert "shards" in small.notes[0] and small.graph.num_edges <= 2000


def test_limits_that_are_too_small(tmp_path):
    graph = generate("random", vertices=600)
    for name in ("g.csv", "g.mtx"):
        gs.write(graph, tmp_path / name)
    for given, limit, cause in (
        (tmp_path / "g.csv", "1M", "too small"),
        (graph, "5M", "output edges"),
        (tmp_path / "g.mtx", "6M", "streamed"),
    ):
        with pytest.raises(gs.OutOfMemoryError, match=cause):
            gs.sparsify(
                given,
                memory_limit=limit,
                progress=lambda stage, *_: stage != "score" or pytest.fail("too late"),
            )


def test_edge_places_beyond_32_bits():
    class Vast(Slice):
        size = 2**32

    backend, ids = CpuBackend(), np.arange(3, dtype=np.int32)
    edges = Shards(
        backend, 3, [Vast((ids[:1], ids[1:2], np.ones(1))), Slice((ids[1:2], ids[2:], np.ones(1)))], 1 << 30
    )
    assert edges.num_edges == 2**32 + 1 and edges.boundary_weights(None, 3).tolist() == [
        1,
        2,
        1,
    ]
    assert edges.find(ids[1:2], ids[2:])[0].tolist() == [2**32]


def test_the_scratch_of_a_killed_process_is_swept_but_not_that_of_a_live_one(tmp_path):
    script = "import os, sys; from gpusparse.storage.scratch import *\n"
    script += "with scratch_folder(sys.argv[1]): os._exit(9)"
    subprocess.run([sys.executable, "-c", script, tmp_path], check=False)
    assert len(os.listdir(tmp_path)) == 1
    with scratch_folder(tmp_path) as first, scratch_folder(tmp_path) as second:
        assert set(tmp_path.iterdir()) == {first, second}
    assert not os.listdir(tmp_path)
