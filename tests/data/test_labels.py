"""Spellings of labels, and tick boxes."""

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.data.reading import advice_of, assert_reads_as, both_forms, links, noise, read
from tests.helpers import sample

RNG, ROWS = np.random.default_rng(0), 300
BASE = noise(ROWS, "ab")


def with_labels(labels, shares=None):
    return BASE.assign(c=np.random.default_rng(1).choice(labels, ROWS, p=shares))


@pytest.mark.parametrize(
    "spellings",
    [
        {"yes": ["Yes", "yes ", " YES", "yes."], "no": ["No", "no\u00a0"]},
        {"M": ["m"], "F": ["f"]},
        {"New York": ["new  york", "NEW YORK"], "Boston": []},
        {"A": ["a"], "B": ["b"], "C": []},
    ],
)
def test_spellings_of_a_label_are_one_level(tmp_path, spellings):
    clean = with_labels(list(spellings))
    typed = clean.copy()
    for row in range(0, ROWS, 8):
        typed.loc[row, "c"] = RNG.choice(spellings[clean.c[row]] or [clean.c[row]])
    for source in both_forms(typed, tmp_path):
        assert "are read as one level: 'c'" in assert_reads_as(source, clean)
    run = sample(typed, draws=20)
    pd.testing.assert_frame_equal(*(bd.predict(run, rows, "a") for rows in (typed, clean)))
    assert str(bd.check(run, typed)) == str(bd.check(run, clean))


def test_one_clerks_capitals_link_nothing():
    data = pd.DataFrame(RNG.choice(["yes", "no"], (500, 3)), columns=["smokes", "drinks", "runs"])
    data.iloc[:50, :2] = data.iloc[:50, :2].map(str.title)
    assert links(data).loc["smokes", "drinks"] < 0.5


@pytest.mark.parametrize(
    "labels",
    [
        ["AA", "Aa", "aa"],
        ["AaBb", "AABB", "aabb", "aaBb"],
        ["A", "a"],
        ["A", "a", "B", "b"],
        ["R/r", "r/r", "R/R"],
    ],
)
def test_labels_whose_case_matters_stay_apart(tmp_path, labels):
    for source in both_forms(with_labels(labels), tmp_path):
        assert set(read(source).data.c) == set(labels)


def test_a_new_genotype_is_not_taken_for_a_known_one():
    run = sample(with_labels(["AA", "Aa"]), draws=20)
    with pytest.raises(bd.BroodError, match="does not know: 'aa'"):
        bd.predict(run, {"c": "aa"}, "a")


def test_a_declared_category_keeps_all_its_levels():
    data = with_labels(["NA", "?", "None", "x"])
    assert set(read(data.astype({"c": "category"})).data.c) == {"NA", "?", "None", "x"}
    assert set(read(data, na_values={"c": []}).data.c) == {"NA", "?", "None", "x"}
    assert set(read(data).data.c.dropna()) == {"None", "x"}
    with pytest.warns(bd.BroodWarning, match="'CO' and 'Co'"):
        assert bd.read(with_labels(["CO", "Co", "Ni"]), categorical="c").data.c.nunique() == 3


def test_north_america_is_a_region(tmp_path):
    data = with_labels(["NA", "EU", "AS"])
    data[["a", "b"]] = data[["a", "b"]].add(20.0 * (data.c == "NA"), axis=0)
    for source in (*both_forms(data, tmp_path), data.astype({"c": "category"})):
        found = links(source)
        assert found.loc["c", "a"] > 0.5 > found.loc["a", "b"]
    run = sample(data, draws=50)
    assert bd.predict(run, {"c": "NA"}, "a")["mean"].item() == pytest.approx(70, abs=4)


def test_dashes_that_columns_share_are_refused_and_both_remedies_work():
    data = with_labels(["x", "y", "-"]).assign(d=lambda own: own.c[::-1].to_numpy())
    _, (as_missing, as_level) = advice_of(data)
    assert_reads_as(data, data.replace("-", np.nan), **as_missing)
    assert read(data, **as_level).data.d.nunique() == 3
    dashed = data.astype({"a": object})
    dashed.loc[3, "a"] = "-"
    assert_reads_as(dashed, dashed.replace("-", np.nan).astype({"a": float}))


@pytest.mark.parametrize("word", ["Refused", "Don't know", "prefer not to say", "Not applicable"])
def test_no_answer_among_numbers_is_missing(tmp_path, word):
    data = with_labels(["1", "2", "3", word])
    assert_reads_as(
        both_forms(data, tmp_path)[1], data.assign(c=pd.to_numeric(data.c, errors="coerce"))
    )


@pytest.mark.parametrize("tick", ["yes", "x", 1, True, "Apples"])
def test_a_tick_box_is_a_variable(tmp_path, tick):
    is_ticked = RNG.random(ROWS) < 0.4
    data = BASE.add(25.0 * is_ticked, axis=0).assign(box=pd.Series([tick] * ROWS).where(is_ticked))
    for source in both_forms(data, tmp_path):
        assert "tick box" in read(source).columns.notes["box"]
        run = sample(source, draws=200)
        found = bd.edge_probabilities(run, kind="skeleton")
        assert found.loc["box", "a"] > 0.5 > found.loc["a", "b"]
        means = bd.predict(run, data[["box", "b"]], "a")["mean"]
        np.testing.assert_allclose(means, 50 + 25 * is_ticked, atol=4)  # 4 standard errors


def test_a_constant_with_a_few_blanks_is_no_tick_box():
    data = BASE.assign(language=["EN"] * (ROWS - 3) + [None] * 3)
    assert "it is constant: 'language'" in assert_reads_as(data, BASE)
