"""One chain of the `paper` kernel from the PC start, at the paper's chain length."""

import pandas as pd

from benchmarks.common import (
    print_table,
    shared_cases,
    simulated_case,
    spread,
    timed_sample,
    warm_cache,
)

FLAGS = ["--kernel", "paper", "--start", "pc", "--chains", 1, "--no-standardize"]
SEEDS = range(1, 11)  # one chain's accuracy depends heavily on its seed


def row_for(case, steps, sparsity):
    length = ["--draws", 2500, "--thin", -(-steps // 2500), "--tune", steps // 10]
    rows = []
    for seed in SEEDS:
        row, run = timed_sample(case, *FLAGS, *length, "--sparsity", sparsity, seed=seed)
        stats = run.sample_stats.sum()
        accepted = (stats.births_accepted + stats.deaths_accepted) / (
            stats.births_proposed + stats.deaths_proposed
        )
        rows.append(row | {"accepted": 100 * float(accepted)})
    runs = pd.DataFrame(rows)
    return {
        "data": case.name,
        "sparsity": f"{sparsity}, K = {run.attrs['space_cap']}",
        "PR AUC": spread(runs.pr_auc, 2),
        "% of space moves accepted": spread(runs.accepted, 0),
        "seconds": spread(runs.seconds, 1),
        "peak MB": f"{runs.megabytes.max():.0f}",
    }


def main():
    warm_cache(*FLAGS)
    rows = [
        row_for(case, 25_000 if case.name == "er20_n40" else 28_045, sparsity)
        for case in shared_cases("er20_n40.csv", "er80_n160.csv", "er80_n40.csv")
        for sparsity in ("plus-one", "fixed")
    ]
    # With fewer rows than nodes, space moves are accepted and the tables fill.
    for case in [*shared_cases("er200_n400.csv"), simulated_case("er", 200, 100, 101)]:
        rows.append(row_for(case, 211_913, "plus-one"))
    print_table("One `paper` chain", rows)


if __name__ == "__main__":
    main()
