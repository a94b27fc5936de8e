import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

import brood_dist as bd
from tests import naive
from tests.helpers import sample, weak_data


def order_weights(score, space):
    return np.array(
        [
            sum(
                logsumexp(
                    [score(i, P) for P in naive.subsets(j for j in order[:at] if space[j, i])]
                )
                for at, i in enumerate(order)
            )
            for order in itertools.permutations(range(len(space)))
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_exact_error_matches_enumeration_and_lies_within_the_bounds(seed):
    data, space = weak_data(4, 20, seed), np.random.default_rng(seed).random((4, 4)) < 0.6
    full, restricted = (
        np.exp(order_weights(naive.bge(data), edges)) for edges in (space | True, space)
    )
    epsilon = 1 - restricted.sum() / full.sum()
    full, restricted = full / full.sum(), restricted / restricted.sum()
    found = bd.space_error(data, space)
    assert found.epsilon == pytest.approx(epsilon)
    assert found.total_variation == pytest.approx(np.abs(full - restricted).sum() / 2)
    assert np.sqrt(1 - found.c * epsilon) == pytest.approx(np.sqrt(full * restricted).sum())
    assert 0 < found.lower <= found.total_variation <= found.upper


def test_bounds_are_the_theorems():
    assert bd.error_bounds(0.0) == (0.0, 0.0) and bd.error_bounds(1.0) == (1.0, 1.0)
    assert bd.error_bounds(0.72, 0.5) == pytest.approx((0.2, np.sqrt(0.4)))
    with pytest.raises(bd.BroodError, match="between 0 and 1"):
        bd.error_bounds(1.5)


@pytest.mark.thorough
def test_omitted_mass_estimates_epsilon():
    data, space = weak_data(6, 60, seed=0), np.random.default_rng(0).random((6, 6)) < 0.85
    estimate = bd.omitted_mass(sample(data, kernel="collapsed", prior="uniform"), space)
    assert 0 < estimate.mcse < 0.01
    assert abs(estimate.mean - bd.space_error(data, space).epsilon) < 4 * estimate.mcse
    with pytest.raises(bd.BroodError, match="prior='uniform'"):
        bd.omitted_mass(sample(data, draws=5), space)
