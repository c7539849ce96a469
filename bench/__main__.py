import argparse
import logging
import os
import platform
from pathlib import Path

import gpusparse as gs
from gpusparse.backend import choose_backend
from gpusparse.backend.library import thread_count

from . import (
    batches,
    budgets,
    correlations,
    cuts,
    dense,
    device,
    favor,
    gnn,
    groups,
    hypergraphs,
    modules,
    optimized,
    payoff,
    pictures,
    quality,
    rows,
    scale,
    speed,
    trust,
)
from .measure import Setup

SUITES = {
    suite.__name__: suite
    for suite in (
        *(speed.sparsify, speed.growth, speed.scaling, batches.batches),
        *(optimized.optimized, budgets.low_budgets, budgets.equal_budgets),
        *(favor.favor, favor.budget_times, optimized.pruned, optimized.pruned_growth, batches.host_share),
        *(budgets.lost_clusters, budgets.resistances, gnn.pyg_costs, gnn.gcn),
        *(cuts.mincut, cuts.st_cuts, cuts.small_cuts, cuts.strengths),
        *(quality.quality, payoff.payoff, rows.rows, hypergraphs.hypergraphs, hypergraphs.planted),
        *(
            dense.dense,
            correlations.correlations,
            correlations.whole_brain,
            groups.groups,
            modules.modules,
            modules.resolutions,
            rows.reading_rows,
        ),
        *(trust.permuted_tables, trust.skewed_noise, trust.seed_agreement),
        *(scale.scale, speed.reading, speed.startup, device.counts, pictures.pictures),
    )
}


def main() -> None:
    data = os.environ.get("GPUSPARSE_DATA", Path(__file__).parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(
        "python -m bench", description="Prints the tables of docs/benchmarks.md."
    )
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median")
    parser.add_argument("--data", type=Path, default=data, help="the public data sets; skipped if absent")
    parser.add_argument("--out", type=Path, default=Path("results/bench"), help="for plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    try:
        chosen = choose_backend(arguments.device).name
    except gs.Error as error:
        parser.error(str(error))
    logging.getLogger("gpusparse").setLevel(logging.ERROR)
    print(f"gpusparse {gs.__version__} on {chosen}; {platform.machine()}, {thread_count()} threads")
    if not (arguments.data / "dense").is_dir():
        print("The public graphs are skipped: they are not under --data.")
    setup = Setup(chosen, arguments.repeats, arguments.data, arguments.out)
    gs.verify(
        *[setup.sparsify([[1] * 100] * 100).graph] * 2, device=chosen
    )  # imports and compilation are not timed
    for name in arguments.suites or SUITES:
        SUITES[name](setup)


main()
