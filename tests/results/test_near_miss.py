"""Runs whose one slow edge has a known autocorrelation time."""

import re

import numpy as np
import pytest

import brood_dist as bd
from brood_dist.sampler.chains.exact import ExactSampler
from tests.helpers import assert_same_draws, sample, weak_data


def with_slow_edges(draws, stay, seed, count=1):
    """The last nodes have node 0 as a parent or none, by two-state chains with this mean stay."""
    run, rng = sample(weak_data(8, 30, seed=0), draws=draws), np.random.default_rng(seed)
    is_held = (rng.random((4, draws, count)) < 1 / stay).cumsum(axis=1) + rng.integers(
        2, size=(4, 1, 1)
    )
    parents = run.posterior["parents"].values
    parents[:, :, -count:] = -1
    parents[:, :, -count:, 0] = is_held % 2 - 1
    return bd.diagnose(run)


@pytest.mark.thorough
def test_a_narrow_miss_is_told_in_proportion_and_the_draws_that_it_asks_for_are_enough():
    missed = [d for seed in range(12) if not (d := with_slow_edges(1000, 50, seed)).converged]
    assert len(missed) >= 8
    passed = 0
    for seed, diagnosis in enumerate(missed):
        assert diagnosis.verdict.startswith("Not converged, but narrowly. 1 of ")
        assert "v0 -> v7" in diagnosis.verdict and "do not rely" not in diagnosis.verdict
        more, total = map(int, re.search(r"(\d+) more.*draws=(\d+)", diagnosis.verdict).groups())
        assert total == 1000 + more <= 4500
        passed += with_slow_edges(total, 50, 100 + seed).converged
    assert passed >= 0.75 * len(missed)


def test_a_narrow_miss_draws_more_unless_the_draws_were_given(monkeypatch):
    real = ExactSampler.draw

    def sticky(*given):
        """Each graph is kept for 12 draws, so 4,000 draws are worth under 400."""
        draws = real(*given)
        return {name: own[np.arange(len(own)) // 12 * 12] for name, own in draws.items()}

    monkeypatch.setattr(ExactSampler, "draw", sticky)
    given, free = (sample(weak_data(3, 30, seed=0), draws=own) for own in (1000, None))
    assert "narrowly" in bd.diagnose(given).verdict and given.posterior.sizes["draw"] == 1000
    assert bd.diagnose(free).converged and 1000 < free.posterior.sizes["draw"] <= 3000
    assert_same_draws(free.isel(draw=slice(900)), given.isel(draw=slice(900)))


def test_a_few_draws_that_differ_are_not_taken_for_modes():
    data = bd.simulate(30, 200, seed=0).data
    diagnosis = bd.diagnose(sample(data, draws=5))
    assert (diagnosis.edges.highest - diagnosis.edges.lowest).max() > 0.5
    assert "Try more draws" in diagnosis.verdict and "modes" not in diagnosis.verdict


def test_a_wide_miss_or_one_on_many_edges_is_not_called_narrow():
    for diagnosis in (with_slow_edges(1000, 400, 0), with_slow_edges(1000, 70, 0, count=6)):
        assert diagnosis.verdict.startswith("Not converged: do not rely")
