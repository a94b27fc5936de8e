"""Whatever stops a run, its store opens and resumes to the draws of an undisturbed one."""

import errno
import functools
import itertools
import os
import random
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from zarr.storage import LocalStore, ObjectStore

import brood_dist as bd
from brood_dist.run import stages
from brood_dist.sampler.chains.exact import ExactSampler
from brood_dist.sampling import sample_unjudged
from brood_dist.store.location import Location
from brood_dist.store.writer import RunWriter
from tests.helpers import assert_same_draws, command, resume, run_python, sample, swept, weak_data

DATA = weak_data(5, 30, seed=0)
SHORT = {"chains": 2, "draws": 6, "tune": 16, "thin": 2}


def assert_is_a_prefix(store, expected):
    run = bd.load(store)
    draws = run.posterior.sizes["draw"]
    if draws:
        assert_same_draws(run, expected.isel(draw=slice(draws)))
    return draws


def fail_from_write(monkeypatch, first, failure):
    """Let `first` writes through, and fail the rest."""
    writes = itertools.count()

    def failing(real):
        async def write(self, *arguments):
            if next(writes) >= first:
                raise failure
            await real(self, *arguments)

        return write

    for kind, method in itertools.product((LocalStore, ObjectStore), ("set", "delete")):
        monkeypatch.setattr(kind, method, failing(getattr(kind, method)))


def crash_at_each_write(folder, act, expected, step=1):
    """Crash `act(store)` at every write in turn, and return the numbers of draws that were kept."""
    kept = set()
    for first in itertools.count(1, step):
        store = f"{folder}/{first}.zarr"
        try:
            with pytest.MonkeyPatch.context() as patch:
                full = OSError(errno.ENOSPC, "No space left")
                act(store, functools.partial(fail_from_write, patch, first, full))
            return kept
        except bd.BroodError as error:
            assert "No space left" in str(error) and "resume" in str(error)
        kept.add(assert_is_a_prefix(store, expected))
        assert_same_draws(resume(store), expected)


def fresh_run(kernel):
    def act(store, arm):
        arm()
        sample(DATA, store=store, kernel=kernel, **SHORT)

    return act, sample(DATA, kernel=kernel, **SHORT)


@pytest.mark.parametrize(
    ("kernel", "step"),
    [("collapsed", 5), ("exact", 5), ("paper", 15), swept("collapsed", 1), swept("paper", 7)],
)
@pytest.mark.thorough
def test_a_crash_at_every_write(tmp_path, small_blocks, kernel, step):
    assert crash_at_each_write(tmp_path, *fresh_run(kernel), step) >= {0, 4}


@pytest.mark.thorough
def test_a_crash_while_checking_or_resampling(tmp_path):
    def act(store, arm):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(stages, "check_model", lambda *given: (arm(), check_model(*given)))
            sample(DATA, store=store, resamples=3, **SHORT)

    check_model, expected = stages.check_model, sample(DATA, resamples=3, **SHORT)
    assert crash_at_each_write(tmp_path, act, expected) == {6}
    stores = list(tmp_path.iterdir())
    assert len(stores) > 9
    for run in map(bd.load, stores):
        assert run["resamples"].equals(expected["resamples"])
        assert run.attrs["findings"] == expected.attrs["findings"]


@pytest.mark.parametrize("step", [23, swept(8)])
def test_a_crash_on_s3(bucket, small_blocks, step):
    assert crash_at_each_write(bucket, *fresh_run("collapsed"), step) >= {0, 4}


@pytest.mark.thorough
@pytest.mark.parametrize("step", [9, swept(4)])
def test_a_crash_while_extending(tmp_path, small_blocks, step):
    def act(store, arm):
        sample(DATA, store=store, **SHORT)
        arm()
        resume(store, draws=11)

    assert crash_at_each_write(tmp_path, act, sample(DATA, **SHORT | {"draws": 11}), step) >= {6, 8}


