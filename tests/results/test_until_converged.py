import pytest

import brood_dist as bd
from tests.helpers import are_alike, assert_same_draws, resume, sample, weak_data

DATA = weak_data(5, 30, seed=0)


def test_a_run_goes_on_until_it_has_converged(tmp_path):
    run = sample(DATA, draws=20, until_converged=True, max_draws=5000, store=tmp_path)
    draws = run.posterior.sizes["draw"]
    assert (
        run.attrs["stopped_by"] == "converged" and bd.diagnose(run).converged and 20 < draws < 1000
    )
    assert_same_draws(run, sample(DATA, draws=draws))
    assert are_alike(bd.resume(tmp_path), run)


def test_the_limit_on_draws_is_named():
    with pytest.warns(bd.ConvergenceWarning, match="limit max_draws=30"):
        run = bd.sample(DATA, draws=10, until_converged=True, max_draws=30, seed=1)
    assert (run.attrs["stopped_by"], run.posterior.sizes["draw"]) == ("max_draws", 30)


def test_the_limit_on_time_cuts_a_run_short_evenly(monkeypatch):
    monkeypatch.setattr("brood_dist.sampler.chains.exact.ExactSampler.block_size", lambda *_: 10)
    with pytest.warns(bd.ConvergenceWarning, match="limit max_seconds=1e-06") as caught:
        run = bd.sample(DATA, model="plain", until_converged=True, max_seconds=1e-6, seed=1)
    assert len(caught) == 1
    assert_same_draws(run, sample(DATA, draws=10))


def test_resume_makes_the_draws_that_are_asked_whatever_the_limits(tmp_path):
    limits = {"until_converged": True, "max_seconds": 1e-6, "kernel": "collapsed"}
    assert sample(DATA, draws=30, store=tmp_path / "time", **limits).posterior.sizes["draw"] == 0
    run = resume(tmp_path / "time")
    assert run.posterior.sizes["draw"] == 30 and "until_converged" not in bd.diagnose(run).verdict
    sample(DATA, draws=5, until_converged=True, max_draws=10, store=tmp_path / "draws")
    assert "limit" not in bd.diagnose(resume(tmp_path / "draws", draws=12)).verdict
