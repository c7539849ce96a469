"""Writing text in bulk."""

from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...backend import Array
from ...errors import InputError
from ..labels import TEXT

_ROWS_AT_ONCE = 1 << 20


def as_text(values: Any) -> Any:
    """Floats come out in the shortest spelling that reads back exactly."""
    return (values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)).cast(TEXT)


def joined(columns: list[Any], delimiter: str) -> Any:
    return pc.binary_join_element_wise(*map(as_text, columns), pa.scalar(delimiter, TEXT))


def joined_groups(cells: Any, offsets: Array, delimiter: str) -> Any:
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, as_text(cells)), pa.scalar(delimiter, TEXT))


def quoted_names(names: Any) -> Any:
    """Names as fields that read back the same, whichever delimiter the reader tries."""
    names = as_text(names)
    broken = pc.match_substring_regex(names, r"^$|[\r\n\x00]")
    if pc.any(broken).as_py():
        name = names.filter(broken)[0].as_py()
        raise InputError(
            f"the label {name!r} is empty or holds a line break, so it needs Parquet or another format"
        )
    quote, nothing = pa.scalar('"', TEXT), pa.scalar("", TEXT)
    in_quotes = pc.binary_join_element_wise(quote, pc.replace_substring(names, '"', '""'), quote, nothing)
    return pc.if_else(pc.match_substring_regex(names, r'[ \t,;|"#%\x{feff}]'), in_quotes, names)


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
