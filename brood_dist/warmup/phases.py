"""Which window comes next, and how long it is. No condition rests on a clock."""

import math
from enum import Enum

from brood_dist.warmup.policy import Policy
from brood_dist.warmup.tuning import Tuning


class Phase(Enum):
    """Each says why it runs. The order search, window 0, comes before them all."""

    PLANNED = "measuring the chains"
    TRYING_LADDER = "some edges stick, so they are being tempered"
    LENGTHENING = "some edges move slowly, and take long to measure"
    SCOUTING = "rare modes are likely, and are being sought"
    FROZEN = "building the last tables"


def next_phase(policy: Policy, tune: int | None, last: Tuning, now: Tuning) -> Phase:
    windows, measured = policy.windows, now.measured
    if last.window < len(windows.ends):
        return Phase.PLANNED
    if tune is not None:
        return Phase.FROZEN
    is_spent = _affordable_rounds(policy, now) < _short_rounds(policy, now)
    if is_spent and now.decided.is_tempered == last.decided.is_tempered:
        return Phase.FROZEN
    if now.decided.is_tempered and measured.watched[now.decided.heated].min() == 0:
        return Phase.TRYING_LADDER
    is_uncrossed = now.decided.is_tempered and measured.trips < policy.ladder.trips
    if is_uncrossed or (measured.slowness >= windows.measurable * measured.watched).any():
        return Phase.LENGTHENING
    is_easy = now.decided.thin <= windows.easy_thin and len(now.decided.roomy) == 0
    if not is_easy and now.rounds_done < windows.thorough_rounds * now.decided.thin:
        return Phase.SCOUTING
    return Phase.FROZEN


def rounds_in(phase: Phase, policy: Policy, tune: int | None, last: Tuning, now: Tuning) -> int:
    planned = policy.windows.planned_rounds + len(now.measured.slowness) if tune is None else tune
    short = _short_rounds(policy, now)
    affordable = max(short, _affordable_rounds(policy, now))
    match phase:
        case Phase.PLANNED:
            end = math.ceil(planned * policy.windows.ends[last.window])
            return min(max(1, end - now.rounds_done), planned - now.rounds_done)
        case Phase.TRYING_LADDER:
            return short
        case Phase.LENGTHENING:
            if now.measured.watched.min() == 0:
                return short
            twice = 2 * last.rounds * last.decided.round_work() // now.decided.round_work()
            return min(max(short, twice), affordable)
        case Phase.SCOUTING:
            wanted = policy.windows.thorough_rounds * now.decided.thin - now.rounds_done
            return min(max(short, min(wanted, now.rounds_done)), affordable)
        case Phase.FROZEN:
            return 0


def _short_rounds(policy: Policy, tuning: Tuning) -> int:
    windows = policy.windows
    return max(windows.least_rounds, windows.planned_rounds // (2 + 2 * tuning.decided.sweeps))


def _affordable_rounds(policy: Policy, tuning: Tuning) -> int:
    most = policy.windows.most_draws_of_work * policy.effort.full_budget(
        len(tuning.measured.slowness)
    )
    return (most - tuning.work_done) // tuning.decided.round_work()
