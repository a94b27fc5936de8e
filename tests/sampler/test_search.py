import numpy as np
import pytest

import brood_dist as bd
from brood_dist.sampler.warmup.policy import POLICY
from brood_dist.search.orders import search_graph
from brood_dist.validation.metrics import accuracy
from brood_dist.validation.simulate import simulate
from tests import naive
from tests.helpers import model_of, sample


def log_posterior(score, families, cap):
    return sum(
        score(node, parents) + naive.brood_weight(len(families) - 1, cap, len(parents))
        for node, parents in enumerate(families)
    )


@pytest.mark.parametrize("seed", range(3))
def test_search_does_as_well_as_the_true_graph(seed):
    network = simulate(40, 400, seed=seed)
    graph, _ = search_graph(
        POLICY.search, model_of(network.data, standardize=False), np.random.default_rng(seed)
    )
    found = [graph.parents[node, : graph.n_parents[node]] for node in range(40)]
    true = [np.flatnonzero(column) for column in network.truth.to_numpy().T]
    score = naive.bge(network.data)
    assert all(
        (graph.times[parents] < graph.times[node]).all() for node, parents in enumerate(found)
    )
    assert log_posterior(score, found, 12) >= log_posterior(score, true, 12) - 1e-6


def test_search_ends_within_the_cap():
    model = model_of(simulate(20, 400, degree=8, seed=0).data, max_parents=2)
    assert search_graph(POLICY.search, model, np.random.default_rng(0))[0].n_parents.max() == 2


def test_defaults_converge_and_recover_a_network():
    network = simulate(60, 200, seed=7)
    run = sample(network.data, standardize=False)
    assert bd.diagnose(run).converged
    probability = bd.edge_probabilities(run).to_numpy()
    assert accuracy(probability, network.truth.to_numpy() > 0).pr_auc["dag"] > 0.97


@pytest.mark.parametrize("tune", [0, 1, 80])
def test_a_given_tune_and_thin_are_kept(tune):
    run = sample(simulate(5, 20, seed=0).data, kernel="collapsed", tune=tune, thin=3, draws=5)
    assert (run.attrs["thin"], run.attrs["tune"]) == (3, tune)
