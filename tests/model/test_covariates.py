"""Covariates, against tables from which they were rotated away, and against the truth."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import helmert, null_space
from scipy.special import softmax

import brood_dist as bd
from brood_dist.model.terms import Projection, Terms
from brood_dist.model.treatment import CATEGORY, Treatment
from tests import naive
from tests.data.reading import assert_reads_as
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import assert_close_to, command, indicators, job_of, sample, weak_data

PLAIN = {"standardize": False, "prior": "uniform", "adjust": ["site", "age"]}


def with_covariates(nodes, rows, seed):
    rng, data = np.random.default_rng(seed), weak_data(nodes, rows, seed, density=0.8)
    site, age = rng.integers(4, size=rows), rng.normal(size=rows)
    data += rng.normal(size=(4, nodes))[site] + np.outer(age, rng.normal(size=nodes))
    return (data - data.mean()).assign(site=np.array([*"pqrs"])[site], age=age)


def rotated(data):
    """Fewer rows, with the same means, and the residuals' sums of products."""
    values = data.drop(columns=["site", "age"]).to_numpy()
    rest = null_space(np.c_[pd.get_dummies(data.site), data.age].astype(float).T).T @ values
    return values.mean(axis=0) + helmert(len(rest) + 1).T @ rest


def links(run):
    return {frozenset(edge) for edge in bd.consensus_graph(run).edges}


@settings(max_examples=25)
@given(seed=st.integers(0, 999), levels=st.lists(st.integers(0, 9), max_size=3))
def test_a_projection_is_least_squares_whatever_is_nested_or_empty(seed, levels):
    rng = np.random.default_rng(seed)
    values = np.column_stack(
        [rng.integers(n, size=20) if n else rng.random(20) for n in [0, *levels]]
    )
    kinds = [Treatment(CATEGORY, ("",) * n) if n else Treatment(span=(0, 1)) for n in [0, *levels]]
    weights, columns = np.append(1, rng.integers(3, size=19)), rng.normal(size=(20, 2))
    projection, copies = Projection(Terms(kinds), values, weights), np.arange(20).repeat(weights)
    dense = projection.matrix.toarray()[copies]
    slopes, _, rank, _ = np.linalg.lstsq(dense, columns[copies], rcond=1e-9)
    assert projection.rank == rank
    np.testing.assert_allclose(projection.fitted(columns)[copies], dense @ slopes, atol=1e-6)


def test_the_posterior_is_that_of_the_residuals_with_fewer_rows():
    data, was_set = with_covariates(4, 40, seed=0), np.arange(40) < 12
    found = exact_edge_probabilities(job_of(data, interventions={"v2": was_set}, **PLAIN).model)
    scores = [naive.bge(rotated(own)) for own in (data, data[~was_set])]
    exact = naive.weighed_edges(4, lambda node, parents: scores[node == 2](node, parents))[1]
    np.testing.assert_allclose(found, exact, atol=1e-9)


@pytest.mark.bounds
@pytest.mark.parametrize("kernel", ["exact", "collapsed"])
def test_a_missing_cell_is_sampled_beside_the_covariates(kernel):
    data, grid, found = with_covariates(3, 24, seed=3), np.linspace(-9, 9, 121), []
    for value in grid:
        data.loc[0, "v1"] = value
        found.append(naive.weighed_edges(3, naive.bge(rotated(data))))
    chances = softmax([total for total, _ in found])
    data.loc[0, "v1"] = np.nan
    run = sample(data, kernel=kernel, chains=2, draws=1500, tune=40, thin=2, **PLAIN)
    assert_close_to(indicators(run), np.tensordot(chances, [edges for _, edges in found], 1))
    cell, mean = bd.imputed(run).iloc[0], chances @ grid
    assert abs(cell["mean"] - mean) < 4.5 * cell.sd / np.sqrt(cell.ess)
    assert abs(cell.sd / np.sqrt(chances @ (grid - mean) ** 2) - 1) < 4.5 / np.sqrt(cell.ess)


def test_a_covariance_matrix_is_adjusted_as_its_rows_are():
    data = with_covariates(4, 40, seed=1).drop(columns="site")
    jobs = job_of(data, adjust="age"), job_of(data.cov(), covariance_rows=40, adjust="age")
    np.testing.assert_allclose(*(exact_edge_probabilities(job.model) for job in jobs), atol=1e-9)


def test_thousands_of_small_batches_leave_no_false_link():
    rng = np.random.default_rng(0)
    batch, values = np.arange(9000) // 3, rng.normal(size=(9000, 3))
    values[:, 1] += 0.3 * values[:, 0]
    data = pd.DataFrame(values + 50 * rng.normal(size=(3000, 1))[batch], columns=[*"abc"])
    run = sample(data.assign(batch=batch), adjust="batch", categorical="batch", draws=100)
    assert links(run) == {frozenset("ab")} and bd.check(run).passed
    # A new row misses by its own noise, and by the error of its batch's three.
    found = bd.predict(run, {"batch": 7}, "c").iloc[0]
    assert abs(found["mean"] - data.c[21:24].mean()) < 4.5 / np.sqrt(3 * 400)
    assert abs(found.sd**2 - 4 / 3) < 4.5 * (np.sqrt(2 / 6000) + np.sqrt(2 / 400) / 3)


def panel(subjects, steps):
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(subjects, 1)).repeat(steps, axis=0)
    data = pd.DataFrame(levels + rng.normal(size=(subjects * steps, 2)), columns=["x", "y"])
    return data.assign(who=np.arange(subjects).repeat(steps))


