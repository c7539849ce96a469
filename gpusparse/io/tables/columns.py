"""Which columns of a table are source, target and weight."""

import re
from collections.abc import Sequence

from ...errors import InputError

_END_NAMES = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("from", "to"),
    ("node1", "node2"),
    ("fromnodeid", "tonodeid"),
    ("sourceid", "targetid"),
)
_WEIGHT_NAMES = ("weight", "weights", "w", "edgeweight", "similarity", "capacity")
_NEVER_WEIGHTS = ("", "id", "index", "label", "type", "indexlevel0")
_HINT = "choose with the option columns (source,target or source,target,weight; names, or positions from 1)"


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def names_the_ends(header: Sequence[str]) -> list[tuple[int, int]]:
    names = [_plain(name) for name in header]
    return [(names.index(a), names.index(b)) for a, b in _END_NAMES if a in names and b in names]


def choose_columns(
    header: Sequence[str] | None, numeric: Sequence[bool], chosen: Sequence[str | int] | None
) -> tuple[int, ...]:
    """The places of source, target and perhaps weight. `numeric` says which columns hold numbers."""
    if chosen is not None:
        places = tuple(_place(column, header, len(numeric)) for column in chosen)
        if len(set(places)) < len(places):
            raise InputError("the option columns names one column twice")
        return places
    if header is None:
        if len(numeric) > 3:
            raise InputError(
                f"there are {len(numeric)} columns and no header; {_HINT}; for a square matrix, set "
                "`format: matrix`"
            )
        return tuple(range(len(numeric)))
    names, listing = [_plain(name) for name in header], ", ".join(map(repr, header[:12]))
    weight_places = [place for place, name in enumerate(names) if name in _WEIGHT_NAMES]
    ends = names_the_ends(header) or [(0, 1)] * ((len(names), weight_places) in ((2, []), (3, [2])))
    if len(ends) != 1 or (names_the_ends(header) and any(names.count(names[end]) > 1 for end in ends[0])):
        raise InputError(f"the columns {listing} do not say which are source, target and weight; {_HINT}")
    others = [place for place in range(len(names)) if place not in ends[0]]
    weights = [place for place in others if names[place] == "weight"]
    weights = weights or [place for place in others if names[place] in _WEIGHT_NAMES]
    doubtful = weights or [
        place
        for place in others
        if (numeric[place] and names[place] not in _NEVER_WEIGHTS) or "weight" in names[place]
    ]
    if len(weights) > 1 or (doubtful and not weights):
        raise InputError(
            f"of the columns {listing}, {header[doubtful[-1]]!r} may or may not be the weight; {_HINT}"
        )
    return *ends[0], *weights


def _place(column: str | int, header: Sequence[str] | None, width: int) -> int:
    for spell in (str, str.casefold):
        names = [spell(name) for name in header or ()]
        if isinstance(column, str) and names.count(spell(column)) == 1:
            return names.index(spell(column))
    if str(column).isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    known = f"the header has {', '.join(map(repr, header[:12]))}" if header else "the file has no header"
    raise InputError(f"there is no single column {column!r}: {known}, and positions run from 1 to {width}")
