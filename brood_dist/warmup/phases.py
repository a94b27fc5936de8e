"""Which window comes next, and how long it is. No condition rests on a clock."""

import math
from enum import Enum, auto

import numpy as np

from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Tuning
from brood_dist.warmup.windows import Pooled


class Phase(Enum):
    """The order search, window 0, comes before them all."""

    PLANNED = auto()  # one of the windows that every run has
    TRYING_LADDER = auto()  # nothing is known yet of the chains with their new ladder
    TRYING_GROUPS = auto()  # or with their new groups
    LENGTHENING = auto()  # the last window was too short to measure the slowest node
    SCOUTING = auto()  # the posterior is slow enough to have rare modes
    FROZEN = auto()


def next_phase(
    policy: Policy, tune: int | None, last: Tuning, now: Tuning, pooled: Pooled
) -> Phase:
    windows = policy.windows
    if last.window < len(windows.ends):
        return Phase.PLANNED
    if tune is not None:
        return Phase.FROZEN
    if now.decided.is_tempered and not last.decided.is_tempered:
        return Phase.TRYING_LADDER
    if _affordable_rounds(policy, now) < _planned_rounds(policy, now) // 2:
        return Phase.FROZEN
    if np.setdiff1d(now.decided.groups, last.decided.groups).size:
        return Phase.TRYING_GROUPS
    if pooled.slowness.max() >= windows.measurable:
        return Phase.LENGTHENING
    if now.rounds_done < windows.thorough_rounds * (now.decided.thin - windows.easy_thin):
        return Phase.SCOUTING
    return Phase.FROZEN


def rounds_in(phase: Phase, policy: Policy, tune: int | None, last: Tuning, now: Tuning) -> int:
    planned = _planned_rounds(policy, now) if tune is None else tune
    affordable = _affordable_rounds(policy, now)
    match phase:
        case Phase.PLANNED:
            end = math.ceil(planned * policy.windows.ends[last.window])
            return min(max(1, end - now.rounds_done), planned - now.rounds_done)
        case Phase.TRYING_LADDER | Phase.TRYING_GROUPS:
            return planned // 2
        case Phase.LENGTHENING:
            twice = 2 * last.rounds * last.decided.round_work() // now.decided.round_work()
            return min(max(planned // 2, twice), affordable)
        case Phase.SCOUTING:
            return min(planned, affordable)
        case Phase.FROZEN:
            return 0


def _planned_rounds(policy: Policy, tuning: Tuning) -> int:
    return policy.windows.planned_rounds + len(tuning.decided.cores)


def _affordable_rounds(policy: Policy, tuning: Tuning) -> int:
    most = policy.windows.most_draws_of_work * policy.effort.full_budget(len(tuning.decided.cores))
    return (most - tuning.work_done) // tuning.decided.round_work()
