"""One chain on several threads."""

import json

import pytest

import brood_dist as bd
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.kernels.collapsed.context import Mix
from brood_dist.sampler.warmup.policy import POLICY
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    afresh,
    are_alike,
    assert_close_to,
    assert_same_draws,
    indicators,
    job_of,
    run_of,
    sample,
    weak_data,
)

SMALL_CORES = POLICY._replace(least_core=3, usual_core=3, most_entries=0)


@pytest.fixture(params=["blocks", "blocks on each rung", "rungs"])
def tempering(request, monkeypatch):
    if "blocks" in request.param:
        mix = Mix(block=3, many_nodes=0, least_odds=1.0)
        monkeypatch.setattr("brood_dist.sampler.chains.job.Job.mix", mix)
    return "rung" in request.param


@pytest.mark.bounds
@pytest.mark.thorough
def test_blocks_and_rungs_side_by_side_give_the_exact_answer(tempering):
    options = {"kernel": "collapsed", "chains": 2, "draws": 4000, "thin": 4, "tempering": tempering}
    job = job_of(weak_data(10, 40, seed=3), seed=1, **options)
    run = run_of(CollapsedSampler(job, SMALL_CORES), workers=4)
    assert_close_to(indicators(run), exact_edge_probabilities(job.model), most=0.04)


def test_the_draws_depend_on_neither_the_threads_nor_the_caches(tempering):
    options = {"kernel": "collapsed", "chains": 1, "draws": 40, "tempering": tempering}
    job = job_of(weak_data(24, 30, seed=1, density=0.2), seed=1, tune=64, thin=1, **options)
    alone = run_of(CollapsedSampler(job, SMALL_CORES), workers=1)
    assert are_alike(alone, run_of(CollapsedSampler(job, SMALL_CORES), workers=3))
    assert are_alike(alone, run_of(afresh(CollapsedSampler)(job, SMALL_CORES), workers=2))


def test_a_chain_that_is_resumed_has_its_streams_back(tmp_path):
    data = weak_data(8, 30, seed=1)
    options = {"kernel": "collapsed", "tempering": True, "chains": 1, "tune": 32, "thin": 1}
    sample(data, draws=20, store=tmp_path, **options)
    with pytest.warns(bd.ConvergenceWarning):
        resumed = bd.resume(tmp_path, draws=50)
    whole = sample(data, draws=50, **options)
    assert_same_draws(resumed, whole)


def test_the_serial_time_is_shorter_where_work_is_shared():
    data = bd.simulate(512, 300, degree=2, seed=0).data
    run = sample(data, chains=1, draws=200, tune=8, thin=1)
    draws = json.loads(run.attrs["timings"])["draws"]
    assert 0 < draws["serial_seconds"] < 0.9 * draws["cpu_seconds"]
