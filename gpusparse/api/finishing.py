"""From an engine's outcome to the users' results.

Each is a view, whose fields are made when they are read.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.sparsify.fits import CERTIFIED, guarantee_of
from ..algorithms.sparsify.procedure import Outcome
from ..algorithms.spectrum.visible import Visible, visible_clusters
from ..backend import Array, Backend, backend_of
from ..backend.pool import releasing_gpu_memory
from ..graph import Attributes, Graph, unchecked
from ..hypergraph import Hypergraph
from ..storage import Block
from ..storage.inputs import Input, block_of
from ..storage.weight_scale import weight_scale_for


class Outline(NamedTuple):
    """What a result takes from its input."""

    labels: Array | None = None
    attributes: Attributes | None = None
    is_hypergraph: bool = False
    is_listed_from_rows: bool = False
    """Whether `edge_index` has yet to be counted among all pairs, as for any Similarity."""

    @classmethod
    def of(cls, source: Input, is_listed: bool) -> "Outline":
        return cls(
            source.given_labels,
            source.attributes,
            source.is_hypergraph,
            is_listed and source.table is not None,
        )


def moved_to(home: Backend, backend: Backend, outcome: Outcome) -> Outcome:
    """The outcome with its arrays where the input's are."""
    with home.active():
        arrays = backend.fetched(*outcome.arrays) if home.name == "cpu" else outcome.arrays
        return outcome._replace(arrays=tuple(map(home.put_result, arrays)))


@dataclass(frozen=True, eq=False)
class Finished:
    """The graphs of one outcome. It must hold nothing large of the input."""

    outcome: Outcome
    positions: Array
    """Of each graph in the batch. The next three fields go by these."""
    vertices: Array
    outlines: Mapping[int, Outline]
    seeds: list[int]
    failure_probability: float
    device: str
    timings: dict[str, float]

    def fields(self, name: str, place: int) -> dict[str, Any]:
        """The field of this name of one graph's Sparsifier, and any that come with it."""
        outcome, position = self.outcome, int(self.positions[place])
        if name in ("graph", "edge_index"):
            return self._edges(place, self.outlines.get(position, Outline()))
        if name == "guarantee":
            return {name: guarantee_of(outcome.fits[place], self.failure_probability, outcome.assumption)}
        if name == "notes":
            return {name: tuple(text for text, _ in outcome.remarks.on(place))}
        if name in ("visible_clusters", "_clear_clusters"):
            visible = self._visible(place)
            return dict(
                visible_clusters=visible and visible.clusters, _clear_clusters=visible and visible.before_gap
            )
        timings = {stage: seconds / len(self.positions) for stage, seconds in self.timings.items()}
        return {
            name: dict(
                seed=self.seeds[position],
                timings=timings,
                device=self.device,
                signal_kept=outcome.signal_kept,
            )[name]
        }

    def _edges(self, place: int, outline: Outline) -> dict[str, Any]:
        vertices = int(self.vertices[self.positions[place]])
        shared: dict[str, Any] = dict(
            num_vertices=vertices, _labels=outline.labels, _attributes=outline.attributes
        )
        if outline.is_hypergraph:
            offsets, pins, weight, index = self.outcome.arrays
            return dict(
                graph=unchecked(Hypergraph, offsets=offsets, pins=pins, weight=weight, **shared),
                edge_index=index,
            )
        own = slice(*self.outcome.first_edge[place : place + 2].tolist())
        with (backend := backend_of(self.outcome.arrays[0])).active():
            src, dst, weight, index = (array[own] for array in self.outcome.arrays)
            if outline.is_listed_from_rows:
                index = Block(backend, vertices, src, dst, weight).pdist_indices()
        return dict(graph=unchecked(Graph, src=src, dst=dst, weight=weight, **shared), edge_index=index)

    @releasing_gpu_memory
    def _visible(self, place: int) -> Visible | None:
        fit, graph = self.outcome.fits[place], self.fields("graph", place)["graph"]
        if isinstance(graph, Hypergraph) or fit["kind"] != CERTIFIED or fit["is_whole"]:
            return None
        with (backend := backend_of(graph.weight)).active():
            block = block_of(graph, backend).links
            rng = np.random.default_rng(self.seeds[self.positions[place]])
            return visible_clusters(block.rescaled(weight_scale_for(block)), float(fit["error"]), rng)
