"""One chain of the `paper` kernel from the PC start, at the paper's chain length."""

from benchmarks.common import print_table, shared_cases, simulated_case, timed_sample, warm_cache

FLAGS = ["--kernel", "paper", "--start", "pc", "--chains", 1, "--no-standardize"]


def row_for(case, steps, sparsity, *flags):
    length = ["--draws", 2500, "--thin", -(-steps // 2500), "--tune", steps // 10]
    row, run = timed_sample(case, *FLAGS, *length, "--sparsity", sparsity, *flags)
    stats = run.sample_stats.sum()
    accepted = (stats.births_accepted + stats.deaths_accepted) / (
        stats.births_proposed + stats.deaths_proposed
    )
    return {
        "data": case.name,
        "sparsity": f"{sparsity}, K = {run.attrs['space_cap']}",
        "PR AUC": f"{row['pr_auc']:.2f}",
        "space moves accepted": f"{float(accepted):.0%}",
        "seconds": f"{row['seconds']:.1f}",
        "peak MB": f"{row['megabytes']:.0f}",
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
