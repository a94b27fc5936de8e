"""Numbers that stand for missing values."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.data.files.codes import values_apart
from tests.data.reading import advice_of, assert_reads_as, both_forms, links, noise, read
from tests.helpers import assert_same_draws, command, sample

RNG, ROWS = np.random.default_rng(0), 400
COLUMNS = {
    "weight": RNG.normal(70, 10, ROWS).round(1),
    "score": RNG.normal(0, 1, ROWS),
    "age": RNG.integers(18, 81, ROWS),
    "rating": RNG.integers(1, 6, ROWS),
    "yes_no": RNG.integers(1, 3, ROWS),
    "income": RNG.lognormal(10, 1, ROWS).round(-2) * (RNG.random(ROWS) < 0.9),
}


def with_codes(name, codes, times):
    """The table with the codes in one column, and with blanks in their place."""
    frame = noise(ROWS, "xz").assign(**{name: COLUMNS[name].astype(float)})
    rows = np.arange(times * len(codes)) * 3 + 1
    coded, blank = frame.copy(), frame.copy()
    coded.loc[rows, name], blank.loc[rows, name] = np.tile(codes, times), np.nan
    return coded, blank


@pytest.mark.parametrize(
    ("name", "codes", "times"),
    [
        ("weight", [-999], 1),
        ("weight", [999.9], 5),
        ("weight", [-999, 9999], 4),
        ("weight", [-1], 6),
        ("score", [-9], 8),
        ("score", [-99.99], 3),
        ("age", [99], 20),
        ("age", [997, 998, 999], 2),
        ("rating", [9], 20),
        ("rating", [7, 8, 9], 6),
        ("rating", [-9, -8], 4),
        ("rating", [9, 99], 10),
        ("rating", [-1], 15),
        ("yes_no", [7, 9], 4),
        ("income", [-9, -8], 10),
        ("income", [9999999], 3),
    ],
)
def test_conventional_codes_are_missing(tmp_path, name, codes, times):
    coded, blank = with_codes(name, codes, times)
    for source in both_forms(coded, tmp_path):
        assert f"'{codes[0]}' is read as a missing value: '{name}'" in assert_reads_as(
            source, blank
        )


def test_a_code_that_two_columns_share_does_not_link_them():
    data = noise(500, ["weight", "pulse", "z"])
    data.loc[:14, ["weight", "pulse"]] = -999
    assert links(data).loc["weight", "pulse"] < 0.5
    assert links(data, na_values=[]).loc["weight", "pulse"] > 0.99


def test_a_code_of_one_column_is_known_in_the_others():
    coded, blank = with_codes("rating", [9], 20)
    for frame, value in ((coded, 9), (blank, np.nan)):
        frame["other"] = np.where(np.arange(ROWS) == 0, value, COLUMNS["rating"][::-1])
        frame["digit"] = np.arange(ROWS) * 7 % 10
    assert_reads_as(coded, blank)


@pytest.mark.parametrize(
    ("name", "code", "times"),
    [("weight", -200, 10), ("weight", 65535, 3), ("rating", 55, 9), ("yes_no", 9, 130)],
)
def test_another_far_value_is_refused_and_both_remedies_work(name, code, times):
    coded, blank = with_codes(name, [code], times)
    message, (as_missing, as_real) = advice_of(coded)
    assert f"{code} in '{name}'" in message
    assert_reads_as(coded, blank, **as_missing)
    assert (read(coded, **as_real).data[name] == code).sum() == times
    assert (read(coded, na_values=[]).data[name] == code).sum() == times


def test_the_advised_flags_work_and_keep_those_that_were_given(capfd, tmp_path):
    data = noise(200, ["a=1", "b c", "d"])
    data.iloc[:9, :2], data.iloc[20, 2] = -200, 51.234
    call = [
        "sample",
        both_forms(data, tmp_path)[1],
        "-o",
        tmp_path / "run",
        "--seed=1",
        "--draws=20",
    ]
    status, _, message = command(capfd, *call, "--na-values=51.234")
    missing, real = (part.split(". If")[0] for part in message.split(", use ")[1:])
    assert status == 1 and command(capfd, *call, *shlex.split(missing))[0] == 0
    blank = data.mask(data.isin([-200, 51.234]))
    assert_same_draws(bd.load(tmp_path / "run"), sample(blank, draws=20))
    for flags in (shlex.split(real), ["--na-values="]):
        assert "-200 to" in command(capfd, "read", call[1], *flags)[1]


def test_marks_by_column():
    data = noise(50, "ab").round()
    found = read(data, na_values={"a": [data.a[0]], "b": []}).data
    assert found.isna().sum().tolist() == [(data.a == data.a[0]).sum(), 0]
    with pytest.raises(bd.BroodError, match=r"na_values names .* 'A'"):
        read(data, na_values={"A": [1]})


def test_counted_rows_have_the_codes_of_the_repeated_rows():
    table = pd.DataFrame(
        {"a": [1, 2, 3, 4, 9] * 2, "b": [0] * 5 + [1] * 5, "n": [50, 40, 60, 55, 6] * 2}
    )
    assert read(table, weights="n").data.a.isna().sum() == 12


def test_copies_of_one_outlying_row_are_no_code():
    data = noise(100, "ab")
    data.loc[0, "a"] = 4000
    assert read(pd.concat([data] * 5)).data.a.max() == 4000


@pytest.mark.parametrize(
    "values",
    [
        [0, 1, 10, 100, 1000],
        [0, 0.1, 0.3, 1, 3, 10],
        [3, 4, 5, 6, 8],
        [-3, -2, -1, 1, 2, 3],
        [-1, 0, 1],
        [0, 1, 3],
        [1, 2, 3, 7 / 2, 5, 10],
        range(100),
        range(-9, 10),
        range(-1, 30),
    ],
)
def test_designs_and_scales_have_no_code(values):
    found = values_apart(np.repeat(np.array(values, float), 60))
    assert found.codes == found.doubtful == []


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.sampled_from([30, 300, 3000]), st.integers(0, 5))
def test_long_tails_and_zeros_are_data(seed, rows, kind):
    rng = np.random.default_rng(seed)
    column = [
        rng.negative_binomial(0.3, 0.2, rows),
        rng.poisson(0.3, rows),
        rng.lognormal(2, 1.5, rows).round(),
        rng.standard_t(2, rows).round(1),
        (rng.lognormal(8, 1, rows) * (rng.random(rows) < 0.6)).round(),
        rng.normal(3, 2, rows).round(),
    ][kind]
    found = values_apart(column.astype(float))
    assert found.codes == found.doubtful == []


def test_new_rows_follow_the_same_rule():
    data = noise(300, "ab").assign(y=lambda own: own.a + noise(300, "e", 1).e / 5)
    data.loc[:9, "b"] = 999
    run, new = sample(data, draws=50), data[20:60].copy()

    def predicted(value, rows=slice(20, 29), **options):
        return bd.predict(
            run,
            new.assign(a=new.a.mask(new.index.isin(new.loc[rows].index), value)),
            "y",
            **options,
        )

    unknown = predicted(np.nan)
    for code in (999, -99):
        with pytest.warns(bd.BroodWarning, match=f"{code} in 'a'"):
            pd.testing.assert_frame_equal(predicted(code), unknown)
    with pytest.raises(bd.BroodError, match=r"-200 in 'a'.*na_values=\{'a': \['-200'\]\}"):
        predicted(-200)
    pd.testing.assert_frame_equal(predicted(-200, na_values={"a": [-200]}), unknown)
    assert predicted(-200, na_values={"a": []})["mean"].iloc[0] < -150
    assert predicted(300, slice(None))["mean"].min() > 250  # a question, since no row is ordinary
    both = (bd.predict(run, new.assign(b=value), "a") for value in (999, np.nan))
    pd.testing.assert_frame_equal(*both)
