"""Graphs whose edges carry named attributes: those of NetworkX and igraph, GraphML, GML and the like."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array
from ..errors import InputError
from ..graph import Attributes, Graph, with_attributes
from .labels import as_labels, as_names
from .options import ReadOptions
from .rules import RawEdges, WeightCells, graph_of, note_left_out
from .tables.cells import is_missing, is_number
from .tables.columns import WEIGHT_NAMES, plain_name, spare_names


class Listing(NamedTuple):
    labels: Array | None
    vertices: int
    ends: Sequence[tuple[int, int]]
    """As places among the vertices."""
    attributes: Sequence[Mapping[str, Any]]
    """One mapping an edge."""
    directed: bool
    """Whether the input declares arcs."""
    on_vertices: Sequence[Mapping[str, Any]] = ()
    whole: Mapping[str, Any] | None = None
    """The attributes of the graph itself."""


def listing_of(
    name: str, ids: Sequence[Hashable], edges: Iterable[tuple[Any, Any, Mapping[str, Any]]], directed: bool
) -> Listing:
    """From edges that name their ends by id. The labels are left for the caller to set."""
    try:
        place = {id: index for index, id in enumerate(ids)}
        if len(place) < len(ids):
            repeated = next(id for index, id in enumerate(ids) if place[id] != index)
            raise InputError(f"{name} lists the vertex {repeated!r} twice")
        listed = list(edges)
        ends = [(place[source], place[target]) for source, target, _ in listed]
    except KeyError as error:
        raise InputError(
            f"{name} has an edge at {error.args[0]!r}, which is not among its vertices"
        ) from None
    except TypeError as error:
        raise InputError(f"{name} has a vertex id that is no number, text or tuple ({error})") from None
    return Listing(None, len(ids), ends, [attributes for _, _, attributes in listed], directed)


def named_listing(
    name: str,
    ids: Sequence[Any],
    titles: Sequence[Any],
    edges: Iterable[tuple[Any, Any, Mapping[str, Any]]],
    directed: bool,
) -> Listing:
    """For a file that gives each vertex an id, and perhaps a title. Distinct titles are the labels."""
    listing = listing_of(name, ids, edges, directed)
    texts = [str(title) for title in titles]
    usable = None not in titles and "" not in texts and len(set(texts)) == len(ids)
    return listing._replace(labels=as_labels(as_names(texts if usable else [str(id) for id in ids])))


def from_listing(name: str, listing: Listing, options: ReadOptions, **detected: Any) -> Graph:
    """The graph holds copies of the attributes, to pass them on. Of a repeated pair it has the last ones."""
    src, dst = map(np.ascontiguousarray, np.array(listing.ends, np.int32).reshape(-1, 2).T)
    weight, facts = weights_of(name, listing.attributes, options)
    stated = RawEdges(name, src, dst, weight, listing.vertices, listing.labels, directed=listing.directed)
    graph = graph_of(stated, options, **detected, **facts)
    weight_name = facts.get("weight", "weight")
    edges: dict[tuple[int, ...], dict[str, Any]] = {
        (min(ends), max(ends)): dict(each)
        for ends, each in zip(listing.ends, listing.attributes, strict=True)
        if each.keys() - {weight_name}
    }
    vertices = [dict(each) for each in listing.on_vertices] if any(listing.on_vertices) else []
    if not (listing.whole or edges or vertices or weight_name != "weight"):
        return graph
    is_reversed: dict[tuple[int, ...], bool] = (
        {(min(ends), max(ends)): ends[0] > ends[1] for ends in listing.ends} if edges else {}
    )
    kept = Attributes(dict(listing.whole or {}), vertices, edges, weight_name)
    return with_attributes(
        graph, kept._replace(reversed_edges=frozenset(key for key in edges if is_reversed[key]))
    )


def weights_of(
    name: str, attributes: Sequence[Mapping[str, Any]], options: ReadOptions
) -> tuple[WeightCells | None, dict[str, Any]]:
    """The weights, if there are any; and which attribute they are, and which others are left out."""
    present = list(dict.fromkeys(key for each in attributes for key in each if isinstance(key, str)))
    attribute = _weight_attribute(name, attributes, present, options)
    facts = note_left_out(name, spare_names(present, [attribute]), attribute is not None, options)
    if attribute is None:
        return None, facts
    return _weights(name, attributes, attribute), {"weight": attribute} | facts


def _weight_attribute(
    name: str, attributes: Sequence[Mapping[str, Any]], present: list[str], options: ReadOptions
) -> str | None:
    if options.columns is not None:
        if len(options.columns) == 2:
            return None
        chosen = str(options.columns[-1])
        if attributes and chosen not in present:
            raise InputError(
                f"{name} has no edge attribute {chosen!r}; "
                f"it has {', '.join(map(repr, present[:12])) or 'none'}"
            )
        return chosen
    known = [key for key in present if plain_name(key) in WEIGHT_NAMES and _holds_a_number(attributes, key)]
    if "weight" in present:
        return "weight"
    return min(known, key=lambda key: WEIGHT_NAMES.index(plain_name(key)), default=None)


def _holds_a_number(attributes: Sequence[Mapping[str, Any]], key: str) -> bool:
    """Also as text, which is what a file gives where it declares no type."""
    values = (each.get(key) for each in attributes)
    return any(
        is_number(value)
        if isinstance(value, str)
        else isinstance(value, Real | Decimal) and not isinstance(value, bool)
        for value in values
    )


def _weights(name: str, attributes: Sequence[Mapping[str, Any]], attribute: str) -> WeightCells:
    """Only the attribute called weight may be omitted. The absence of any other is a missing cell."""

    def number(value: Any) -> float:
        if value is None or (isinstance(value, str) and is_missing(value)):
            return math.nan
        try:
            if not isinstance(value, str | complex) or is_number(str(value)):
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise InputError(
            f"the edge attribute {attribute!r} of {name} must hold real numbers, not {value!r:.40}"
        )

    values = np.array([number(each.get(attribute)) for each in attributes], np.float64)
    if plain_name(attribute) != "weight":
        return WeightCells(values)
    return WeightCells(values, np.array([attribute not in each for each in attributes], bool))
