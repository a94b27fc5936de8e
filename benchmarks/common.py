"""Data for the benchmarks, and the timing of whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd

import brood_dist as bd
from brood_dist.validation.metrics import accuracy
from brood_dist.validation.simulate import simulate

TOP = Path(__file__).parents[1]
SHARED = Path(os.environ.get("BROOD_DIST_SHARED", TOP.parent / "shared"))
COMMAND = str(Path(sys.executable).with_name("brood-dist"))

_SCRATCH = tempfile.TemporaryDirectory(prefix="brood-dist-bench-")
SCRATCH = Path(_SCRATCH.name)
STORE = SCRATCH / "run.zarr"

# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)
sys.exit(status != 0)
"""


class Case(NamedTuple):
    name: str
    path: Path
    truth: pd.DataFrame | None = None


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def shared_cases(*files):
    """The cases whose files are present. The reference data are not part of this project."""
    cases = []
    for file in files:
        path = SHARED / "data" / file
        truth = path.with_suffix(".truth.csv")
        if path.exists():
            cases.append(Case(path.stem, path, pd.read_csv(truth) if truth.exists() else None))
        else:
            print(f"skipped: {path} is absent", file=sys.stderr)
    return cases


def simulated_case(graph, nodes, rows, seed):
    network, name = simulate(nodes, rows, graph=graph, seed=seed), f"{graph}{nodes}_n{rows}"
    path = SCRATCH / f"{name}_{seed}.csv"
    network.data.to_csv(path, index=False)
    return Case(f"{name}, fresh", path, network.truth)


def checked_out(commit, *paths):
    """A folder that holds the project, or these parts of it, as it was."""
    folder = SCRATCH / commit
    archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=TOP)
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def timed(*arguments, env=None):
    call = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
    # Ray puts the working folder on its workers' path, where it could hide an earlier release.
    done = subprocess.run(call, capture_output=True, text=True, env=env, cwd=SCRATCH)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def release_sampler(commit):
    """A function that runs that release's `sample`, and returns its cost and its verdict."""
    environment = os.environ | {"PYTHONPATH": str(checked_out(commit))}

    def sample(case, *flags):
        call = [sys.executable, "-P", "-m", "brood_dist", "sample", case.path, "-o", STORE]
        cost = timed(*call, "--overwrite", *flags, env=environment)
        converged = bd.diagnose(bd.load(STORE)).converged
        print(time.strftime("%X"), commit, case.name, cost, converged, file=sys.stderr)
        return cost, converged

    return sample


def time_within(parts, call):
    """The call's result, its seconds outside these (owner, name) functions, and those inside."""
    spent = []

    def timed_part(real):
        def part(*arguments):
            began = time.perf_counter()
            result = real(*arguments)
            spent.append(time.perf_counter() - began)
            return result

        return part

    with ExitStack() as stack:
        for owner, name in parts:
            stack.enter_context(patch.object(owner, name, timed_part(getattr(owner, name))))
        began = time.perf_counter()
        result = call()
    return result, time.perf_counter() - began - sum(spent), sum(spent)


def timed_sample(case, *flags, seed=1):
    """Run `brood-dist sample`. Return a row of figures and the run."""
    cost = timed(COMMAND, "sample", case.path, "-o", STORE, "--overwrite", "--seed", seed, *flags)
    run = bd.load(STORE)
    row = {"data": case.name, "converged": bd.diagnose(run).converged, **cost._asdict()}
    if case.truth is not None:
        probability = bd.edge_probabilities(run).to_numpy()
        row["pr_auc"] = accuracy(probability, case.truth.to_numpy() > 0).pr_auc["dag"]
    print(
        time.strftime("%X"),
        row,
        [run.attrs.get(name) for name in ("tune", "thin", "slow_nodes", "slow_sweeps")],
        len(run.attrs.get("betas", [1])),
        file=sys.stderr,
    )
    return row, run


def warm_cache(*flags):
    timed_sample(simulated_case("er", 10, 40, 0), "--draws", 10, *flags)


def spread(values, digits):
    values = values.dropna()
    if values.empty:
        return ""
    low, middle, high = (f"{value:.{digits}f}" for value in values.quantile([0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low}–{high})"


def print_table(title, rows):
    table = pd.DataFrame(rows)
    print(f"\n{title}\n\n| {' | '.join(table.columns)} |\n|{'---|' * table.shape[1]}")
    for row in table.itertuples(index=False):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_figures(title, figures):
    print_table(title, [{"measure": name, "figure": figure} for name, figure in figures.items()])


def print_runs(title, rows):
    """One line for each kind of data: the median and the range of its runs."""
    lines = []
    for name, runs in pd.DataFrame(rows).groupby("data", sort=False) if rows else []:
        line = {"data": name, "converged": f"{runs.converged.sum()} of {len(runs)}"}
        for column, label, digits in (("pr_auc", "PR AUC", 3), ("error", "largest error", 3)):
            if column in runs:
                line[label] = spread(runs[column], digits)
        lines.append(
            line | {"seconds": spread(runs.seconds, 1), "peak MB": f"{runs.megabytes.max():.0f}"}
        )
    print_table(title, lines)
