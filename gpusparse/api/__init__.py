"""The public functions. Each checks its arguments, then hands the edges to an algorithm.

`graph` is a Graph or Hypergraph, a path, a square array, a SciPy or CuPy sparse matrix, or a
NetworkX, igraph or cuGraph graph. `device` is auto, cpu or cuda[:N]. `rng` is whatever
numpy.random.default_rng takes. Result arrays lie where the input's do.
"""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments import validation
from ..arguments.sizes import parse_bytes
from ..arguments.vocabulary import (
    CUT_LIMIT,
    CUT_METHODS,
    EPSILON,
    FAILURE_PROBABILITY,
    METHODS,
    PLAN_EPSILONS,
    check_sampling,
)
from ..backend import Array, backend_of
from ..checks import verdict
from ..cuts import flows, minimum, values
from ..edges.lifting import lift_for, lifted, lifted_block, lowered
from ..errors import InputError
from ..graph import Graph
from ..hypergraph import Hypergraph, from_block
from ..importance import connectivity
from ..importance.strength import exact_is_faster, strength_bounds
from ..io import writing
from ..io.options import ReadOptions
from ..io.relabel import onto
from ..io.rows import read_rows
from ..reporting.progress import Progress, stage
from ..results import Cut, Sparsifier, Verdict
from ..scale.source import PlacedSimilarity, Scale, ShardedGraph, edges_of, open_source
from ..similarities.graph import Similarity
from ..similarities.recipes import recipe_for
from ..sparsifiers import planning
from ..sparsifiers.methods import NO_HYPERGRAPH_CLUSTERS, Request, sparsified
from .calls import announced, as_graph, call, unstored

_VERIFYING_PASSES = 32


def read(
    source: Any,
    *,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    duplicates: str | None = None,
    negative: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    missing: str | None = None,
    part: str | None = None,
) -> Graph | Hypergraph:
    """Read a file or a folder, or convert another library's graph.

    An option left at None is detected, and the file is refused where that would be a guess. The
    result's `reading` says what was detected, merged and dropped. See docs/formats.md.
    """
    return as_graph(
        source,
        format=format,
        columns=columns,
        duplicates=duplicates,
        negative=negative,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        skip_rows=skip_rows,
        encoding=encoding,
        missing=missing,
        part=part,
    )


def similarity(
    rows: Any,
    kind: str = "gaussian",
    bandwidth: float | None = None,
    power: float = 1,
    negative: str | None = None,
    labels: Any = None,
    *,
    transpose: bool = False,
    read_options: Mapping[str, Any] | None = None,
) -> Similarity:
    """A complete graph on rows of data."""
    values, names = read_rows(rows, _options(read_options), transpose)
    names = names if labels is None else validation.label_array(labels, len(values))
    home = backend_of(values)
    with home.active():
        recipe = recipe_for(home, values, names, kind, bandwidth, power, negative)
    settings = (
        {"bandwidth": recipe.bandwidth}
        if kind == "gaussian"
        else {"power": recipe.power, "negative": negative}
    )
    return Similarity(values, recipe, names, {"similarity": kind, **settings, "columns": values.shape[1]})


def write(graph: Any, path: str | os.PathLike[str], *, format: str | None = None) -> float:
    """Write a file atomically, in the format that its name or `format` gives.

    Returns the largest relative change of a weight: 0, except in METIS and hMETIS, which round.
    """
    return writing.write(as_graph(graph), Path(path), format)


