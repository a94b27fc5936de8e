"""Time to a converged posterior of the plain model, which is the harder to sample.

python -m benchmarks.real_data [--seeds 1] [NAME ...]
"""

import argparse
import sys

import pandas as pd
from sklearn.datasets import load_breast_cancer

import brood_dist as bd
from benchmarks.common import SCRATCH, Case, print_table, shared_cases, spread, timed_sample

FILES = [
    *("real/credit.txt", "real/isoprenoid.csv", "real/stocks60.csv", "networks/hailfinder.csv"),
    *("networks/win95pts.csv", "er80_n160.csv", "networks/andes.csv", "real/residential.txt"),
]


def written(name, frame):
    frame.to_csv(SCRATCH / f"{name}.csv", index=False)
    return Case(name, SCRATCH / f"{name}.csv")


def bfi25():
    cases = shared_cases("real/bfi.csv")
    return [written("bfi25", pd.read_csv(case.path).iloc[:, :25].dropna()) for case in cases]


def line_for(case, seeds):
    case, rows = case._replace(truth=None), []
    timed_sample(case, "--model", "plain", "--draws", 4, "--tune", 4, "--thin", 1)  # compiles
    for seed in range(1, seeds + 1):
        row, run = timed_sample(case, "--model", "plain", seed=seed)
        edges = bd.diagnose(run).edges
        gap = (edges.highest - edges.lowest).max()
        rows.append(row | {"failing": (~edges.passed).sum(), "uncertain": len(edges), "gap": gap})
    runs = pd.DataFrame(rows)
    line = {
        "data": case.name,
        "converged": f"{runs.converged.sum()} of {len(runs)}",
        "seconds": spread(runs.seconds, 1),
        "peak MB": f"{runs.megabytes.max():.0f}",
        "edges that fail": f"{runs.failing.max()} of {runs.uncertain.max()}",
        "chains differ by": f"{runs.gap.max():.2f}",
    }
    print(line, file=sys.stderr, flush=True)
    return line


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=1)
    given = parser.parse_args()
    cancer = written("cancer", load_breast_cancer(as_frame=True).data)
    cases = [*bfi25(), cancer, *shared_cases(*FILES)]
    chosen = [case for case in cases if case.name in (given.names or [case.name])]
    print_table("The plain model", [line_for(case, given.seeds) for case in chosen])


if __name__ == "__main__":
    main()
