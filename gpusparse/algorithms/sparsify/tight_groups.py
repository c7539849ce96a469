"""Tight clusters in a sample, whose cuts need the same correction as the degrees of single vertices.

Few sampled edges leave such a cluster. So the relative error of its cut is as large as that of a vertex, and
correcting the vertices' degrees does not reduce it. No guarantee rests on these clusters.
"""

from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...storage import Block
from ..lanes import dots, normals

_SWEEPS = 10
_DAMPING = 0.9
_LONG = 0.05  # of the vectors' variance: the squared length of an edge that leaves a cluster
_MOST_LONG_EDGES = 0.05  # of all; with more, the vectors have found no clusters
_FEW_EDGES = 1000  # a cut with more sampled edges is off by a few percent at most


class Clusters(NamedTuple):
    group: Array
    total: int


def _components(edges: Block) -> Clusters | None:
    """The connected components, or None unless two or more of them have several vertices."""
    group, count = edges.components()
    sizes = edges.backend.group_sums(group, edges.backend.xp.ones(len(group)), count)
    return Clusters(group, count) if int(edges.backend.xp.count_nonzero(sizes > 1)) > 1 else None


def clusters_of_certain_edges(sample: Block, adjustable: Array) -> Clusters | None:
    """The components of the edges that were kept with probability 1."""
    sure = sample.take(sample.backend.xp.flatnonzero(~adjustable))
    return _components(sure) if sure.num_edges > 1 else None


def thinly_joined(sample: Block, seed: int) -> Clusters | None:
    """Tight clusters with few edges between them, found by algebraic distance.

    Random vectors that are smoothed by Jacobi sweeps soon agree inside such a cluster, and nowhere else.
    """
    backend, xp, vertices = sample.backend, sample.backend.xp, sample.num_vertices
    linked = (sample.degrees > 0).astype(np.float64)
    position = normals(backend, linked, np.random.default_rng(seed))
    for _ in range(_SWEEPS):
        flows = sample.laplacian_product(position)
        backend.launch(
            "relax_rows", vertices, degree=sample.degrees, flows=flows, damping=_DAMPING, x=position
        )
    variance = dots(backend, position, position)[0].sum() / vertices
    squares = backend.zeros((sample.num_edges,))
    backend.launch(
        "add_squared_distances", sample.num_edges, src=sample.src, dst=sample.dst, x=position, total=squares
    )
    long = squares > _LONG * variance
    if not 0 < int(xp.count_nonzero(long)) <= _MOST_LONG_EDGES * sample.num_edges:
        return None
    if (groups := _components(sample.take(xp.flatnonzero(~long)))) is None:
        return None
    crossing = sample.reweighted(xp.ones(sample.num_edges)).boundary_weights(*groups)
    sizes = backend.group_sums(groups.group, linked, groups.total)
    return groups if bool(((sizes > 1) & (crossing > 0) & (crossing < _FEW_EDGES)).any()) else None
