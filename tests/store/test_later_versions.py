"""Stores of format versions 2 and 3 open whole and go on. Never write their archives again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.helpers import resume


@pytest.mark.parametrize(
    "name", ["tempered", "mixed_holes", "bdeu_holes_dags", "exact_lags", "paper"]
)
@pytest.mark.parametrize("version", [2, 3])
def test_it_opens_whole_predicts_and_can_be_extended(tmp_path, version, name):
    shutil.unpack_archive(Path(__file__).with_name(f"version_{version}.zip"), tmp_path)
    store = tmp_path / f"{name}.zarr"
    opened, extended = bd.load(store).load(), resume(store, draws=15)
    assert extended.posterior.sizes["draw"] == 15 and np.isfinite(extended.sample_stats.lp).all()
    with np.load(store.with_suffix(".npz")) as written:
        for path, values in written.items():
            np.testing.assert_array_equal(opened[path], values, err_msg=path)
            np.testing.assert_array_equal(extended[path][:, :10], values, err_msg=path)
    assert bd.predict(opened, pd.DataFrame({"v1": [np.nan]}), "v0").notna().all(axis=None)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", ["after_search", "in_warmup", "tempered", "bdeu_holes"])
def test_one_that_stopped_in_warm_up_resumes(tmp_path, version, name):
    shutil.unpack_archive(Path(__file__).with_name(f"version_{version}_unfinished.zip"), tmp_path)
    store = tmp_path / f"{name}.zarr"
    assert bd.load(store).posterior.sizes["draw"] == 0
    run = resume(store)
    assert run.posterior.sizes["draw"] == 10 and np.isfinite(run.sample_stats.lp).all()
