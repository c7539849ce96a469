"""JSON lines: an object for each row."""

import json
import re
from typing import Any

import pyarrow as pa

from ...backend.memory import require_memory
from ..libraries import as_input_errors
from ..record import Evidence, InputFile, certain_if, format_of_rows
from ..rows.frames import from_table
from ..rows.rules import NamedRows
from ..tables.text import check_line_lengths

_SIGNATURE = re.compile(rb'\s*\{\s*"[^\n]*\}\s*\n\s*\{')


def recognise(source: InputFile) -> Evidence:
    return certain_if(_SIGNATURE.match(source.file.start))


def rows(source: InputFile) -> NamedRows:
    return from_table(_table(source), source.options)


def _table(source: InputFile) -> Any:
    from pyarrow.json import ReadOptions, read_json

    check_line_lengths(text := source.file.text)
    require_memory(4 * len(text.data), f"reading {source.name}", "save it as csv, which is read in pieces")
    with as_input_errors(f"{source.name} is not sound JSON lines"):
        if not re.search(rb"\[\s*null", text.data):  # Arrow garbles a list that starts with null
            return read_json(pa.BufferReader(text.data), ReadOptions(block_size=1 << 25))
        return pa.Table.from_struct_array(
            pa.array([json.loads(line) for line in text.lines() if line.strip()])
        )


FORMAT = format_of_rows("jsonl", recognise, rows, ("encoding",))
