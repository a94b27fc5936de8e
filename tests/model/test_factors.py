"""Hidden factors: EM against the likelihood itself, and results against the truth."""

import logging
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import brood_dist as bd
from brood_dist.checks import hidden
from brood_dist.model.factors.em import Equations, GraphFit, Sums, expected
from brood_dist.model.factors.fitted import Factors
from brood_dist.model.factors.incomplete import Incomplete
from brood_dist.model.factors.rotation import readable
from brood_dist.report.page import render_page
from brood_dist.run import progress
from tests.helpers import command, job_of, quick_for, resume, sample

SHORT = {"chains": 2, "draws": 100}


def confounded(nodes, rows, factors, seed):
    """A table, its links, and the loadings. Each factor affects 70% of the variables."""
    rng = np.random.default_rng(seed)

    def sizes(share, *shape):
        return (rng.random(shape) < share) * rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape)

    slopes, loadings = np.triu(sizes(2 / nodes, nodes, nodes), 1), sizes(0.7, factors, nodes)
    noise = rng.normal(size=(rows, factors)) @ loadings + rng.normal(size=(rows, nodes))
    data = pd.DataFrame(noise @ np.linalg.inv(np.eye(nodes) - slopes)).add_prefix("x")
    return data, (slopes + slopes.T) != 0, np.linalg.solve(np.eye(nodes) - slopes.T, loadings.T)


def wrong_links(run, truth):
    return ((bd.edge_probabilities(run, kind="skeleton").to_numpy() > 0.5) != truth).sum() // 2


def test_em_finds_the_likelihoods_maximum_with_holes_and_interventions():
    """Six variables with the one edge 0 -> 1. In the last rows, 0 was set."""
    rng, condition = np.random.default_rng(0), (np.arange(300) >= 200).astype(int)
    values = rng.normal(size=(300, 6)) + rng.normal(size=(300, 1))
    values[200:, 0] = rng.normal(1, 2, 100)
    values[:, 1] += 0.6 * values[:, 0]
    values[::3, 1] = values[::4, 3] = np.nan

    def loss(parameters):
        slope, (means, loadings, logs), total = parameters[0], parameters[1:].reshape(3, 6), 0.0
        mixing = np.eye(6) + slope * np.outer(np.eye(6)[1], np.eye(6)[0])
        lacks = np.c_[np.isnan(values), condition]
        for *absent, was_set in np.unique(lacks, axis=0):
            rows, drawn = values[(lacks == [*absent, was_set]).all(axis=1)], np.arange(6) >= was_set
            spread = (np.outer(loadings, loadings) + np.diag(np.exp(logs))) * np.outer(drawn, drawn)
            centres = np.where(drawn, means, rows[:, :1]) @ mixing.T
            seen = drawn & ~np.array(absent, bool)
            law = multivariate_normal(cov=(mixing @ spread @ mixing.T)[np.ix_(seen, seen)])
            total -= law.logpdf((rows - centres)[:, seen]).sum()
        return total

    best = minimize(loss, np.r_[0, np.zeros(6), np.ones(6), np.zeros(6)]).x
    rows, is_whole = np.c_[values, np.ones(300)], ~np.isnan(values).any(axis=1)
    products = np.array([(own := rows[is_whole & (condition == c)]).T @ own for c in (0, 1)])
    sums = Sums(products, np.array([[1, 1], [1, 0]]) > 0, np.eye(6, dtype=int)[0], np.ones(6, bool))
    incomplete, parents = Incomplete(rows, np.ones(300), condition, sums), np.full((6, 1), -1)
    fit, parents[1] = Equations(np.eye(6, 7), np.ones((6, 1)), np.ones(6)), 0
    for _ in range(40):
        sums = incomplete.sums(fit)[0]
        fit = GraphFit(sums, parents, 1e-9).fitted(expected(sums, fit), 1e-9)
    found = np.r_[-fit.weights[1, 0], -fit.weights[:, 6], fit.loadings[:, 0], np.log(fit.variances)]
    np.testing.assert_allclose(found, best, atol=2e-3)


def test_rotation_finds_loadings_that_can_be_read():
    simple = np.kron(np.diag([0.9, 0.7, 0.5]), np.ones((4, 1)))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    np.testing.assert_allclose(readable(simple @ turn, np.arange(13)), simple, atol=1e-4)


@pytest.mark.parametrize(
    "size", quick_for([(18, 2000, 2), (40, 500, 3), (40, 20_000, 3), (60, 1000, 5)], (18, 2000, 2))
)
def test_the_count_the_links_and_the_loadings_are_the_true_ones(size):
    data, truth, loadings = confounded(*size, seed=2)
    run, (_, rows, count) = sample(data, factors="auto", **SHORT), size
    evidence = run.attrs["factor_evidence"]
    assert run.attrs["factors"] == count == np.argmax(evidence) < len(evidence) - 1
    assert wrong_links(run, truth) <= truth.sum() / 2 / 5
    assert bd.check(run).passed and bd.check(run).factors == 0
    found = run["constant_data"]["loadings"].to_pandas().loc[data.columns].to_numpy()
    true = loadings / data.std().to_numpy()[:, None]
    left, _, right = np.linalg.svd(found.T @ true)
    assert np.sqrt(((found @ left @ right - true) ** 2).mean()) < 4.5 / np.sqrt(rows)


@pytest.mark.parametrize("size", [(10, 20), (20, 10), (20, 40), (20, 200), (40, 20)])
@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_the_papers_simulations_have_none(size):
    for seed, graph in enumerate(["er", "sbm", "hsbm"]):
        assert (
            job_of(bd.simulate(*size, graph=graph, seed=seed).data, factors="auto").spec.factors
            == 0
        )


