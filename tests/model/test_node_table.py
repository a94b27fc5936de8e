import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import chisquare

from brood_dist.model.tables.node_table import TILE_BITS, draw_subset, fill_table, new_builder
from brood_dist.model.tables.subset_sums import new_sum_scratch, sum_over_subsets
from brood_dist.validation.simulate import simulate
from tests import naive
from tests.helpers import model_of


def naive_sums(values):
    masks = np.arange(len(values))
    return np.array([logsumexp(values[masks & ~mask == 0]) for mask in masks])


def table_and_twin(seed, rows, nodes, n_fixed, n_free, cap):
    values = simulate(9, rows, seed=seed).data.to_numpy()
    model = model_of(values, standardize=False, max_parents=cap, edge_penalty=0.3)
    node, members = nodes[0], np.array(nodes[1 : 1 + n_fixed + n_free], np.int32)
    table, score = np.empty(1 << n_free), naive.bge(values)
    fill_table(new_builder(model, n_free), node, members, n_fixed, table)
    weights = []
    for mask in range(1 << n_free):
        parents = [
            *members[:n_fixed],
            *(members[n_fixed + b] for b in range(n_free) if mask >> b & 1),
        ]
        prior = naive.brood_weight(8, cap, len(parents)) - 0.3 * len(parents)
        weights.append(score(node, parents) + prior)
    return table, naive_sums(np.array(weights))


@given(
    st.integers(0, 999),
    st.sampled_from([5, 40, 20_000]),
    st.permutations(range(9)),
    st.integers(0, 2),
    st.integers(0, 6),
    st.integers(2, 8),
)
def test_tables_match_naive_sums(seed, rows, nodes, n_fixed, n_free, cap):
    table, twin = table_and_twin(seed, rows, nodes, n_fixed, n_free, cap)
    np.testing.assert_allclose(table, twin, rtol=1e-10)


def test_a_table_that_spans_thousands_of_nats_keeps_its_small_entries():
    table, twin = table_and_twin(0, 50_000, range(9), 0, 8, 8)
    assert np.ptp(twin) > 5000
    np.testing.assert_allclose(table, twin, rtol=1e-10)


@given(st.lists(st.floats(-1e6, 1e6) | st.just(-np.inf), min_size=16, max_size=16))
def test_subset_sums_of_any_values(values):
    sums = np.array(values)
    sum_over_subsets(sums, new_sum_scratch(4))
    np.testing.assert_allclose(sums, naive_sums(np.array(values)), rtol=1e-13, atol=1e-13)


@pytest.mark.thorough
def test_subsets_are_drawn_in_proportion_to_their_weights():
    rng, masks = np.random.default_rng(0), np.arange(64)
    weights = rng.normal(size=64) + 3000 * (masks & 1)
    weights[np.bitwise_count(masks) > 4] = -np.inf
    table, allowed, scratch = naive_sums(weights), 0b110111, new_sum_scratch(6)
    counts = np.bincount(
        [draw_subset(table, allowed, 4, scratch, rng) for _ in range(20_000)], minlength=64
    )
    chances = np.exp(np.where(masks & ~allowed == 0, weights - table[allowed], -np.inf))
    assert counts[chances == 0].sum() == 0
    assert chisquare(counts[chances > 0], 20_000 * chances[chances > 0]).pvalue > 1e-3


@pytest.mark.bounds
@pytest.mark.parametrize(("n_free", "cap"), [(TILE_BITS + 1, 13), (TILE_BITS + 7, 5)])
def test_a_table_of_many_tiles_equals_one_built_whole(n_free, cap):
    model = model_of(simulate(20, 3000, seed=0).data, max_parents=cap, standardize=True)
    members, tiled = np.arange(1, n_free + 2, dtype=np.int32), np.empty(1 << n_free)
    fill_table(new_builder(model, n_free), 0, members, 1, tiled)
    masks = np.random.default_rng(0).integers(len(tiled), size=12)
    twin = naive.bge(simulate(20, 3000, seed=0).data.apply(lambda c: (c - c.mean()) / c.std()))
    for mask in masks[np.bitwise_count(masks) <= 9]:
        free = members[1:][mask >> np.arange(n_free) & 1 > 0]
        weights = [
            twin(0, [1, *P]) + naive.brood_weight(19, cap, 1 + len(P)) for P in naive.subsets(free)
        ]
        assert tiled[mask] == pytest.approx(logsumexp(weights), rel=1e-9)
