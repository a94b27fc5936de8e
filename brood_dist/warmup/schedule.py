"""The course of the collapsed kernel's warm-up. Every decision rests on counts, never on a clock.

Window 0 is the order search. Windows of sampling follow, and after each the cores, the modes and
the effort are chosen again from the pooled reports. Warm-up ends once a window is long enough to
measure how slowly the chains move.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.score.model import Model
from brood_dist.settings import Settings
from brood_dist.warmup.cores import CoreSizes, choose_cores
from brood_dist.warmup.effort import Effort, full_budget, plan_effort
from brood_dist.warmup.modes import pool_modes
from brood_dist.warmup.windows import Pooled, pool_reports

CORE_SIZES = CoreSizes()

_WINDOW_ENDS = (1 / 8, 1 / 4, 1 / 2, 1)  # as shares of the planned rounds
_SETTLING_WINDOWS = 2  # in these the chains are still leaving the search's graphs
_MEMORY = 0.25  # the weight of earlier windows in the pooled frequencies
_SLOWNESS_MEMORY = 0.85  # higher, because a window often misses a slow spot that an earlier one saw
_MEASURABLE = 0.3  # the longest autocorrelation time, as a share of a window, that it can measure
_THOROUGH_DRAWS = 400
_LONGEST_WINDOW = 300  # in draws of the full budget


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    frequency: Floats  # [child, parent]
    slowness: Floats  # [node], in sweeps
    cores: Ints
    likely: Ints
    modes: Ints
    shortfalls: Floats
    thin: int
    slow: Ints
    sweeps: int

    @property
    def effort(self) -> Effort:
        return Effort(self.thin, self.slow, self.sweeps)


def first_tuning(model: Model) -> Tuning:
    nothing = np.zeros((0, model.prior.cap + 1), np.int16)
    return Tuning(
        window=0,
        frozen=False,
        rounds=0,
        rounds_done=0,
        frequency=np.zeros((0, 0)),
        slowness=np.zeros(model.nodes),
        cores=nothing,
        likely=nothing,
        modes=nothing,
        shortfalls=np.zeros(0),
        thin=1,
        slow=np.zeros(0, int),
        sweeps=0,
    )


def next_tuning(model: Model, settings: Settings, tuning: Tuning, reports: list[Arrays]) -> Tuning:
    pooled = pool_reports(reports, model.nodes)
    frequency, slowness = pooled.frequency, tuning.slowness
    if tuning.window > 0:
        frequency = (1 - _MEMORY) * frequency + _MEMORY * tuning.frequency
    if tuning.window > _SETTLING_WINDOWS:
        sweeps = 1 + tuning.sweeps * np.isin(np.arange(model.nodes), tuning.slow)
        slowness = np.maximum(pooled.slowness * tuning.rounds * sweeps, _SLOWNESS_MEMORY * slowness)
    cores, likely = choose_cores(model, frequency, CORE_SIZES)
    modes = pool_modes([tuning._asdict(), *(report for report in reports if "modes" in report)])
    effort = plan_effort(slowness, frequency)
    rounds = _next_rounds(model.nodes, settings.tune, tuning, pooled, effort)
    return Tuning(
        window=tuning.window + 1,
        frozen=rounds == 0,
        rounds=rounds,
        rounds_done=tuning.rounds_done + tuning.rounds,
        frequency=frequency,
        slowness=slowness,
        cores=cores,
        likely=likely,
        modes=modes["modes"],
        shortfalls=modes["shortfalls"],
        thin=settings.thin or effort.thin,
        slow=effort.slow,
        sweeps=effort.sweeps,
    )


def _next_rounds(
    nodes: int, tune: int | None, tuning: Tuning, pooled: Pooled, effort: Effort
) -> int:
    planned = 512 + nodes if tune is None else tune
    if tuning.window < len(_WINDOW_ENDS):
        end, done = (
            math.ceil(planned * _WINDOW_ENDS[tuning.window]),
            tuning.rounds_done + tuning.rounds,
        )
        return min(max(1, end - done), planned - done)
    if tune is not None:
        return 0
    if pooled.slowness.max() < _MEASURABLE:
        # A posterior that needs many rounds for a draw also has rare modes to look for.
        is_thorough = tuning.rounds_done + tuning.rounds >= _THOROUGH_DRAWS * (effort.thin - 4)
        return 0 if is_thorough else planned
    work = 2 * tuning.rounds * tuning.effort.round_work(nodes)
    if work > _LONGEST_WINDOW * full_budget(nodes):
        return 0
    return max(planned // 2, math.ceil(work / effort.round_work(nodes)))
