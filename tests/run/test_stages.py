"""Every stage can be stopped, by a limit or a crash, and resumed to the same result."""

import itertools
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.run import resampling, stages
from brood_dist.run.thinned import ThinnedDraws
from brood_dist.search import factors
from brood_dist.store.location import Location
from brood_dist.store.writer import RunWriter
from brood_dist.tasks import AbandonedError, stop_if_abandoned
from tests.helpers import assert_same_draws, command, resume, sample, weak_data

SHORT = {"chains": 2, "draws": 20}


def confounded(rows=300):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, 8)) + rng.normal(size=(rows, 1))
    values[:, 1] += values[:, 0] ** 2
    return pd.DataFrame(values).add_prefix("v")


DATA = confounded()


def assert_same_run(run, expected):
    assert_same_draws(run, expected)
    for name in ("model", "findings"):
        assert run.attrs[name] == expected.attrs[name]
    assert "stopped_by" not in run.attrs


def stored_groups(store):
    return set(Location(store).get_record("checkpoint/job.npz"))


def test_an_occupied_store_is_refused_before_the_data_are_read(tmp_path):
    sample(DATA, store=tmp_path, **SHORT)
    with pytest.raises(bd.BroodError, match="already holds a run"):
        sample("no such file.csv", store=tmp_path, factors="auto")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": 7}, "at most 4"),
        ({"factors": 1, "knowledge": {"required": [("v0", "nobody")]}}, "nobody"),
        ({"factors": 1, "kernel": "paper", "start": "no such file"}, "no file"),
        ({"curves": True, "chains": 1, "memory_limit": 8e-5}, "choosing the curves .* is 8e-05"),
        ({"adjust": ["a", "b"], "memory_limit": 2e-4}, "crossed levels .* memory_limit is 0.0002"),
    ],
)
def test_what_is_refused_leaves_the_old_run_whole(tmp_path, options, message):
    expected, data = sample(DATA, store=tmp_path, **SHORT).load(), DATA
    if "adjust" in options:
        data = DATA.assign(
            a=[f"a{n % 60}" for n in range(300)], b=[f"b{n // 5}" for n in range(300)]
        )
    with pytest.raises(bd.BroodError, match=message):
        sample(data, store=tmp_path, overwrite=True, **SHORT | options)
    assert_same_draws(bd.load(tmp_path), expected)


@pytest.fixture
def steps(monkeypatch):
    """The factor search's steps, as they are taken. The journal commits each."""
    taken, real = [], factors.take_step
    monkeypatch.setattr(
        factors, "take_step", lambda *own: taken.append(own[1][0][:2]) or real(*own)
    )
    monkeypatch.setattr("brood_dist.run.journal._SECONDS_BETWEEN_COMMITS", 0)
    return taken


def crash_after_commits(count, *arguments, **options):
    real, calls = RunWriter.commit_tasks, itertools.count(1)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            RunWriter, "commit_tasks", lambda *own: (real(*own), 1 / (next(calls) - count))
        )
        sample(*arguments, **options)


@pytest.mark.parametrize("options", [{"factors": "auto"}, {}], ids=["in the fit", "in the check"])
def test_a_crash_loses_no_task_and_never_brings_the_old_run_back(tmp_path, steps, options):
    sample(weak_data(3, 30, seed=0), store=tmp_path, **SHORT)
    steps.clear()
    expected, every = sample(DATA, **SHORT | options), steps.copy()
    crash_after_commits(3, DATA, store=tmp_path, overwrite=True, **SHORT | options)
    assert list(bd.load(tmp_path).posterior.node) == list(DATA)
    steps.clear()
    assert_same_run(resume(tmp_path), expected)
    assert steps == every[3:] and steps
    assert not {"rows", "excerpt"} & stored_groups(tmp_path)
    assert not Location(tmp_path).keys("checkpoint/tasks")


def test_a_damaged_record_of_tasks_is_computed_again(tmp_path, steps):
    expected, every = sample(DATA, factors="auto", **SHORT), steps.copy()
    crash_after_commits(3, DATA, store=tmp_path, factors="auto", **SHORT)
    (tmp_path / "checkpoint/tasks/000001.npz").write_bytes(b"damaged")
    steps.clear()
    assert_same_run(resume(tmp_path), expected)
    assert steps == every[1:]


