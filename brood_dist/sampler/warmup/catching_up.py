"""Continue the search of a chain whose score is far below the best chain's."""

import math

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats
from brood_dist.model.graph import Graph
from brood_dist.model.posterior import Model
from brood_dist.sampler.warmup.policy import Policy
from brood_dist.search.orders import improved, is_crowded, search_graph


def catch_up(
    policy: Policy, model: Model, graph: Graph, target: float, frequency: Floats, rng: Generator
) -> tuple[Graph, float]:
    """Search on towards the `target` score, and return the best graph found with its score.

    Attempts alternate between perturbing the nodes on which chains disagree and a random restart.
    """
    search = policy.search
    if is_crowded(search, model, graph):
        search = search._replace(lifted_cap=0)
    linked = frequency + frequency.T
    disputed = np.flatnonzero(
        (linked * (1 - linked) > policy.least_variance)[: model.free].any(axis=1)
    )
    score = -math.inf
    for attempt in range(policy.attempts):
        if attempt % 2:
            found = search_graph(search, model, rng)
        else:
            among = disputed if len(disputed) else None
            found = improved(search, model, graph, 2 * search.kicks, among, rng)
        graph, score = max((graph, score), found, key=lambda result: result[1])
        if not lags(policy, score, target):
            break
    return graph, score


def lags(policy: Policy, score: float, best: float) -> bool:
    return score < best - policy.lag
