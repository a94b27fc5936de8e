import numpy as np
import pytest

import brood_dist as bd
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.warmup.ladder import respace_ladder
from brood_dist.sampler.warmup.policy import POLICY
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    assert_close_to,
    indicators,
    job_of,
    model_of,
    reference_case,
    run_of,
    sample,
    weak_data,
    with_small_cores,
)


@pytest.mark.thorough
def test_a_tempered_chain_keeps_the_target_and_records_its_swaps():
    data = weak_data(7, 200, seed=4)
    run = with_small_cores(data, 3, tempering=True, draws=6000, thin=12, tune=800)
    assert_close_to(indicators(run), exact_edge_probabilities(model_of(data)), most=0.04)
    rates = run.sample_stats.swap_rate.mean(["chain", "draw"]).values
    assert len(rates) == len(run.attrs["betas"]) - 1 >= 2 and rates.min() > 0.3
    assert (run.sample_stats.round_trips.sum("draw") > 100).all()
    assert not bd.diagnose(run).cautions


def test_a_ladder_that_was_never_crossed_has_not_converged():
    run = sample(weak_data(5, 100, seed=4), tempering=True)
    assert bd.diagnose(run).converged
    run.sample_stats.round_trips[2] = 0
    diagnosis = bd.diagnose(run)
    assert not diagnosis.converged and "no round trip in 1 of 4 chains" in diagnosis.verdict


def test_chains_that_disagree_get_tempering_and_the_right_answer(shared):
    data, _, exact = reference_case(shared, "sachs_pooled")
    run = sample(data, kernel="collapsed")
    assert "betas" in run.attrs and bd.diagnose(run).converged
    assert_close_to(indicators(run), exact, most=0.05)


def test_an_easy_problem_pays_for_no_tempering():
    assert (
        "swap_rate"
        not in sample(weak_data(6, 40, seed=0), kernel="collapsed", draws=5).sample_stats
    )


def test_rungs_gather_where_swaps_are_rejected():
    betas = respace_ladder(POLICY, np.exp(-np.arange(4.0)), np.array([0.1, 0.9, 0.9]))
    assert -np.log(betas) == pytest.approx([0, (0.55 / 0.9) ** 2, 3])


@pytest.mark.thorough
def test_a_ladder_whose_nodes_have_unequal_sweeps_keeps_the_target():
    class Uneven(CollapsedSampler):
        def retune(self, tuning, reports):
            tuning = super().retune(tuning._replace(decided=self.first_tuning().decided), reports)
            ladder = {"betas": np.array([1, 0.6, 0.3]), "sweeps": np.array([3, 1, 2, 5, 1, 1, 3])}
            return tuning._replace(decided=tuning.decided._replace(**ladder))

    job = job_of(weak_data(7, 60, seed=4), kernel="collapsed", seed=1, tune=200, thin=5, draws=4000)
    run = run_of(Uneven(job, POLICY._replace(least_core=3, usual_core=3, most_entries=0)))
    assert_close_to(indicators(run), exact_edge_probabilities(job.model), most=0.04)
    assert run.sample_stats.round_trips.sum() > 100


def test_respacing_settles_on_equal_rates_of_exchange():
    def rates_of(betas):
        return np.exp(-2 * np.diff(np.log(betas) ** 2) + np.diff(np.log(betas)))

    betas = np.geomspace(1, 0.3, 6)
    assert np.ptp(rates_of(betas)) > 0.3
    for _ in range(6):
        betas = respace_ladder(POLICY, betas, rates_of(betas))
    assert np.ptp(rates_of(betas)) < 0.02 and betas[[0, -1]] == pytest.approx([1, 0.3])
