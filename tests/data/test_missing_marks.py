import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.options.reading import Reading
from tests.data.reading import both_forms, read
from tests.helpers import (
    assert_same_draws,
    category_data,
    command,
    design_for,
    noting,
    quick_for,
    sample,
    weak_data,
)

NUMBERS, LABELS = (weak_data(3, 240, seed=0) * 10 + 50).round(2), category_data(3, 240, seed=0)
ANYWHERE = ["?", "*", ".", ".a", ".Z", "._", "#NULL!", "#DIV/0!", "#N/A", "NA", "\\N"]


def assert_reads_as_missing(clean, mark, rows, **options):
    marked = clean.astype({"v1": object})
    marked.loc[rows, "v1"] = mark
    expected = design_for(clean.drop(index=rows)).values
    with tempfile.TemporaryDirectory() as folder:
        for source in (*both_forms(marked, folder), marked.astype({"v1": str})):
            with noting(f"^{len(rows)} of 240 rows are left out") as notes:
                table = design_for(source, Reading(missing="drop", **options))
            np.testing.assert_allclose(table.values, expected)
            assert notes[f"{str(mark)!r} is read as a missing value"] == ["v1"] and len(notes) == 2


ROWS = st.lists(st.sampled_from([0, 7, 230, 239]), min_size=1, unique=True)


@given(st.sampled_from([*ANYWHERE, "-", "—", "None", ".."]), ROWS)
def test_marks_among_numbers(mark, rows):
    assert_reads_as_missing(NUMBERS, mark, rows)


@given(st.sampled_from(ANYWHERE), ROWS)
def test_marks_among_labels(mark, rows):
    assert_reads_as_missing(LABELS, mark, rows)


@pytest.mark.parametrize(("clean", "mark"), [(NUMBERS, -200), (NUMBERS, "lost"), (LABELS, "-")])
def test_further_marks_can_be_named(clean, mark):
    assert_reads_as_missing(clean, mark, [3, 235], na_values=[mark])


@pytest.mark.parametrize("levels", [["-", "+", "++"], ["*", "**", "***"], ["None", "Some", "All"]])
@pytest.mark.filterwarnings("error")
def test_a_mark_that_could_be_a_level_is_kept(tmp_path, levels):
    frame = LABELS.assign(v1=LABELS.v1.map(dict(zip("abc", levels, strict=True))))
    for source in both_forms(frame, tmp_path):
        np.testing.assert_array_equal(design_for(source).values, design_for(LABELS).values)


def test_a_star_among_codes_leaves_them_numbers(tmp_path):
    (tmp_path / "d.csv").write_text("a,b\n1,2\n2,*\n3,3\n1,1\n2,2\n")
    for source in (tmp_path / "d.csv", pd.read_csv(tmp_path / "d.csv")):
        with noting("^1 of 5 rows are left out"):
            assert design_for(source, Reading(missing="drop")).values[:, 1].tolist() == [2, 3, 1, 2]


@pytest.mark.parametrize("code", quick_for([-999, 9999, -9, -99.9, -1], -999))
def test_a_repeated_code_is_missing_and_the_summary_says_so(capfd, tmp_path, code):
    coded = NUMBERS.copy()
    coded.loc[[3, 9, 20], "v1"] = code
    call = ["sample", both_forms(coded, tmp_path)[1], "-o", tmp_path / "run", "--seed", 1]
    expected = sample(NUMBERS.drop(index=[3, 9, 20]))
    for flags in ([], [f"--na-values={code}"]):
        output = command(capfd, *call, *flags, "--missing=drop", "--overwrite")[1]
        assert f"'{code}' is read as a missing value: 'v1'" in output
        assert_same_draws(bd.load(tmp_path / "run"), expected)


def test_ordinary_extremes_are_data():
    rng = np.random.default_rng(0)
    ranges = {"score": (0, 100), "sign": (-1, 2), "digit": (0, 10), "change": (-9, 10)}
    data = pd.DataFrame({name: rng.integers(*own, 500) for name, own in ranges.items()})
    found = read(data, score="bge")
    assert not found.notes
    np.testing.assert_array_equal(found.data, data)
