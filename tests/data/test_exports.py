"""Files as survey tools, loggers and archives write them."""

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.data.reading import advice_of, assert_reads_as, both_forms, links, noise, read
from tests.helpers import assert_same_draws, command, sample

RNG, ROWS = np.random.default_rng(0), 120
RATINGS = pd.DataFrame(RNG.integers(1, 6, (ROWS, 3)), columns=["Q1", "Q2", "Q3"])
CHOICES = RATINGS.map(["", "Never", "Seldom", "At times", "Often", "Always"].__getitem__)
NUMBERS = noise(ROWS, "abc")
TIMES = pd.date_range("2023-03-01 09:00", periods=ROWS, freq="437s")


def under(rows, frame):
    return pd.concat([pd.DataFrame(rows, columns=frame.columns), frame], ignore_index=True)


@pytest.mark.parametrize("has_import_ids", [True, False])
@pytest.mark.parametrize("answers", [RATINGS, CHOICES], ids=["numbers", "choices"])
def test_a_qualtrics_export(tmp_path, answers, has_import_ids):
    about = {
        "StartDate": TIMES.astype(str),
        "Status": "IP Address",
        "Progress": RNG.choice([100, 100, 40], ROWS),
        "Duration (in seconds)": RNG.integers(60, 900, ROWS),
        "ResponseId": [f"R_{n * 7919:x}" for n in range(ROWS)],
        "RecipientEmail": None,
    }
    whole = pd.DataFrame(about).join(answers).assign(Q3_TEXT=None)
    whole.loc[[4, 30, 77], "Q3_TEXT"] = ["I moved house", "none", "It varies, a lot"]
    above = [[f"About\n\n\tyour week: {name}?" for name in whole]]
    above += [[f'{{"ImportId":"{name}"}}' for name in whole]] * has_import_ids
    frame, path = both_forms(under(above, whole), tmp_path)
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    for source in (path, pd.read_csv(path), tmp_path / "d.xlsx"):
        assert "hold no data and are left out: 1" in assert_reads_as(source, answers)
    run = sample(path, draws=20, interventions={"Q1": [0, 1, 2]})
    assert_same_draws(run, sample(answers, draws=20, interventions={"Q1": [0, 1, 2]}))
    pd.testing.assert_frame_equal(*(bd.predict(run, rows, "Q1") for rows in (path, answers)))


def test_forms_and_redcap_exports_run_with_no_options_and_no_warning(capfd, tmp_path):
    answers = CHOICES[["Q1"]].join(NUMBERS)
    stamps = TIMES.strftime("%m/%d/%Y %H:%M:%S").to_numpy(object)
    export = answers.assign(
        record_id=np.r_[1:ROWS, 7],
        Timestamp=stamps,
        survey_timestamp=np.where(np.arange(ROWS) % 9, stamps, "[not completed]"),
        email=[f"user{n % 115}@example.org" for n in range(ROWS)],
        comments=[f"It took me {n} whole minutes" if n % 4 == 0 else "none" for n in range(ROWS)],
    )
    path = both_forms(export, tmp_path)[1]
    assert_reads_as(path, answers)
    status, output, messages = command(capfd, "sample", path, "-o", tmp_path / "run", "--seed=1")
    assert (status, messages) == (0, "")
    assert "Left out, since it holds dates or times: 'Timestamp', 'survey_timestamp'" in output
    assert "Left out, since it holds free text: 'comments'" in output


@pytest.mark.parametrize(
    "parts",
    [
        [[["mg/L", "°C", "1/s"]], NUMBERS],
        [NUMBERS, [["Source: the county's survey", None, None], ["Provisional", None, None]]],
        [NUMBERS[:50], [[*"abc"]], NUMBERS[50:]],
        [NUMBERS[:50], [["sensor restarted", None, None]], NUMBERS[50:]],
    ],
    ids=["units", "footnotes", "header again", "remark"],
)
def test_rows_that_are_no_data_are_left_out(tmp_path, parts):
    frame = pd.concat([pd.DataFrame(np.array(own, object), columns=[*"abc"]) for own in parts])
    for source in both_forms(frame, tmp_path):
        assert "hold no data" in assert_reads_as(source, NUMBERS)


def test_a_row_of_words_amid_the_data_is_named_and_the_remedy_works():
    data = NUMBERS.astype(object)
    data.iloc[[40, 90]] = "ERR"
    message, (remedy,) = advice_of(data)
    assert message.startswith("row 41 holds text")
    assert_reads_as(data, NUMBERS.drop(index=[40, 90]), **remedy)


def test_a_first_row_below_the_detection_limit_is_data():
    with pytest.raises(bd.BroodError, match=r"'<0\.5' in row 1"):
        read(under([["<0.5"] * 3], NUMBERS))


@pytest.mark.parametrize(
    "names",
    [[2019, 2020, 2021, 2022], [2020, 2010], [400, 402.5, 405], [40, 45, 50, 55], [0.5, 1, 2, 4]],
)
def test_a_header_of_numbers(tmp_path, names):
    data = noise(ROWS, [*map(str, names)]) + (100 if names[0] < 1 else 0)
    assert "they name the columns" in assert_reads_as(both_forms(data, tmp_path)[1], data)


