"""Rows that occur twice, discounted by half, have the posterior of the rows themselves."""

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests import naive
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import category_data, mixed_data, model_of, sample, weak_data

TABLES = {"bge": weak_data, "dag-wishart": weak_data, "bdeu": category_data, "mixed": mixed_data}


@pytest.mark.parametrize("score", ["bge", "bdeu"])
def test_against_enumeration(score):
    data = TABLES[score](4, 40, 1)
    options = {"prior": "uniform", "standardize": False, "score": score}
    found = exact_edge_probabilities(model_of(pd.concat([data] * 3), effective_rows=40, **options))
    exact = naive.weighed_edges(4, naive.bge(data) if score == "bge" else naive.bdeu(data))[1]
    np.testing.assert_allclose(found, exact, atol=1e-8)


@pytest.mark.parametrize("score", TABLES)
@pytest.mark.parametrize("kind", ["lags", "interventions"])
def test_with_lags_and_interventions(score, kind):
    data, options = TABLES[score](3, 61, 2), {"score": score, "standardize": False}
    if kind == "lags":
        options |= {"lags": 1, "series": "who"}
        once, twice = data.assign(who=0), pd.concat([data.assign(who=0), data.assign(who=1)])
    else:
        options["interventions"], once = "set", data.assign(set=["v0", "", ""] * 20 + [""])
        twice = pd.concat([once] * 2)
    # The mixed score whitens its indicators with n - 1, which doubling changes a little.
    rows = 61 - (kind == "lags")
    found = exact_edge_probabilities(model_of(twice, effective_rows=rows, **options))
    np.testing.assert_allclose(
        found,
        exact_edge_probabilities(model_of(once, **options)),
        atol=1e-3 if score == "mixed" else 1e-6,
    )


@pytest.mark.parametrize("score", TABLES)
def test_with_missing_cells(score):
    """Among many copies the holes hardly change the sums, but each pair loses 4% of its rows."""
    data = TABLES[score](4, 50, 3)
    many = pd.concat([data] * 60, ignore_index=True)
    holed = many.mask(np.random.default_rng(0).random(many.shape) < 0.02)
    run = sample(holed, score=score, effective_rows=50 / 0.98**2, standardize=False, draws=2000)
    exact = exact_edge_probabilities(model_of(data, score=score, standardize=False))
    np.testing.assert_allclose(bd.edge_probabilities(run), exact, atol=0.04)


def test_effects_and_predictions_use_all_the_rows():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 5000))
    data, known = pd.DataFrame({"x": x, "y": 0.1 * x + noise}), {"tiers": [["x"], ["y"]]}
    runs = [sample(data, knowledge=known, effective_rows=own) for own in (None, 50)]
    assert [bd.edge_probabilities(run).loc["x", "y"] > 0.5 for run in runs] == [True, False]
    whole, discounted = (bd.causal_effect(run, "x", "y") for run in runs)
    np.testing.assert_allclose(
        discounted.quantile([0.1, 0.9]), whole.quantile([0.1, 0.9]), atol=0.002
    )
    guesses = [bd.predict(run, {"x": [2.0]}, "y")["mean"].item() for run in runs]
    assert guesses[1] == pytest.approx(guesses[0], abs=0.01)


def test_auto_discounts_a_plain_model_by_its_misfit():
    x, z, noise = np.random.default_rng(0).normal(size=(3, 3000))
    data = pd.DataFrame({"x": x, "z": z, "y": x + z + x**2 + noise})
    found = bd.diagnose(sample(data, effective_rows="auto"))
    assert found.options == {"effective_rows": round(3000 / (1 + 3000 / 3 / 300))}
    assert "Weak links may be missing" in found.choices[0]
