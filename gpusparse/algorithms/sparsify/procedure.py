"""The one procedure of `sparsify`. It decides what the options mean, and an engine draws and certifies."""

import logging
from typing import NamedTuple

import numpy as np

from ...backend import Array
from ...reporting.sentences import factors_in_words
from ...storage import HyperBlock
from ...storage.union import DisjointUnion, starts_of
from ...vocabulary import POOR_EPSILON
from . import classical, optimized, rounds, spectral_clusters
from .engine import Engine
from .fits import CERTIFIED, UNCHECKED, Fits, Remarks, new_fits, with_fields
from .modularity_loss import remark_on_losses
from .pass_engine import PassEngine
from .request import Request, require_budget

_NO_EDGES = "the input has no edges, so it comes back whole"
_OVERSTATED = (
    'favor="communities" prefers the edges inside communities, so the output\'s own modularity overstates '
    "the input's; weigh its groups on the input"
)


class Outcome(NamedTuple):
    """The results for all graphs of an engine. The kept edges of graph g start at first_edge[g]."""

    arrays: tuple[Array, ...]
    """Those of a Graph or a Hypergraph, and then each edge's index in its input."""
    first_edge: Array
    fits: Fits
    is_taken: Array
    remarks: Remarks
    assumption: str
    signal_kept: float | None


def sparsified(engine: Engine, request: Request) -> Outcome:
    """Each option of `sparsify` is decided here."""
    fits, remarks = new_fits(len(engine.edges)), Remarks()
    remarks.add(np.flatnonzero(engine.edges == 0), _NO_EDGES)
    chosen = np.flatnonzero(engine.is_taken & (engine.edges > 0))
    forced = engine.favor(request.favor) if request.favor and len(chosen) else np.zeros(len(fits), int)
    budgets, assumption, signal_kept = None, "", None

    if request.clusters is not None:
        assert isinstance(engine, PassEngine)
        fits, signal_kept = spectral_clusters.fit(engine, request.clusters, request.epsilon, remarks)
    elif not len(chosen):
        pass
    elif request.is_by_theorem:
        assert isinstance(engine, PassEngine)
        fits, assumption = classical.fit(engine, request)
    elif request.rate is not None:
        drawn = engine.draw(chosen, np.full(len(chosen), request.rate))
        fits[chosen] = with_fields(drawn, kind=UNCHECKED, error=request.epsilon)
    elif request.has_budget:
        budgets = request.budgets(engine.weighted_pairs)
        chosen = chosen[budgets[chosen] < engine.edges[chosen]]
        if len(chosen):
            least = rounds.least_samples(engine, chosen)
            budgets[chosen] = _feasible(
                budgets[chosen], least["size"], forced[chosen], chosen, request, remarks
            )
            is_smaller = least["size"] < engine.edges[chosen]
            chosen, least = chosen[is_smaller], least[is_smaller]
        if len(chosen):
            may_grow = (forced[chosen] == 0) & (not isinstance(engine.original, HyperBlock))
            fits[chosen] = rounds.fit_budget(engine, chosen, budgets[chosen], least, may_grow)
    else:
        fits[chosen] = rounds.fit_epsilon(engine, chosen, request.epsilon)

    if request.method == "optimized":
        optimized.improve(engine, chosen, fits, request, budgets, remarks)

    if len(unshrunk := np.flatnonzero(engine.is_taken & (fits["size"] == 0) & (fits["kind"] == CERTIFIED))):
        fits[unshrunk] = engine.whole(unshrunk)
        fits["error"][unshrunk] = np.maximum(
            fits["error"][unshrunk], 0 if request.has_budget else request.epsilon
        )
        _explain_whole(engine, unshrunk[engine.edges[unshrunk] > 0], request, budgets, remarks)
    if request.has_budget:
        _remark_on_wide_bounds(fits, engine.is_taken, remarks)

    kept, first_edge = engine.gathered(fits), starts_of(fits["size"])
    samples = np.flatnonzero(engine.is_taken & (fits["kind"] == CERTIFIED) & ~fits["is_whole"])
    if request.favor == "communities":
        remarks.add(samples, _OVERSTATED, level=logging.INFO)
    # With `clusters`, their signal has been measured.
    if len(samples) and request.clusters is None and not isinstance(engine.original, HyperBlock):
        union = DisjointUnion(kept.edges.links, starts_of(engine.vertices), first_edge)
        remark_on_losses(engine.original, union, samples, fits[samples], request.favor, remarks)
    fits["sample"] = None
    return Outcome(engine.for_user(kept), first_edge, fits, engine.is_taken, remarks, assumption, signal_kept)


def _feasible(
    budgets: Array, least: Array, forced: Array, chosen: Array, request: Request, remarks: Remarks
) -> Array:
    """A share is raised to the fewest edges that will do. `max_edges` is a hard limit."""
    short = np.flatnonzero(budgets < least)
    if len(short) and request.keep is None:
        require_budget(int(budgets[short[0]]), int(least[short[0]]), bool(forced[short[0]]))
    floor = "a spanning forest" + " with the favored edges" * bool(forced[short].any())
    words = (
        f"keep={request.keep or 0:g} would leave {{:,}} edges, and {floor} takes {{:,}}, so that many are "
        "kept"
    )
    remarks.add(chosen[short], words, budgets[short], least[short])
    return np.maximum(budgets, least)


def _explain_whole(
    engine: Engine, graphs: Array, request: Request, budgets: Array | None, remarks: Remarks
) -> None:
    kept = engine.all_are_kept
    if budgets is not None:
        remarks.add(graphs, f"the input fits the budget of {{:,}} edges, so {kept}", budgets[graphs])
    elif len(graphs):
        rounds.explain_whole(engine, graphs, request.epsilon, remarks)


def _remark_on_wide_bounds(fits: Fits, is_taken: Array, remarks: Remarks) -> None:
    lower = np.where(np.isnan(fits["lower"]), np.maximum(1 - fits["error"], 0), fits["lower"])
    upper = np.where(np.isnan(fits["upper"]), 1 + fits["error"], fits["upper"])
    for is_tree in False, True:
        wide = np.flatnonzero(
            is_taken & (fits["is_tree"] == is_tree) & ((fits["error"] > POOR_EPSILON) | is_tree)
        )
        remarks.add(
            wide, _wide_bounds_in_words, fits["size"][wide], lower[wide], upper[wide], fits["is_tree"][wide]
        )


def _wide_bounds_in_words(size: int, lower: float, upper: float, is_tree: bool) -> str:
    grown = "these edges were grown from a spanning tree, and scaled to the input's total weight; " * is_tree
    return (
        f"at {size:,} edges a cut is only known to be {factors_in_words((lower, upper))}; {grown}"
        "raise max_edges or keep for a close bound"
    )
