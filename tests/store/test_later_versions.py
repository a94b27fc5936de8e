"""Stores of format versions 2 to 8 open whole and go on. Never write their archives again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.arrays import from_arrays, to_arrays
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.warmup.tuning import Tuning
from brood_dist.store.location import Location
from brood_dist.store.migrations import upgraded_tuning
from brood_dist.store.reader import read_job
from tests import naive
from tests.helpers import assert_close_to, indicators, quick_for, resume, sample

STOPPED = ["mixed", "mixed_holes_dags", "holes", "bdeu_lags", "lags_dags"]
TEXTS = {"source": "data", "treatments": "data", "settings": "run"}  # which later versions add to
REPLACED = {"modes", "shortfalls", "groups", "slow", "sweeps", "roomy", "pardons", "given"}
REPLACED |= {"work_done", "trips", "has_defied_ladder"}
versions = pytest.mark.parametrize("version", quick_for([2, 3], 3))
all_versions = pytest.mark.parametrize("version", quick_for([2, 3, 4, 5, 6, 7, 8], 3, 8))


def unpacked(folder, archive, name):
    shutil.unpack_archive(Path(__file__).with_name(f"version_{archive}.zip"), folder)
    return folder / f"{name}.zarr"


def assert_holds(run, written, draws):
    with np.load(written) as arrays:
        assert len(arrays) >= 4
        # What was not yet drawn comes from the present warm-up and moves.
        for path, values in arrays.items() if draws else ():
            if path.startswith("resamples/"):
                continue
            np.testing.assert_array_equal(run[path][:, :draws], values[:, :draws], err_msg=path)


def assert_goes_on_with_its_own_model(run, store):
    """The last draws are DAGs, and their lp is what the old job's arrays give by the definition."""
    parents, position = run.posterior["parents"].values[:, -1], run.posterior.position.values[:, -1]
    assert (np.take_along_axis(position[:, None], parents.clip(0), 2) < position[..., None])[
        parents >= 0
    ].all()
    assert np.isfinite(run.sample_stats.lp).all()
    with np.load(store / "checkpoint/job.npz") as job:
        if "gaussian/matrices" not in job or "imputed" in run.posterior or "space" in run.posterior:
            return
        for graph, lp in zip(parents, run.sample_stats.lp.values[:, -1], strict=True):
            assert naive.stored_log_weight(job, graph) == pytest.approx(lp)


@versions
@pytest.mark.parametrize(
    "name", ["tempered", "mixed_holes", "bdeu_holes_dags", "exact_lags", "paper"]
)
def test_it_opens_whole_predicts_and_can_be_extended(tmp_path, version, name):
    store = unpacked(tmp_path, version, name)
    opened, extended = bd.load(store).load(), resume(store, draws=15)
    assert (opened.posterior.sizes["draw"], extended.posterior.sizes["draw"]) == (10, 15)
    for run in (opened, extended):
        assert_holds(run, store.with_suffix(".npz"), 10)
    assert_goes_on_with_its_own_model(extended, store)
    assert bd.predict(opened, pd.DataFrame({"v1": [np.nan]}), "v0").notna().all(axis=None)


@versions
@pytest.mark.parametrize("name", ["after_search", "in_warmup", "tempered", "bdeu_holes"])
def test_one_that_stopped_in_warm_up_resumes(tmp_path, version, name):
    store = unpacked(tmp_path, f"{version}_unfinished", name)
    assert bd.load(store).posterior.sizes["draw"] == 0
    run = resume(store)
    assert (run.posterior.sizes["draw"], run.attrs["tune"]) == (10, 40)
    assert "betas" in run.attrs or name != "tempered"
    assert_goes_on_with_its_own_model(run, store)


@all_versions
@pytest.mark.parametrize("name", quick_for(STOPPED, "mixed_holes_dags", "bdeu_lags"))
@pytest.mark.parametrize("stop", ["in_warmup", "in_sampling"])
def test_every_stored_field_is_taken_up_and_the_draws_stay(tmp_path, version, name, stop):
    store = unpacked(tmp_path, f"{version}_stopped", f"{name}.{stop}")
    location = Location(store)
    old_job, old_tuning = (location.get_record(f"checkpoint/{n}.npz") for n in ("job", "warmup"))
    tuning = to_arrays(from_arrays(Tuning, upgraded_tuning(old_tuning["tuning"])))
    taken_up = Job.from_record(read_job(location)).to_record() | {"tuning": tuning}
    for group, arrays in (old_job | {"format": {}, "tuning": old_tuning["tuning"]}).items():
        for field in arrays.keys() - {*TEXTS, *(REPLACED if version < 7 else ())}:
            np.testing.assert_array_equal(taken_up[group][field], arrays[field], err_msg=field)
    if version < 7:
        slow, extra = (old_tuning["tuning"][field] for field in ("slow", "sweeps"))
        assert (tuning["sweeps"][slow] == 1 + extra).all()
        assert tuning["sweeps"].sum() == len(tuning["slowness"]) + extra * len(slow)
    for field, group in TEXTS.items():
        old, new = (np.atleast_1d(json.loads(j[group][field].item())) for j in (old_job, taken_up))
        assert all(was.items() <= now.items() for was, now in zip(old, new, strict=True))
    kept = bd.load(store).posterior.sizes["draw"]
    assert kept == {"in_warmup": 0, "in_sampling": 5}[stop]
    assert_holds(resume(store), tmp_path / f"{name}.npz", kept)


