"""Errors and warnings in a batch. An error names its graph, and a warning that many share is given once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..algorithms.sparsify.fits import Remarks
from ..backend import Array
from ..errors import Error, InputError
from ..reporting.progress import held_back, kind_of_warning, note
from .collection import Collection


class BatchNotes:
    """For a single graph, errors and warnings pass as they are."""

    def __init__(self, collection: Collection) -> None:
        self.keys, self.is_single = collection.keys, collection.is_single
        self.kinds: dict[str, tuple[int, str, int, list[Array]]] = {}

    def add(self, positions: Array, text: str, level: int = logging.WARNING) -> None:
        """`text` is that of the first of these graphs.

        Texts that differ only in numbers and names are one kind.
        """
        if self.is_single:
            note(text, level)
        else:
            self.kinds.setdefault(kind_of_warning(text), (int(positions[0]), text, level, []))[3].append(
                positions
            )

    def add_remarks(self, positions: Array, remarks: Remarks) -> None:
        for remark in remarks:
            self.add(positions[remark.graphs], remark.text(0), remark.level)

    def log(self) -> None:
        for position, text, level, parts in self.kinds.values():
            count = len(np.unique(np.concatenate(parts)))
            others = f" and {count - 1:,} more of {len(self.keys):,}" * (count > 1)
            note(f"graph {self.keys[position]!r}{others}: {text}", level)

    @contextmanager
    def naming(self, position: int) -> Iterator[None]:
        try:
            yield
        except Error as error:
            if self.is_single:
                raise
            if isinstance(error, InputError):
                raise InputError(f"graph {self.keys[position]!r}: {error}").about(error.option) from None
            raise type(error)(f"graph {self.keys[position]!r}: {error}") from None

    @contextmanager
    def about(self, position: int) -> Iterator[None]:
        """Work on one graph. Its warnings are collected, and its errors name it."""
        if self.is_single:
            yield
            return
        with self.naming(position), held_back() as held:
            yield
        for text in held:
            self.add(np.array([position]), text)
