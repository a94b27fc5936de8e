import gzip
import shlex
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.notes import taking_notes
from brood_dist.options.reading import Reading
from tests.helpers import assert_same_draws, command, design_for, noting, sample, weak_data

CLEAN = (weak_data(3, 12, seed=0) * 10).round(4).set_axis(["größe", "b c", "d"], axis=1)


def assert_is_clean(table, expected=CLEAN):
    assert table.names == tuple(expected.columns)
    np.testing.assert_allclose(table.values, expected, rtol=1e-14)


@settings(max_examples=120)
@given(
    st.sampled_from(
        [(",", "."), ("\t", "."), (";", ","), (";", "."), ("\t", ","), (",", ","), ("|", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["", "Results\n\n", "Results, 2024\n", "# exported\n"]),
    st.sampled_from(["none", "pandas", "R", "R without a heading"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.booleans(),
)
def test_text_files_as_people_save_them(
    marks, encoding, title, row_names, line_end, has_blanks, is_zipped
):
    frame = CLEAN.rename(index="s{}".format) if row_names.startswith("R") else CLEAN
    label = False if row_names == "R without a heading" else None
    lines = frame.to_csv(
        sep=marks[0], decimal=marks[1], index=row_names != "none", index_label=label
    ).splitlines()
    if has_blanks:
        lines = [*lines[:4], "", *lines[4:], marks[0] * 2, ""]
    content = (title + "\n".join(lines)).replace("\n", line_end).encode(encoding)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="error"),
        taking_notes() as notes,
    ):
        Path(folder, "data").write_bytes(gzip.compress(content) if is_zipped else content)
        assert_is_clean(design_for(Path(folder, "data")))
    assert ["Windows-1252" in text for text in notes] == [True] * (encoding == "cp1252")


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "one.xlsx") as book:
        CLEAN.to_excel(book, startrow=2, startcol=1)
        book.sheets["Sheet1"]["A1"] = "A title"
    assert_is_clean(design_for(tmp_path / "one.xlsx"))
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        (CLEAN + 1).to_excel(book, sheet_name="old", index=False)
        CLEAN.astype({"d": str}).to_excel(book, sheet_name="new", index=False)
    with pytest.raises(bd.BroodError, match="'old', 'new'"):
        design_for(tmp_path / "two.xlsx")
    assert_is_clean(design_for(tmp_path / "two.xlsx", Reading(sheet="new")))


def test_other_files_and_frames(tmp_path):
    polars = pl.DataFrame(CLEAN.to_dict("list"))
    CLEAN.set_axis(list("abcdefghijkl")).rename_axis("name").to_parquet(tmp_path / "d.parquet")
    for source in (tmp_path / "d.parquet", polars, polars.lazy(), CLEAN.convert_dtypes()):
        assert_is_clean(design_for(source))
    np.save(tmp_path / "d.npy", CLEAN)
    for source in (tmp_path / "d.npy", CLEAN.to_numpy(), CLEAN.to_numpy().tolist()):
        assert_is_clean(design_for(source), CLEAN.set_axis(["x0", "x1", "x2"], axis=1))


def test_choosing_transposing_and_logs_from_the_command_line(capfd, tmp_path):
    genes = np.exp(weak_data(5, 20, seed=0)).round(3).rename(columns={"v1": "v,1"})
    genes.T.add_prefix("sample ").rename_axis("gene").to_csv(tmp_path / "genes.csv")
    flags = [
        "--transpose",
        "--columns",
        'v3,"v,1"',
        "--columns",
        "v0,v4",
        "--drop",
        "v4",
        "--log-columns",
        "v0",
    ]
    assert (
        command(
            capfd, "sample", tmp_path / "genes.csv", "-o", tmp_path / "run", "--seed", 1, *flags
        )[0]
        == 0
    )
    assert_same_draws(
        bd.load(tmp_path / "run"), sample(genes[["v3", "v,1", "v0"]].assign(v0=np.log(genes.v0)))
    )


def test_missing_rows_are_dropped_only_on_request():
    holed = CLEAN.convert_dtypes()
    holed.iloc[[1, 5], 2] = pd.NA
    with pytest.raises(bd.BroodError, match=r"'d' \(2\). To leave out 2 of 12 rows, use .*drop"):
        design_for(holed, Reading(missing="refuse"))
    with noting("^2 of 12 rows are left out"):
        assert_is_clean(design_for(holed, Reading(missing="drop")), CLEAN.drop(index=[1, 5]))


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (range(101, 113), "'e' may be an identifier"),
        ([f"{n}.5 {'mg' if n else 'g'}" for n in range(12)], "'e' may be an identifier"),
        ([np.inf, *CLEAN.d[1:]], r"infinite values: 'e' \(1\)"),
        ([*CLEAN.d[:11], "<0.5"], "'e' holds numbers, but also text: '<0.5' in row 12"),
    ],
)
def test_an_unusable_column_is_named(tmp_path, column, words):
    CLEAN.assign(e=column).to_csv(tmp_path / "d.csv", index=False)
    for source in (CLEAN.assign(e=column), tmp_path / "d.csv"):
        with pytest.raises(bd.BroodError, match=words):
            design_for(source)
        assert_is_clean(design_for(source, Reading(drop="e")))


