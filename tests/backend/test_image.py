"""What the Docker image and the extras provide, as far as that shows with no Docker engine."""

import json
import os
import re
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest

from tests.conftest import require

PROJECT = Path(__file__).parents[2]
DOCKERFILE = (PROJECT / "Dockerfile").read_text().replace("\\\n", "")
EXTRAS = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


def test_the_image_can_start_a_cluster_on_gpus():
    installed = re.search(r'"\.\[(.*?)\]"', DOCKERFILE)[1].split(",")
    assert any(package.startswith("dask-cuda") for extra in installed for package in EXTRAS[extra])


@pytest.mark.parametrize("extra", ["cu12", "cu13"])
def test_cupy_is_new_enough_to_count_millions_of_bins(extra):
    least = re.search(r"cupy\S+>=(\d+)\.(\d+)", " ".join(EXTRAS[extra])).groups()
    assert tuple(map(int, least)) >= (14, 2)


def environment_in_the_image(root, user):
    """What `gpusparse` would see, started by the entry point with /cache under `root`."""
    text = DOCKERFILE.replace("/cache", f"{root}/cache")
    settings = dict(pair.split("=") for pair in re.search(r"^ENV (.*)", text, re.M)[1].split())
    entry_point = json.loads(re.search(r"^ENTRYPOINT (.*)", text, re.M)[1])
    settings["PATH"] = f"{root}:{os.defpath}"
    lines = subprocess.check_output(
        [*entry_point, "a b", "$(c)"], env=settings, user=user, cwd=root, text=True
    )
    assert lines.startswith("a b|$(c)|")
    return dict(line.split("=", 1) for line in lines.splitlines()[1:])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two users")
def test_two_users_share_the_cache_volume():
    caching = require("cupy.cuda._compiler_cache")
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "cache").mkdir()
        (root / "gpusparse").write_text('#!/bin/sh\nprintf "%s|" "$@"; echo; env\n')
        for path, mode in ((root, 0o755), (root / "cache", 0o1777), (root / "gpusparse", 0o755)):
            path.chmod(mode)
        for user, stored in ((10001, None), (10002, None), (10001, b"code")):
            seen = environment_in_the_image(root, user)
            os.seteuid(user)
            try:
                cache = caching.DiskKernelCacheBackend(
                    seen.get("CUPY_CACHE_DIR", f"{seen['HOME']}/.cupy/kernel_cache")
                )
                assert cache.load("kernel") == stored
                cache.save("kernel", b"code", "source")
            finally:
                os.seteuid(0)
