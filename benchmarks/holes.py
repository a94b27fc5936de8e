"""Tables with missing cells, each beside its complete rows. Times are those of the Python call.

python -m benchmarks.holes [NAME ...]
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import STORE, print_figures, print_table, shared_cases, spread
from benchmarks.real_tables import mixed_network

SEEDS = (1, 2, 3)
FILES = ("real/credit.txt", "real/bridges.txt", "real/adult.txt.gz", "real/bfi.csv")


def simulated(kind, nodes, rows):
    data = mixed_network(nodes, rows, seed=101)[0]
    if kind == "numbers":
        data = bd.simulate(nodes, rows, seed=101, degree=3).data
    elif kind == "categories":
        data = data.apply(lambda c: pd.qcut(c, 3, labels=[*"abc"]) if c.dtype.kind == "f" else c)
    return data.mask(np.random.default_rng(0).random(data.shape) < 0.05), data


def timed(data, seed, **options):
    began = time.perf_counter()
    run = bd.sample(data, seed=seed, **options)
    seconds, diagnosis = time.perf_counter() - began, bd.diagnose(run)
    print(f"{seconds:.1f} s, thin {run.attrs.get('thin')}: {diagnosis.verdict}", file=sys.stderr)
    return seconds, diagnosis.converged


def line(name, holed, whole):
    for data, missing in ((holed, "model"), (whole, "drop")):  # compiles
        bd.sample(data, missing=missing, draws=4, tune=4, thin=1)
    runs = [(*timed(holed, seed), timed(whole, seed, missing="drop")[0]) for seed in SEEDS]
    seconds, converged, complete = (pd.Series(column) for column in zip(*runs, strict=True))
    times = {"seconds": spread(seconds, 1), "complete": spread(complete, 1)}
    return {"data": name, "converged": f"{converged.sum()} of {len(SEEDS)}", **times}


def memory(limit=0.1):
    """What NumPy and Python allocate at the peak, with 120,000 holes."""
    data = bd.simulate(12, 50_000, seed=101, degree=2).data
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.2)
    for kernel in ("exact", "collapsed"):
        options = {"kernel": kernel, "draws": 40, "tune": 64, "thin": 1, "seed": 1}
        bd.sample(data[:300], **options)  # compiles
        tracemalloc.start()
        bd.sample(data, memory_limit=limit, store=STORE, overwrite=True, **options)
        yield kernel, f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        tracemalloc.stop()


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    cases = {case.name.partition(".")[0]: (case.path, case.path) for case in shared_cases(*FILES)}
    for kind, nodes in (("numbers", 12), ("numbers", 20), ("mixed", 16), ("categories", 12)):
        cases[f"{kind}{nodes}"] = simulated(kind, nodes, 1000)
    print_table("Missing cells", [line(name, *cases[name]) for name in sys.argv[1:] or cases])
    if not sys.argv[1:]:
        print_figures("Memory under a limit of 100 MB", dict(memory()))


if __name__ == "__main__":
    main()
