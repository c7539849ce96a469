"""Results in words. The Python types and the command line share them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..vocabulary import MOST_VISIBLE
from .rounding import chance_up, percent_down, rounded_down, rounded_up
from .sizes import format_bytes

_SHOWN_SIZES = 12

STABLE = 0.75  # of the modules with this stability, over nine in ten come again under another seed


def visible_in_words(count: int, clear: int | None = None) -> str:
    if count == 1:
        return "1 (no cluster stands above the noise)"
    above = f"{count} or more" if count == MOST_VISIBLE else str(count)
    if clear and clear < count:
        return f"{clear} before a clear gap ({above} eigenvalues stand above the noise)"
    return above


def groups_in_words(count: int, isolated: int = 0) -> str:
    groups = "1 group" if count == 1 else f"{count:,} groups"
    return f"{groups}, besides {isolated:,} with no edge" if isolated else groups


def stability_in_words(stability: Sequence[float]) -> str:
    unstable = [str(number) for number, share in enumerate(stability) if share < STABLE]
    if not unstable:
        return f"each module was found by {STABLE:.0%} of the searches or more"
    listed = ", ".join(unstable[:12]) + ", …" * (len(unstable) > 12)
    return f"under {STABLE:.0%} of the searches found these modules, so another seed may not: {listed}"


def modules_in_words(count: int, rows: int, unassigned: int) -> str:
    modules = "1 module" if count == 1 else f"{count:,} modules"
    return f"{modules} among {rows:,} rows, of which {unassigned:,} are in none"


def sizes_in_words(largest: Sequence[int], count: int) -> str:
    return ", ".join(f"{size:,}" for size in largest[:_SHOWN_SIZES]) + (", …" if count > _SHOWN_SIZES else "")


def value_in_words(objective: str, value: float, chance_value: float | None) -> str:
    name, better = ("modularity", "higher") if objective == "modularity" else ("normalised cut", "lower")
    chance = "" if chance_value is None else f"; a graph with no groups would reach about {chance_value:.2g}"
    return f"{name} {value:.4g} ({better} is better){chance}"


def signal_in_words(kept: float) -> str:
    return f"{percent_down(kept)} of the clusters that were asked for"


def miss_probability_in_words(missed: float) -> str:
    """Of a minimum cut."""
    return f"a lighter one was missed with probability at most {chance_up(missed)}" if missed else "exact"


def factors_in_words(bounds: Sequence[float]) -> str:
    return f"between {rounded_down(bounds[0], 3):.3g} and {rounded_up(bounds[1], 3):.3g} times its weight"


def bounds_in_words(bounds: Sequence[float | None], chance: float) -> str:
    lower, upper = (math.inf if bound is None else bound for bound in bounds)
    suspicion = f", except with probability {chance_up(chance)}" if chance else ""
    return f"between {rounded_down(lower, 4):.4g} and {rounded_up(upper, 4):.4g} of its weight{suspicion}"


def plan_table(estimates: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The header, and a row for each estimate."""
    rows = [["method", "guarantee", "epsilon", "edges", "output", "working memory"]]
    for row in estimates:
        method = f"clusters={row['clusters']}" if row.get("clusters") else row["method"]
        memory = format_bytes(row["output_bytes"]), format_bytes(row["working_bytes"])
        rows.append([method, row["guarantee"], f"{row['epsilon']:g}", f"{row['edges']:,.0f}", *memory])
    return rows


def rows_in_words(rows: int, reading: Mapping[str, Any]) -> str:
    """What was read as rows of data, so that a user sees a wrong guess at once."""
    text = f"read {rows:,} rows of {reading['columns']:,} columns"
    if "first_column" in reading:
        text += f", from {reading['first_column']!r} to {reading['last_column']!r}"
    text += f"; labels: {reading.get('labelled_by', 'the row numbers, from 0')}"
    left_out = reading.get("left_out", [])
    header = f"; header: {reading['header']}" if "header" in reading else ""
    more = f" and {len(left_out) - 12:,} more" if len(left_out) > 12 else ""
    return f"{text}; left out: {', '.join(map(repr, left_out[:12])) or 'nothing'}{more}{header}"
