"""What graphs and hypergraphs share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .backend import Array, to_host


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphBase:
    num_vertices: int
    weight: Array
    _labels: Array | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    """What a reader detected, merged and dropped; empty unless this came from a file."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def num_edges(self) -> int:
        return len(self.weight)

    @property
    def labels(self) -> Array:
        """The vertex names, always on the host; 0..n-1 where none were given."""
        return np.arange(self.num_vertices) if self._labels is None else self._labels

    def __eq__(self, other: object) -> bool:
        """Equal labels, edges and weights, wherever the arrays lie."""
        if not isinstance(other, type(self)):
            return NotImplemented
        shared = {entry.name for entry in fields(GraphBase)}
        arrays = ["labels", "weight", *(entry.name for entry in fields(self) if entry.name not in shared)]
        return all(np.array_equal(to_host(getattr(self, a)), to_host(getattr(other, a))) for a in arrays)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(num_vertices={self.num_vertices}, num_edges={self.num_edges})"
