"""Real data and the paper's block models, with the collapsed kernel."""

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import (
    SHARED,
    print_runs,
    shared_cases,
    simulated_case,
    timed_sample,
    warm_cache,
)

EXACT = {"sachs.tsv": ("sachs_pooled", "--log"), "wine_red.tsv": ("wine_red", "--no-log")}


def against_exact():
    for file, (name, log) in EXACT.items():
        for case in shared_cases(file):
            exact = pd.read_csv(SHARED / f"reference/exact_{name}.csv", index_col=0).to_numpy()
            for seed in range(1, 6):
                row, run = timed_sample(
                    case,
                    log,
                    "--model",
                    "plain",
                    "--kernel",
                    "collapsed",
                    "--standardize",
                    seed=seed,
                )
                yield row | {"error": np.abs(bd.edge_probabilities(run).to_numpy() - exact).max()}


def block_models():
    for nodes, rows, seeds in ((80, 160, 3), (200, 400, 2)):
        for graph in ("sbm", "hsbm"):
            for seed in range(101, 101 + seeds):
                yield timed_sample(simulated_case(graph, nodes, rows, seed), "--no-standardize")[0]


def main():
    warm_cache("--kernel", "collapsed")
    rows = [*against_exact()]
    rows += [timed_sample(case)[0] for case in shared_cases("ecoli70.csv", "arth150.csv")]
    print_runs("Hard data", [*rows, *block_models()])


if __name__ == "__main__":
    main()
