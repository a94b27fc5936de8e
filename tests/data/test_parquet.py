"""A Parquet file gives what its frame gives."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import brood_dist as bd
from brood_dist.data.table.read import read_table
from brood_dist.options.reading import Reading
from tests.helpers import design_for, weak_data

NUMBERS = weak_data(2, 60, seed=0).round(2)
DOSES = ["low", "high", "medium"] * 20

pytestmark = pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")


def assert_same_design(first, second):
    first, second = design_for(first), design_for(second)
    assert first.names == second.names and first.treatments == second.treatments
    np.testing.assert_array_equal(first.values, second.values)


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(DOSES, ["medium", "low", "high"]),
        pd.Categorical(DOSES, ["low", "medium", "high"], ordered=True),
        pd.Categorical([7, 1, 30] * 20),
        pd.Categorical([7, 1, 30, None] * 15),
        pd.Categorical([7, 1, 30] * 20, ordered=True),
        pd.Categorical([0.5, 1.0, 2.0] * 20),
        pd.Categorical([True, False] * 30),
        [decimal.Decimal("1.25"), decimal.Decimal("0.10"), None] * 20,
    ],
)
def test_columns_keep_their_kind(tmp_path, column):
    frame = NUMBERS.assign(dose=column)
    frame.to_parquet(tmp_path / "d.parquet")
    assert_same_design(tmp_path / "d.parquet", frame)


@pytest.mark.parametrize("kind", [pl.Enum(["low", "medium", "high"]), pl.Categorical])
def test_categories_from_polars_are_unordered(tmp_path, kind):
    frame = pl.from_pandas(NUMBERS).with_columns(dose=pl.Series(DOSES, dtype=kind))
    frame.write_parquet(tmp_path / "d.parquet")
    for source in (frame, tmp_path / "d.parquet"):
        assert_same_design(source, NUMBERS.assign(dose=pd.Categorical(DOSES)))


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1960, 2020, name="year"), pd.period_range("2001", periods=60, freq="Q")]
)
def test_the_index_can_be_the_clock(tmp_path, index):
    NUMBERS.set_axis(index)[::-1].to_parquet(tmp_path / "d.parquet")
    table = read_table(tmp_path / "d.parquet", Reading(lags=1))
    assert table.source.clock == (index.name or "index")
    assert sorted(table.frame["v0[t-1]"]) == sorted(NUMBERS.v0[:-1])


def test_a_large_file_is_refused_from_its_footer(tmp_path):
    pd.DataFrame(np.zeros((100_000, 5))).add_prefix("x").to_parquet(tmp_path / "d.parquet")
    with pytest.raises(bd.BroodError, match="100,000 rows of 5 columns"):
        read_table(tmp_path / "d.parquet", memory_limit=0.005)
