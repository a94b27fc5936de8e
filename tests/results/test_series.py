"""Effects, ancestors and predictions across steps, against the process that made the data."""

import functools
import io

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov
from scipy.stats import multivariate_normal

import brood_dist as bd
from brood_dist.results.fitted.categorical.particles import PARTICLES
from tests.helpers import command, noting, sample

ROWS = 8000
ERROR = 4.5 * np.sqrt(6 / ROWS)  # of a law that rests on about six estimates, in its own sds
NAMES, UNITS = [*"xyz"], np.array([1, 50, 0.1])
NOW = np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 0]])  # [child, parent]
BEFORE = np.array([[[1.2, 0, 0], [0.7, 0, 0], [0, 0, 0.4]], [[-0.4, 0, 0], [0] * 3, [0] * 3]])
MIXING = np.linalg.inv(np.eye(3) - NOW)
COMPANION = np.vstack([MIXING @ np.hstack(BEFORE), np.eye(3, 6)])


def autoregression(steps, seed):
    state, rows = np.zeros(6), []
    for noise in np.random.default_rng(seed).normal(size=(steps + 50, 3)):
        state = COMPANION @ state + np.append(MIXING @ noise, np.zeros(3))
        rows.append(state[:3])
    return pd.DataFrame(rows[50:], columns=NAMES) * UNITS + 3


@functools.cache
def numbers_run():
    return sample(autoregression(ROWS, 0), lags=2, draws=150)


def joint_covariance(steps):
    """Of all the cells of that many steps, row by row."""
    state = solve_discrete_lyapunov(COMPANION, np.pad(MIXING @ MIXING.T, (0, 3)))
    apart = [(np.linalg.matrix_power(COMPANION, lag) @ state)[:3, :3] for lag in range(steps)]
    blocks = [
        [apart[s - t] if s > t else apart[t - s].T for t in range(steps)] for s in range(steps)
    ]
    return np.block(blocks) * np.outer(*[np.tile(UNITS, steps)] * 2)


def with_holes(rows):
    rows = rows.mask(np.random.default_rng(1).random(rows.shape) < 0.35)
    rows.iloc[[4, 5, -1]] = np.nan
    return rows


def assert_is(found, true):
    low, middle, high = np.quantile(found, [0.16, 0.5, 0.84])
    assert abs(middle - true) < 4.5 * (high - low) / 2 < max(abs(true), 0.1)


@pytest.mark.parametrize("lag", [1, 2, 6])
def test_an_effect_takes_every_path_through_the_past(lag):
    response = np.linalg.matrix_power(COMPANION, lag)[:3, :3] @ MIXING * UNITS[:, None]
    for outcome, true in zip(NAMES, response[:, 0], strict=True):
        assert_is(bd.causal_effect(numbers_run(), f"x[t-{lag}]", outcome), true)
    shifted = bd.causal_effect(numbers_run(), f"x[t-{lag + 1}]", "z[t-1]")
    assert shifted.equals(bd.causal_effect(numbers_run(), f"x[t-{lag}]", "z"))
    assert not bd.causal_effect(numbers_run(), "x", f"y[t-{lag}]").any()


def test_ancestors_reach_through_the_steps_between():
    found = bd.edge_probabilities(numbers_run(), kind="ancestor")
    assert found.loc["x[t-2]", "z"] > 0.99 > 0.1 > found.loc["z[t-2]", "x"]


def test_the_response_at_every_horizon(capfd, tmp_path):
    run = numbers_run()
    true = [
        (np.linalg.matrix_power(COMPANION, h)[:3, :3] @ MIXING * UNITS[:, None])[2, 0]
        for h in range(9)
    ]
    found = bd.impulse_response(run, "x", "z", 8)
    assert found.horizon.tolist() == list(range(9)) and (found.probability == 1).all()
    assert (abs(found["mean"] - true) < 4.5 * found.sd).all() and (found.sd > 0).all()
    assert (found.high - found.low).max() < 0.5 * np.abs(true).max()
    own = bd.impulse_response(run, "x", "x", 2)
    assert own["mean"][0] == pytest.approx(1) and own.sd[0] < 1e-9
    run.to_zarr(tmp_path / "run")
    call = ["response", tmp_path / "run", "x", "z", "--steps=8", "--plot", tmp_path / "r.svg"]
    printed = pd.read_csv(io.StringIO(command(capfd, *call)[1]))
    np.testing.assert_allclose(printed["mean"], found["mean"], rtol=1e-5)
    assert "z per unit of x" in (tmp_path / "r.svg").read_text()
    assert "already exists" in command(capfd, *call)[2]


def test_knowledge_that_silences_a_response_is_named():
    data = autoregression(300, 0)
    run = sample(data, lags=1, knowledge={"tiers": [["z", "y"], ["x"]]}, draws=20)
    with pytest.warns(bd.BroodWarning, match="knowledge rules out every path.*weight 0"):
        assert not bd.impulse_response(run, "x", "z", 3)["mean"].any()


