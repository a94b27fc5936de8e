"""Stata, SPSS, AnnData and sparse matrices."""

import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse

import brood_dist as bd
from brood_dist.data.table.read import read_table
from brood_dist.options.reading import Reading
from tests.data.reading import read
from tests.helpers import assert_same_draws, design_for, noting, sample

RNG = np.random.default_rng(0)
REGIONS = {1: "east", 2: "north", 3: "south"}
CODES = pd.DataFrame({"region": RNG.integers(1, 4, 300), "wage": RNG.normal(size=300)})
CODES["wage"] += 2 * (CODES.region == 2)
COUNTS = RNG.poisson(1.0, (60, 5)).astype(np.float32)


def link(source):
    return bd.edge_probabilities(sample(source, draws=100), kind="skeleton").iloc[0, 1]


@pytest.mark.parametrize("version", [114, 118])
def test_statas_labels_are_categories(tmp_path, version):
    path = tmp_path / "d.dta"
    CODES.to_stata(path, write_index=False, value_labels={"region": REGIONS}, version=version)
    assert read_table(path).frame.region.tolist() == CODES.region.map(REGIONS).tolist()
    assert link(path) > 0.99
    with noting("levels count as 0, 1, 2.*categorical: 'region'"):
        design_for(pd.read_stata(path))
    run, named = sample(path, draws=20), CODES.assign(region=CODES.region.map(REGIONS))
    pd.testing.assert_frame_equal(*(bd.predict(run, rows, "wage") for rows in (path, named)))


def test_statas_own_missing_values(tmp_path):
    frame = CODES.astype(object)
    frame.iloc[:2, 1] = "a"  # written as .a
    declared = {"missing_user_values": {"wage": ["a"]}}
    pyreadstat.write_dta(frame, str(tmp_path / "d.dta"), **declared)
    assert read_table(tmp_path / "d.dta").frame.isna().sum().tolist() == [0, 2]


def test_spss_labels_measures_and_declared_missing_values(tmp_path):
    frame = CODES.assign(grade=np.arange(300) % 3, age=np.arange(300) % 50 + 20.0)
    frame.loc[:2, "region"], frame.loc[:4, "wage"], frame.loc[0, "age"] = 9, -98, 999
    labels = {"region": REGIONS | {9: "refused"}, "grade": {0: "low", 1: "mid", 2: "high"}}
    pyreadstat.write_sav(
        frame,
        str(tmp_path / "d.sav"),
        variable_value_labels=labels | {"age": {999: "not asked"}},
        missing_ranges={"region": [9], "wage": [{"lo": -99, "hi": -97}]},
        variable_measure={"grade": "ordinal", "region": "nominal"},
    )
    with noting("'not asked' is read as a missing value: 'age'"):
        region, wage, grade, age = design_for(tmp_path / "d.sav").treatments
    assert region[:2] == ("category", ("east", "north", "south"))
    assert grade[:2] == ("ordered", ("low", "mid", "high"))
    assert (region.missing, wage.missing, age.missing) == (3, 5, 1)
    for marks, missing in (([], 0), ("not asked", 1)):
        assert (
            read_table(tmp_path / "d.sav", Reading(na_values=marks)).frame.age.isna().sum()
            == missing
        )


