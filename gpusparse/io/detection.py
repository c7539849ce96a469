"""Which format a file has: by the option, by what it says of itself, by its name, and last by its shape."""

import re

from ..errors import InputError
from ..reporting.progress import muted, note
from .formats import all_formats, format_named, format_of_suffix, mtx, row_formats
from .record import Evidence, Format, InputFile
from .tables.cells import is_value
from .tables.text import ShapeError

_NO_NAME = re.compile(r"^[\[{(<]|[\]})>:;=]$|^[+-]?\d*[.,]\d+([eE][+-]?\d+)?$")  # syntax, or a fraction
_TRIED_ROWS = 20
_MOST_TRIED_BYTES = 1 << 27  # a larger file is not parsed in other formats just for a hint


def detect(source: InputFile, is_table: bool = False) -> Format:
    stated = source.options.format
    if stated:
        holders = (format for format in all_formats() if stated in format.holds)
        return next((f for f in holders if f.recognise(source) == Evidence.CERTAIN), format_named(stated))
    if signed := signed_format(source):
        return signed
    named = format_of_suffix(source.file.suffix)
    if named and named.name != "edgelist" and named.recognise(source) >= Evidence.POSSIBLE:
        return named
    return format_named("edgelist") if is_table else _by_shape(source)


def signed_format(source: InputFile) -> Format | None:
    """The format that the file itself says it has."""
    for format in all_formats():
        # One that may also be plain text is asked only about binary files.
        may_sign = format.shape is None or (format.holds and source.file.is_binary)
        if may_sign and format.recognise(source) == Evidence.CERTAIN:
            return format
    return None


def detect_rows(source: InputFile) -> Format:
    """The format of a file that is read as rows of data.

    The option's value `matrix` says no more than that.
    """
    if source.options.format not in (None, "matrix"):
        return format_named(source.options.format)
    *wrappers, plain = row_formats()
    wrapper = next((format for format in wrappers if format.recognise(source) >= Evidence.LIKELY), None)
    if found := wrapper or signed_format(source):
        return found
    return mtx.FORMAT if mtx.lacks_only_its_banner(source) else plain


def _by_shape(source: InputFile) -> Format:
    edge_list = format_named("edgelist")
    if source.options.columns is not None:
        return edge_list
    foreign = format_named("unsupported")
    as_edges = edge_list.recognise(source)
    if as_edges >= Evidence.LIKELY:
        return edge_list
    shaped = (format for format in all_formats() if format.shape or format is foreign)
    likely = next((format for format in shaped if format.recognise(source) >= Evidence.LIKELY), None)
    if likely is None:
        if foreign.recognise(source) == Evidence.POSSIBLE:
            note(
                f"{source.name} is read as an edge list, but may be LGL; `format: edgelist` ends this warning"
            )
        return edge_list  # which says what is against it, if anything is
    if likely.name not in ("matrix", "unsupported"):
        note(
            f"{source.name} is read as {likely.name}, since {likely.shape}; the option format chooses another"
        )
    return likely


def with_hints(error: ShapeError, source: InputFile, tried: Format) -> InputError:
    """The error, with each other format under which the file does parse."""
    if source.file.path.stat().st_size > _MOST_TRIED_BYTES:
        return error
    hints = [
        f"if {format.shape}, set `format: {format.name}` (--format {format.name})"
        for format in all_formats()
        if format.shape and format is not tried and _parses(format, source)
    ]
    option = error.option or ("format" if hints else None)
    if _holds_measurements(source) or any(
        each.recognise(source) == Evidence.CERTAIN for each in row_formats()
    ):
        hints.append("if each line is a row of data, set the option similarity, or use gpusparse.similarity")
    return InputError("; ".join([str(error), *hints])).about(option)


def _holds_measurements(source: InputFile) -> bool:
    """Whether the last lines of the head each have more numbers than an edge, and equally many."""
    rows = source.table.rows[1:][-_TRIED_ROWS:]
    counts = {sum(map(is_value, row)) for row in map(source.table.padded, rows)}
    return len(rows) > 1 and len(counts) == 1 and min(counts) > 3


def _parses(format: Format, source: InputFile) -> bool:
    try:
        with muted():
            if format.recognise(source) < Evidence.POSSIBLE:
                return False
            graph = format.read(source)
            # Almost any text parses as lists of names, so the names must look like names too.
            return graph.num_edges > 0 and not any(_NO_NAME.search(str(name)) for name in graph.labels[:1000])
    except InputError:
        return False
