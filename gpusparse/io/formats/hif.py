"""The Hypergraph Interchange Format (JSON), checked against the standard's schema."""

import json
from typing import Any, BinaryIO, Literal, NotRequired

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from ...arguments import validation
from ...errors import InputError
from ...hypergraph import Hypergraph
from ...reporting.progress import note
from ..options import ReadOptions
from ..rules import hypergraph_from
from ..sidecar import Extras
from ..tables.text import Text
from .metis import note_vertex_weights

VERSION = 1


class _Item(TypedDict):
    weight: NotRequired[float]
    attrs: NotRequired[dict[str, Any]]


class _Node(_Item):
    node: str | int


class _Edge(_Item):
    edge: str | int


class _Incidence(_Node, _Edge):
    direction: NotRequired[Literal["head", "tail"]]


_Document = TypedDict(
    "_Document",
    {
        "network-type": NotRequired[Literal["undirected", "directed", "asc"]],
        "metadata": NotRequired[dict[str, Any]],
        "incidences": list[_Incidence],
        "nodes": NotRequired[list[_Node]],
        "edges": NotRequired[list[_Edge]],
    },
)
_SCHEMA = TypeAdapter(with_config(ConfigDict(strict=True, extra="forbid"))(_Document))


def read(text: Text, options: ReadOptions) -> Hypergraph:
    try:
        document = _SCHEMA.validate_json(text.data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = "/".join(str(step) for step in fault["loc"][:3]) or "the top"
        raise InputError(f"{text.name} is not valid HIF: at {place}: {fault['msg']}") from None
    incidences, nodes, edges = document["incidences"], document.get("nodes", []), document.get("edges", [])
    vertex = {
        name: place
        for place, name in enumerate(dict.fromkeys(item["node"] for item in [*nodes, *incidences]))
    }
    edge = {
        name: place
        for place, name in enumerate(dict.fromkeys(item["edge"] for item in [*edges, *incidences]))
    }
    weight = np.ones(len(edge))
    for item in edges:
        given = item.get("weight", item.get("attrs", {}).get("weight", weight[edge[item["edge"]]]))
        if isinstance(given, bool) or not isinstance(given, int | float) or abs(given) > 1e308:
            raise InputError(f"{text.name}: the weight of edge {item['edge']!r} is not a finite number")
        weight[edge[item["edge"]]] = given
    if any(item.get("weight", 1) != 1 for item in incidences):
        note(f"{text.name} has incidence weights, which cuts do not use; only the edges' weights count")
    if any("weight" in item for item in nodes):
        note_vertex_weights(text.name)
    if document.get("network-type") == "directed":
        note(f"{text.name} is directed; heads and tails count alike as pins")
    owner = np.array([edge[item["edge"]] for item in incidences], np.int64)
    pins = np.array([vertex[item["node"]] for item in incidences], np.int32)[np.argsort(owner, kind="stable")]

    def complain(place: int, cause: str) -> InputError:
        return InputError(f"{text.name}, edge {list(edge)[place]!r}: {cause}")

    sizes = np.bincount(owner, minlength=len(edge))
    return hypergraph_from(
        sizes, pins, weight, validation.label_array(vertex), options, complain, **text.detected
    )


def write(file: BinaryIO, graph: Hypergraph, suffix: str) -> Extras:
    labels = graph.labels.tolist()
    storable = all(type(label) in (int, str) for label in labels)
    names = labels if storable else list(range(len(labels)))
    owners = np.repeat(np.arange(graph.num_edges), np.diff(graph.offsets)).tolist()
    document = {
        "network-type": "undirected",
        "metadata": {"gpusparse": {"version": VERSION}},
        "nodes": [{"node": name} for name in names],
        "edges": [{"edge": edge, "weight": weight} for edge, weight in enumerate(graph.weight.tolist())],
        "incidences": [
            {"edge": e, "node": names[pin]} for e, pin in zip(owners, graph.pins.tolist(), strict=True)
        ],
    }
    file.write(json.dumps(document).encode() + b"\n")
    return Extras(labels=None if storable else graph.labels)