def test_a_crash_before_the_first_write_leaves_the_name_free(tmp_path):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(bd.BroodError):
        fail_from_write(patch, 0, OSError("gone"))
        sample(DATA, store=tmp_path, **SHORT)
    assert sample(DATA, store=tmp_path, **SHORT).posterior.sizes["draw"] == 6


def test_unwritten_draws_do_not_look_like_draws(tmp_path, small_blocks, monkeypatch):
    monkeypatch.setattr(RunWriter, "commit_block", lambda *_: None)
    assert sample_unjudged(DATA, store=tmp_path, **SHORT).run.posterior.sizes["draw"] == 0
    raw = xr.open_datatree(tmp_path, engine="zarr")
    assert (raw.posterior["parents"] == -2).all() and np.isnan(raw.sample_stats.lp).all()


def test_extending_needs_only_the_store_and_keeps_its_chunks(
    capfd, data_file, tmp_path, monkeypatch
):
    store, expected = tmp_path / "run.zarr", sample(data_file, draws=1300)
    sample(data_file, store=store, draws=1100)
    data_file.unlink()
    monkeypatch.setattr(ExactSampler, "block_size", lambda *_: 70)
    assert "cannot be below the run's 1100" in command(capfd, "resume", store, "--draws", 5)[2]
    assert command(capfd, "resume", store, "--draws", 1300)[0] == 0
    assert_same_draws(bd.load(store), expected)


def test_ctrl_c_returns_the_draws_so_far(small_blocks, monkeypatch):
    expected, commit = sample(DATA, draws=40), RunWriter.commit_block

    def interrupt(self, chain, end, *rest):
        if end > 20:
            raise KeyboardInterrupt
        commit(self, chain, end, *rest)

    monkeypatch.setattr(RunWriter, "commit_block", interrupt)
    with pytest.warns(bd.ConvergenceWarning, match=r"Interrupted.* It has \d+ of its 40"):
        run = bd.sample(DATA, draws=40, seed=1, workers=1)
    assert_same_draws(run, expected.isel(draw=slice(run.posterior.sizes["draw"])))


# Loads everything once, then forks a writer for each line that it reads, so that a kill is cheap.
FORK_SERVER = """
import os, sys
import brood_dist.sampling, brood_dist.sampler.chains.collapsed
from brood_dist.cli.main import run_command
from brood_dist.run.samplers import sampler_for
from brood_dist.sampler.chains.sampler import Stage
from brood_dist.sampler.chains.state import first_state
from brood_dist.sampler.chains.worker import ChainWorker, Task
from tests.helpers import job_of, weak_data

sampler, state = sampler_for(job_of(weak_data(4, 9, 0), kernel="collapsed")), first_state(0, 0)
tuning = sampler.first_tuning()
for _ in range(2):
    stage = Stage(tuning, sampler.build_tables(tuning))
    _, state, report = ChainWorker().run(sampler, stage, Task(0, state, 0))
    tuning = sampler.retune(tuning, [report])
brood_dist.sampler.chains.collapsed.CollapsedSampler.block_size = lambda *_: 10
for line in sys.stdin:
    if (child := os.fork()) == 0:
        os.dup2(2, 1)
        os._exit(run_command(line.split()))
    print(child, flush=True)
    print(os.waitpid(child, 0)[1], flush=True)
"""


def wait_for(condition):
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


LANDMARKS = [
    ["checkpoint/job.npz"],
    ["checkpoint/warmup.npz"],
    ["zarr.json"],
    ["checkpoint/chain-0.npz", "checkpoint/chain-1.npz"],
]


