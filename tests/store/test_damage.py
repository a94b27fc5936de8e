"""A damaged store gives the right draws or an error that names the file, and resume mends it."""

import os
import pickle
import random
import shutil
from pathlib import Path

import pytest
import zarr
from zarr.core import codec_pipeline

import brood_dist as bd
from tests.helpers import are_alike, assert_same_draws, command, resume, sample, swept, weak_data

DATA = weak_data(4, 30, seed=0, density=1)
PIPELINES = ["BatchedCodecPipeline", "FusedCodecPipeline"]  # the second came with Zarr 3.4
SHORT = {"kernel": "collapsed", "chains": 2, "draws": 6, "tune": 16, "thin": 2}


def flip(path, rng):
    content = bytearray(path.read_bytes())
    content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
    path.write_bytes(content)


def truncate(path, rng):
    path.write_bytes(path.read_bytes()[: rng.randrange(path.stat().st_size)])


@pytest.fixture
def whole(tmp_path, small_blocks):
    return sample(DATA, store=tmp_path / "whole", **SHORT).load()


@pytest.mark.parametrize("harm", [flip, swept(truncate), lambda path, _: path.unlink()])
@pytest.mark.thorough
def test_harm_to_each_kind_of_file(tmp_path, whole, harm):
    rng, store = random.Random(0), tmp_path / "whole"
    keys = [
        *("zarr.json", "posterior/zarr.json", "sample_stats/lp/zarr.json", "posterior/node/c/0"),
        *("posterior/parents/c/0/0/0/0", "posterior/position/c/1/1/0", "sample_stats/lp/c/1/0"),
        *("constant_data/score_group/c/0", "checkpoint/chain-1.npz", "checkpoint/warmup.npz"),
    ]
    for key in keys:
        harm(store / key, rng)
        try:
            assert are_alike(bd.load(store), whole)
        except bd.BroodError as error:
            assert key in str(error) and "resume" in str(error)
        assert are_alike(resume(store), whole)
    assert_same_draws(resume(store, draws=9), sample(DATA, **SHORT | {"draws": 9}))


@pytest.mark.parametrize(
    "key", ["posterior/parents/c/0/0/0/0", "zarr.json", "checkpoint/chain-0.npz"]
)
@pytest.mark.thorough
def test_no_flipped_bit_changes_a_result(tmp_path, whole, key):
    path, rng = tmp_path / "whole" / key, random.Random(1)
    content = path.read_bytes()
    for _ in range(40):
        flip(path, rng)
        try:
            assert_same_draws(bd.load(tmp_path / "whole"), whole)
        except bd.BroodError as error:
            assert key in str(error) or "format version" in str(error)
        path.write_bytes(content)


def test_a_chunk_of_another_run_is_noticed(tmp_path, whole):
    sample(DATA, store=tmp_path / "other", **SHORT | {"seed": 2})
    key = "posterior/parents/c/0/0/0/0"
    shutil.copy(tmp_path / "other" / key, tmp_path / "whole" / key)
    with pytest.raises(bd.BroodError, match=f"{key} .* does not hold the draws"):
        bd.edge_probabilities(bd.load(tmp_path / "whole"))


def test_a_damaged_job_says_what_is_left(capfd, tmp_path, whole):
    truncate(tmp_path / "whole/checkpoint/job.npz", random.Random(0))
    status, _, messages = command(capfd, "resume", tmp_path / "whole")
    assert status == 1 and "job.npz" in messages and "load still reads" in messages
    assert_same_draws(bd.load(tmp_path / "whole"), whole)


@pytest.mark.thorough
def test_a_run_object_outlives_an_extension_and_nothing_else(tmp_path, whole):
    store = tmp_path / "whole"
    extended, replaced, deleted = (bd.load(store) for _ in range(3))
    resume(store, draws=20)
    assert_same_draws(pickle.loads(pickle.dumps(extended)), whole)
    sample(DATA, store=store, overwrite=True, **SHORT | {"seed": 2})
    with pytest.raises(bd.BroodError, match="has been overwritten"):
        bd.edge_probabilities(replaced)
    shutil.rmtree(store)
    with pytest.raises(bd.BroodError, match="has been deleted"):
        bd.diagnose(deleted)


