"""Whether clustering a sparsifier would lose much of the input's modularity.

The Louvain method runs on the sparsifier, and its groups are weighed on both graphs. Groups that follow
the sampling noise score well on the sparsifier alone. So the ratio of the two scores estimates the share of
the input's modularity that clustering the output keeps.

Small graphs get a thread each, on their device. A large one goes to the host, but only where its clusters do
not plainly stand above the noise.
"""

import numpy as np

from ...backend import Array, Backend, CpuBackend
from ...backend.library import run_interruptibly
from ...reporting.progress import stage
from ...storage import Block, Edges
from ...storage.union import DisjointUnion
from ..lanes import normals
from ..spectrum.visible import filtered
from .fits import Fits, Remarks

_LEAST_RATIO = 0.78  # on eight public graphs, a kept share of 0.75 gave at most 0.66, and 0.9 at least 0.81
_NOTHING_LEFT = 0.2
_MOST_VERTICES_A_THREAD = 512
_QUICK_EDGES = 1 << 20
_SMOOTH, _FILTER_DEGREE = 0.5, 12  # the filter damps the eigenvalues of the random walk under the first


def remark_on_losses(
    original: Edges, sparse: DisjointUnion, chosen: Array, fits: Fits, favor: str | None, remarks: Remarks
) -> None:
    """Add a warning for each of the chosen graphs that loses much."""
    with stage("check"):
        if sparse.vertices.max() <= _MOST_VERTICES_A_THREAD:
            group = _communities(sparse.backend, sparse, chosen)
        elif _leaves_no_doubt(sparse, float(np.fmax(fits["lower"], 1 - fits["error"]).min())):
            return
        else:
            group = sparse.backend.put(_communities(CpuBackend(), sparse, chosen))
        before, after = (each[chosen] for each in _modularities(sparse, group, original, sparse.block))
    # Favored communities raise the output's own modularity on purpose.
    is_favored = favor == "communities"
    loses = (after > 0) & (before < (_NOTHING_LEFT if is_favored else _LEAST_RATIO) * after)
    remarks.add(chosen[loses], _warning, before[loses], after[loses], np.full(loses.sum(), is_favored))


def _leaves_no_doubt(sparse: DisjointUnion, lower: float) -> bool:
    """Whether some groups are so good that the certificate alone bounds the loss.

    Groups of modularity q let at most 1 - q of the weight leave them, and in the input at most 1/lower times
    that. The Louvain method will do as well as these groups, which come from smoothed random vectors.
    """
    block, backend, xp = sparse.block, sparse.backend, sparse.backend.xp
    if lower < 0.5:  # it would take a modularity of over 0.8
        return False
    variance = xp.where(block.degrees > 0, block.degrees.max() / block.degrees, 0.0)
    x = normals(backend, xp.minimum(variance, 1e200), np.random.default_rng(0))
    share = (block.degrees / block.degrees.sum())[:, None]
    x -= (share * x).sum(axis=0)  # else the lane with the highest mean would win everywhere
    lane = filtered(block, x, -1.0, _SMOOTH, _FILTER_DEGREE).argmax(axis=1)
    inside = block.take(xp.flatnonzero(xp.take(lane, block.src) == xp.take(lane, block.dst)))
    modularity = _modularities(sparse, inside.components()[0], block)[0][0]
    return (1 / lower - 1) * (1 - modularity) <= (1 - _LEAST_RATIO) * modularity


def _communities(backend: Backend, union: DisjointUnion, chosen: Array) -> Array:
    """Each vertex's community, numbered from its graph's first vertex on."""
    xp, vertices, edges = backend.xp, union.block.num_vertices, union.block.num_edges
    given = dict(
        chosen=chosen, first_vertex=union.first_vertex, first_edge=union.first_edge, **union.block.as_edges
    )
    arguments = {name: backend.put(array) for name, array in given.items()} | dict(
        starts=xp.empty(vertices + len(union), np.int64),
        head=xp.empty(2 * edges, np.int32),
        share=xp.empty(2 * edges, np.float32),
        community=xp.empty(vertices, np.int32),
        sums=xp.empty(3 * vertices),
        group=xp.arange(vertices, dtype=np.int32),
    )
    if backend.name == "cpu" and len(chosen) == 1:
        run_interruptibly("louvain_by_graph", edges < _QUICK_EDGES, 1, **arguments)
    else:
        backend.launch("louvain_by_graph", len(chosen), cancel=None, **arguments)
    return arguments["group"]


def _modularities(union: DisjointUnion, group: Array, *graphs: Edges | Block) -> list[Array]:
    """For each of `graphs`, the groups' modularity in each graph of the union. Each takes one pass."""
    backend, xp = union.backend, union.backend.xp
    # Few sums are replicated on a GPU, so that its atomic adds do not contend.
    groups = union.block.num_vertices if len(union) > 1 else int(group.max()) + 1
    owner, scores = union.graph[:groups], []
    for edges in graphs:
        volume = backend.group_sums(group, edges.degrees, groups)
        total = xp.take(backend.group_sums(owner, volume, len(union)), owner)
        terms = (volume - edges.boundary_weights(group, groups)) / total - (volume / total) ** 2
        scores.append(backend.group_sums(owner, terms, len(union)))
    return backend.fetched(*scores)


def _warning(on_input: float, on_output: float, is_favored: bool) -> str:
    loss = "find noise" if on_input < _NOTHING_LEFT * on_output else "lose much"
    advice = "" if is_favored else 'favor="communities" (--favor communities) or clusters=k keeps more, and '
    return (
        f"the cuts are kept, but clustering this output would {loss}: its groups have a modularity of "
        f"{on_output:.2f} there, and of {on_input:z.2f} on the input; {advice}partition finds the groups of "
        "the input itself"
    )
