"""GEO's series matrix: a table between two marked lines, under the description of the series."""

import functools
import re

from ...errors import InputError
from ..record import TABLE_OPTIONS, Evidence, InputFile, certain_if, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, filled_lines, from_text

_END = re.compile(rb'"?!series_matrix_table_end(?s:.*)')


def recognise(source: InputFile) -> Evidence:
    return certain_if(re.match(rb'"?!Series_', source.file.start))


def rows(source: InputFile) -> NamedRows:
    lines = filled_lines(source.file)
    marks = [number for number, line in lines if line.lstrip('"').startswith("!series_matrix_table_")]
    if len(marks) < 2:
        raise InputError(f"{source.name} is a GEO series matrix, but its table is missing or cut short")
    place = Place(source.file, marks[0] + 1, not_data=[0], rewrite=functools.partial(_END.sub, b""))
    return from_text(place, source.options.with_defaults(header=True))


FORMAT = format_of_rows("geo", recognise, rows, TABLE_OPTIONS)
