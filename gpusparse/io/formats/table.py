"""Rows of data in plain delimited text."""

import re

from ...errors import InputError
from ..record import TABLE_OPTIONS, Evidence, InputFile, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, from_text

_LIBSVM = re.compile(rb"[+-]?[\d.,]+( qid:\d+)?( \d+:[\d.eE+-]+)+\s*[\r\n]")


def rows(source: InputFile) -> NamedRows:
    if source.options.format != "table" and _LIBSVM.match(source.file.start):
        raise InputError(
            f"{source.name} is in the format of libsvm, which gpusparse does not read; save it as npz or mtx"
        )
    return from_text(Place(source.file), source.options)


FORMAT = format_of_rows("table", lambda _: Evidence.POSSIBLE, rows, TABLE_OPTIONS)
