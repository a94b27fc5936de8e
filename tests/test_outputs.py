import pytest

from tests.outputs import first_difference

SHOWN = """\
Data: sachs.tsv, 7,466 rows

              mean    sd  r_hat      ess  mcse  passed
lp      -94945.922 2.504  1.000 3809.320 0.040    True

The edges on which the chains agree least:
parent child  probability  passed  status
   pka  pip2        0.818    True settled

Converged: 4 chains of 1000 draws agree. Over 77 uncertain edges, R-hat is at most 1.002, ESS at
  least 3557 and Monte Carlo error at most 0.008.
The model fits: a curve holds 38% of the variance.
  parent child  supported  coefficient
0     x2    x5       True         1.71
1     x1    x4      False        -0.45
graph,roc_auc
dag,0.580833
"""
ROWS = "0     x2    x5       True         1.71\n1     x1    x4      False        -0.45\n"
SWAPPED = "0     x1    x4      False        -0.45\n1     x2    x5       True         1.71\n"


def difference_after(old, new):
    assert SHOWN.count(old) == 1
    return first_difference(SHOWN, SHOWN.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-94945.922 2.504  1.000 3809.320 0.040", "-94946.201 2.625  0.999 1353.510 0.061"),
        ("pka  pip2        0.818", "plc   raf        0.053"),
        ("Over 77", "Over 74"),
        ("ESS at\n  least 3557 and", "ESS at least\n  930 and"),
        ("38%", "40%"),
        ("1.71", "1.70"),
        ("0.580833", "0.59"),
        (ROWS, SWAPPED),
    ],
)
def test_other_draws_agree(old, new):
    assert difference_after(old, new) is None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Converged", "Not converged"),
        ("model fits", "model does not fit"),
        ("True settled", "False settled"),
        ("x5       True", "x5      False"),
        ("x2", "x3"),
        ("7,466", "7,465"),
        ("4 chains", "5 chains"),
        ("-94945.922", "-94955.922"),
        ("2.504", "3.504"),
        ("3809.320", " 380.932"),
        ("Over 77", "Over 50"),
        ("1.002", "1.050"),
        ("3557", "355"),
        ("0.008", "0.080"),
        ("38%", "48%"),
        ("38%", "38"),
        ("1.71", "1.81"),
        ("1.71", " NaN"),
        ("-0.45", " 0.45"),
        ("0.580833", "0.680833"),
        (ROWS, ROWS.splitlines(keepends=True)[0]),
        ("dag,0.580833\n", ""),
        ("dag,0.580833\n", "dag,0.580833\nWarning\n"),
    ],
)
def test_another_word_or_result_differs(old, new):
    assert difference_after(old, new)


def test_a_difference_says_where_it_is():
    said = difference_after("3557", "355")
    assert said == "at 'ESS at least' the page has '3557', and the output '355'"
