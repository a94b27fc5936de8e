"""Predictions against enumeration: p(row | data) is the ratio of two sums over all graphs."""

import io
import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

import brood_dist as bd
from tests import naive
from tests.helpers import category_data, command, sample, weak_data

GRID = np.linspace(-6, 6, 25)


def log_joint(twin, data, rows):
    """Of each row, given the data."""
    evidence = [
        naive.weighed_edges(data.shape[1], twin(pd.concat([data, rows[i : i + 1]])))[0]
        for i in range(len(rows))
    ]
    return np.array(evidence) - naive.weighed_edges(data.shape[1], twin(data))[0]


def assert_within_error(compute, exact, data, **options):
    """The error is that of a mean over independent runs. 6 errors allow for estimating it."""
    runs = [sample(data, prior="uniform", seed=seed, chains=1, **options) for seed in range(16)]
    found = np.array([compute(run, seed) for seed, run in enumerate(runs)])
    error = found.std(axis=0, ddof=1) / 4
    assert (error < 0.03).all() and (np.abs(found.mean(axis=0) - exact) <= 6 * error + 1e-9).all()


@pytest.mark.thorough
def test_numbers_match_enumeration():
    scaled = weak_data(3, 20, seed=1, density=1)
    rows = pd.DataFrame({"v0": [0.5, -1.0], "v1": [0.2, 0.7], "v2": [1.0, np.nan]})

    def filled(row, names):
        values = np.array(list(itertools.product(GRID, repeat=len(names))))
        grid = rows.iloc[[row] * len(values)].assign(**dict(zip(names, values.T, strict=True)))
        return values[:, 0], log_joint(naive.bge, scaled, grid)

    moments = []
    for values, logs in (filled(0, ["v1"]), filled(1, ["v1", "v2"])):
        mean = softmax(logs) @ values
        moments += [7 + 2 * mean, 2 * np.sqrt(softmax(logs) @ (values - mean) ** 2)]
    whole, holed = log_joint(naive.bge, scaled, rows[:1])[0], logsumexp(filled(1, ["v2"])[1])
    exact = [*moments, whole - 3 * np.log(2), holed + np.log(0.5) - 2 * np.log(2)]

    def compute(run, seed):
        predicted = bd.predict(run, 7 + 2 * rows, "v1", seed=seed)
        return [*predicted.to_numpy().ravel(), *bd.log_predictive(run, 7 + 2 * rows, seed=seed)]

    assert_within_error(compute, exact, 7 + 2 * scaled)


@pytest.mark.thorough
def test_categories_match_enumeration():
    data = category_data(4, 25, seed=1)
    every = pd.DataFrame(itertools.product("ab", "abc", "ab", "abc"), columns=data.columns)
    joint = np.exp(log_joint(lambda rows: naive.bdeu(rows, 1, [2, 3, 2, 3]), data, every)).reshape(
        2, 3, 2, 3
    )
    rows = pd.DataFrame([[*"bcab"], ["a", "a", None, None]], columns=data.columns)
    given = [joint[1, :, 0, 1], joint[0].sum(axis=(1, 2))]
    exact = [
        *given[0] / given[0].sum(),
        *given[1] / given[1].sum(),
        *np.log([given[0][2], given[1][0]]),
    ]

    def compute(run, seed):
        return [
            *bd.predict(run, rows, "v1")[[*"abc"]].to_numpy().ravel(),
            *bd.log_predictive(run, rows),
        ]

    assert_within_error(compute, exact, data)


def test_intervals_cover_at_the_stated_rate():
    data = bd.simulate(10, 2400, seed=0).data
    rows = data[400:].mask(np.random.default_rng(0).random((2000, 10)) < 0.1)
    predicted = bd.predict(sample(data[:400], draws=200), rows, "x3")
    assert 0.87 < (abs(data.x3[400:] - predicted["mean"]) < 1.645 * predicted.sd).mean() < 0.93


@pytest.mark.parametrize("has_holes", [False, True])
@pytest.mark.thorough
def test_a_rare_level_beside_numbers_gets_its_true_chance(has_holes):
    rng = np.random.default_rng(0)
    is_ill = rng.random(3000) < 0.1
    data = pd.DataFrame(
        {"ill": np.where(is_ill, "yes", "no"), "mark": is_ill + rng.normal(size=3000)}
    )
    data.loc[: 50 * has_holes - 1, "mark"] = np.nan
    run, rows = sample(data, draws=100), pd.DataFrame({"mark": [-1, 0.5, 2, np.nan]})
    truth = 1 / (1 + 9 * np.exp(0.5 - rows.mark.fillna(0.5)))
    np.testing.assert_allclose(bd.predict(run, rows, "ill").yes, truth, rtol=0.3)  # 300 are ill
    assert np.exp(
        bd.log_predictive(run, pd.DataFrame({"ill": ["yes", "no"]}))
    ).sum() == pytest.approx(1, abs=0.02)


def test_transforms_are_undone_and_the_commands_agree(capfd, tmp_path):
    data = np.exp(weak_data(3, 500, seed=1, density=1) / 2).assign(note="x")
    run = sample(data, log=True, drop="note", store=tmp_path / "run")
    logged, rows = sample(np.log(data.iloc[:, :3])), data[:5].set_axis([*"vwxyz"])
    mean, sd = bd.predict(logged, np.log(rows.iloc[:, :3]), "v2").to_numpy().T
    predicted, density = bd.predict(run, rows, "v2"), bd.log_predictive(run, rows)
    np.testing.assert_allclose(predicted["mean"], np.exp(mean + sd**2 / 2), rtol=1e-3)
    np.testing.assert_allclose(
        density,
        bd.log_predictive(logged, np.log(rows.iloc[:, :3])) - np.log(rows.iloc[:, :3]).sum(axis=1),
    )
    rows.to_csv(tmp_path / "rows.csv")
    for expected, call in (
        (predicted, ["predict", "v2"]),
        (density.to_frame(), ["log-predictive"]),
    ):
        output = command(capfd, call[0], tmp_path / "run", tmp_path / "rows.csv", *call[1:])[1]
        pd.testing.assert_frame_equal(
            pd.read_csv(io.StringIO(output), index_col=0), expected, check_names=False
        )


def test_a_run_of_format_version_1_says_what_it_lacks(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store/version_1.zip", tmp_path)
    run = bd.load(tmp_path / "collapsed.zarr")
    for call in (
        lambda: bd.predict(run, pd.DataFrame({"a": [1.0]}), "β"),
        lambda: bd.write_graph(bd.best_graph(run), tmp_path / "g.json", run=run),
    ):
        with pytest.raises(bd.BroodError, match=r"format version 1.*sample its data again"):
            call()
    assert all("coefficient" in edge for *_, edge in bd.best_graph(run).edges(data=True))
