import networkx as nx
import numpy as np
import pytest

import brood_dist as bd
from brood_dist.model.graph import padded_parents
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


@pytest.mark.parametrize(("nodes", "seed"), [(40, 0), (40, 1), (40, 2), (150, 0), (150, 1)])
def test_search_does_as_well_as_the_true_graph(nodes, seed):
    network = simulate(nodes, 400, seed=seed)
    graph, _ = search_graph(
        POLICY.search, model_of(network.data, standardize=False), np.random.default_rng(seed)
    )
    found = [graph.parents[node, : graph.n_parents[node]] for node in range(nodes)]
    true = [np.flatnonzero(column) for column in network.truth.to_numpy().T]
    score, cap = naive.bge(network.data), graph.parents.shape[1]
    assert all(
        (graph.times[parents] < graph.times[node]).all() for node, parents in enumerate(found)
    )
    assert log_posterior(score, found, cap) >= log_posterior(score, true, cap) - 1e-6


@pytest.mark.parametrize("few_nodes", [POLICY.search.few_nodes, 1])
def test_a_search_among_many_nodes_follows_the_knowledge_and_the_past(few_nodes):
    network = simulate(60, 300, seed=3)
    order = list(nx.topological_sort(nx.from_pandas_adjacency(network.truth, nx.DiGraph)))
    knowledge = {"tiers": [order[:30], order[30:]], "required": [(order[1], order[40])]}
    model = model_of(network.data, lags=1, knowledge=knowledge)
    policy = POLICY.search._replace(few_nodes=few_nodes)
    graph, score = search_graph(policy, model, np.random.default_rng(0))
    child, slot = np.nonzero((parents := padded_parents(graph)) >= 0)
    early, late = network.data.columns.get_indexer(knowledge["required"][0])
    assert model.nodes > few_nodes and parents[late, 0] == early
    assert model.prior.edges.permits(child, parents[child, slot]).all()
    assert (graph.times[parents[child, slot]] < graph.times[child]).all()
    among_all = POLICY.search._replace(few_nodes=model.nodes)
    assert score > search_graph(among_all, model, np.random.default_rng(0))[1] - POLICY.lag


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