@pytest.mark.parametrize(
    ("name", "column", "words"),
    [
        ("e", [f"mouse {n}" for n in range(12)], "is an identifier"),
        ("e", range(1, 13), "is an identifier"),
        ("patient_id", [n * n + 100 for n in range(12)], "is an identifier"),
        ("e", [np.nan] * 12, "is empty"),
        ("e", [3.5] * 12, "is constant"),
        ("e", ["same"] * 12, "is constant"),
        ("e", pd.date_range("2024-01-01", periods=12), "holds dates or times"),
        ("e", ["01/02/2024", "02/02/2024"] * 6, "holds dates or times"),
    ],
)
def test_a_column_that_carries_nothing_is_left_out(tmp_path, name, column, words):
    frame = CLEAN.assign(**{name: column})
    frame.to_csv(tmp_path / "d.csv", index=False)
    for source in (frame, tmp_path / "d.csv"):
        with noting(f"^Left out, since it {words}: '{name}'$"):
            assert_is_clean(design_for(source))


def test_a_left_out_column_may_be_named_in_other_options_and_in_new_rows():
    data = np.exp(weak_data(3, 40, seed=0))
    known = {"forbidden": [("site", "v0"), ("v1", "v0")]}
    run = sample(data.assign(site=1), log=["site", "v0"], knowledge=known, draws=20)
    assert_same_draws(
        run, sample(data, log="v0", knowledge={"forbidden": [("v1", "v0")]}, draws=20)
    )
    pd.testing.assert_frame_equal(*(bd.predict(run, r, "v0") for r in (data, data.assign(site=2))))
    with pytest.raises(bd.BroodError, match=r"'site' is constant. That leaves too few"):
        design_for(data[["v0"]].assign(site=1))


def test_a_code_among_numbers_is_refused_with_two_ways_out():
    data = weak_data(2, 120, seed=0).assign(line=[*map(str, range(100, 119)), "136A"] * 6)
    with pytest.raises(bd.BroodError, match=r"'136A'.*categorical=\['line'.*drop=\['line'"):
        design_for(data)
    assert len(design_for(data, Reading(categorical="line")).treatments[2].levels) == 20


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1,234;2\n2,345;7\n9,000;4\n", "1,234 could have a decimal mark or a thousands mark"),
        ("a;b\n1,5;2.25\n2;7\n9;4\n", "mixes decimal points"),
        ("a,b\n1,2\n3,4,5\n6,9\n7,1\n", "column 3 .* has values but no name"),
        ("a,b\n1,2\n3,4\n", "2 complete rows, and at least 3"),
        ("a\n1\n2\n3\n", "one column"),
        ("a,b\n", "no rows of data"),
        ("\0\1\2\0\0binary", "is not text"),
    ],
)
def test_an_ambiguous_or_broken_file_is_explained(tmp_path, text, words):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(bd.BroodError, match=words):
        design_for(tmp_path / "d.csv")


