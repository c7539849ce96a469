"""Between opened inputs and the method for small graphs. `sparsify` is a batch of one there."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ..algorithms.sparsify.certified import require_room_for_a_forest
from ..algorithms.sparsify.methods import Request
from ..algorithms.sparsify.rounds import BudgetError
from ..algorithms.sparsify.small import Job, Sparsified, sparsify_small
from ..algorithms.spectrum.visible import Visible, visible_in_small
from ..backend import Array, Backend, CpuBackend, backend_of
from ..backend.blas import single_threaded_blas
from ..errors import InputError, OutOfMemoryError
from ..graph import Attributes, Graph
from ..reporting.progress import note
from ..results import Sparsifier
from ..storage import Block
from ..storage.inputs import Input, block_of
from ..storage.union import DisjointUnion
from .calls import Call


class Outline(NamedTuple):
    """What a result takes from its input."""

    vertices: int
    labels: Array | None = None
    attributes: Attributes | None = None
    counts_all_pairs: bool = False
    """Whether `edge_index` is among all pairs, as for a Similarity."""
    weight_error: float = 0.0

    @classmethod
    def of(cls, source: Input) -> "Outline":
        is_rows = source.table is not None
        return cls(source.num_vertices, source.given_labels, source.attributes, is_rows, source.listing_error)


@contextmanager
def naming_the_share(request: Request) -> Iterator[None]:
    """Where `keep` has set a budget that is too small, say so."""
    try:
        yield
    except BudgetError as error:
        raise InputError(
            str(error) if request.keep is None else f"keep={request.keep:g} stands for a budget, and {error}"
        ) from None


def sparsified_if_small(context: Call, request: Request) -> tuple[Sparsified, Outline] | None:
    """None for a large graph, and for one whose weights are too wide for the dense check."""
    source, backend = context.source, context.backend.sequential()
    if source.is_hypergraph or not request.takes_small(source.num_vertices):
        return None
    if source.resources.memory_limit:
        source.edges(context.backend).reserve_memory(request.likely_output(source.num_vertices))
    try:
        block = block_of(source.materialised, backend).links
    except OutOfMemoryError:
        return None
    if request.max_edges is not None:
        require_room_for_a_forest(block, request.max_edges)
    outline = Outline.of(source)
    job = Job(context.seed, request.epsilon, request.max_edges, outline.weight_error)
    found = sparsify_small(DisjointUnion.of_blocks(backend, [block]), [job], request.failure_probability)
    if (result := found.results[0]) is None:
        return None
    for text in result.notes:
        note(text)
    return moved_to(source.device, backend, found), outline


def moved_to(target: Backend, source: Backend, found: Sparsified) -> Sparsified:
    arrays = found.src, found.dst, found.weight, found.index
    with target.active():
        src, dst, weight, index = map(
            target.put_result, source.fetched(*arrays) if target.name == "cpu" else arrays
        )
    return found._replace(src=src, dst=dst, weight=weight, index=index)


def sparsifier_at(
    found: Sparsified,
    place: int,
    outline: Outline,
    seed: int,
    timings: dict[str, float],
    device: str,
    notes: Sequence[str] | None = None,
) -> Sparsifier:
    """The result for one graph of a union. Its arrays are views of the union's. `notes` replace its own."""
    result = found.results[place]
    assert result is not None
    own = slice(found.first_edge[place], found.first_edge[place + 1])
    graph = Graph(
        num_vertices=outline.vertices,
        src=found.src[own],
        dst=found.dst[own],
        weight=found.weight[own],
        _labels=outline.labels,
        _attributes=outline.attributes,
    )
    index = _among_all_pairs(graph) if outline.counts_all_pairs else found.index[own]
    spectrum = _Spectrum(graph, result.guarantee.epsilon) if result.sample else None
    return Sparsifier(
        graph=graph,
        edge_index=index,
        guarantee=result.guarantee,
        seed=seed,
        timings=timings,
        device=device,
        notes=tuple(result.notes if notes is None else notes),
        visible_clusters=spectrum.clusters if spectrum else None,
        _clear_clusters=spectrum.before_gap if spectrum else None,
    )


def _among_all_pairs(graph: Graph) -> Array:
    backend = backend_of(graph.weight)
    with backend.active():
        return Block(backend, graph.num_vertices, graph.src, graph.dst, graph.weight).pdist_indices()


class _Spectrum:
    """A small output's visible clusters. Counting them takes half as long as sparsifying, so it waits until
    someone asks.
    """

    def __init__(self, graph: Graph, epsilon: float) -> None:
        self.graph, self.epsilon = graph, epsilon

    @functools.cached_property
    def visible(self) -> Visible:
        host = CpuBackend()
        with host.active(), single_threaded_blas():
            return visible_in_small(block_of(self.graph, host).links, self.epsilon)

    def clusters(self) -> int:
        return self.visible.clusters

    def before_gap(self) -> int | None:
        return self.visible.before_gap
