"""Arrange new rows as time steps, each with its lagged values, as the input to prediction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.time.lags import earlier_rows
from brood_dist.data.time.ordering import Order
from brood_dist.data.time.window import Window

_MOST_MISSED_STEPS = 200  # after a longer gap, a series starts afresh


class Steps(NamedTuple):
    """The time steps to filter. A row in `asked` is a copy of its step, with no later steps."""

    values: Floats  # [row, node], with NaN for the unknown
    is_set: Bools  # [row, node]: set by intervention. If unknown, it has its marginal in the data
    is_fresh: Bools  # [row, node]: a static cell that is drawn in this step, and not carried over
    previous: Ints  # [row]: the step before it, or -1
    asked: Ints
    covariates: Floats | None = None  # [row, covariate], with NaN for the unknown

    def carried(self, window: Window) -> Bools:
        """[row, node]: the unknown cells whose distribution comes from the step before."""
        is_open = np.isnan(self.values) & ~self.is_set & ~window.is_moving & ~self.is_fresh
        return np.asarray(is_open & (self.previous >= 0)[:, None])

    def drawn(self, window: Window) -> Bools:
        """[row, node]: the cells that are generated from their parents in this step."""
        opens = (self.previous < 0)[:, None] & window.is_static
        return np.asarray((window.is_moving | opens | self.is_fresh) & ~self.is_set)


class Question(NamedTuple):
    target: int | None  # the variable to predict, whose value is ignored in the asked rows
    settings: dict[int, float]  # interventions in the asked rows: each variable with its value
    responding: list[int]  # static variables that the interventions may change
    ahead: int  # steps to forecast past each series' end. With 0, the given rows are asked about


def steps_of(
    cells: Floats,
    is_set: Bools,
    order: Order,
    window: Window,
    recodings: Sequence[Floats | None],
    question: Question,
    covariates: Floats,
    paces: Floats,
) -> Steps:
    """Build the steps for a question. `cells` and `is_set` are [row, variable].

    `recodings[node]` maps its variable's level codes to the node's codes. An added step has the
    covariates of the step before, plus `paces`.
    """
    given, (previous, series, asked) = len(cells), _every_step(order, question.ahead)
    covariates = np.pad(covariates, ((0, len(previous) - given), (0, 0)))
    for row in range(given, len(previous)) if len(paces) else ():
        covariates[row] = covariates[previous[row]] + paces
    added = (0, len(previous) - given), (0, 0)
    cells, is_set = np.pad(cells, added, constant_values=np.nan), np.pad(is_set, added)
    for variable in np.flatnonzero(window.is_static).tolist():
        own = pd.Series(cells[:, variable])
        filled = own.fillna(own.groupby(series).transform("first"))
        cells[:, variable] = np.nan if variable == question.target else filled
    own_cells, own_set = cells[asked], is_set[asked]
    for variable, value in question.settings.items():
        own_cells[:, variable], own_set[:, variable] = value, True
        # Later steps see the row's observed value, or the intervention's if none was observed.
        changed = asked if question.ahead else asked[np.isnan(cells[asked, variable])]
        cells[changed, variable], is_set[changed, variable] = value, True
    if question.target is not None:
        own_cells[:, question.target] = np.nan
    if not window.lags:
        return Steps(own_cells, own_set, np.zeros_like(own_set), previous, asked, covariates)
    cells, is_set = np.vstack([cells, own_cells]), np.vstack([is_set, own_set])
    previous, covariates = (
        np.append(previous, previous[asked]),
        np.vstack([covariates, covariates[asked]]),
    )
    values, is_set = _with_past(cells, is_set, previous, window, recodings)
    # An unknown static variable is redrawn in the step in which its static cause is first set.
    is_held, is_fresh = np.asarray(is_set[:, window.is_static].any(axis=1)), np.zeros_like(is_set)
    is_fresh[:, question.responding] = (is_held & ~is_held[previous])[:, None]
    asked = np.arange(len(cells) - len(asked), len(cells))
    return Steps(values, is_set, is_fresh & np.isnan(values), previous, asked, covariates)


def _every_step(order: Order, ahead: int) -> tuple[Ints, Ints, Ints]:
    """Add blank steps for gaps and forecasts.

    Return each step's previous step, each step's series, and the steps that are asked about.
    """
    previous, series = order.previous.tolist(), order.series.tolist()

    def extend(row: int, steps: int) -> None:
        previous.extend([row, *range(len(previous), len(previous) + steps - 1)])
        series.extend([series[row]] * steps)

    for row in np.flatnonzero(order.steps > 1).tolist():
        if (missed := int(order.steps[row]) - 1) > _MOST_MISSED_STEPS:
            previous[row] = -1
        else:
            extend(previous[row], missed)
            previous[row] = len(previous) - 1
    first = len(previous)
    for row in order.last.tolist() if ahead else ():
        extend(row, ahead)
    asked = np.arange(first, len(previous)) if ahead else np.arange(len(order.previous))
    return np.array(previous, int), np.array(series, int), asked


def _with_past(
    cells: Floats, is_set: Bools, previous: Ints, window: Window, recodings: Sequence[Floats | None]
) -> tuple[Floats, Bools]:
    earlier = earlier_rows(previous, window.lags)[window.lag].T
    values = np.where(earlier >= 0, cells[earlier, window.variable], np.nan)
    for node, codes in enumerate(recodings):
        if codes is not None:
            is_known = ~np.isnan(values[:, node])
            values[is_known, node] = codes[values[is_known, node].astype(int)]
    # A lagged copy may lack a level of its variable. Such a cell cannot be carried over, so it is
    # treated as set to an unknown value.
    was_known = ~np.isnan(values[previous][:, window.moved(-1)]) & (previous >= 0)[:, None]
    is_lost = np.isnan(values) & was_known & ~window.is_moving
    return values, is_lost | (is_set[:, window.variable] & (window.lag == 0))
