"""Choose the inverse temperatures, spaced so that every pair of rungs exchanges equally often."""

import math

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.warmup.policy import LadderPolicy


def _deepest(policy: LadderPolicy, rows: int) -> float:
    """-log β of the hottest rung that is of any use."""
    return math.log(max(2.0, rows / policy.hottest_rows))


def first_ladder(policy: LadderPolicy, rows: int, nodes: int, most_rungs: int) -> Floats:
    """A guess. The spread of the log score grows as the root of the number of nodes."""
    step = policy.first_step / math.sqrt(nodes)
    rungs = max(2, min(most_rungs, policy.most_rungs, 1 + math.ceil(_deepest(policy, rows) / step)))
    return np.exp(-np.linspace(0, min(_deepest(policy, rows), step * (rungs - 1)), rungs))


def respace_ladder(
    policy: LadderPolicy, betas: Floats, exchange_rates: Floats, rows: int, most_rungs: int
) -> Floats:
    """Go as deep as the rungs allow. Rejections add up along the ladder (Syed et al. 2022)."""
    depths = -np.log(betas)
    barrier = np.concatenate(
        [[0], np.cumsum(np.maximum(1 - exchange_rates, policy.least_rejection))]
    )
    if depths[-1] < _deepest(policy, rows) - 1e-9:
        slope = (barrier[-1] - barrier[-2]) / (depths[-1] - depths[-2])
        barrier = np.append(barrier, barrier[-1] + slope * (_deepest(policy, rows) - depths[-1]))
        depths = np.append(depths, _deepest(policy, rows))
    rungs = max(
        2, min(most_rungs, policy.most_rungs, 1 + math.ceil(barrier[-1] / policy.most_rejection))
    )
    reach = min(barrier[-1], policy.most_rejection * (rungs - 1))
    return np.exp(-np.interp(np.linspace(0, reach, rungs), barrier, depths))
