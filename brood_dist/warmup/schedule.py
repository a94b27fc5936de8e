"""The course of the collapsed kernel's warm-up. Every decision rests on counts, never on a clock.

Window 0 is the order search. Windows of sampling follow, and after each the cores are chosen
again from the pooled edge frequencies. Warm-up ends once a window is long enough to measure how
slowly the chains move, and that measure sets `thin`.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.score.model import Model
from brood_dist.settings import Settings
from brood_dist.warmup.cores import CoreSizes, choose_cores
from brood_dist.warmup.windows import Pooled, pool_reports

CORE_SIZES = CoreSizes()

_WINDOW_ENDS = (1 / 8, 1 / 4, 1 / 2, 1)  # as shares of the planned rounds
_MEMORY = 0.25  # the weight of earlier windows in the pooled frequencies
_MEASURABLE = 0.06  # the longest autocorrelation time, as a share of a window, that it can measure
# Draws for each autocorrelation time at which 4 chains of 1000 draws pass with room to spare.
_DRAWS_PER_EDGE_TIME = 8
_DRAWS_PER_SUMMARY_TIME = 2


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    thin: int
    frequency: Floats  # [child, parent]
    cores: Ints
    likely: Ints


def first_tuning() -> Tuning:
    nothing = np.zeros((0, 0), np.int32)
    return Tuning(0, False, 0, 0, 1, np.zeros((0, 0)), nothing, nothing)


def next_tuning(model: Model, settings: Settings, tuning: Tuning, reports: list[Arrays]) -> Tuning:
    pooled = pool_reports(reports, model.nodes)
    frequency = pooled.frequency
    if tuning.window > 0:
        frequency = (1 - _MEMORY) * frequency + _MEMORY * tuning.frequency
    cores, likely = choose_cores(model, frequency, CORE_SIZES)
    rounds = _next_rounds(model.nodes, settings.tune, tuning, pooled)
    return Tuning(
        window=tuning.window + 1,
        frozen=rounds == 0,
        rounds=rounds,
        rounds_done=tuning.rounds_done + tuning.rounds,
        thin=settings.thin or _thin(model.nodes, tuning.rounds, pooled),
        frequency=frequency,
        cores=cores,
        likely=likely,
    )


def _next_rounds(nodes: int, tune: int | None, tuning: Tuning, pooled: Pooled) -> int:
    planned = 512 + 4 * nodes if tune is None else tune
    if tuning.window < len(_WINDOW_ENDS):
        end = math.ceil(planned * _WINDOW_ENDS[tuning.window])
        done = tuning.rounds_done + tuning.rounds
        return min(max(1, end - done), planned - done)
    is_measured = max(pooled.slowness.max(), pooled.summary_slowness) < _MEASURABLE
    is_affordable = 2 * tuning.rounds <= 250 * _most_thin(nodes)
    return 2 * tuning.rounds if tune is None and is_affordable and not is_measured else 0


def _most_thin(nodes: int) -> int:
    return max(24, 2400 // nodes)


def _thin(nodes: int, rounds: int, pooled: Pooled) -> int:
    needed = rounds * max(
        pooled.slowness.max() / _DRAWS_PER_EDGE_TIME,
        pooled.summary_slowness / _DRAWS_PER_SUMMARY_TIME,
    )
    # A window misses rare excursions, and more nodes have more of them.
    least = 4 + nodes // 200
    return min(max(least, math.ceil(needed)), _most_thin(nodes))
