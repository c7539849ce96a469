"""The rules that every format shares: weights, self-loops, and pairs that are listed more than once."""

import logging
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..arguments import validation
from ..backend import Array, Backend, backend_of
from ..edges.merging import Pairs, merge_hyperedges, merge_pairs, owners_of
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..reporting.progress import note
from .options import ReadOptions
from .tables.cells import Complain

_ROUNDING = 1e-6  # two directions this close are one weight, printed or computed twice


class Entries(NamedTuple):
    """Directed entries whose weights are finite and not negative, and counts of what was read."""

    src: Array
    dst: Array
    weight: Array | None
    tally: Counter[str]


def _usable_weights(
    backend: Backend, weight: Array, counted: Array, negative: str | None, complain: Complain, hint: str = ""
) -> tuple[Array, int]:
    """The weights, with zeros where they do not count, and how many were negative."""
    xp = backend.xp
    weight = weight if bool(counted.all()) else xp.where(counted, weight, 0.0)
    if not bool((finite := xp.isfinite(weight)).all()):
        place = int(finite.argmin())
        fault = "NaN or missing" if np.isnan(float(weight[place])) else "infinite"
        raise complain(place, f"the weight is {fault}; weights must be finite")
    below = weight < 0
    negatives = int(xp.count_nonzero(below))
    if negatives and negative is None:
        place = int(below.argmax())
        raise complain(
            place,
            f"the weight {float(weight[place]):g} is negative ({negatives:,} are); "
            f"{hint}set the option negative to drop or abs",
        )
    if negatives:
        weight = abs(weight) if negative == "abs" else xp.maximum(weight, 0.0)
    validation.total_weight(float(weight.sum()))
    return weight, negatives


def clean_entries(
    src: Array, dst: Array, weight: Array | None, options: ReadOptions, complain: Complain
) -> Entries:
    backend = backend_of(src)
    xp, off_diagonal = backend.xp, src != dst
    usable = int(xp.count_nonzero(off_diagonal))
    tally = Counter(entries=len(src), self_loops=len(src) - usable, usable=usable)
    if weight is None:
        return Entries(src, dst, None, tally)
    weight = xp.ascontiguousarray(weight)
    if len(src) and not (float(weight.min()) > 0 and float(weight.sum()) <= validation.MOST_TOTAL_WEIGHT):
        laplacian = tally["self_loops"] and bool(xp.where(off_diagonal, weight <= 0, weight >= 0).all())
        hint = "this looks like a Laplacian, whose graph `negative: abs` gives: " if laplacian else ""
        tally["zero_weights"] = int(xp.count_nonzero((weight == 0) & off_diagonal))
        weight, tally["negative_weights"] = _usable_weights(
            backend, weight, off_diagonal, options.negative, complain, hint
        )
        tally["usable"] = int(xp.count_nonzero(weight))
    return Entries(src, dst, weight, tally)


def direction_tally(pairs: Pairs) -> Counter[str]:
    if pairs.backward is None:
        return Counter(pairs=len(pairs.src))
    xp = backend_of(pairs.src).xp
    both = xp.flatnonzero((pairs.forward > 0) & (pairs.backward > 0))
    forward, backward = pairs.forward[both], pairs.backward[both]
    equal = int(xp.count_nonzero(abs(forward - backward) <= _ROUNDING * xp.maximum(forward, backward)))
    return Counter(pairs=len(pairs.src), both_ways=len(both), equal_both_ways=equal)


def duplicates_rule(tally: Counter[str], options: ReadOptions) -> str:
    return options.duplicates or ("mean" if tally["equal_both_ways"] == tally["pairs"] > 0 else "sum")


def combined(pairs: Pairs, rule: str) -> Array:
    """One weight a pair. It may overwrite the forward sums."""
    weight = pairs.forward
    if pairs.backward is None:
        return weight
    if rule == "sum":
        weight += pairs.backward
        return weight
    xp = backend_of(pairs.src).xp
    top = xp.maximum(pairs.forward, pairs.backward)
    if rule == "max":
        return top
    summed = pairs.summed
    return xp.where(summed > top, summed / 2, top)


def account(name: str, tally: Counter[str], options: ReadOptions) -> dict[str, Any]:
    """What was merged and dropped. Warns where the two directions had to be reconciled."""
    rule = duplicates_rule(tally, options)
    if tally["both_ways"] and rule == "sum" and options.duplicates is None:
        note(
            f"{name} is directed: {tally['both_ways']:,} of {tally['pairs']:,} pairs are listed both ways, "
            f"{tally['both_ways'] - tally['equal_both_ways']:,} of them with unequal weights. The two "
            "directions "
            "are summed; the option duplicates (sum, max or mean) chooses"
        )
    if tally["self_loops"] or tally["zero_weights"]:
        dropped = f"{tally['self_loops']:,} self-loops and {tally['zero_weights']:,} zero weights"
        note(f"{name}: dropped {dropped}", logging.INFO)
    facts: dict[str, Any] = {
        key: tally[key] for key in ("entries", "self_loops", "zero_weights", "negative_weights")
    }
    facts["repeats"] = tally["usable"] - tally["pairs"] - tally["both_ways"]
    facts["pairs_both_ways"] = tally["both_ways"]
    return facts | ({"duplicates": rule} if tally["both_ways"] else {})


def graph_from(
    name: str, entries: Entries, vertices: int, labels: Array | None, options: ReadOptions, **detected: Any
) -> Graph:
    pairs = merge_pairs(backend_of(entries.src), vertices, entries.src, entries.dst, entries.weight)
    tally = entries.tally + direction_tally(pairs)
    weight, reading = (
        combined(pairs, duplicates_rule(tally, options)),
        detected | account(name, tally, options),
    )
    return Graph(
        num_vertices=vertices, src=pairs.src, dst=pairs.dst, weight=weight, _labels=labels, reading=reading
    )


def hypergraph_from(
    sizes: Array,
    pins: Array,
    weight: Array | None,
    labels: Array,
    options: ReadOptions,
    complain: Complain,
    **detected: Any,
) -> Hypergraph:
    backend, listed = backend_of(pins), len(sizes)
    given = np.ones(listed) if weight is None else weight
    weight, negatives = _usable_weights(backend, given, np.ones(listed, bool), options.negative, complain)
    offsets = np.append(0, np.cumsum(sizes, dtype=np.int64))
    # Pins are grouped by hyperedge, so a hyperedge is real if any pin differs from its first.
    owner = owners_of(backend, offsets)
    real = np.bincount(owner[pins != pins[offsets[owner]]], minlength=listed) > 0
    offsets, pins, merged = merge_hyperedges(backend, len(labels), offsets, pins, weight)
    reading = detected | {
        "entries": listed,
        "under_two_pins": int((~real).sum()),
        "zero_weights": int((real & (given == 0)).sum()),
        "negative_weights": negatives,
        "repeats": int((real & (weight > 0)).sum()) - len(merged),
    }
    return Hypergraph(
        num_vertices=len(labels), offsets=offsets, pins=pins, weight=merged, _labels=labels, reading=reading
    )
