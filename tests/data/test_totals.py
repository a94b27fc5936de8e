import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.data.table.read import read_table
from brood_dist.data.table.totals import summary_rows
from brood_dist.options.reading import Reading
from tests.data.reading import assert_reads_as, both_forms
from tests.helpers import noting

NUMBERS = pd.DataFrame(np.random.default_rng(0).normal(50, 9, (40, 3)).round(2), columns=[*"abc"])
DATA = NUMBERS.assign(site=["north"] * 20 + ["south"] * 20)[["site", *"abc"]]


def summary(rows, label, how="sum"):
    return rows[[*"abc"]].agg([how]).round(2).assign(site=label)[list(DATA)]


@pytest.mark.parametrize(
    "parts",
    [
        *([DATA, summary(DATA, label)] for label in ("Total", "Insgesamt", "north", None)),
        [summary(DATA, "All"), DATA],
        [DATA, summary(DATA[5:], "Total")],
        [DATA, summary(DATA[::2], "Subtotal odd"), summary(DATA[1::2], "Subtotal even")],
        [DATA, summary(DATA, "Mean", "mean"), summary(DATA, "SD", "std")],
        [
            *(DATA[:20], summary(DATA[:20], "north total")),
            *(DATA[20:], summary(DATA[20:], "south total")),
            summary(DATA, "Grand total"),
        ],
    ],
)
def test_rows_that_sum_up_the_others_are_left_out(tmp_path, parts):
    frame = pd.concat(parts, ignore_index=True)
    frame.to_csv(tmp_path / "d.csv", index=False)
    for source in (frame, tmp_path / "d.csv"):
        with noting("totals or statistics"):
            table = read_table(source)
        assert table.frame.to_numpy().tolist() == DATA.to_numpy().tolist()
        assert frame.iloc[table.row_numbers].to_numpy().tolist() == DATA.to_numpy().tolist()


def test_a_total_is_no_step_of_a_series():
    frame = pd.concat([DATA, summary(DATA, "Total")], ignore_index=True)
    with noting("totals or statistics"):
        assert len(read_table(frame, Reading(lags=1, series="site")).frame) == 38


def test_a_level_that_is_called_total_is_data():
    assert not summary_rows(DATA.replace("south", "total"), np.arange(40)).any()


@pytest.mark.parametrize("seed", range(5))
def test_no_patient_with_a_total_knee_is_lost(tmp_path, seed):
    rng = np.random.default_rng(seed)
    patients = pd.DataFrame(
        {
            "operation": rng.choice(["total knee", "partial knee", "hip"], 300),
            "pain": rng.integers(0, 6, 300),
            "nights": rng.poisson(2, 300),
            "falls": rng.poisson(0.3, 300),
        }
    )
    for source in both_forms(patients, tmp_path):
        assert read_table(source).frame.to_numpy().tolist() == patients.to_numpy().tolist()


@pytest.mark.parametrize("size", [20, 10])
@pytest.mark.parametrize("is_above", [False, True])
@pytest.mark.parametrize("columns", [list(DATA), list(NUMBERS)], ids=["sites", "numbers"])
def test_subtotals_without_a_label_are_left_out(tmp_path, columns, is_above, size):
    parts = []
    for block in (DATA[start : start + size] for start in range(0, 40, size)):
        parts += [summary(block, None), block] if is_above else [block, summary(block, None)]
    for source in both_forms(pd.concat(parts, ignore_index=True)[columns], tmp_path):
        assert "totals or statistics" in assert_reads_as(source, DATA[columns])


def test_a_total_that_does_not_add_up_is_refused_with_its_number(tmp_path):
    frame = pd.concat([DATA, summary(NUMBERS * 1.5, "Total")], ignore_index=True)
    for source in both_forms(frame, tmp_path):
        with pytest.raises(bd.BroodError, match=r"^row 41 is labelled as a total.*not their sum"):
            read_table(source)


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(10, 60), st.integers(2, 8), st.sampled_from(range(4)))
def test_no_row_of_ordinary_data_is_taken_for_one(seed, rows, columns, kind):
    rng, shape = np.random.default_rng(seed), (rows, columns)
    values = [
        rng.normal(size=shape).round(1),
        rng.poisson(0.2, shape),
        rng.lognormal(0, 3, shape).round(),
        rng.integers(-2, 3, shape),
    ]
    assert not summary_rows(pd.DataFrame(values[kind]), np.arange(rows)).any()
