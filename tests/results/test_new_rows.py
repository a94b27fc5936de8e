"""New rows are read by what the run learnt, in whatever form and company they come."""

import functools
import io
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brood_dist as bd
from tests.helpers import command, sample, weak_data


@functools.cache
def table():
    rng = np.random.default_rng(0)
    data = (
        weak_data(3, 200, seed=0, density=1).round(3).set_axis(["y", "blood pressure", "z"], axis=1)
    )
    data["flag"] = np.where(data.y + rng.normal(size=200) > 0, "TRUE", "FALSE")
    data["code"] = np.array(["01", "02", "2A"])[np.digitize(data.z + rng.normal(size=200), [0, 1])]
    data.loc[::9, "flag"] = data.loc[::11, "z"] = None
    return data.assign(note="n")


@functools.cache
def run_on(score):
    dropped = ["note", *(["y", "blood pressure", "z"] * (score == "bdeu"))]
    return sample(table(), drop=dropped, missing="drop", na_values=[-999, "lost"], draws=20)


@given(
    st.sampled_from([("mixed", "y"), ("mixed", "code"), ("bdeu", "flag")]),
    st.lists(st.integers(0, 39), min_size=1, max_size=5),
    st.sets(st.sampled_from(list(table())), min_size=1),
    st.sampled_from(["frame", "lists", "records", "csv", "csv with commas", "retyped", "xlsx"]),
    st.sampled_from(["", "NA", "lost", "-999"]),
)
def test_a_row_gives_the_same_in_any_form_and_any_batch(asked, rows, columns, form, mark):
    run, target, columns = run_on(asked[0]), asked[1], sorted(columns)
    batch = table().iloc[rows][columns]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.xlsx" if form == "xlsx" else "rows.csv")
        marks = {"sep": ";", "decimal": ","} if "commas" in form else {}
        if form == "xlsx":
            batch.to_excel(path, index=False, na_rep=mark or "NA")
        else:
            batch.to_csv(path, index=False, na_rep=mark, **marks)
        if "commas" in form:  # three decimals could be thousands
            batch.to_csv(path, index=False, na_rep=mark, float_format="%.4f", **marks)
        forms = {
            "frame": batch,
            "lists": batch.to_dict("list"),
            "records": batch.to_dict("records"),
        }
        found = bd.predict(
            run, pd.read_csv(path) if form == "retyped" else forms.get(form, path), target
        )
    np.testing.assert_allclose(found, whole_batch(asked, tuple(columns)).iloc[rows], atol=1e-9)


@functools.cache
def whole_batch(asked, columns):
    return bd.predict(run_on(asked[0]), table()[:40][list(columns)], asked[1])


def test_one_row_one_column_and_rows_like_a_covariance_matrix(tmp_path):
    run, square = run_on("mixed"), pd.DataFrame({"z": [1.0, 0.5], "blood pressure": [0.5, 1.0]})
    expected = bd.predict(run, square, "y")
    square.to_csv(tmp_path / "rows.csv", index=False)
    np.testing.assert_allclose(bd.predict(run, tmp_path / "rows.csv", "y"), expected)
    pd.testing.assert_frame_equal(bd.predict(run, square.loc[1], "y"), expected[1:])
    np.testing.assert_allclose(bd.predict(run, dict(square.loc[0]), "y"), expected[:1])
    pd.testing.assert_frame_equal(
        bd.predict(run, square.z, "y"), bd.predict(run, square[["z"]], "y")
    )
    for rows in ([square.loc[0], square.loc[1]], square.set_index("z")):
        np.testing.assert_allclose(bd.predict(run, rows, "y"), expected)
    assert bd.predict(run, square[:0], "y").shape == (0, 2)


def test_an_array_is_read_as_scikit_learn_would():
    first, second, noise = np.random.default_rng(0).normal(size=(3, 500))
    run = sample(np.c_[2 * first - second + 0.3 * noise, first, second], draws=50)
    for rows in (np.array([[1.0, -1], [2, 0]]), [[9, 1, -1], [9, 2, 0]]):
        assert abs(bd.predict(run, rows, "x0")["mean"] - [3, 4]).max() < 4.5 * 0.3 * np.sqrt(
            5 / 500
        )
    for call in (lambda: bd.predict(run, [[1]], "x0"), lambda: bd.log_predictive(run, [[1, 2]])):
        with pytest.raises(bd.BroodError, match="columns with no names, which do not fit"):
            call()
    with pytest.raises(bd.BroodError, match=r"read as \('x0', 'x2'\) or as \('x1', 'x2'\)"):
        bd.predict(sample(weak_data(3, 30, 0).values, drop="x1", draws=5), [[1, 2]], "x0")