def test_a_first_row_of_numbers_is_data_or_is_refused(tmp_path):
    for values in (
        NUMBERS,
        RATINGS.sort_values("Q1"),
        under([[1, 3, 5]], RATINGS),
        under([[-999] * 3], NUMBERS).fillna(0),
    ):
        values.to_csv(tmp_path / "d.csv", index=False, header=False)
        assert len(read(tmp_path / "d.csv").data) == ROWS + (
            values.iat[0, 2] == 5 and len(values) > ROWS
        )
    NUMBERS.to_csv(tmp_path / "d.csv", index=False, header=[7157, 672, 1956])
    with pytest.raises(bd.BroodError, match="could be a header"):
        read(tmp_path / "d.csv")


@pytest.mark.parametrize("form", ["{}_at", "78925{}"])
@pytest.mark.parametrize("options", [{}, {"transpose": True}])
def test_a_geo_series_matrix(tmp_path, form, options):
    genes = noise(40, [form.format(n) for n in range(20, 26)]).rename(index="GSM{}".format)
    about = [
        '!Series_title\t"A study, of livers"',
        "",
        *["!Sample_title" + '\t"a liver"' * 40] * 250,
    ]
    table = genes.T.rename_axis("ID_REF").to_csv(sep="\t", quoting=2)
    lines = [*about, "!series_matrix_table_begin", table + "!series_matrix_table_end\n"]
    (tmp_path / "GSE1.txt").write_text("\n".join(lines))
    assert_reads_as(tmp_path / "GSE1.txt", genes, **options)


@pytest.mark.parametrize("decimals", [12, 2, 1])
def test_of_two_columns_in_other_units_one_is_kept(tmp_path, decimals):
    data = NUMBERS.assign(c=NUMBERS.c + 0.9 * NUMBERS.a)
    both = data.assign(inches=(data.a / 2.54).round(decimals), fahrenheit=data.b * 1.8 + 32)
    both.loc[[3, 8], "fahrenheit"] = np.nan
    for source in both_forms(both, tmp_path):
        assert "since it repeats 'a': 'inches'" in assert_reads_as(source, data)
    assert "a" not in read(both, interventions={"inches": [0]}).data
    assert list(read(both, columns=["a", "inches"]).data) == ["a", "inches"]


def test_a_code_beside_its_label_is_a_copy_and_a_close_measurement_is_none():
    data = NUMBERS.assign(arm=CHOICES.Q1, again=(NUMBERS.a + RNG.normal(0, 0.1, ROWS)).round(2))
    found = read(data.assign(arm_code=RATINGS.Q1)).data
    assert list(found) == list(data)
    assert read(CHOICES.assign(Q4=CHOICES.Q1)).data.shape[1] == 4


def test_advice_on_text_among_numbers_works():
    few = noise(600, "ab").assign(line=[*map(str, range(100, 119)), "136A"] * 30)
    many = few.assign(line=[*map(str, range(100, 299)), "136A"] * 3)
    for data, count in ((few, 3), (many, 2)):
        _, remedies = advice_of(data)
        assert len(remedies) == count and all(
            len(read(data, **own).data) == 600 for own in remedies
        )


@pytest.mark.parametrize("control", ["non-targeting", "Control", "safe harbour"])
@pytest.mark.parametrize("kind", [object, "category"])
def test_a_control_label_among_targets(control, kind):
    targets = pd.Series([control, "a", "b"] * 40, dtype=kind)
    data, options = NUMBERS.assign(target=targets), {"interventions": "target"}
    if control == "safe harbour":
        _, (options,) = advice_of(data, **options)
    masks = {name: targets == name for name in "ab"}
    run = sample(data, draws=20, **options)
    assert_same_draws(run, sample(NUMBERS, draws=20, interventions=masks))
    assert len(bd.predict(run, data, "c")) == ROWS


def test_a_mask_goes_by_its_index():
    is_set, x = pd.Series(np.arange(600) < 300), RNG.normal(size=600)
    data = pd.DataFrame({"x": x, "y": np.where(is_set, 0, x) + RNG.normal(size=600) / 2})
    for rows in (data.sample(frac=1, random_state=0), data[::-2]):
        run = sample(rows, draws=200, interventions={"y": is_set})
        assert bd.edge_probabilities(run).loc["x", "y"] > 0.99
    for rows, mask in ((data[::2], is_set[:300]), (data.set_axis([*range(300)] * 2), is_set)):
        with pytest.raises(bd.BroodError, match="to_numpy"):
            read(rows, interventions={"y": mask})
        assert len(read(rows, interventions={"y": mask.to_numpy()}).data) == len(rows)


