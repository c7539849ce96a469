"""The numbers of the option `favor`: one for each edge of each graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import validation
from ..algorithms.sparsify.favor import ranks_of
from ..backend import Array, CpuBackend
from ..errors import InputError
from ..io.passing_on import numbers_named
from ..storage.inputs import Input, block_of
from .collection import Collection


def numbers_by_position(favor: Any, collection: Collection) -> list[Any]:
    """What was given for each graph: an array, or the name of a column."""
    keys = collection.keys
    if collection.is_single or isinstance(favor, str):
        return [favor] * len(keys)
    if isinstance(favor, Mapping):
        if lacking := [key for key in keys if key not in favor]:
            raise InputError(f"favor has no numbers for the graph {lacking[0]!r}")
        return [favor[key] for key in keys]
    if not hasattr(favor, "__len__") or len(favor) != len(keys):
        raise InputError(f"in a batch, favor needs an array of numbers for each of the {len(keys):,} graphs")
    return list(favor)


def ranks_for(given: Any, source: Input, is_listed: bool) -> Array:
    """The ranks that the engines take; see algorithms/sparsify/favor.py.

    Passes count the edges of a Similarity among all pairs, and a list of them leaves out those with no
    weight. The user may count either way.
    """
    host = CpuBackend()
    if isinstance(given, str):
        given = numbers_named(source, given)
    numbers = validation.vector(host, "favor", given).astype(np.float64)
    if np.isnan(numbers).any():
        raise InputError(
            f"favor is NaN for edge {int(np.isnan(numbers).argmax())}; every edge needs a number"
        )
    edges = source.num_edges
    if source.table is not None and len(numbers) <= edges and (is_listed or len(numbers) < edges):
        weighted = block_of(source.materialised, host).links.pdist_indices()
        if len(numbers) == edges or (len(numbers) == len(weighted) and is_listed):
            return ranks_of(numbers[weighted] if len(numbers) == edges else numbers)
        if len(numbers) == len(weighted):
            ranks = np.zeros(edges)
            ranks[weighted] = ranks_of(numbers)
            return ranks
        edges = len(weighted)
    if len(numbers) != edges:
        raise InputError(f"favor has {len(numbers):,} numbers, and read gives {edges:,} edges for this input")
    return ranks_of(numbers)