@pytest.mark.parametrize(
    ("place", "kills"), [("folder", 8), ("s3", 2), swept("folder", 20), swept("s3", 4)]
)
@pytest.mark.thorough
def test_kill_9_at_random_moments(request, data_file, tmp_path, place, kills):
    options = {
        "kernel": "collapsed",
        "seed": 1,
        "tune": 3000,
        "thin": 20,
        "draws": 100,
        "chains": 2,
    }
    flags = " ".join(f"--{name} {value}" for name, value in options.items())
    expected = sample(data_file, **options)
    folder = request.getfixturevalue("bucket") if place == "s3" else tmp_path
    rng = random.Random(0)
    kept = []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", FORK_SERVER], text=True, **pipes) as server:
        for kill in range(kills):
            store = f"{folder}/{kill}.zarr"
            print(f"sample {data_file} -o {store} {flags}", file=server.stdin, flush=True)
            child, location = int(server.stdout.readline()), Location(store)
            for key in LANDMARKS[-kill % 4]:
                wait_for(functools.partial(location.get, key))
            time.sleep(rng.uniform(0, 0.12))
            os.kill(child, signal.SIGKILL)
            server.stdout.readline()
            kept.append(assert_is_a_prefix(store, expected))
            assert_same_draws(resume(store), expected)
    assert min(kept) == 0 and any(0 < draws < 100 for draws in kept)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.thorough
def test_a_live_writer_is_readable_keeps_others_out_and_stops_cleanly(data_file, tmp_path, stop):
    store, options = tmp_path / "run.zarr", {"kernel": "collapsed", "thin": 50, "chains": 2}
    call = f"brood-dist sample {data_file} -o {store} --kernel collapsed --seed 1 --thin 50"
    call += " --chains 2 --draws 1000000"
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        call.split(), stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as writer:
        try:
            wait_for(
                lambda: all((store / f"checkpoint/chain-{chain}.npz").exists() for chain in (0, 1))
            )
            seen = bd.load(store).load()
            for intruder in (
                lambda: bd.resume(store),
                lambda: sample(DATA, store=store, overwrite=True),
            ):
                with pytest.raises(bd.BroodError, match="another process is writing"):
                    intruder()
        finally:
            writer.send_signal(stop)
        messages = writer.stderr.read()
    assert (
        writer.returncode == 130
        and "brood-dist resume RUN" in messages
        and "Traceback" not in messages
    )
    assert_same_draws(seen, sample(data_file, draws=seen.posterior.sizes["draw"], **options))


def test_a_lease_keeps_others_out_until_its_holder_falls_silent(bucket, monkeypatch):
    store = f"{bucket}/run.zarr"
    expected = sample(DATA, store=store, **SHORT).load()
    monkeypatch.setattr(socket, "gethostname", lambda: f"host-{time.monotonic_ns()}")
    holder = RunWriter(Location(store), lease_seconds=3)
    with pytest.raises(bd.BroodError, match="another process is writing"):
        RunWriter(Location(store), lease_seconds=3)
    holder._lock._released.set()  # it stops renewing, as a paused process would
    time.sleep(0.5)
    RunWriter(Location(store), lease_seconds=3).close()
    assert_same_draws(resume(store), expected)
    with pytest.raises(bd.BroodError, match="another process is writing"):
        holder.commit_job({})


def test_a_missing_bucket_is_named(bucket):
    with pytest.raises(bd.BroodError, match=r"cannot \w+.* s3://absent/run"):
        sample(DATA, store="s3://absent/run", **SHORT)


@pytest.mark.thorough
def test_a_really_full_disk(data_file, tmp_path):
    if subprocess.run(
        ["unshare", "--mount", "mount", "-t", "tmpfs", "none", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small disk")
    code = f"""
import shutil, subprocess, brood_dist as bd
subprocess.run("mount --mkdir -t tmpfs -o size=300k none {tmp_path}/disk".split(), check=True)
try:
    bd.sample("{data_file}", store="{tmp_path}/disk/run", draws=9000, seed=1)
except bd.BroodError as error:
    print(error)
shutil.copytree("{tmp_path}/disk/run", "{tmp_path}/run")
"""
    assert "No space left on device" in run_python(code, prefix=["unshare", "--mount"]).stdout
    assert_same_draws(resume(tmp_path / "run"), sample(data_file, draws=9000))
