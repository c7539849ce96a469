"""The rules of docs/architecture.md that a program can check."""

import ast
import graphlib
import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.api import opening
from gpusparse.cli import main
from gpusparse.cli.options import TASKS
from gpusparse.io.tables.text import TextFile
from tests import families

PACKAGE = Path(gs.__file__).parent
# From the bottom up. Those on one line do not import each other.
LAYERS = [
    {"errors", "bounds", "migrations"},
    {"vocabulary"},
    {"reporting"},
    {"backend"},
    {"validation"},
    {"graph", "similarities"},
    {"hypergraph"},
    {"storage", "generate"},
    {"results"},
    {"io", "algorithms"},
    {"api"},
    {"cli", "pyg"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
KINDS_OF_STORAGE = {
    *("Input", "Readable", "ListInput", "ShardInput", "RowInput", "Matrix", "Similarity", "RowWeights"),
    *("Edges", "Block", "Shards", "ClusterShards", "DenseEdges", "ClusterDense", "Rescaled"),
}
SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def upward_imports(sources):
    for path, text in sources.items():
        own = Path(path.parts[0]).stem
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(name, ".".join(("gpusparse", *path.parts[:-1])))
                for other in module.split(".")[1:2] or [item.name for item in node.names]:
                    if other != own and LEVEL.get(other, -1) >= LEVEL[own]:
                        yield str(path), other


def test_there_are_few_packages_and_their_imports_point_down():
    assert len({path.parts[0] for path in SOURCES if len(path.parts) > 1}) <= 9
    assert not list(upward_imports(SOURCES))
    assert list(upward_imports({Path("storage/x.py"): "from ..io import reading"})) == [
        ("storage/x.py", "io")
    ]


def import_graph(sources):
    """Each module's imports from the package, also those inside functions or for types alone."""
    names = {path: ".".join(("gpusparse", *path.with_suffix("").parts)) for path in sources}
    modules = {name.removesuffix(".__init__") for name in names.values()}
    graph = {}
    for path, text in sources.items():
        tree, own = ast.parse(text), names[path].removesuffix(".__init__")
        graph[own] = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                module = importlib.util.resolve_name(relative, names[path].rpartition(".")[0])
                for item in node.names:
                    graph[own].add(f"{module}.{item.name}" if f"{module}.{item.name}" in modules else module)
    return graph


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(import_graph(SOURCES)).prepare()
    deferred = {Path("a.py"): "from .b import x", Path("b.py"): "def f():\n from . import a"}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(deferred)).prepare()


def test_one_module_asks_how_a_graph_is_stored():
    asking = [
        str(path)
        for path, text in SOURCES.items()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if KINDS_OF_STORAGE & {getattr(part, "id", "") for part in ast.walk(node.args[1])}
    ]
    assert set(asking) == {"storage/inputs.py"} and len(asking) <= 4


@pytest.mark.parametrize("form", ["edges", "rows"])
@pytest.mark.parametrize("task", TASKS)
def test_a_command_opens_its_input_once(task, form, saved, tmp_path, monkeypatch):
    path = tmp_path / "input.csv"
    if form == "rows":
        np.savetxt(path, np.random.default_rng(0).normal(size=(12, 5)), delimiter=",")
    else:
        gs.write(families.complete(12), path)
    second = {"verify": [saved("0 1\n1 2\n")], "cut-values": [saved("0 1\n", "sides.txt")]}.get(task, [])
    options = ["-o", tmp_path / "out.csv"] * bool(TASKS[task].output) + ["--k", 1] * (task == "components")
    options += ["--similarity", "gaussian"] * (form == "rows" and task != "modules")
    opened, plain = [], TextFile.__init__
    monkeypatch.setattr(
        TextFile, "__init__", lambda file, at, *more: opened.append(at) or plain(file, at, *more)
    )
    second = [path] if task == "verify" and form == "edges" else second
    if task == "modules" and form == "edges":
        pytest.skip("modules takes only rows")
    assert main([task, *map(str, [path, *second, *options])]) == (task == "verify" and form == "rows")
    assert opened.count(path) == 1 + second.count(path)


def test_an_error_carries_the_option_that_settles_it(saved):
    with pytest.raises(gs.InputError, match=r"read_options=\{'negative'") as caught:
        gs.sparsify(saved("a b -1\n"))
    assert pickle.loads(pickle.dumps(caught.value)).option == "negative"
    with pytest.raises(gs.InputError) as caught, opening.showing_usage(opening.IN_READ):
        raise gs.InputError("the vertex 'the option header' is unknown")
    assert "in Python" not in str(caught.value)


def test_pickles_of_an_earlier_release_load():
    """Also in a fresh process, where only unpickling imports the modules that they name."""
    path = Path(__file__).parent / "released" / "9ea3bde.pickle"
    subprocess.run(
        [sys.executable, "-c", f"import pickle; pickle.load(open({str(path)!r}, 'rb'))"], check=True
    )
    old = pickle.loads(path.read_bytes())
    assert old["graph"].to_networkx().nodes["a"] == {"colour": "red"} and gs.min_cut(old["graph"]).value == 3
    assert old["sparsifier"].graph == old["graph"] and old["sparsifier"].guarantee.kind == "certified"
    assert (
        old["partition"].to_pandas().values.tolist()
        == gs.partition(old["graph"], rng=0).to_pandas().values.tolist()
    )
    assert gs.read(old["gaussian"]).weight[0] == pytest.approx(np.exp(-30 / 8))
    assert gs.read(old["correlation"]).weight[0] == pytest.approx(
        np.corrcoef([1, 2, 4, 3], [2, 4, 7, 7])[0, 1] ** 2
    )
    assert old["cut"].labels.tolist() == ["a"] and old["verdict"] and old["plan"][0].method == "certified"
    assert all(repr(each) for each in old.values())


def test_a_batch_of_an_earlier_release_opens_as_a_pickle_and_as_a_table():
    folder = Path(__file__).parent / "released"
    old = pickle.loads((folder / "7c559de.pickle").read_bytes())
    table = gs.sparsify_batch(folder / "7c559de_batch.parquet", by="graph", keep=1.0)
    assert list(table) == list(old["batch"]) == ["left", "right"]
    for key, small in old["batch"].items():
        assert table[key].graph == small.graph and small.guarantee.kind == "certified"
        assert gs.verify(old["inputs"][key], small.graph, epsilon=1.1 * small.guarantee.epsilon)
    assert old["optimized"].graph.num_edges == 33 and old["tree"].graph.num_edges == 11
    assert all(str(old[name]) and str(old[name].guarantee) for name in ("optimized", "tree"))
