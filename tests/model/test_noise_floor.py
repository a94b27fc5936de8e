import numpy as np
import pytest

import brood_dist as bd
from tests.helpers import assert_same_draws, job_of, sample, weak_data


def test_data_without_a_nearly_exact_relation_keep_their_draws():
    for data in (weak_data(6, 300, seed=0), weak_data(6, 25, seed=0)):
        assert_same_draws(sample(data, draws=30), sample(data, draws=30, standardize=True))


@pytest.mark.parametrize("extra", [0, 400])
def test_the_unit_follows_the_noise_with_few_columns_or_many(extra):
    values = np.random.default_rng(0).normal(size=(200, 4 + extra))
    values[:, 2] = values[:, 0] + values[:, 1] + 0.01 * values[:, 2]
    units = job_of(values).scoring.units
    assert units[:3] == pytest.approx(0.01 * np.sqrt(200 / 10), rel=0.15)
    assert units[3:] == pytest.approx(values[:, 3:].std(axis=0, ddof=1))


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_an_exact_sum_says_nothing_of_the_noise():
    data = weak_data(3, 200, seed=0).eval("total = v0 + v1")
    assert job_of(data).scoring.units == pytest.approx(data.std().to_numpy())


def test_the_floor_removes_false_links():
    rng, chain = np.random.default_rng(0), np.zeros((300, 9))
    for column in range(9):
        chain[:, column] = 3 * chain[:, column - 1] + rng.normal(size=300)
    false = [
        np.triu(
            bd.edge_probabilities(sample(chain, standardize=way), kind="skeleton") > 0.5, 2
        ).sum()
        for way in ("auto", True)
    ]
    assert false[0] == 0 and false[1] > 3
