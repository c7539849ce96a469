"""Run the Dockerfile's COPY and pip steps in a new folder, with no Docker engine, then the quickstart.

The environment that it makes, at ROOT/opt/gpusparse, holds the real GPU packages.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

project, root = Path(__file__).parents[1], Path(sys.argv[1]).resolve()
allowed = {line[1:] for line in (project / ".dockerignore").read_text().split() if line.startswith("!")}
steps = re.findall(
    r"^(COPY|RUN|WORKDIR) (.*)", (project / "Dockerfile").read_text().replace("\\\n", ""), re.M
)
clean = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GPUSPARSE"))}
folder = root
for instruction, text in steps:
    text = re.sub(r"(?<!\S)/(opt|src|work)\b", lambda found: f"{root}{found[0]}", text)
    if instruction == "WORKDIR":
        folder = Path(text)
        folder.mkdir(parents=True)
    elif instruction == "COPY" and not text.startswith("--from"):
        *sources, target = text.split()
        assert set(sources) <= allowed, f".dockerignore hides one of {sources}"
        for source in (project / name for name in sources):
            if source.is_dir():
                shutil.copytree(source, folder / target, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(source, folder / target)
    elif instruction == "RUN" and "apt-get" not in text:
        subprocess.run(text, shell=True, cwd=folder, env=clean, check=True)

shutil.rmtree(root / "src")  # the last stage has no source
shutil.copytree(root / "opt/gpusparse/configs", folder / "configs")
quickstart = [root / "opt/gpusparse/bin/gpusparse", "run", "configs/quickstart.yaml"]
subprocess.run(quickstart, cwd=folder, env=clean, check=True)
