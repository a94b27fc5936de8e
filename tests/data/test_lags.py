import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import brood_dist as bd
from brood_dist.options.reading import Reading
from tests import naive
from tests.helpers import (
    assert_close_to,
    assert_same_draws,
    design_for,
    indicators,
    noting,
    resume,
    sample,
)


def autoregression(steps, seed=0):
    values = np.random.default_rng(seed).normal(size=(steps, 3))
    for step in range(1, steps):
        values[step, 0] += 0.5 * values[step - 1, 0]
        values[step, 1] += 0.4 * values[step, 0] - 0.4 * values[step - 1, 2]
    return pd.DataFrame(values, columns=[*"abc"])


@pytest.mark.bounds
@pytest.mark.parametrize("prior_over", ["orders", "dags"])
@pytest.mark.thorough
def test_kernels_match_enumeration_over_the_present_alone(prior_over):
    data = autoregression(40)
    both = pd.concat([data, data.shift(1)], axis=1)[1:].to_numpy()
    score, past = (
        naive.bge((both - both.mean(axis=0)) / both.std(axis=0, ddof=1)),
        naive.subsets([3, 4, 5]),
    )

    def from_the_past(node, parents):
        logs = np.array([score(node, (*parents, *earlier)) for earlier in past])
        return np.logaddexp.reduce(logs)

    exact = (naive.weighed_edges if prior_over == "orders" else naive.weighed_dag_edges)(
        3, from_the_past
    )[1]
    options = {"lags": 1, "prior": "uniform", "prior_over": prior_over, "thin": 3, "tune": 100}
    reference = indicators(sample(data, kernel="exact", draws=20_000, **options))
    assert_close_to(reference[:3, :3], exact)
    for tempering in (False, True):
        run = sample(data, kernel="collapsed", tempering=tempering, **options)
        assert_close_to(indicators(run), reference.mean(axis=(2, 3)))
        assert not indicators(run)[:, 3:].any()
    assert list(run.posterior.node.values) == [*"abc", "a[t-1]", "b[t-1]", "c[t-1]"]


def test_no_lag_crosses_between_series_and_dates_give_the_order():
    days = pd.date_range("2024-01-01", periods=14).strftime("%d/%m/%Y")
    frame = pd.DataFrame({"who": [*"xy"] * 14, "day": days.repeat(2), "a": np.arange(28.0) ** 2})
    reading = Reading(lags=2, series="who")
    expected = np.sqrt(design_for(frame, reading).values)
    assert expected.tolist() == [[row, row - 2, row - 4] for row in range(4, 28)]
    with noting("out of order at '13/01/2024'"):
        np.testing.assert_array_equal(
            np.sqrt(design_for(frame[::-1], reading).values)[::-1], expected
        )
    with noting("gaps, which no lag crosses: 05/01/2024 to 07/01/2024"):
        assert set(expected[:, 0]) - set(
            np.sqrt(design_for(frame.drop(index=10), reading).values[:, 0])
        ) == {10, 12, 14}
    with pytest.raises(bd.BroodError, match=r"more than once.*series"):
        design_for(frame, Reading(lags=1, drop="who"))


@pytest.mark.thorough
def test_a_series_resumes_and_is_predicted_from_its_past(tmp_path):
    data, options = autoregression(1500), {"lags": 2, "kernel": "collapsed"}
    sample(data[:1400], store=tmp_path, draws=50, **options)
    run, rows = resume(tmp_path, draws=200), data[1400:]
    assert_same_draws(run, sample(data[:1400], draws=200, **options))
    truth = 0.4 * rows.a - 0.4 * rows.c.shift(1)
    predicted = bd.predict(run, rows, "b")
    assert predicted.index.equals(rows.index) and (predicted["mean"] - truth).std() < 0.1
    noise = [rows.a - 0.5 * rows.a.shift(1), rows.b - truth, rows.c]
    assert abs((bd.log_predictive(run, rows) - norm.logpdf(noise).sum(axis=0)).mean()) < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lags": 0, "series": "a"}, "needs lags"),
        ({"lags": 39}, "only 1 rows have 39 steps"),
        ({"kernel": "paper"}, "has no lags"),
        ({"knowledge": {"required": [("a", "b[t-1]")]}}, "into the past"),
    ],
)
def test_what_lags_cannot_do_is_refused(options, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.sample(autoregression(40), **{"lags": 1} | options)


def test_a_column_whose_past_is_constant_is_refused():
    data = pd.DataFrame({"x": np.sin(np.arange(12)), "late": [*"aaaaaaaaaaab"]})
    with pytest.raises(bd.BroodError, match="'late' is constant once lagged"):
        bd.sample(data, lags=1)
