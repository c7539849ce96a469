"""What is known of each graph's sample, as one record a graph; and the notes on them."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, get_args

import numpy as np

from ...backend import Array
from ...results import Guarantee, GuaranteeKind

Fits: TypeAlias = Array
"""A structured array on the host, with the fields of _FIELDS."""

KINDS: tuple[GuaranteeKind, ...] = get_args(GuaranteeKind)
CERTIFIED, THEOREM, TESTED, UNCHECKED = range(len(KINDS))

_FIELDS = (
    ("sample", object, None),  # the engine's handle
    ("size", np.int64, 0),
    ("elasticity", float, 0.0),  # d log(size) / d log(rate)
    ("growth", float, math.inf),  # the largest factor on an edge's weight; no cut can grow by more
    ("is_tree", bool, False),  # whether it was grown from a spanning tree
    ("kind", np.int8, CERTIFIED),
    ("error", float, math.inf),  # the epsilon that a check has shown
    ("likely_error", float, math.inf),  # an estimate of the true one
    ("lower", float, math.nan),  # the limits on the cuts' ratios, where they were measured
    ("upper", float, math.nan),
    ("least_seen", float, 1.0),  # estimates of the extreme ratios, from inside
    ("greatest_seen", float, 1.0),
    ("failure_probability", float, math.nan),  # where a theorem has its own
    ("is_whole", bool, False),  # whether it is the input itself
)
_BLANK = np.array([tuple(value for *_, value in _FIELDS)], [field[:2] for field in _FIELDS])


def new_fits(count: int, **fields: object) -> Fits:
    return with_fields(_BLANK.repeat(count), **fields)


def with_fields(fits: Fits, **fields: object) -> Fits:
    fits = fits.copy()
    for name, values in fields.items():
        fits[name] = values
    return fits


def conditions(fits: Fits) -> Array:
    """The proved upper bound on each greatest ratio over the least."""
    return np.where(fits["lower"] > 0, fits["upper"] / fits["lower"], math.inf)


def seen_conditions(fits: Fits) -> Array:
    """A lower bound on each greatest ratio over the least."""
    return abs(fits["greatest_seen"] / fits["least_seen"])


def guarantee_of(fit: Fits, failure_probability: float, assumption: str = "") -> Guarantee:
    """From one record. `failure_probability` is that of a proof."""
    chances = {
        CERTIFIED: 0.0 if fit["is_whole"] else failure_probability,
        THEOREM: fit["failure_probability"],
    }
    chance = float(chances.get(int(fit["kind"]), 1.0))
    bounds = None if math.isnan(fit["lower"]) else (float(fit["lower"]), float(fit["upper"]))
    return Guarantee(
        KINDS[fit["kind"]], float(fit["error"]), chance, assumption, bounds, bool(fit["is_tree"])
    )


class Remark(NamedTuple):
    """One kind of note on some graphs. Each text is made when it is asked for."""

    graphs: Array
    """In rising order."""
    words: Callable[..., str] | str
    columns: tuple[Array, ...]
    """The arguments of `words`, or the fields of that template, with an entry for each of `graphs`."""
    level: int

    def text(self, place: int) -> str:
        words = self.words.format if isinstance(self.words, str) else self.words
        return words(*(column[place].item() for column in self.columns))


class Remarks(list[Remark]):
    def add(
        self, graphs: Array, words: Callable[..., str] | str, *columns: Array, level: int = logging.WARNING
    ) -> None:
        if len(graphs):
            self.append(Remark(graphs, words, columns, level))

    def on(self, graph: int) -> list[tuple[str, int]]:
        """The texts for one graph, and their levels."""
        places = [int(np.searchsorted(remark.graphs, graph)) for remark in self]
        return [
            (remark.text(place), remark.level)
            for remark, place in zip(self, places, strict=True)
            if place < len(remark.graphs) and remark.graphs[place] == graph
        ]
