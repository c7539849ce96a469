"""The options that settle how a file is read."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..arguments import validation
from ..arguments.vocabulary import DUPLICATES, FORMATS, NEGATIVE
from ..errors import InputError

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """None means: detect it, and refuse where that would be a guess. docs/formats.md explains each."""

    format: str | None = None
    columns: Sequence[str | int] | None = None
    duplicates: str | None = None
    negative: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    encoding: str | None = None
    ours: bool = field(default=False, repr=False)
    """A sidecar vouches that gpusparse wrote the file, so nothing in it is a stray."""

    def __post_init__(self) -> None:
        choices = {"format": FORMATS, "duplicates": DUPLICATES, "negative": NEGATIVE, "decimal": (".", ",")}
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                validation.one_of(name, getattr(self, name), allowed)
        if self.columns is not None and not (
            isinstance(self.columns, list | tuple) and len(self.columns) in (2, 3)
        ):
            raise InputError(
                f"columns must list source, target and, if there is one, weight; not {self.columns!r}"
            )
        if self.skip_rows is not None:
            validation.whole_number("skip_rows", self.skip_rows)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise InputError(f"delimiter must be one ASCII character, tab or space, not {delimiter!r}")
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"{self.encoding!r} is not a text encoding that Python knows") from None
