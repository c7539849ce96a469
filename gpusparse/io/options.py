"""The options that settle how a file is read."""

import codecs
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .. import validation
from ..errors import InputError
from ..vocabulary import DUPLICATES, MISSING, NEGATIVE, QUOTES
from .format_names import FORMATS, ROW_FORMATS

_PARTICULAR = "columns", "delimiter", "quote", "decimal", "header", "skip_rows", "encoding", "part"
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
    missing: str | None = None
    part: str | None = None
    quote: str | None = None
    ours: bool = field(default=False, repr=False)
    """A sidecar vouches that gpusparse wrote the file, so nothing in it is a stray."""
    for_rows: bool = field(default=False, repr=False)
    stray_quotes: bool = field(default=False, repr=False)
    """Strict quoting has failed, so quotes that do not enclose a field are text."""

    def __post_init__(self) -> None:
        choices = {
            "format": (*FORMATS, *ROW_FORMATS) if self.for_rows else FORMATS,
            "quote": QUOTES,
            "duplicates": DUPLICATES,
            "negative": NEGATIVE,
            "decimal": (".", ","),
            "missing": MISSING if self.for_rows else ("drop",),
        }
        if self.format in ROW_FORMATS and not self.for_rows:
            raise InputError(f"the format {self.format} holds rows of data; set the option similarity")
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                validation.one_of(name, getattr(self, name), allowed)
        if isinstance(self.columns, str):
            object.__setattr__(self, "columns", [name.strip() for name in self.columns.split(",")])
        if self.for_rows and self.columns is not None:
            listed = self.columns if isinstance(self.columns, Iterable) else [self.columns]
            object.__setattr__(self, "columns", list(listed))
        elif self.columns is not None and not (
            isinstance(self.columns, list | tuple) and len(self.columns) in (1, 2, 3)
        ):
            raise InputError(
                "columns must list source, target and, if there is one, weight; or the weight alone; "
                f"not {self.columns!r}"
            )
        if self.skip_rows is not None:
            validation.whole_number("skip_rows", self.skip_rows)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in f"{self.quote_mark}\r\n\0":
                raise InputError(f"delimiter must be one ASCII character, tab or space, not {delimiter!r}")
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"{self.encoding!r} is not a text encoding that Python knows") from None

    @property
    def quote_mark(self) -> str:
        """Empty if quoting is off."""
        return {None: '"', "none": ""}.get(self.quote, self.quote or "")

    def with_defaults(self, **defaults: Any) -> "ReadOptions":
        """A format's defaults, for the options that the user has not set."""
        return replace(
            self, **{name: value for name, value in defaults.items() if getattr(self, name) is None}
        )

    def beyond(self, usable: Collection[str]) -> str | None:
        """The first option that is set but is not `usable`. Those about weights apply everywhere, and are
        never named.
        """
        return next(
            (name for name in _PARTICULAR if getattr(self, name) is not None and name not in usable), None
        )


OPTION_NAMES = tuple(entry.name for entry in fields(ReadOptions) if entry.repr)
"""Those that users set."""
