"""GCT: a version, a line of counts, and a table.

Version 1.3 also counts the columns and rows of annotations.
"""

import itertools
import re

from ...errors import InputError
from ...reporting.progress import note
from ..record import Evidence, InputFile, certain_if, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, filled_lines, from_text
from ..tables.cells import split
from ..tables.layout import counts_error
from ..tables.text import Text

_SIGNATURE = re.compile(
    rb'"?#1[.,][23]"?[\s,;|]*[\r\n]"?\d{1,18}("?[\t,;| ]"?\d{1,9}){1,3}"?[\s,;|]*[\r\n][\t,;|]*\S'
)


def recognise(source: InputFile) -> Evidence:
    return certain_if(_SIGNATURE.match(source.file.start))


def rows(source: InputFile) -> NamedRows:
    top = list(itertools.islice(filled_lines(source.file, source.options.skip_rows), 3))
    if len(top) < 3 or len(sizes := re.findall(r"[0-9]{1,18}", top[1][1])) not in (2, 4):
        raise InputError(f"{source.name} is a GCT file, but lacks its line of counts or its header")
    _, (counts_line, _), (header_line, header) = top
    count, columns, annotations, remarks = [*map(int, sizes), 1, 0][:4]
    bare = re.sub(r'"[^"]*"', "", header)
    marks = [mark for mark in "\t,;|" if mark in bare]
    options = source.options.with_defaults(delimiter=max(marks, key=bare.count, default=" "))
    text = Text(source.name, header.encode(), first_line=header_line)
    names = split(text, options.delimiter or " ", "", options).row(0)
    if (found := len(names) - 1 - annotations) != columns:
        if found == columns - 1 and annotations == 1 and names[1].lower() != "description":
            annotations, outcome = 0, f"so {names[1]!r} is read as data, and not as the description"
        else:
            outcome = "so some may be lost or misplaced"
        note(
            f"{source.name}, line {counts_line}: the header promises {columns:,} columns of data, "
            f"but the file holds {found:,}, {outcome}"
        )
    place = Place(source.file, header_line + 1 + remarks, names, range(1 + annotations), labels=0)
    read = from_text(place, options)
    if len(read.values) != count:
        raise counts_error(source.name, counts_line, "rows", count, len(read.values))
    return read._replace(header=f"line {header_line}")


FORMAT = format_of_rows("gct", recognise, rows, ("encoding", "skip_rows", "delimiter", "quote", "decimal"))
