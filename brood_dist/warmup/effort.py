"""How much work goes into a draw, and at which nodes.

A posterior is usually slow at a few nodes only, so those get extra sweeps. Work is counted in
node-sweeps, which take about 4 microseconds each on a Gaussian score.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats, Ints

# Draws in one autocorrelation time. With 4 chains of 1000 draws, the first leaves room for slow
# spots that warm-up missed, and the second is about the most that can still pass.
_COMFORTABLE, _BARE = 4.0, 14.0
_NEIGHBOURS_SHARE = 0.7
_LINKED = 0.3
_LEAST_THIN = 3
_SWEEPS_PER_UNCERTAIN_EDGE = 6


class Effort(NamedTuple):
    thin: int
    slow: Ints
    sweeps: int  # extra ones over the slow nodes, in each round

    def round_work(self, nodes: int) -> int:
        return nodes + self.sweeps * len(self.slow)


def ordinary_budget(nodes: int) -> int:
    """The work in a draw that may be spent as a precaution.

    It grows faster than the nodes, since any one of their rare modes can fail the verdict.
    """
    return max(1100, round(nodes ** (4 / 3)))


def full_budget(nodes: int) -> int:
    """The work in a draw that may be spent where less is sure to fail."""
    return max(3600, 50 * nodes)


def plan_effort(slowness: Floats, frequency: Floats, rungs: int) -> Effort:
    """`slowness[node]` is the autocorrelation time of its slowest edge, in sweeps of that node."""
    nodes = len(slowness)
    # A slow node can move only as far as its neighbours let it.
    linked = frequency + frequency.T > _LINKED
    slowness = np.maximum(slowness, _NEIGHBOURS_SHARE * (linked * slowness).max(axis=1))
    # The more edges are uncertain, the more rare modes there are that no window has met.
    uncertain = np.count_nonzero(frequency * (1 - frequency) > 0.05) / nodes
    least = min(_SWEEPS_PER_UNCERTAIN_EDGE * uncertain, 0.7 * ordinary_budget(nodes) / nodes)
    slowness = np.maximum(slowness, max(least / rungs, _LEAST_THIN) * _COMFORTABLE)
    draws = _COMFORTABLE if rungs == 1 else 1.5 * _COMFORTABLE  # a ladder misses fewer modes
    while True:
        effort = _cheapest(slowness / draws)
        budget = ordinary_budget(nodes) if draws < _BARE and rungs == 1 else full_budget(nodes)
        if effort.thin * effort.round_work(nodes) * rungs <= budget:
            return effort
        draws *= 1.15


def _cheapest(needed: Floats) -> Effort:
    """The cheapest way to give each node the sweeps it needs between draws."""
    nodes, by_need = len(needed), np.argsort(-needed, kind="stable")
    thins = np.ceil(needed[by_need[: nodes // 3 + 1]])
    sweeps = np.maximum(np.ceil(needed.max() / thins) - 1, 0)
    n_slow = int(np.argmin(thins * (nodes + sweeps * np.arange(len(thins)))))
    return Effort(math.ceil(thins[n_slow]), np.sort(by_need[:n_slow]), int(sweeps[n_slow]))
