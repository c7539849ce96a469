"""The public type of a graph on rows of data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .backend import Array
from .vocabulary import SIMILARITIES, SimilarityTraits


class Recipe(NamedTuple):
    """The settings that turn two rows into a weight."""

    kind: str
    bandwidth: float | None
    power: float
    negative: str | None
    centre: Array | None
    """For a Gaussian: the point, on the host, that is subtracted from the rows to keep products accurate."""

    @property
    def traits(self) -> SimilarityTraits:
        return SIMILARITIES[self.kind]


@dataclass(frozen=True, eq=False, repr=False)
class Similarity:
    """A complete graph on rows of data, whose weights are computed when they are needed.

    Make one with `gpusparse.similarity`. `gpusparse.read` stores it as a Graph.
    """

    _rows: Array
    _recipe: Recipe
    _labels: Array | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    """The kind, its settings, and how the rows were read."""
    _attributes: None = None
    _column_names: Sequence[Any] | None = None
    _places: Mapping[str, Array] | None = None

    @property
    def num_vertices(self) -> int:
        return len(self._rows)

    @property
    def num_edges(self) -> int:
        """The number of pairs, also those of weight zero."""
        return self.num_vertices * (self.num_vertices - 1) // 2

    @property
    def labels(self) -> NDArray[Any]:
        return np.arange(self.num_vertices) if self._labels is None else self._labels

    @property
    def kind(self) -> str:
        return self._recipe.kind

    @property
    def bandwidth(self) -> float | None:
        """Of a Gaussian: the one that was given, or else the one that was chosen."""
        return self._recipe.bandwidth

    def __repr__(self) -> str:
        setting = f"bandwidth={self.bandwidth:.6g}" if self.bandwidth else f"power={self._recipe.power:g}"
        return (
            f"Similarity({self.kind!r}, {setting}, rows={self.num_vertices}, columns={self._rows.shape[1]})"
        )
