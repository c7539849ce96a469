"""The public hypergraph type."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import validation
from .backend import backend_of
from .backend.merging import merge_hyperedges
from .errors import InputError
from .graph import GraphBase, unchecked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hypergraph(GraphBase):
    """An immutable weighted hypergraph. Hyperedge e has the sorted pins pins[offsets[e]:offsets[e + 1]].

    Make one with `Hypergraph.from_edges`, `Hypergraph.from_pins` or `gpusparse.read`.
    """

    offsets: NDArray[np.int64]
    pins: NDArray[np.int32]

    def __post_init__(self) -> None:
        self._adopt(
            self.from_pins(self.offsets, self.pins, self.weight, self.num_vertices, labels=self._labels)
        )

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Collection[int]],
        weight: Any = None,
        num_vertices: int | None = None,
        *,
        labels: Any = None,
    ) -> "Hypergraph":
        """Hyperedges on the ids 0..n-1.

        Repeated pins collapse, equal hyperedges sum, and those with under two pins are dropped.

        >>> Hypergraph.from_edges([[0, 1, 2], [2, 1, 0], [3]]).weight.tolist()
        [2.0]
        """
        try:
            listed = [each.tolist() if hasattr(each, "tolist") else each for each in validation.plain(edges)]
            offsets = np.cumsum([0, *map(len, listed)])
        except TypeError as error:
            raise InputError(f"edges must be a sequence of sequences of vertex ids ({error})") from None
        pins = list(itertools.chain.from_iterable(listed))
        return cls.from_pins(offsets, pins, weight, num_vertices, labels=labels)

    @classmethod
    def from_pins(
        cls,
        offsets: Any,
        pins: Any,
        weight: Any = None,
        num_vertices: int | None = None,
        *,
        labels: Any = None,
    ) -> "Hypergraph":
        """As `from_edges`, from flat arrays. CuPy and DLPack arrays stay on their GPU."""
        backend = backend_of(offsets, pins, weight)
        with backend.active():
            offsets = validation.vector(backend, "offsets", offsets)
            pins = validation.vector(backend, "pins", pins)
            spans = offsets.dtype.kind in "iu" and len(offsets) and int(offsets[0]) == 0
            if not (spans and int(offsets[-1]) == len(pins) and bool((offsets[1:] >= offsets[:-1]).all())):
                raise InputError(f"offsets must be whole numbers that rise from 0 to the {len(pins)} pins")
            if labels is not None:
                labels = validation.label_array(labels, num_vertices)
                num_vertices = len(labels)
            (pins,), count = validation.vertex_ids({"pins": pins}, num_vertices)
            weight = validation.weights(backend, weight, len(offsets) - 1)
            offsets, pins, weight = merge_hyperedges(backend, count, offsets.astype(np.int64), pins, weight)
            return unchecked(
                cls, num_vertices=count, offsets=offsets, pins=pins, weight=weight, _labels=labels
            )

    if TYPE_CHECKING:
        # So that `read(path).to_scipy()` has a Graph's type. On a hypergraph it raises AttributeError.
        def __getattr__(self, name: str) -> NoReturn: ...