def test_a_cut_file_or_an_absent_reader_is_named(tmp_path, monkeypatch):
    CODES.to_stata(tmp_path / "d.dta", version=118)
    pyreadstat.write_sav(CODES, str(tmp_path / "d.sav"))
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:900])
        with pytest.raises(bd.BroodError, match="cannot read"):
            read_table(path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(bd.BroodError, match="needs the package pyreadstat"):
        read_table(tmp_path / "d.sav")


@pytest.mark.parametrize(
    "kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix]
)
def test_a_sparse_matrix_is_its_dense_twin(kind):
    for reading in (Reading(), Reading(columns=["x3", "x1"]), Reading(transpose=True)):
        frames = (read_table(source, reading).frame for source in (kind(COUNTS), COUNTS))
        pd.testing.assert_frame_equal(*frames)


def test_only_chosen_columns_are_made_dense():
    wide = sparse.hstack([sparse.csr_array(COUNTS), sparse.csr_array((60, 100_000))], "csr")
    assert read_table(wide, Reading(columns=["x0", "x4"]), 0.001).frame.shape == (60, 2)
    with pytest.raises(bd.BroodError, match="memory_limit"):
        read_table(wide, Reading(), 0.001)


@pytest.mark.anndata
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_in_memory_and_in_a_file(tmp_path, kind):
    import anndata

    genes = [f"gene{n}" for n in range(5)]
    about = {"batch": pd.Categorical(["a", "b"] * 30), "guide": ["gene1", "", ""] * 20}
    about = pd.DataFrame(about, [f"cell{n}" for n in range(60)])
    cells = anndata.AnnData(kind(COUNTS), about, pd.DataFrame(index=genes))
    cells.write_h5ad(tmp_path / "d.h5ad")
    plain = pd.DataFrame(COUNTS, about.index, genes)
    chosen = {"columns": ["gene3", "gene1", "batch"], "interventions": "guide", "draws": 10}
    expected = sample(plain.join(about), **chosen)
    for source in (cells, tmp_path / "d.h5ad", anndata.read_h5ad(tmp_path / "d.h5ad", backed="r")):
        np.testing.assert_array_equal(read_table(source).frame[genes], COUNTS)
        assert_same_draws(sample(source, **chosen), expected)
        both = (bd.predict(expected, rows, "gene3") for rows in (source, plain.join(about)))
        np.testing.assert_allclose(*both)


def test_labels_that_could_mislead(tmp_path):
    path, rows = tmp_path / "d.sav", np.arange(300)
    frame = CODES.assign(dose=np.array([1, 2, 4, 9, 4])[rows % 5], id=rows // 3, wave=rows % 3)
    labels = {"region": {1: "EU", 2: "NA", 3: "Asia"}, "wave": {0: "start", 1: "mid", 2: "end"}}
    labels["dose"] = {1: "a", 2: "b", 3: "c", 4: "d", 9: "N/A"}
    pyreadstat.write_sav(
        frame, str(path), variable_value_labels=labels, variable_measure={"dose": "ordinal"}
    )
    read = read_table(path, Reading(drop=["id"])).frame
    assert set(read.region) == {"EU", "NA", "Asia"}
    assert list(read.dose.cat.categories) == [*"abcd"] and read.dose.isna().sum() == 60
    run = sample(path, draws=20, lags=1, series="id", time="wave", drop=["dose"])
    assert len(bd.predict(run, path, "wage")) == 300


def test_new_rows_in_any_sparse_format():
    run = sample(COUNTS, draws=20, score="bge")
    expected = bd.predict(run, COUNTS[:4], "x1")
    pd.testing.assert_frame_equal(bd.predict(run, sparse.dok_array(COUNTS[:4]), "x1"), expected)


@pytest.mark.parametrize("is_file", [True, False])
def test_codes_that_differ_only_in_spelling(tmp_path, is_file):
    source = CODES.assign(region=CODES.region.map({1: "250.1", 2: "250.10", 3: "008"}))
    if is_file:
        source.to_csv(source := tmp_path / "d.csv", index=False)
    with noting("kept as different levels: 'region'"):
        read_table(source, Reading(categorical=["region"]))
    run = sample(source, draws=100, categorical=["region"])
    predicted = bd.predict(run, source, "wage")["mean"]
    np.testing.assert_allclose(predicted, 2 * (CODES.region == 2), atol=0.4)  # 4 standard errors


SCALE = {1: "Never", 2: "Seldom", 3: "At times", 4: "Often", 5: "Always"}


@pytest.mark.parametrize(
    "silent", [{-9: "Refused", -8: "Don't know"}, {6: "Refused"}, {-7: "Weigerung"}]
)
@pytest.mark.parametrize("measure", ["ordinal", "nominal"])
def test_codes_that_are_labelled_as_no_answer_are_missing(tmp_path, silent, measure):
    items, path = ["q1", "q2"], tmp_path / "d.sav"
    data = pd.DataFrame(RNG.integers(1, 6, (400, 2)), columns=items).assign(z=RNG.normal(size=400))
    data.iloc[:40, :2] = RNG.choice(list(silent), (40, 2))
    pyreadstat.write_sav(
        data,
        str(path),
        variable_value_labels=dict.fromkeys(items, SCALE | silent),
        variable_measure=dict.fromkeys(items, measure),
    )
    found = read(path)
    assert list(found.data.q1.cat.categories) == list(SCALE.values())
    assert found.columns.missing.tolist() == [40, 40, 0]
    assert read(path, na_values=[]).columns.missing.sum() == 0
    run = sample(path, draws=100)
    assert not bd.consensus_graph(run).edges and len(bd.predict(run, path, "z")) == 400


def test_a_labelled_code_among_measurements_and_a_refusal_that_is_an_outcome(tmp_path):
    data = pd.DataFrame({"age": RNG.integers(18, 99, 300), "loan": RNG.integers(1, 4, 300)})
    data.loc[:19, "age"] = 99
    labels = {"age": {99: "No answer"}, "loan": {1: "Granted", 2: "Pending", 3: "Refused"}}
    data.to_stata(tmp_path / "d.dta", write_index=False, value_labels=labels)
    assert read(tmp_path / "d.dta").columns.missing.tolist() == [20, 0]


def test_a_run_predicts_its_own_file_whose_scale_is_labelled_at_the_ends(tmp_path):
    code, path = RNG.integers(1, 6, 300), tmp_path / "d.dta"
    data = pd.DataFrame({"c": code, "y": code + RNG.normal(size=300)})
    data.to_stata(path, write_index=False, value_labels={"c": {1: "no", 5: "yes"}})
    run = sample(path, categorical=["c"], draws=50)
    np.testing.assert_allclose(bd.predict(run, path, "y")["mean"], code, atol=0.5)


@pytest.mark.parametrize("form", ["MOYR8", "QYR8", "WKYR10"])
def test_spss_periods_are_dates_and_a_blank_string_is_missing(tmp_path, form):
    months = pd.date_range("2000-01-01", periods=300, freq="MS", unit="s")
    seconds = (months - pd.Timestamp("1582-10-14").as_unit("s")).total_seconds()
    data = CODES.assign(when=seconds, sex=["m", "f", "f", "", "m"] * 60)
    labels = {"sex": {"m": "male", "f": "female"}}
    pyreadstat.write_sav(
        data,
        str(path := tmp_path / "d.sav"),
        variable_format={"when": form},
        variable_value_labels=labels,
    )
    assert read(path, lags=1).columns.used_as["when"] == "the clock"
    assert read(path).columns.loc["sex", ["missing", "values"]].tolist() == [60, "female, male"]
    run = sample(path, lags=1, drop="sex", draws=20)
    assert bd.predict(run, path, "wage", steps=1).index[0] == pd.Timestamp("2025-01-01")


@pytest.mark.anndata
def test_the_raw_counts_and_the_backed_matrix_of_anndata(tmp_path):
    import anndata

    about = pd.DataFrame({"batch": ["a", "b"] * 30}, [f"cell{n}" for n in range(60)])
    cells = anndata.AnnData(sparse.csr_matrix(COUNTS), about)
    cells.raw = cells
    cells.write_h5ad(tmp_path / "d.h5ad")
    backed = anndata.read_h5ad(tmp_path / "d.h5ad", backed="r")
    for source in (cells.raw, backed.raw, backed.X):
        np.testing.assert_array_equal(read_table(source).frame, COUNTS)
    assert list(read_table(cells.raw, Reading(adjust="batch")).covariates) == ["batch"]
    for source in (cells, tmp_path / "d.h5ad"):
        assert list(read_table(source, Reading(environments="batch")).environments) == [
            *about.batch
        ]
