"""Sparsifying many graphs in one call."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..algorithms.sparsify.request import Request
from ..backend.pool import releasing_gpu_memory
from ..reporting.progress import Progress, journal
from ..results import Sparsifier
from ..vocabulary import FAILURE_PROBABILITY, Method
from .collection import open_collection
from .many import seeds_for, sparsify_many
from .opening import resources_of
from .types import Device, GraphLike, PathLike, Seed


@releasing_gpu_memory
def sparsify_batch(
    graphs: GraphLike | Iterable[GraphLike] | Mapping[Any, GraphLike],
    *,
    by: str | int | Sequence[str | int] | None = None,
    epsilon: float | None = None,
    max_edges: int | None = None,
    keep: float | None = None,
    favor: Any = None,
    clusters: int | None = None,
    method: Method = "auto",
    exact: bool = False,
    oversampling: float | None = None,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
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
        graphs: A stack of matrices, or its file; a sequence or mapping of whatever `sparsify` takes; a
            folder with a file for each graph; or, with `by`, a table of edges. docs/formats.md lists them
            all.
        by: The column that says which graph an edge belongs to, by name or by position from 1. With
            a list of columns, the keys are tuples.
        epsilon: The allowed relative error of a cut; 0.3 unless set.
        max_edges: A budget for each graph, in place of epsilon.
        keep: A budget as a share of each graph's edges, or a spanning forest where that is more.
        favor: As in `sparsify`. Numbers come as a sequence or mapping, with an array for each graph.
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
        results = sparsify_many(collection, request, favor, device, seeds_for(collection, rng))[0]
    return dict(zip(collection.keys, results, strict=True))
