"""Correlations beside means, standard deviations and counts."""

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from brood_dist.data.table.read import read_table
from brood_dist.options.reading import Reading
from tests.helpers import noting, sample, weak_data

TRUE = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]) * np.outer([2, 3, 4], [2, 3, 4])
LAYOUTS = {
    "rows below": """,age,mood,pay
age,1,,
mood,.5,1,
pay,-.2,.3,1
Mean,10,20,30
SD,2,3,4
N,80,80,80""",
    "rows above": """variable;age;mood;pay
M;10;20;30
Std. Dev.;2;3;4
n;80;;
age;1;0,5;-0,2
mood;0,5;1;0,3
pay;-0,2;0,3;1""",
    "a journal's": """Table 1. Descriptive statistics
Variable,M,SD,1,2,3
1. age,10,2,—,,
2. mood,20,3,.50**,—,
3. pay,30,4,−.20,.30*,—
Note. N = 80. *p < .05""",
    "no last column": """Variable\tMean (SD)\t1\t2
1. age\t10 (2)\t\t
2. mood\t20 (3)\t.50\t
3. pay\t30 (4)\t-.20\t.30
N = 80""",
    "reliabilities": """,M,SD,N,1,2,3
1 age,10,2,80,(.81),,
2 mood,20,3,80,.5,(.9),
3 pay,30,4,80,-.2,.3,(.77)""",
    "headings and intervals": """Variable,M,SDs,1,2,3
Predictors,,,,,
1. age,10,2,—,,
2. mood,20,3,.50ᵃ,—,
,,,"[.3, .6]",,
Outcome,,,,,
3. pay,30,4,-.20,.30*,—
,,,"[-.4, .1]","[.1, .5]",
Note. N = 80 (n = 30 men; n = 50 women).""",
    "deviations on the diagonal": """Variable,M,1,2,3
1. age,10,2,,
2. mood,20,.50**,3,
3. pay,30,-.20,.30*,4
Note. N = 80. Standard deviations are on the diagonal.""",
    "variances on the diagonal": """Variable,M,1,2,3
1. age,10,(4),,
2. mood,20,.50,(9),
3. pay,30,-.20,.30,(16)
Note. N = 80. The diagonal holds variances.""",
    "SPSS": """ROWTYPE_,VARNAME_,age,mood,pay
MEAN,,10,20,30
STDDEV,,2,3,4
N,,80,80,80
CORR,age,1,.5,-.2
CORR,mood,.5,1,.3
CORR,pay,-.2,.3,1""",
    "SPSS covariances between spaces": """ROWTYPE_ VARNAME_ age mood pay
MEAN 10 20 30
N 80 80 80
COV age 4 3 -1.6
COV mood 3 9 3.6
COV pay -1.6 3.6 16""",
}


def assert_is_true(source):
    matrix, rows, means = read_table(source).covariance
    assert list(matrix) == ["age", "mood", "pay"] and rows == 80
    np.testing.assert_allclose(matrix, TRUE)
    np.testing.assert_allclose(means, [10, 20, 30])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_moments(tmp_path, layout):
    (tmp_path / "t").write_text(LAYOUTS[layout])
    assert_is_true(tmp_path / "t")


@pytest.mark.parametrize("layout", ["rows below", "SPSS"])
def test_frames_and_workbooks(tmp_path, layout):
    (tmp_path / "t").write_text(LAYOUTS[layout])
    frame = pd.read_csv(tmp_path / "t", index_col=0 if layout == "rows below" else None)
    frame.to_excel(tmp_path / "t.xlsx", index=layout == "rows below")
    for source in (frame, tmp_path / "t.xlsx"):
        assert_is_true(source)


@pytest.mark.parametrize("standardize", ["auto", False])
def test_a_run_is_that_of_the_rows_and_predicts(standardize):
    data = weak_data(4, 80, seed=1) * [1, 20, 0.1, 3] + 7
    printed = pd.concat([data.corr(), data.describe().loc[["mean", "std", "count"]]])
    runs = [sample(source, draws=50, standardize=standardize) for source in (printed, data)]
    np.testing.assert_allclose(*(run.sample_stats.lp for run in runs))
    pd.testing.assert_frame_equal(*(bd.predict(run, data[:5], "v1") for run in runs))


def test_what_is_lacking_or_wrong_is_named(tmp_path):
    (tmp_path / "t").write_text(LAYOUTS["rows below"].removesuffix("N,80,80,80"))
    with pytest.raises(bd.BroodError, match="covariance_rows"):
        read_table(tmp_path / "t")
    assert read_table(tmp_path / "t", Reading(covariance_rows=9)).covariance.rows == 9
    (tmp_path / "t").write_text(LAYOUTS["SPSS"].replace("mood,.5", "mood,.9"))
    with pytest.raises(bd.BroodError, match="not symmetric"):
        read_table(tmp_path / "t")
    (tmp_path / "t").write_text(LAYOUTS["SPSS"].replace("80,80,80", "80,70,80"))
    with noting("from 70 to 80"):
        assert read_table(tmp_path / "t").covariance.rows == 70


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(".30*", "ns", "'ns' is no number"), ("2,—,,", "2,—,.2,.6", "layout is not understood")],
)
def test_a_journals_table_is_never_taken_for_rows(tmp_path, old, new, message):
    (tmp_path / "t").write_text(LAYOUTS["a journal's"].replace(old, new))
    with pytest.raises(bd.BroodError, match=message):
        read_table(tmp_path / "t")


def test_a_frame_with_dashes_on_its_diagonal():
    rows = {"1": ["—", ".5*", "-.2", 10, 2], "2": [None, "—", ".3", 20, 3]}
    rows["3"] = [None, None, "—", 30, 4]
    frame = pd.DataFrame(rows, ["1. age", "2. mood", "3. pay", "M", "SD"])
    frame.loc["N"] = 80
    assert_is_true(frame)


def test_statistics_without_labels_are_refused(tmp_path):
    lines = [line.partition(",")[2] for line in LAYOUTS["rows below"].splitlines()]
    (tmp_path / "t").write_text("\n".join(lines))
    with pytest.raises(bd.BroodError, match="start like a table of correlations"):
        read_table(tmp_path / "t")


def test_a_few_labelled_rows_are_still_rows(tmp_path):
    (tmp_path / "t").write_text("sex,a,b\nM,0,3\nF,1,2\nM,1,1\nF,1,1")
    assert read_table(tmp_path / "t").frame.shape == (4, 3)