def test_the_fit_is_the_same_for_any_seed_units_weights_or_form_of_the_data():
    data = confounded(14, 300, 1, seed=0)[0]
    jobs = [
        job_of(pd.concat([data, data]), factors=1, seed=1),
        job_of(data.assign(n=2) * [*[1e6] * 14, 1], weights="n", factors="1", seed=2),
        job_of(pd.concat([data, data]).cov(), covariance_rows=600, factors=1),
    ]
    for job in jobs[1:]:
        np.testing.assert_allclose(
            job.model.score.matrices, jobs[0].model.score.matrices, atol=1e-3
        )


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "collapsed", "prior": "fair"},
        {"kernel": "balanced", "start": "pc"},
        {"kernel": "paper", "start": "ges"},
        {"standardize": False, "prior": "uniform"},
        {"standardize": True, "max_parents": 3},
    ],
)
@pytest.mark.thorough
def test_each_kernel_and_prior_samples_what_they_leave(options):
    data, truth, _ = confounded(14, 3000, 1, seed=2)
    assert wrong_links(sample(data, factors="auto", **SHORT | options), truth) <= 1


@pytest.mark.parametrize("as_matrix", [False, True])
def test_the_check_counts_them_and_then_supports_no_arrow(as_matrix):
    data = confounded(14, 1000, 1, seed=2)[0]
    given = {"data": data.cov(), "covariance_rows": 1000} if as_matrix else {"data": data}
    with pytest.warns(bd.BroodWarning, match="1 hidden factor affects.*factors='auto'"):
        run = bd.sample(**given, model="plain", seed=1)
    marks = pd.DataFrame(edge for *_, edge in bd.consensus_graph(run).edges(data=True))
    assert marks.decided.any() and not marks.supported.any()
    assert (bd.check(run).factors, bd.check(run, data).factors, run.attrs["factors"]) == (1, 1, 0)
    assert bd.diagnose(run).fits is False


def test_a_check_that_gives_up_on_a_dense_graph_says_so_and_supports_no_arrow(monkeypatch):
    data = bd.simulate(12, 500, degree=6, seed=1).data
    assert bd.check(sample(data, **SHORT)).factors == 0
    monkeypatch.setattr(hidden, "_PATIENCE", 0)
    with pytest.warns(bd.BroodWarning, match="may not fit.*hidden factors gave up"):
        run = bd.sample(data, seed=1)
    assert not bd.check(run).passed and bd.check(run).factors is None
    assert bd.edges(run).decided.any() and not bd.edges(run).supported.any()
    for page in (render_page(run, "run"), bd.diagnose(run)._repr_html_()):
        assert ">The model may not fit</" in page and "The model does not fit" not in page


def test_a_check_that_gives_up_keeps_the_factors_that_it_has_found(monkeypatch):
    monkeypatch.setattr(hidden, "_PATIENCE", 0)
    assert bd.check(sample(confounded(18, 2000, 2, seed=1)[0], **SHORT)).factors == 2


def test_the_check_finds_those_that_a_run_still_lacks():
    run = sample(confounded(18, 2000, 2, seed=1)[0], factors=1, **SHORT)
    assert bd.check(run).factors == 1 and "1 more hidden factor" in bd.check(run).verdict


def test_a_slow_warm_up_names_them(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_slow_after", lambda _: 0.0)
    with caplog.at_level(logging.WARNING, "brood_dist"):
        sample(confounded(14, 1000, 1, seed=2)[0], kernel="collapsed", tune=40, thin=1, draws=4)
    assert caplog.text.count("Warm-up is slow. The data look as if 1 hidden factor") == 1


@pytest.mark.parametrize(("first_window", "slow_from"), [(1, 6), (100, 200)])
def test_they_are_looked_for_once_and_only_after_as_long_as_a_search_takes(
    monkeypatch, first_window, slow_from
):
    clock, found = SimpleNamespace(), []
    watcher = progress.ChainProgress(1, True)
    monkeypatch.setattr(progress, "time", clock)
    for now in (0, first_window, slow_from - 1, slow_from, slow_from + 1):
        clock.monotonic = lambda now=now: now
        found.append(watcher.is_slow(is_easy=False))
    assert found == [False, False, False, True, False]


def test_each_resample_fits_its_own_and_a_store_keeps_the_runs(monkeypatch, capfd, tmp_path):
    found, real = [], Factors.coding
    monkeypatch.setattr(Factors, "coding", lambda self: found.append(real(self)) or found[-1])
    first = sample(confounded(10, 500, 1, 4)[0], factors="auto", resamples=2, store=tmp_path / "r")
    loadings = first["constant_data"]["loadings"].load()
    assert resume(tmp_path / "r", resamples=3)["constant_data"]["loadings"].equals(loadings)
    assert len({own["loadings"].tobytes() for own in found}) == 4
    assert (
        "Hidden factors: 1, by their log evidence" in command(capfd, "summary", tmp_path / "r")[1]
    )


@pytest.mark.parametrize(
    ("factors", "message"),
    [(7, "at most 6 for data of this size"), ("some", "at least 0, or 'auto'"), (-1, "at least 0")],
)
def test_a_count_that_cannot_be_fitted_is_refused(factors, message):
    with pytest.raises(bd.BroodError, match=message):
        job_of(confounded(10, 100, 1, seed=0)[0], factors=factors)