def test_a_file_without_a_header_and_small_integers_get_a_word(tmp_path):
    (tmp_path / "d.csv").write_text("3,1\n1,2\n2,2\n" * 5)
    with noting("Read as numbers.*categorical: 'x0'") as notes:
        assert design_for(tmp_path / "d.csv").values.shape == (15, 2)
    assert any("has no header" in text for text in notes)


@pytest.mark.thorough
def test_collinear_columns_and_few_rows_run():
    with pytest.warns(bd.BroodWarning, match=r"exactly collinear: \('b c', 'd', 'sum'\)"):
        run = bd.sample(CLEAN.assign(sum=CLEAN.d + CLEAN["b c"]), seed=1)
    assert np.isfinite(run.sample_stats.lp).all()
    assert np.isfinite(sample(weak_data(25, 4, seed=0), draws=20, thin=1).sample_stats.lp).all()


@pytest.mark.parametrize(("unit", "offset"), [(1e12, 0), (1e-12, 0), (1, 1e12), (1e200, 0)])
def test_units_and_offsets_leave_the_result_unchanged(unit, offset):
    data = (weak_data(5, 50, seed=0) * 256).round() / 256  # exact in a double, even beside 1e12
    changed = sample(data.assign(v2=data.v2 * unit + offset))
    np.testing.assert_array_equal(changed.posterior["parents"], sample(data).posterior["parents"])


def test_sizes_past_the_limits_are_refused_before_allocating():
    with pytest.raises(bd.BroodError, match="about 1,000,000,000 rows"):
        bd.sample(np.broadcast_to(1.0, (10**9, 100)))
    with pytest.raises(bd.BroodError, match="21,000 variables, and the limit is 20,000"):
        bd.sample(np.zeros((5, 21_000)))
    with pytest.raises(
        bd.BroodError, match="5,001 variables, and with prior_over='dags' the limit"
    ):
        bd.sample(np.random.default_rng(0).normal(size=(5, 5001)), prior_over="dags")
    with pytest.raises(bd.BroodError, match="name a store"):
        bd.sample(CLEAN, draws=10**11)


def test_labels_that_look_alike_are_one_level_unless_they_are_declared():
    frame = pd.DataFrame({"a": ["low", "Low ", "high", "low"], "b": ["x", "y", "x", "y"]})
    with noting("'Low' and 'low' are read as one level: 'a'"):
        assert design_for(frame).values[:, 0].tolist() == [0, 0, 1, 0]
    with pytest.warns(bd.BroodWarning, match="'low' and 'Low' in 'a'"):
        assert design_for(frame, Reading(categorical="a")).values[:, 0].tolist() == [0, 1, 2, 0]


def test_negatives_in_brackets_are_named_as_text():
    cells = [f"({number}.5)" if number % 3 else f"{number}.5" for number in range(30)]
    with pytest.raises(bd.BroodError, match=r"also text: '\(1.5\)' in row 2"):
        design_for(pd.DataFrame({"a": cells, "b": np.arange(30.0) ** 2}))


@pytest.mark.parametrize("labels", [False, True])
def test_a_row_of_level_counts_is_skipped(tmp_path, labels):
    codes = pd.DataFrame(
        np.random.default_rng(0).integers([2, 3, 2], size=(40, 3)), columns=[*"pqr"]
    )
    codes = codes.map("xyz".__getitem__) if labels else codes
    (tmp_path / "d.csv").write_text("p,q,r\n2,3,2\n" + codes.to_csv(index=False, header=False))
    counts = r"\(2, 3, 2\) gives each column's number of levels"
    with noting("hold no data and are left out: 1$" if labels else counts):
        table = design_for(tmp_path / "d.csv", score="bdeu")
    np.testing.assert_array_equal(table.values, design_for(codes, score="bdeu").values)


