import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.backend.library import Function
from gpusparse.generate import generate
from tests import families


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"epsilon": epsilon}, "between 0 and 1") for epsilon in (0, 1, -0.1, np.nan, "0.3", True)),
        ({"epsilon": 0.3, "max_edges": 50}, "not both"),
        ({"epsilon": 1e-200}, "under the limit"),
        ({"max_edges": 2.5}, "whole number"),
        ({"max_edges": 50, "method": "strength"}, "default method"),
        ({"method": "strenght"}, "did you mean 'strength'"),
        ({"method": "draws"}, "method for a graph"),
        ({"exact": True}, "applies only"),
        ({"oversampling": 0}, "positive"),
        ({"failure_probability": 0}, "between 0 and 1"),
        ({"rng": -1}, "not a seed"),
        ({"device": "gpu"}, "auto, cpu, cuda"),
        ({"memory_limit": "lots"}, "amount of memory"),
        ({"read_options": {"colums": [1, 2]}}, "did you mean 'columns'"),
    ],
)
def test_bad_arguments_are_refused_before_any_kernel(monkeypatch, options, cause):
    graph = families.complete(20)
    monkeypatch.setattr(Function, "run", lambda *_: pytest.fail("a kernel ran"))
    with pytest.raises(gs.InputError, match=cause):
        gs.sparsify(graph, **{"device": "cpu"} | options)


@pytest.mark.parametrize("vertices", [0, 1, 2, 30])
@pytest.mark.parametrize("kind", [gs.Graph, gs.Hypergraph])
def test_inputs_without_edges(device, kind, vertices):
    graph = kind.from_edges(*[[]] * (1 + (kind is gs.Graph)), num_vertices=vertices)
    assert gs.sparsify(graph, device=device).graph == graph
    assert gs.verify(graph, graph, device=device).status == "certified"
    assert gs.gomory_hu_tree(graph, device=device).num_edges == 0
    assert gs.plan(graph, device=device)[0].edges == 0
    for exact in (False, True):
        assert len(gs.sensitivities(graph, exact=exact, device=device)) == 0
        assert kind is gs.Hypergraph or len(gs.strengths(graph, exact=exact, device=device)) == 0
    if vertices > 1:
        assert gs.min_cut(graph, device=device).value == 0
    else:
        with pytest.raises(gs.InputError, match="two vertices"):
            gs.min_cut(graph, device=device)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.SeedSequence(2), [3, 4], 2**70])
def test_the_recorded_seed_repeats_the_call(rng, engine):
    graph = families.complete(80)
    first = gs.sparsify(graph, epsilon=0.5, rng=rng, device="cpu")
    assert gs.sparsify(graph, epsilon=0.5, rng=first.seed, device="cpu").graph == first.graph
    assert gs.sparsify(graph, epsilon=0.5, rng=first.seed + 1, device="cpu").graph != first.graph


@pytest.mark.parametrize(("family", "vertices"), [("kernel", 700), ("neighbours", 2500), ("hypergraph", 150)])
def test_one_seed_gives_the_same_result_at_any_thread_count(monkeypatch, family, vertices):
    graph, results = generate(family, vertices=vertices), []
    for threads in "125":
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        results.append(gs.sparsify(graph, epsilon=0.5, rng=7, device="cpu").graph)
    assert results[0] == results[1] == results[2]


def test_progress_and_timings_name_the_stages(engine):
    seen = set()
    small = gs.sparsify(families.complete(80), rng=0, progress=lambda stage, done, total: seen.add(stage))
    assert seen == small.timings.keys() == {"score", "sample", "check"}


def _kept_edges(graph):
    return gs.sparsify(graph, rng=0, device="cpu").graph.num_edges


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_hang(monkeypatch, engine):
    monkeypatch.setenv("GPUSPARSE_THREADS", "2")
    graph = families.complete(400)
    expected = _kept_edges(graph)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_kept_edges, (graph,)).get(timeout=120) == expected


@pytest.mark.parametrize(
    "endless",
    [
        "gs.min_cut(graph, method='karger', runs=10**9)",
        "gs.min_cut(generate('random', vertices=300), method='karger-stein', runs=10**9)",
        "gs.gomory_hu_tree(graph)",
        "while True: gs.sparsify(graph)",
    ],
)
def test_ctrl_c_stops_long_work(endless):
    setup = (
        "import signal, gpusparse as gs; from gpusparse.generate import generate; gs.min_cut\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "graph = generate('neighbours', vertices=60000, degree=20); print(flush=True)\n"
    )
    with subprocess.Popen([sys.executable, "-c", setup + endless], stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        time.sleep(1)
        os.kill(process.pid, signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def test_importing_loads_no_heavy_module():
    script = (
        "import sys, gpusparse, gpusparse.cli; assert 'numpy' not in sys.modules\n"
        "[getattr(gpusparse, name) for name in gpusparse.__all__]\n"
        "assert not {'cupy', 'pylibcugraph', 'distributed', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_guarantee_in_words_never_claims_more():
    assert "±30%" in str(gs.Guarantee("certified", 0.3, 1e-6))
    assert "±30.1%" in str(gs.Guarantee("certified", 0.30001, 1e-6))
    assert "not proved" in str(gs.Guarantee("tested", 0.3, 1.0))


def test_a_client_that_is_none_of_dasks_is_named():
    with pytest.raises(gs.InputError, match=r"distributed\.Client"):
        gs.sparsify(np.ones((4, 4)), client="local")
