"""Large input is refused at once, or costs no more than the job needs."""

import gzip
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.table.read import read_table
from brood_dist.options.reading import Reading
from tests.helpers import job_of, weak_data


@contextmanager
def within(gigabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < gigabytes * 1e9
    finally:
        tracemalloc.stop()


def test_endless_lags():
    with within(0.01), pytest.raises(bd.BroodError, match=r"limit is 20,000.*lags"):
        bd.sample(weak_data(3, 50, seed=0), lags=10**6)


@pytest.mark.parametrize("piece", [b"1,2\n", b"1,2,", b"\n", b"1234"])
def test_a_small_gzip_of_much_text(tmp_path, piece):
    member = gzip.compress(piece * ((1 << 24) // len(piece)), 1)
    (tmp_path / "d.gz").write_bytes(gzip.compress(b"a,b\n") + member * 60)
    for given in (
        {"data": tmp_path / "d.gz"},
        {"data": weak_data(3, 9, 0), "knowledge": tmp_path / "d.gz"},
    ):
        with within(0.2), pytest.raises(bd.BroodError, match="limit"):
            bd.sample(**given, memory_limit=0.2)


@pytest.mark.thorough
def test_a_line_longer_than_the_csv_modules_fields(tmp_path):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 7500))).add_prefix("gene")
    wide.to_csv(tmp_path / "d.csv", index=False)
    table = read_table(tmp_path / "d.csv", Reading(columns=["gene7499", "gene1"]))
    np.testing.assert_allclose(table.frame, wide[["gene7499", "gene1"]])


@pytest.mark.thorough
def test_a_large_covariance_file(tmp_path):
    matrix = pd.DataFrame(np.random.default_rng(0).normal(size=(900, 600))).add_prefix("g").corr()
    matrix.to_csv(tmp_path / "c.csv", float_format="%.6f")
    with within(0.02):
        found = read_table(tmp_path / "c.csv", Reading(covariance_rows=900)).covariance
    np.testing.assert_allclose(found.matrix, matrix, atol=1e-6)
    with within(0.008), pytest.raises(bd.BroodError, match="memory_limit"):
        read_table(tmp_path / "c.csv", Reading(covariance_rows=900), 0.008)


@pytest.mark.thorough
def test_many_levels_in_many_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(100, size=(60_000, 10))).astype("category")
    data["x"] = rng.normal(size=len(data))
    with within(0.3):
        assert job_of(data, memory_limit=0.3).spec.score == "mixed"
        data.loc[0, "x"] = np.nan
        with pytest.raises(bd.BroodError, match=r"memory_limit is 0.3 GB; use missing='drop'"):
            job_of(data, memory_limit=0.3)


def test_a_wildcard_lists_no_pairs(tmp_path):
    names = [f"x{n}" for n in range(1000)]
    (tmp_path / "k").write_text("/knowledge\nforbiddirect\nx* x*")
    with within(0.04):
        assert np.isinf(read_knowledge(tmp_path / "k", names, 4).log_weight).sum() == 999_000
        (tmp_path / "k").write_text("/knowledge\nrequiredirect\nx* x*")
        with pytest.raises(bd.BroodError, match="999 required parents"):
            read_knowledge(tmp_path / "k", names, 4)
