"""Time to a converged posterior on Erdős–Rényi networks, and on the Sachs data."""

from benchmarks.common import print_runs, shared_cases, simulated_case, timed_sample, warm_cache

SIZES = [(80, 40), (80, 160), (80, 800), (200, 400)]
FRESH_SEEDS = range(101, 106)


def main():
    warm_cache("--kernel", "exact")
    warm_cache("--kernel", "collapsed")
    cases = shared_cases("sachs.tsv", "er20_n40.csv", *(f"er{p}_n{n}.csv" for p, n in SIZES))
    rows = [timed_sample(case, "--no-standardize", seed=s)[0] for s in (1, 2, 3) for case in cases]
    for nodes, size in SIZES:
        for seed in FRESH_SEEDS:
            rows.append(
                timed_sample(simulated_case("er", nodes, size, seed), "--no-standardize")[0]
            )
    print_runs("Default settings, with --no-standardize", rows)
    cases = shared_cases("sachs.tsv", "er200_n400.csv")
    rows = [timed_sample(case, "--no-standardize", "--backend", "ray")[0] for case in cases]
    print_runs("The same on a Ray of its own", rows)


if __name__ == "__main__":
    main()