def test_numbers_are_filtered_through_holes():
    rows = with_holes(autoregression(12, 1))
    cells, covariance = rows.to_numpy().ravel() - 3, joint_covariance(12)
    densities, so_far = bd.log_predictive(numbers_run(), rows), 0.0
    predicted = {name: bd.predict(numbers_run(), rows, name) for name in NAMES}
    for row in rows.index:
        seen = np.flatnonzero(~np.isnan(cells[: 3 * row + 3]))
        for own, name in enumerate(NAMES, 3 * row):
            rest = seen[seen != own]
            weights = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, own])
            sd = np.sqrt(covariance[own, own] - weights @ covariance[rest, own])
            true = np.array([3 + weights @ cells[rest], sd])
            assert (abs(predicted[name].loc[row] - true) < ERROR * sd).all()
        total = multivariate_normal.logpdf(cells[seen], cov=covariance[np.ix_(seen, seen)])
        assert abs(densities[row] - (total - so_far)) < 2 * ERROR
        so_far = total


def test_a_forecast_is_that_of_blank_rows_and_a_gap_is_blank_rows_too(capfd, tmp_path):
    days = pd.bdate_range("2024-01-01", periods=320, name="day")
    data = autoregression(320, 2).set_axis(days)
    run = sample(data[:300], lags=2, draws=30, store=tmp_path / "run")
    blank = bd.predict(run, data[300:312].reindex(days[300:]), "z")[-8:]
    forecast = bd.predict(run, data[300:312], "z", steps=8)
    pd.testing.assert_frame_equal(forecast, blank, check_freq=False, check_index_type=False)
    with noting("out of order"):
        gapped = bd.predict(run, data[300:312].reindex([days[-1], *days[300:312]]), "z")
    np.testing.assert_allclose(gapped.iloc[0], blank.iloc[-1])
    data[310:312].to_csv(tmp_path / "rows.csv")
    output = command(capfd, "predict", tmp_path / "run", tmp_path / "rows.csv", "z", "--steps", 8)[
        1
    ]
    printed = pd.read_csv(io.StringIO(output), index_col="day", parse_dates=True)
    assert list(printed.index) == list(days[312:])
    np.testing.assert_allclose(printed, forecast)


@pytest.mark.thorough
def test_forecasts_cover_at_the_stated_rate():
    """Windows are 30 steps apart, so they are all but independent."""
    run, fresh = sample(autoregression(500, 3), lags=2, draws=100), autoregression(30_000, 4)
    step = np.arange(30_000) % 30
    given = fresh.where(pd.Series(step < 20), axis=0)
    for name in NAMES:
        found = bd.predict(run, given, name)
        is_covered = abs(fresh[name] - found["mean"]) < 1.645 * found.sd
        assert all(0.85 < is_covered[step == 19 + ahead].mean() < 0.95 for ahead in (1, 3, 10))


STAYS, SHOWS = np.array([[0.9, 0.07, 0.03], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]]), [0.1, 0.5, 0.9]


@functools.cache
def weather():
    """A Markov chain, and a sign of it. The first level seen is not the first of its copy."""
    rng, states = np.random.default_rng(0), [2, 1]
    for chance in rng.random(ROWS):
        states.append(int(np.searchsorted(STAYS[states[-1]].cumsum(), chance)))
    is_wet = rng.random(len(states)) < np.array(SHOWS)[states]
    return pd.DataFrame({"sky": np.array([*"abc"])[states], "wet": np.where(is_wet, "yes", "no")})


@functools.cache
def weather_run(score):
    return sample(weather(), lags=1, draws=100, score=score)


def test_categories_are_filtered_through_holes():
    """Against the forward algorithm on the data's frequencies, so only the particles err."""
    run, data, error = weather_run("bdeu"), weather(), 4.5 * 0.5 / np.sqrt(PARTICLES / 4)
    rows = with_holes(data[100:114].reset_index(drop=True))
    found, densities = bd.predict(run, rows, "sky")[[*"abc"]], bd.log_predictive(run, rows)
    stays = pd.crosstab(data.sky.shift(), data.sky, normalize="index").to_numpy()
    shows, law = (
        pd.crosstab(data.sky, data.wet, normalize="index"),
        np.linalg.matrix_power(stays, 200)[0],
    )
    for row, (sky, wet) in enumerate(rows.itertuples(index=False)):
        joint = law @ stays * np.asarray(shows.get(wet, 1))
        assert abs(found.loc[row] - joint / joint.sum()).max() < error
        joint *= 1 if pd.isna(sky) else np.array([*"abc"]) == sky
        assert abs(np.exp(densities[row]) - joint.sum()) < error
        law = joint / joint.sum()


@pytest.mark.parametrize("score", ["bdeu", "mixed"])
def test_categories_are_forecast_and_have_effects_across_steps(score):
    run, ahead = weather_run(score), [np.linalg.matrix_power(STAYS, step) for step in range(7)]
    forecast = bd.predict(run, {"sky": "c"}, "sky", steps=6)[[*"abc"]]
    assert abs(forecast.to_numpy() - [law[2] for law in ahead[1:]]).max() < ERROR / 2
    for lag in (0, 1, 5):
        found = bd.causal_effect(run, f"sky[t-{lag}]", "wet", contrast=("a", "c"))
        assert (found.attrs["contrast"], found.attrs["level"]) == ("c against a", "yes")
        assert_is(found, (ahead[lag][2] - ahead[lag][0]) @ SHOWS)


