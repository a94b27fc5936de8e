import json
import tempfile
from pathlib import Path

import arviz_stats
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.sampler.chains.exact import ExactSampler
from brood_dist.store.layout import FORMAT_VERSION
from tests.helpers import assert_same_draws, sample, weak_data

NAMES = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1)


@settings(max_examples=10)
@given(
    st.lists(NAMES, min_size=2, max_size=4, unique=True), st.integers(1, 2), st.integers(1, 1200)
)
def test_a_store_gives_back_the_names_and_the_draws(names, chains, draws):
    data = weak_data(len(names), 10, seed=0).set_axis(names, axis=1)
    with tempfile.TemporaryDirectory() as folder:
        sample(data, chains=chains, draws=draws, store=folder)
        run = bd.load(folder)
        assert list(run.posterior.node.values) == names
        assert_same_draws(run, sample(data, chains=chains, draws=draws))


def test_the_store_is_plain_zarr_3_in_chunks_of_one_chain(data_file, tmp_path):
    store = tmp_path / "run.zarr"
    run = sample(data_file, store=store, draws=1500)
    described = json.loads((store / "posterior/parents/zarr.json").read_text())
    assert described["zarr_format"] == 3
    assert described["chunk_grid"]["configuration"]["chunk_shape"] == [1, 1000, 6, 5]
    assert_same_draws(run, xr.open_datatree(store, engine="zarr"))
    assert run.attrs["inference_library"] == "brood-dist"


def test_many_chains_send_longer_blocks(data_file, tmp_path, monkeypatch):
    monkeypatch.setattr(ExactSampler, "block_size", lambda *_: 7)
    sample(data_file, store=tmp_path / "run", chains=25, draws=30)
    assert zarr.open_array(tmp_path / "run/sample_stats/lp").chunks == (1, 21)


def test_arviz_takes_a_run_as_it_is(data_file):
    run = sample(data_file)
    assert arviz_stats.summary(run, var_names=["n_edges", "position"]).shape[0] == 7
    assert arviz_stats.rhat(run, group="sample_stats")["lp"] < 1.01


def test_conversion_for_the_installed_arviz(data_file):
    import arviz

    converted = bd.to_inference_data(sample(data_file))
    assert arviz.ess(converted, var_names=["n_edges"])["n_edges"] > 3000


def test_a_recorded_seed_repeats_the_run(data_file):
    run = sample(data_file, seed=None, draws=20)
    assert_same_draws(run, sample(data_file, seed=run.attrs["seed"], draws=20))
    assert not np.array_equal(*run.posterior.position[:2])


def test_a_run_is_replaced_only_on_request_and_only_by_a_valid_one(data_file, tmp_path):
    store = tmp_path / "run.zarr"
    first = sample(data_file, store=store, draws=2500).load()
    with pytest.raises(bd.BroodError, match="already holds a run"):
        sample(data_file, store=store)
    with pytest.raises(bd.BroodError, match="alpha_w"):
        sample(data_file, store=store, overwrite=True, alpha_w=2)
    assert_same_draws(first, bd.load(store))
    options = {"chains": 2, "draws": 10, "seed": 9}
    assert_same_draws(
        sample(data_file, store=store, overwrite=True, **options), sample(data_file, **options)
    )


def test_other_files_are_never_overwritten(data_file):
    for target in (data_file, data_file.parent):
        with pytest.raises(bd.BroodError, match=r"is a file|not a brood-dist run"):
            sample(data_file, store=target, overwrite=True)
    assert list(data_file.parent.iterdir()) == [data_file]


def test_a_missing_or_newer_store_is_named(data_file, tmp_path):
    store = tmp_path / "run.zarr"
    with pytest.raises(bd.BroodError, match="no brood-dist run at"):
        bd.load(store)
    assert not store.exists()
    sample(data_file, store=store, draws=5)
    root = Path(store, "zarr.json")
    root.write_text(
        root.read_text().replace(f'"format_version": {FORMAT_VERSION}', '"format_version": 99')
    )
    with pytest.raises(bd.BroodError, match="format version 99"):
        bd.load(store)
