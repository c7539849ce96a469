"""Making a sparsifier, planning one, and checking one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import validation
from ..algorithms import verdict
from ..algorithms.sparsify import planning
from ..algorithms.sparsify.request import NO_HYPERGRAPH_CLUSTERS, Request
from ..backend.pool import releasing_gpu_memory
from ..backend.seeds import recorded_seed
from ..errors import InputError
from ..io.relabel import onto
from ..reporting.progress import Progress, journal, stage
from ..results import Plan, Sparsifier, Verdict, about, with_log
from ..storage.inputs import block_of
from ..vocabulary import EPSILON, FAILURE_PROBABILITY, PLAN_EPSILONS, Method
from .calls import call, listed
from .collection import Collection
from .many import sparsify_many
from .opening import IN_READ_OPTIONS, open_input, resources_of
from .types import Device, GraphLike, PathLike, Seed

_PLANNING_TOLERANCE = 1e-5
_VERIFYING_PASSES = 32
_VERIFYING_SHARE = 5e-4  # of epsilon, for the error of computed weights


@releasing_gpu_memory
def sparsify(
    graph: GraphLike,
    *,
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
) -> Sparsifier:
    """Few reweighted edges under which every cut keeps its weight within 1 ± epsilon.

    The default method checks its output, and keeps about 2.3·n/ε² edges of a graph on n vertices.

    Args:
        graph: A Graph, Hypergraph or Similarity, a path, or anything else that `read` takes.
        epsilon: The allowed relative error of a cut; 0.3 unless set. With `clusters` it is the upper limit.
        max_edges: A budget in place of epsilon. The result reports the epsilon that it reached.
        keep: A budget as a share of the edges that have a weight, or a spanning forest where that is more.
        favor: What the allowed error is spent on: "communities", "paths", or a number for each edge of
            `read(graph)`, or the name of a column of those. A higher one is likelier to stay, and inf stays.
        clusters: Lower epsilon as far as this many clusters need. Set it if you will cluster the output.
        method: "auto"; "optimized", which takes far longer and keeps fewer edges; or a sampler
            that draws at a theorem's rate. See docs/methods.md.
        exact: Give a theorem's sampler exact importances in place of bounds.
        oversampling: A rate of your own. It gives up the guarantee.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).
        memory_limit: Bytes, or text such as "2G". A larger graph is streamed in shards.
        scratch: The folder for those shards.
        client: A Dask client, whose workers make the passes.
        read_options: Those of `read`.

    Returns:
        A Sparsifier, with the small `graph` and its `guarantee`.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> small = gs.sparsify(np.ones((200, 200)), epsilon=0.5, rng=0)
    >>> small.guarantee.kind, small.graph.num_edges <= 3 * 200 / 0.5**2
    ('certified', True)
    """
    request = Request.of(locals())
    resources = resources_of(device, memory_limit, scratch, client)
    with (
        journal(progress) as log,
        open_input(graph, read_options, resources, usage=IN_READ_OPTIONS) as source,
    ):
        alone = Collection([None], [source].__getitem__, is_single=True)
        (small,), _ = sparsify_many(alone, request, favor, device, [recorded_seed(rng)])
    return with_log(small, log.timings, log.notes)


@releasing_gpu_memory
def verify(
    original: GraphLike,
    sparse: GraphLike,
    *,
    epsilon: float = EPSILON,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> Verdict:
    """Whether every cut of `sparse` is within 1 ± epsilon of the same cut of `original`.

    Vertices are matched by label, or by position if either graph has no labels.

    Args:
        original: A Graph, Hypergraph or Similarity, a path, or anything else that `read` takes.
        sparse: What should stand for it. It may come from any program.
        epsilon: The allowed relative error of a cut. From 1 up, it only limits how much a cut may grow.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        A Verdict. Its status is "violated" if a bad cut was found, and then it is false. Else the status is
        "certified" where all cuts are covered, and "not_refuted" where they are not.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> verdict = gs.verify(np.ones((5, 5)), 2 * np.ones((5, 5)))
    >>> verdict.status, bool(verdict)
    ('violated', False)
    """
    epsilon = validation.error_bound("epsilon", epsilon)
    failure = validation.fraction("failure_probability", failure_probability)
    with open_input(original) as source:
        small = listed(sparse)
        unlabelled = source.given_labels is None or small.given_labels is None
        if not (unlabelled and source.num_vertices == small.num_vertices):
            small = listed(onto(small.materialised, source.labels, "the original's vertices"))
        with call(source, device, rng, progress) as context:
            # With the same number of edges, the two may be compared edge by edge.
            source = source.listed_unless_implicit() if source.num_edges == small.num_edges else source
            before = source.edges(context.backend, min(epsilon, 1.0) * _VERIFYING_SHARE)
            before.log_forecast(_VERIFYING_PASSES, small.num_edges)
            after = block_of(small.materialised, context.backend)
            found = verdict.verify(before, after, epsilon, failure, context.rng)
            return about(replace(found, witness=context.to_input_device(found.witness)), source.given_labels)


@releasing_gpu_memory
def plan(
    graph: GraphLike,
    *,
    epsilons: Sequence[float] = PLAN_EPSILONS,
    clusters: Sequence[int] | int = (),
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Seed = None,
    device: Device = "auto",
    progress: Progress | None = None,
) -> Plan:
    """The edges, memory and kind of guarantee to expect from `sparsify`, without running it.

    Args:
        graph: A Graph, Hypergraph or Sparsifier, a path, or anything else that `read` takes.
        epsilons: The values to plan for.
        clusters: Numbers of clusters to plan for. Each adds a row with the epsilon that it would get.
        exact: As in `sparsify`.
        failure_probability: The allowed chance that the claim about the result is false.
        rng: A seed, or whatever else numpy.random.default_rng takes.
        device: "auto", "cpu", "cuda" or "cuda:N".
        progress: Called with (stage, steps done, total or None).

    Returns:
        A list that prints as a table. A row has `method`, `epsilon`, `guarantee`, `edges`, `output_bytes`,
        `working_bytes` and `clusters`.

    >>> import gpusparse as gs
    >>> import numpy as np
    >>> first = gs.plan(np.ones((200, 200)), epsilons=[0.5], rng=0)[0]
    >>> first.method, first.edges < 2000
    ('certified', True)
    """
    epsilons = [
        validation.fraction("epsilon", epsilon)
        for epsilon in np.atleast_1d(validation.plain(epsilons)).tolist()
    ]
    counts = [validation.cluster_count(count) for count in np.atleast_1d(validation.plain(clusters)).tolist()]
    failure = validation.fraction("failure_probability", failure_probability)
    # The classical samplers need a list of edges.
    with open_input(graph) as source, call(source.listed_unless_implicit(), device, rng, progress) as context:
        if counts and source.is_hypergraph:
            raise InputError(NO_HYPERGRAPH_CLUSTERS)
        with stage("plan"):
            edges = context.edges(_PLANNING_TOLERANCE)
            return Plan(planning.plan(edges, epsilons, counts, exact, failure, context.seed))
