"""The rules that every format shares: weights, self-loops, and pairs that are listed more than once."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import validation
from ..backend import Array, Backend, backend_of
from ..backend.merging import Pairs, merge_hyperedges, merge_pairs, owners_of
from ..errors import InputError
from ..graph import Graph, unchecked, with_labels
from ..hypergraph import Hypergraph
from ..reporting.progress import note
from .options import ReadOptions
from .symmetry import symmetric_but_for_rounding
from .tables.cells import Complain

MISSING_HINT = "to leave out what is missing, set the option missing to drop"
INFINITE = "the weight is infinite; weights must be finite"
EQUAL_WITHIN = 1e-6  # two directions this close are one weight, printed or computed twice
_NEARLY_ALL = 0.9  # of the pairs; if so many are listed both ways alike, the others are slips
_DISTANCE = re.compile(r"\b(p?dists?|distmat(rix)?|distances?|dissimilarit(y|ies)|phy(lip)?$)\b")
_CLOSENESS = re.compile(r"\b(inv|kernel|affinit|similarit|weight|connectivit|decay|corr)")


class WeightCells(NamedTuple):
    """The weights as an input states them. A format fills in none; `with_defaults` alone does."""

    values: Array
    """NaN where a cell is missing or omitted."""
    omitted: Array | None = None
    """The edges that have no such cell at all, in a format whose specification allows that."""

    @classmethod
    def of_some(cls, edges: int, stated: Array, values: Array) -> "WeightCells":
        """Only the edges with the indices `stated` have a weight."""
        cells = cls(np.full(edges, np.nan), np.ones(edges, bool))
        cells.values[stated], cells.omitted[stated] = values, False  # type: ignore[index]
        return cells


def with_defaults(name: str, cells: WeightCells | None) -> Array | None:
    """An omitted weight is 1, as these formats and libraries agree. Among stated ones, it gets a warning."""
    if cells is None or cells.omitted is None or not (count := int(cells.omitted.sum())):
        return cells and cells.values
    if count < len(cells.values):
        note(f"{name}: {count:,} of {len(cells.values):,} edges have no weight, and count as 1")
    return np.where(cells.omitted, 1.0, cells.values)


class RawEdges(NamedTuple):
    """Edges as an input lists them, before any rule is applied."""

    name: str
    src: Array
    dst: Array
    weight: WeightCells | None
    vertices: int
    labels: Array | None = None
    complain: Complain | None = None
    """Makes the error for an edge. By default, it gives the edge's number."""
    directed: bool = False
    """Whether it declares arcs."""
    is_matrix: bool = False
    """Whether they are the entries of a matrix, whose two triangles may differ by rounding alone."""


class Entries(NamedTuple):
    """Directed entries whose weights are finite and not negative, and counts of what was read."""

    src: Array
    dst: Array
    weight: Array | None
    stats: Counter[str]


def label_at(labels: Array | None, vertex: int) -> Any:
    return vertex if labels is None else labels[vertex : vertex + 1].tolist()[0]


def negative_cause(weight: float, count: int, laplacian: bool) -> str:
    hint = "this looks like a Laplacian, whose graph `negative: abs` gives: " if laplacian else ""
    return f"the weight {weight:g} is negative ({count:,} are); {hint}set the option negative to drop or abs"


def missing_cause(total: int, own: int, label: Any) -> str:
    counts = f"{total:,} are, {own:,} of them at the vertex {label!r}"
    return f"the weight is NaN or missing ({counts}); {MISSING_HINT}"


