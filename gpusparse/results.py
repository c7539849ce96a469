"""What the public functions return."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from .backend import Array, backend_of, to_host
from .errors import Error
from .graph import Graph, require_package
from .hypergraph import Hypergraph
from .migrations import LATER_SPARSIFIER_FIELDS
from .reporting import sentences
from .reporting.rounding import chance_up, percent_down, percent_up
from .reporting.text import aligned, notebook_table, printable, some_vertices
from .storage import HyperBlock
from .storage.inputs import as_input, block_of
from .vocabulary import POOR_EPSILON, ObjectiveName

if TYPE_CHECKING:
    import pandas

GuaranteeKind = Literal["certified", "theorem", "tested", "none"]


@dataclass(frozen=True)
class Guarantee:
    """What is known about a sparsifier's cuts. str() gives it in plain words."""

    kind: GuaranteeKind
    epsilon: float
    failure_probability: float
    """The chance that the claim is false; 1 where nothing is proved."""
    assumption: str = field(default="", compare=False)
    """What a theorem's claim takes on trust, if anything."""
    _bounds: tuple[float, float] | None = field(default=None, compare=False, repr=False)
    _is_tree: bool = field(default=False, compare=False, repr=False)
    """Whether the edges were grown from a spanning tree."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest factor by which a cut can have changed."""
        if self.kind == "none":
            return 0.0, math.inf
        return self._bounds or (max(1 - self.epsilon, 0.0), 1 + self.epsilon)

    def __str__(self) -> str:
        within = f"within ±{percent_up(self.epsilon)} of its weight"
        if self.epsilon >= 1 or self._is_tree or (self._bounds and self.epsilon > POOR_EPSILON):
            within = sentences.factors_in_words(self.bounds)
        if self.kind == "none":
            return "No guarantee: the rate was set by hand, and no cut was checked."
        if self.kind == "tested":
            return f"Tested: cuts were searched, not proved. Each one that was tried is {within}."
        if self.kind == "certified" and self.failure_probability == 0:
            return f"Certified: every cut is {within}, with certainty."
        source = "Certified" if self.kind == "certified" else "By theorem, unchecked"
        source += ", for edges grown from a spanning tree" * self._is_tree
        claim = (
            f"{source}: every cut is {within}, except with probability {chance_up(self.failure_probability)}."
        )
        return f"{claim} This assumes {self.assumption}." if self.assumption else claim


class Key(tuple[Any, ...]):
    """A graph's values in the columns of `by`. `write` puts them under the same names."""

    names: tuple[str, ...]


def key_of(values: Iterable[Any], names: tuple[str, ...]) -> Key:
    key = Key(values)
    key.names = names
    return key