def trial(subjects=600, steps=8):
    """Sex sways the arm. Both are fixed, and both raise the score, which lasts."""
    rng = np.random.default_rng(0)
    sex = rng.random(subjects) < 0.5
    arm, score, parts = rng.random(subjects) < 0.2 + 0.6 * sex, np.zeros(subjects), []
    for visit in range(-10, steps):
        score = 0.5 * score + 2 * arm + sex + rng.normal(size=subjects)
        labels = {"sex": np.where(sex, "m", "f"), "arm": np.where(arm, "drug", "control")}
        parts.append(
            pd.DataFrame({"who": range(subjects), "visit": visit, **labels, "score": score})
        )
    return pd.concat(parts[10:], ignore_index=True)


def test_a_column_that_is_fixed_within_subjects_is_one_node():
    data, options = trial(), {"lags": 1, "series": "who", "time": "visit", "draws": 100}
    known = {"tiers": [["sex"], ["arm"]], "forbidden": [("arm[t-1]", "score")]}
    run = sample(data.assign(sex=data.sex.where(data.visit < 2)), knowledge=known, **options)
    edges = bd.edge_probabilities(run)
    assert list(edges) == ["sex", "arm", "score", "score[t-1]"]
    assert not edges.loc[["score", "score[t-1]"], ["sex", "arm"]].any(axis=None)
    for cause, true in {"arm": 2, "arm[t-1]": 3, "arm[t-30]": 4, "sex": 2.2}.items():
        assert_is(bd.causal_effect(run, cause, "score"), true)
    rows = pd.DataFrame({"who": [7, 9], "visit": 3, "sex": "f", "arm": "control", "score": [0, 4]})
    forecast = bd.predict(run, rows, "score", steps=2, do={"arm": "drug"})
    assert list(forecast.index) == [(7, 4), (7, 5), (9, 4), (9, 5)]
    assert abs(forecast["mean"] - [2, 3, 4, 4]).max() < 4.5 * np.sqrt(12 / len(data))
    # The arm is unknown, so it follows the sex that is set, as it does in an effect.
    rows = pd.DataFrame({"who": 1, "visit": [0], "sex": "f", "score": 0.0})
    ends = [bd.predict(run, rows, "score", steps=2, do={"sex": sex})["mean"] for sex in "fm"]
    assert abs(ends[1] - ends[0] - [2.2, 3.3]).max() < 4.5 * 3 * np.sqrt(0.32 / 300)
    # A first row's past is that of its own arm. The arm is told from the scores so far.
    assert abs(bd.predict(run, rows.assign(arm="drug"), "score")["mean"] - 4).max() < 0.3
    own = data[data.who < 50]
    guessed = bd.predict(run, own, "arm").drug[own.visit == 7] > 0.5
    assert (guessed == (own.arm[own.visit == 7] == "drug")).mean() > 0.9


def test_fixed_categories_are_set_and_not_seen():
    data = trial(3000, 4)
    data["score"] = np.where(data.score > 3, "high", "low")
    known = {"tiers": [["sex"], ["arm"]]}
    run = sample(data, lags=1, series="who", time="visit", knowledge=known, draws=100)
    high = (data.score == "high").groupby([data.arm, data.sex]).mean()["control"]
    error = 4.5 * 0.5 / np.sqrt(300)  # the subjects in the smaller group
    assert abs(bd.predict(run, None, "score", do={"arm": "control"}).high[0] - high.mean()) < error
    assert abs(bd.predict(run, None, "sex", do={"arm": "drug"}).m[0] - 0.5) < error / 2
    assert abs(bd.predict(run, {"arm": "drug"}, "sex").m[0] - 0.8) < error / 2
    assert bd.edge_probabilities(run, kind="ancestor").loc["arm", "score[t-1]"] == 1
    assert bd.causal_effect(run, "arm[t-3]", "score", level="high").mean() > 0.5


@pytest.mark.parametrize(
    ("known", "is_open"),
    [
        ({"tiers": [["y"], ["x"]]}, [False, False]),
        ({"forbidden": [("x", "y")]}, [False, False]),
        ({"tiers": [["x[t-1]", "y"], ["x"]]}, [True, False]),
        ({"forbidden": [("x", "y")], "required": [("x[t-1]", "y")]}, [True, False]),
        ({"weights": {("x", "y"): 0}}, [True, True]),
    ],
)
def test_knowledge_covers_copies_unless_they_are_named(known, is_open):
    edges = bd.edge_probabilities(sample(autoregression(40, 0), lags=2, knowledge=known, draws=200))
    assert list(edges.loc[["x[t-1]", "x[t-2]"], "y"] > 0) == is_open
    assert edges.loc["x", "y"] == 0 < edges.loc["x[t-1]", "x"]
