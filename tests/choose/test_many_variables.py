"""With many variables, the choice of a model looks at a patch, and nothing else is p by p."""

import tracemalloc
import warnings

import numpy as np
import pytest

import brood_dist as bd
from brood_dist.model.pairs import PairMatrix
from brood_dist.run.prepare import plan_for
from brood_dist.search.patch import Patch
from tests.helpers import job_of, sample

pytestmark = pytest.mark.thorough
NODES = 520


def with_factors(count, rows):
    network, rng = bd.simulate(NODES, 2, degree=2, seed=1), np.random.default_rng(0)
    loadings = rng.uniform(0.4, 1, (count, NODES)) * rng.choice([-1, 0, 1], (count, NODES))
    noise = rng.normal(size=(rows, NODES)) + rng.normal(size=(rows, count)) @ loadings
    return noise @ np.linalg.inv(np.eye(NODES) - network.weights.to_numpy() / 2), network.truth


def test_a_patch_holds_the_ancestors_of_its_members():
    data, truth = with_factors(0, 20)
    spec, truth = job_of(data).spec, truth.to_numpy()
    patch = Patch(spec, PairMatrix.of(truth) > 0)
    members = patch._nodes
    assert 100 < len(members) < NODES / 2
    assert truth[:, members].sum() == len(patch.edges().numbers())


@pytest.mark.parametrize(("count", "rows"), [(0, 1100), (2, 1100), (0, 300), (2, 300)])
def test_factors_are_found_on_a_patch_and_fitted_to_all(count, rows):
    spec = plan_for(with_factors(count, rows)[0]).spec
    assert spec.factors == count and len(spec.estimates.factor_equations.loadings) == NODES * bool(
        count
    )
    assert not spec.chosen.get("gave_up")


def test_factors_that_the_memory_cannot_hold_are_in_the_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr("brood_dist.choose.remedies.factors.factor_bytes", lambda side: 1e15)
    run = sample(with_factors(2, 1100)[0], model="auto", draws=4, tune=1, thin=1, chains=1)
    found = bd.check(run)
    assert found.factors == 2 and not found.passed and "memory" in found.verdict


def test_results_need_no_matrix_but_the_correlations(tmp_path):
    network = bd.simulate(2000, 150, degree=1, seed=0)
    run = sample(network.data, draws=8, tune=2, thin=1, chains=2, edge_penalty=3, workers=2)
    cause, outcome = network.truth.stack().idxmax()
    calls = {
        bd.diagnose: 0.5,
        bd.edges: 0.5,
        bd.consensus_graph: 0.5,
        lambda run: bd.edges(run, kind="skeleton"): 0.5,
        lambda run: bd.causal_effect(run, cause, outcome): 3.5,  # a copy, and pieces as large here
    }
    for call, matrices in calls.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bd.BroodWarning)
            call(run)  # which compiles
            tracemalloc.start()
            call(run)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < matrices * 8 * 2000**2, call
    with pytest.warns(bd.ConvergenceWarning):
        linked = bd.edges(run, kind="skeleton", min_probability=0.9)
    is_true = (network.truth + network.truth.T).stack()[
        [*zip(linked.parent, linked.child, strict=True)]
    ]
    assert is_true.mean() > 0.95 and len(linked) > 0.8 * network.truth.sum(axis=None)
