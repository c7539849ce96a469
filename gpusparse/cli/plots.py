"""The report's plots, as SVG. Each is narrow enough for a phone. No text of the user's enters them."""

import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..reporting.rounding import percent_up

_INK = "#1d5fb4"
_BAND = "#d7ecdd"
_NOISE = "#e6eaf0"
_FAINT = "#8b97a8"
_ALARM = "#c2410c"
BAND = 10, 50, 90  # percentiles
COLOURS = "#1d5fb4", "#c2410c", "#15803d", "#7e22ce", "#a16207", "#0e7490", "#be185d", "#475569"
_MOST_DOTS = 500  # more are drawn as pixels, which keeps the page small
_DARKEST = 4  # times the ratio inside the largest group
_STYLE: Any = {
    "svg.hashsalt": "gpusparse",
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class Figure(NamedTuple):
    """A plot that is yet to be drawn, with the words around it."""

    plot: Callable[..., bytes]
    arguments: tuple[Any, ...]
    description: str
    caption: str


def _drawn(draw: Callable[[Any], None]) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure as Canvas

    with rc_context(_STYLE):
        figure = Canvas(figsize=(4.1, 2.7))
        image = io.BytesIO()
        figure.subplots_adjust(left=0.17, right=0.97, bottom=0.18, top=0.96)
        draw(figure.subplots())
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


def cut_plot(cuts: Mapping[str, Sequence[float]], worst: Mapping[str, Any] | None, epsilon: float) -> bytes:
    """The errors of sample cuts and of the worst one found, in the ±ε band."""
    from matplotlib.ticker import NullFormatter, PercentFormatter

    before, after = np.array(cuts["original"]), np.array(cuts["sparse"])
    errors = after / before - 1

    def draw(axes: Any) -> None:
        axes.axhspan(-epsilon, epsilon, color=_BAND, linewidth=0, label=f"±{percent_up(epsilon)}")
        axes.plot(before, errors, ".", color=_INK, markersize=4, alpha=0.7, label="samples")
        weights = list(before)
        reach = max(epsilon, float(abs(errors).max()), 0.01)
        if worst and 1e-200 < worst["original"] < 1e200:
            error = worst["sparse"] / worst["original"] - 1
            axes.plot(worst["original"], error, "D", color=_ALARM, markersize=5, label="worst found")
            weights = [*weights, worst["original"]]
            reach = max(reach, abs(error))
        axes.set(xscale="log", xlim=(min(weights) / 2, max(weights) * 2), xlabel="cut weight in the original")
        axes.set(ylim=(-1.15 * reach, 1.5 * reach), ylabel="error")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.legend(
            loc="upper center", ncols=3, frameon=False, borderaxespad=0, columnspacing=1, handletextpad=0.3
        )

    return _drawn(draw)


def spectrum_plot(values: Sequence[float], noise: float, visible: int, clear: int | None = None) -> bytes:
    """`clear` is the number of eigenvalues before a wide gap."""
    visible = min(visible, clear or visible)

    def draw(axes: Any) -> None:
        ranks = range(1, len(values) + 1)
        if clear and clear < len(values):
            above, below = values[clear - 1 : clear + 1]
            arrow = {"arrowstyle": "<->", "color": _ALARM}
            axes.annotate("", (clear + 0.5, below), (clear + 0.5, above), arrowprops=arrow)
            axes.text(clear + 0.8, (above + below) / 2, f"gap after {clear}", color=_ALARM, va="center")
        axes.axhspan(min(*values, 0) - 0.05, noise, color=_NOISE, linewidth=0, label="sampling noise")
        axes.scatter(ranks, values, 22, [_INK if rank <= visible else _FAINT for rank in ranks], zorder=2)
        axes.set(xticks=ranks, ylim=(min(*values, 0) - 0.05, 1.08), xlabel="rank", ylabel="eigenvalue")
        axes.legend(loc="lower left", frameon=False, handlelength=0)

    return _drawn(draw)


def sizes_plot(sizes: Sequence[int], group: str = "group", members: str = "vertices") -> bytes:
    from matplotlib.ticker import MaxNLocator

    def draw(axes: Any) -> None:
        axes.bar(range(len(sizes)), sizes, color=_INK)
        axes.set(xlabel=group, ylabel=members, xticks=_group_ticks(len(sizes)))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))

    return _drawn(draw)