@pytest.mark.parametrize("typed", ["Weight", "weight ", "wieght"])
def test_a_near_miss_of_a_name_is_refused_in_new_rows(typed):
    data = NUMBERS.set_axis(["weight", "x1", "y"], axis=1)
    run, new = sample(data, draws=20), data.rename(columns={"weight": typed})
    for keep in (False, True):
        with pytest.raises(bd.BroodError, match=f"{typed!r}, and lack the run's 'weight'"):
            bd.predict(run, new, "y", keep=keep)
    assert typed in bd.predict(run, new, "y", keep=[typed])
    assert "x11" in bd.predict(run, data.rename(columns={"x1": "x11"}), "y", keep=True)


def test_no_folder_reaches_a_store_or_a_report(tmp_path):
    (folder := tmp_path / "secret_client").mkdir()
    data = NUMBERS.rename(columns={"a": "âge"})
    data.to_csv(folder / "d.csv", index=False, encoding="cp1252")
    data.to_csv(folder / "bare.csv", index=False, header=False)
    (folder / "k.toml").write_bytes("# âge".encode("cp1252"))
    (folder / "set.csv").write_bytes("variable,first_row,last_row\nâge,1,9\n".encode("cp1252"))
    for name, options in (("d.csv", {"interventions": folder / "set.csv"}), ("bare.csv", {})):
        store = folder / f"{name}.zarr"
        sample(folder / name, draws=20, knowledge=folder / "k.toml", store=store, **options)
        bd.write_report(bd.load(store), store / "report.html")
        files = [path.read_bytes() for path in store.rglob("*") if path.is_file()]
        assert not any(b"secret_client" in content for content in files)
        assert "secret_client" not in str(bd.load(store).attrs)
    assert "no header" in (store / "report.html").read_text()


def test_read_shows_the_table_that_is_sampled(capfd, tmp_path):
    data = NUMBERS.assign(id=range(ROWS), smokes=["yes", "Yes ", "no"] * 40, site=["p", "q"] * 60)
    data.loc[:3, "a"] = -999
    path = both_forms(data, tmp_path)[1]
    found = read(path, adjust="site", log=["b"])
    assert found.columns.used_as.tolist() == [
        *(
            "numbers",
            "logs of numbers",
            "numbers",
            "left out",
            "categories",
            "a covariate: categories",
        )
    ]
    assert found.columns.missing["a"] == 4 and "identifier" in found.columns.notes["id"]
    assert_same_draws(*(sample(own, adjust="site", draws=20) for own in (path, found.data)))
    assert "'-999' is read as a missing value: 'a'" in command(capfd, "read", path)[1]
    (tmp_path / "clean.csv").write_text(command(capfd, "read", path, "--csv")[1])
    assert_reads_as(tmp_path / "clean.csv", found.data)
    with pytest.raises(bd.BroodError, match="no option 'colums'"):
        bd.read(path, colums=["a"])


def lagged_pair(rows=300):
    data = noise(rows, "xy")
    return data.assign(y=data.y + data.x.shift(fill_value=50))


@pytest.mark.parametrize(
    ("day", "name", "hour"),
    [
        ("%d/%m/%Y", "Time", "%H:%M:%S"),
        ("%d/%m/%y", "Time", "%H.%M.%S"),
        ("%Y-%m-%d", "at", "%I:%M %p"),
        ("%m/%d/%Y", "Hour", "%H"),
    ],
)
def test_a_date_and_a_time_are_the_clock_together(tmp_path, day, name, hour):
    hours = pd.date_range("2004-03-10 18:00", periods=300, freq="h")
    data = lagged_pair().assign(Date=hours.strftime(day), **{name: hours.strftime(hour)})
    path = both_forms(data.sample(frac=1, random_state=0), tmp_path)[1]
    for options in ({}, {"time": "Date"}):
        run = sample(path, lags=1, draws=100, **options)
        assert bd.edge_probabilities(run).loc["x[t-1]", "y"] > 0.99
        assert bd.predict(run, path, "y", steps=1).index[0] == hours[-1] + pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("step", "form"),
    [
        ("MS", "{0.year}M{0.month:02}"),
        ("MS", "{0.year}m{0.month}"),
        ("QS", "Q{0.quarter} {0.year}"),
        ("QS", "{0.year} Q{0.quarter}"),
        ("W-MON", "{0:%G-W%V}"),
        ("MS", "{0:%Y %b}"),
    ],
)
def test_periods_are_a_clock(step, form):
    dates = pd.date_range("1960-01-01", periods=121, freq=step)
    data = lagged_pair(120).assign(when=[form.format(date) for date in dates[:-1]])[::-1]
    run = sample(data, lags=1, draws=100)
    assert bd.edge_probabilities(run).loc["x[t-1]", "y"] > 0.99
    assert bd.predict(run, data, "y", steps=1).index[0] == dates[-1]
    assert list(links(data)) == ["x", "y"]


def test_blank_rows_at_the_end_of_a_file_do_not_move_a_forecast(tmp_path):
    data = lagged_pair()
    (tmp_path / "d.csv").write_text(data.to_csv(index=False) + ",\n" * 5)
    run = sample(tmp_path / "d.csv", lags=1, draws=50)
    pd.testing.assert_frame_equal(
        *(bd.predict(run, rows, "y", steps=2) for rows in (tmp_path / "d.csv", data))
    )