def sparsify(
    graph: Any,
    *,
    epsilon: float | None = None,
    max_edges: int | None = None,
    clusters: int | None = None,
    method: str = "auto",
    exact: bool = False,
    oversampling: float | None = None,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
    memory_limit: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    client: Any = None,
    read_options: Mapping[str, Any] | None = None,
) -> Sparsifier:
    """Few reweighted edges under which every cut keeps its weight within 1 ± epsilon (default 0.3).

    The default method checks its output, and usually keeps about 2.3·n/ε² edges. With `max_edges`
    it keeps at most that many, and reports the epsilon reached. The other methods draw at a
    theorem's rate, from exact importances if `exact`. `oversampling` replaces a method's rate, and
    gives up the guarantee.

    A graph is streamed in shards through `scratch` if it would break `memory_limit`, or spread over
    the workers of a Dask `client`. `read_options` are those of `read`, for a path.

    >>> small = sparsify(np.ones((200, 200)), epsilon=0.5, rng=0)
    >>> small.guarantee.kind, small.graph.num_edges <= 3 * 200 / 0.5**2
    ('certified', True)
    """
    validation.one_of("method", method, METHODS)
    check_sampling(method, epsilon, max_edges, exact, oversampling, clusters)
    request = Request(
        method=method,
        epsilon=validation.fraction("epsilon", EPSILON if epsilon is None else epsilon),
        max_edges=None if max_edges is None else validation.whole_number("max_edges", max_edges),
        clusters=None if clusters is None else validation.cluster_count(clusters),
        exact=exact,
        rate=None if oversampling is None else validation.positive("oversampling", oversampling),
        failure_probability=validation.fraction("failure_probability", failure_probability),
    )
    limit = None if memory_limit is None else parse_bytes(memory_limit)
    scale, options = (
        Scale(limit, None if scratch is None else Path(scratch), client=client),
        _options(read_options),
    )
    if isinstance(graph, str | os.PathLike):
        graph = Path(graph)
    elif not isinstance(graph, ShardedGraph):
        graph = unstored(graph, **(read_options or {}))
    with call(graph, device, rng, progress) as this, ExitStack() as stack:
        if not isinstance(graph, ShardedGraph | PlacedSimilarity):
            graph = stack.enter_context(open_source(graph, options, scale, this.backend, device))
        edges = announced(edges_of(graph, this.backend, request.tolerance), request.likely_passes)
        outcome = sparsified(edges, request, this.rng)
        small = from_block(outcome.sample.edges, graph, this.home)
        index = this.deliver(outcome.sample.index)
    return Sparsifier(
        graph=small,
        edge_index=index,
        guarantee=outcome.guarantee,
        seed=this.seed,
        timings=this.journal.timings,
        device=this.backend.name,
        notes=tuple(this.journal.notes),
        visible_clusters=outcome.visible_clusters,
        signal_kept=outcome.signal_kept,
    )


def _options(given: Mapping[str, Any] | None) -> ReadOptions:
    for name in given or {}:
        validation.one_of("a read option", name, read.__kwdefaults__ or {})
    return ReadOptions(**(given or {}))


