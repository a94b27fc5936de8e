"""Rows come in the order of their clock, and a step is what the calendar makes it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.data.table.read import read_table
from brood_dist.notes import taking_notes
from brood_dist.options.reading import Reading
from tests.helpers import noting

STEPS = 40
DAYS, MONTHS = (pd.date_range("2023-02-01", periods=STEPS, freq=f) for f in ("D", "MS"))
CLOCKS = {
    "days": DAYS,
    "day first": DAYS.strftime("%d.%m.%Y"),
    "short years": DAYS.strftime("%m/%d/%y"),
    "packed days": DAYS.strftime("%Y%m%d").astype(int),
    "months, month first": MONTHS.strftime("%m/%d/%Y"),
    "months, day first": MONTHS.strftime("%d/%m/%Y"),
    "packed months": MONTHS.strftime("%Y%m").astype(int),
    "named months": MONTHS.strftime("%b %Y"),
    "Excel's months": MONTHS.strftime("%b-%y"),
    "short years first": DAYS.strftime("%y-%m-%d"),
    "across the century": pd.date_range("1960-01-01", periods=STEPS, freq="YS").strftime(
        "%m/%d/%y"
    ),
    "across midnight": pd.date_range("2024-01-01 23:30", periods=STEPS, freq="min").strftime(
        "%H:%M"
    ),
    "visits": pd.Index([f"V{number}" for number in range(STEPS)]),
    "ends of months": pd.date_range("2023-01-31", periods=STEPS, freq="BME"),
    "quarters": pd.period_range("2001Q1", periods=STEPS, freq="Q"),
    "working days": pd.bdate_range("2024-01-03", periods=STEPS),
    "Sunday to Thursday": pd.bdate_range("2024-01-03", periods=STEPS, freq="C", weekmask="1111001"),
    "summer time": pd.bdate_range("2024-03-11", periods=STEPS, tz="Europe/London").astype(str),
    "hours": pd.date_range("2024-10-26", periods=STEPS, freq="h", tz="Europe/Berlin").astype(str),
    "durations": pd.to_timedelta(range(STEPS), unit="min"),
    "years": pd.Index(range(1960, 1960 + 5 * STEPS, 5)),
    "fractions": pd.Index(np.arange(STEPS) / 4),
}


def quietly(data, **options):
    with warnings.catch_warnings(action="ignore"):
        return read_table(data, Reading(**{"lags": 1} | options))


def steps_in(table):
    """Each row's step, and those of its copies. The column `a` is the step's square."""
    own = table.frame.filter(regex=r"^a\b")
    return sorted(np.sqrt(own.to_numpy()).round().astype(int).tolist())


def series(clock):
    return pd.DataFrame({"when": clock, "a": np.arange(len(clock)) ** 2.0})


@pytest.mark.parametrize("name", CLOCKS)
def test_even_steps_have_no_gaps_and_a_missed_one_is_a_gap(name):
    data = series(CLOCKS[name])
    with warnings.catch_warnings(action="error"), taking_notes() as notes:
        table = read_table(data, Reading(lags=12, time="when"))
    assert not notes
    assert steps_in(table) == [list(range(t, t - 13, -1)) for t in range(12, STEPS)]
    with noting("gaps, which no lag crosses"):
        table = read_table(data.drop(index=20), Reading(lags=1, time="when"))
    assert steps_in(table) == [[t, t - 1] for t in range(1, STEPS) if t not in (20, 21)]


@given(
    st.sampled_from(sorted(CLOCKS)),
    st.sampled_from([[], ["when"], ["who", "when"], ["when", "who"]]),
    st.sets(st.integers(0, 2 * STEPS - 1), max_size=5),
    st.integers(0, 100),
)
def test_any_order_and_any_place_of_the_clock_give_the_same_rows(name, levels, lost, seed):
    panel = pd.concat([series(CLOCKS[name]).assign(who=who) for who in "xy"], ignore_index=True)
    panel = panel.drop(index=list(lost)).sample(frac=1, random_state=seed)
    table = quietly(panel.set_index(levels) if levels else panel, series="who", time="when")
    whole = [row for row in range(2 * STEPS) if row % STEPS and not {row, row - 1} & lost]
    assert steps_in(table) == sorted([row % STEPS, row % STEPS - 1] for row in whole)


@pytest.mark.parametrize("name", ["days", "quarters", "months, day first"])
def test_a_date_index_is_a_clock_in_a_frame_and_in_its_file(name, tmp_path):
    data = series(CLOCKS[name]).set_index("when").rename_axis(None).assign(b=np.cos(range(STEPS)))
    data[::-1].to_csv(tmp_path / "rows.csv")
    data[::-1].to_excel(tmp_path / "rows.xlsx")
    for each in (data[::-1], tmp_path / "rows.csv", tmp_path / "rows.xlsx"):
        with noting("sorted by 'index'"):
            assert steps_in(read_table(each, Reading(lags=1)))[0] == [1, 0]
    assert steps_in(quietly(data[::-1], drop="index"))[0] == [0, 1]


@pytest.mark.parametrize("form", ["%a %d/%m/%Y", "%d/%m/%Y %H:%M", "%H:%M %d.%m.%Y", "%d-%m-%Y"])
def test_dates_with_the_day_first_keep_their_months(form):
    table = quietly(series(MONTHS.strftime(form)), time="when")
    assert table.source.calendar.months == 1 and len(table.frame) == STEPS - 1


def test_a_stray_iso_date_among_dates_with_the_day_first():
    cells = DAYS.strftime("%d/%m/%Y").where(DAYS.day != 5, DAYS.strftime("%Y-%m-%d"))
    with warnings.catch_warnings(action="error"), taking_notes() as notes:
        table = read_table(series(cells), Reading(lags=1))
    assert not notes
    assert steps_in(table) == [[t, t - 1] for t in range(1, STEPS)]


def test_dates_that_can_be_read_in_two_ways_are_never_guessed_silently():
    grid = [f"{first:02}/{second:02}/2024" for first in (2, 1, 3) for second in (1, 2, 3)]
    with pytest.raises(bd.BroodError, match=r"'02/01/2024' in 'when' could be 2024-02-01 or 2024"):
        quietly(series(grid))
    with pytest.warns(bd.BroodWarning, match="could be 2023-01-02 or 2023-02-01, and the first"):
        table = read_table(series(DAYS[:12].strftime("%d/%m/%Y")), Reading(lags=1))
    assert steps_in(table) == [[t, t - 1] for t in range(1, 12)]
    assert steps_in(quietly(series(sorted(grid))))[0] == [1, 0]  # the rows' order shows the way


def test_whole_numbers_that_look_like_a_clock_are_never_modelled_silently():
    visits = pd.concat([series(range(1, 7)).assign(who=who)[::-1] for who in range(5)])
    for name in ("year", "Visit no", "wave"):
        with noting(f"Used as the time of each row.*: {name!r}"):
            table = read_table(visits.rename(columns={"when": name}), Reading(lags=1, series="who"))
        assert list(table.frame) == ["a", "a[t-1]"] and steps_in(table)[0] == [1, 0]
    with pytest.raises(bd.BroodError, match=r"'when' counts down.*name it as time"):
        quietly(visits, series="who")
    with pytest.raises(bd.BroodError, match=r"'year' looks like a clock that starts again"):
        quietly(visits.rename(columns={"when": "year"}), drop="who")
    seasons = series(MONTHS).assign(month=MONTHS.month)
    with pytest.warns(bd.BroodWarning, match="do not give the rows' order: 'month'"):
        assert "month" in read_table(seasons, Reading(lags=1)).frame
    counts = np.random.default_rng(0).poisson(30, (STEPS, 2))
    with warnings.catch_warnings(action="error"):
        plain = pd.DataFrame({"total": counts[:, 0].cumsum(), "time": counts[:, 1]})
        assert read_table(plain, Reading(lags=1)).source.clock is None


def test_what_may_be_a_mistake_in_a_panel_is_named():
    panel = pd.concat([series(range(4)).assign(id=who, arm=who % 2) for who in range(30)])
    panel = panel.reset_index(drop=True)
    at_baseline = panel.assign(arm=panel.arm.where(panel.when == 0))
    table = quietly(at_baseline, series="id", time="when")
    assert table.static == ["arm"] and list(table.frame.arm) == list(panel.arm[panel.when > 0])
    assert read_table(panel, Reading(lags=1, drop="when")).source.series == "id"
    mistyped = panel.assign(arm=panel.arm.where(panel.index != 2, 1))
    for data, options, words in (
        (mistyped, {"series": "id", "time": "when"}, r"very few series: 'arm' \(1 of 30\)"),
        (series(range(30))[::-1], {"drop": "when"}, "the index counts down"),
    ):
        with warnings.catch_warnings(action="ignore"), pytest.warns(bd.BroodWarning, match=words):
            read_table(data, Reading(lags=1, **options))


@pytest.mark.parametrize("columns", [["a"], ["a", "b"]])
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_file_with_blank_rows_gives_what_its_frame_gives(tmp_path, columns, ending):
    data = series(range(STEPS)).assign(b=np.cos(range(STEPS)))[columns]
    data.iloc[[0, 7, 8, 20]] = np.nan
    (data.to_csv if ending == "csv" else data.to_excel)(
        path := tmp_path / f"r.{ending}", index=False
    )
    kept = [t for t in range(1, STEPS) if t not in (1, 7, 8, 9, 20, 21)]
    for missing in ("model", "refuse"):
        assert steps_in(quietly(path, missing=missing)) == [[t, t - 1] for t in kept]
    if len(columns) > 1:
        assert list(quietly(path, lags=0).row_numbers) == list(data.dropna().index)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"lags": 0, "time": "when"}, "needs lags"),
        ({}, {"time": "day"}, "time names variables that the data do not have: 'day'"),
        ({}, {"time": "when", "series": "when"}, "both name 'when'"),
        ({}, {"series": ["a", "when"]}, "series names one column"),
        ({"other": DAYS}, {}, "'when', 'other'; name one as time"),
        (
            {"when": [f"{n}th" * 2 for n in range(STEPS)]},
            {"time": "when"},
            "cannot read 'when' as times",
        ),
        ({"when": DAYS.where(DAYS[4] != DAYS)}, {}, "no time in row 5"),
    ],
)
def test_a_clock_that_cannot_be_used_is_named(change, options, words):
    with pytest.raises(bd.BroodError, match=words):
        quietly(series(DAYS).assign(**change), **options)