def _usable_weights(
    backend: Backend,
    weight: Array,
    counted: Array,
    negative: str | None,
    complain: Complain,
    laplacian: bool = False,
) -> tuple[Array, int]:
    """The weights, with zeros where they do not count, and how many were negative."""
    xp = backend.xp
    weight = weight if bool(counted.all()) else xp.where(counted, weight, 0.0)
    if not bool((finite := xp.isfinite(weight)).all()):
        index = int(finite.argmin())
        if np.isnan(float(weight[index])):
            raise complain(index, f"the weight is NaN or missing; {MISSING_HINT}").about("missing")
        raise complain(index, INFINITE)
    below = weight < 0
    negatives = int(xp.count_nonzero(below))
    if negatives and negative is None:
        index = int(below.argmax())
        raise complain(index, negative_cause(float(weight[index]), negatives, laplacian)).about("negative")
    if negatives:
        weight = abs(weight) if negative == "abs" else xp.maximum(weight, 0.0)
    validation.total_weight(float(weight.sum()))
    return weight, negatives


def _missing_error(
    src: Array, dst: Array, absent: Array, complain: Complain, label_of: Callable[[int], Any]
) -> Exception:
    """The error for missing weights. It names the vertex that has the most of them."""
    xp = backend_of(src).xp
    counts = xp.bincount(xp.concatenate((src[absent], dst[absent])))
    vertex = int(counts.argmax())
    index = int((absent & ((src == vertex) | (dst == vertex))).argmax())
    return complain(
        index, missing_cause(int(xp.count_nonzero(absent)), int(counts[vertex]), label_of(vertex))
    ).about("missing")


def clean_entries(
    src: Array,
    dst: Array,
    weight: Array | None,
    options: ReadOptions,
    complain: Complain,
    label_of: Callable[[int], Any] | None = None,
    directed: bool = False,
) -> Entries:
    """Apply the rules for self-loops, and for missing and negative weights. `directed` says that the input
    declares arcs.
    """
    backend = backend_of(src)
    xp = backend.xp
    off_diagonal = src != dst
    usable = int(xp.count_nonzero(off_diagonal))
    stats = Counter(entries=len(src), self_loops=len(src) - usable, usable=usable, directed=int(directed))
    if weight is None:
        return Entries(src, dst, None, stats)
    weight = xp.ascontiguousarray(weight)
    if len(src) and not (float(weight.min()) > 0 and float(weight.sum()) <= validation.MOST_TOTAL_WEIGHT):
        laplacian = stats["self_loops"] > 0 and bool(xp.where(off_diagonal, weight <= 0, weight >= 0).all())
        stats["zero_weights"] = int(xp.count_nonzero((weight == 0) & off_diagonal))
        absent = (weight != weight) & off_diagonal
        stats["missing"] = int(xp.count_nonzero(absent))
        if stats["missing"] and options.missing is None and label_of:
            raise _missing_error(src, dst, absent, complain, label_of)
        counted = off_diagonal & ~absent if options.missing else off_diagonal
        weight, stats["negative_weights"] = _usable_weights(
            backend, weight, counted, options.negative, complain, laplacian
        )
        stats["usable"] = int(xp.count_nonzero(weight))
    return Entries(src, dst, weight, stats)


def direction_stats(pairs: Pairs) -> Counter[str]:
    if pairs.backward is None:
        return Counter(pairs=len(pairs.forward))
    xp = backend_of(pairs.forward).xp
    forward, backward = pairs.forward.ravel(), pairs.backward.ravel()
    ahead, behind = forward > 0, backward > 0
    both = xp.flatnonzero(ahead & behind)
    forward, backward = forward[both], backward[both]
    equal = abs(forward - backward) <= EQUAL_WITHIN * xp.maximum(forward, backward)
    return Counter(
        pairs=int(xp.count_nonzero(ahead | behind)),
        both_ways=len(both),
        equal_both_ways=int(xp.count_nonzero(equal)),
    )


def duplicates_rule(stats: Counter[str], options: ReadOptions) -> str:
    is_undirected = stats["equal_both_ways"] >= _NEARLY_ALL * stats["pairs"] > 0
    return options.duplicates or ("mean" if is_undirected else "sum")


