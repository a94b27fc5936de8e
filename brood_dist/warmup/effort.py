"""How much work goes into a draw, and at which nodes.

A posterior is usually slow at a few nodes only, so those get extra sweeps.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.warmup.policy import EffortPolicy


class Effort(NamedTuple):
    thin: int
    slow: Ints
    sweeps: int  # extra ones over the slow nodes, in each round

    def round_work(self, nodes: int) -> int:
        return nodes + self.sweeps * len(self.slow)


def plan_effort(policy: EffortPolicy, slowness: Floats, frequency: Floats, rungs: int) -> Effort:
    """`slowness[node]` is the autocorrelation time of its slowest edge, in sweeps of that node."""
    nodes = len(slowness)
    # A slow node can move only as far as its neighbours let it.
    linked = frequency + frequency.T > policy.dragging_link
    slowness = np.maximum(slowness, policy.neighbours_share * (linked * slowness).max(axis=1))
    # The more edges are uncertain, the more rare modes there are that no window has met.
    uncertain = np.count_nonzero(frequency * (1 - frequency) > policy.uncertain) / nodes
    least = min(
        policy.sweeps_per_uncertain_edge * uncertain,
        policy.most_of_a_budget * policy.ordinary_budget(nodes) / nodes,
    )
    slowness = np.maximum(slowness, max(least / rungs, policy.least_thin) * policy.comfortable)
    draws = policy.comfortable if rungs == 1 else policy.comfortable_with_ladder
    while True:
        effort = _cheapest(slowness / draws)
        budget = (
            policy.ordinary_budget(nodes)
            if draws < policy.bare and rungs == 1
            else policy.full_budget(nodes)
        )
        if effort.thin * effort.round_work(nodes) * rungs <= budget:
            return effort
        draws *= policy.relaxation


def _cheapest(needed: Floats) -> Effort:
    """The cheapest way to give each node the sweeps it needs between draws."""
    nodes, by_need = len(needed), np.argsort(-needed, kind="stable")
    thins = np.ceil(needed[by_need[: nodes // 3 + 1]])
    sweeps = np.maximum(np.ceil(needed.max() / thins) - 1, 0)
    n_slow = int(np.argmin(thins * (nodes + sweeps * np.arange(len(thins)))))
    return Effort(math.ceil(thins[n_slow]), np.sort(by_need[:n_slow]), int(sweeps[n_slow]))
