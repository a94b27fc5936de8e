"""Tables that look odd and are right, and forms that are easily misread."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from tests.data.reading import advice_of, assert_reads_as, both_forms, noise, read
from tests.helpers import sample

RNG, ROWS = np.random.default_rng(0), 120
NUMBERS = noise(ROWS, "ab")


@given(st.sampled_from([101, 1001, 2024001, 10**10]), st.sampled_from([1, 7]), st.integers(12, 99))
def test_identifiers_are_no_subtotals(first, step, rows):
    data = pd.DataFrame({"id": first + step * np.arange(rows), "sex": np.resize([*"FM"], rows)})
    assert len(read(data.assign(smokes=np.resize([*"yynyn"], rows))).data) == rows


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(8, 30), st.integers(2, 8))
@pytest.mark.filterwarnings("ignore")
def test_a_small_table_of_counts_loses_no_row(seed, rows, columns):
    counts = np.random.default_rng(seed).geometric(0.5, (rows, columns)) - 1
    data = (
        pd.DataFrame(counts)
        .add_prefix("v")
        .assign(u=np.resize([*"ab"], rows), w=np.resize([*"aab"], rows))
    )
    assert len(bd.read(data).data) == rows


def test_all_the_statistics_below_a_table_go():
    mice = NUMBERS[:24].rename(index="M{}".format)
    below = {"Mean": mice.mean(), "SD": mice.std(), "CV%": 100 * mice.std() / mice.mean()}
    below["SEM"] = mice.sem()
    assert_reads_as(pd.concat([mice, pd.DataFrame(below).T.round(2)]).reset_index(), NUMBERS[:24])


@pytest.mark.parametrize("values", [[0, 1, 2, 4, 8], ["WT", "het", "null"], ["NA", "SA", "AF"]])
def test_designs_prices_and_levels_are_kept(values):
    assert set(read(NUMBERS.assign(c=np.resize(values, ROWS))).data.c) == set(values)


@pytest.mark.parametrize(
    "values", [[0] * 10 + [1, 2, 3] * 4 + [7] * 3, [9, 19, 29, 99], [199, 299, 499, 999]]
)
def test_a_common_number_that_is_spelled_as_a_code_is_never_lost(values):
    data = NUMBERS.assign(c=np.resize(values, ROWS))
    assert read(data, **advice_of(data)[1][1]).data.c.tolist() == data.c.tolist()


@pytest.mark.parametrize("codes", [[-1, -8, -9], [6, 7, 8, 9], [-6999], [9.96921e36]])
def test_further_conventions(codes):
    column = np.append(np.resize([0, 1, 2, 3, 4], ROWS - 5 * len(codes)), np.repeat(codes, 5))
    assert read(NUMBERS.assign(c=column)).columns.missing["c"] == 5 * len(codes)


def test_a_code_with_a_meaning_is_refused(tmp_path):
    data, path = (
        NUMBERS.assign(days=np.where(np.arange(ROWS) % 2, 88, np.arange(ROWS) % 31)),
        tmp_path / "d.sav",
    )
    pyreadstat.write_sav(data, str(path), variable_value_labels={"days": {88: "None"}})
    assert "88 in 'days'" in advice_of(path)[0]


@pytest.mark.parametrize("value", [-5, 0, 99])
def test_a_value_that_was_set_is_no_code(value):
    data = NUMBERS.assign(c=np.where(np.arange(ROWS) < 40, value, RNG.normal(30, 2, ROWS)))
    assert (read(data, interventions={"c": range(40)}).data.c == value).sum() == 40


def test_lists_of_choices_are_labels_and_halves_are_numbers(tmp_path):
    ticked = NUMBERS.assign(q=np.resize(["1", "2", "3", "1,2", "1,3", "2,3"], ROWS))
    ticked.to_excel(tmp_path / "d.xlsx", index=False)
    for source in (*both_forms(ticked, tmp_path), tmp_path / "d.xlsx"):
        assert set(read(source).data.q) == set(ticked.q)
    halves = NUMBERS.round().assign(q=np.resize([1, 1.5, 2, 2.5], ROWS))
    halves.to_csv(tmp_path / "d.csv", index=False, decimal=",", float_format="%g")
    assert_reads_as(tmp_path / "d.csv", halves)


@pytest.mark.parametrize("form", ["{:.2f}%", "${:,.2f}", "{:.2f} kg"])
def test_numbers_with_one_unit(tmp_path, form):
    clean = NUMBERS.assign(b=(NUMBERS.b * 30).round(2))
    for source in both_forms(clean.assign(b=clean.b.map(form.format)), tmp_path):
        assert_reads_as(source, clean)
    run = sample(source, draws=20)
    pd.testing.assert_frame_equal(*(bd.predict(run, rows, "a") for rows in (source, clean)))


def test_initials_and_merged_cells():
    data = NUMBERS.assign(c=np.resize(["yes", "Y", "no", "yes", "no", "N"], ROWS))
    assert set(read(data).data.c) == {"yes", "no"}
    with pytest.raises(bd.BroodError, match="'group' has merged cells"):
        read(NUMBERS.assign(group=["control", *[None] * 59, "drug", *[None] * 59]))


@pytest.mark.parametrize(
    ("step", "form"),
    [
        ("MS", "%b-%y"),
        ("MS", "%m/%Y"),
        ("D", "%a %d %b %Y"),
        ("D", "%Y年%m月%d日"),
        ("h", "%d%b%Y:%H:%M:%S"),
    ],
)
def test_a_file_that_is_newest_first_is_sorted_by_its_dates(tmp_path, step, form):
    dates = pd.date_range("2010-01-01", periods=ROWS, freq=step).strftime(form)
    found = read(both_forms(NUMBERS.assign(when=dates)[::-1], tmp_path)[1], lags=1).data
    assert found["a[t-1]"].tolist() == NUMBERS.a[-2::-1].tolist()


def test_surveymonkey_and_a_campbell_logger(tmp_path):
    clean = NUMBERS.assign(
        cats=np.resize(["Cats", None], ROWS), dogs=np.resize([None, "Dogs", None], ROWS)
    )
    body = clean.set_axis(range(10**10, 10**10 + 9 * ROWS, 9)).to_csv(header=False)
    (tmp_path / "d.csv").write_text(
        "Respondent ID,a,b,Pets?,\n,Response,Open-Ended Response,Cats,Dogs\n" + body
    )
    assert list(read(tmp_path / "d.csv").data) == ["a", "b", "Pets?: Cats", "Pets?: Dogs"]
    body = NUMBERS.set_axis(pd.date_range("2020", periods=ROWS, freq="h")).to_csv(header=False)
    (tmp_path / "d.dat").write_text(
        "TOA5,CR1000,CR1000,1234\nTIMESTAMP,a,b\nTS,degC,%\n,Avg,Smp\n" + body
    )
    assert_reads_as(tmp_path / "d.dat", NUMBERS)


def test_targets_may_be_separated_by_commas():
    data = NUMBERS.assign(c=NUMBERS.a[::-1].to_numpy(), set=np.resize(["a,b", "", "a + c"], ROWS))
    run, same = (
        sample(own, interventions="set", draws=20)
        for own in (data, data.replace({"set": {"a,b": "a;b", "a + c": "a;c"}}))
    )
    assert run.attrs["source"] == same.attrs["source"]


def test_a_far_value_that_goes_with_one_arm_is_data():
    arm = np.resize(["placebo", "drug", "drug"], ROWS)
    data = NUMBERS.assign(arm=arm, dose=np.where(arm == "placebo", 0, RNG.normal(100, 5, ROWS)))
    assert (read(data, drop="arm").data.dose == 0).sum() == 40
    assert "0 in 'dose'" in advice_of(data.drop(columns="arm"))[0]