def count_once(name: str, stats: Counter[str]) -> None:
    note(f"{name} is symmetric but for rounding, so each pair counts once", logging.INFO)
    stats["equal_both_ways"] = stats["pairs"]


def account(name: str, stats: Counter[str], options: ReadOptions) -> dict[str, Any]:
    """What was merged and dropped. Warns where the two directions had to be reconciled."""
    rule = duplicates_rule(stats, options)
    directed = stats["directed"] and stats["equal_both_ways"] < stats["pairs"]
    if stats["both_ways"] and rule == "sum" and options.duplicates is None:
        note(
            f"{name} is directed: {stats['both_ways']:,} of {stats['pairs']:,} pairs are listed both ways, "
            f"{stats['both_ways'] - stats['equal_both_ways']:,} of them with unequal weights. "
            "The two directions are summed; the option duplicates (sum, max or mean) chooses"
        )
    elif rule == "mean" and options.duplicates is None and (odd := stats["pairs"] - stats["equal_both_ways"]):
        directed = False
        note(
            f"{name} lists all but {odd:,} of {stats['pairs']:,} pairs both ways with equal weights, so "
            "it is "
            "read as undirected, and each pair counts once; the option duplicates (sum, max or mean) chooses"
        )
    elif one_way := directed and stats["pairs"] - stats["both_ways"]:
        note(
            f"{name} is directed: {one_way:,} of {stats['pairs']:,} pairs are listed one way only. "
            "Directions are dropped, so each arc counts in a cut whichever way it crosses"
        )
    if stats["self_loops"] or stats["zero_weights"]:
        dropped = f"{stats['self_loops']:,} self-loops and {stats['zero_weights']:,} zero weights"
        note(f"{name}: dropped {dropped}", logging.INFO)
    _note_changes(name, stats["negative_weights"], stats["missing"], options)
    facts: dict[str, Any] = {
        key: stats[key] for key in ("entries", "self_loops", "zero_weights", "negative_weights")
    }
    facts["repeats"] = stats["usable"] - stats["pairs"] - stats["both_ways"]
    facts["pairs_both_ways"] = stats["both_ways"]
    facts |= {"missing": stats["missing"]} if stats["missing"] else {}
    facts |= {"directed": True} if directed else {}
    return facts | ({"duplicates": rule} if stats["both_ways"] else {})


def negatives_in_words(name: str, count: int, options: ReadOptions) -> str:
    change = "dropped" if options.negative == "drop" else "took the absolute value of"
    return f"{name}: {change} {count:,} negative entries"


def _note_changes(name: str, negatives: int, missing: int, options: ReadOptions) -> None:
    if negatives:
        note(negatives_in_words(name, negatives, options))
    if missing:
        note(f"{name}: dropped {missing:,} missing entries")


