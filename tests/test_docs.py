"""The manual's python, sh and yaml examples run, and its links lead somewhere."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli import main
from gpusparse.cli.options import TASKS
from gpusparse.generate import FAMILIES, generate
from gpusparse.io.format_names import FORMATS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def examples(page):
    return re.findall(r"^```(python|sh|yaml)\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page == "pyg.md":
        pytest.importorskip("torch_geometric")
    if page == "guide.md":  # it must work with what a clone holds
        shutil.copytree(ROOT / "docs", "docs")
    else:
        for name in ("edges.csv", "data/a.mtx", "data/b.mtx"):
            gs.write(generate("kernel", vertices=150), name)
        gs.write(generate("hypergraph", vertices=60), "netlist.hgr")
        np.savetxt("rows.csv", generate("points", vertices=150), delimiter=",")
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            Path("jobs.yaml").write_text(code)
        else:
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert program == "gpusparse" and main(arguments) == 0, arguments


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / (target or page)
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
        assert path.exists()
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
        ]


def test_every_public_name_and_option_is_in_the_manual():
    manual = "".join(path.read_text() for path in PAGES.values())
    names = {
        *gs.__all__,
        *TASKS,
        *FAMILIES,
        *FORMATS,
        *(name for task in TASKS.values() for name in task.options),
    }
    assert not [name for name in names if not re.search(rf"`(gs\.)?{name}\b", manual)]


def test_the_guide_shows_its_file_as_it_is():
    assert (ROOT / "docs" / "friends.csv").read_text() in PAGES["guide.md"].read_text()


FUNCTIONS = [name for name in gs.__all__ if inspect.isfunction(getattr(gs, name))]


def undocumented(name, page):
    """The arguments that the page has wrong or lacks, in the signature and among the shared options."""
    shown = re.search(rf"`{name}\((.*?)\)`", page)[1].split(", ")
    shared = re.findall(
        r"`(\w+)`",
        " ".join(re.findall(r"^\|(.*?)\|", page.partition("| Option |")[2].partition("\n\n")[0], re.M)),
    )
    real = inspect.signature(getattr(gs, name)).parameters
    defaults = dict(argument.partition("=")[::2] for argument in shown)
    wrong = {
        key for key, text in defaults.items() if key not in real or (text and eval(text) != real[key].default)
    }
    return wrong | (real.keys() - defaults.keys() - set(shared))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_api_page_has_each_function_and_argument(name):
    assert not undocumented(name, PAGES["api.md"].read_text())


def test_a_missing_argument_and_a_wrong_default_are_caught():
    page = PAGES["api.md"].read_text().replace(", p_value=0.01", "").replace("merge=0.75", "merge=0.5")
    assert undocumented("modules", page) == {"p_value", "merge"}


@pytest.mark.parametrize("name", ["strengths", "strong_components", "partition"])
def test_a_function_that_refuses_hypergraphs_offers_none(name):
    function = getattr(gs, name)
    with pytest.raises(gs.InputError, match="hypergraph"):
        function(gs.Hypergraph.from_edges([[0, 1, 2]]), *[1] * (name == "strong_components"))
    assert "Hypergraph" not in function.__doc__


def test_the_readme_shows_the_real_output(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES["README.md"].read_text()
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", text, re.S).groups()
    exec(code, {})

    def rounded(output):
        """Another processor's BLAS may change a few edges."""
        return re.sub(r"(?<=\d\d)\d\b|\.\d(?=%)", "", output)

    assert rounded(capsys.readouterr().out) == rounded(shown)
