"""A spec and the rows determine the score."""

import dataclasses

import numpy as np
import pytest

import brood_dist as bd
from brood_dist.arrays import to_arrays
from brood_dist.model.family import build_score
from brood_dist.model.spec import ModelSpec
from brood_dist.run.plan import Plan
from brood_dist.store.location import Location
from tests.helpers import category_data, job_of, mixed_data, sample, weak_data

pytestmark = pytest.mark.filterwarnings("ignore::brood_dist.BroodWarning")

NUMBERS = np.exp(weak_data(8, 120, seed=0)).assign(who=np.arange(120) // 30)
HOLES = np.eye(120, 9, dtype=bool) & (np.arange(9) < 8)
CASES = {
    "transforms": (NUMBERS, {"log": ["v0", "v7"], "ranks": "v1", "adjust": "v7", "alpha_mu": 2}),
    "curves and lags": (NUMBERS, {"curves": ["v0"], "lags": 1, "series": "who"}),
    "factors and holes": (NUMBERS.mask(HOLES), {"factors": 1, "log": True, "drop": "who"}),
    "mixed": (mixed_data(4, 120, seed=0), {"interventions": {"v0": range(20)}}),
    "bdeu": (category_data(4, 120, seed=0), {"equivalent_sample_size": 3}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_stored_spec_and_rows_give_the_stored_score(tmp_path, case):
    data, options = CASES[case]
    run = sample(data, store=tmp_path, chains=1, draws=2, tune=8, resamples=1, **options)
    plan = Plan.from_record(Location(tmp_path).get_record("checkpoint/job.npz"))
    assert plan.spec == ModelSpec.from_json(run.attrs["model"]) == job_of(data, **options).spec
    again = build_score(plan.rows, plan.spec)
    np.testing.assert_equal(to_arrays(again.score), to_arrays(plan.scoring.score))
    np.testing.assert_equal(
        again.coding, {name: plan.scoring.coding[name] for name in again.coding}
    )


def test_the_rows_keep_the_datas_units_and_the_spec_has_the_log():
    logged = job_of(NUMBERS, log="v0", drop="who", resamples=1)
    np.testing.assert_array_equal(logged.rows.values[:, 0], NUMBERS.v0)
    by_hand = job_of(NUMBERS.assign(v0=np.log(NUMBERS.v0)), drop="who")
    np.testing.assert_allclose(logged.model.score.matrices, by_hand.model.score.matrices)


def test_a_spec_cannot_be_changed():
    spec = job_of(bd.simulate(8, 100, seed=0).data, factors=1).spec
    assert len({spec, ModelSpec.from_arrays(spec.to_arrays())}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.factors = 2
    with pytest.raises(ValueError, match="read-only"):
        spec.estimates.factor_equations.loadings[0] = 0
