"""Predictions on held-out rows, the choice of a prior by them, and time series."""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import brood_dist as bd
from benchmarks.common import print_figures, shared_cases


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


def many_rows():
    data = bd.simulate(50, 11_000, seed=101).data
    run, began = bd.sample(data[:1000], seed=1), time.perf_counter()
    predicted = bd.predict(run, data[1000:], "x7")
    covered = (abs(predicted["mean"] - data.x7[1000:]) < 1.645 * predicted.sd).mean()
    yield (
        "10,000 rows at p = 50; cover of 90% intervals",
        f"{time.perf_counter() - began:.1f} s; {covered:.1%}",
    )


def autoregression(series=20, lags=2, steps=500):
    rng = np.random.default_rng(101)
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
    for part in (wine, priors, many_rows, autoregression, chickenpox, isoprenoid):
        print_figures(part.__name__, dict(part()))


if __name__ == "__main__":
    main()
