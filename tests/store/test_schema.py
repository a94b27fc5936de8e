"""A field that is renamed, lost or added is named, and never takes a default."""

import shutil

import numpy as np
import pytest

import brood_dist as bd
from brood_dist.arrays import from_arrays
from brood_dist.model.prior import EdgeRules, Prior
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.store import layout
from brood_dist.store.location import Location
from tests.helpers import job_of, resume, run_of, sample, weak_data

DATA, SHORT = weak_data(4, 30, seed=0), {"chains": 2, "draws": 4, "tune": 8, "kernel": "collapsed"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sample(DATA, store=(folder := tmp_path_factory.mktemp("run")), **SHORT)
    return folder


def test_a_matrix_that_is_written_in_pieces_is_read_whole(store, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_CELLS_IN_A_CHUNK", 12)
    matrix = sample(DATA, store=tmp_path, **SHORT)["constant_data/scale_matrix"]
    assert len(Location(tmp_path).keys("constant_data/scale_matrix/c")) == 2
    np.testing.assert_array_equal(matrix, bd.load(store)["constant_data/scale_matrix"])


@pytest.mark.parametrize(
    ("file", "group", "field"),
    [
        ("warmup", "tuning", "watched"),
        ("warmup", "chain-1", "leg"),
        ("chain-0", "state", "search_score"),
        ("job", "prior", "n_given"),
        ("job", "model", "loadings"),
        ("job", "gaussian", "power"),
        ("job", "coding", "mean_weight"),
    ],
)
@pytest.mark.parametrize("new_name", ["other", None])
def test_a_store_that_does_not_fit_is_refused_and_left_whole(
    store, tmp_path, file, group, field, new_name
):
    shutil.copytree(store, tmp_path, dirs_exist_ok=True)
    location, key = Location(tmp_path), f"checkpoint/{file}.npz"
    record = location.get_record(key)
    record[group] |= {new_name: record[group][field]} if new_name else {}
    del record[group][field]
    location.put_record(key, record)
    keys = location.keys()
    with pytest.raises(bd.BroodError, match=f"unknown or missing: .*'{field}'"):
        resume(tmp_path)
    assert location.keys() == keys and bd.load(tmp_path).posterior.sizes["draw"] == 4


def test_an_undeclared_field_is_not_written():
    class Adding(CollapsedSampler):
        def warm_up(self, state, *rest):
            state.arrays["momentum"] = np.zeros(1)
            return super().warm_up(state, *rest)

    with pytest.raises(bd.BroodError, match="unknown or missing: 'momentum'"):
        run_of(Adding(job_of(DATA, **SHORT)))


def test_a_default_does_not_stand_in_for_a_stored_field():
    with pytest.raises(KeyError, match="n_given"):
        from_arrays(Prior, dict.fromkeys([*Prior._fields[:-1], *EdgeRules._fields], np.zeros(1)))
