"""Choose the inverse temperatures, spaced so that every pair of rungs exchanges equally often."""

import math

import numpy as np

from brood_dist.arrays import Floats

_HOTTEST_ROWS = 15  # the last rung need not count the data as fewer rows than this
_MOST_REJECTION = 0.55
_MOST_RUNGS = 28


def _deepest(rows: int) -> float:
    """-log β of the hottest rung that is of any use."""
    return math.log(max(2.0, rows / _HOTTEST_ROWS))


def first_ladder(rows: int, nodes: int, most_rungs: int) -> Floats:
    """A guess. The spread of the log score grows as the root of the number of nodes."""
    step = 1.2 / math.sqrt(nodes)
    rungs = max(2, min(most_rungs, _MOST_RUNGS, 1 + math.ceil(_deepest(rows) / step)))
    return np.exp(-np.linspace(0, min(_deepest(rows), step * (rungs - 1)), rungs))


def respace_ladder(betas: Floats, exchange_rates: Floats, rows: int, most_rungs: int) -> Floats:
    """Go as deep as the rungs allow. Rejections add up along the ladder (Syed et al. 2022)."""
    depths = -np.log(betas)
    barrier = np.concatenate([[0], np.cumsum(np.maximum(1 - exchange_rates, 0.01))])
    if depths[-1] < _deepest(rows) - 1e-9:
        slope = (barrier[-1] - barrier[-2]) / (depths[-1] - depths[-2])
        barrier = np.append(barrier, barrier[-1] + slope * (_deepest(rows) - depths[-1]))
        depths = np.append(depths, _deepest(rows))
    rungs = max(2, min(most_rungs, _MOST_RUNGS, 1 + math.ceil(barrier[-1] / _MOST_REJECTION)))
    reach = min(barrier[-1], _MOST_REJECTION * (rungs - 1))
    return np.exp(-np.interp(np.linspace(0, reach, rungs), barrier, depths))
