"""A graph's connected components, for the algorithms that work on one dense matrix for each."""

import itertools
from typing import NamedTuple

import numpy as np

from ..backend import Array, to_host
from ..storage import Block, Edges


class Component(NamedTuple):
    """On the host. Its vertices are numbered from 0."""

    vertices: int
    src: Array
    dst: Array
    weight: Array
    index: Array
    """Each edge's index in the graph."""


def by_component(block: Block) -> list[Component]:
    """Those that have an edge."""
    component, src, dst, weight = block.backend.fetched(block.components()[0], *block.arrays)
    sizes = np.bincount(component)
    order, number = np.argsort(component, kind="stable"), np.empty(len(component), np.int32)
    number[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    index = np.argsort(component[src], kind="stable")
    bounds = np.flatnonzero(np.diff(component[src[index]], prepend=-1, append=-1))
    parts = (index[begin:end] for begin, end in itertools.pairwise(bounds))
    return [
        Component(int(sizes[component[src[own[0]]]]), number[src[own]], number[dst[own]], weight[own], own)
        for own in parts
    ]


def component_sizes(edges: Edges, enough: int) -> Array:
    """From one pass, which ends as soon as a component has more than `enough` vertices."""
    backend, vertices = edges.backend, edges.num_vertices
    component, sizes = backend.xp.arange(vertices, dtype=np.int32), np.ones(vertices, int)
    for in_block in edges.map_blocks(_components):
        merged = backend.connected_components(2 * vertices, component, in_block + np.int32(vertices))[0]
        component = backend.xp.take(merged, component)
        if (sizes := np.bincount(to_host(component))).max(initial=0) > enough:
            break
    return sizes


def _components(block: Block) -> Array:
    return block.components()[0]
