"""Input that is too long, or expands too far, is refused; and no locale causes a traceback."""

import lzma
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli.jobs import expansion
from gpusparse.io.tables import compression


@pytest.mark.parametrize("before", ["", "1 2\n" * 400_000])
@pytest.mark.parametrize("unit", ["x", "1,", "a b "])
def test_a_line_past_the_limit(saved, before, unit):
    with pytest.raises(gs.InputError, match=rf"line {before.count(chr(10)) + 1}: .*limit of 16.0 MiB"):
        gs.read(saved(before + unit * (20_000_000 // len(unit))))


def test_a_label_past_the_limit_and_a_long_row_within_it(saved):
    with pytest.raises(gs.InputError, match="label of 200,000 bytes"):
        gs.read(saved("a " + "b" * 200_000 + "\nc d\n"))
    with pytest.raises(gs.InputError, match="square matrix of 3 rows"):
        gs.read(saved((",".join(["0.12345678901234567e-05"] * 100_000) + "\n") * 3))


def test_what_a_packed_file_may_expand_to(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "_ALWAYS_ALLOWED", 1 << 20)
    text = b"1 2\n" * 2_000_000
    (tmp_path / "g.xz").write_bytes(lzma.compress(text, preset=0))
    with zipfile.ZipFile(tmp_path / "g.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("g.txt", text)
    np.savez_compressed(tmp_path / "g.npz", np.zeros((1000, 1000)))
    for name in ("g.xz", "g.zip", "g.npz"):
        with pytest.raises(gs.InputError, match="expands to more than"):
            gs.read(tmp_path / name)


def test_xml_entities_are_never_expanded(saved):
    entities = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
    with pytest.raises(gs.InputError, match="entities"):
        gs.read(saved(f'<!DOCTYPE gexf [<!ENTITY e0 "ha">{entities}]><gexf><graph>&e9;</graph></gexf>'))


def test_nested_merge_keys_are_worked_out_once(saved):
    levels = "".join(f"  - &m{k + 1} {{name: j{k}, <<: [{', '.join([f'*m{k}'] * 12)}]}}\n" for k in range(8))
    assert len(expansion.load(saved(f"jobs:\n  - &m0 {{input: a.txt}}\n{levels}", "jobs.yaml")).runs) == 9
    with pytest.raises(gs.InputError, match="nest deeper"):
        expansion.load(
            saved("jobs:\n  - &m {input: a.txt, <<: [*m, *m, *m, *m, *m, *m, *m, *m, *m]}\n", "jobs.yaml")
        )


def run(*arguments, cwd=None, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, check=False)


@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer reserves terabytes of addresses")
def test_free_memory_respects_a_limit_on_addresses():
    script = (
        "import resource, psutil; from gpusparse.backend import CpuBackend\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**28,) * 2)\n"
        "print(CpuBackend().free_bytes())"
    )
    assert 2**27 < int(run("-c", script).stdout) <= 2**28


def test_no_locale_causes_a_traceback(saved):
    folder = saved("José Łukasz 1\nŁukasz 木 2\n", "g.txt").parent
    saved("jobs:\n  - {name: été, input: g.txt}\n  - {task: mincut, input: g.txt}\n", "jobs.yaml")
    saved("jobs:\n  - {input: été.txt}\n", "unspellable.yaml")
    plain = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    for arguments, status in (
        ("sparsify --help", 0),
        ("mincut g.txt", 0),
        ("run jobs.yaml", 0),
        ("run unspellable.yaml", 2),
    ):
        ended = run("-m", "gpusparse", *arguments.split(), cwd=folder, **plain)
        assert ended.returncode == status and b"Traceback" not in ended.stderr, ended.stderr
