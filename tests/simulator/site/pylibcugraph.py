"""A stand-in for the one cuGraph call that gpusparse makes: components, in any order, with any labels."""

import cupy
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from tests.simulator.native import counts, load, store


class ResourceHandle:
    pass


class GraphProperties:
    def __init__(self, is_symmetric=False, is_multigraph=False):
        self.is_symmetric = is_symmetric


class SGGraph:
    def __init__(self, handle, properties, src, dst, *, renumber=False, vertices_array=None):
        faces = [array.__cuda_array_interface__ for array in (src, dst, vertices_array)]
        assert properties.is_symmetric and all(f["typestr"] == "<i4" and not f["strides"] for f in faces)
        self.src, self.dst, self.vertices = (load(f["data"][0], f["shape"], np.int32) for f in faces)


def weakly_connected_components(handle, graph, offsets, indices, weights, labels, do_expensive_check):
    counts["cugraph calls"] += 1
    size, rng = int(graph.vertices.max()) + 1, np.random.default_rng(len(graph.src))
    matrix = scipy.sparse.coo_array((np.ones(len(graph.src)), (graph.src, graph.dst)), shape=(size, size))
    label = rng.permutation(3 * size)[connected_components(matrix, directed=False)[1]]
    order = rng.permutation(graph.vertices)
    results = cupy.empty(len(order), np.int32), cupy.empty(len(order), np.int32)
    for result, values in zip(results, (order, label[order]), strict=True):
        store(result.data.ptr, values.astype(np.int32))
    return results