@pytest.mark.thorough
def test_a_killed_factor_fit_resumes(tmp_path):
    DATA.to_csv(data := tmp_path / "data.csv", index=False)
    sample(weak_data(3, 30, seed=0), store=(store := tmp_path / "run"), **SHORT)
    code = f"""
import os, signal, brood_dist as bd
from brood_dist.search import factors
factors.take_step = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
options = dict(overwrite=True, model="plain", factors="auto", seed=1)
bd.sample("{data}", store="{store}", **options, **{SHORT})
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -9
    assert_same_run(resume(store), sample(data, factors="auto", **SHORT))


@pytest.mark.parametrize(
    ("task", "options", "words"),
    [
        ("choose.curves._search_condition", {"curves": True}, "as far as choosing its curves"),
        ("search.factors.take_step", {"factors": "auto"}, "as far as fitting its factors"),
        ("search.factors.take_step", {}, "model check has not ended"),
        ("checks.survey._check_nodes", {}, "model check has not ended"),
        ("run.resampling._one_resample", {"resamples": 2}, "0 of its 2 resamples"),
    ],
)
def test_the_time_limit_ends_a_task_that_would_never_end(tmp_path, task, options, words):
    expected, was_abandoned = sample(DATA, **SHORT | options), threading.Event()

    clock, has_begun = time.monotonic, threading.Event()

    def endless(*_):
        has_begun.set()
        try:
            while True:
                stop_if_abandoned()
                time.sleep(0.01)
        except AbandonedError:
            was_abandoned.set()
            raise

    with pytest.MonkeyPatch.context() as patch, pytest.warns(bd.BroodWarning) as caught:
        patch.setattr(f"brood_dist.{task}", endless)
        patch.setattr(time, "monotonic", lambda: clock() + 2000 * has_begun.is_set())
        run = bd.sample(
            DATA, store=tmp_path, max_seconds=1000, seed=1, **{"model": "plain"} | SHORT | options
        )
    assert run.attrs["stopped_by"] == "max_seconds" and was_abandoned.wait(60)
    assert any(words in str(warning.message) for warning in caught)
    assert_same_run(resume(tmp_path), expected)


RESULTS = {
    "edges": bd.edges,
    "edge_probabilities": bd.edge_probabilities,
    "consensus_graph": bd.consensus_graph,
    "best_graph": bd.best_graph,
    "causal_effect": lambda run: bd.causal_effect(run, "v0", "v1"),
    "predict": lambda run: bd.predict(run, DATA[:2], "v0"),
    "log_predictive": lambda run: bd.log_predictive(run, DATA[:2]),
    "imputed": bd.imputed,
    "check": lambda run: bd.check(run, DATA),
    "evaluate": lambda run: bd.evaluate(run, np.eye(8, k=1)),
    "omitted_mass": lambda run: bd.omitted_mass(run, np.eye(8, k=1)),
    "to_inference_data": bd.to_inference_data,
    "plot": lambda run: bd.plot(run, "heatmap"),
    "write_graph": lambda run: bd.write_graph(bd.best_graph(run), "g.dot", overwrite=True),
    "write_report": lambda run: bd.write_report(run, "report.html", overwrite=True),
}
NO_RESULTS = (
    "read sample resume load simulate diagnose error_bounds space_error start_space".split()
)
NO_RESULTS += ["impulse_response", "targets"]  # which need lags, and environments


def heard(result, run):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result(run)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("stop", "words"),
    [
        ("run.stages.check_model", "model check has not ended, so no arrow is supported yet"),
        pytest.param(
            "run.resampling._one_resample", "1 of its 3 resamples", marks=pytest.mark.thorough
        ),
    ],
)
def test_every_result_says_what_is_unfinished(tmp_path, monkeypatch, capfd, stop, words):
    assert {*RESULTS, *NO_RESULTS} == {name for name in bd.__all__ if name[0].islower()}
    monkeypatch.chdir(tmp_path)
    real, options = (
        resampling._one_resample,
        {"resamples": 3 * ("resampl" in stop), "tune": 8, "prior": "uniform"},
    )
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(f"brood_dist.{stop}", lambda *own: real(*own) if own[1] == 0 else 1 / 0)
        sample(DATA.mask(np.eye(300, 8, dtype=bool)), store="run", **SHORT | options)
    run = bd.load("run")
    for name, result in RESULTS.items():
        assert words in heard(result, run), name
    assert words in str(bd.diagnose(run)) and words in (tmp_path / "report.html").read_text()
    for arguments in (["edges"], ["summary"], ["effect", "v0", "v1"]):
        assert words in command(capfd, arguments[0], "run", *arguments[1:])[2]
    assert "unfinished" not in heard(bd.edges, resume("run"))


@pytest.mark.parametrize("draws", [2, 10, 90])
def test_a_run_that_lacks_draws_is_told_to_finish_them_and_nothing_else(draws):
    diagnosis = bd.diagnose(sample(DATA).isel(draw=slice(draws)))
    assert diagnosis.verdict.endswith("finish its draws before you change anything.")
    assert f"{draws} of its 1000 draws" in str(diagnosis) and "bd.resume(store)" in str(diagnosis)


def test_a_run_is_no_store_to_resume():
    with pytest.raises(bd.BroodError, match=r"a store is a path .* this is a DataTree"):
        bd.resume(sample(DATA, **SHORT))


def test_a_covariance_matrix_has_a_check_to_finish_too(tmp_path):
    options = SHORT | {"covariance_rows": 300}
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("brood_dist.run.stages.check_model", lambda *_: 1 / 0)
        sample(weak_data(6, 300, seed=0).cov(), store=tmp_path, **options)
    assert "check has not ended" in heard(bd.edges, bd.load(tmp_path))
    assert "check has not ended" not in heard(bd.edges, run := resume(tmp_path))
    assert bd.diagnose(run).fits is None


def test_findings_of_fewer_draws_do_not_pass_for_those_of_more(tmp_path):
    sample(DATA, store=tmp_path, resamples=1, **SHORT)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("brood_dist.run.stages.check_model", lambda *_: 1 / 0)
        resume(tmp_path, draws=40)
    assert "findings" not in bd.load(tmp_path).attrs
    assert_same_run(resume(tmp_path), sample(DATA, resamples=1, **SHORT | {"draws": 40}))


def test_the_check_reads_nothing_back_from_the_store(tmp_path, monkeypatch):
    def check_model(*arguments, real=stages.check_model):
        for group in ("posterior", "sample_stats", "constant_data"):
            (tmp_path / "run" / group).rename(tmp_path / group)
        real(*arguments)
        for group in ("posterior", "sample_stats", "constant_data"):
            (tmp_path / group).rename(tmp_path / "run" / group)

    monkeypatch.setattr(stages, "check_model", check_model)
    run = sample(data := DATA.mask(np.eye(300, 8, dtype=bool)), store=tmp_path / "run", draws=300)
    pd.testing.assert_frame_equal(bd.check(run).variables, bd.check(run, data).variables)
    assert bd.check(run).variables.finding["v1"]


def test_a_check_in_parts_finds_what_a_check_in_one_piece_does(monkeypatch):
    data = DATA.assign(v5=DATA.v5.mask(DATA.index == 7, 300.0))
    whole = bd.check(sample(data, **SHORT)).variables
    monkeypatch.setattr("brood_dist.checks.survey._NODES_IN_A_TASK", 3)
    pd.testing.assert_frame_equal(bd.check(sample(data, workers=2, **SHORT)).variables, whole)
    assert whole.finding["v5"] == "wild values" and whole.finding["v1"]


@given(chains=st.integers(1, 9), blocks=st.lists(st.integers(1, 300), min_size=1, max_size=8))
def test_the_draws_kept_for_the_check_do_not_depend_on_the_blocks(chains, blocks):
    in_blocks, at_once, total = (
        ThinnedDraws(chains, ["parents", "position"], False),
        ThinnedDraws(chains, ["parents", "position"], False),
        sum(blocks),
    )
    for chain, (kept, lengths) in itertools.product(
        range(chains), [(in_blocks, blocks), (at_once, [total])]
    ):
        for end, length in zip(np.cumsum(lengths).tolist(), lengths, strict=True):
            numbers = np.arange(end - length, end)[:, None]
            kept.add(chain, end, {"parents": numbers, "position": numbers + chain})
    np.testing.assert_equal(in_blocks.arrays(), at_once.arrays())
    numbers = at_once.arrays()["parents"][0, :, 0]
    assert (
        min(total, 250 / chains) <= len(numbers) <= 512 / chains + 1
        and len(set(np.diff(numbers))) <= 1
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("nodes", "rows", "limit"), [(10, 60_000, 0.03), (80, 160, 0.06)], ids=["rows", "tables"]
)
def test_resamples_on_many_threads_keep_within_the_memory_limit(monkeypatch, nodes, rows, limit):
    data, peaks = bd.simulate(nodes, rows, seed=0).data, []

    def measured(*arguments):
        tracemalloc.start()
        resampling.resample(*arguments)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e9)
        tracemalloc.stop()

    together, real = threading.Barrier(8), resampling.build_score
    options = SHORT | {"resamples": 8, "workers": 8}
    monkeypatch.setattr("brood_dist.run.stages.resample", measured)
    limited = sample(data, memory_limit=limit, **options)
    monkeypatch.setattr(resampling, "build_score", lambda *own: (together.wait(60), real(*own))[1])
    assert limited["resamples"].equals(sample(data, **options)["resamples"])
    assert peaks[0] < limit < peaks[1]
