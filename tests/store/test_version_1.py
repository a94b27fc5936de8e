"""Stores of format version 1 open whole and go on. Never write their archives again.

Beside each store is an .npz of what was sampled into it, or would have been had it finished.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import brood_dist as bd
from tests.helpers import quick_for, resume


@pytest.fixture(params=["collapsed", "paper", "exact_bdeu"])
def store(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version_1.zip"), tmp_path)
    return tmp_path / f"{request.param}.zarr"


def assert_holds_what_was_written(run, store):
    with np.load(store.with_suffix(".npz")) as written:
        assert len(written) > 5
        for path, values in written.items():
            np.testing.assert_array_equal(run[path], values, err_msg=path)


def test_it_opens_whole(store):
    run = bd.load(store)
    assert_holds_what_was_written(run, store)
    assert list(bd.edge_probabilities(run)) == ["a", "β", "=c", "d e"]
    assert not bd.diagnose(run).converged


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
def test_it_can_be_extended(store):
    run = bd.resume(store, draws=30)
    assert run.posterior.sizes["draw"] == 30 and np.isfinite(run.sample_stats.lp).all()
    assert_holds_what_was_written(run.isel(draw=slice(10)), store)


@pytest.fixture
def unfinished(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("version_1_unfinished.zip"), tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "name",
    quick_for(
        [
            *("before_warmup", "after_search", "in_warmup", "in_sampling"),
            *("tempered", "bdeu", "exact", "paper_in_warmup"),
        ],
        "in_warmup",
        "in_sampling",
    ),
)
def test_an_unfinished_one_resumes_and_keeps_its_draws(unfinished, name):
    store = unfinished / f"{name}.zarr"
    before = bd.load(store).load()
    run, kept = resume(store), before.posterior.sizes["draw"]
    assert run.posterior.sizes["draw"] == 14 and np.isfinite(run.sample_stats.lp).all()
    with np.load(store.with_suffix(".npz")) as written:
        for path, values in written.items() if kept else ():
            np.testing.assert_array_equal(before[path], values[:, :kept], err_msg=path)
            np.testing.assert_array_equal(run[path][:, :kept], values[:, :kept], err_msg=path)


def test_its_knowledge_still_decides_directions(unfinished):
    cpdag = bd.edge_probabilities(bd.load(unfinished / "in_sampling.zarr"), kind="cpdag")
    assert (cpdag.loc["v3", "v4"], cpdag.loc["v4", "v3"], cpdag.loc["v1", "v0"]) == (1, 0, 0)


def test_a_copy_of_one_opens(unfinished):
    assert bd.load(unfinished / "copy.zarr").posterior.sizes["draw"] == 14


def test_a_lost_chunk_is_named_and_made_again(store):
    (store / "posterior/parents/c/0/0/0/0").unlink()
    with pytest.raises(bd.BroodError, match=r"parents/c/0/0/0/0 .* is missing"):
        bd.edge_probabilities(bd.load(store))
    assert (resume(store).posterior["parents"] >= -1).all()
