"""Stores of format version 1 open whole and go on. Never write version_1.zip again.

It holds a store for each kind of kernel, and beside each an .npz of what was sampled into it.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import brood_dist as bd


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
