"""The encoding and the delimiter of a text file are found, whatever its cells hold."""

import csv
import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.table.read import read_table
from brood_dist.options.reading import Reading
from tests.helpers import run_python, weak_data

NUMBERS = (weak_data(3, 30, seed=0) * 10).round(2)


def assert_reads_as(path, frame, **options):
    with warnings.catch_warnings(action="ignore"):
        found, expected = (read_table(each, Reading(**options)).frame for each in (path, frame))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("name", ["α1", "°C", "µg/m³", "§", "年齢", "✅"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32"])
def test_one_rare_character_does_not_change_the_encoding(tmp_path, name, encoding):
    frame = NUMBERS.rename(columns={"v1": name})
    frame.to_csv(tmp_path / "d.csv", index=False, encoding=encoding)
    assert_reads_as(tmp_path / "d.csv", frame)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_lie_deep_in_the_file(tmp_path, encoding):
    frame = weak_data(2, 5000, seed=0).assign(town=["Bern"] * 4980 + ["Zürich"] * 20)
    (tmp_path / "d.gz").write_bytes(gzip.compress(frame.to_csv(index=False).encode(encoding)))
    assert_reads_as(tmp_path / "d.gz", frame)


def test_another_code_page_is_named_once_for_data_and_knowledge(tmp_path):
    frame = NUMBERS.set_axis(["年齢", "体重、kg", "身長"], axis=1)
    frame.to_csv(tmp_path / "d.csv", index=False, encoding="cp932")
    with warnings.catch_warnings(action="ignore"), pytest.raises(bd.BroodError, match="encoding"):
        read_table(tmp_path / "d.csv")
    assert_reads_as(tmp_path / "d.csv", frame, encoding="cp932")
    for encoding in ("cp932", "utf-8"):
        (tmp_path / "k").write_text('required = [["年齢", "身長"]]', encoding=encoding)
        assert read_knowledge(tmp_path / "k", list(frame), 2, encoding="cp932").required.any()


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize(
    "labels", [("R;Stata", "R;SAS"), ("a|b", "a|c"), ("Paris, TX", "St. Ann's")]
)
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
def test_labels_that_hold_another_delimiter(tmp_path, delimiter, labels, quoting):
    frame = NUMBERS.assign(answer=labels * 15)
    frame.to_csv(tmp_path / "d.csv", sep=delimiter, index=False, quoting=quoting)
    assert_reads_as(tmp_path / "d.csv", frame)


def test_quoted_cells_of_many_lines(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).choice(["yes", "no"], (40, 60))).add_prefix("Q")
    # One such row would be a row of questions, and be left out.
    frame.iloc[[0, -1]] = [f"About your week\n\n\t \n\n\tDid {n} happen?" for n in range(60)]
    frame.to_csv(tmp_path / "d.csv", index=False)
    assert_reads_as(tmp_path / "d.csv", frame)


@pytest.mark.parametrize("mark", [" ", "\u00a0", "'", "."])
def test_thousands_marks_beside_decimal_commas(tmp_path, mark):
    frame = (NUMBERS * 12345).round(1)
    written = frame.map(lambda number: f"{number:,}".translate({ord(","): mark, ord("."): ","}))
    written.to_csv(tmp_path / "d.csv", sep=";", index=False)
    assert_reads_as(tmp_path / "d.csv", frame)


@pytest.mark.parametrize("title", ["", "Results of the first study\n", "# by me\n# on a Monday\n"])
@pytest.mark.parametrize("decimal", ".,")
def test_spaces_between_cells(tmp_path, title, decimal):
    (tmp_path / "d.txt").write_text(title + NUMBERS.to_csv(sep=" ", decimal=decimal, index=False))
    assert_reads_as(tmp_path / "d.txt", NUMBERS)


def test_the_header_that_numpy_writes_as_a_comment(tmp_path):
    np.savetxt(tmp_path / "d.txt", NUMBERS, header=" ".join(NUMBERS))
    assert_reads_as(tmp_path / "d.txt", NUMBERS)


@pytest.mark.parametrize("delimiter", ", ")
def test_a_title_that_holds_the_delimiter_above_a_table_of_text(tmp_path, delimiter):
    frame = (NUMBERS > 0).map({True: "Quite sure", False: "Not sure"}.get)
    table = frame.to_csv(sep=delimiter, index=False)
    (tmp_path / "d.csv").write_text(f"Results of the study, 2024\n\n{table}")
    assert_reads_as(tmp_path / "d.csv", frame)


@pytest.mark.parametrize("cells", [NUMBERS.v0, ["sun", "light rain", "fog"] * 10])
def test_a_lone_series_is_not_split_at_its_spaces(tmp_path, cells):
    frame = pd.DataFrame({"at noon": cells})
    frame.to_csv(tmp_path / "d.csv", index=False)
    assert_reads_as(tmp_path / "d.csv", frame, lags=1)


def test_excels_hint_names_the_delimiter(tmp_path):
    (tmp_path / "d.csv").write_text("sep=~\n" + NUMBERS.to_csv(sep="~", index=False))
    assert_reads_as(tmp_path / "d.csv", NUMBERS)


def test_a_plain_table_needs_no_slow_import(tmp_path):
    NUMBERS.to_csv(tmp_path / "d.csv")
    code = f"""
import sys
from brood_dist.data.table.read import read_table
read_table({str(tmp_path / "d.csv")!r})
print(*{{"clevercsv", "joblib"}} & set(sys.modules))
"""
    assert run_python(code).stdout.strip() == ""
