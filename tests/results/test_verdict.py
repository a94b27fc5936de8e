import warnings

import arviz_stats
import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.results import counts
from brood_dist.validation.simulate import simulate
from tests.helpers import indicators, sample, weak_data


def test_a_converged_run_ends_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = bd.sample(weak_data(6, 40, seed=0), seed=1)
    assert bd.diagnose(run).converged


def test_measures_are_those_of_arviz():
    run = sample(weak_data(7, 20, seed=0), kernel="collapsed", draws=200)
    diagnosis, present = bd.diagnose(run), indicators(run).astype(float)
    by_chain = present.mean(axis=3)
    assert len(diagnosis.edges) == ((by_chain.max(2) > 0.05) & (by_chain.min(2) < 0.95)).sum() > 8
    for edge in diagnosis.edges.itertuples():
        series = present[int(edge.parent[1:]), int(edge.child[1:])]
        assert edge.r_hat == pytest.approx(arviz_stats.rhat(series, method="split"))
        assert edge.ess == pytest.approx(arviz_stats.ess(series, method="mean"))
        assert edge.mcse == pytest.approx(arviz_stats.mcse(series))
    assert diagnosis.summaries.ess["n_edges"] == pytest.approx(
        arviz_stats.ess(run.posterior.n_edges.values)
    )


def test_series_are_the_same_however_the_edges_are_batched():
    run = sample(weak_data(7, 20, seed=0), draws=203)
    series = list(counts.edge_series(run, np.arange(49), most_bits=1))
    np.testing.assert_array_equal(series, indicators(run).reshape(49, 4, 203))


def test_a_verdict_can_fail_on_lp_alone():
    run = sample(weak_data(5, 30, seed=0))
    run.sample_stats.lp[0] += run.sample_stats.lp.std()
    diagnosis = bd.diagnose(run)
    assert diagnosis.edges.passed.all() and diagnosis.summaries.passed.tolist() == [False, True]
    assert not diagnosis.converged and "lp has R-hat" in diagnosis.verdict


def test_a_verdict_can_fail_on_one_edges_ess_alone():
    run = sample(weak_data(5, 30, seed=0))
    run.posterior["parents"].values[:, :, 4] = -1
    run.posterior["parents"].values[:, np.arange(1000) // 125 % 2 == 0, 4, 0] = 2
    diagnosis = bd.diagnose(run)
    (failed,) = diagnosis.edges[~diagnosis.edges.passed].itertuples()
    assert failed.r_hat < 1.01 and failed.ess < 100 and diagnosis.summaries.passed.all()
    assert not diagnosis.converged and "v2 -> v4" in diagnosis.verdict


def test_chains_stuck_at_0_and_at_1_on_one_edge_fail():
    run = sample(weak_data(5, 30, seed=0))
    assert bd.diagnose(run).converged
    parents = run.posterior["parents"].values
    parents[:, :, 4] = -1
    parents[0, :, 4, 0] = 2
    diagnosis = bd.diagnose(run)
    assert diagnosis.summaries.passed.all()
    assert not diagnosis.converged
    assert "1 of" in diagnosis.verdict and "v2 -> v4 (0.00 to 1.00" in diagnosis.verdict


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"chains": 1}, "one chain"),
        ({"draws": 2}, "too few"),
        ({"draws": 15}, r"v\d -> v\d.*Try more"),
    ],
)
def test_a_run_that_cannot_have_converged_warns(options, words):
    with pytest.warns(bd.ConvergenceWarning, match=words):
        bd.sample(weak_data(5, 30, seed=0), seed=1, **options)


def test_a_posterior_with_one_equivalence_class_converges():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=500)
    assert bd.diagnose(
        sample(pd.DataFrame({"a": cause, "b": cause + rng.normal(size=500)}))
    ).converged


def test_draws_that_often_reach_the_cap_warn():
    with pytest.warns(bd.BroodWarning, match=r"as max_parents=1 allows.*x\d"):
        bd.sample(simulate(6, 200, seed=0).data, max_parents=1, seed=1)
