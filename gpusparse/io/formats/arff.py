"""Weka's ARFF: declarations of the columns, and then dense rows."""

import itertools
import re
from dataclasses import replace

from ...errors import InputError
from ..record import Evidence, InputFile, certain_if, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, filled_lines, from_text, in_double_quotes

_SIGNATURE = re.compile(rb"(?i)(\s*+%[^\r\n]*+)*+\s*@relation\b")
_ATTRIBUTE = re.compile(
    r"""(?i)\s*@attribute\s+('(?:[^'\\]|\\.)*'|"[^"]*"|[^\s{]+)\s*(numeric|real|integer)?"""
)
_QUOTED = r"""(?P<mark>['"])(?P<text>(?:(?!(?P=mark))[^\\\r\n]|\\.)*)(?P=mark)"""


def recognise(source: InputFile) -> Evidence:
    return certain_if(_SIGNATURE.match(source.file.start))


def rows(source: InputFile) -> NamedRows:
    lines = filled_lines(source.file)
    preamble = itertools.takewhile(lambda each: not re.match(r"(?i)\s*@data\b", each[1]), lines)
    declared = [found for _, line in preamble if (found := _ATTRIBUTE.match(line))]
    first_line, first_row = next((each for each in lines if each[1][0] != "%"), (0, "{"))
    if first_row.lstrip().startswith("{"):
        raise InputError(f"{source.name} is ARFF with sparse data or none; save it as dense ARFF, csv or npz")
    header = [found[1].strip("'\"") for found in declared]
    others = [index for index, found in enumerate(declared) if not found[2]]
    # The first delimiter that gives each declared column a cell.
    bare = re.sub(rf"(?<![^\s,;|]){_QUOTED}", "0", first_row).strip()
    fitting = (mark for mark in "\t;|," if bare.count(mark) == len(header) - 1)
    usual = " " if len(bare.replace(", ", ",").split()) == len(header) else ","
    options = source.options.with_defaults(delimiter=next(fitting, usual))
    field = re.compile(rf"(?m)(?P<start>^|{re.escape(options.delimiter or ',')}) *{_QUOTED}".encode())

    def as_csv(text: bytes) -> bytes:
        """ARFF takes either quote, and escapes with a backslash."""
        return field.sub(
            lambda cell: cell["start"] + in_double_quotes(re.sub(rb"\\(.)", rb"\1", cell["text"])), text
        )

    place = Place(
        source.file, first_line, header, others, rewrite=None if options.quote == "none" else as_csv
    )
    return from_text(place, replace(options, quote=None) if place.rewrite else options)._replace(
        header="its attributes"
    )


FORMAT = format_of_rows("arff", recognise, rows, ("encoding", "skip_rows", "delimiter", "quote", "decimal"))
