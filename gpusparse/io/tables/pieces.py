"""Edge tables read in pieces, each of which names its own vertices."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...backend import Array
from ...graph import Graph
from ..labels import as_labels, indices_in, union
from ..options import ReadOptions
from ..rules import Entries, graph_from
from ..sidecar import StoredGraphs
from .cells import Complain


class Listed(NamedTuple):
    names: Any
    """The sorted Arrow array in which the entries' ids are places."""
    entries: Entries


class Piece(ABC):
    @abstractmethod
    def parse(self) -> Listed: ...

    def parts(self, rows: int) -> Iterator[Listed]:
        """The piece in parts of about `rows`, for formats whose pieces cannot be made that small."""
        yield self.parse()

    def with_further_columns(self, rows: int) -> Iterator[tuple[Listed, Any]]:
        """As `parts`, each with an Arrow table of the columns that are not used, a row for each entry."""
        return iter(())


@dataclass
class EdgeTable:
    """A file or a folder, opened."""

    name: str
    pieces: list[Piece]
    detected: dict[str, Any] = field(default_factory=dict)
    stored_labels: Array | None = None
    """The labels in their order, where gpusparse wrote them down."""
    has_rows: bool = True
    further: tuple[str, ...] = field(default=(), kw_only=True)
    """The names of the columns that pass through to an output."""
    first_pieces: Sequence[Piece] = field(default=(), kw_only=True)
    """In a folder, the first of each file."""

    def settle(self, names: Any, stats: Counter[str]) -> Any:
        """Make the checks that need the whole table, and return the names of all its vertices."""
        return names


class KeyedRows(NamedTuple):
    """A table of edges in memory, in which some columns say which graph each row belongs to."""

    table: EdgeTable
    """Its description, with no pieces."""
    keys: dict[str, Any]
    """Those columns by name: Arrow arrays, or lists. Large strings are a text file's cells."""
    spare: Callable[[str], Any]
    """One of the columns that are left out."""
    piece_of: Callable[[Array], Piece]
    """Some of the rows, as if the table had no others."""
    complain: Complain
    stored: StoredGraphs | None = None


def renumbered(listed: Listed, names: Any) -> Entries:
    if names.equals(listed.names):
        return listed.entries
    index = indices_in(names, listed.names)
    return listed.entries._replace(src=index[listed.entries.src], dst=index[listed.entries.dst])


def _joined(parts: Sequence[Array | None]) -> Array | None:
    """Pieces with no entries may lack the weights that the others have."""
    present = [part for part in parts if part is not None]
    return np.concatenate(present) if len(present) > 1 else next(iter(present), None)


def graph_of_listed(name: str, listed: Listed, options: ReadOptions, **detected: Any) -> Graph:
    return graph_from(name, listed.entries, len(listed.names), as_labels(listed.names), options, **detected)


def read_whole(table: EdgeTable, options: ReadOptions) -> Graph:
    return graph_of_parts(table, [piece.parse() for piece in table.pieces], options)


def graph_of_parts(table: EdgeTable, parts: Sequence[Listed], options: ReadOptions) -> Graph:
    stats = sum((part.entries.stats for part in parts), Counter[str]())
    names = table.settle(parts[0].names if len(parts) == 1 else union([part.names for part in parts]), stats)
    columns = zip(*(renumbered(part, names)[:3] for part in parts), strict=True)
    src, dst, weight = map(_joined, columns)
    return graph_of_listed(
        table.name, Listed(names, Entries(src, dst, weight, stats)), options, **table.detected
    )
