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
from tests.helpers import assert_same_draws, design_for, sample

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
    with pytest.warns(bd.BroodWarning, match="taken as the ranks.*'region'.*categorical"):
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
    with pytest.warns(bd.BroodWarning) as caught:
        region, wage, grade, _ = design_for(tmp_path / "d.sav").treatments
    assert "999 as 'not asked' in 'age'" in str(caught[0].message)
    assert region[:2] == ("category", ("east", "north", "south"))
    assert grade[:2] == ("ordered", ("low", "mid", "high"))
    assert (region.missing, wage.missing) == (3, 5)
    assert (
        read_table(tmp_path / "d.sav", Reading(na_values="not asked")).frame.age.isna().sum() == 1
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
