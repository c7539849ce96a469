"""From the names in a file to vertex ids, and back. Vertices are numbered in the order of their names."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import validation
from ..backend import Array
from ..errors import InputError
from .tables.cells import is_number, plain_integers

TEXT = pa.large_string()
FORMULA_START = r"^(\s*[=+@-]|[\t\r])"
LONGEST_LABEL = 100_000  # bytes
_WHOLE_FLOAT = r"^-?((0|[1-9]\d*)(\.0+)?|\d\.\d{6,}e\+\d\d)$"


def is_formula(cell: str) -> bool:
    """Whether a spreadsheet would run the cell."""
    return bool(re.match(FORMULA_START, cell)) and not is_number(cell)


def number_integers(columns: Sequence[Array]) -> tuple[Any, list[Array]]:
    """The sorted distinct values as an Arrow array, and each column as places among them."""
    filled = [column for column in columns if len(column)]
    least = min((int(c.min()) for c in filled), default=0)
    most = max((int(c.max()) for c in filled), default=0)
    if most - least > 4 * sum(map(len, filled)):
        return number_values([pa.array(column, pa.int64()) for column in columns])
    least = 0 if 0 < least < most - least else least  # ids from 1 then need no shifted copy
    columns = [column.astype(np.int64) - least for column in columns] if least else columns
    present = np.zeros(most - least + 1, bool)
    for column in columns:
        present[column] = True
    names = pa.array(np.flatnonzero(present) + least)
    rank = np.cumsum(present, dtype=np.int32) - 1
    return names, [
        c.astype(np.int32, copy=False) if len(names) == len(present) else rank.take(c) for c in columns
    ]


def number_values(columns: Sequence[Any]) -> tuple[Any, list[Array]]:
    names = union([pc.unique(column) for column in columns])
    return names, [indices_in(names, column) for column in columns]


def number_cells(columns: Sequence[Any]) -> tuple[Any, list[Array]]:
    """As `number_values`, for text. The names become integers only if all of them are."""
    integers = []
    for column in columns:
        if (values := plain_integers(column)) is None:
            return number_values(columns)
        integers.append(values)
    return number_integers(integers)


def whole_numbers_as_r_writes_them(names: Any) -> Any:
    """The plain spelling of each name, if all are integers and a few are written like 1e+05; else None."""
    if names.type != TEXT:
        return None
    rounded = pc.match_substring_regex(names, r"^[1-9](\.[0-9]{1,4})?e\+(0[5-9]|1[0-5])$")
    if (
        not 0 < 2 * (pc.sum(rounded).as_py() or 0) <= len(names)
        or plain_integers(names.filter(pc.invert(rounded))) is None
    ):
        return None
    plain = [str(int(float(name))) for name in names.filter(rounded).to_pylist()]
    return pc.replace_with_mask(names, rounded, pa.array(plain, TEXT))


def whole_floats(names: Any) -> Array | None:
    """The integers, if all these texts are whole numbers and some are written as floats, as savetxt does."""
    if names.type != TEXT or not pc.all(pc.match_substring_regex(names, _WHOLE_FLOAT)).as_py():
        return None
    values = names.cast(pa.float64()).to_numpy()
    return values.astype(np.int64) if (values % 1 == 0).all() and abs(values).max() < 2**53 else None


def union(parts: Sequence[Any]) -> Any:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part.type for part in parts}) > 1:
        parts = [part.cast(TEXT) for part in parts]
    names = pc.unique(pa.chunked_array(parts))
    return names.take(pc.sort_indices(names))


def indices_in(names: Any, values: Any) -> Array:
    return pc.index_in(values.cast(names.type), names).to_numpy(zero_copy_only=False)


def check_lengths(names: Any) -> None:
    """Of an Arrow array, or of a list."""
    if isinstance(names, list):
        longest = max((len(name) for name in names if isinstance(name, str)), default=0)
    else:
        longest = pc.max(pc.binary_length(names)).as_py() or 0 if names.type == TEXT else 0
    if longest > LONGEST_LABEL:
        raise InputError(f"a label of {longest:,} bytes is past the limit of {LONGEST_LABEL:,}")


def as_labels(names: Any) -> Array:
    check_lengths(names)
    validation.vertex_count(len(names))
    if names.type == pa.int64():
        return np.array(names)
    return validation.label_array(names.to_pylist())


def spellings(labels: Array) -> Any:
    """Labels as an Arrow array of integers, or else of their distinct texts."""
    if labels.dtype != object:
        return pa.array(labels)
    try:
        names = pa.array(map(str, labels), TEXT)
    except UnicodeError as error:
        raise InputError(f"a label is not valid text ({error})") from None
    if len(pc.unique(names)) < len(names):
        raise InputError("two labels read the same as text (such as 1 and '1'); write Matrix Market or npz")
    return names


def comes_back_alike(labels: Array, typed: bool) -> bool:
    """Whether reading a file with these labels would restore their order and types without a sidecar."""
    if typed and labels.dtype == np.int64:
        return bool((labels[1:] > labels[:-1]).all())
    names = spellings(labels)
    back = union([names]) if typed else number_cells([names.cast(TEXT)])[0]
    stay_text = typed or (whole_numbers_as_r_writes_them(back) is None and whole_floats(back) is None)
    return stay_text and back.to_pylist() == labels.tolist()


def to_json(labels: Array) -> list[Any]:
    def check(label: Any) -> Any:
        if isinstance(label, tuple):
            return [check(part) for part in label]
        if isinstance(label, np.generic):
            return check(label.item())
        if label is None or isinstance(label, int | float | str):
            return label
        raise InputError(f"the label {label!r} cannot be stored: use numbers, text or tuples of them")

    return [check(label) for label in labels.tolist()]


def from_json(labels: Any) -> Array:
    def restore(label: Any) -> Any:
        return tuple(map(restore, label)) if isinstance(label, list) else label

    if not isinstance(labels, list):
        raise InputError("the stored labels are not a list")
    return validation.label_array([restore(label) for label in labels])


def as_names(cells: list[str]) -> Any:
    """Texts in their own order, as integers if all of them are."""
    names = pa.array(cells, TEXT)
    integers = plain_integers(names)
    return names if integers is None else pa.array(integers, pa.int64())
