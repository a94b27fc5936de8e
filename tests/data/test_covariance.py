import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import command, job_of, sample, weak_data

DATA = (weak_data(4, 80, seed=1) * [1, 20, 0.1, 3] + 7).set_axis(["a", "NA", "c", "d"], axis=1)
LOWER = np.tri(4, dtype=bool)


def assert_is_the_rows(source, **options):
    job, expected = job_of(source, **options), job_of(DATA)
    assert job.names in (expected.names, ("x0", "x1", "x2", "x3"))
    np.testing.assert_allclose(
        exact_edge_probabilities(job.model), exact_edge_probabilities(expected.model), atol=1e-9
    )


@pytest.mark.parametrize("start", ["80\n", "/covariance\n80\n"])
@pytest.mark.parametrize("gap", [" ", "\t", ","])
@pytest.mark.parametrize("is_square", [False, True])
def test_tetrads_format(tmp_path, start, gap, is_square):
    rows = [
        row if is_square else row[: at + 1] for at, row in enumerate(DATA.cov().values.tolist())
    ]
    lines = [gap.join(map(str, row)) for row in [list(DATA), *rows]]
    (tmp_path / "c.txt").write_text(start + "\n".join(lines))
    assert_is_the_rows(tmp_path / "c.txt")
    np.testing.assert_allclose(job_of(tmp_path / "c.txt").scoring.units, DATA.std())


@pytest.mark.parametrize(
    "matrix",
    [
        DATA.cov(),
        DATA.corr(),
        DATA.cov().where(LOWER),
        DATA.corr().where(LOWER.T),
        DATA.corr().where(LOWER, 0),
    ],
)
def test_other_forms_need_the_number_of_rows(tmp_path, matrix):
    matrix.to_csv(tmp_path / "labelled.csv")
    matrix.to_csv(tmp_path / "bare.csv", index=False, sep=";", decimal=",")
    matrix.rename_axis("variable").to_excel(tmp_path / "book.xlsx")
    for source in (matrix, matrix.to_numpy(), matrix.reset_index(), *tmp_path.iterdir()):
        with pytest.raises(bd.BroodError, match=r"correlation matrix.*covariance_rows"):
            bd.sample(source)
        assert_is_the_rows(source, covariance_rows=80)


@pytest.mark.thorough
def test_columns_effects_and_starts(capfd, tmp_path):
    DATA.cov().to_csv(tmp_path / "c.csv")
    flags = "--covariance-rows 80 --columns d,NA,a --seed 1 --kernel balanced --start pc".split()
    assert command(capfd, "sample", tmp_path / "c.csv", "-o", tmp_path / "run", *flags)[0] == 0
    expected = sample(DATA[["d", "NA", "a"]], kernel="balanced", start="pc")
    np.testing.assert_allclose(
        *(bd.causal_effect(run, "NA", "d") for run in (bd.load(tmp_path / "run"), expected))
    )


def test_square_rows_are_still_rows():
    assert sample(weak_data(5, 5, seed=0), draws=5).posterior.sizes["node"] == 5
    with pytest.raises(bd.BroodError, match="data are not a symmetric"):
        bd.sample(weak_data(5, 5, seed=0), covariance_rows=50)


def test_what_no_data_could_give_is_refused_and_rounding_is_mended():
    def triple(last):
        return pd.DataFrame([[1, 0.8, 0.8], [0.8, 1, last], [0.8, last, 1]])

    with pytest.raises(bd.BroodError, match="not positive definite"):
        bd.sample(triple(-0.5), covariance_rows=500)
    with pytest.warns(bd.BroodWarning, match="not quite positive definite"):
        assert np.isfinite(
            bd.sample(triple(0.27), covariance_rows=500, seed=1).sample_stats.lp
        ).all()
    with pytest.raises(bd.BroodError, match="log needs the rows"):
        bd.sample(triple(0.5), covariance_rows=500, log=True)


def test_a_matrix_has_no_means_to_predict_from():
    with pytest.raises(bd.BroodError, match="lacks the means"):
        bd.predict(sample(DATA.cov(), covariance_rows=80, draws=5), DATA, "a")