def test_a_copy_made_by_xarray_loads(tmp_path, whole):
    for name, run in (("lazy", bd.load(tmp_path / "whole")), ("memory", sample(DATA, **SHORT))):
        run.to_zarr(tmp_path / name, consolidated=False)
        assert are_alike(bd.load(tmp_path / name), whole)
    with pytest.raises(bd.BroodError, match="as in a copy"):
        bd.resume(tmp_path / "lazy")
    shutil.rmtree(tmp_path / "lazy/posterior/parents/c")
    with pytest.raises(bd.BroodError, match="lacks some of its chunks"):
        bd.load(tmp_path / "lazy")


def test_an_old_run_object_never_reads_a_new_runs_constants(tmp_path):
    old = sample(DATA, store=tmp_path, **SHORT)
    sample(DATA * 1000, store=tmp_path, overwrite=True, **SHORT)
    with pytest.raises(bd.BroodError, match="has been overwritten"):
        old["constant_data"]["unit"].load()


@pytest.mark.parametrize("is_older", [False, True])
def test_a_copy_that_lacks_a_constant_is_refused(tmp_path, is_older):
    run, copy = sample(DATA, **SHORT), tmp_path / "copy"
    if is_older:
        del run.attrs["constants_crc32"]
    run.to_zarr(copy, consolidated=False)
    chunks = [path for path in copy.glob("constant_data/*/c/**/*") if path.is_file()]
    assert len(chunks) > 5
    for chunk in chunks:
        chunk.rename(tmp_path / "aside")
        with pytest.raises(bd.BroodError, match=f"chunks, of {chunk.relative_to(copy).parts[1]}"):
            bd.load(copy)
        (tmp_path / "aside").rename(chunk)
    assert are_alike(bd.load(copy), run)


def test_a_store_without_checkpoints_loads_and_gives_advice_that_works(tmp_path, whole):
    store = tmp_path / "whole"
    shutil.rmtree(store / "checkpoint")
    assert are_alike(bd.load(store), whole)
    with pytest.raises(bd.BroodError, match="cannot be resumed, but load"):
        bd.resume(store)
    (store / "posterior/parents/c/0/0/0/0").unlink()
    with pytest.raises(bd.BroodError, match=r"is missing.*sample it again"):
        bd.load(store).load()
    again = sample(weak_data(3, 40, seed=0), draws=10, store=store, overwrite=True)
    assert are_alike(bd.load(store), again)


@pytest.fixture(params=[name for name in PIPELINES if hasattr(codec_pipeline, name)])
def pipeline(request):
    with zarr.config.set({"codec_pipeline.path": f"zarr.core.codec_pipeline.{request.param}"}):
        yield


def test_a_deleted_chunk_is_no_empty_graph(tmp_path, pipeline, whole):
    (tmp_path / "whole/posterior/parents/c/0/0/0/0").unlink()
    with pytest.raises(bd.BroodError, match="is missing"):
        bd.edge_probabilities(bd.load(tmp_path / "whole"))


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc to name descriptors")
def test_a_block_is_on_the_disk_before_its_checkpoint_is(
    tmp_path, monkeypatch, small_blocks, pipeline
):
    events, fsync, replace = [], os.fsync, Path.replace

    def noted_fsync(descriptor):
        fsync(descriptor)
        events.append(("flush", Path(f"/proc/self/fd/{descriptor}").readlink()))

    def noted_replace(source, target):
        if not target.name.endswith(".partial"):
            assert ("flush", source) in events
            events.append(("name", target))
        return replace(source, target)

    monkeypatch.setattr(os, "fsync", noted_fsync)
    monkeypatch.setattr(Path, "replace", noted_replace)
    sample(DATA, store=tmp_path / "run", **SHORT)
    unsettled, commits = set(), 0
    for kind, path in events:
        if kind == "name" and path.name.startswith("chain-"):
            assert not unsettled
            commits += 1
        if kind == "name":
            unsettled |= {p for p in path.parents if p.is_relative_to(tmp_path / "run")}
        else:
            unsettled.discard(path)
    assert commits == 4 and not unsettled
    assert ("name", tmp_path / "run/sample_stats/lp/c/0/0") in events
