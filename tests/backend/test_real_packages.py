"""Checks against NVIDIA's real packages, which need no GPU. They skip where those are not installed."""

import inspect
import json
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from gpusparse.backend import gpu_is_present
from gpusparse.backend.cuda import kernel_source
from tests import standin
from tests.conftest import require
from tests.ptx.nvrtc import ADDED_BY_CUPY, compile_for


@pytest.mark.parametrize("architecture", [75, 80, 90, 100, 120])
def test_the_kernels_compile_under_nvrtc_without_warnings(architecture):
    require("cuda.bindings.nvrtc")
    status, log, binary = compile_for(f"sm_{architecture}", kernel_source())
    assert (status, log) == (0, "")
    names = re.findall(r"^(?:TILED_|TEAM_)?KERNEL\((\w+)", kernel_source(), re.M)
    assert len(names) > 30 and all(f".text.{name}\0".encode() in binary for name in names)


@pytest.mark.parametrize("planted", [False, True])
def test_no_kernel_spills_registers(planted):
    require("cuda.bindings.nvrtc")
    log = compile_for("sm_80", kernel_source(), "--ptxas-options=-v", *["--maxrregcount=24"] * planted).log
    spills = re.findall(r"(\d+) bytes spill (?:stores|loads)", log)
    assert len(spills) > 100 and (set(spills) != {"0"}) == planted


def test_nvrtc_rejects_host_only_code():
    require("cuda.bindings.nvrtc")
    assert compile_for("sm_80", kernel_source() + "\nKERNEL(wrong, int64_t* x) {}")[0] != 0


def test_the_kernels_are_compiled_with_the_options_that_cupy_adds():
    source = inspect.getsource(require("cupy.cuda.compiler"))
    assert all(f"options += ('{option}',)" in source for option in ADDED_BY_CUPY)
    assert "--device-as-default-execution-space" in ADDED_BY_CUPY


def parameter_names(item):
    """Compiled functions have no signature, but their docstrings begin with one."""
    try:
        names = list(inspect.signature(item).parameters)
        if "kwargs" not in names:
            return names
    except (TypeError, ValueError):
        pass
    return re.findall(r"\w+", item.__doc__.strip().partition("\n")[0].partition("(")[2])


def assert_offered(real, name, ours):
    assert hasattr(real, name), f"{real} has no {name}"
    if isinstance(ours, SimpleNamespace | type):
        for member in dir(ours) if isinstance(ours, SimpleNamespace) else vars(ours):
            if not member.startswith("_"):
                assert_offered(getattr(real, name), member, getattr(ours, member))


def test_the_stand_in_offers_only_what_cupy_does():
    cupy = require("cupy")
    for module, members in standin.modules().items():
        for name, ours in members.items():
            assert_offered(require(module), name, ours)
    for owner, table in ((cupy, standin.functions.KEYWORDS), (cupy.ndarray, standin.arrays.METHODS)):
        for name, keywords in table.items():
            assert not keywords or set(keywords) <= set(parameter_names(getattr(owner, name))), name
    assert {"code", "options"} <= set(parameter_names(cupy.RawModule))
    constructors = (kind.__init__ for kind in require("cupyx.scipy.sparse").csr_matrix.__mro__)
    assert ["self", "arg1", "shape"] in [
        list(inspect.signature(made).parameters)[:3] for made in constructors
    ]
    assert all(
        hasattr(cupy.cuda.MemoryPool, name)
        for name in vars(standin.cuda.OFFERED["get_default_memory_pool"]())
    )
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    with pytest.raises(AssertionError):
        assert_offered(cupy, "cuda", SimpleNamespace(no_such_name=1))


@pytest.mark.parametrize(
    ("name", "source", "opening"),
    [
        ("SGGraph", "graphs.pyx", "def __cinit__"),
        ("GraphProperties", "graph_properties.pyx", "def __cinit__"),
        ("weakly_connected_components", "weakly_connected_components.pyx", "def weakly_connected_components"),
    ],
)
def test_the_stand_in_has_cugraphs_parameters(name, source, opening):
    text = (Path(require("pylibcugraph").__file__).parent / source).read_text()
    listed = re.search(rf"{opening}\((.*?)\):", text, re.S)[1].split(",")
    real = [word for word in (part.partition("=")[0].split()[-1] for part in listed) if word != "self"]
    ours = inspect.signature(standin.cugraph.OFFERED[name]).parameters
    positional = [word for word, parameter in ours.items() if parameter.kind != parameter.KEYWORD_ONLY]
    assert positional == real[: len(positional)] and set(ours) <= set(real)


def test_without_a_driver_auto_runs_on_the_cpu_and_cuda_is_a_clear_error(saved):
    require("pylibcugraph")
    if gpu_is_present():
        pytest.skip("this machine has a GPU")
    assert find_spec("cupy")
    command = [sys.executable, "-m", "gpusparse", "mincut", saved("1 2\n2 3\n"), "--json", "--device"]
    auto, cuda = (
        subprocess.run([*command, name], capture_output=True, text=True, check=False)
        for name in ("auto", "cuda")
    )
    assert (auto.returncode, json.loads(auto.stdout)["device"]) == (0, "cpu")
    assert cuda.returncode == 2 and "driver" in cuda.stderr and "Traceback" not in cuda.stderr