def heat_map(ratios: Sequence[Sequence[float]]) -> bytes:
    from matplotlib.colors import PowerNorm

    def draw(axes: Any) -> None:
        indices, ticks = np.arange(len(ratios)), _group_ticks(len(ratios))
        # A tiny group's ratio is huge, and would leave all others white.
        highest = float(np.max(ratios))
        darkest = min(highest, _DARKEST * max(ratios[0][0], 1.0))
        axes.figure.subplots_adjust(right=0.9)
        cells = axes.pcolormesh(indices, indices, ratios, cmap="Blues", norm=PowerNorm(0.5, 0, darkest))
        axes.set(xlabel="group", ylabel="group", xticks=ticks, yticks=ticks, aspect="equal")
        axes.invert_yaxis()
        axes.figure.colorbar(
            cells, label="times the expected weight", extend="max" if darkest < highest else "neither"
        )

    return _drawn(draw)


def eigengene_map(scores: Sequence[Sequence[float]], column_step: int) -> bytes:
    def draw(axes: Any) -> None:
        extent = 0.5, len(scores[0]) * column_step + 0.5, len(scores) - 0.5, -0.5
        axes.figure.subplots_adjust(left=0.12, right=0.95)
        cells = axes.imshow(
            scores, "RdBu_r", vmin=-3, vmax=3, aspect="auto", interpolation="none", extent=extent
        )
        axes.set(xlabel="column", ylabel="module", yticks=_group_ticks(len(scores)))
        axes.figure.colorbar(cells, label="standard deviations", extend="both")

    return _drawn(draw)


def _group_ticks(groups: int) -> range:
    return range(0, groups, 1 + (groups - 1) // 10)


def sweep_plot(lines: Sequence[Sequence[tuple[float, float]]]) -> bytes:
    """Each line holds pairs of ε and the share of edges kept. Too many for the colours become a band."""
    from matplotlib.ticker import PercentFormatter

    def draw(axes: Any) -> None:
        if len(lines) <= len(COLOURS):
            for points, colour in zip(lines, COLOURS, strict=False):
                axes.plot(*zip(*sorted(points), strict=True), "o-", color=colour, markersize=4)
        else:
            longest = max(map(len, lines))
            low, median, high = np.percentile(
                [sorted(each) for each in lines if len(each) == longest], BAND, axis=0
            )
            axes.fill(*np.vstack((low, high[::-1])).T, color=COLOURS[0], alpha=0.25, linewidth=0)
            axes.plot(*median.T, "o-", color=COLOURS[0], markersize=4)
        axes.set(xlabel="ε", ylabel="edges kept")
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    return _drawn(draw)


def sizes_figure(before: Sequence[int], after: Sequence[int], errors: Sequence[float | None]) -> Figure:
    """One chart for many sparsifiers."""
    return Figure(
        _sizes_and_errors,
        (before, after, errors),
        "Edges in and out, and errors",
        f"Each dot is one of {len(before):,} outputs. Its colour is its ε. Those on the line came back "
        "whole.",
    )


def _sizes_and_errors(before: Sequence[int], after: Sequence[int], errors: Sequence[float | None]) -> bytes:
    epsilon = np.array([1.0 if error is None else min(error, 1.0) for error in errors])
    dots = np.unique(np.column_stack((before, after, epsilon.round(2))), axis=0)

    def draw(axes: Any) -> None:
        axes.figure.subplots_adjust(left=0.2, right=0.95)
        axes.axline((0, 0), slope=1, color=_FAINT, linewidth=0.8)
        shown = axes.scatter(*dots.T[:2], 14, dots[:, 2], vmin=0, vmax=1, rasterized=len(dots) > _MOST_DOTS)
        axes.set(
            xlabel="edges in",
            ylabel="edges out",
            xlim=(0, 1.08 * max(*before, 1)),
            ylim=(0, 1.15 * max(*after, 1)),
        )
        axes.locator_params(nbins=4, integer=True)
        axes.figure.colorbar(shown, label="ε, up to 1")

    return _drawn(draw)
