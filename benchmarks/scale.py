"""Time to a converged posterior with 1,000 variables."""

from benchmarks.common import print_runs, simulated_case, timed_sample, warm_cache


def main():
    warm_cache("--kernel", "collapsed")
    row, _ = timed_sample(simulated_case("er", 1000, 2000, 101), "--no-standardize")
    print_runs("Default settings, with --no-standardize", [row])


if __name__ == "__main__":
    main()
