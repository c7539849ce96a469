"""Which columns of a table are source, target and weight."""

import itertools
import re
from collections.abc import Sequence

from ...errors import InputError

KeyColumns = Sequence[str | int]
"""The option `by`: names, or positions from 1."""

END_NAMES = (
    ("source", "target"),
    ("src", "dst"),
    ("src", "dest"),
    ("source", "destination"),
    ("from", "to"),
    ("node1", "node2"),
    ("fromnode", "tonode"),
    ("fromnodeid", "tonodeid"),
    ("sourceid", "targetid"),
)
WEIGHT_NAMES = ("weight", "capacity", "weights", "edgeweight", "w", "similarity")
"""In order of preference."""
INDEX_NAMES = ("", "index", "unnamed0", "indexlevel0")
UNNAMED_SERIES = "0"
"""What pandas calls the values that stack() and size() give."""
NEVER_WEIGHTS = (*INDEX_NAMES, "id", "label", "type", "key")
_TWIN = re.compile(r"([^\W\d].*?)((?<=\D)[12]|(?<=[a-z_. ])[AB]|(?<=[_. ])[ab])")
_MOST_COLUMNS = 200
_HINT = "choose with the option columns (source,target or source,target,weight; names, or positions from 1)"


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def names_the_ends(header: Sequence[str]) -> list[tuple[int, int]]:
    names = [plain_name(name) for name in header]
    return [(names.index(a), names.index(b)) for a, b in END_NAMES if a in names and b in names]


def twin_names(header: Sequence[str]) -> list[tuple[int, int]]:
    """Neighbouring columns such as gene1 and gene2, or protein_a and protein_b."""
    found = [_TWIN.fullmatch(name) for name in header[:_MOST_COLUMNS]]
    return [
        (place, place + 1)
        for place, (one, other) in enumerate(itertools.pairwise(found))
        if one and other and one[1] == other[1] and (one[2] + other[2]).lower() in ("12", "ab")
    ]


def only_counts(header: Sequence[str]) -> bool:
    """Whether these are the names that pandas, polars, R or MATLAB give to columns that have none."""
    return any(
        list(header) == [f"{stem}{start + place}" for place in range(len(header))]
        for stem, start in (("", 0), ("column_", 0), ("column_", 1), ("V", 1), ("X", 1), ("Var", 1))
    )


def spare_names(names: Sequence[str], used: Sequence[str | None]) -> list[str]:
    """The columns or attributes that are left out, but for those that only number or name the edges."""
    return [name for name in names if name not in used and plain_name(name) not in NEVER_WEIGHTS]


def choose_columns(
    header: Sequence[str] | None, numeric: Sequence[bool], chosen: Sequence[str | int] | None
) -> tuple[int, ...]:
    """The places of source, target and perhaps weight. `numeric` says which columns hold numbers."""
    if chosen is not None:
        if len(chosen) == 1:  # the weight alone
            pair = choose_columns(header, [False] * len(numeric), None)[:2]
            chosen = [*(place + 1 for place in pair), *chosen]
        indices = tuple(place_of(column, header, len(numeric)) for column in chosen)
        if len(set(indices)) < len(indices):
            raise InputError("the option columns names one column twice").about("columns")
        return indices
    if header is None:
        if len(numeric) > 3:
            raise InputError(f"there are {len(numeric)} columns and no header; {_HINT}").about("columns")
        return tuple(range(len(numeric)))
    names = [plain_name(name) for name in header]
    listing = ", ".join(map(repr, header[:12]))
    data = [place for place, name in enumerate(names) if name not in INDEX_NAMES]
    data = data if len(data) > 1 else list(range(len(names)))
    if len(data) in (2, 3) and only_counts([header[place] for place in data]):
        return tuple(data)
    if len(data) == 3 and header[data[2]] == UNNAMED_SERIES and not names_the_ends(header):
        return tuple(data)
    weight_indices = [place for place in data if names[place] in WEIGHT_NAMES]
    by_position = (len(data), weight_indices) in ((2, []), (3, data[2:]))
    ends = names_the_ends(header) or ([(data[0], data[1])] if by_position else twin_names(header)[:1])
    if len(ends) != 1 or (names_the_ends(header) and any(names.count(names[end]) > 1 for end in ends[0])):
        raise InputError(
            f"the columns {listing} do not say which are source, target and weight; {_HINT}"
        ).about("columns")
    others = [place for place in range(len(names)) if place not in ends[0]]
    weights = [place for place in others if names[place] == "weight"]
    weights = weights or [place for place in others if names[place] in WEIGHT_NAMES]
    doubtful = weights or [
        place
        for place in others
        if (numeric[place] and names[place] not in NEVER_WEIGHTS) or "weight" in names[place]
    ]
    if len(weights) > 1 or (doubtful and not weights):
        raise InputError(
            f"of the columns {listing}, {header[doubtful[-1]]!r} may or may not be the weight; {_HINT}"
        ).about("columns")
    return *ends[0], *weights


def key_places(by: KeyColumns, header: Sequence[str] | None, width: int) -> tuple[int, ...]:
    """A name with commas lists several columns, unless one column has that name."""
    if len(by) == 1 and isinstance(by[0], str) and by[0] not in (header or ()):
        by = [name.strip() for name in by[0].split(",")]
    places = tuple(place_of(column, header, width) for column in by)
    if len(set(places)) < len(places):
        raise InputError("the option by names one column twice")
    return places


def choose_columns_beside(
    keys: Sequence[int],
    header: Sequence[str] | None,
    numeric: Sequence[bool],
    chosen: Sequence[str | int] | None,
) -> tuple[int, ...]:
    """As `choose_columns`, in a table that has the keys of its graphs at these places."""
    if not keys:
        return choose_columns(header, numeric, chosen)
    rest = [place for place in range(len(numeric)) if place not in keys]
    if len(rest) < 2:
        raise InputError("beside the columns of by, a table needs one for sources and one for targets")
    if chosen is not None and len(chosen) > 1:
        places = choose_columns(header, numeric, chosen)
    else:
        weight = [place_of(column, header, len(numeric)) for column in chosen or ()]
        others = [place for place in rest if place not in weight]
        names = header and [header[place] for place in others]
        found = choose_columns(names, [numeric[place] and not weight for place in others], None)
        places = (*(others[place] for place in found[: 2 if weight else 3]), *weight)
    if shared := set(keys) & set(places):
        raise InputError(f"the options by and columns both name column {min(shared) + 1}")
    return places


def place_of(column: str | int, header: Sequence[str] | None, width: int) -> int:
    for spell in (str, str.casefold):
        names = [spell(name) for name in header or ()]
        if isinstance(column, str) and names.count(spell(column)) == 1:
            return names.index(spell(column))
    if str(column).isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    known = f"the header has {', '.join(map(repr, header[:12]))}" if header else "the file has no header"
    raise InputError(f"there is no single column {column!r}: {known}, and positions run from 1 to {width}")


def further_columns(header: Sequence[str], used: Sequence[int]) -> dict[str, int]:
    """The places of the columns that pass through to an output, by distinct names. An index does not."""
    found = dict[str, int]()
    for place, name in enumerate(header):
        if place not in used and plain_name(name) not in INDEX_NAMES:
            found[name if name not in found else f"{name} ({place + 1})"] = place
    return found
