"""Finding groups of vertices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import validation
from ..algorithms.partition import search
from ..algorithms.partition.chance import CLEAR_OF_CHANCE, rows_are_noise
from ..algorithms.partition.objectives import Objective
from ..algorithms.partition.passes import FLOAT32_ERROR, SAMPLED_EDGES, WHOLE_EDGES
from ..algorithms.partition.value import ScoredGroups
from ..backend import Array, to_host
from ..backend.pool import releasing_gpu_memory
from ..errors import InputError
from ..io.groups import start_groups
from ..reporting.progress import Progress, journal, note, stage
from ..results import Modules, Partition
from ..storage import Edges, HyperBlock
from ..storage.accuracy import preferring_float32
from ..vocabulary import OBJECTIVES, ObjectiveName, check_objective
from .calls import call
from .opening import IN_READ_OPTIONS, open_input, resources_of
from .types import Device, GraphLike, PathLike, Seed

TOLERANCE = 1e-3  # of the weights that steer the search; the value uses true ones
_FEW_VERTICES = 10  # the estimates of chance say nothing about so few
_OUTLIER_SHARE = 0.05  # of the mean size of a group


@releasing_gpu_memory
def partition(
    graph: GraphLike,
    objective: ObjectiveName = "modularity",
    groups: int | None = None,
    resolution: float = 1.0,
    start: Any = None,
    *,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
    memory_limit: int | str | None = None,
    scratch: PathLike | None = None,
    client: Any = None,
    read_options: Mapping[str, Any] | None = None,
) -> Partition:
    """Groups of vertices, found on a sample and finished on the input. It claims no optimum.

    Args:
        graph: A Graph or Similarity, a path, or anything else that `read` takes.
        objective: "modularity", which chooses the number of groups itself; or "normalized_cut", the sum
            over the groups of the weight that leaves over the sum of degrees.
        groups: Their number, for "normalized_cut".
        resolution: Of modularity. A higher one gives smaller groups.
        start: Groups from any program, which the result is never worse than: one for each vertex in order, a
            mapping or Series by label, a list of sets, or a table or file with the vertices and their groups.
            A vertex that it does not name starts alone.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).
        memory_limit: Bytes, or text such as "2G". A larger graph is streamed in shards.
        scratch: The folder for those shards.
        client: A Dask client, whose workers make the passes.
        read_options: Those of `read`.

    Returns:
        A Partition, with each vertex's `group`, and the objective's `value` on the input.

    >>> import gpusparse as gs
    >>> bow_tie = gs.Graph.from_edges([0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5])
    >>> found = gs.partition(bow_tie, rng=0)
    >>> found.group.tolist(), round(found.value, 3)
    ([0, 0, 0, 1, 1, 1], 0.357)
    """
    validation.one_of("objective", objective, OBJECTIVES)
    count = 0 if groups is None else validation.whole_number("groups", groups, least=1)
    resolution = validation.positive("resolution", resolution)
    check_objective(objective, groups, resolution)
    resources = resources_of(device, memory_limit, scratch, client)
    with (
        journal(progress) as log,
        open_input(graph, read_options, resources, usage=IN_READ_OPTIONS) as source,
        call(source, device, rng) as context,
    ):
        vertices, labels = source.num_vertices, source.labels
        if max(count, 1) > vertices:
            raise InputError(
                f"{max(count, 1):,} groups need as many vertices, and the input has {vertices:,}"
            )
        given = None if start is None else _completed_start(start, labels, count)
        if isinstance(edges := context.edges(TOLERANCE), HyperBlock):
            raise InputError("partition finds groups in a graph, and this is a hypergraph")

        def searched(edges: Edges) -> tuple[ScoredGroups, bool]:
            edges.log_forecast(search.LIKELY_PASSES, SAMPLED_EDGES * vertices)
            with stage("sample"):
                is_noise = source.table is not None and rows_are_noise(source.table, edges)
            best = search.partition(edges, Objective(count, resolution), given, context.rng, is_noise)
            return best, is_noise

        found, is_noise = preferring_float32(edges, WHOLE_EDGES * vertices // 2, FLOAT32_ERROR, searched)
        if source.table is not None:
            found = found._replace(chance_value=None)
        _warn_of_doubtful_groups(found, count, is_noise)
        group = context.to_input_device(found.group)
    return Partition(
        group=group,
        value=found.value,
        random_value=found.random_value,
        objective=objective,
        labels=labels,
        seed=context.seed,
        timings=log.timings,
        notes=tuple(log.notes),
        chance_value=found.chance_value,
        _isolated=found.isolated,
        _places=source.places,
    )


def _completed_start(start: Any, labels: Array, groups: int) -> Array:
    """A vertex with no group starts alone. Under the normalised cut, it starts in the largest group."""
    if isinstance(start, Partition | Modules):
        group = to_host(start.group)
        start = np.where(group < 0, len(group) + np.arange(len(group)), group)
    group = start_groups(start, labels)
    count, lacking = int(group.max()) + 1, group < 0
    if groups and count != groups:
        raise InputError(f"start has {count:,} groups, but groups is {groups:,}")
    group[lacking] = np.bincount(group[~lacking]).argmax() if groups else count + np.arange(lacking.sum())
    return group


def _warn_of_doubtful_groups(found: ScoredGroups, groups: int, is_noise: bool) -> None:
    sizes = np.bincount(found.group)
    linked = len(found.group) - len(found.isolated)
    if not groups and len(sizes) - len(found.isolated) == 1 and linked > _FEW_VERTICES:
        note(
            "all vertices are in one group; the usual causes are weights that are distances and not "
            "similarities, a column that is no sample, and a low resolution"
        )
    elif is_noise:
        note(
            "the rows are no more alike than rows of independent noise, "
            "so these groups are likely due to chance"
        )
    elif (
        found.chance_value and found.value <= CLEAR_OF_CHANCE * found.chance_value and linked > _FEW_VERTICES
    ):
        note(
            f"these groups may be due to chance: their modularity is {found.value:.2g}, and a random graph "
            f"with such weights would reach about {found.chance_value:.2g}"
        )
    if groups and sizes[-1] <= _OUTLIER_SHARE * linked / groups:
        note(
            f"a few outliers have taken a whole group ({sizes[-1]:,} of {linked:,} vertices); remove them, "
            "ask for more groups, or for a Gaussian similarity raise the bandwidth"
        )
