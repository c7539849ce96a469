"""The worst cut error at an equal edge count, beside other sparsifiers."""

import numpy as np

import gpusparse as gs

from . import graphs
from .baselines import by_networkit, by_resistance, dense_resistances
from .measure import Setup, require, table

_SHARE = 0.1
_UNMET = 0.01  # no sample is certified at this epsilon, so each gets the whole search
_GRAPHS = "G(4000, 0.25)", "planted blocks", "chain of 20 cliques", "Schaefer 400", "DSJC250.9"


def quality(setup: Setup) -> None:
    peers = ("RandomEdge", "LocalDegree", "LocalSimilarity")
    errors = {}

    def rows():
        for name, graph in graphs.each(setup.data, *_GRAPHS):
            ours = setup.sparsify(graph, max_edges=int(_SHARE * graph.num_edges))
            count = ours.graph.num_edges
            samples = [
                ours.graph,
                by_resistance(graph, count, dense_resistances(graph)),
                *(by_networkit(graph, peer, count) for peer in peers),
            ]
            errors[name] = [
                gs.verify(graph, sample, epsilon=_UNMET, rng=1, device=setup.device).worst_error
                for sample in samples
            ]
            require(errors[name][0] <= ours.guarantee.epsilon, f"{name}: a false certificate")
            yield name, count, ours.guarantee.epsilon, *errors[name]

    methods = "gpusparse", "Effective resistance", *peers
    table(
        f"Worst cut error found, at {_SHARE:.0%} of the edges",
        ("Graph", "Edges", "Certified ε", *methods),
        rows(),
    )
    _plot(errors, methods, setup)


def _plot(errors: dict[str, list[float]], methods: tuple[str, ...], setup: Setup) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.4, 3.2), layout="constrained")
    axes = figure.subplots()
    colours = ("#1d5fb4", "#5b8a6a", "#c9a24a", "#c56b4e", "#8d7bb0")
    for place, (method, values) in enumerate(zip(methods, zip(*errors.values(), strict=True), strict=True)):
        axes.bar(
            np.arange(len(errors)) + 0.16 * (place - 2), values, 0.15, label=method, color=colours[place]
        )
    axes.set(
        yscale="log", ylabel="worst cut error found", xticks=range(len(errors)), xticklabels=list(errors)
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(methods), frameon=False)
    setup.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(setup.out / "quality.png", dpi=110, metadata={"Software": None})
