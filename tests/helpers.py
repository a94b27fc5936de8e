import itertools
import re
import subprocess
import sys
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import brood_dist as bd
from brood_dist.cli.main import run_command
from brood_dist.data.table.read import read_table
from brood_dist.model.specify import specified
from brood_dist.notes import lines_of, taking_notes
from brood_dist.options.modelling import Modelling
from brood_dist.options.placement import Destination, Placement
from brood_dist.run.prepare import plan_for
from brood_dist.run.samplers import sampler_for
from brood_dist.run.session import start_run
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.sampling import sample_unjudged


def quick_for(cases, *quick):
    """Parameters, of which all but these are left to the thorough tests."""
    return [
        pytest.param(case, marks=[pytest.mark.thorough] * (case not in quick)) for case in cases
    ]


def swept(*values):
    """A case that only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.sweep)


@contextmanager
def noting(match):
    """As `pytest.warns`, for a note. A run or a job keeps its own notes, which this cannot see."""
    with taking_notes() as notes:
        yield notes
    assert any(re.search(match, line) for line in lines_of(notes)), lines_of(notes)


def weak_data(nodes, rows, seed, density=0.5):
    """Data whose edges are uncertain, so that errors in a sampler show."""
    rng = np.random.default_rng(seed)
    weights = np.triu(
        rng.uniform(0.3, 0.8, (nodes, nodes)) * (rng.random((nodes, nodes)) < density), 1
    )
    values = rng.standard_normal((rows, nodes)) @ np.linalg.inv(np.eye(nodes) - weights)
    values = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    return pd.DataFrame(values, columns=[f"v{index}" for index in range(nodes)])


def category_data(nodes, rows, seed):
    """Text columns of two or three levels."""
    data = weak_data(nodes, rows, seed)
    return data.apply(
        lambda c: pd.qcut(c, 2 + int(c.name[1:]) % 2, labels=False).map("abc".__getitem__)
    )


def mixed_data(nodes, rows, seed):
    """Numbers, and between them text of three, four and two levels."""
    data = weak_data(nodes, rows, seed, density=0.7)
    for name, levels in zip(data.columns[1::2], itertools.cycle((3, 4, 2))):
        data[name] = pd.qcut(data[name], levels, labels=False).map("badc".__getitem__)
    return data.replace({"v1": {"d": "c"}})


def design_for(data, reading=None, score="auto", **modelling):
    """The data as a score gets them."""
    rows, spec = specified(
        read_table(data, reading), Modelling(model="plain", score=score, **modelling)
    )
    described = {"names": spec.names, "treatments": spec.treatments, "score": spec.score}
    return SimpleNamespace(values=spec.transformed(rows).values, rows=rows.size, **described)


def job_of(data, knowledge=None, **options):
    return plan_for(data, knowledge=knowledge, **{"model": "plain", "draws": 1000} | options)


def model_of(data, **options):
    return job_of(data, **options).model


def sample(data, **options):
    """`bd.sample`, seeded, plain, and with no verdict: a run may be too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.BroodWarning)
        return sample_unjudged(
            data, **{"seed": 1, "workers": 1, "model": "plain", "draws": 1000} | options
        ).run


def run_of(sampler, store=None, backend="threads", **placement):
    """The run of a sampler that was made from `job_of`."""
    where = Destination(store, overwrite=True), Placement(backend, **placement)
    return start_run(lambda: sampler.job, *where, lambda _: sampler).run


def with_small_cores(data, size, **options):
    """A collapsed run in which many parents lie outside the cores."""
    policy = POLICY._replace(least_core=size, usual_core=size, most_entries=0)
    return run_of(sampler_for(job_of(data, kernel="collapsed", seed=1, **options), policy))


def afresh(kind):
    """A sampler that sends short blocks, and keeps nothing from one to the next."""

    class Forgetful(kind):
        def block_size(self, tuning):
            return 7

        def draw(self, state, stage, workspace, draws):
            return super().draw(state, stage, self.new_workspace(stage), draws)

    return Forgetful


def resume(store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.BroodWarning)
        return bd.resume(store, **options)


def indicators(run, variable="parents"):
    """[parent, child, chain, draw]."""
    families = run.posterior[variable].values
    present = [(families == parent).any(axis=3) for parent in range(families.shape[2])]
    return np.array(present).transpose(0, 3, 1, 2)


def assert_close_to(series, exact, most=1.0):
    """Means of 0/1 series [..., chain, draw] lie within 4.5 Monte Carlo errors of the exact values.

    By chance that fails once in 150,000 values. A few draws' worth is added for rare events,
    where the normal law does not hold. `most` is a bound that applies as well.
    """
    ess = np.minimum(
        array_stats.ess(series.astype(float), method="mean"), series[(0,) * (series.ndim - 2)].size
    )
    error = np.abs(series.mean(axis=(-2, -1)) - exact)
    allowed = 4.5 * np.sqrt(np.clip(exact * (1 - exact), 0, None) / ess) + 4 / ess
    assert ess.min() > 200, f"too few effective draws to test anything: {ess.min():.0f}"
    assert (error <= np.minimum(allowed, most)).all(), f"off by {error.max():.4f}"


def assert_same_draws(first, second):
    assert first.posterior.sizes["draw"] > 0
    for group in ("posterior", "sample_stats"):
        assert set(first[group]) == set(second[group])
        for name, values in first[group].items():
            np.testing.assert_array_equal(values, second[group][name], err_msg=name)


def reference_case(shared, name):
    """The data, options and exact edge probabilities of a reference file."""
    if name == "er20_n40":
        data, options = pd.read_csv(shared / "data/er20_n40.csv"), {"standardize": False}
    elif name == "wine_red":
        data, options = pd.read_csv(shared / "data/wine_red.tsv", sep="\t"), {"standardize": True}
    else:
        data, options = (
            np.log(pd.read_csv(shared / "data/sachs.tsv", sep="\t")),
            {"standardize": True},
        )
        data = data[:853] if name == "sachs_baseline" else data
    return (
        data,
        options,
        pd.read_csv(shared / f"reference/exact_{name}.csv", index_col=0).to_numpy(),
    )


def command(capfd, *arguments):
    """(status, output, messages) of the command line, run in this process."""
    capfd.readouterr()
    status = run_command([str(argument) for argument in arguments])
    return status, *capfd.readouterr()


def run_python(code, *arguments, env=None, prefix=(), timeout=600):
    call = [*prefix, sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(call, env=env, capture_output=True, text=True, timeout=timeout)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def _untimed(run):
    run = run.copy()
    run.attrs = {name: value for name, value in run.attrs.items() if name != "timings"}
    return run


def are_alike(first, second):
    """Whether two runs differ in nothing but their timings."""
    return _untimed(first).load().identical(_untimed(second).load())
