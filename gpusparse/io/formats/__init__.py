"""One module a format, whose `FORMAT` is its record. It states what a file holds; the rules decide."""

import functools
import importlib
from pathlib import Path

from ..format_names import REGISTRY, ROW_FORMATS
from ..record import Format


def format_named(name: str) -> Format:
    return importlib.import_module(f".{name}", __name__).FORMAT


@functools.cache
def all_formats() -> tuple[Format, ...]:
    return tuple(map(format_named, REGISTRY))


@functools.cache
def row_formats() -> tuple[Format, ...]:
    return tuple(map(format_named, ROW_FORMATS))


def format_of_suffix(suffix: str) -> Format | None:
    return next((format for format in all_formats() if suffix in format.suffixes), None)


def companions(path: Path) -> list[Path]:
    """The other files that reading this one would read too."""
    return [other for format in all_formats() if format.companions for other in format.companions(path)]