def test_a_first_row_of_top_answers_is_data():
    answers = np.random.default_rng(0).integers(1, 6, (50, 6))
    answers[0] = 5
    assert design_for(answers, score="bge").rows == 50


def test_objects_and_booleans_give_the_result_of_numbers(tmp_path):
    numbers = CLEAN.assign(d=(CLEAN.d > 0) * 1, e=[3, 1, 2, 2] * 3)
    numbers.astype({"d": bool}).to_csv(tmp_path / "d.csv", index=False)
    expected = sample(numbers).posterior["parents"]
    for source in (numbers.astype(object), numbers.astype({"d": bool}), tmp_path / "d.csv"):
        np.testing.assert_array_equal(sample(source).posterior["parents"], expected)
    assert design_for(numbers[["d", "e"]].astype(object), score="bge").score == "bge"
    assert design_for(numbers[["d", "e"]].astype(str)).score == "bdeu"


def test_a_first_column_named_like_parquets_mark(tmp_path):
    frame = CLEAN.rename(columns={"größe": "PAR1"})
    frame.to_csv(tmp_path / "d.csv", index=False)
    assert_is_clean(design_for(tmp_path / "d.csv"), frame)


@pytest.mark.parametrize("cell", [[1, 2], {"x": 1, "y": 2}])
def test_nested_columns_are_left_out_and_are_refused_if_chosen(tmp_path, cell):
    frame = pl.DataFrame(CLEAN.to_dict("list") | {"e": [cell] * 12})
    frame.write_parquet(tmp_path / "d.parquet")
    for source in (frame, tmp_path / "d.parquet", CLEAN.assign(e=[cell] * 12)):
        with noting("Left out, since it holds lists or records: 'e'"):
            assert_is_clean(design_for(source))
        with pytest.raises(bd.BroodError, match="'e' holds lists or records"):
            design_for(source, Reading(columns=["d", "e"]))
        assert_is_clean(design_for(source, Reading(drop="e")))


def test_broken_files_and_single_columns_are_explained(tmp_path):
    CLEAN.to_excel(tmp_path / "whole.xlsx")
    pl.DataFrame(CLEAN.to_dict("list")).write_parquet(tmp_path / "whole.parquet")
    broken = [pl.Series([1.0, 2.0, 3.0]), CLEAN.d]
    for whole in list(tmp_path.iterdir()):
        broken.append(whole.with_stem("cut"))
        broken[-1].write_bytes(whole.read_bytes()[:-60])
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as book:
        for spoilt in ("xl/workbook.xml", "xl/worksheets/sheet1.xml", "[Content_Types].xml"):
            broken.append(tmp_path / f"{len(broken)}.xlsx")
            with zipfile.ZipFile(broken[-1], "w") as copy:
                for name in book.namelist():
                    copy.writestr(name, book.read(name)[: -40 if name == spoilt else None])
    for source in broken:
        with pytest.raises(bd.BroodError, match=r"cannot read|2-D array"):
            design_for(source)


def test_the_drop_that_a_refusal_gives_works(capfd, tmp_path):
    extra = {
        "-code": range(1901, 2021),
        "it's, dose": [f"{n}.5 {'mg' if n else 'g'}" for n in range(120)],
    }
    extra["town"] = [f"town {n % 101}" for n in range(120)]
    weak_data(3, 120, seed=0).assign(**extra).to_csv(tmp_path / "d.csv", index=False)
    call = ["sample", tmp_path / "d.csv", "-o", tmp_path / "run", "--categorical", "town"]
    message = command(capfd, *call)[2]
    assert all(words in message for words in ("may be an identifier", "more than 100 levels"))
    flag = message[message.index("--drop") : message.index(". To model")]
    assert command(capfd, *call, *shlex.split(flag))[0] == 0
    assert list(bd.edge_probabilities(bd.load(tmp_path / "run"))) == ["v0", "v1", "v2"]