def test_the_check_names_the_series_and_adjusting_for_it_mends_the_run():
    data, options = panel(40, 25).assign(arm=lambda d: d.who % 2), {"lags": 1, "series": "who"}
    assert "adjust=['who']" in str(bd.check(sample(data, **options)))
    with warnings.catch_warnings(action="error"):
        run = bd.sample(data, adjust=["who"], seed=1, **options)
    assert (
        "fixed within each 'who'" in bd.read(data, adjust=["who"], **options).columns.notes["arm"]
    )
    assert not links(run) and bd.check(run, data).passed
    with pytest.raises(bd.BroodError, match="needs a value that the run knows"):
        bd.predict(run, data[:3].assign(who=99), "x", unseen="missing")


@pytest.mark.parametrize("times", [np.arange(300), pd.bdate_range("2024-01-01", periods=300)])
def test_a_trend_is_removed_and_forecasts_continue_it(times):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["a", "b"])
    data = noise.add(0.02 * np.arange(300), axis=0).assign(day=times)
    assert "adjust=['day']" in str(bd.check(sample(data, lags=1, time="day")))
    run = sample(data, lags=1, time="day", adjust="day")
    assert not links(run) and bd.check(run).passed
    last = bd.predict(run, data, "a", steps=100)["mean"].iloc[-1]
    assert abs(last - 0.02 * 399) < 4.5 * np.sqrt((1 + 12 * (250 / 300) ** 2) / 300)


def test_a_covariate_bends_with_the_curves():
    rng = np.random.default_rng(0)
    age, noise = rng.uniform(-2, 2, 2000), rng.normal(size=(2, 2000))
    data = pd.DataFrame({"a": age**2 + noise[0], "b": age**2 + noise[1], "age": age})
    straight, bent = (sample(data, adjust="age", curves=own) for own in (False, ["age"]))
    assert links(straight) and "naming 'age' in curves" in str(bd.check(straight))
    assert not links(bent) and bd.check(bent).passed and bd.check(bent, data).passed


def test_the_check_finds_a_slope_that_differs_by_site(tmp_path):
    data = with_covariates(2, 1000, seed=0)
    run = sample(data.assign(y=data.v0 * np.where(data.site < "r", 1, -1) + data.v1), **PLAIN)
    assert "'y' depends on an interaction of 'v0' and 'site'" in str(bd.check(run))
    bd.write_report(run, tmp_path / "page.html")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"site": lambda d: ("site " + d.site).mask(d.index < 9, "Site P").astype("category")},
            "look alike",
        ),
        ({"v0": lambda d: d.v0.mask(d.site == "p")}, "'v0' where 'site' is 'p'"),
        ({"age": pd.date_range("2024-01-01", periods=10).repeat(20)}, "may be codes.*'age'"),
    ],
)
def test_covariates_get_the_warnings_that_variables_get(changes, message):
    with pytest.warns(bd.BroodWarning, match=message):
        job_of(with_covariates(3, 200, seed=0).assign(**changes), **PLAIN)


def test_covariates_are_cleaned_as_variables_are():
    data = with_covariates(3, 200, seed=0)
    typed = data.assign(age=data.age.mask(data.index < 9, -999))
    typed.loc[data.index[data.site == "p"][-5:], "site"] = "P "
    notes = assert_reads_as(typed, data[9:], adjust=["site", "age"], missing="drop")
    assert "'-999' is read as a missing value: 'age'" in notes and "one level: 'site'" in notes


def test_categories_alone_take_the_mixed_score(capfd, tmp_path):
    data = with_covariates(3, 200, seed=0)
    data[["v0", "v1", "v2"]] = np.where(data[["v0", "v1", "v2"]] > 0, "yes", "no")
    data.to_csv(tmp_path / "data.csv", index=False)
    flags = "--adjust", "site,age", "-o", tmp_path / "run"
    status, output, _ = command(capfd, "sample", tmp_path / "data.csv", *flags)
    assert status == 0 and "Adjusted for: site (4 levels), age (numbers)" in output


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"adjust": "sight"}, "adjust names variables that the data do not have: 'sight'"),
        ({}, {"columns": ["v0", "age"]}, "named in both adjust and columns: 'age'"),
        ({}, {"log": "site"}, "no numbers: 'site'"),
        ({"age": lambda d: d.age.mask(d.index == 3)}, {}, r"cannot be sampled: 'age' \(1\)"),
        ({"age": np.inf}, {}, "infinite values: 'age'"),
        ({"v1": lambda d: 2 * d.age}, {}, "wholly explained by the covariates: 'v1'"),
        ({"site": lambda d: d.index.map("r{}".format)}, {}, "rows are worth only 1"),
        (
            {"site": lambda d: (d.index // 2).map("r{}".format), "v0": lambda d: d.v0[1:]},
            {},
            "at most 200 levels and numbers in all, and these have 251",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_what_cannot_be_adjusted_for_is_refused(changes, options, message):
    with pytest.raises(bd.BroodError, match=message):
        job_of(with_covariates(3, 500, seed=0).assign(**changes), **PLAIN | options)


def test_rows_that_lack_a_covariate_can_be_dropped_and_codes_get_a_warning():
    data = with_covariates(3, 40, seed=0)
    job = job_of(data.assign(age=data.age[2:]), missing="drop", **PLAIN)
    assert "2 rows are left out, for missing covariates: 'age' (2)" in job.source.notes
    np.testing.assert_allclose(
        job.model.score.matrices, job_of(data[2:], **PLAIN).model.score.matrices
    )
    with pytest.warns(bd.BroodWarning, match="may be codes.*'site'"):
        job_of(data.assign(site=np.arange(40) // 2), **PLAIN)
