"""Effects where cells or events are lacking, and predictions that must agree with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import brood_dist as bd
from tests.helpers import sample

TIERS = {"tiers": [["z"], ["x"], ["m"], ["y"]]}


def assert_near(effect, truth, errors=3):
    assert abs(float(effect.mean()) - truth) < errors * float(effect.std())


def trial(seed, rows=4000):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"z": rng.normal(size=rows), "x": rng.integers(0, 2, rows)})
    return data.assign(m=rng.normal(size=rows) + data.x), rng


@pytest.mark.parametrize(("as_text", "adjusts"), [(False, False), (True, False), (False, True)])
def test_a_binary_outcome_that_is_missing_at_random(as_text, adjusts):
    data, rng = trial(1)
    risks = [expit(1.5 * data.z - 3 + x) for x in (0, 1, data.x)]
    data["y"] = (rng.random(len(data)) < risks[2]).astype(float)
    data["y"] = data.y.map({0: "no", 1: "yes"}) if as_text else data.y
    data.loc[rng.random(len(data)) < expit(2 * data.z + data.x), "y"] = np.nan
    options = {"adjust": "z"} if adjusts else {}
    run = sample(data, knowledge={"tiers": TIERS["tiers"][adjusts:]}, **options)
    effect = bd.causal_effect(run, "x", "y")
    assert_near(effect, (risks[1] - risks[0]).mean(), 2.5)
    assert effect.std() < 0.035


def test_dropout_that_follows_a_mediator():
    data, rng = trial(2)
    data["y"] = data.m + rng.normal(size=len(data))
    data.loc[data.m > 0.8, "y"] = np.nan
    assert_near(bd.causal_effect(sample(data, knowledge=TIERS), "x", "y"), 1)


@pytest.mark.parametrize("are_categories", [False, True])
def test_a_weak_cause_of_a_mostly_missing_outcome_does_not_shrink(are_categories):
    data, rng = trial(3, 1500)
    data = data[["x"]].assign(y=rng.normal(size=len(data)))
    seen = data.iloc[:500]
    data["y"] += 0.16 * data.x - data.x * np.diff(seen.groupby("x").y.mean())
    data["y"] = (data.y > 0).astype(float) if are_categories else data.y
    by_hand = stats.linregress(data.x[:500], data.y[:500])
    data.loc[500:, "y"] = np.nan
    options = {"categorical": ["x", "y"]} if are_categories else {}
    run = sample(data, knowledge={"tiers": [["x"], ["y"]]}, edge_penalty=3, **options)
    effect = bd.causal_effect(run, "x", "y")
    assert float(effect.mean()) == pytest.approx(by_hand.slope, abs=0.3 * by_hand.stderr)
    assert float(effect.std()) == pytest.approx(by_hand.stderr, rel=0.25)


def counted(*counts):
    table = pd.DataFrame({"x": list("aabb"), "y": ["no", "yes"] * 2, "n": counts})
    return table.loc[table.index.repeat(table.n), ["x", "y"]].reset_index(drop=True)


@pytest.mark.parametrize("has_number", [False, True])
def test_an_arm_without_events_is_not_thought_harmful(has_number):
    data = counted(480, 20, 500, 0)
    if has_number:
        data["z"] = np.random.default_rng(0).normal(size=len(data))
    effect = bd.causal_effect(sample(data, knowledge={"tiers": [["x"], ["y"]]}), "x", "y")
    exact = stats.beta(20, 480).ppf([0.975, 0.025])
    np.testing.assert_allclose(-effect.quantile([0.025, 0.975]), exact, atol=0.005)


@pytest.mark.parametrize("as_numbers", [False, True])
def test_a_set_cause_moves_a_prediction_by_its_effect(as_numbers):
    data = counted(800, 200, 760, 240)
    values = ["a", "b"]
    if as_numbers:
        data, values = (data == ["b", "yes"]).astype(int), [0, 1]
    run = sample(data, knowledge={"tiers": [["x"], ["y"]]})
    found = [bd.predict(run, None, "y", do={"x": own}) for own in values]
    risks = [own["mean" if as_numbers else "yes"].item() for own in found]
    np.testing.assert_allclose(risks, [0.2, 0.24], atol=0.004)


@pytest.mark.parametrize("contrast", [(1, 2), (-1, 1), (-2, 2)])
def test_a_lagged_effect_on_a_risk_through_a_mediator(contrast):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=2000), 0.3 * rng.normal(size=2000)
    m = np.append(0, x[:-1]) + noise
    y = np.append(False, rng.random(1999) < expit(2 * m[:-1]))
    run = sample(pd.DataFrame({"x": x, "m": m, "y": y}), lags=1)
    before, after = (expit(2 * (value + noise)).mean() for value in contrast)
    assert_near(bd.causal_effect(run, "x[t-2]", "y", contrast=contrast), after - before)


def test_a_contrast_beyond_the_data_is_refused():
    data, _ = trial(4, 200)
    with pytest.raises(ValueError, match="within the data, where 'x' runs from 0 to 1"):
        bd.causal_effect(sample(data), "x", "m", contrast=(0, 5))


@pytest.mark.parametrize("options", [{}, {"ranks": True}])
def test_either_value_of_a_two_valued_outcome_can_be_the_level(options):
    data, rng = trial(5, 1000)
    data["y"] = 1 + (rng.random(len(data)) < 0.2 + 0.3 * data.x)
    run = sample(data, knowledge=TIERS, **options)
    usual, other = (bd.causal_effect(run, "x", "y", level=own) for own in (None, 1))
    assert usual.attrs["unit"].startswith("P(y = 2)")
    assert_near(usual, 0.3)
    np.testing.assert_allclose(other, -usual, atol=1e-9)
    assert 2 < usual.risk_ratio.median() < 3
