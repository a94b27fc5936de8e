"""How often each node is swept between two draws. A posterior is usually slow at a few only."""

import math

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.sampler.warmup.policy import Policy


def needed_sweeps(
    policy: Policy, slowness: Floats, frequency: Floats, rows: int, rungs: int
) -> Floats:
    """[node], on each rung.

    The verdict goes by the worst edge, and the longest of m stays is about log m times their mean.
    """
    nodes = len(slowness)
    uncertain = np.count_nonzero(frequency * (1 - frequency) > policy.least_variance)
    needed = _dragged(slowness, frequency) * math.log(nodes + uncertain) / policy.longest_stay
    least = max(
        1, _for_unseen_modes(needed, uncertain / rungs, rows), policy.least_work / nodes / rungs
    )
    needed = np.maximum(needed, least) * _for_a_ladder(rungs)
    return within_work(needed, policy.most_work * math.sqrt(nodes) / rungs)


def _dragged(slowness: Floats, frequency: Floats) -> Floats:
    """A slow node can move only as far as its neighbours let it."""
    return np.maximum(slowness, ((frequency + frequency.T) * slowness).max(axis=1))


def _for_unseen_modes(needed: Floats, uncertain: float, rows: int) -> float:
    """Sampling is longer than warm-up, and will meet more modes at any node.

    They are like those seen, and there are more with many uncertain edges or few rows.
    """
    nodes = len(needed)
    return max(float(needed.mean()), uncertain / nodes * math.sqrt(max(1, nodes / rows)))


def _for_a_ladder(rungs: int) -> float:
    """What a ladder is needed for shows only as graphs come down it, and is easily missed."""
    return math.sqrt(rungs)


def within_work(needed: Floats, work: float) -> Floats:
    return np.maximum(1, needed * min(1, work / needed.sum()))


def in_rounds(needed: Floats) -> tuple[int, Ints]:
    """The rounds in a draw, and each node's sweeps in a round."""
    thin = round(needed.min())
    return thin, np.maximum(1, np.rint(needed / thin)).astype(int)
