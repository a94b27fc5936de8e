import numpy as np
from threadpoolctl import threadpool_limits

import brood_dist as bd
from brood_dist.run.prepare import first_plan, plan_for, request_of
from brood_dist.run.session import needs_of
from brood_dist.system.memory import chain_bytes
from tests.helpers import sample


def test_a_chain_with_missing_cells_needs_matrices_for_each_intervention():
    data = bd.simulate(5, 200, seed=1).data
    data.iloc[::7, 0] = np.nan
    options = {"interventions": {data.columns[1]: range(50), data.columns[2]: range(50, 100)}}
    for plan in first_plan(data, request_of(options)), plan_for(data, **options, model="plain"):
        assert needs_of(plan).memory == chain_bytes(5, holed_groups=3)


def test_the_score_does_not_depend_on_the_threads_of_linear_algebra():
    data, matrices = np.random.default_rng(0).normal(size=(900, 350)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            run = sample(data, chains=1, draws=1, tune=0, thin=1)
        matrices.append(run["constant_data"]["scale_matrix"].values)
    np.testing.assert_array_equal(*matrices)
