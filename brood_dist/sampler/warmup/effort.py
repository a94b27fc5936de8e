"""How often each node is swept between two draws. Usually only a few nodes mix slowly."""

import math

import numpy as np
from scipy.sparse import csr_array

from brood_dist.arrays import Floats, Ints
from brood_dist.sampler.warmup.policy import Policy


def needed_sweeps(
    policy: Policy, slowness: Floats, frequency: csr_array, rows: int, rungs: int
) -> Floats:
    """[node]: the sweeps that it needs per draw, on each rung.

    The convergence verdict depends on the worst edge, and the longest of m stays in a rare state is
    about log m times their mean length.
    """
    nodes = len(slowness)
    uncertain = np.count_nonzero(frequency.data * (1 - frequency.data) > policy.least_variance)
    needed = _dragged(slowness, frequency) * math.log(nodes + uncertain) / policy.longest_stay
    least = max(
        1, _for_unseen_modes(needed, uncertain / rungs, rows), policy.least_work / nodes / rungs
    )
    needed = np.maximum(needed, least) * _for_a_ladder(rungs)
    return within_work(needed, policy.most_work * math.sqrt(nodes) / rungs)


def _dragged(slowness: Floats, frequency: csr_array) -> Floats:
    """Raise each node's slowness to a neighbour's, times the frequency of their link.

    A slow node can move only as far as its neighbours let it.
    """
    return np.maximum(
        slowness, ((frequency + frequency.T) * slowness).max(axis=1).toarray().ravel()
    )


def _for_unseen_modes(needed: Floats, uncertain: float, rows: int) -> float:
    """The fewest sweeps for any node, since sampling will meet modes that warm-up missed.

    Such modes resemble the ones seen, and are more common with many uncertain edges or few rows.
    """
    nodes = len(needed)
    return max(float(needed.mean()), uncertain / nodes * math.sqrt(max(1, nodes / rows)))


def _for_a_ladder(rungs: int) -> float:
    """A safety factor: modes are easily missed, as they show only on reaching the cold rung."""
    return math.sqrt(rungs)


def within_work(needed: Floats, work: float) -> Floats:
    return np.maximum(1, needed * min(1, work / needed.sum()))


def in_rounds(needed: Floats) -> tuple[int, Ints]:
    """Split the needed sweeps into rounds per draw (`thin`) and each node's sweeps per round."""
    thin = round(needed.min())
    return thin, np.maximum(1, np.rint(needed / thin)).astype(int)
