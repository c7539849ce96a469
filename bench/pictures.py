"""The plots of docs/guide.md, from its own examples."""

import numpy as np

import gpusparse as gs
from gpusparse.cli import plots
from gpusparse.cli.diagnostics import sparsifier_diagnostics

from .measure import EPSILON, Setup


def pictures(setup: Setup) -> None:
    random = np.random.default_rng(0)
    truth = random.integers(5, size=1500)
    rows = 1.2 * random.normal(size=(5, 12))[truth] + random.normal(size=(1500, 12))
    graph = gs.read(gs.similarity(rows, bandwidth=2.5))
    small = setup.sparsify(graph)
    lines = []
    for noise in (0.6, 1.0, 1.6):
        series = random.normal(size=(4, 100))[np.arange(300) % 4] + noise * random.normal(size=(300, 100))
        subject = gs.read(np.corrcoef(series), negative="drop")
        sizes = {
            epsilon: setup.sparsify(subject, epsilon=epsilon).graph.num_edges for epsilon in (0.2, 0.3, 0.5)
        }
        lines.append([(epsilon, size / subject.num_edges) for epsilon, size in sizes.items()])
    data = sparsifier_diagnostics(graph, small)
    setup.out.mkdir(parents=True, exist_ok=True)
    (setup.out / "cuts.svg").write_bytes(plots.cut_plot(data["cuts"], data["worst_cut"], EPSILON))
    (setup.out / "spectrum.svg").write_bytes(
        plots.spectrum_plot(data["spectrum"], data["noise"], small.visible_clusters)
    )
    (setup.out / "sweep.svg").write_bytes(plots.sweep_plot(lines))
    print(f"\nThe guide's plots are in {setup.out}.")
