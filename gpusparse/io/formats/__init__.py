"""The registry of formats. Each name is a module here, whose `FORMAT` is its record.

Nothing heavy is imported until a format is asked for, so that `--help` can list the names.
"""

import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..record import Format

_READ, _READ_AND_WRITE, _REFUSE = "read", "read and write", "refuse"

# Of two formats with equal evidence, the earlier one is taken.
_REGISTRY = {
    "parquet": _READ_AND_WRITE,
    "npz": _READ_AND_WRITE,
    "matlab": _READ,
    "mtx": _READ_AND_WRITE,
    "dimacs": _READ,
    "nodelink": _READ,
    "hif": _READ_AND_WRITE,
    "graphml": _READ_AND_WRITE,
    "gexf": _READ,
    "gml": _READ,
    "pajek": _READ,
    "benson": _READ,
    "networkx": _READ,
    "foreign": _REFUSE,
    "metis": _READ_AND_WRITE,
    "matrix": _READ_AND_WRITE,
    "sif": _READ,
    "adjlist": _READ,
    "patoh": _READ,
    "hmetis": _READ_AND_WRITE,
    "edgelist": _READ_AND_WRITE,
    "hyperedges": _READ_AND_WRITE,
    "condensed": _READ,
}
FORMATS = tuple(sorted(name for name, use in _REGISTRY.items() if use != _REFUSE))
WRITTEN_FORMATS = tuple(name for name in FORMATS if _REGISTRY[name] == _READ_AND_WRITE)


def format_named(name: str) -> "Format":
    return importlib.import_module(f".{name}", __name__).FORMAT


@functools.cache
def all_formats() -> tuple["Format", ...]:
    return tuple(map(format_named, _REGISTRY))


def format_of_suffix(suffix: str) -> "Format | None":
    return next((format for format in all_formats() if suffix in format.suffixes), None)


def companions(path: Path) -> list[Path]:
    """The other files that reading this one would read too."""
    return [other for format in all_formats() if format.companions for other in format.companions(path)]
