"""The Hypergraph Interchange Format (JSON), checked against the standard's schema."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from ... import validation
from ...backend import Array
from ...errors import InputError
from ...graph import Attributes, attributes_of, with_attributes
from ...hypergraph import Hypergraph
from ...reporting.progress import note
from ..columns import Column, Columns, as_list, edge_keys, renamed_apart
from ..labels import check_lengths
from ..record import Evidence, Format, InputFile
from ..rules import WeightCells, hypergraph_from
from ..sidecar import Extras
from .nodelink import JSON_OBJECT

VERSION = 1


def recognise(source: InputFile) -> Evidence:
    return Evidence.CERTAIN if JSON_OBJECT.match(source.file.start) else Evidence.POSSIBLE


def read(source: InputFile) -> Hypergraph:
    from .hif_schema import validated

    text, options = source.file.text, source.options
    document = validated(text)
    incidences = document["incidences"]
    nodes = document.get("nodes", [])
    edges = document.get("edges", [])
    vertex = {
        name: index
        for index, name in enumerate(dict.fromkeys(item["node"] for item in [*nodes, *incidences]))
    }
    edge = {
        name: index
        for index, name in enumerate(dict.fromkeys(item["edge"] for item in [*edges, *incidences]))
    }
    stated = dict[int, float]()
    for item in edges:
        holder = item if "weight" in item else item.get("attrs", {})
        if "weight" not in holder:
            continue
        given = holder["weight"]
        if isinstance(given, bool) or not isinstance(given, int | float) or abs(given) > 1e308:
            raise InputError(f"{text.name}: the weight of edge {item['edge']!r} is not a finite number")
        stated[edge[item["edge"]]] = given
    weight = WeightCells.of_some(len(edge), np.array(list(stated), int), list(stated.values()))
    if any(item.get("weight", 1) != 1 for item in incidences):
        note(f"{text.name} has incidence weights, which cuts do not use; only the edges' weights count")
    if any(item.get("attrs") for item in incidences):
        note(f"{text.name} has attributes of incidences, which are not carried to outputs")
    if document.get("network-type") == "directed":
        note(f"{text.name} is directed; heads and tails count alike as pins")
    owner = np.array([edge[item["edge"]] for item in incidences], np.int64)
    pins = np.array([vertex[item["node"]] for item in incidences], np.int32)[np.argsort(owner, kind="stable")]

    def complain(index: int, cause: str) -> InputError:
        return InputError(f"{text.name}, edge {list(edge)[index]!r}: {cause}")

    check_lengths(list(vertex))
    sizes = np.bincount(owner, minlength=len(edge))
    graph = hypergraph_from(
        text.name, sizes, pins, weight, validation.label_array(vertex), options, complain, **text.detected
    )
    members = map(tuple, map(sorted, map(set, _groups(pins.tolist(), sizes))))
    return with_attributes(graph, _attributes(document, vertex, dict(zip(edge, members, strict=True))))


def _groups(items: list[int], sizes: Array) -> Iterator[list[int]]:
    return (items[start:end] for start, end in itertools.pairwise([0, *np.cumsum(sizes).tolist()]))


def _attributes(
    document: Mapping[str, Any], vertex: dict[Any, int], pins_of: dict[Any, tuple[int, ...]]
) -> Attributes:
    vertices: list[dict[str, Any]] = [{} for _ in vertex]
    for item in document.get("nodes", []):
        vertices[vertex[item["node"]]] = item.get("attrs", {}) | (
            {"weight": item["weight"]} if "weight" in item else {}
        )
    edges = {pins_of[item["edge"]]: item["attrs"] for item in document.get("edges", []) if item.get("attrs")}
    whole = {key: value for key, value in document.get("metadata", {}).items() if key != "gpusparse"}
    ids = {pins: name for name, pins in pins_of.items()}
    return Attributes(whole, vertices if any(vertices) else [], edges, "weight", edge_ids=ids)


def select(offered: Columns, suffix: str) -> Columns:
    def as_json(column: Column) -> list[Any] | None:
        try:
            # NumPy's numbers become Python's, and NaN becomes null.
            text = json.dumps(as_list(column), default=lambda value: np.generic.item(value))
        except (TypeError, ValueError):
            return None
        return json.loads(text, parse_constant=lambda _: None)

    return offered.converted(as_json)


def _with_attrs(items: list[dict[str, Any]], columns: dict[str, Column]) -> list[dict[str, Any]]:
    """A number called weight stands beside the item's name, unless the item has one."""
    for name, values in columns.items():
        for item, value in zip(items, values, strict=True):
            if name == "weight" and name not in item and type(value) in (int, float):
                item[name] = value
            elif value is not None:
                item.setdefault("attrs", {})[name] = value
    return items


def write(file: BinaryIO, graph: Hypergraph, suffix: str, held: Columns) -> Extras:
    labels = graph.labels.tolist()
    storable = all(type(label) in (int, str) for label in labels)
    names = labels if storable else list(range(len(labels)))
    owners = np.repeat(np.arange(graph.num_edges), np.diff(graph.offsets)).tolist()
    known = attributes_of(graph).edge_ids
    ids = [known[key] for key in edge_keys(graph)] if known else list(range(graph.num_edges))
    edges = [
        {"edge": edge, "weight": weight} for edge, weight in zip(ids, graph.weight.tolist(), strict=True)
    ]
    document = {
        "network-type": "undirected",
        "metadata": {name: value for name, (value,) in held.whole.items()}
        | {"gpusparse": {"version": VERSION}},
        "nodes": _with_attrs([{"node": name} for name in names], held.vertices),
        "edges": _with_attrs(edges, renamed_apart(held.edges)),
        "incidences": [
            {"edge": ids[e], "node": names[pin]} for e, pin in zip(owners, graph.pins.tolist(), strict=True)
        ],
    }
    file.write(json.dumps(document).encode() + b"\n")
    return Extras(labels=None if storable else graph.labels)


FORMAT = Format(
    "hif",
    (".json", ".hif"),
    recognise,
    read,
    write,
    ("encoding",),
    only_warns=True,
    hypergraph=True,
    select=select,
)
