"""Missing cells against the truth that generated the data, and what is said if they stick."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import brood_dist as bd
from tests.helpers import quick_for, sample, weak_data

ROWS = 6000


def chances_of(run, column, level):
    cells = bd.imputed(run)
    return cells[(cells.column == column) & (cells.level == level)].set_index("row").probability


@pytest.mark.parametrize("frequency", quick_for([0.05, 0.5], 0.05))
@pytest.mark.parametrize("is_by_chance", quick_for([True, False], False))
def test_levels_are_calibrated_and_holes_add_no_link(frequency, is_by_chance):
    rng = np.random.default_rng(0)
    is_ill, is_far = rng.random((2, ROWS)) < [[frequency], [0.15]]
    data = pd.DataFrame(
        {
            "ill": np.where(is_ill, "yes", rng.choice(["no", "cured"], ROWS)),
            "far": np.where(is_far, "yes", "no"),
            "mark": is_ill + rng.normal(size=ROWS),
            "age": rng.normal(size=ROWS),
        }
    )
    is_lost = rng.random(ROWS) < (0.3 if is_by_chance else expit(data.age + data.mark - 1.5))
    data.loc[is_lost, ["ill", "far"]] = None
    run = sample(data, draws=200)
    assert bd.edge_probabilities(run, kind="skeleton").loc["far", ["ill", "mark"]].max() < 0.1
    true = expit(np.log(frequency / (1 - frequency)) + data.mark[is_lost] - 0.5)
    for found in (chances_of(run, "ill", "yes"), bd.predict(run, data[is_lost], "ill").yes):
        assert abs(found - true).mean() < 0.03
    assert abs(chances_of(run, "far", "yes") - 0.15).mean() < 0.03


def test_a_level_that_depends_on_another_category_has_its_own_chance():
    rng = np.random.default_rng(0)
    smokes = rng.random(ROWS) < 0.2
    is_ill = rng.random(ROWS) < np.where(smokes, 0.4, 0.05)
    data = pd.DataFrame({"smokes": smokes, "ill": is_ill, "x": rng.normal(size=ROWS)})
    data["ill"] = data.ill.astype(object).mask(rng.random(ROWS) < 0.1 + 0.3 * smokes)
    found = chances_of(sample(data, draws=200), "ill", "True")
    assert abs(found - np.where(smokes, 0.4, 0.05)[found.index]).max() < 4.5 * 0.5 / np.sqrt(700)


@pytest.mark.filterwarnings("error::brood_dist.ConvergenceWarning")
def test_a_rows_cells_move_together():
    height, noise, age = np.random.default_rng(0).normal(size=(3, 500))
    kg = 75 + 7 * height + 12 * noise
    data = pd.DataFrame(
        {"height": height, "kg": kg.round(1), "lb": (kg * 2.20462).round(1), "age": age}
    )
    data.loc[2, ["kg", "lb"]], data.loc[450:, "age"] = np.nan, np.nan
    cell = bd.imputed(sample(data, draws=300)).iloc[0]
    assert cell.ess > 600 and abs(cell.sd / 12 - 1) < 4.5 * np.sqrt(1 / 1000 + 1 / 1200)


def test_a_level_that_is_never_seen_with_a_column_leaves_its_cells_within_reach():
    data = weak_data(2, 2000, seed=0, density=1)
    data["work"] = np.where(np.arange(2000) < 5, "never", np.where(data.v0 > 0, "a", "b"))
    with pytest.warns(bd.BroodWarning) as caught:
        run = bd.sample(data.assign(v1=data.v1[5:]), seed=1)
    assert "missing at one level of another column: 'v1' where 'work' is 'never'." in str(
        caught[0].message
    )
    assert bd.diagnose(run).converged and bd.imputed(run).sd.max() < 2 * np.sqrt(5)


def test_the_verdict_covers_cells_and_results_warn_of_their_own():
    data = weak_data(3, 300, seed=0, density=1)
    data.iloc[:150, 2] = np.nan
    run = sample(data, knowledge={"required": [("v2", "v1"), ("v0", "v2"), ("v0", "v1")]})
    assert bd.diagnose(run).converged
    assert bd.causal_effect(run, "v0", "v1").attrs["ess"] > 2000 < bd.imputed(run).ess.median()
    run.posterior["imputed"].values[0, :, 140] += 3
    diagnosis = bd.diagnose(run)
    assert not diagnosis.converged and "'v2' in row 140 (R-hat" in diagnosis.verdict
    with pytest.warns(bd.ConvergenceWarning, match="'v2' in row 140"):
        assert bd.imputed(run).r_hat.idxmax() == 140
    run.posterior["imputed"].values[0] *= -3
    with pytest.warns(bd.ConvergenceWarning, match="This effect has not converged"):
        assert bd.causal_effect(run, "v2", "v1").attrs["r_hat"] > 1.05
