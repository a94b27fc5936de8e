"""What a chosen model must not change: options, units, calls, and a seed's draws."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.files.csv_text import to_csv
from tests.helpers import assert_same_draws, command, resume, sample

TIERS = {"tiers": [["dose", "x", "group"], ["level", "u"], ["y"]]}


def awkward(rows=1200, seed=0):
    """Skewed amounts, a U, an interaction, an outlier, a rare level and subjects."""
    rng = np.random.default_rng(seed)
    dose, x, subject = rng.lognormal(size=rows), rng.normal(size=rows), np.arange(rows) // 20
    data = pd.DataFrame({"dose": dose, "level": 3 * dose * rng.lognormal(0, 0.3, rows), "x": x})
    data["u"] = x**2 + rng.normal(size=rows) + rng.normal(size=rows)[subject]
    data["group"] = rng.choice(["a", "b", "c", "rare"], rows, p=[0.4, 0.3, 0.296, 0.004])
    data["y"] = data.u + x * (data.group == "a") * 2 + rng.normal(size=rows)
    data.loc[3, "x"] = 500
    return data.assign(subject_id=subject + 1)


@pytest.fixture(scope="module", params=["complete", "with holes"])
def chosen(request):
    data = awkward()
    if request.param == "with holes":
        data.iloc[:, :6] = data.iloc[:, :6].mask(np.random.default_rng(1).random((1200, 6)) < 0.03)
    return data, sample(data, model="auto", knowledge=TIERS, draws=300)


def test_data_that_fit_get_the_plain_draws():
    data = bd.simulate(25, 300, seed=1).data
    run = sample(data, model="auto", draws=50)
    assert_same_draws(run, sample(data, draws=50))
    assert bd.diagnose(run).choices == () and bd.diagnose(run).options == {}


def test_the_verdict_says_what_was_chosen(chosen):
    found = bd.diagnose(chosen[1])
    assert {"log", "curves", "adjust", "effective_rows"} <= set(found.options)
    assert len(found.choices) == 3 and all(line in repr(found) for line in found.choices)
    assert not any(word in found.fit for word in ("curves=", "log,", "ranks", "lags"))


def test_results_keep_the_data_units(chosen):
    run = chosen[1]
    effect = bd.causal_effect(run, "dose", "level")
    assert effect.attrs["unit"] == "level per unit of dose"
    assert float(effect.mean()) == pytest.approx(3.14, rel=0.1)
    edge = bd.edges(run).set_index(["parent", "child"]).loc["dose", "level"]
    assert edge.coefficient == pytest.approx(3.14, rel=0.1)
    guess = bd.predict(run, {"dose": [2.0]}, "level")["mean"].item()
    assert guess == pytest.approx(6.28, rel=0.1)


def test_every_result_works(chosen, tmp_path):
    (data, run), new = chosen, awkward(100, 1).drop(columns="subject_id").drop(index=3)
    assert np.isfinite(bd.log_predictive(run, new)).all()
    assert list(bd.predict(run, new, "group")) == ["a", "b", "c", "rare"]
    low, high = (bd.predict(run, None, "u", do={"x": own})["mean"].item() for own in (0, 2))
    assert high - low == pytest.approx(4, abs=0.6)
    assert bd.causal_effect(run, "group", "y", contrast=("a", "rare")).std() > 0.2
    assert bd.check(run, data).variables.fits["dose"]
    if data.isna().any(axis=None):
        cells = bd.imputed(run).query("column == 'level'")
        assert np.median(cells["mean"] / awkward().level[cells.row].to_numpy()) == pytest.approx(
            1, abs=0.25
        )
    bd.write_report(run, tmp_path / "report.html")
    assert "The chosen model" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_fitted_file_is_in_the_data_units(tmp_path):
    run = sample(
        awkward()[["dose", "level"]], model="auto", knowledge={"tiers": [["dose"], ["level"]]}
    )
    bd.write_graph(bd.consensus_graph(run), tmp_path / "net.json", run=run)
    slopes = json.loads((tmp_path / "net.json").read_text())["cpds"]["level"]["coefficients"]
    assert "log" in bd.diagnose(run).options and slopes["dose"][0] == pytest.approx(3.14, rel=0.1)


def test_a_store_does_not_hold_the_names_of_subjects(tmp_path):
    rng, subject = np.random.default_rng(0), np.arange(400) // 4
    data = pd.DataFrame(2 * rng.normal(size=(100, 3))[subject] + rng.normal(size=(400, 3)))
    data = data.add_prefix("x").assign(subject_id=[f"Patient {own}" for own in subject])
    run = sample(data, model="auto", draws=20, store=tmp_path / "run.zarr")
    assert bd.diagnose(run).options["adjust"] == ["subject_id"]
    assert "Patient" not in str(dict(run.attrs))
    with np.load(tmp_path / "run.zarr/checkpoint/job.npz") as held:
        assert not any("Patient" in str(own) for own in held.values())


def test_given_options_are_obeyed():
    given = {"log": False, "curves": False, "effective_rows": 900}
    run = sample(awkward(), model="auto", draws=50, **given)
    assert not set(given) & set(bd.diagnose(run).options)
    assert json.loads(run.attrs["model"])["effective_rows"] == 900


def test_the_printed_options_repeat_the_model(capfd, tmp_path):
    (file := tmp_path / "data.csv").write_text(to_csv(awkward()), encoding="utf-8")
    printed = command(capfd, "sample", file, "-o", tmp_path / "a.zarr", "--seed", 1)[1]
    flags = shlex.split(printed.split("with results in logs:")[1].split("The model")[0])
    status, _, messages = command(
        capfd, "sample", file, "-o", tmp_path / "b.zarr", "--seed", 1, *flags
    )
    assert status == 0, messages
    first, second = (bd.edge_probabilities(bd.load(tmp_path / own)) for own in ("a.zarr", "b.zarr"))
    np.testing.assert_allclose(first, second, atol=0.05)


def test_a_run_that_stops_while_it_chooses_resumes_to_the_same_draws(tmp_path):
    options = {"model": "auto", "draws": 20, "resamples": 2}
    stopped = sample(awkward(), store=tmp_path / "run.zarr", max_seconds=0.05, **options)
    assert not stopped.posterior.sizes["draw"]
    resumed, whole = resume(tmp_path / "run.zarr"), sample(awkward(), **options)
    assert_same_draws(resumed, whole)
    assert bd.diagnose(resumed).choices == bd.diagnose(whole).choices
    pd.testing.assert_frame_equal(bd.edges(resumed), bd.edges(whole))
