"""A row of weight w is w copies of it, under every family."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brood_dist.coordinator.prepare import prepare_job
from brood_dist.data.table.table import weighted_table
from brood_dist.families.family import design_of
from brood_dist.options.reading import Reading
from brood_dist.options.settings import Settings
from tests.exact_edges import exact_edge_probabilities
from tests.helpers import category_data, job_of, mixed_data, weak_data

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
    table = weighted_table(data, counts, {"v1": was_set}, Reading(**options))
    weighted = prepare_job(design_of(table, score), Settings(seed=1))
    copies = np.arange(ROWS).repeat(counts)
    repeated = job_of(
        data.iloc[copies], score=score, interventions={"v1": was_set[copies]}, **options
    )
    assert len(table.frame) < len(copies) and weighted.treatments == repeated.treatments
    np.testing.assert_allclose(weighted.units, repeated.units)
    found = []
    for job in (weighted, repeated):
        model = job.model
        if job.holes:  # on one completion
            model = job.family.completion(model, job.holes).typical(repeated.first_cells[None])
        found.append(exact_edge_probabilities(model))
    np.testing.assert_allclose(*found, atol=1e-7)
