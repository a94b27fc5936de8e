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

    def round_work(self, nodes: int, rungs: int) -> int:
        return min(rungs, 2) * (nodes - len(self.slow)) + (1 + self.sweeps) * rungs * len(self.slow)


def plan_effort(
    policy: EffortPolicy,
    slowness: Floats,
    frequency: Floats,
    rows: int,
    heated: Ints,
    rungs: int,
    has_stuck: bool,
) -> Effort:
    """`slowness[node]` is the autocorrelation time of its slowest edge, in sweeps of that node."""
    nodes = len(slowness)
    # A slow node can move only as far as its neighbours let it.
    linked = frequency + frequency.T > policy.dragging_link
    slowness = np.maximum(slowness, policy.neighbours_share * (linked * slowness).max(axis=1))
    least, ordinary = _precautions(policy, frequency, rows, has_stuck and len(heated) < nodes)
    if rungs > 1:
        draws, ordinary = policy.comfortable_with_ladder, ordinary * policy.ladder_budget
    else:
        draws, least = policy.comfortable, max(least, policy.least_work / nodes)
    while True:
        needed = slowness / draws
        effort = (
            _around(heated, needed, least) if rungs > 1 else _cheapest(np.maximum(needed, least))
        )
        budget = ordinary if draws < policy.bare else policy.full_budget(nodes)
        if effort.thin * effort.round_work(nodes, rungs) <= budget or needed.max() <= 1:
            return effort
        draws *= policy.relaxation


def _precautions(
    policy: EffortPolicy, frequency: Floats, rows: int, is_wary: bool
) -> tuple[float, float]:
    """The sweeps that every node gets between draws, and the work that a draw may ordinarily take.

    With few rows, the more edges are uncertain, the more rare modes no window has met.
    """
    nodes = len(frequency)
    uncertain = np.count_nonzero(frequency * (1 - frequency) > policy.uncertain) / nodes
    caution = min(1, nodes / rows) ** 2
    ordinary = policy.ordinary_budget(nodes) * max(caution, policy.least_caution)
    wanted = policy.sweeps_per_uncertain_edge * uncertain * caution
    wary = min(policy.wary_thin * nodes, policy.most_wary_work) * is_wary
    sweeps = max(min(wanted, policy.precautions_share * ordinary / nodes), wary / nodes)
    return max(policy.least_thin, sweeps), ordinary + wary / policy.precautions_share


def _cheapest(needed: Floats) -> Effort:
    """The cheapest way to give each node the sweeps it needs between draws."""
    nodes, by_need = len(needed), np.argsort(-needed, kind="stable")
    thins = np.ceil(needed[by_need[: nodes // 3 + 1]])
    sweeps = np.maximum(np.ceil(needed.max() / thins) - 1, 0)
    n_slow = int(np.argmin(thins * (nodes + sweeps * np.arange(len(thins)))))
    return Effort(math.ceil(thins[n_slow]), np.sort(by_need[:n_slow]), int(sweeps[n_slow]))


def _around(heated: Ints, needed: Floats, least: float) -> Effort:
    """With a ladder, the slow nodes are the heated ones."""
    others, steps = np.delete(needed, heated), max(1.0, needed[heated].max())
    thin = math.ceil(max(least, others.max()) if len(others) else steps)
    return Effort(thin, heated, math.ceil(steps / thin) - 1)
