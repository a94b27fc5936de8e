"""CPU seconds until converged, and the error against exact answers, on the suite's problems.

python -m benchmarks.suite [--seeds 1] [--against COMMIT] [NAME ...]
"""

import argparse
import functools
import inspect
import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
from numba.core.event import install_timer

import brood_dist as bd
from benchmarks.common import checked_out, print_table
from benchmarks.suite_cases import PROBLEMS
from tests.exact_edges import exact_edge_probabilities

FIRST_SEED = 401
# The problems test the sampler on given targets. Earlier releases have no other model.
PLAIN = {"model": "plain"} if "model" in inspect.signature(bd.sample).parameters else {}
UNTIL_CONVERGED = {"until_converged": True, "max_draws": 2250, "workers": 1, "progress": False}


def solve(name, seed, change=nullcontext):
    """On one core, and without the time that compiled code takes to make or to load."""
    warnings.simplefilter("ignore", bd.BroodWarning)
    problem, compiling = PROBLEMS[name], []
    data = problem.make(seed)
    with change(), install_timer("numba:compiler_lock", compiling.append):
        began = time.process_time()
        run = bd.sample(data, seed=seed, **PLAIN, **UNTIL_CONVERGED, **problem.options)
        seconds = time.process_time() - began
    row = {"name": name, "seed": seed, "seconds": seconds - sum(compiling)}
    diagnosis, draws = bd.diagnose(run), run["posterior"].sizes["draw"]
    row |= {
        "converged": diagnosis.converged,
        "draws": draws,
        "ess": float(diagnosis.edges.ess.min()),
    }
    return row, bd.edge_probabilities(run).to_numpy()


@functools.cache
def exact_answer(name, seed):
    from benchmarks.phases import job_of  # which a worker with an earlier release cannot import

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
        (code, pool.submit(solve, name, seed))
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
