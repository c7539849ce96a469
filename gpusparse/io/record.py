"""The record by which a format's module describes itself, and the file that it is given to read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError
from ..graph import Graph
from ..hypergraph import Hypergraph
from ..storage.inputs import Input
from .columns import Columns
from .options import ReadOptions
from .rows.rules import NamedRows
from .sidecar import Extras
from .tables.columns import KeyColumns
from .tables.layout import Table, open_table
from .tables.pieces import EdgeTable, KeyedRows
from .tables.text import Text, TextFile

TEXT_OPTIONS = ("encoding", "skip_rows")
TABLE_OPTIONS = (*TEXT_OPTIONS, "delimiter", "quote", "decimal", "header")


class Evidence(IntEnum):
    """What a file's content says of its being in a format."""

    AGAINST = 0
    POSSIBLE = 1
    """It takes the file's name, or the option `format`, to choose this one."""
    LIKELY = 2
    """The file has a shape that hardly arises by chance."""
    CERTAIN = 3
    """The file says so itself."""


def certain_if(signed: object) -> Evidence:
    return Evidence.CERTAIN if signed else Evidence.AGAINST


@dataclass(frozen=True, eq=False)
class InputFile:
    """A file with its options. What is worked out for one format is kept for the next."""

    file: TextFile
    options: ReadOptions
    extras: Extras = field(default_factory=Extras)
    mask: Any = None
    """For a scan that is read as rows."""

    @property
    def name(self) -> str:
        return self.file.name

    @cached_property
    def table(self) -> Table:
        """The head, split into cells."""
        return open_table(self.file.head, self.options)

    @property
    def text(self) -> Text:
        """All of it, after the rows that are to be skipped."""
        return self.file.text.from_line((self.options.skip_rows or 0) + 1)


@dataclass(frozen=True, eq=False)
class Format:
    name: str
    suffixes: tuple[str, ...]
    recognise: Callable[[InputFile], Evidence]
    read: Callable[[InputFile], Graph | Input | Hypergraph]
    write: Callable[..., Extras] | None = None
    """Takes the file, the graph, the name's suffix, and any result of `select`. It returns what the sidecar
    must hold.
    """
    options: tuple[str, ...] = TEXT_OPTIONS
    """Those that it can use, besides the ones for packing and for weights."""
    only_warns: bool = False
    """Whether an option that it cannot use gets a warning in place of an error. Job files rely on that, since
    their defaults apply to inputs of many formats.
    """
    hypergraph: bool = False
    shape: str | None = None
    """For plain text that has no signature: the layout in words, as a hint gives it."""
    holds: tuple[str, ...] = ()
    """Formats that the option `format` may name for the array in such a file."""
    open_table: Callable[[InputFile, int | None, Path | None], EdgeTable] | None = None
    """For a format that can be streamed. It takes the bytes of a piece, and a scratch folder."""
    open_keyed: Callable[[InputFile, KeyColumns], KeyedRows] | None = None
    """For a table, which may hold several graphs."""
    names_vertices: bool = False
    """Whether the file holds the labels, in any order. Else a sidecar's labels go by position."""
    minds_memory: bool = False
    """Whether its reader keeps to the memory limit by itself."""
    companions: Callable[[Path], list[Path]] | None = None
    select: Callable[[Columns, str], Columns] | None = None
    """Of the attributes on offer, those that a file with this suffix holds."""
    rows: Callable[[InputFile], NamedRows] | None = None
    """Reads the file as rows of data, if the format can hold those."""


def format_of_rows(
    name: str,
    recognise: Callable[[InputFile], Evidence],
    rows: Callable[[InputFile], NamedRows],
    options: tuple[str, ...],
) -> Format:
    """The record of a format that holds rows of data, and no graph."""

    def refuse(source: InputFile) -> NoReturn:
        raise InputError(f"{source.name} holds rows of data; set the option similarity")

    return Format(name, (), recognise, refuse, options=("columns", *options), only_warns=True, rows=rows)
