"""The report's plot. No text of the user's enters it."""

import io
from collections.abc import Sequence

import numpy as np

from ..reporting.rounding import percent_up

_INK, _BAND, _LINE = "#1d5fb4", "#d7ecdd", "#5b8a6a"


def cut_plot(original: Sequence[float], sparse: Sequence[float], epsilon: float) -> bytes:
    """An SVG of cut weights against the original's, and of their errors, each with the ±ε band."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, PercentFormatter

    before, after = np.array(original), np.array(sparse)
    span = np.array([before.min() / 2, before.max() * 2])
    errors = after / before - 1
    with rc_context(
        {"svg.hashsalt": "gpusparse", "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figure = Figure(figsize=(8.4, 3.1))
        figure.subplots_adjust(left=0.08, right=0.98, bottom=0.17, top=0.96, wspace=0.27)
        weights, relative = figure.subplots(1, 2)
        weights.fill_between(
            span, span * max(1 - epsilon, 1e-3), span * (1 + epsilon), color=_BAND, linewidth=0
        )
        weights.plot(span, span, color=_LINE, linewidth=0.6)
        weights.set(yscale="log", ylabel="cut weight in the sparsifier")
        weights.yaxis.set_minor_formatter(NullFormatter())
        relative.axhspan(
            -epsilon, epsilon, color=_BAND, linewidth=0, label=f"allowed: ±{percent_up(epsilon)}"
        )
        relative.axhline(0, color=_LINE, linewidth=0.6)
        reach = 1.4 * max(epsilon, float(abs(errors).max()), 0.01)
        relative.set(ylim=(-reach, reach), ylabel="error")
        relative.yaxis.set_major_formatter(PercentFormatter(1))
        relative.legend(loc="upper right", frameon=False, borderaxespad=0)
        for axes, values in ((weights, after), (relative, errors)):
            axes.plot(before, values, ".", color=_INK, markersize=4, alpha=0.7)
            axes.set(xscale="log", xlim=span, xlabel="cut weight in the original")
            axes.xaxis.set_minor_formatter(NullFormatter())
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()
