"""The peak memory that one call adds, measured in a fresh process."""

import logging
import tempfile
from pathlib import Path

import numpy as np

import gpusparse as gs
from gpusparse.graph import unchecked

from .measure import EPSILON, Setup, in_fresh_process, resident, strength_bounds

_ARRAYS = "src", "dst", "weight"
_CALLS = {
    "sparsify": lambda graph, device: gs.sparsify(graph, epsilon=EPSILON, rng=0, device=device),
    "verify": lambda graph, sparse, device: gs.verify(graph, sparse, rng=0, device=device),
    "bounds": lambda graph, device: strength_bounds(graph, 0, device),
    "exact strengths": lambda graph, device: gs.strengths(graph, exact=True, device=device),
    "small_cuts": lambda graph, device: gs.small_cuts(graph, device=device),
}


def peak_mib(setup: Setup, graph: gs.Graph, call: str, *others: gs.Graph) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for place, given in enumerate((graph, *others)):
            for name in _ARRAYS:
                np.save(f"{folder}/{place}-{name}.npy", getattr(given, name))
        script = "import sys; from bench.memory import print_peak; print_peak(*sys.argv[1:])"
        return (
            int(in_fresh_process(script, folder, 1 + len(others), graph.num_vertices, call, setup.device))
            / 2**20
        )


def print_peak(folder: str, count: str, vertices: str, call: str, device: str) -> None:
    """The inputs are loaded with no temporaries."""
    logging.getLogger("gpusparse").setLevel(logging.ERROR)
    inputs = [
        unchecked(
            gs.Graph,
            num_vertices=int(vertices),
            **{name: np.load(f"{folder}/{place}-{name}.npy") for name in _ARRAYS},
        )
        for place in range(int(count))
    ]
    gs.sparsify(np.ones((100, 100)), rng=0, device=device)  # loads the libraries
    before = resident("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")
    _CALLS[call](*inputs, device)
    print(resident("VmHWM") - before)
