"""Graphs whose edges carry named attributes: those of NetworkX and igraph, GraphML, GML and the like."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..arguments import validation
from ..backend import Array
from ..errors import InputError
from ..graph import Graph
from ..reporting.progress import note
from .labels import as_labels, as_names
from .options import ReadOptions
from .rules import clean_entries, graph_from
from .tables.cells import is_missing, is_number
from .tables.columns import NEVER_WEIGHTS, WEIGHT_NAMES, plain_name


class Listing(NamedTuple):
    labels: Array | None
    vertices: int
    ends: Sequence[tuple[int, int]]
    """As places among the vertices."""
    attributes: Sequence[Mapping[str, Any]]
    """One mapping an edge."""
    directed: bool | None
    """None where the input does not say."""


def listing_of(
    name: str,
    ids: Sequence[Hashable],
    edges: Iterable[tuple[Any, Any, Mapping[str, Any]]],
    directed: bool | None,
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


def graph_of(name: str, listing: Listing, options: ReadOptions, **detected: Any) -> Graph:
    ends = np.array(listing.ends, np.int32).reshape(-1, 2)
    # Without a direction the order of an edge's ends means nothing, so parallel edges sum.
    src, dst = (
        np.ascontiguousarray(a) for a in (np.sort(ends, axis=1) if listing.directed is False else ends).T
    )

    def label_of(vertex: int) -> Any:
        return vertex if listing.labels is None else listing.labels[vertex : vertex + 1].tolist()[0]

    def complain(edge: int, cause: str) -> InputError:
        return InputError(f"{name}, edge {edge}: {cause}")

    attribute, weight = weights_of(name, listing.attributes, options)
    detected |= {} if attribute is None else {"weight": attribute}
    entries = clean_entries(src, dst, weight, options, complain, label_of, bool(listing.directed))
    return graph_from(
        name, entries, validation.vertex_count(listing.vertices), listing.labels, options, **detected
    )


def weights_of(
    name: str, attributes: Sequence[Mapping[str, Any]], options: ReadOptions
) -> tuple[str | None, Array]:
    """The attribute that is the weight, and its values; None and None if there is no such."""
    attribute = _weight_attribute(name, attributes, options)
    return attribute, None if attribute is None else _weights(name, attributes, attribute)


def _weight_attribute(name: str, attributes: Sequence[Mapping[str, Any]], options: ReadOptions) -> str | None:
    present = list(dict.fromkeys(key for each in attributes for key in each if isinstance(key, str)))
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
    numeric = [
        key for key in present if plain_name(key) not in NEVER_WEIGHTS and _is_numeric(attributes, key)
    ]
    known = sorted(
        (key for key in numeric if plain_name(key) in WEIGHT_NAMES),
        key=lambda key: WEIGHT_NAMES.index(plain_name(key)),
    )
    if "weight" in present or known:
        return "weight" if "weight" in present else known[0]
    if numeric:
        note(
            f"{name} is read as unweighted, but its edges have the number {numeric[0]!r}; to weigh by it, "
            f"set the option columns to source,target,{numeric[0]}"
        )
    return None


def _is_numeric(attributes: Sequence[Mapping[str, Any]], key: str) -> bool:
    values = [each[key] for each in attributes[:1000] if each.get(key) is not None]
    values = values or [next((each[key] for each in attributes if each.get(key) is not None), None)]
    return all(map(_is_number, values))


def _is_number(value: Any) -> bool:
    """Also as text, which is what a file gives where it declares no type."""
    if isinstance(value, str):
        return is_number(value) and not re.search("[,dD]", value)
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _weights(name: str, attributes: Sequence[Mapping[str, Any]], attribute: str) -> Array:
    """An edge with no `weight` has 1, as these libraries and formats agree. Any other absence is missing."""
    default = 1.0 if plain_name(attribute) == "weight" else None
    if default and (lacking := sum(attribute not in each for each in attributes)):
        note(f"{name}: {lacking:,} of {len(attributes):,} edges have no {attribute}, and count as 1")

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

    return np.array([number(each.get(attribute, default)) for each in attributes], np.float64)
