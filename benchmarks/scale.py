"""Time to a converged posterior on large fresh networks, against release 7b4d6e4 in the same run.

python -m benchmarks.scale [--networks 5] [--alone] [NODES ...]
"""

import argparse

import pandas as pd

from benchmarks.common import print_table, release_sampler, simulated_case, spread, timed_sample

RELEASE, FIRST_SEED, MOST_COMPARED = "7b4d6e4", 501, 1000


def line_for(nodes, networks, release):
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + networks):
        case = simulated_case("er", nodes, 2 * nodes, seed)
        rows.append(timed_sample(case)[0])
        if release:
            cost, converged = release(case, "--seed", 1)
            rows[-1] |= {"old": cost.seconds, "old_cpu": cost.cpu_seconds, "old_ok": converged}
    runs = pd.DataFrame(rows)
    line = {
        "variables": nodes,
        "converged": f"{runs.converged.sum()} of {len(runs)}",
        "PR AUC": spread(runs.pr_auc, 3),
        "seconds": spread(runs.seconds, 1),
        "CPU seconds": spread(runs.cpu_seconds, 0),
        "peak MB": f"{runs.megabytes.max():.0f}",
    }
    return line | (compared(runs) if release else {})


def compared(runs):
    return {
        "the release's seconds": spread(runs.old, 0),
        "it converged": runs.old_ok.sum(),
        "ratio": spread(runs.old / runs.seconds, 1),
        "in CPU seconds": spread(runs.old_cpu / runs.cpu_seconds, 1),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sizes", nargs="*", type=int, default=[200, 500, 1000, 2000])
    parser.add_argument("--networks", type=int, default=5)
    parser.add_argument("--alone", action="store_true", help="without the release")
    given = parser.parse_args()
    release, small = not given.alone and release_sampler(RELEASE), simulated_case("er", 40, 80, 0)
    timed_sample(small, "--draws", 10)  # these two compile
    if release:
        release(small, "--draws", 10)
    for nodes in given.sizes:
        is_compared = nodes <= MOST_COMPARED
        line = line_for(nodes, given.networks if is_compared else 1, is_compared and release)
        print_table("No options", [line])


if __name__ == "__main__":
    main()
