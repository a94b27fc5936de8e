"""CPU seconds until converged, and the error against exact answers, on the suite's problems.

python -m benchmarks.suite [--seeds 1] [--against COMMIT] [NAME ...]
"""

import argparse
import functools
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import solving
from benchmarks.common import checked_out, print_table
from benchmarks.phases import job_of
from benchmarks.suite_cases import PROBLEMS
from tests.exact_edges import exact_edge_probabilities

FIRST_SEED = 401


def submitted(pool, name, seed, change=nullcontext):
    problem = PROBLEMS[name]
    return pool.submit(solving.solve, name, seed, problem.make(seed), problem.options, change)


@functools.cache
def exact_answer(name, seed):
    problem = PROBLEMS[name]
    options = {"standardize": "auto", "log": problem.options.get("log", False)}
    return exact_edge_probabilities(job_of(problem.make(seed), **options).model)


def finished(future, **labels):
    row, found = future.result()
    problem = PROBLEMS[row["name"]]
    seed = row["seed"] * problem.is_simulated
    error = np.abs(found - exact_answer(row["name"], seed)).max() if problem.is_exact else np.nan
    row |= labels | {"group": problem.group, "error": error}
    print(time.strftime("%X"), row, file=sys.stderr, flush=True)
    return row


def workers(count, commit=None):
    """Processes that import brood_dist as it is, or as it was."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    path = [str(checked_out(commit, "brood_dist"))] if commit else []
    with (
        patch.object(sys, "path", path + sys.path),
        patch.dict(sys.modules, {"__main__": solving} if commit else {}),  # which they import
        patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"),
    ):
        list(pool.map(time.sleep, [1] * count))  # so that they all start now
    return pool


def summary(runs):
    return {
        "CPU seconds": f"{runs.seconds.sum():.0f}",
        "converged at once": f"{(runs.converged & (runs.draws == 1000)).sum()} of {len(runs)}",
        "in the end": runs.converged.sum(),
        "largest error": f"{runs.error.max():.3f}".replace("nan", ""),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--against", help="a commit, which runs at the same time")
    given = parser.parse_args()
    pools = {"now": workers(1 if given.against else 2)}
    pools |= {given.against: workers(1, given.against)} if given.against else {}
    seeds = range(FIRST_SEED, FIRST_SEED + given.seeds)
    futures = [
        (code, submitted(pool, name, seed))
        for name in given.names
        if PROBLEMS[name].is_present
        for seed in seeds
        for code, pool in pools.items()
    ]
    table = pd.DataFrame([finished(future, code=code) for code, future in futures])
    for code, runs in table.groupby("code", sort=False):
        parts = [*runs.groupby("group", sort=False), ("All", runs)]
        print_table(code, [{"problems": group} | summary(part) for group, part in parts])


if __name__ == "__main__":
    main()
