"""Choose the nodes to heat, and the inverse temperatures at which rungs exchange equally often."""

import math

import numpy as np

from brood_dist.arrays import Floats, Ints
from brood_dist.warmup.policy import LadderPolicy


def with_neighbours(policy: LadderPolicy, kept: Ints, new: Ints, frequency: Floats) -> Ints:
    """Add the new nodes and their neighbours, which would hold them in place.

    None is let go, since a rare mode may show in one window only. One that is kept and still slow
    needs more sweeps, and not more neighbours.
    """
    new = np.setdiff1d(new, kept)
    neighbours = np.flatnonzero(((frequency + frequency.T)[new] > policy.holding_link).any(axis=0))
    nodes = np.union1d(kept, np.union1d(new, neighbours))
    return np.arange(len(frequency)) if len(nodes) > policy.most_share * len(frequency) else nodes


def first_ladder(policy: LadderPolicy, rows: int, heated: int) -> Floats:
    """A guess. The spread of the energy grows as the root of the number of nodes."""
    depth = -math.log(min(policy.least_heat, policy.hottest / math.sqrt(rows)))
    step = policy.first_step / math.sqrt(heated)
    rungs = min(policy.most_rungs, 2 + math.ceil(depth / step))
    return np.exp(-np.linspace(0, min(depth, step * (rungs - 1)), rungs))


def respace_ladder(
    policy: LadderPolicy,
    betas: Floats,
    exchange_rates: Floats,
    steps: int,
    trips: float,
    is_stuck: bool,
) -> Floats:
    """Rejections add up along the ladder (Syed et al. 2022)."""
    barrier = np.concatenate(
        [[0], np.cumsum(np.maximum(1 - exchange_rates, policy.least_rejection))]
    )
    depths = -np.log(betas)
    if is_stuck and trips >= policy.trips:
        barrier, depths = (np.append(a, policy.deepening * a[-1]) for a in (barrier, depths))
    reach = min(barrier[-1], policy.most_rejection * (policy.most_rungs - 1))
    if trips < 1 and steps > policy.patience * len(betas) ** 2:
        reach *= policy.shortening
    rungs = max(2, min(policy.most_rungs, 1 + math.ceil(reach / policy.most_rejection)))
    # Rejections gather fastest near β = 1, where the tails beyond the cores are first damped.
    return np.exp(-(np.interp(np.linspace(0, reach, rungs), barrier, np.sqrt(depths)) ** 2))