def verify(
    original: Any,
    sparse: Any,
    *,
    epsilon: float = EPSILON,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Verdict:
    """Whether every cut of `sparse` is within 1 ± epsilon of the same cut of `original`.

    The status is `violated` with a witness, else `certified` where all cuts are covered, else
    `not_refuted`. Vertices are matched by label, or by position if either graph has no labels.
    """
    epsilon, failure = (
        validation.fraction("epsilon", epsilon),
        validation.fraction("failure_probability", failure_probability),
    )
    original, sparse = unstored(original), as_graph(sparse)
    by_position = original.num_vertices == sparse.num_vertices and (
        original._labels is None or sparse._labels is None
    )
    if not by_position:
        sparse = onto(sparse, original.labels, "the original's vertices")
    with call(original, device, rng, progress) as this:
        before, after = announced(original._on(this.backend), _VERIFYING_PASSES), sparse._on(this.backend)
        lift = lift_for(before, after)
        found = verdict.verify(lifted(before, lift), lifted_block(after, lift), epsilon, failure, this.rng)
        return replace(found, witness=this.deliver(found.witness))


def cut_values(graph: Any, sides: Any, *, device: str = "auto") -> Array:
    """The weight of each cut. `sides` holds bools of shape (k, n), or (n,) for one cut.

    >>> cut_values(np.ones((4, 4)), [[True, False, False, False], [True, True, False, False]]).tolist()
    [3.0, 4.0]
    """
    graph = unstored(graph)
    with call(graph, device) as this:
        try:
            sides = this.backend.put(sides)
        except ValueError as error:
            raise InputError(f"sides is not a rectangular array ({error})") from None
        sides = sides[None, :] if sides.ndim == 1 else sides
        if sides.ndim != 2 or sides.shape[1] != graph.num_vertices:
            raise InputError(f"sides must have shape (k, {graph.num_vertices}), not {sides.shape}")
        if sides.dtype != bool and not (
            sides.dtype.kind in "iuf" and bool(((sides == 0) | (sides == 1)).all())
        ):
            raise InputError("sides must hold one bool a vertex, not vertex ids")
        edges = graph._on(this.backend)
        return this.deliver(values.cut_values(edges, sides.astype(bool, copy=False)) / edges.lift)


def min_cut(
    graph: Any,
    *,
    method: str = "auto",
    runs: int | None = None,
    largest_component: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Cut:
    """A minimum cut, with its smaller side.

    `auto` and `exact` are deterministic and run on the host. `karger` and `karger-stein` make as
    many runs on the device as `failure_probability` needs, or `runs` of them, and report the
    probability that those earn. A disconnected input gives 0, unless `largest_component` is set.

    >>> min_cut(Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], [3, 4, 5, 6])).value
    7.0
    """
    validation.one_of("method", method, CUT_METHODS)
    runs = None if runs is None else validation.whole_number("runs", runs, least=1)
    failure, graph = validation.fraction("failure_probability", failure_probability), as_graph(graph)
    with call(graph, device, rng, progress) as this, stage("cut"):
        block = lifted_block(graph._on(this.backend))
        cut = minimum.min_cut(block, method, runs, largest_component, failure, this.rng)
        return replace(cut, value=cut.value / block.lift, side=this.deliver(cut.side))


def small_cuts(
    graph: Any,
    *,
    alpha: float = 1.0,
    limit: int = CUT_LIMIT,
    largest_component: bool = False,
    rng: Any = None,
    device: str = "auto",
) -> list[Cut]:
    """Every cut within `alpha` times the minimum, once each and lightest first.

    More than `limit` of them is an error. The listing is exact, so `rng` does not change it.
    """
    if validation.positive("alpha", alpha) < 1:
        raise InputError(f"alpha must be at least 1, not {alpha!r}")
    limit, graph = validation.whole_number("limit", limit, least=1), as_graph(graph)
    with call(graph, device, rng) as this, stage("cut"):
        block = lifted_block(graph._on(this.backend))
        cuts = minimum.small_cuts(block, alpha, limit, largest_component)
        return [replace(cut, value=cut.value / block.lift, side=this.deliver(cut.side)) for cut in cuts]


def strengths(
    graph: Any,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Array:
    """For each edge, the largest minimum cut of an induced subgraph that holds it.

    Unless `exact`, these are lower bounds, all true at once except with `failure_probability`.
    """
    failure, graph = validation.fraction("failure_probability", failure_probability), as_graph(graph)
    with call(graph, device, rng, progress) as this, stage("strengths"):
        if isinstance(graph, Hypergraph):
            raise InputError("strengths are defined for graphs; a hypergraph has sensitivities")
        block = lifted_block(graph._on(this.backend))
        exact = exact or exact_is_faster(this.backend)
        found = flows.exact_strengths(block) if exact else strength_bounds(block, failure, this.rng)
        return this.deliver(found / block.lift)


def connectivities(
    graph: Any,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Array:
    """For each edge or hyperedge, the lightest cut that cuts it.

    Unless `exact`, these are lower bounds, all true at once except with `failure_probability`.
    """
    failure, graph = validation.fraction("failure_probability", failure_probability), as_graph(graph)
    with call(graph, device, rng, progress) as this, stage("connectivities"):
        block = lifted_block(graph._on(this.backend))
        return this.deliver(connectivity.connectivities(block, exact, failure, this.rng) / block.lift)


def sensitivities(
    graph: Any,
    *,
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> Array:
    """For each hyperedge or edge, its weight over the lightest cut that cuts it.

    Unless `exact`, these are upper bounds, all true at once except with `failure_probability`.
    """
    graph = as_graph(graph)
    lightest = connectivities(
        graph, exact=exact, failure_probability=failure_probability, rng=rng, device=device, progress=progress
    )
    with backend_of(lightest).active():
        return graph.weight / lightest


def gomory_hu_tree(graph: Any, *, device: str = "auto") -> Graph:
    """A tree on the vertices, each of whose edges splits them at a minimum cut between its ends.

    A disconnected input gives a forest. It takes n - 1 maximum flows, on the host.
    """
    graph = as_graph(graph)
    with call(graph, device) as this, stage("flows"):
        block = lifted_block(graph._on(this.backend))
        tree = from_block(lowered(flows.gomory_hu(block), block.lift), graph, this.home)
    assert isinstance(tree, Graph)
    return tree


def plan(
    graph: Any,
    *,
    epsilons: Sequence[float] = PLAN_EPSILONS,
    clusters: Sequence[int] | int = (),
    exact: bool = False,
    failure_probability: float = FAILURE_PROBABILITY,
    rng: Any = None,
    device: str = "auto",
    progress: Progress | None = None,
) -> list[planning.Estimate]:
    """The edges, memory and kind of guarantee to expect from each method at each epsilon."""
    epsilons = [validation.fraction("epsilon", epsilon) for epsilon in np.atleast_1d(epsilons).tolist()]
    counts = [validation.cluster_count(count) for count in np.atleast_1d(clusters).tolist()]
    failure, graph = validation.fraction("failure_probability", failure_probability), unstored(graph)
    with call(graph, device, rng, progress) as this, stage("plan"):
        if counts and isinstance(graph, Hypergraph):
            raise InputError(NO_HYPERGRAPH_CLUSTERS)
        return planning.plan(lifted(graph._on(this.backend)), epsilons, counts, exact, failure, this.seed)
