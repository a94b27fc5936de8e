"""The course of the collapsed kernel's warm-up. Every decision rests on counts, never on a clock.

Window 0 is the order search. Windows of sampling follow, and after each the cores, the modes, the
ladder and the effort are chosen again from the pooled reports. Warm-up ends once a window is long
enough to measure how slowly the chains move.
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Arrays, Floats, Ints
from brood_dist.score.model import Model
from brood_dist.settings import Settings
from brood_dist.warmup.cores import CoreSizes, choose_cores
from brood_dist.warmup.effort import Effort, full_budget, plan_effort
from brood_dist.warmup.groups import add_contested, add_groups, no_groups
from brood_dist.warmup.ladder import first_ladder, respace_ladder
from brood_dist.warmup.modes import pool_modes
from brood_dist.warmup.windows import Pooled, pool_reports

CORE_SIZES = CoreSizes()

_WINDOW_ENDS = (1 / 8, 1 / 4, 1 / 2, 1)  # as shares of the planned rounds
_SETTLING_WINDOWS = 2  # in these the chains are still leaving the search's graphs
_MEMORY = 0.25  # the weight of earlier windows in the pooled frequencies
_SLOWNESS_MEMORY = 0.85  # higher, because a window often misses a slow spot that an earlier one saw
_MEASURABLE = 0.3  # the longest autocorrelation time, as a share of a window, that it can measure
_THOROUGH_DRAWS = 400
_MOST_DRAWS_OF_WORK = 500  # in all of warm-up, in draws of the full budget
_DISAGREEING = 0.5
_FEWEST_USEFUL_RUNGS = 12


class Tuning(NamedTuple):
    window: int
    frozen: bool
    rounds: int  # in this window
    rounds_done: int
    work_done: int
    best_score: float  # that any chain's search has reached
    frequency: Floats  # [child, parent]
    slowness: Floats  # [node], in sweeps
    cores: Ints
    likely: Ints
    modes: Ints
    shortfalls: Floats
    betas: Floats
    thin: int
    slow: Ints
    sweeps: int
    groups: Ints
    contested: Ints  # edges, as child * p + parent

    def round_work(self) -> int:
        return len(self.betas) * Effort(self.thin, self.slow, self.sweeps).round_work(
            len(self.slowness)
        )


def first_tuning(model: Model) -> Tuning:
    nothing = np.zeros((0, model.prior.cap + 1), np.int16)
    return Tuning(
        window=0,
        frozen=False,
        rounds=0,
        rounds_done=0,
        work_done=0,
        best_score=-math.inf,
        frequency=np.zeros((0, 0)),
        slowness=np.zeros(model.nodes),
        cores=nothing,
        likely=nothing,
        modes=nothing,
        shortfalls=np.zeros(0),
        betas=np.ones(1),
        thin=1,
        slow=np.zeros(0, int),
        sweeps=0,
        groups=no_groups(model.nodes),
        contested=np.zeros(0, int),
    )


def next_tuning(model: Model, settings: Settings, last: Tuning, reports: list[Arrays]) -> Tuning:
    pooled = pool_reports(reports, model.nodes)
    frequency = pooled.frequency
    if last.window > 0:
        frequency = (1 - _MEMORY) * frequency + _MEMORY * last.frequency
    betas = _next_ladder(model, settings, last, pooled, reports)
    is_new_ladder = len(last.betas) == 1 < len(betas)
    measured, of_edges = _measured_slowness(last, pooled)
    groups = add_groups(last.groups, measured, frequency)
    grouped = np.isin(pooled.edges // model.nodes, groups)
    contested = add_contested(last.contested, pooled.edges[grouped], of_edges[grouped])
    slowness = np.maximum(measured, _SLOWNESS_MEMORY * last.slowness)
    # What was measured without a ladder or a group says nothing of the chains with one.
    slowness[slice(None) if is_new_ladder else np.setdiff1d(groups, last.groups)] = 0
    sizes = CORE_SIZES.for_ladder(len(betas), model.nodes)
    cores, likely = choose_cores(model, frequency, contested, sizes)
    modes = pool_modes([last._asdict(), *(report for report in reports if "modes" in report)])
    effort = plan_effort(slowness, frequency, len(betas))
    tuning = Tuning(
        window=last.window + 1,
        frozen=False,
        rounds=0,
        rounds_done=last.rounds_done + last.rounds,
        work_done=last.work_done + last.rounds * last.round_work(),
        best_score=max(float(report["search_score"]) for report in reports),
        frequency=frequency,
        slowness=slowness,
        cores=cores,
        likely=likely,
        modes=modes["modes"],
        shortfalls=modes["shortfalls"],
        betas=betas,
        thin=settings.thin or effort.thin,
        slow=effort.slow,
        sweeps=effort.sweeps,
        groups=groups,
        contested=contested,
    )
    rounds = _next_rounds(settings.tune, last, tuning, pooled, effort.thin)
    return tuning._replace(rounds=rounds, frozen=rounds == 0)


def _measured_slowness(last: Tuning, pooled: Pooled) -> tuple[Floats, Floats]:
    """Of the nodes and of the edges seen, in sweeps."""
    nodes = len(last.slowness)
    rounds = last.rounds if last.window > _SETTLING_WINDOWS else 0
    sweeps = rounds * (1 + last.sweeps * np.isin(np.arange(nodes), last.slow))
    return pooled.slowness * sweeps, pooled.edge_slowness * sweeps[pooled.edges // nodes]


def _next_ladder(
    model: Model, settings: Settings, last: Tuning, pooled: Pooled, reports: list[Arrays]
) -> Floats:
    most_rungs = full_budget(model.nodes) // (4 * model.nodes)
    if len(last.betas) > 1:
        rates = np.mean([report["exchange_rates"] for report in reports], axis=0)
        return respace_ladder(last.betas, rates, model.score.rows, most_rungs)
    disagree = last.window > _SETTLING_WINDOWS and pooled.disagreement > _DISAGREEING
    # A small posterior is tempered at once. A large one first gets its extra sweeps, which are
    # worth more there: a ladder needs more rungs, and most nodes do not need it.
    has_had_them = last.thin * last.round_work() > 0.7 * full_budget(model.nodes)
    is_due = most_rungs > 2 * _FEWEST_USEFUL_RUNGS or (
        last.window > len(_WINDOW_ENDS) + 1 and has_had_them
    )
    if settings.tempering is True or (settings.tempering == "auto" and disagree and is_due):
        return first_ladder(model.score.rows, model.nodes, most_rungs)
    return last.betas


def _next_rounds(tune: int | None, last: Tuning, tuning: Tuning, pooled: Pooled, thin: int) -> int:
    nodes = len(tuning.slowness)
    planned = 512 + nodes if tune is None else tune
    if last.window < len(_WINDOW_ENDS):
        end = math.ceil(planned * _WINDOW_ENDS[last.window])
        return min(max(1, end - tuning.rounds_done), planned - tuning.rounds_done)
    if tune is not None:
        return 0
    if len(last.betas) == 1 < len(tuning.betas):
        return planned // 2
    affordable = (
        _MOST_DRAWS_OF_WORK * full_budget(nodes) - tuning.work_done
    ) // tuning.round_work()
    if np.setdiff1d(tuning.groups, last.groups).size:
        wanted = planned // 2
    elif pooled.slowness.max() < _MEASURABLE:
        # A posterior that needs many rounds for a draw also has rare modes to look for.
        wanted = planned if tuning.rounds_done < _THOROUGH_DRAWS * (thin - 4) else 0
    else:
        wanted = max(planned // 2, 2 * last.rounds * last.round_work() // tuning.round_work())
    return min(wanted, affordable) if affordable >= planned // 2 else 0
