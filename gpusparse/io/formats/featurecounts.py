"""The counts of featureCounts. Five columns after the gene's name say where it lies."""

from ..record import TABLE_OPTIONS, Evidence, InputFile, certain_if, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, from_text


def recognise(source: InputFile) -> Evidence:
    return certain_if(source.file.start.startswith(b"# Program:featureCounts"))


def rows(source: InputFile) -> NamedRows:
    # Its own cells hold semicolons, so they would pass for the delimiter.
    options = source.options.with_defaults(delimiter="\t", header=True)
    return from_text(Place(source.file, not_data=range(6)), options)


FORMAT = format_of_rows("featurecounts", recognise, rows, TABLE_OPTIONS)
