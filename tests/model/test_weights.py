"""A row of weight w is w copies of it, under every family."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brood_dist as bd
from brood_dist.data.table.table import weighted_table
from brood_dist.model.family import build_score
from brood_dist.model.specify import specified
from brood_dist.options.modelling import Modelling
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import category_data, job_of, mixed_data, sample, weak_data

ROWS = 60
NUMBERS = weak_data(4, ROWS, seed=0).eval("v3 = v0 + v3 / 50")  # which gets a finer unit
TABLES = {
    "bge": (NUMBERS, {"ranks": ["v2"]}),
    "dag-wishart": (NUMBERS, {}),
    "bdeu": (category_data(4, ROWS, seed=0), {}),
    "mixed": (mixed_data(4, ROWS, seed=0), {"ranks": ["v0"]}),
}


@pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")
@pytest.mark.parametrize("score", TABLES)
@settings(max_examples=6)
@given(seed=st.integers(0, 999), has_holes=st.booleans())
def test_weights_give_the_model_of_the_repeated_rows(score, seed, has_holes):
    (data, options), rng = TABLES[score], np.random.default_rng(seed)
    counts, was_set = rng.integers(4, size=ROWS), rng.random(ROWS) < 0.3
    data = data.mask(np.eye(ROWS, 4, dtype=bool) & has_holes & ~was_set[:, None])
    table = weighted_table(data, counts, {"v1": was_set})
    rows, spec = specified(table, Modelling(model="plain", score=score, **options))
    copies = np.arange(ROWS).repeat(counts)
    repeated = job_of(
        data.iloc[copies], score=score, interventions={"v1": was_set[copies]}, **options
    )
    weighted = replace(repeated, spec=spec, scoring=build_score(rows, spec))
    assert len(table.frame) < len(copies) and spec == repeated.spec
    np.testing.assert_allclose(weighted.scoring.units, repeated.scoring.units)
    found = []
    for job in (weighted, repeated):
        model = job.model
        if job.holes:  # on one completion
            model = job.family.completion(model, job.holes).typical(repeated.first_cells[None])
        found.append(exact_edge_probabilities(model))
    np.testing.assert_allclose(*found, atol=1e-7)


@pytest.mark.parametrize("score", TABLES)
@pytest.mark.parametrize("has_holes", [False, True])
def test_a_column_of_counts_gives_the_run_of_the_repeated_rows(score, has_holes, tmp_path):
    (data, options), counts = TABLES[score], np.random.default_rng(0).integers(4, size=ROWS)
    data = data.mask(np.eye(ROWS, 4, dtype=bool) & has_holes)
    data.assign(n=counts).to_csv(tmp_path / "counted.csv", index=False)
    data.iloc[np.arange(ROWS).repeat(counts)].to_csv(tmp_path / "repeated.csv", index=False)
    options = options | {"score": score, "chains": 1, "draws": 20, "tune": 4}
    counted = sample(tmp_path / "counted.csv", weights="n", **options)
    repeated = sample(tmp_path / "repeated.csv", **options)
    np.testing.assert_array_equal(counted.posterior["parents"], repeated.posterior["parents"])
    np.testing.assert_allclose(counted.sample_stats.lp, repeated.sample_stats.lp)


@pytest.mark.filterwarnings("error:.*fewer than")
def test_a_table_of_counts_has_no_identifiers_or_rare_levels():
    counted = pd.DataFrame({"town": [*"abcdefghijkl"], "age": range(12), "n": 40})
    assert job_of(counted, weights="n").names == ("town", "age")


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([1, 0.5, 2, 1], {}, "'n' has '0.5' in row 2. Survey weights"),
        ([1, 1, -2, 1], {}, "'n' has '-2' in row 3"),
        ([1, 1, 1, None], {}, "'n' has no value in row 4"),
        ([1, "many", 1, 1], {}, "'n' has 'many' in row 2"),
        ([0, 0, 0, 0], {}, "sum to 0"),
        ([1, 1, np.inf, 1], {}, "sum to inf"),
        ([1, 1, 1, 1], {"weights": "m"}, "weights names variables that the data do not have"),
        ([1, 1, 1, 1], {"weights": np.ones(4)}, "put the counts in a column"),
        ([1, 1, 1, 1], {"lags": 1}, "weights cannot go with lags"),
    ],
)
def test_what_is_no_count_is_refused(counts, options, message):
    with pytest.raises(bd.BroodError, match=message):
        job_of(NUMBERS[:4].assign(n=counts), **{"weights": "n"} | options)


def test_a_covariance_matrix_has_no_weights():
    with pytest.raises(bd.BroodError, match="weights needs the rows"):
        job_of(NUMBERS.cov(), covariance_rows=ROWS, weights="v0")
