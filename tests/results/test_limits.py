"""Runs that are slow, stuck or cut short."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.run.progress import ChainProgress
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.warmup.policy import POLICY
from tests.helpers import assert_same_draws, command, job_of, resume, run_of, sample, weak_data


@pytest.mark.thorough
def test_a_limit_on_time_ends_warm_up_and_the_store_resumes(capfd, data_file, tmp_path):
    flags = ["--kernel", "collapsed", "--seed", 1, "--draws", 30, "--max-seconds", 1e-6]
    flags += ["--model", "plain"]
    status, output, messages = command(capfd, "sample", data_file, "-o", tmp_path / "run", *flags)
    assert (status, output) == (
        0,
        "Not converged.\n",
    ) and "--max-seconds 1e-06. The run is unfinished" in messages
    assert "as far as warm-up. To finish it, resume it with brood-dist resume RUN" in messages
    assert_same_draws(resume(tmp_path / "run"), sample(data_file, kernel="collapsed", draws=30))


def test_a_limit_on_time_ends_sampling_and_the_store_resumes(data_file, tmp_path):
    with pytest.warns(bd.BroodWarning, match=r"has \d+ of its 3000 draws"):
        run = bd.sample(data_file, draws=3000, max_seconds=1e-6, store=tmp_path / "run", seed=1)
    assert run.attrs["stopped_by"] == "max_seconds"
    assert_same_draws(resume(tmp_path / "run"), sample(data_file, draws=3000))


@pytest.mark.thorough
def test_chains_that_stick_give_way_to_the_exact_kernel_where_it_fits():
    data, options = weak_data(21, 30, seed=0, density=0.1), {"draws": 20, "seed": 1}
    eager = POLICY._replace(stuck=-1.0, surprise=-1.0)
    run = run_of(CollapsedSampler(job_of(data, **options), eager))
    assert run.attrs["kernel"] == "exact"
    assert_same_draws(run, sample(data, kernel="exact", **options))
    cramped = job_of(data, memory_limit=0.2, tune=100, **options)
    assert "betas" in run_of(CollapsedSampler(cramped, eager)).attrs
    with pytest.raises(bd.BroodError, match="the exact tables would need"):
        bd.sample(data, kernel="exact", memory_limit=0.1)


@pytest.mark.parametrize(("nodes", "may"), [(24, True), (25, False)])
def test_a_large_machine_turns_exact_only_where_one_of_8_gb_would(nodes, may):
    for limit in (3.6, 100):
        assert job_of(weak_data(nodes, 30, seed=0), memory_limit=limit).may_turn_exact == may


def test_a_run_that_has_not_converged_says_what_is_settled():
    run = sample(weak_data(6, 30, seed=0))
    parents = run.posterior["parents"].values
    parents[...] = -1
    parents[:, :, 1, 0] = 0
    parents[:2, :, 3, 0], parents[2:, :, 2, 0] = 2, 3
    parents[:3, :, 5, 0] = 4
    diagnosis = bd.diagnose(run)
    counts = "agree on 1, differ only on the direction of 1, and differ on the presence of 1"
    assert counts in diagnosis.verdict
    assert dict(zip(diagnosis.edges.child, diagnosis.edges.status, strict=True)) == {
        "v2": "direction in doubt",
        "v3": "direction in doubt",
        "v5": "unsettled",
    }
    legend = [text.get_text() for text in bd.plot(run, "graph").legends[0].texts]
    assert {"chains differ on the direction", "chains differ on the link"} < set(legend)


def test_edges_marks_each_link(capfd, data_file, tmp_path):
    for draws, expected in ((1000, False), (12, True)):
        sample(data_file, store=tmp_path / "run", draws=draws, overwrite=True)
        edges = pd.read_csv(io.StringIO(command(capfd, "edges", tmp_path / "run")[1]))
        assert (edges.status == "unsettled").any() == expected


def test_a_long_warm_up_says_why_once(caplog):
    progress = ChainProgress(2, None, patience=0)
    for _ in range(2):
        progress.warming_up("some edges stick", 1000, 75)
    assert caplog.messages == ["Warm-up goes on: some edges stick, at least 0:01:15 left."]


@pytest.mark.thorough
def test_a_limit_on_time_cuts_blocks_short(data_file, tmp_path, monkeypatch):
    """On a clock by which every draw takes a second."""
    now, real = [0.0], CollapsedSampler.draw

    def draw(sampler, state, stage, workspace, draws):
        now[0] += draws
        return real(sampler, state, stage, workspace, draws)

    monkeypatch.setattr(CollapsedSampler, "draw", draw)
    for module in ("run.driver", "run.session", "run.checking", "backends.threads"):
        monkeypatch.setattr(f"brood_dist.{module}.time", SimpleNamespace(monotonic=lambda: now[0]))
    options = {"kernel": "collapsed", "chains": 2, "draws": 100, "tune": 10}
    run = sample(data_file, max_seconds=30, store=tmp_path / "run", **options)
    assert run.attrs["stopped_by"] == "max_seconds" and 30 <= now[0] <= 35
    assert_same_draws(resume(tmp_path / "run"), sample(data_file, **options))
