"""The average over resamples is the bagged posterior, however and wherever it is run."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.run.bootstrap import resampled_counts
from brood_dist.sampler.chains.state import resample_state
from brood_dist.store.writer import RunWriter
from tests import naive
from tests.helpers import (
    assert_same_draws,
    category_data,
    command,
    job_of,
    mixed_data,
    resume,
    sample,
    weak_data,
)

DATA, SHORT = weak_data(4, 40, seed=0), {"chains": 2, "draws": 10}


def counts_of(job, index):
    return resampled_counts(job.rows, job.spec, resample_state(1, index).side_rng)


def by_resample(run):
    """[resample, parent, child]."""
    parents = run["resamples"]["parents"].values
    return np.stack([(parents == p).any(axis=3).mean(axis=1) for p in range(parents.shape[2])], 1)


SCORES = {
    "bge": (DATA, lambda rows: naive.bge(((rows - rows.mean()) / rows.std()).to_numpy())),
    "mixed": (mixed_data(4, 120, seed=0), naive.mixed),
    "bdeu": (category_data(4, 120, seed=0), naive.bdeu),
}


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("kernel", ["exact", "collapsed"])
def test_each_resample_has_the_posterior_of_its_repeated_rows(score, kernel, monkeypatch):
    (data, plain), count = SCORES[score], 12
    if kernel == "collapsed":
        monkeypatch.setattr("brood_dist.run.kernel_choice._MOST_EXACT_WORK_OF_A_RESAMPLE", 0)
    options = {"score": score, "prior": "uniform", "standardize": True, "resamples": count}
    job, exact = job_of(data, **options), []
    for index in range(count):
        rows = data.iloc[np.arange(len(data)).repeat(counts_of(job, index))]
        exact.append(naive.family_edges(4, 3, plain(rows)))
    exact, found = np.array(exact), by_resample(run := sample(data, **SHORT | options))
    # A chain's 50 draws are taken to be worth 15.
    variance = exact * (1 - exact) / (50 if kernel == "exact" else 15)
    assert (abs(found - exact) < 4.5 * np.sqrt(variance.clip(0)) + 0.06).all()
    bagged = bd.edge_probabilities(run, resampled=True).to_numpy()
    assert (abs(bagged - exact.mean(axis=0)) < 4.5 * np.sqrt(variance.mean(0) / count) + 0.01).all()
    assert exact.std(axis=0).max() > 0.15


def test_a_link_that_one_row_made_does_not_survive():
    a, b, noise, x, y = np.random.default_rng(0).normal(size=(5, 200))
    x[0] = y[0] = 15
    run = sample(pd.DataFrame({"a": a, "b": b, "c": a + b + noise, "x": x, "y": y}), resamples=40)
    links = [bd.edge_probabilities(run, kind="skeleton", resampled=own) for own in (False, True)]
    has_it = 1 - np.exp(-1)
    assert links[0].x.y > 0.99 and abs(links[1].x.y - has_it) < 4.5 * np.sqrt(0.25 / 40)
    for kind in ("directed", "cpdag", "ancestor"):
        found = bd.edge_probabilities(run, kind=kind, resampled=True)
        assert found.loc["a", "c"] > 0.85 and found.loc["c", "a"] < 0.15


def test_an_arrow_that_does_not_survive_is_not_supported():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    run = sample(pd.DataFrame({"a": a, "b": b, "c": a + b + noise}), resamples=4).load()
    assert bd.consensus_graph(run).edges["a", "c"]["supported"]
    run["resamples"]["parents"].values[:3] = -1
    edge = bd.consensus_graph(run).edges["a", "c"]
    assert edge["decided"] and not edge["supported"] and edge["resampled"] <= 0.25


@given(seed=st.integers(0, 999), most=st.sampled_from([1, 300]))
def test_each_condition_keeps_its_size(seed, most):
    rng = np.random.default_rng(seed)
    condition, counts = np.arange(40) % 4, rng.integers(1, most + 1, 40)
    marked = {"v0": condition % 2 == 1, "v1": condition >= 2}
    job = job_of(DATA.assign(n=counts), weights="n", interventions=marked, resamples=1)
    drawn = counts_of(job, seed)
    assert (np.bincount(condition, drawn) == np.bincount(condition, counts)).all()
    assert (drawn != counts).any()


def test_subjects_are_drawn_whole_and_a_long_series_in_blocks():
    data = weak_data(3, 600, seed=0)
    job = job_of(data.assign(who=np.arange(600) % 30), lags=1, series="who", resamples=1)
    by_subject = pd.Series(counts_of(job, 0)).groupby(job.rows.row_numbers % 30)
    assert (by_subject.nunique() == 1).all() and by_subject.first().sum() == 30
    assert by_subject.first().max() > 1
    job = job_of(data, lags=1, resamples=1)
    counts = np.array([counts_of(job, index) for index in range(200)])
    assert (counts.sum(axis=1) == 599).all() and (
        abs(counts.mean(axis=0) - 1) < 4.5 / 200**0.5
    ).all()
    assert np.corrcoef(counts[:, 1:].ravel(), counts[:, :-1].ravel())[0, 1] > 0.9


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::brood_dist.BroodWarning")
@pytest.mark.parametrize("score", ["bge", "mixed", "bdeu"])
def test_a_column_that_a_resample_makes_constant_has_no_link(score):
    data = pd.DataFrame({"a": np.arange(60) % 2, "r": np.arange(60) == 7, "s": np.arange(60) == 7})
    job, run = (make(data, score=score, resamples=12, **SHORT) for make in (job_of, sample))
    has_it = np.array([counts_of(job, index)[7] > 0 for index in range(12)])
    links = by_resample(run)[:, 1, 2] + by_resample(run)[:, 2, 1]
    assert links[has_it].min() > 0.7 > np.median(links[~has_it])


def test_they_leave_the_draws_alone_and_do_not_depend_on_the_workers():
    data = weak_data(22, 60, seed=0, density=0.1).mask(np.eye(60, 22, dtype=bool))
    options = SHORT | {"tune": 8, "thin": 1}
    runs = [sample(data, resamples=3, workers=workers, **options) for workers in (1, 3)]
    assert runs[0]["resamples"].equals(runs[1]["resamples"])
    assert_same_draws(runs[0], sample(data, **options))


def test_finished_ones_are_kept_and_more_can_be_added(tmp_path, monkeypatch, capfd):
    expected, real, written = sample(DATA, resamples=7, **SHORT), RunWriter.commit_resample, []

    def interrupted_once(writer, index, draws):
        if next(calls) == 3:
            raise KeyboardInterrupt
        real(writer, index, draws)
        written.append(index)

    calls = itertools.count()
    monkeypatch.setattr(RunWriter, "commit_resample", interrupted_once)
    with pytest.warns(bd.ConvergenceWarning, match="3 of its 5 resamples"):
        stopped = bd.sample(
            DATA, model="plain", store=tmp_path, resamples=5, seed=1, workers=1, **SHORT
        )
    np.testing.assert_array_equal(by_resample(stopped), by_resample(expected)[:3])
    assert resume(tmp_path)["resamples"].sizes["resample"] == 5
    status, output, messages = command(capfd, "resume", tmp_path, "--resamples", 7, "--progress")
    assert status == 0 and "7 resamples" in output and "7/7" in messages
    assert sorted(written) == list(range(7))
    np.testing.assert_array_equal(by_resample(bd.load(tmp_path)), by_resample(expected))
    table = pd.read_csv(io.StringIO(command(capfd, "edges", tmp_path)[1]))
    np.testing.assert_allclose(table.resampled, bd.edges(expected).resampled, atol=1e-4)


@pytest.mark.parametrize(
    "damage", [lambda path: path.write_bytes(b"lost"), lambda path: path.unlink()]
)
def test_a_damaged_one_is_named_and_made_again(tmp_path, damage):
    expected = by_resample(sample(DATA, store=tmp_path, resamples=3, **SHORT))
    damage(tmp_path / "resamples/parents/c/1/0/0/0")
    with pytest.raises(bd.BroodError, match="resamples/parents/c/1/0/0/0"):
        bd.edge_probabilities(bd.load(tmp_path), resampled=True)
    np.testing.assert_array_equal(by_resample(resume(tmp_path)), expected)


def test_a_copy_keeps_them_and_another_run_does_not(tmp_path):
    run = sample(DATA, store=tmp_path / "run", resamples=3, **SHORT).load()
    run.to_zarr(tmp_path / "copy", consolidated=False)
    np.testing.assert_array_equal(by_resample(bd.load(tmp_path / "copy")), by_resample(run))
    other = SHORT | {"resamples": 3, "seed": 2}
    again = sample(DATA, store=tmp_path / "run", overwrite=True, **other)
    np.testing.assert_array_equal(by_resample(again), by_resample(sample(DATA, **other)))


def test_max_seconds_bounds_them():
    run = sample(DATA, resamples=10_000, max_seconds=1, **SHORT)
    assert run.attrs["stopped_by"] == "max_seconds"
    assert any("of its 10000 resamples" in caution for caution in bd.diagnose(run).cautions)


def test_what_cannot_be_resampled_is_refused(tmp_path):
    plain = sample(DATA, store=tmp_path / "plain", **SHORT)
    sample(DATA, store=tmp_path / "some", resamples=2, **SHORT)
    for call, message in [
        (lambda: sample(DATA.cov(), covariance_rows=40, resamples=2), "resamples needs the rows"),
        (lambda: sample(DATA, kernel="paper", resamples=2), "resamples applies only with kernel"),
        (lambda: sample(DATA, resamples=-1), "resamples must be a whole number"),
        (lambda: bd.edge_probabilities(plain, resampled=True), "the run has no resamples"),
        (lambda: resume(tmp_path / "plain", resamples=2), "did not keep the rows"),
        (lambda: resume(tmp_path / "some", resamples=1), "cannot be below the run's 2"),
    ]:
        with pytest.raises(bd.BroodError, match=message):
            call()
