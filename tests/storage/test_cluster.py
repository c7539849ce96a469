import json
import os
import signal
import socket
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy.spatial.distance import pdist

import gpusparse as gs
from gpusparse.cli import main
from gpusparse.generate import generate
from gpusparse.storage import cluster, shards
from gpusparse.storage.dense.matrix import Matrix
from tests import families, oracles

pytestmark = pytest.mark.usefixtures("as_large")

OPTIONS = {"epsilon": 0.5, "rng": 0, "device": "cpu"}


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GPUSPARSE_THREADS", "2")
        with cluster.connect("local", "cpu") as connected:
            yield connected


@pytest.fixture(autouse=True)
def several_shards(monkeypatch):
    monkeypatch.setattr(shards, "_SHARD_RANGE", (8000, 8000))


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    listening = {
        c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"
    }
    assert len(processes) == 3 and listening == {"127.0.0.1"}


def test_clusters_are_kept_on_a_cluster(client, tmp_path):
    whole = families.complete(180)
    graph = families.reweighted(whole, 1 + 3 * (whole.src % 3 == whole.dst % 3))
    small = gs.sparsify(graph, clusters=3, client=client, scratch=tmp_path, **OPTIONS)
    assert oracles.spectral_error(graph, small.graph) <= small.guarantee.epsilon < 0.5
    assert small.graph.num_edges < graph.num_edges / 2 and oracles.signal_kept(graph, small.graph, 3) >= 0.95


def test_a_similarity_graph_is_certified_and_survives_the_loss_of_a_worker(client):
    rows, killed = generate("points", vertices=200), []
    graph = gs.similarity(rows, bandwidth=2)

    def kill_once(stage, done, total):
        if stage == "check" and done == 3 and not killed:
            killed.append(next(iter(client.run(os.getpid).values())))
            os.kill(killed[0], signal.SIGKILL)

    small = gs.sparsify(graph, client=client, progress=kill_once, **OPTIONS)
    expected = families.reweighted(families.complete(200), np.exp(-pdist(rows, "sqeuclidean") / 8))
    assert killed and small.graph.num_edges < 2000 and oracles.spectral_error(expected, small.graph) <= 0.5
    client.wait_for_workers(2)


def test_two_workers_certify_and_survive_the_loss_of_one(client, tmp_path):
    graph, killed = families.DENSE["kernel"](300), []
    gs.write(graph, tmp_path / "g.csv")
    calm = gs.sparsify(tmp_path / "g.csv", client=client, scratch=tmp_path, **OPTIONS)
    assert oracles.spectral_error(graph, calm.graph) <= 0.5
    assert np.array_equal(calm.edge_index, gs.sparsify(graph, **OPTIONS).edge_index)

    def kill_once(stage, done, total):
        if stage == "check" and done == 3 and not killed:
            busiest = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            killed.append(client.run(os.getpid)[busiest])
            os.kill(killed[0], signal.SIGKILL)

    disturbed = gs.sparsify(
        tmp_path / "g.csv", client=client, scratch=tmp_path, progress=kill_once, **OPTIONS
    )
    assert killed and disturbed.graph == calm.graph
    assert os.listdir(tmp_path) == ["g.csv"]


def test_a_graph_in_memory_and_a_bad_file(client, saved):
    graph = families.complete(200)
    assert oracles.spectral_error(graph, gs.sparsify(graph, client=client, **OPTIONS).graph) <= 0.5
    with pytest.raises(gs.InputError, match="line 2"):
        gs.sparsify(saved("1 2 1\n2 3 -1\n"), client=client, **OPTIONS)


def test_a_batch_spreads_over_the_workers(client, saved, capsys):
    jobs = [{"name": f"j{n}", "input": {"generate": "random", "vertices": n}} for n in (100, 200)]
    path = saved(json.dumps({"jobs": [*jobs, {"input": "absent.txt"}]}), "jobs.yaml")
    assert main(["run", str(path), "--json", "--cluster", client.scheduler.address]) == 1
    assert [run["status"] for run in json.loads(capsys.readouterr().out)["runs"]] == [
        "done",
        "done",
        "failed",
    ]


def test_an_unreachable_scheduler(monkeypatch, saved, tmp_path, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound and not listening, so nobody else has the port
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert (
            main(["sparsify", str(saved("1 2\n")), "-o", str(tmp_path / "o.csv"), "--cluster", address]) == 2
        )
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err


@pytest.mark.parametrize("size", [20, 400])
def test_a_connectome_keeps_its_places_and_is_not_listed_on_the_driver(client, monkeypatch, size):
    from nibabel import cifti2

    rng = np.random.default_rng(0)
    matrix = abs(np.corrcoef(rng.normal(size=(2, 30))[np.arange(size) % 2] + rng.normal(size=(size, 30))))
    axis = cifti2.BrainModelAxis.from_mask(np.ones(size, bool), name="CortexLeft")
    image = cifti2.Cifti2Image(matrix, (axis, axis))
    here = gs.partition(image, rng=0)
    if size > 20:
        monkeypatch.setattr(Matrix, "_materialise", lambda _: pytest.fail("the matrix was listed"))
    there = gs.partition(image, rng=0, client=client)
    assert there.to_pandas().equals(here.to_pandas()) and "structure" in here.to_pandas()
    assert there.value == pytest.approx(here.value)


def test_a_paused_worker_ends_the_wait_with_an_error(client, monkeypatch):
    from distributed.core import Status

    def set_status(name, dask_worker):
        dask_worker.status = Status[name]

    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 1)
    client.run(set_status, "paused")
    try:
        with pytest.raises(gs.DeviceError, match="paused"):
            cluster.started(client, int)()
    finally:
        client.run(set_status, "running")


def test_a_lost_scheduler_is_an_error_of_each_later_task():
    waiting = cluster.started(SimpleNamespace(status="connecting"), int)
    with pytest.raises(gs.DeviceError, match="connection to the Dask scheduler was lost"):
        waiting()


def test_a_task_that_times_out_raises_and_does_not_hang():
    distributed = pytest.importorskip("distributed")

    def task():
        raise TimeoutError("the disk")

    with (
        distributed.Client(
            processes=False, n_workers=1, dashboard_address=None, set_as_default=False
        ) as client,
        pytest.raises(TimeoutError, match="the disk"),
    ):
        cluster.result_of(client, client.submit(task))
