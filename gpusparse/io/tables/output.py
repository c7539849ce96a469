"""Writing text in bulk."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from ...reporting.progress import note
from ..labels import FORMULA_START, TEXT, is_formula

_ROWS_AT_ONCE = 1 << 20


def as_text(values: Any) -> Any:
    """Floats come out in the shortest spelling that reads back exactly."""
    return (values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)).cast(TEXT)


def joined(columns: list[Any], delimiter: str) -> Any:
    return pc.binary_join_element_wise(*map(as_text, columns), pa.scalar(delimiter, TEXT))


def joined_groups(cells: Any, offsets: Array, delimiter: str) -> Any:
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, as_text(cells)), pa.scalar(delimiter, TEXT))


def delimiter_of(suffix: str) -> str:
    return {".csv": ",", ".tsv": "\t"}.get(suffix, " ")


def guarded(names: Any, delimiter: str) -> Any:
    """For the files that a spreadsheet opens: names that it would run get an apostrophe first."""
    if delimiter == " " or names.type != TEXT:
        return names
    suspects = pc.unique(names.filter(pc.match_substring_regex(names, FORMULA_START))).to_pylist()
    if not (formulas := list(filter(is_formula, suspects))):
        return names
    note(
        f"cells that a spreadsheet would run as formulas, such as {formulas[0][:40]!r}, are written as "
        "text, after a '"
    )
    texts = names.to_pylist()
    taken, marked = set(texts), dict[str, str]()
    for text in formulas:
        marked[text] = f"'{text}"
        while marked[text] in taken:
            marked[text] = f"'{marked[text]}"
    return pa.array([marked.get(text, text) for text in texts], TEXT)


def write_table(file: BinaryIO, suffix: str, columns: dict[str, Any]) -> None:
    """CSV and TSV get a header row; other tools expect space-separated files to have it as a comment."""
    delimiter = delimiter_of(suffix)
    names = quoted_names(guarded(pa.array(list(columns), TEXT), delimiter)).to_pylist()
    file.write(f"{'# ' * (delimiter == ' ')}{delimiter.join(names)}\n".encode())
    write_rows(file, list(columns.values()), delimiter)


def quoted_names(names: Any) -> Any:
    """Names as fields that read back the same, whichever delimiter the reader tries."""
    names = as_text(names)
    broken = pc.match_substring_regex(names, r"^$|[\r\n\x00]")
    if pc.any(broken).as_py():
        name = names.filter(broken)[0].as_py()
        raise InputError(
            f"the label {name!r} is empty or holds a line break, so it needs Parquet or another format"
        )
    return in_quotes_where_needed(names)


def in_quotes_where_needed(names: Any) -> Any:
    quote, nothing = pa.scalar('"', TEXT), pa.scalar("", TEXT)
    in_quotes = pc.binary_join_element_wise(quote, pc.replace_substring(names, '"', '""'), quote, nothing)
    return pc.if_else(pc.match_substring_regex(names, r'[ \t,;|"#%\x{feff}]'), in_quotes, names)


def as_fields(cells: Any, suffix: str) -> Any:
    """The text of a further column, where a cell may be missing."""
    return in_quotes_where_needed(guarded(pc.fill_null(cells, ""), delimiter_of(suffix)))


def write_rows(file: BinaryIO, columns: list[Any], delimiter: str = " ") -> None:
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        lines = joined([column[start : start + _ROWS_AT_ONCE] for column in columns], delimiter)
        file.write(joined_groups(lines, np.array([0, len(lines)]), "\n")[0].as_buffer())
        file.write(b"\n")


def unused(vertices: int, *ends: Array) -> Array:
    """The vertices that no edge names."""
    absent = np.ones(vertices, bool)
    for ids in ends:
        absent[ids] = False
    return np.flatnonzero(absent)
