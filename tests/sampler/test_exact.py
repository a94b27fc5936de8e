import math

import numpy as np
import pytest

from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import (
    assert_close_to,
    indicators,
    model_of,
    quick_for,
    reference_case,
    sample,
    weak_data,
)

REFERENCES = ["er20_n40", "sachs_baseline", "sachs_pooled", "wine_red"]


@pytest.mark.parametrize("c_star", [0.1, 0.5, 1.0, 3.0])
@pytest.mark.parametrize(("nodes", "cap"), [(2, 1), (3, 2), (4, 1), (5, 2), (5, 3), (5, 4)])
def test_recursion_matches_enumeration_of_spaces_orders_and_graphs(nodes, cap, c_star):
    data = weak_data(nodes, 25, seed=nodes)
    found = exact_edge_probabilities(model_of(data, max_parents=cap, c_star=c_star))
    np.testing.assert_allclose(
        found, naive.space_edges(nodes, naive.bge(data), cap, c_star), atol=1e-10
    )


@pytest.mark.parametrize("prior", ["uniform", "fair"])
def test_other_priors_and_the_edge_penalty_match_enumeration(prior):
    data = weak_data(5, 25, seed=1)
    score = naive.bge(data)

    def weight(node, parents):
        size_cost = math.log(math.comb(4, len(parents))) if prior == "fair" else 0
        return score(node, parents) - size_cost - 0.7 * len(parents)

    found = exact_edge_probabilities(model_of(data, prior=prior, max_parents=3, edge_penalty=0.7))
    np.testing.assert_allclose(found, naive.family_edges(5, 3, weight), atol=1e-10)


@pytest.mark.parametrize("name", REFERENCES)
def test_recursion_matches_the_reference(shared, name):
    data, options, exact = reference_case(shared, name)
    np.testing.assert_allclose(
        exact_edge_probabilities(model_of(data, **options)), exact, atol=1e-5, rtol=0
    )


@pytest.mark.parametrize("name", REFERENCES)
def test_draws_match_the_reference(shared, name):
    data, options, exact = reference_case(shared, name)
    run = sample(data, draws=1500, **options)
    assert run.attrs["kernel"] == "exact"
    assert_close_to(indicators(run), exact, most=0.03)


@pytest.mark.parametrize("kernel", quick_for(["exact", "collapsed"], "exact"))
def test_saved_spaces_have_their_exact_law_and_hold_the_graph(kernel):
    data, options = weak_data(5, 25, seed=2), {"kernel": kernel, "max_parents": 3, "c_star": 0.7}
    run = sample(data, draws=2500, save_spaces=True, **options)
    spaces, edges = indicators(run, "space"), indicators(run)
    assert not (edges & ~spaces).any()
    assert_close_to(spaces, naive.space_edges(5, naive.bge(data), 3, 0.7, count_space=True))
    np.testing.assert_array_equal(edges, indicators(sample(data, draws=2500, **options)))


@pytest.mark.parametrize("kernel", ["exact", "collapsed"])
def test_every_draw_is_consistent(kernel):
    data = weak_data(6, 40, seed=3)
    run, score = sample(data, kernel=kernel, draws=30, max_parents=3), naive.bge(data)
    parents, position = run.posterior["parents"].values, run.posterior.position.values
    for index in np.ndindex(4, 30):
        families = [row[row >= 0] for row in parents[index]]
        assert sorted(position[index]) == list(range(6))
        assert all((position[index][P] < position[index][i]).all() for i, P in enumerate(families))
        assert run.posterior.n_edges.values[index] == sum(map(len, families))
        lp = sum(score(i, P) + naive.brood_weight(5, 3, len(P)) for i, P in enumerate(families))
        assert run.sample_stats.lp.values[index] == pytest.approx(lp)
