"""Time to a converged posterior with no options, against release 816066c in the same run.

python -m benchmarks.real_data [--seeds 3] [--alone] [NAME ...]
"""

import argparse
import sys

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer

import brood_dist as bd
from benchmarks.common import (
    SCRATCH,
    Case,
    print_table,
    release_sampler,
    shared_cases,
    spread,
    timed_sample,
)

RELEASE = "816066c"
COMPARED = [
    *("real/isoprenoid.csv", "real/stocks60.csv", "networks/hailfinder.csv"),
    *("networks/win95pts.csv", "er80_n160.csv", "er200_n400.csv"),
]
UNSTANDARDIZED = ["er80_n40.csv", "er80_n160.csv", "er80_n800.csv", "er200_n400.csv"]
BEYOND_THE_RELEASE = ["networks/andes.csv", "real/residential.txt"]


def written(name, frame):
    frame.to_csv(SCRATCH / f"{name}.csv", index=False)
    return Case(name, SCRATCH / f"{name}.csv")


def bfi25():
    cases = shared_cases("real/bfi.csv")
    return [written("bfi25", pd.read_csv(case.path).iloc[:, :25].dropna()) for case in cases]


def false_share(run, truth):
    linked = np.triu(bd.edge_probabilities(run, kind="skeleton").to_numpy() > 0.5)
    return (linked & (truth.to_numpy() + truth.to_numpy().T == 0)).sum() / linked.sum()


def line_for(case, seeds, release, *flags):
    truth, case, rows, answers = case.truth, case._replace(truth=None), [], []
    brief = ["--draws", 4, "--tune", 4, "--thin", 1]  # compiles
    timed_sample(case, *brief)
    if release:
        release(case, *brief)
    for seed in range(1, seeds + 1):
        row, run = timed_sample(case, *flags, seed=seed)
        answers.append(bd.edge_probabilities(run).to_numpy())
        row["lp_ess"] = bd.diagnose(run).summaries.ess["lp"]
        row["false"] = 100 * false_share(run, truth) if case.name.startswith("er") else np.nan
        cost, row["old_converged"] = release(case, *flags, "--seed", seed) if release else (None, 0)
        row["old"] = cost.cpu_seconds if cost else np.nan
        rows.append(row)
        print(row, file=sys.stderr, flush=True)
    runs = pd.DataFrame(rows)
    return {
        "data": " ".join([case.name, *flags]),
        "converged": f"{runs.converged.sum()} of {len(runs)}",
        "seconds": spread(runs.seconds, 1),
        "CPU seconds": spread(runs.cpu_seconds, 1),
        "the release's": spread(runs.old, 0)
        + f", {runs.old_converged.sum()} converged" * bool(release),
        "ratio": spread(runs.old / runs.cpu_seconds, 1),
        "least ESS of lp": f"{runs.lp_ess.min():.0f}",
        "seeds differ by": f"{np.ptp(answers, axis=0).max():.2f}",
        "% of links false": spread(runs["false"], 1),
        "peak MB": f"{runs.megabytes.max():.0f}",
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="without the release")
    given = parser.parse_args()
    compared, release = (
        [*bfi25(), *shared_cases(*COMPARED)],
        not given.alone and release_sampler(RELEASE),
    )
    beyond = [
        written("cancer", load_breast_cancer(as_frame=True).data),
        *shared_cases(*BEYOND_THE_RELEASE),
    ]
    lines = [
        line_for(case, given.seeds, against, *flags)
        for cases, against, *flags in (
            (compared, release),
            (shared_cases(*UNSTANDARDIZED), release, "--no-standardize"),
            (beyond, None),
        )
        for case in cases
        if case.name in (given.names or [case.name])
    ]
    print_table("No options", lines)


if __name__ == "__main__":
    main()
