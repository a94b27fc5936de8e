"""Predictions on held-out rows, the choice of a prior by them, and time series."""

import pickle
import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import brood_dist as bd
from benchmarks.common import SCRATCH, TOP, checked_out, print_figures, shared_cases


def split(case):
    data = pd.read_csv(case.path, sep=None, engine="python").sample(frac=1, random_state=0)
    return data[len(data) // 4 :], data[: len(data) // 4]


def wine():
    for train, test in map(split, shared_cases("wine_red.tsv")):
        ridge = make_pipeline(StandardScaler(), RidgeCV()).fit(
            train.drop(columns="quality"), train.quality
        )
        guesses = (
            bd.predict(bd.sample(train, seed=1), test, "quality")["mean"],
            ridge.predict(test.drop(columns="quality")),
        )
        yield (
            "Wine: squared error, and ridge's",
            ", ".join(f"{((g - test.quality) ** 2).mean():.3f}" for g in guesses),
        )


def isoprenoid():
    for train, test in map(split, shared_cases("real/isoprenoid.csv")):
        run = bd.sample(train, seed=1)
        best, lp = run.copy(deep=True), run.sample_stats.lp.values
        best.posterior["parents"].values[:] = run.posterior["parents"].values[
            np.unravel_index(lp.argmax(), lp.shape)
        ]
        yield (
            "Isoprenoid: log predictive, and the best graph's",
            ", ".join(f"{bd.log_predictive(r, test).mean():.2f}" for r in (run, best)),
        )


def priors():
    ways = [
        {},
        {"c_star": 0.1},
        {"c_star": 10},
        {"max_parents": 3},
        {"prior": "fair"},
        {"prior": "uniform"},
    ]
    for train, test in map(split, shared_cases("real/isoprenoid.csv")):
        runs = [bd.sample(train.iloc[:, :18], seed=1, **way) for way in ways]
        logs = [bd.log_predictive(run, test.iloc[:, :18]) for run in runs]
        for way, found in zip(ways[1:], logs[1:], strict=True):
            yield (
                f"18 genes, {way} against the default",
                f"{(found - logs[0]).mean():+.2f} ± {(found - logs[0]).sem():.2f}",
            )


_TIMING = """
import pickle, sys, time, brood_dist as bd
train, rows, target = pickle.load(open(sys.argv[1], "rb"))
run, seconds = bd.sample(train, seed=1), []
for _ in range(3):
    began = time.perf_counter()
    bd.predict(run, rows, target)
    seconds.append(time.perf_counter() - began)
print(sorted(seconds)[1])
"""


def speed(release="7b4d6e4"):
    numbers, old = bd.simulate(15, 21_000, seed=101).data, checked_out(release)
    cases = {"20,000 rows of 15 numbers": (numbers[:1000], numbers[1000:], "x7")}
    for case in shared_cases("networks/alarm.csv", "networks/hailfinder.csv"):
        data = pd.read_csv(case.path, dtype=str, keep_default_na=False).astype("category")
        rows = data[:20].mask(np.random.default_rng(0).random((20, data.shape[1])) < 0.2)
        cases[f"20 rows of {case.name}, a fifth missing"] = data, rows, data.columns[5]
    for name, case in cases.items():
        (path := SCRATCH / "case.pickle").write_bytes(pickle.dumps(case))
        call = [sys.executable, "-W", "ignore", "-c", _TIMING, path]
        before, now = (float(subprocess.check_output(call, cwd=top)) for top in (old, TOP))
        yield name, f"{now:.2f} s, {before / now:.0f} times as fast as {release}"


def wide_row():
    data = bd.simulate(600, 600, seed=101).data
    run = bd.sample(data, seed=1, tune=4, thin=1, draws=100)  # only the sizes matter
    tracemalloc.start()
    began, _ = time.perf_counter(), bd.predict(run, data[:1], "x7")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield "One row at p = 600", f"{time.perf_counter() - began:.1f} s, {peak / 1e6:.0f} MB"


def stable_process(rng, series, lags, steps):
    """The weights of a sparse vector autoregression, and its values."""
    while True:  # until it is stable
        shape = (series * lags, series)
        weights = (
            (rng.random(shape) < 1 / series)
            * rng.uniform(0.25, 0.5, shape)
            * rng.choice([-1, 1], shape)
        )
        if (
            np.abs(
                np.linalg.eigvals(np.hstack([weights, np.eye(*[series * lags] * 2)[:, :-series]]))
            ).max()
            < 0.95
        ):
            break
    values = rng.normal(size=(steps, series))
    for step in range(lags, steps):
        values[step] += values[step - lags : step][::-1].ravel() @ weights
    return weights, values


def forecasts(processes=10, windows=200, length=30):
    covered = []
    for seed in range(processes):
        values = stable_process(np.random.default_rng(seed), 6, 2, 500 + windows * length)[1]
        run, fresh = bd.sample(values[:500], lags=2, seed=1), values[500:].copy()
        fresh.reshape(windows, length, -1)[:, -10:] = np.nan
        found = bd.predict(run, fresh, "x0")
        is_covered = abs(found["mean"] - values[500:, 0]) < 1.645 * found.sd
        covered.append(is_covered.to_numpy().reshape(windows, length)[:, -10:].mean(axis=0))
    shares = np.mean(covered, axis=0)[[0, 2, 9]]
    yield "Cover of 90% intervals at 1, 3 and 10 steps", ", ".join(f"{s:.1%}" for s in shares)


def autoregression(series=20, lags=2, steps=500):
    weights, values = stable_process(np.random.default_rng(101), series, lags, steps)
    truth = np.pad(weights != 0, ((series, 0), (0, series * lags)))
    run = bd.sample(values, lags=lags, seed=1)
    score = bd.evaluate(bd.edge_probabilities(run).to_numpy(), truth).pr_auc["dag"]
    yield "Autoregression: PR AUC; converged", f"{score:.3f}; {bd.diagnose(run).converged}"


def chickenpox():
    for case in shared_cases("real/chickenpox.txt"):
        began = time.perf_counter()
        converged = bd.diagnose(bd.sample(case.path, lags=1, seed=1)).converged
        yield "Chickenpox, one lag: converged", f"{converged}, {time.perf_counter() - began:.0f} s"


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    for part in (speed, wide_row, forecasts, wine, priors, autoregression, chickenpox, isoprenoid):
        print_figures(part.__name__, dict(part()))


if __name__ == "__main__":
    main()
