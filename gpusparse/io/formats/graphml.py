"""GraphML. An edge's weight is its `data` under the key named weight."""

import re
from typing import Any, BinaryIO
from xml.sax.saxutils import escape, quoteattr

import pyarrow as pa

from ...errors import InputError
from ...graph import Graph
from ..attributed import from_listing, named_listing
from ..columns import Column, Columns, as_arrow, as_text, renamed_apart
from ..columns import typed as typed_cells
from ..labels import as_labels, as_names, spellings
from ..record import Evidence, Format, InputFile, certain_if
from ..sidecar import Extras
from .xml_events import elements, root_tag, typed

_NO_DATA = "id", "directed", "sourceport", "targetport"
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_TYPES = {"boolean": pa.types.is_boolean, "long": pa.types.is_integer, "double": pa.types.is_floating}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def recognise(source: InputFile) -> Evidence:
    return certain_if(root_tag(source) == "graphml")


def _typed(text: str, kind: str) -> Any:
    """Whole numbers and truth values keep their types, so that they are passed on as they came."""
    if kind in ("int", "long") and re.fullmatch(r"[+-]?[0-9]{1,19}", text):
        return int(text)
    return _TRUTH.get(text.lower(), text) if kind == "boolean" else typed(text, kind)


def read(source: InputFile) -> Graph:
    keys = dict[str, tuple[str, str]]()
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    values: dict[str, dict[str, Any]] = {"node": {}, "edge": {}, "graph": {}}
    default = None
    title = None
    arcs = False
    ids = []
    names = []
    vertices = []
    edges = []
    graphs = 0
    for tag, attributes, text, parent in elements(source):
        if tag == "default":
            default = text
        elif tag == "key":
            name = attributes.get("attr.name", attributes.get("id", ""))
            kind = attributes.get("attr.type", "")
            keys[attributes.get("id", "")] = name, kind
            for owner, own in defaults.items():
                if default is not None and attributes.get("for", "all") in (owner, "all"):
                    own[name] = _typed(default, kind)
            default = None
        elif tag == "data" and parent in values:
            name, kind = keys.get(attributes.get("key", ""), (attributes.get("key", ""), ""))
            values[parent][name] = _typed(text, kind)
            title = text if (parent, name) == ("node", "name") else title
        elif tag == "node":
            ids.append(attributes.get("id"))
            names.append(title)
            vertices.append(defaults["node"] | values["node"])
            title, values["node"] = None, {}
        elif tag == "edge":
            # Some writers put the weight beside the ends, and not in `data`.
            ends = attributes.pop("source", None), attributes.pop("target", None)
            arcs |= attributes.get("directed") == "true"
            own = {key: value for key, value in attributes.items() if key not in _NO_DATA}
            edges.append((*ends, defaults["edge"] | own | values["edge"]))
            values["edge"] = {}
        elif tag == "graph":
            graphs += parent == "graphml"
            arcs |= attributes.get("edgedefault") == "directed"
        elif tag == "hyperedge":
            raise InputError(
                f"{source.name} holds hyperedges, which gpusparse reads from HIF and not GraphML"
            )
    if graphs != 1:
        raise InputError(f"{source.name} holds {graphs} graphs, and must hold one")
    # igraph numbers the ids, and keeps the names as data.
    numbered = ids == [f"n{index}" for index in range(len(ids))]
    listing = named_listing(source.name, ids, names if numbered else ids, edges, arcs)
    if numbered and listing.labels is not None and list(map(str, listing.labels)) == names:
        vertices = [{key: value for key, value in each.items() if key != "name"} for each in vertices]
    listing = listing._replace(on_vertices=vertices, whole=values["graph"])
    return from_listing(source.name, listing, source.options, **source.file.text.detected)


def select(offered: Columns, suffix: str) -> Columns:
    def with_type(column: Column) -> tuple[str, list[str | None]] | None:
        if (values := as_arrow(column)) is None or (texts := as_text(values)) is None:
            return None
        cells, kind = texts.to_pylist(), (values if isinstance(column, list) else typed_cells(values)).type
        if any(_NOT_IN_XML.search(cell) for cell in cells if cell):
            return None
        return next((name for name, is_kind in _TYPES.items() if is_kind(kind)), "string"), cells

    named = (
        {name: column for name, column in part.items() if not _NOT_IN_XML.search(name)} for part in offered
    )
    return Columns(*named).converted(with_type)


def _declared(owner: str, columns: dict[str, Column], count: int) -> tuple[str, list[str]]:
    """The keys of these columns, and each item's `data` elements."""
    keys, data = "", [""] * count
    for number, (name, (kind, cells)) in enumerate(columns.items()):
        key = f"{owner}{number}"
        keys += f'<key id="{key}" for="{owner}" attr.name={quoteattr(name)} attr.type="{kind}"/>\n'
        data = [
            before if cell is None else f'{before}<data key="{key}">{escape(cell)}</data>'
            for before, cell in zip(data, cells, strict=True)
        ]
    return keys, data


def write(file: BinaryIO, graph: Graph, suffix: str, held: Columns) -> Extras:
    texts = list(map(str, spellings(graph.labels).to_pylist()))
    if unfit := next((text for text in texts if _NOT_IN_XML.search(text)), None):
        raise InputError(
            f"the label {unfit!r} holds a character that XML forbids, so it needs another format"
        )
    ids = [quoteattr(text) for text in texts]
    graph_keys, (on_graph,) = _declared("graph", held.whole, 1)
    node_keys, on_nodes = _declared("node", held.vertices, graph.num_vertices)
    edge_keys, on_edges = _declared("edge", renamed_apart(held.edges), graph.num_edges)
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
        f'{graph_keys}{node_keys}{edge_keys}<graph edgedefault="undirected">{on_graph}\n'.encode()
    )
    for id, data in zip(ids, on_nodes, strict=True):
        file.write((f"<node id={id}>{data}</node>\n" if data else f"<node id={id}/>\n").encode())
    edges = zip(graph.src.tolist(), graph.dst.tolist(), graph.weight.tolist(), on_edges, strict=True)
    for u, v, weight, data in edges:
        inside = f'<data key="weight">{weight!r}</data>{data}'
        file.write(f"<edge source={ids[u]} target={ids[v]}>{inside}</edge>\n".encode())
    file.write(b"</graph>\n</graphml>\n")
    # Under igraph's ids, a reader would take an attribute called name for the labels.
    comes_back = as_labels(as_names(texts)).tolist() == graph.labels.tolist() and not (
        "name" in held.vertices and texts[:1] == ["n0"]
    )
    return Extras(labels=None if comes_back else graph.labels)


FORMAT = Format(
    "graphml", (".graphml",), recognise, read, write, options=("encoding", "columns"), select=select
)
