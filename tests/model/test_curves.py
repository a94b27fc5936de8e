"""Numbers with curves, against the plain block score and against the truth."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import brood_dist as bd
from brood_dist.model.gaussian.curves import shape_knots
from tests import naive
from tests.checks.faults import labels
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import job_of, sample, weak_data

SHORT = {"chains": 2, "draws": 200}
ROWS = 2000


def bent(seed=0):
    """arm -> w -> x -> y, of which the last is a parabola."""
    rng = np.random.default_rng(seed)
    arm, noise = rng.integers(2, size=ROWS), rng.normal(size=(3, ROWS))
    w = arm + noise[0]
    x = 0.6 * (w - 0.5) + np.sqrt(0.55) * noise[1]
    return pd.DataFrame({"arm": arm, "w": w, "x": x, "y": u_of(x) + noise[2] / 2})


def u_of(x):
    return np.square(x)


def curved(job):
    return {
        name: own.curves
        for name, own in zip(job.names, job.spec.treatments, strict=True)
        if own.curves
    }


def test_the_score_is_that_of_blocks_of_three():
    """Named numbers that call for no curve get their first two shapes."""
    data, blocks = weak_data(3, 60, seed=0), []
    for _, column in data.items():
        ranks = (column.rank() - 0.5) / 60
        basis = np.linalg.qr(np.c_[ranks**0, column, column**2, np.cos(np.pi * ranks)])[0]
        blocks.append(basis[:, 1:] * np.sqrt([59, 60, 60]))
    model = job_of(data, curves=list(data), standardize=True, prior="uniform").model
    exact = naive.weighed_edges(3, naive.in_blocks(blocks))[1]
    np.testing.assert_allclose(exact_edge_probabilities(model), exact, atol=1e-9)


@settings(max_examples=40)
@given(counts=st.lists(st.integers(1, 40), min_size=2, max_size=7), step=st.floats(1e-6, 1e6))
def test_a_column_gets_as_many_orthonormal_curves_as_its_common_values_hold(counts, step):
    values, weights = step * np.arange(len(counts)), np.array(counts)
    places, *curves = shape_knots(values, weights)
    assert len(curves) == sum(sum(sorted(counts)[:-most]) >= 10 for most in range(2, 7))
    line = places - np.average(places, weights=weights)
    basis = np.array([line**0, line / np.sqrt(np.average(line**2, weights=weights)), *curves])
    np.testing.assert_allclose(
        basis * weights @ basis.T / sum(counts), np.eye(len(basis)), atol=1e-6
    )


def test_only_numbers_that_bend_get_any():
    linear = bd.simulate(15, 1000, seed=0).data
    jobs = job_of(linear, curves=True), job_of(linear)
    np.testing.assert_array_equal(*(job.model.score.matrices for job in jobs))
    assert curved(job_of(bent(), curves=True)).keys() == {"w", "x"}
    assert curved(job_of(bent(), curves=["arm", "w"])) == {"w": 2}
    wide = pd.concat([bent()[:70], weak_data(40, 70, seed=0, density=0)], axis=1)
    assert curved(job_of(wide, curves=True)) == {"x": 1}


def test_a_category_calls_for_curves_by_a_u_and_not_by_logistic_chances():
    rng = np.random.default_rng(0)
    (x, w), chance = rng.normal(size=(2, 5000)), rng.random((2, 5000))
    ends, slope = labels(chance[0] < expit(x**2 - 1)), labels(chance[1] < expit(1.5 * w))
    data = pd.DataFrame({"x": x, "w": w, "ends": ends, "slope": slope})
    run = sample(data, curves=True, **SHORT)
    assert [own["curves"] for own in json.loads(run.attrs["columns"])] == [1, 0, 0, 0]
    chances = bd.predict(run, {"x": [-1.5, 0, 1.5]}, "ends")["yes"]
    assert (abs(chances - expit([1.25, -1, 1.25])) < 4.5 * np.sqrt(4 / 5000)).all()


def test_the_check_names_curves_and_they_mend_the_run():
    assert "curves=True" in str(bd.check(sample(bent(), **SHORT)))
    run = sample(bent(), curves=True, **SHORT)
    graph = bd.consensus_graph(run).to_undirected()
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, [("arm", "w"), "wx", "xy"]))
    assert bd.check(run).passed and bd.check(run, bent(1)).passed


def test_an_effect_through_curves_is_an_average_slope_or_a_contrast():
    tiers = {"tiers": [["arm"], ["w"], ["x"], ["y"]]}
    run, places = sample(bent(), curves=["x"], knowledge=tiers, **SHORT), np.array([-1.0, 0.0, 1.5])
    data, fresh = bent(), np.random.default_rng(1).normal(size=200_000) * np.sqrt(0.55)
    slope = (u_of(data.x + 1e-4) - u_of(data.x)).mean() / 1e-4
    through = [u_of(0.6 * (w - 0.5) + fresh).mean() for w in (0.5, 2.5)]
    for cause, contrast, true in [
        ("x", None, slope),
        ("x", (0, 1.5), u_of(1.5) - u_of(0)),
        ("w", (0.5, 2.5), through[1] - through[0]),
    ]:
        effect = bd.causal_effect(run, cause, "y", contrast=contrast)
        assert abs(effect.mean() - true) < 4.5 * effect.std() < 0.5
    found = [bd.predict(run, None, "y", do={"x": place})["mean"][0] for place in places]
    assert (abs(found - u_of(places)) < 4.5 * np.sqrt(8 / ROWS) / 2).all()
    for cause, outcome, true in [("w", "x", 0.6), ("arm", "y", 0.0)]:
        effect = bd.causal_effect(run, cause, outcome)
        assert abs(effect.mean() - true) < 4.5 * effect.std() < 0.3
    graph = bd.consensus_graph(run)
    edge = graph.edges["x", "y"]
    assert (
        abs(edge["coefficient"] - slope) < edge["coefficient_high"] - edge["coefficient_low"] < 0.1
    )


def test_densities_sum_to_one():
    run, grid = sample(bent()[["x", "y"]], curves=["x", "y"], draws=25), np.arange(-6, 18, 1 / 8)
    rows = pd.MultiIndex.from_product([grid[:96], grid], names=["x", "y"]).to_frame(index=False)
    assert np.exp(bd.log_predictive(run, rows)).sum() / 64 == pytest.approx(1, abs=0.005)


def test_missing_numbers_follow_the_curves():
    data = bent()[["x", "y"]]
    holed = data.assign(y=data.y[100:], x=data.x[:-50])
    cells = bd.imputed(sample(holed, curves=["x", "y"], **SHORT))
    assert len(cells) == 150
    own = cells[cells.column == "y"]
    misses = (data.y[:100] - own["mean"].to_numpy()) / own.sd.to_numpy()
    assert abs(misses.std() - 1) < 4.5 / np.sqrt(200) and own.sd.mean() < 0.75 * data.y.std()


def test_a_forecast_follows_a_curve_from_the_past():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, ROWS))
    data = pd.DataFrame({"x": x, "y": u_of(np.roll(x, 1)) + noise / 2})
    run = sample(data, lags=1, curves=True, **SHORT)
    found = bd.predict(run, pd.DataFrame({"x": [1.5], "y": [0.0]}), "y", steps=2)
    assert (abs(found["mean"] - [u_of(1.5), 1.0]) < 4.5 * np.sqrt(4 / ROWS)).all()
    assert abs(found.sd.iloc[1] / data.y.std() - 1) < 4.5 / np.sqrt(ROWS)


def test_a_link_that_only_curves_make_is_idle():
    rng = np.random.default_rng(0)
    cause, *noise = rng.normal(size=(3, ROWS))
    data = pd.DataFrame({"cause": cause, "a": 2 * cause + noise[0], "b": 2 * cause + noise[1]})
    found = bd.check(sample(data, curves=["a", "b"], **SHORT))
    assert list(found.variables.finding) == ["", "idle link", "idle link"]


def test_the_fitted_file_has_the_average_slope_and_the_curve_around_it(tmp_path):
    data = bent().assign(x=lambda own: 10 * own.x + 50, y=lambda own: own.y + own.x)
    run = sample(data, curves=["x"], knowledge={"tiers": [["arm"], ["w"], ["x"], ["y"]]}, **SHORT)
    bd.write_graph(bd.consensus_graph(run), tmp_path / "fitted.json", run=run)
    held, places = json.loads((tmp_path / "fitted.json").read_text()), np.array([-1.0, 0.0, 1.5])
    line, curve = held["cpds"]["y"]["coefficients"], held["curves"]["y"]["x"]
    assert line["x"][0] == pytest.approx(
        bd.consensus_graph(run).edges["x", "y"]["coefficient"], rel=0.01
    )
    at = 10 * places + 50
    found = (
        line["(Intercept)"][0] + line["x"][0] * at + np.interp(at, curve["values"], curve["added"])
    )
    assert (abs(found - u_of(places) - at) < 4.5 * np.sqrt(8 / ROWS) / 2).all()


def test_two_effects_of_one_parabola_are_not_linked():
    x, *noise = np.random.default_rng(0).normal(size=(3, ROWS))
    run = sample(pd.DataFrame({"x": x, "y": x**2 + noise[0], "z": x**2 + noise[1]}), curves=True)
    assert bd.edge_probabilities(run, kind="skeleton").loc["y", "z"] < 0.5 and bd.check(run).passed


def test_a_curve_under_interventions_is_no_hidden_factor():
    data, was_set = bent().join(weak_data(4, ROWS, seed=0)), np.arange(ROWS) < 300
    data.loc[was_set, "y"] += 4 - data.x**2
    data.loc[was_set, "x"] = 2.0
    assert bd.check(sample(data, curves=True, interventions={"x": was_set}, **SHORT)).factors == 0


def test_among_many_rows_curves_are_chosen_on_some(monkeypatch):
    monkeypatch.setattr("brood_dist.choose.model._ROWS_FOR_CURVES", 1500)
    x, w, noise = np.random.default_rng(0).normal(size=(3, 12_000))
    level = np.where(np.arange(len(x)) % 600, labels(w > 0), "rare")
    job = job_of(pd.DataFrame({"x": x, "y": x**2 + noise, "level": level}), curves=True)
    assert curved(job) == {"x": 1} and len(job.spec.treatments[2].levels) == 3
