"""Results in words. The Python types and the command line share them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..arguments.sizes import format_bytes
from ..arguments.vocabulary import MOST_VISIBLE
from .rounding import chance_up, percent_down, rounded_down, rounded_up


def visible_in_words(count: int) -> str:
    if count == 1:
        return "1 (no cluster stands above the noise)"
    return f"{count} or more" if count == MOST_VISIBLE else str(count)


def signal_in_words(kept: float) -> str:
    return f"{percent_down(kept)} of the clusters that were asked for"


def doubt_in_words(missed: float) -> str:
    """Of a minimum cut."""
    return f"a lighter one was missed with probability at most {chance_up(missed)}" if missed else "exact"


def bounds_in_words(bounds: Sequence[float | None], chance: float) -> str:
    lower, upper = (math.inf if bound is None else bound for bound in bounds)
    doubt = f", except with probability {chance_up(chance)}" if chance else ""
    return f"between {rounded_down(lower, 4):.4g} and {rounded_up(upper, 4):.4g} of its weight{doubt}"


def plan_table(estimates: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The header, and a row for each estimate."""
    rows = [["method", "guarantee", "epsilon", "edges", "output", "working memory"]]
    for row in estimates:
        method = f"clusters={row['clusters']}" if row.get("clusters") else row["method"]
        memory = format_bytes(row["output_bytes"]), format_bytes(row["working_bytes"])
        rows.append([method, row["guarantee"], f"{row['epsilon']:g}", f"{row['edges']:,.0f}", *memory])
    return rows
