"""Each file that release 07c959b read still gives the same graph, or the same rows.

released/07c959b_readings.tsv holds what that release gave. A corrected misread changes its line there.
"""

import csv
import hashlib
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs

HERE = Path(__file__).parent
WAYS = {
    "graph": gs.read,
    "lenient graph": lambda path: gs.read(path, negative="abs", missing="drop"),
    "rows": lambda path: gs.similarity(path, "correlation", negative="abs", missing="mean"),
}


def digest(found):
    if isinstance(found, gs.Similarity):
        arrays = [found._rows.astype(np.float32)]  # the means that fill cells are rounded in varying order
    else:
        ends = (found.src, found.dst) if isinstance(found, gs.Graph) else (found.offsets, found.pins)
        arrays = [*(np.asarray(each, np.int64) for each in ends), found.weight]
    content = b"".join(array.tobytes() for array in arrays) + repr(found.labels.tolist()).encode()
    return hashlib.sha256(content).hexdigest()[:12]


@pytest.mark.parametrize("folder", ["cases", "data"])
def test_recorded_files_read_as_they_did(request, folder):
    root = HERE / "cases" if folder == "cases" else request.getfixturevalue("data")
    with (HERE.parent / "released" / "07c959b_readings.tsv").open() as file:
        records = [row for row in csv.DictReader(file, delimiter="\t") if row["folder"] == folder]
    changed = [row for row in records if digest(WAYS[row["way"]](root / row["file"])) != row["digest"]]
    assert len(records) > 30 and not changed


def test_the_digest_notices_a_weight_an_end_and_a_label():
    edges = [("a", "b", 1.0), ("b", "c", 2.0)]
    others = ("b", "c", 2.0 + 1e-15), ("a", "c", 2.0), ("b", "d", 2.0)
    assert len({digest(gs.read([edges[0], last])) for last in (edges[1], *others)}) == 4
