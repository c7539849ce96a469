"""`st_cut` under a Gaussian, where far pairs are skipped, against igraph on all pairs."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gpusparse as gs
from gpusparse.storage.inputs import RowInput


@pytest.mark.parametrize(("contrast", "noise"), [(3, 0.5), (0, 0.3), (14, 0.1), (2, 3)])
def test_a_seeded_image_is_cut_as_igraph_cuts_it(monkeypatch, device, contrast, noise):
    import igraph

    y, x = (axis.ravel() for axis in np.mgrid[:26, :40])
    radius = np.hypot(x - 20, y - 13)
    rows = np.column_stack(
        (x, y, contrast * (radius < 8) + noise * np.random.default_rng(0).normal(size=len(x)))
    )
    sources, sinks = np.flatnonzero(radius < 2), np.flatnonzero(x == 0)
    weight, ends = np.exp(-pdist(rows, "sqeuclidean") / 2), np.column_stack(np.triu_indices(len(x), 1))
    merged = np.arange(len(x))
    merged[sources], merged[sinks] = sources[0], sinks[0]
    theirs = igraph.Graph(len(x), merged[ends]).st_mincut(
        int(sources[0]), int(sinks[0]), (weight * 1e40).tolist()
    )

    monkeypatch.setattr(RowInput, "_materialise", lambda _: pytest.fail("all pairs were listed"))
    cut = gs.st_cut(gs.similarity(rows, bandwidth=1), sources, sinks, device=device)

    def value(side):
        return weight[side[ends[:, 0]] != side[ends[:, 1]]].sum()

    assert cut.side[sources].all() and not cut.side[sinks].any() and cut.components == 1
    assert cut.value == pytest.approx(value(cut.side), rel=1e-10, abs=0)
    assert cut.value == pytest.approx(cut.crossing_edges.weight.sum(), rel=1e-12, abs=0)
    assert cut.value <= value(np.array(theirs.membership)[merged]) * (1 + 1e-10)
    assert contrast > 10 or cut.value == pytest.approx(theirs.value / 1e40, rel=1e-9)
