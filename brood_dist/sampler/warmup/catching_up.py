"""Continue the search of a chain whose score is far below the best chain's."""

import math

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from brood_dist.model.graph import Graph, padded_parents
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.search.orders import OrderSearch, improved, is_crowded, search_graph


def catch_up(
    policy: Policy, model: Model, graph: Graph, target: float, frequency: csr_array, rng: Generator
) -> tuple[Graph, float]:
    """Search on towards the `target` score, and return the best graph found with its score.

    Among few nodes, attempts alternate between a random restart and perturbing the nodes on which
    chains disagree.
    """
    search = policy.search
    if model.nodes > search.few_nodes:
        return _mended(policy, model, graph, target, frequency, rng)
    if is_crowded(search, model, graph):
        search = search._replace(lifted_cap=0)
    linked = (frequency + frequency.T)[: model.free].tocoo()
    disputed = np.unique(linked.row[linked.data * (1 - linked.data) > policy.least_variance])
    score = -math.inf
    for attempt in range(policy.attempts):
        if attempt % 2:
            found = search_graph(search, model, rng)
        else:
            among = disputed.astype(int) if len(disputed) else None
            found = improved(search, model, graph, 2 * search.kicks, among, rng)
        graph, score = max((graph, score), found, key=lambda result: result[1])
        if not lags(policy, model, score, target):
            break
    return graph, score


def _mended(
    policy: Policy, model: Model, graph: Graph, target: float, frequency: csr_array, rng: Generator
) -> tuple[Graph, float]:
    """A restart would make other mistakes. So perturb the links that most chains disagree with."""
    search = OrderSearch(policy.search, model, graph, rng)
    search.climb()
    for _ in range(policy.attempts):
        child, slot = np.nonzero((parents := padded_parents(search.graph)) >= 0)
        held = csr_array((np.ones(len(child)), (child, parents[child, slot])), frequency.shape)
        gaps = held - frequency
        odd = (abs(gaps + gaps.T) >= 0.5)[: model.free].nonzero()[0].astype(int)
        for _ in range(min(len(odd), model.free // 4)):
            search.kick(odd, is_scattered=False)
        search.climb()
        if not lags(policy, model, search.score, target):
            break
    return search.finish(), search.score


def lags(policy: Policy, model: Model, score: float, best: float) -> bool:
    """Among many nodes, good searches differ by many weak edges."""
    return score < best - policy.lag * math.sqrt(max(1, model.nodes / policy.search.few_nodes / 4))
