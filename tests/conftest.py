import os
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import gpusparse as gs
from gpusparse.backend import choose_backend
from gpusparse.backend.cuda import open_gpu
from tests import simulator, standin

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# Other programs that tests compare with, or whose objects they pass. A GPU's machine may lack them.
ORACLES = {
    *("igraph", "networkx", "rustworkx", "xgi", "networkit", "sklearn", "jsonschema"),
    *("pandas", "polars", "nibabel", "anndata", "dask", "distributed"),
}


def pytest_addoption(parser):
    parser.addoption(
        "--require-gpu", action="store_true", help="fail without a GPU; skip where an oracle is missing"
    )
    parser.addoption(
        "--all-cases", action="store_true", help="on the simulator too, run all parameters of each test"
    )


def pytest_sessionstart(session):
    if session.config.getoption("--require-gpu"):
        try:
            open_gpu(0)
        except gs.DeviceError as error:
            pytest.exit(f"no usable GPU: {error}", 1)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if simulator.is_running() and not config.getoption("--all-cases"):
        by_function = {}
        for item in items:
            by_function.setdefault(item.nodeid.partition("[")[0], []).append(item)
        # The simulator is slow. The first and the last case differ in every parameter.
        items[:] = [item for cases in by_function.values() for item in cases[:: max(len(cases) - 1, 1)]]


@contextmanager
def skipping_without_oracle(config):
    try:
        yield
    except Exception as error:
        missing = getattr(error.__cause__ or error.__context__ or error, "name", None) or getattr(
            error, "name", None
        )
        if config.getoption("--require-gpu") and missing in ORACLES:
            pytest.skip(f"the oracle {missing} is not installed", allow_module_level=True)
        raise


class ModuleOfTests(pytest.Module):
    def _getobj(self):
        with skipping_without_oracle(self.config):
            return super()._getobj()


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleOfTests.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with skipping_without_oracle(item.config):
        return (yield)


def require(module):
    """One of NVIDIA's packages. Without it a test skips, except in the step of CI that has them."""
    if module == "pylibcugraph" and simulator.is_running():
        pytest.skip("the simulator stands in for cuGraph")
    if os.environ.get("GPUSPARSE_REQUIRE_CUDA_PACKAGES"):
        return import_module(module)
    return pytest.importorskip(module, reason=f"{module} comes with the extra cu13")


@pytest.fixture
def meter(monkeypatch):
    """The stand-in, in place as cuda:0 and cuda:1."""
    open_gpu.cache_clear()
    yield standin.install(monkeypatch)
    open_gpu.cache_clear()


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def device(request):
    if request.param == "gpu":
        if simulator.is_running() and request.node.get_closest_marker("many_launches"):
            request.getfixturevalue("meter")
        try:
            open_gpu(0)
        except gs.DeviceError as error:
            pytest.skip(f"no GPU, real or simulated: {str(error).partition(';')[0]}")
    return "cpu" if request.param == "cpu" else "cuda"


@pytest.fixture
def backend(device):
    chosen = choose_backend(device)
    with chosen.active():
        yield chosen


@pytest.fixture
def as_large(monkeypatch):
    """Small graphs take the way of large ones: passes, and the iterative certificate."""
    monkeypatch.setattr("gpusparse.algorithms.sparsify.union_engine.MOST_VERTICES", 0)


@pytest.fixture(params=["union", "passes"])
def engine(request):
    """A test with graphs of up to 512 vertices runs on each engine of `sparsify`."""
    if request.param == "passes":
        request.getfixturevalue("as_large")
    return request.param


@pytest.fixture
def data():
    folder = Path(os.environ.get("GPUSPARSE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "MANIFEST.tsv").exists():
        pytest.skip("the public data sets are not here; set GPUSPARSE_DATA to their folder")
    return folder


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name, and returns the path."""

    def save(content, name="graph.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
