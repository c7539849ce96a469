"""Word vectors in text: word2vec's, under a line of counts, and GloVe's, with none."""

import re

from ..record import TABLE_OPTIONS, Evidence, InputFile, certain_if, format_of_rows
from ..rows.rules import NamedRows
from ..rows.text import Place, from_text, in_double_quotes
from ..tables.layout import counts_error

_LEAST_VECTOR = 25  # numbers after a word, for a file with no line of counts to be word vectors


def recognise(source: InputFile) -> Evidence:
    start = source.file.start
    first, second = (line.split() for line in (start + b"\n").split(b"\n", 2)[:2])
    if len(first) == 2 and all(map(bytes.isdigit, first)):
        return certain_if(len(second) == int(first[1][:9]) + 1 > 2)
    is_long = len(first) == len(second) > _LEAST_VECTOR
    is_row = is_long and all(b"." in cell or b"e" in cell for cell in first[1:])
    return Evidence.LIKELY if is_row and re.match(rb"[^\d\s\"+.-]\S* -?\d", start) else Evidence.AGAINST


def rows(source: InputFile) -> NamedRows:
    def as_csv(lines: bytes) -> bytes:
        """A word may be any mark, also a quote or the start of a comment. So each is put in quotes."""
        return re.sub(rb"(?m)^([^ \r\n]+) ", lambda word: in_double_quotes(word[1]) + b" ", lines)

    counts = re.match(rb"(\d+) \d+ *\r?\n", source.file.start)
    options = source.options.with_defaults(delimiter=" ")
    # With no counts, only the user can say that this is no table under a header of numbers.
    if counts or options.format == "word2vec":
        options = options.with_defaults(header=False)
    rewrite = as_csv if options.quote is None and options.delimiter == " " else None
    read = from_text(Place(source.file, 2 if counts else 1, not_data=[0], rewrite=rewrite), options)
    if counts and options.skip_rows is None and int(counts[1]) != len(read.values):
        raise counts_error(source.name, 1, "words", int(counts[1]), len(read.values))
    return read


FORMAT = format_of_rows("word2vec", recognise, rows, TABLE_OPTIONS)
