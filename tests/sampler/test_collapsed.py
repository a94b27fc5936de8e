import pytest

from brood_dist.sampler.chains.collapsed import CollapsedSampler
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    afresh,
    are_alike,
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


@pytest.mark.parametrize("name", ["er20_n40", "sachs_baseline"])
@pytest.mark.thorough
def test_draws_match_the_reference(shared, name):
    data, options, exact = reference_case(shared, name)
    run = sample(data, kernel="collapsed", draws=2000, **options)
    assert_close_to(indicators(run), exact, most=0.04)


@pytest.mark.parametrize("prior", ["brood", "uniform"])
@pytest.mark.thorough
def test_warm_up_and_all_the_moves_together_keep_the_target(prior):
    data, options = weak_data(8, 20, seed=4), {"max_parents": 4, "prior": prior}
    run = with_small_cores(data, 2, tempering=False, draws=4000, thin=12, tune=600, **options)
    exact = exact_edge_probabilities(model_of(data, **options))
    assert_close_to(indicators(run), exact, most=0.04)
    assert (run.sample_stats.acceptance.mean(["chain", "draw"]) > 0).all()


@pytest.mark.thorough
def test_groups_cross_between_modes_that_order_four_nodes_differently(shared):
    run = sample(shared / "data/er80_n40.csv", standardize=False, seed=3, draws=500)
    reversed_share = (run.posterior["parents"].sel(node="x2") == 44).any("slot").mean("draw")
    assert "betas" not in run.attrs and (abs(reversed_share - reversed_share.mean()) < 0.05).all()
    assert (reversed_share > 0.02).all()


@pytest.mark.bounds
@pytest.mark.thorough
def test_neither_blocks_nor_caches_change_the_draws():
    data, options = weak_data(25, 30, seed=6, density=0.1), {"draws": 60, "save_spaces": True}
    forgetful = afresh(CollapsedSampler)(job_of(data, seed=1, **options))
    assert are_alike(sample(data, **options), run_of(forgetful))