class _Described:
    """Prints as a title and a few named lines, and shows as a table in a notebook."""

    def _description(self) -> tuple[str, dict[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, lines = self._description()
        return printable("\n".join([title, *(f"  {name}: {text}" for name, text in lines.items())]))

    def _repr_html_(self) -> str:
        title, lines = self._description()
        return notebook_table(title, list(lines.items()))


class _Labelled(_Described):
    """A result that knows its input's labels. They are not a dataclass field, so that the fields stay plain
    data.
    """

    _vertex_labels: Array | None = None

    def _labels_of(self, side: Array) -> Array:
        indices = np.flatnonzero(to_host(side))
        return indices if self._vertex_labels is None else self._vertex_labels[indices]


@dataclass(frozen=True, eq=False, repr=False)
class Sparsifier(_Described):
    graph: Graph | Hypergraph
    """The kept edges with their new weights, on all vertices of the input."""
    edge_index: NDArray[np.int64]
    """Each kept edge's index among the edges of the input."""
    guarantee: Guarantee
    seed: int
    timings: dict[str, float]
    """Seconds by stage."""
    device: str
    notes: tuple[str, ...]
    """The warnings and remarks that the call logged."""
    visible_clusters: int | None
    """How many clusters stand above the sampling noise: 1 means none, and 16 means 16 or more."""
    signal_kept: float | None
    """With `clusters`: how much of their signal is kept, from about 0 for none to 1 for all."""
    _clear_clusters: int | None
    """How many eigenvalues stand before a wide gap, where there is one."""

    if not TYPE_CHECKING:  # else a type checker would accept any misspelt name

        def __getattr__(self, name: str) -> Any:
            """A field of a view is made when it is first read; see `views_of`."""
            if name not in self.__dataclass_fields__:
                raise AttributeError(f"'Sparsifier' object has no attribute {name!r}")
            source, place = self._view
            vars(self).update(source(name, place))
            return vars(self)[name]

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(LATER_SPARSIFIER_FIELDS | state)

    def _description(self) -> tuple[str, dict[str, str]]:
        lines = {"guarantee": str(self.guarantee)}
        if self.visible_clusters:
            lines["visible clusters"] = sentences.visible_in_words(
                self.visible_clusters, self._clear_clusters
            )
        if self.signal_kept is not None:
            lines["signal kept"] = sentences.signal_in_words(self.signal_kept)
        lines["made"] = f"in {sum(self.timings.values()):.2f} s on {self.device}, with seed {self.seed}"
        lines |= {f"note {number}": note for number, note in enumerate(self.notes, 1)}
        edges = "edges" if isinstance(self.graph, Graph) else "hyperedges"
        return (
            f"Sparsifier with {self.graph.num_edges:,} {edges} on {self.graph.num_vertices:,} vertices",
            lines,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Partition(_Described):
    group: NDArray[np.int32]
    """A number for each vertex. Group 0 is the largest."""
    value: float
    """The objective, on the input's true weights."""
    random_value: float
    """What shuffled groups of the same sizes would score.

    Even groups in noise beat that; see `chance_value`.
    """
    objective: ObjectiveName
    labels: NDArray[Any]
    seed: int
    timings: dict[str, float]
    """Seconds by stage."""
    notes: tuple[str, ...] = ()
    """The warnings and remarks that the call logged."""

    chance_value: float | None = None
    """The modularity that the search would reach on an input with no groups, where that can be estimated."""
    _isolated: Sequence[int] = ()
    """The vertices with no edge."""
    _places: Mapping[str, Any] | None = None

    def to_pandas(self) -> "pandas.DataFrame":
        """A data frame with the columns vertex and group.

        For a scan, further ones say where each vertex is.
        """
        return require_package("pandas").DataFrame(table_columns(self))

    def _description(self) -> tuple[str, dict[str, str]]:
        sizes = np.bincount(to_host(self.group))
        count = len(sizes) - (len(self._isolated) if self.objective == "modularity" else 0)
        lines = {
            "value": sentences.value_in_words(self.objective, self.value, self.chance_value),
            "sizes": sentences.sizes_in_words(sizes[:count].tolist(), count),
            "made": f"in {sum(self.timings.values()):.2f} s, with seed {self.seed}",
        }
        lines |= {f"note {number}": note for number, note in enumerate(self.notes, 1)}
        return (
            f"Partition of {len(self.group):,} vertices into "
            f"{sentences.groups_in_words(count, len(sizes) - count)}",
            lines,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Modules(_Described):
    group: NDArray[np.int32]
    """Each row's module: 0 is the largest, and -1 is none."""
    membership: NDArray[np.float64]
    """Each row's correlation with its own module's eigengene (WGCNA's kME); NaN if it has none."""
    eigengenes: NDArray[np.float64]
    """A row for each module: its first principal component, with which most members correlate positively."""
    labels: NDArray[Any]
    seed: int
    timings: dict[str, float]
    """Seconds by stage."""
    notes: tuple[str, ...] = ()
    """The warnings and remarks that the call logged."""
    _places: Mapping[str, Any] | None = None
    _stability: NDArray[np.float64] | None = None
    _column_names: Sequence[Any] | None = None

    @property
    def stability(self) -> NDArray[np.float64]:
        """For each module, the share of independent searches that found it. NaN in a pickle that lacks it."""
        return np.full(len(self.eigengenes), np.nan) if self._stability is None else self._stability

    def to_pandas(self, eigengenes: bool = False) -> "pandas.DataFrame":
        """A data frame with the columns vertex, group and membership, and for a scan the places.

        With `eigengenes`, it has a row for each module instead, and the input's columns under their names.
        """
        frame = require_package("pandas").DataFrame
        if eigengenes:
            return frame(to_host(self.eigengenes), columns=self._column_names).rename_axis("group")
        return frame(table_columns(self))

    def _description(self) -> tuple[str, dict[str, str]]:
        unassigned, *sizes = np.bincount(to_host(self.group) + 1).tolist()
        lines = {"sizes": sentences.sizes_in_words(sizes, len(sizes))} if sizes else {}
        if sizes and self._stability is not None:
            lines["stability"] = sentences.stability_in_words(to_host(self._stability).tolist())
        lines["made"] = f"in {sum(self.timings.values()):.2f} s, with seed {self.seed}"
        lines |= {f"note {number}": note for number, note in enumerate(self.notes, 1)}
        return sentences.modules_in_words(len(sizes), len(self.group), unassigned), lines


@dataclass(frozen=True, eq=False, repr=False)
class Cut(_Labelled):
    value: float
    side: NDArray[np.bool_]
    """One bool a vertex."""
    failure_probability: float = 0.0
    """The chance that a lighter cut was missed."""
    components: int = 1
    """The input's number of connected components."""

    @property
    def labels(self) -> NDArray[Any]:
        """The labels of the vertices on `side`."""
        return self._labels_of(self.side)

    @cached_property
    def crossing_edges(self) -> Graph | Hypergraph:
        """The edges that the cut cuts, as a graph on all vertices. Their weights sum to `value`."""
        if (graph := vars(self).get("_graph")) is None:
            raise Error("a pickled cut does not hold its graph; ask for crossing_edges before you pickle it")
        input_device = backend_of(self.side)
        with input_device.active():
            block = block_of(graph, input_device)
            xp = input_device.xp
            if not isinstance(block, HyperBlock):
                crossing = self.side[block.src] != self.side[block.dst]
            else:
                before = xp.concatenate(
                    (xp.zeros(1, np.int64), xp.cumsum(self.side[block.pins], dtype=np.int64))
                )
                inside = before[block.offsets[1:]] - before[block.offsets[:-1]]
                crossing = (inside > 0) & (inside < block.offsets[1:] - block.offsets[:-1])
            return as_input(graph).graph_from(block.take(xp.flatnonzero(crossing)))

    def __getstate__(self) -> dict[str, Any]:
        """The graph may be far larger than the cut, so it stays behind."""
        return {name: value for name, value in vars(self).items() if name != "_graph"}

    def _description(self) -> tuple[str, dict[str, str]]:
        labels = self.labels
        lines = {
            "side": some_vertices(labels),
            "other side": some_vertices(self._labels_of(~to_host(self.side))),
        }
        if self.failure_probability:
            lines["doubt"] = sentences.miss_probability_in_words(self.failure_probability)
        if self.components > 1:
            lines["input"] = f"{self.components:,} connected components"
        return f"Cut of weight {self.value:.12g}", lines


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(_Labelled):
    """It is false if a cut is violated, so `assert verify(...)` works."""

    status: Literal["certified", "violated", "not_refuted"]
    worst_error: float
    """The largest relative error of a cut that was found."""
    witness: NDArray[np.bool_]
    """That cut's side."""
    bounds: tuple[float, float] | None = None
    """Limits on sparse weight / original weight over all cuts, where they were proved."""
    failure_probability: float = 0.0
    """The chance that `bounds` are false."""

    def __bool__(self) -> bool:
        return self.status != "violated"

    def _description(self) -> tuple[str, dict[str, str]]:
        lines = {
            "worst cut found": f"off by {percent_down(self.worst_error)}",
            "its side": some_vertices(self._labels_of(self.witness)),
        }
        if self.bounds:
            lines["every cut keeps"] = sentences.bounds_in_words(self.bounds, self.failure_probability)
        return f"Verdict: {self.status.replace('_', ' ')}", lines


@dataclass(frozen=True)
class Estimate:
    method: str
    epsilon: float
    guarantee: GuaranteeKind
    edges: float
    """The expected size of the output; for the default method, of its first sample."""
    output_bytes: int
    working_bytes: int
    """A rough figure for the memory that is needed beyond the input."""
    clusters: int | None = None
    """The number of clusters for which this epsilon would be chosen."""


class Plan(list[Estimate]):
    """A list that prints as a table."""

    def __repr__(self) -> str:
        return "\n".join(aligned(sentences.plan_table([asdict(row) for row in self]), left=2))

    def _repr_html_(self) -> str:
        header, *rows = sentences.plan_table([asdict(row) for row in self])
        return notebook_table("What each method would keep", rows, header)


Described = TypeVar("Described", Cut, Verdict)


def views_of(source: Callable[[str, int], dict[str, Any]], places: Iterable[int]) -> Iterator[Sparsifier]:
    """Sparsifiers whose fields come from source(name, place).

    A batch thus makes few objects for each graph.
    """
    for place in places:
        view = object.__new__(Sparsifier)
        vars(view)["_view"] = source, place
        yield view


def with_log(small: Sparsifier, timings: dict[str, float], notes: Sequence[str]) -> Sparsifier:
    vars(small).update(timings=timings, notes=tuple(notes))
    return small


def about(result: Described, labels: Array | None, graph: Graph | Hypergraph | None = None) -> Described:
    """The result, which now knows its input's labels, and for a cut its graph."""
    vars(result)["_vertex_labels"] = labels
    if graph is not None:
        vars(result)["_graph"] = graph
    return result


def places_of(found: Partition | Modules) -> Mapping[str, Any] | None:
    return found._places


def isolated_vertices(found: Partition) -> int:
    return len(found._isolated)


def assigned_groups(found: Partition | Modules) -> NDArray[np.int32]:
    """Each vertex's group, on the host; -1 if it is unassigned or has no edge."""
    group = to_host(found.group).copy()
    group[np.array(found._isolated if isinstance(found, Partition) else (), int)] = -1
    return group


def table_columns(found: Partition | Modules) -> dict[str, Any]:
    membership = {"membership": to_host(found.membership)} if isinstance(found, Modules) else {}
    return {"vertex": found.labels, "group": to_host(found.group), **membership, **(found._places or {})}


def clusters_before_gap(small: Sparsifier) -> int | None:
    return small._clear_clusters


def guarantee_data(guarantee: Guarantee) -> dict[str, Any]:
    """For JSON: the guarantee's fields, from which one can be made again, and beside them its bounds."""
    fields = {key: value for key, value in asdict(guarantee).items() if value != "" and key[0] != "_"}
    return {"guarantee": fields, "bounds": list(guarantee.bounds), "grown_tree": guarantee._is_tree}


def after_rounding(guarantee: Guarantee, error: float) -> Guarantee:
    """The guarantee once each weight has changed by at most this share."""
    bounds = guarantee._bounds and (
        guarantee._bounds[0] * max(1 - error, 0),
        guarantee._bounds[1] * (1 + error),
    )
    return replace(guarantee, epsilon=(1 + guarantee.epsilon) * (1 + error) - 1, _bounds=bounds)


def weakest_of(guarantees: Sequence[Guarantee]) -> Guarantee:
    """One that each of several results meets."""
    lower, upper = zip(*(each.bounds for each in guarantees), strict=True)
    return replace(
        max(guarantees, key=lambda each: each.failure_probability),
        epsilon=max(each.epsilon for each in guarantees),
        _bounds=(min(lower), max(upper)) if any(each._bounds for each in guarantees) else None,
        _is_tree=False,
    )
