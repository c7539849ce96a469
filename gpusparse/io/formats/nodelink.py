"""Node-link JSON, as NetworkX and D3 write it: `nodes`, and `edges` or `links`."""

import json
import re
from typing import Any

from ...arguments import validation
from ...errors import InputError
from ...graph import Graph
from ..attributed import graph_of, listing_of, named_listing
from ..labels import check_lengths
from ..record import Evidence, Format, Source, certain_if

JSON_OBJECT = re.compile(rb'\s*\{\s*["}]')


def recognise(source: Source) -> Evidence:
    if not JSON_OBJECT.match(source.file.start) or b'"incidences"' in source.file.start:
        return Evidence.AGAINST
    data = source.file.text.data
    has_edges = b'"source"' in data or b'"multigraph"' in data
    return certain_if(has_edges and b'"nodes"' in data and b'"incidences"' not in data)


def _hashable(id: Any) -> Any:
    return tuple(map(_hashable, id)) if isinstance(id, list) else id


def read(source: Source) -> Graph:
    try:
        document = json.loads(source.file.text.data)
        nodes = document["nodes"]
        links = document["edges" if "edges" in document else "links"]
        edges = [(_hashable(link.pop("source")), _hashable(link.pop("target")), link) for link in links]
        titles = [_hashable(node.get("id", node.get("name", node.get("label")))) for node in nodes]
        directed = document.get("directed") is True
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{source.name} is not node-link JSON, which has a list `nodes`, and a list `edges` or `links` "
            f"of items with a source and a target ({type(error).__name__}: {error})"
        ) from None
    by_place = all(type(end) is int for edge in edges for end in edge[:2]) and not any(
        type(t) is int for t in titles
    )
    if by_place and (edges or None in titles):  # as D3 has it
        listing = named_listing(source.name, range(len(nodes)), titles, edges, directed)
    else:
        listing = listing_of(source.name, titles, edges, directed)
        check_lengths(titles)
        listing = listing._replace(labels=validation.label_array(titles))
    return graph_of(source.name, listing, source.options, **source.file.text.detected)


FORMAT = Format("nodelink", (), recognise, read, options=("encoding", "columns"))