def refuse_distances(name: str, title: str, options: ReadOptions, format: str = "matrix") -> None:
    """`title` is what the values call themselves: the name of a file, a part or a variable."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", title).lower()
    if options.format is None and _DISTANCE.search(words) and not _CLOSENESS.search(words):
        raise InputError(
            f"{name} holds distances, to judge by {title!r}, and as weights they would tie far pairs most "
            f"strongly; turn them into similarities, or to read them as they are, set `format: {format}`"
        ).about("format")


def note_vertex_weights(name: str) -> None:
    note(f"{name} has vertex weights, which do not affect cuts and are not carried to outputs")


def note_left_out(name: str, unused: Sequence[str], weighted: bool, options: ReadOptions) -> dict[str, Any]:
    """Account for the columns or attributes that are not used. One may be a weight that was missed."""
    if unused and not weighted and options.columns is None:
        note(
            f"{name} is read as unweighted, and leaves out {', '.join(map(repr, unused[:12]))}; "
            f"to weigh by one, set the option columns, as in source,target,{unused[0]}"
        )
    return {"left_out": list(unused)} if unused else {}


def graph_of(stated: RawEdges, options: ReadOptions, /, **detected: Any) -> Graph:
    """Apply all rules. A table that is read in pieces calls `clean_entries` and then `graph_from` instead."""
    name, src, dst, cells, vertices, labels, complain, directed, is_matrix = stated
    weight = with_defaults(name, cells)
    scale = None
    if is_matrix:
        # One triangle is a way to write an undirected graph. With both, each entry is an arc.
        directed = bool((src < dst).any()) and bool((src > dst).any())
        xp = backend_of(src).xp
        scale = (
            1.0
            if weight is None or not len(src)
            else float(xp.where(xp.isfinite(weight), abs(weight), 0.0).max())
        )
    complain = complain or (lambda edge, cause: InputError(f"{name}, edge {edge}: {cause}"))
    entries = clean_entries(src, dst, weight, options, complain, lambda v: label_at(labels, v), directed)
    return graph_from(name, entries, validation.vertex_count(vertices), labels, options, scale, **detected)


def graph_from(
    name: str,
    entries: Entries,
    vertices: int,
    labels: Array | None,
    options: ReadOptions,
    scale: float | None = None,
    /,
    **detected: Any,
) -> Graph:
    """Merge the entries into a graph. For a matrix, `scale` is the size of its largest entry."""
    pairs = merge_pairs(backend_of(entries.src), vertices, entries.src, entries.dst, entries.weight)
    stats = entries.stats + direction_stats(pairs)
    if (
        stats["both_ways"]
        and stats["equal_both_ways"] < stats["pairs"]
        and scale is not None
        and symmetric_but_for_rounding(pairs, vertices, scale)
    ):
        count_once(name, stats)
    weight = pairs.combined(backend_of(entries.src).xp, duplicates_rule(stats, options))
    reading = detected | account(name, stats, options)
    graph = unchecked(
        Graph, num_vertices=vertices, src=pairs.src, dst=pairs.dst, weight=weight, reading=reading
    )
    return with_labels(graph, labels)


def hypergraph_from(
    name: str,
    sizes: Array,
    pins: Array,
    cells: WeightCells | None,
    labels: Array,
    options: ReadOptions,
    complain: Complain,
    **detected: Any,
) -> Hypergraph:
    backend = backend_of(pins)
    listed = len(sizes)
    given = np.ones(listed) if cells is None else with_defaults(name, cells)
    assert given is not None
    counted = ~np.isnan(given) if options.missing else np.ones(listed, bool)
    weight, negatives = _usable_weights(backend, given, counted, options.negative, complain)
    _note_changes(name, negatives, listed - int(counted.sum()), options)
    offsets = np.append(0, np.cumsum(sizes, dtype=np.int64))
    # Pins are grouped by hyperedge, so a hyperedge is real if any pin differs from its first.
    owner = owners_of(backend, offsets)
    real = np.bincount(owner[pins != pins[offsets[owner]]], minlength=listed) > 0
    repeated_pins = len(pins) - len(backend.distinct(owner * max(len(labels), 1) + pins))
    if repeated_pins:
        note(f"{name}: dropped {repeated_pins:,} repeated pins, which their hyperedges already held")
    if small := int((~real).sum()):
        note(f"{name}: dropped {small:,} hyperedges with under two pins, which no cut can cut", logging.INFO)
    offsets, pins, merged = merge_hyperedges(backend, len(labels), offsets, pins, weight)
    reading = detected | {
        "entries": listed,
        "under_two_pins": small,
        "repeated_pins": repeated_pins,
        "zero_weights": int((real & (given == 0)).sum()),
        "negative_weights": negatives,
        "repeats": int((real & (weight > 0)).sum()) - len(merged),
    }
    hypergraph = unchecked(
        Hypergraph, num_vertices=len(labels), offsets=offsets, pins=pins, weight=merged, reading=reading
    )
    return with_labels(hypergraph, labels)
