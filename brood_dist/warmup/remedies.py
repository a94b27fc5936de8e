"""What is done for nodes that stick: new jumps, or a place in a ladder."""

import numpy as np

from brood_dist.arrays import Arrays, Bools, Floats, Ints
from brood_dist.options.settings import Settings
from brood_dist.score.model import Model
from brood_dist.warmup.ladder import first_ladder, respace_ladder
from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Decided, Measured, Tuning


def pardoned_and_stuck(
    policy: Policy, settings: Settings, decided: Decided, measured: Measured
) -> tuple[Bools, Ints]:
    """The slow nodes that are left to new jumps, which cost far less, and those to heat.

    But a small or dense posterior that is slow anywhere may have whole modes that no chain has met.
    """
    ladder, slowness, nodes = policy.ladder, measured.slowness, len(measured.slowness)
    is_small = nodes <= ladder.few_nodes and slowness.max() > policy.cores.roomy
    is_dense = (slowness > ladder.sticky).mean() > ladder.many_stuck
    if settings.tempering is True or (settings.tempering and (is_small or is_dense)):
        return np.zeros(nodes, bool), np.arange(nodes)
    is_pardoned = (slowness > ladder.stuck) & (decided.pardons < ladder.most_pardons)
    is_pardoned[decided.heated] = False
    is_stuck = (slowness > ladder.hopeless) & (measured.watched > ladder.least_watched)
    return is_pardoned, np.flatnonzero(is_stuck & ~is_pardoned & bool(settings.tempering))


def next_ladder(
    policy: Policy,
    model: Model,
    last: Tuning,
    measured: Measured,
    heated: Ints,
    reports: list[Arrays],
) -> Floats:
    ladder, decided = policy.ladder, last.decided
    if len(heated) > ladder.regrowth * len(decided.heated):
        return first_ladder(ladder, model.score.rows, len(heated))
    if not decided.is_tempered:
        return decided.betas
    rates = np.mean([report["exchange_rates"] for report in reports], axis=0)
    is_stuck = bool(
        np.minimum(measured.slowness, measured.watched)[decided.heated].max() > ladder.stuck
    )
    return respace_ladder(
        ladder, decided.betas, rates, last.rounds * (1 + decided.sweeps), measured.trips, is_stuck
    )
