import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brood_dist.compiled import vector_math
from brood_dist.model.local import load_family, score_additions, score_change
from brood_dist.model.prior import log_size_weights
from tests import naive
from tests.helpers import model_of, weak_data


def unscaled_bge(data, alpha_mu, alpha_w):
    return model_of(data, standardize=False, alpha_mu=alpha_mu, alpha_w=alpha_w).score


def test_matches_the_reference_scores(shared):
    data = pd.read_csv(shared / "data/er20_n40.csv")
    for row in pd.read_csv(shared / "reference/bge_scores.csv", na_filter=False).itertuples():
        scorer = unscaled_bge(data, row.am, row.aw).scorer(14, 0)
        parents = data.columns.get_indexer(row.parents.split())
        score = load_family(scorer, data.columns.get_loc(row.child), parents)
        assert score == pytest.approx(row.log_score, abs=1e-6, rel=0)


@given(st.integers(0, 999), st.permutations(range(7)), st.integers(0, 5))
def test_changes_to_a_family_match_scores_from_scratch(seed, nodes, size):
    values = weak_data(7, 30, seed).to_numpy() * 3 + 1
    scorer, expected = unscaled_bge(values, 0.5, 11.0).scorer(7, 0), naive.bge(values, 0.5, 11.0)
    node, added, parents = nodes[0], nodes[1], np.array(nodes[2 : 2 + size], int)
    assert load_family(scorer, node, parents) == pytest.approx(expected(node, parents))
    additions = np.zeros(7)
    with np.errstate(all="ignore"):
        score_additions(scorer, node, parents, parents[:0], additions)
        score_additions(scorer, node, parents, np.array([node, added]), listed := np.zeros(2))
    assert listed[1] == pytest.approx(additions[added])
    assert additions[added] == pytest.approx(expected(node, [*parents, added]))
    for slot in range(-1, size):
        kept = [parent for index, parent in enumerate(parents) if index != slot]
        assert score_change(scorer, node, parents, slot, -1) == pytest.approx(expected(node, kept))
        swapped = score_change(scorer, node, parents, slot, added)
        assert swapped == pytest.approx(expected(node, [*kept, added]))


def test_an_uncapped_brood_prior_costs_the_same_for_every_edge():
    np.testing.assert_allclose(np.diff(log_size_weights("brood", 9, 9, 2.0)[:10]), -np.log(5))


@given(st.floats(-700, 700))
def test_vector_math_is_accurate(exponent):
    assert vector_math.log_positive(np.exp(exponent)) == pytest.approx(
        exponent, rel=1e-15, abs=1e-15
    )
    assert vector_math.exp_nonpositive(-abs(exponent)) == pytest.approx(
        np.exp(-abs(exponent)), rel=1e-13, abs=0
    )
    assert vector_math.log_add(exponent, 1.0) == pytest.approx(
        np.logaddexp(exponent, 1.0), rel=1e-14
    )
