"""How far the weights that passes see may lie from the true ones, and the fallback on float64."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol, Self, TypeVar

from ..reporting.progress import logger

DOUBLE_FLOAT_RANGE = 2.0**80
"""The most n² × largest weight / least degree of a graph whose products may use double-float arithmetic."""


class ErrorBound(NamedTuple):
    """Each computed weight is within relative·w + additive of the true w, between vertices that have an edge.

    So the computed graph lies between (1 ± relative)·G ± additive·K, where K is their complete graph.
    """

    relative: float
    additive: float


class NeedsFloat64(Exception):
    """The additive error of float32 weights is too large for this graph. See `preferring_float32`."""


class Accuracy(NamedTuple):
    """The error of some edges' weights. It is fixed when they are made, and a wrapper takes it whole."""

    relative: float = 0.0
    """The relative error of any cut's weight, where weights are computed, rounded or left out."""
    additive_bounds: tuple[ErrorBound, ...] = ()
    """Only cosines from float32 products have any. Each of them holds, in place of `relative`."""
    allowed: float = math.inf
    """The error of a cut past which such weights are given up for float64."""
    omits_pairs: bool = False
    """Whether edges too light to matter to any cut are left out."""

    @property
    def is_additive(self) -> bool:
        """Whether weights have an additive error, so that faint edges may be missing altogether."""
        return bool(self.additive_bounds)

    def rescaled(self, factor: float) -> Self:
        """The accuracy once all weights are multiplied by `factor`."""
        bounds = tuple(bound._replace(additive=bound.additive * factor) for bound in self.additive_bounds)
        return self._replace(additive_bounds=bounds)

    def best_bound(self, complete_ratio: float, allowed: float = math.inf) -> ErrorBound:
        """The bound with the least error for vectors x with xᵀKx = complete_ratio·xᵀGx.

        Raises NeedsFloat64 if that error is past `allowed`, or past this accuracy's own limit.
        """
        best = min(self.additive_bounds, key=lambda bound: bound.relative + bound.additive * complete_ratio)
        if not best.relative + best.additive * complete_ratio <= min(allowed, self.allowed):
            raise NeedsFloat64
        return best


class _HasFloat32(Protocol):
    def in_float32(self, output_edges: int, allowed: float) -> Self | None: ...


E = TypeVar("E", bound=_HasFloat32)
T = TypeVar("T")


def preferring_float32(edges: E, output_edges: int, allowed: float, work: Callable[[E], T]) -> T:
    """work(edges), on float32 weights where they are exact enough. If not, it starts again on float64."""
    if (quick := edges.in_float32(output_edges, allowed)) is not None:
        with suppress(NeedsFloat64):
            return work(quick)
        del quick  # and its tiles with it
        logger.info("float32 is not exact enough for this graph, so its rows are multiplied in float64")
    return work(edges)
