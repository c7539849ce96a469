"""The search for co-expression modules.

The terms are WGCNA's (Langfelder and Horvath). A module's eigengene is the first principal component of its
standardised rows, and a row's membership, kME, is its correlation with that. The method differs:

1. Each of several searches draws its own sample of the correlation graph, and finds cores of modules in it.
2. The searches' cores are pooled. A module's stability is the share of the searches that find it alone.
3. Each row joins the eigengene that it correlates with most, if that correlation is significant. Groups
   that are too small, that rest on one column, or that noise could have formed, also with dependent columns,
   are dissolved, and the rows are assigned again.

Only the samples visit all pairs. The other steps take time and memory linear in the rows, on the host.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Array, Backend, CpuBackend
from ...backend.blas import single_threaded_blas
from ...backend.seeds import Rng, kernel_seed
from ...reporting.progress import advance, stage
from ...storage import Edges
from ...storage.accuracy import preferring_float32
from ...storage.similarity.table import RowTable
from ..partition.passes import FLOAT32_ERROR, SAMPLED_EDGES, WHOLE_EDGES, SampledInput
from .assignment import Dissolved, grown, without_peaked
from .cores import cores_of, merged, pieces_of, pooled
from .eigengenes import Groups, exact, loadings, refitted, similarities
from .samples import SAMPLES, independent_samples, samples_per_pass
from .significance import PermutedRows, Settings

_SAME_MODULE = 0.9  # the correlation of two eigengenes above which they count as one
_WORKING_COPIES = 3  # of the rows; with less memory, the last step too works on float32 ones


class Found(NamedTuple):
    group: Array
    membership: Array
    eigengenes: Array
    stability: Array
    dissolved: Dissolved


def modules(edges: Edges, table: RowTable, settings: Settings, budget: int, rng: Rng) -> Found:
    """`budget` is the memory that the host has for data."""
    largest_sample = WHOLE_EDGES * edges.num_vertices // 2
    pieces = preferring_float32(edges, largest_sample, FLOAT32_ERROR, lambda edges: list(_pieces(edges, rng)))
    with stage("modules"), single_threaded_blas():
        rows = table.standardised(dtype=np.float32)
        groups, dissolved, alone = _pooled_modules(rows, pieces, settings)
        if _WORKING_COPIES * table.values.nbytes <= budget:
            rows = table.standardised()
        groups = merged(rows, exact(rows, groups), settings.merge, settings.signed, exact)
        groups = _largest_first(without_peaked(groups, groups.group, dissolved, settings))
        membership = np.where(groups.group >= 0, loadings(rows, groups), np.nan)
        shares = _stability(groups.eigengenes, alone, settings.signed)
    return Found(groups.group, membership, groups.eigengenes, shares, dissolved)


def _pieces(edges: Edges, rng: Rng) -> Iterator[Array]:
    """For each search, the piece that each vertex is in."""
    per_pass = samples_per_pass(edges)
    edges.log_forecast(1 + SAMPLES // per_pass, SAMPLED_EDGES * edges.num_vertices)
    samples = independent_samples(edges, kernel_seed(rng), per_pass)
    for done in range(SAMPLES):
        piece = np.full(edges.num_vertices, -1, np.int32)
        with stage("sample"):
            advance(done, SAMPLES)
            source = SampledInput(edges, rng, samples)
        if len(source.linked):
            with stage("groups"):
                piece[source.linked] = pieces_of(source.sample, rng)
        yield piece


def _pooled_modules(
    rows: Array, pieces: list[Array], settings: Settings
) -> tuple[Groups, Dissolved, list[Array]]:
    """The modules of all searches together, what was dissolved, and the eigengenes of each search alone."""
    permuted = PermutedRows(rows)

    def search(_: Backend, piece: Array) -> tuple[Groups, Array]:
        cores = cores_of(rows, piece, settings)
        groups = refitted(rows, grown(rows, cores, permuted, settings)[0])
        return cores, merged(rows, groups, settings.merge, settings.signed).eigengenes

    cores, alone = [], []
    for done, (own_cores, eigengenes) in enumerate(CpuBackend().in_parallel(search, pieces), 1):
        advance(done, len(pieces))
        cores.append(own_cores)
        alone.append(eigengenes)
    return *grown(rows, pooled(rows, cores, settings), permuted, settings, minds_dependence=True), alone


def _largest_first(groups: Groups) -> Groups:
    order = np.argsort(-groups.sizes, kind="stable")
    return Groups(np.append(np.argsort(order), -1).astype(np.int32)[groups.group], groups.eigengenes[order])


def _stability(eigengenes: Array, searches: list[Array], signed: bool) -> Array:
    closest = np.array([similarities(eigengenes, own, signed).max(axis=1, initial=0) for own in searches])
    return (closest > _SAME_MODULE).mean(axis=0)