@versions
@pytest.mark.parametrize("name", STOPPED)
@pytest.mark.thorough
def test_its_further_draws_are_from_the_posterior_of_its_data(tmp_path, version, name):
    run = resume(unpacked(tmp_path, f"{version}_stopped", f"{name}.in_warmup"), draws=1000)
    options = json.loads((tmp_path / f"{name}.json").read_text()) | {"tempering": False, "seed": 2}
    afresh = sample(
        tmp_path / f"{name}.csv", **options | {"draws": 8000, "thin": 1 if "holes" in name else 3}
    )
    assert_close_to(indicators(run), indicators(afresh).mean(axis=(2, 3)))


def test_a_panel_keeps_its_calendar_and_its_fixed_column(tmp_path):
    run = resume(unpacked(tmp_path, "4_stopped", "panel.in_sampling"))
    assert_holds(run, tmp_path / "panel.npz", 5)
    assert "x0[t-1]" not in run.posterior.node
    forecast = bd.predict(run, tmp_path / "panel.csv", "x2", steps=1)
    assert list(forecast.index) == [(str(who), pd.Timestamp("2024-01-15")) for who in range(4)]


@all_versions
@pytest.mark.parametrize(
    ("name", "words"), [("mixed_holes_dags", "wrong weights"), ("holes", "fixed the means")]
)
def test_a_run_whose_holes_were_wrongly_weighed_says_so(tmp_path, version, name, words):
    run = bd.load(unpacked(tmp_path, f"{version}_stopped", f"{name}.in_sampling"))
    assert any(words in caution for caution in bd.diagnose(run).cautions) == (version < 4)
    with pytest.warns(bd.BroodWarning) as caught:
        assert bd.imputed(run).row.nunique() == 4
        assert np.isfinite(bd.causal_effect(run, "x0", "x2")).all()
    assert any(words in str(warning.message) for warning in caught) == (version < 4)


@pytest.mark.parametrize(("stop", "kept"), [("in_warmup", 0), ("in_sampling", 5)])
def test_the_exact_kernel_with_holes_resumes(tmp_path, stop, kept):
    run = resume(unpacked(tmp_path, "4_stopped", f"exact_holes.{stop}"))
    assert run.posterior.sizes["draw"] == 12 and np.isfinite(run.posterior.imputed).all()
    assert_holds(run, tmp_path / "exact_holes.npz", kept)


@pytest.mark.parametrize("stop", ["in_warmup", "in_sampling", "in_resampling"])
def test_resamples_and_the_check_go_on_from_the_stored_rows(tmp_path, stop):
    store = unpacked(tmp_path, "5_stopped", f"resampled.{stop}")
    if stop == "in_resampling":
        with np.load(tmp_path / "resampled.npz") as written:
            kept = written["resamples/parents"][:2]
        np.testing.assert_array_equal(resume(store)["resamples"]["parents"][:2], kept)
    run = resume(store, resamples=5)
    assert run["resamples"].sizes["resample"] == 5
    again = bd.check(run, tmp_path / "resampled.csv")
    pd.testing.assert_frame_equal(bd.check(run).variables, again.variables)


@pytest.mark.parametrize("name", ["adjusted", "curved"])
@pytest.mark.parametrize(("stop", "kept"), [("in_warmup", 0), ("in_sampling", 5)])
def test_covariates_factors_and_curves_go_on_and_predict(tmp_path, name, stop, kept):
    run = resume(unpacked(tmp_path, "6_stopped", f"{name}.{stop}"))
    assert_holds(run, tmp_path / f"{name}.npz", kept)
    assert run.posterior.sizes["draw"] == 12 and run.attrs["factors"] == (name == "adjusted")
    assert np.isfinite(bd.log_predictive(run, tmp_path / f"{name}.csv")).all()
