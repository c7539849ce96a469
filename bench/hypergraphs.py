"""Public hypergraphs: size, a separate long search, and Mt-KaHyPar's bisection."""

import tempfile

import numpy as np

import gpusparse as gs
from tests.families import PLANTED, communities
from tests.oracles import annealed_error, cut_weights

from .measure import EPSILON, Setup, require, table, timed

_FILES = {
    "tags-math": "tags-math-unique-hyperedges.txt",
    "email-Eu": "email-Eu-unique-hyperedges.txt",
    "ibm01": "ibm01.hgr",
}
_STARTS, _STEPS = 600, 600
_SEEDS = 100


def hypergraphs(setup: Setup) -> None:
    import mtkahypar

    if not (setup.data / "hyper").is_dir():
        print("\nThe hypergraphs are skipped: their data is not under --data.")
        return
    library = mtkahypar.initialize(2, False)
    bisections = []

    def bisect(graph: gs.Hypergraph, original: gs.Hypergraph) -> tuple[float, float]:
        context = library.context_from_preset(mtkahypar.PresetType.DEFAULT)
        context.set_partitioning_parameters(2, 0.03, mtkahypar.Objective.CUT)
        context.logging = False
        with tempfile.TemporaryDirectory() as folder:
            gs.write(graph, f"{folder}/h.hgr")
            theirs = library.hypergraph_from_file(f"{folder}/h.hgr", context, mtkahypar.FileFormat.HMETIS)
        seconds, side = setup.median(
            lambda _: np.array(theirs.partition(context).get_partition()) == 1,
            lambda side: 0.48 < side.mean() < 0.52,
        )
        return float(cut_weights(original, side)[0]), seconds

    def rows():
        for name, file in _FILES.items():
            graph = gs.read(
                setup.data / "hyper" / file, format="hyperedges" if file.endswith("txt") else None
            )
            seconds, small = timed(lambda graph=graph: setup.sparsify(graph))
            worst = 0.0 if small.graph == graph else annealed_error(graph, small.graph, 1, _STARTS, _STEPS)
            require(worst <= EPSILON, f"{name}: the separate search found an error of {worst}")
            bisections.append((name, *bisect(graph, graph), *bisect(small.graph, graph)))
            share = f"{small.graph.num_edges / graph.num_edges:.1%}"
            yield (
                name,
                graph.num_edges,
                small.graph.num_edges,
                share,
                small.guarantee.kind,
                seconds,
                round(worst, 6),
            )

    header = (
        "Hypergraph",
        "Hyperedges in",
        "Out",
        "Kept",
        "Guarantee",
        "Seconds",
        "Worst error of the separate search",
    )
    table(f"Hypergraphs, ε = {EPSILON}", header, rows())
    header = "Hypergraph", "Cut found on the original", "Seconds", "Cut found on the sparsifier", "Seconds"
    table("Mt-KaHyPar's bisection, weighed on the original", header, bisections)


def planted(setup: Setup) -> None:
    """Many seeds on hypergraphs whose hard cuts are known."""

    def rows():
        for name, shape in PLANTED.items():
            graph, sets = communities(*shape)
            least = gs.min_cut(graph)
            before = cut_weights(graph, sets)
            shares, misses, kept = [], 0, []
            for seed in range(_SEEDS):
                small = setup.sparsify(
                    graph, seed, **({"max_edges": graph.num_edges // 6} if seed % 2 else {})
                )
                errors = abs(gs.cut_values(small.graph, sets) / before - 1)
                minima = np.array([least.side, gs.min_cut(small.graph).side])
                at_minima = abs(gs.cut_values(small.graph, minima) / gs.cut_values(graph, minima) - 1)
                shares.append(max(*errors, *at_minima) / small.guarantee.epsilon)
                kept.append(small.graph.num_edges)
                misses += (
                    gs.verify(graph, small.graph, rng=seed, device=setup.device).worst_error
                    < errors.max() - 1e-9
                )
            yield name, graph.num_edges, int(np.median(kept[::2])), float(max(shares)), int(misses)

    header = "Shape", "Hyperedges", f"Kept at ε = {EPSILON}", "Worst error over the reported ε"
    table(f"Planted communities, {_SEEDS} seeds each", (*header, "Times verify missed the worst"), rows())
