"""Connected components as pylibcugraph gives them: in any order, with any labels."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .arrays import meter, unwrap, wrap


class ResourceHandle:
    pass


class GraphProperties:
    def __init__(self, is_symmetric=False, is_multigraph=False):
        self.is_symmetric, self.is_multigraph = is_symmetric, is_multigraph


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        *,
        renumber=False,
        vertices_array=None,
    ):
        self.src, self.dst, listed = unwrap((src_or_offset_array, dst_or_index_array, vertices_array))
        assert isinstance(resource_handle, ResourceHandle) and graph_properties.is_symmetric and len(self.src)
        self.vertices = np.union1d(self.src, self.dst) if listed is None else listed
        assert all(a.dtype == np.int32 and a.flags.c_contiguous for a in (self.src, self.dst, self.vertices))
        there, back = self.src.astype(int) << 32 | self.dst, self.dst.astype(int) << 32 | self.src
        assert np.array_equal(np.sort(there), np.sort(back)), "both directions must be listed"
        assert graph_properties.is_multigraph or len(np.unique(there)) == len(there)


def weakly_connected_components(
    resource_handle, graph, offsets, indices, weights, labels, do_expensive_check
):
    assert offsets is None and indices is None and weights is None and labels is None
    meter.count_kernel("cugraph")
    size, rng = int(graph.vertices.max()) + 1, np.random.default_rng(len(graph.src))
    matrix = scipy.sparse.coo_array((np.ones(len(graph.src)), (graph.src, graph.dst)), shape=(size, size))
    names = rng.permutation(3 * size).astype(np.int32)[connected_components(matrix, directed=False)[1]]
    order = rng.permutation(graph.vertices)
    if meter.stream and meter.stream.non_blocking:
        order[:] = (
            0  # the results are cleared on the caller's stream, perhaps after cuGraph's has filled them
        )
    return wrap(order), wrap(names[order])


OFFERED = {
    item.__name__: item for item in (ResourceHandle, GraphProperties, SGGraph, weakly_connected_components)
}