def test_other_columns_are_ignored_or_kept_and_a_new_level_may_be_missing(capfd, tmp_path):
    run = sample(table(), drop="note", missing="drop", draws=20, store=tmp_path / "run")
    rows = table()[1:4].assign(id=["007", "=1+1", "x"], code=["01", "new", "02"])
    expected = bd.predict(run, table()[1:4].assign(code=["01", None, "02"]), "y")
    with pytest.warns(bd.BroodWarning) as caught:
        pd.testing.assert_frame_equal(bd.predict(run, rows, "y", unseen="missing"), expected)
    assert ["'id'" in str(caught[0].message), "'new' in 'code'" in str(caught[1].message)] == [
        True
    ] * 2
    rows.to_csv(tmp_path / "rows.csv", index=False)
    call = tmp_path / "run", tmp_path / "rows.csv", "--unseen", "missing"
    printed = pd.read_csv(io.StringIO(command(capfd, "predict", *call, "y", "--keep")[1]))
    assert list(printed) == ["row", "mean", "sd", "note", "id"]
    assert list(printed.id) == ["007", "'=1+1", "x"]
    np.testing.assert_allclose(printed[["mean", "sd"]], expected)
    output = command(capfd, "log-predictive", *call, "--keep-columns", "id")[1]
    assert output.startswith("row,log_predictive,id")


def test_values_far_outside_the_data_are_named():
    data = weak_data(2, 300, seed=0).assign(income=np.random.default_rng(0).uniform(0, 9e4, 300))
    run = sample(data, draws=5)
    with pytest.warns(bd.BroodWarning, match=r"far outside.*40 in 'v1'.*-200000 in 'income'"):
        bd.predict(run, {"v0": 1e9, "v1": 40, "income": -200_000}, "v0")
    with pytest.warns(bd.BroodWarning, match="are missing: -999 in 'income'"):
        bd.predict(run, {"v1": 0, "income": -999}, "v0")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("score", ["mixed", "bdeu"])
def test_a_cell_that_was_set_says_nothing_of_its_causes(score):
    rng, was_set = np.random.default_rng(0), np.arange(8000) < 4000
    cause = rng.random(8000) < 0.3
    is_ill = rng.random(8000) < np.where(was_set, 0.8, np.where(cause, 0.3, 0.02))
    data = pd.DataFrame({"cause": cause, "ill": is_ill, "set": np.where(was_set, "ill", "")})
    run, error = (
        sample(data, interventions="set", score=score, draws=500),
        4.5 * 0.46 / np.sqrt(4000),
    )
    rows = pd.DataFrame({"ill": True, "set": ["NA", "ill"]})
    found = bd.predict(run, rows, "cause")["True"]
    assert found[0] > 0.7 and abs(found[1] - 0.3) < error
    assert bd.predict(run, rows[["ill"]], "cause", interventions={"ill": [1]})["True"].equals(found)
    assert abs(bd.predict(run, None, "ill")["True"][0] - 0.104) < error * 0.7
    np.testing.assert_allclose(np.exp(bd.log_predictive(run, rows)), [0.104, 1], atol=error * 0.7)
    with pytest.warns(bd.BroodWarning, match="'ill' was set from outside in 1 rows"):
        bd.predict(run, rows, "ill")


@pytest.mark.thorough
def test_one_row_of_600_variables_takes_little_memory():
    network = bd.simulate(600, 200, seed=0)
    run = sample(network.data, chains=1, draws=100, tune=1, thin=1, tempering=False, max_parents=3)
    tracemalloc.start()
    found = bd.predict(run, network.data[:1], "x5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.15e9 and np.isfinite(found).all(axis=None)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ({"other": 1}, {}, "only columns that the run does not know: 'other'"),
        ({"code": "z"}, {}, "'code' has levels that the run does not know: 'z'"),
        ({"z": "tall"}, {}, "'z' must hold numbers; got 'tall'"),
        ({"z": [1, 2], "code": ["01"]}, {}, "cannot make rows"),
        (None, {"target": "w"}, "target names variables"),
        (None, {"steps": 2}, "the run has no lags"),
        (None, {"unseen": "skip"}, "unseen must be one of"),
        (None, {"keep": "id"}, "keep names variables"),
        ({"z": 1, "sd": 1}, {"keep": True}, "its own column 'sd'"),
        (None, {"do": {"y": 1}}, "'y' is the target"),
        (None, {"do": {"w": 1}}, "do names variables"),
        (None, {"do": {"z": None}}, "do needs one value for 'z'"),
        (None, {"do": {"code": "3"}, "unseen": "missing"}, "does not know: '3'"),
    ],
)
def test_what_cannot_be_read_is_named(rows, options, words):
    with pytest.raises(bd.BroodError, match=words):
        bd.predict(run_on("mixed"), rows, **{"target": "y"} | options)
