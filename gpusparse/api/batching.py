"""Sparsifying many graphs in one call."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..algorithms.sparsify.methods import Request
from ..backend import choose_backend
from ..backend.pool import releasing_gpu_memory
from ..backend.seeds import recorded_seed
from ..errors import OutOfMemoryError
from ..reporting.progress import Progress, advance, held_back, journal, stage
from ..reporting.sizes import format_bytes
from ..results import Sparsifier
from ..storage.inputs import Resources
from ..vocabulary import FAILURE_PROBABILITY, Method
from .chunks import Chunks
from .collection import Collection, open_collection
from .opening import out_of_memory_on, resources_of
from .small_graphs import sparsifier_at
from .sparsifying import sparsifier_of
from .survey import Member, Warnings, about_graph, opened, survey
from .types import GraphLike, PathLike, Seed

_BYTES_PER_RESULT, _BYTES_PER_RESULT_EDGE = 2000, 24


@releasing_gpu_memory
def sparsify_batch(
    graphs: GraphLike | Iterable[GraphLike] | Mapping[Any, GraphLike],
    *,
    by: str | int | None = None,
    epsilon: float | None = None,
    max_edges: int | None = None,
    keep: float | None = None,
    clusters: int | None = None,
    method: Method = "auto",
    exact: bool = False,
    oversampling: float | None = None,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: str = "auto",
    progress: Progress | None = None,
    memory_limit: int | str | None = None,
    scratch: PathLike | None = None,
    client: Any = None,
    read_options: Mapping[str, Any] | None = None,
) -> dict[Any, Sparsifier]:
    """`sparsify` for each of many graphs. Those of up to 512 vertices share their launches.

    Each graph has its own guarantee and its own seed. On the CPU, `sparsify` with that seed gives the same
    edges. A bad graph is refused by its key before any work, and warnings are summed up.

    Args:
        graphs: A stack of shape (graphs, n, n), or its file; a sequence or mapping of whatever `sparsify`
            takes; or, with `by`, a table of edges.
        by: The column that says which graph an edge belongs to, by name or by position from 1.
        epsilon: The allowed relative error of a cut; 0.3 unless set.
        max_edges: A budget for each graph, in place of epsilon.
        keep: A budget as a share of each graph's edges.
        clusters: As in `sparsify`. With it, or with any of the next three, the graphs go one at a time.
        method: As in `sparsify`.
        exact: As in `sparsify`.
        oversampling: As in `sparsify`.
        failure_probability: The allowed chance that the claim about any one graph is false.
        rng: A seed, or whatever else numpy.random.default_rng takes. Each graph's seed is drawn from it.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, graphs done, total or None).
        memory_limit: Bytes, or text such as "2G". It covers the results too.
        scratch: The folder for the shards of large graphs.
        client: A Dask client, whose workers take the chunks.
        read_options: Those of `read`.

    Returns:
        A Sparsifier for each graph, in the input's order. The keys are positions, the keys of a mapping or a
        pandas Series, or the values of `by`. `write` takes this dictionary.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> results = gs.sparsify_batch(np.ones((3, 100, 100)), keep=0.2, rng=0)
    >>> list(results), results[2].guarantee.kind, results[2].graph.num_edges <= 990
    ([0, 1, 2], 'certified', True)
    """
    request = Request.of(locals())
    resources = resources_of(device, memory_limit, scratch, client)
    with journal(progress):
        collection = open_collection(graphs, by, read_options, resources)
        return sparsify_collection(collection, request, device, seeds_for(collection, rng))[0]


def seeds_for(collection: Collection, rng: Seed) -> list[int]:
    return np.random.default_rng(recorded_seed(rng)).integers(1 << 53, size=len(collection.keys)).tolist()


def sparsify_collection(
    collection: Collection,
    request: Request,
    device: str,
    seeds: Sequence[int],
    check: Callable[[list[Member]], None] | None = None,
) -> tuple[dict[Any, Sparsifier], list[Member]]:
    """The results, and what the survey found. `check` is called with the latter before the work."""
    keys, warnings = collection.keys, Warnings(collection.keys)
    if device != "auto":
        choose_backend(device)  # a missing device is refused before a long read
    with stage("read"):
        members = survey(collection, request, warnings)
    if check:
        check(members)
    backend = choose_backend(device, members[0].home if members else None)
    room = _room_for_work(members, request, collection.resources)
    results: dict[int, Sparsifier] = {}
    with stage("sparsify"), out_of_memory_on(backend):
        small = [member for member in members if member.is_small]
        for done in Chunks(collection, request, seeds, backend).sparsified(small, room):
            timings = {name: seconds / len(done.members) for name, seconds in done.timings.items()}
            for place, (member, outline) in enumerate(zip(done.members, done.outlines, strict=True)):
                if done.found.results[place] is not None:
                    seed = seeds[position := member.position]
                    with member.home.active():
                        results[position] = sparsifier_at(
                            done.found, place, outline, seed, timings.copy(), done.device
                        )
                    warnings.add(position, results[position].notes)
            advance(len(results), len(keys))
        for member in members:
            if (position := member.position) not in results:
                with about_graph(keys[position]), held_back() as held:
                    results[position] = _alone(collection, member, request, backend.name, seeds[position])
                warnings.add(position, held)
                advance(len(results), len(keys))
    warnings.log()
    return {key: results[position] for position, key in enumerate(keys)}, members


def _alone(collection: Collection, member: Member, request: Request, device: str, seed: int) -> Sparsifier:
    with_cluster = not (member.is_small or member.is_hypergraph)
    with journal() as log, opened(collection, member.position, with_cluster) as source:
        return sparsifier_of(source, request, device, seed, log)


def _room_for_work(members: Sequence[Member], request: Request, resources: Resources | None) -> int | None:
    """What the memory limit leaves beside the results. They must fit, or the batch is refused."""
    if resources is None or (limit := resources.limited_bytes) is None:
        return None
    edges = sum(
        min(
            request._replace(max_edges=request.budget_for(member.edges)).likely_output(member.vertices),
            member.edges,
        )
        for member in members
    )
    needed = len(members) * _BYTES_PER_RESULT + edges * _BYTES_PER_RESULT_EDGE
    if needed >= limit:
        raise OutOfMemoryError(
            f"the memory limit is too small: the results of {len(members):,} graphs take about "
            f"{format_bytes(needed)}, and it leaves {format_bytes(limit)}; raise it, or pass fewer graphs at "
            "a time"
        )
    return limit - needed
