"""Which row comes before which. No step leads from one series to another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.time.calendars import Calendar, calendar_of, whole_steps
from brood_dist.data.time.times import readings
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.spelling import spelled


class Order(NamedTuple):
    series: Ints  # [row]
    previous: Ints  # [row]: the row before it, or -1
    steps: Ints  # [row]: since that one
    last: Ints  # [series]
    last_times: pd.Index | None = None
    calendar: Calendar | None = None

    def elapsed(self) -> Ints:
        """[row]: the steps since its series began. Each pass doubles the reach of `before`."""
        before = np.append(self.previous, -1)
        steps = np.append(np.where(self.previous >= 0, self.steps, 0), 0)
        while (before >= 0).any():
            steps, before = steps + steps[before], before[before]
        return steps[:-1]


def series_of(frame: pd.DataFrame, names: pd.Series | None) -> Ints:
    """A blank row belongs to the series before it."""
    if names is None:
        return np.zeros(len(frame), int)
    codes = pd.factorize(names)[0]
    if len(nameless := np.flatnonzero((codes < 0) & ~blank_rows(frame))):
        raise InputError(f"{names.name!r} names no series in row {nameless[0] + 1}")
    return np.maximum(codes[_latest(codes >= 0)], 0)


def blank_rows(frame: pd.DataFrame) -> Bools:
    return np.asarray(frame.isna().to_numpy(bool).all(axis=1))


def _latest(is_chosen: Bools) -> Ints:
    """[row]: the last chosen one up to it, or the first row."""
    return np.maximum.accumulate(np.where(is_chosen, np.arange(len(is_chosen)), 0))


def order_of(
    frame: pd.DataFrame,
    names: pd.Series | None,
    clock: pd.Series | None,
    calendar: Calendar | None = None,
) -> Order:
    """The calendar is learnt, unless one is given."""
    series = series_of(frame, names)
    if clock is not None and clock.count():
        return _by_clock(frame, series, clock, calendar)
    if names is not None and names.hasnans and (np.diff(series) < 0).any():
        raise InputError(
            f"row {names.isna().argmax() + 1} is blank, and could be a missed step of any series; "
            f"fill in {names.name!r}, or remove the row"
        )
    return _linked(series, np.argsort(series, kind="stable"))


def _linked(series: Ints, rows: Ints) -> Order:
    """`rows` are sorted by series, and then by time."""
    follows, previous = np.diff(series[rows]) == 0, np.full(len(series), -1)
    previous[rows[1:][follows]] = rows[:-1][follows]
    last = rows[np.append(~follows, True)[: len(rows)]]
    return Order(series, previous, np.ones(len(series), int), last)


def _by_clock(
    frame: pd.DataFrame, series: Ints, clock: pd.Series, calendar: Calendar | None
) -> Order:
    is_timed = clock.notna().to_numpy()
    if len(untimed := np.flatnonzero(~is_timed & ~blank_rows(frame))):
        raise InputError(f"{clock.name!r} has no time in row {untimed[0] + 1}")
    timed = np.flatnonzero(is_timed)
    cells = clock.iloc[np.maximum(_latest(is_timed), timed[0])]
    trials = [
        _trial(times, form, series, timed, calendar)
        for form, times in readings(cells, calendar).items()
    ]
    # Of the ways to read such as 01/02/2024, the one that leaves the fewest steps out.
    best = min(
        trials, key=lambda trial: (trial.order.steps.sum() + len(trial.hasty), len(trial.late))
    )
    _report(best, clock, is_learnt=calendar is None)
    # A blank row follows the row above it, and leads nowhere.
    best.order.previous[~is_timed] = np.flatnonzero(~is_timed) - 1
    return best.order


class _Trial(NamedTuple):
    order: Order
    late: Ints  # rows that stand below a later one
    repeated: Ints
    hasty: Ints  # rows that come well under a step after the last


def _trial(
    times: pd.Index, form: str, series: Ints, timed: Ints, calendar: Calendar | None
) -> _Trial:
    rank = pd.factorize(times, sort=True)[0]
    order = _linked(series, timed[np.lexsort((rank[timed], series[timed]))])
    later = np.flatnonzero(order.previous >= 0)
    earlier = order.previous[later]
    if calendar is None or calendar.is_dates != (times.dtype.kind == "M"):
        calendar = calendar_of(times[earlier], times[later], form)
    spans = calendar.spans(times[earlier], times[later])
    order.steps[later] = whole_steps(spans)
    written = _linked(series, timed[np.argsort(series[timed], kind="stable")]).previous
    return _Trial(
        order._replace(last_times=times[order.last], calendar=calendar),
        np.flatnonzero((written >= 0) & (rank < rank[written])),
        later[rank[later] == rank[earlier]],
        later[spans < 0.6],
    )


def _report(trial: _Trial, clock: pd.Series, is_learnt: bool) -> None:
    name, (order, late, repeated, hasty) = repr(clock.name), trial
    if len(repeated):
        raise InputError(
            f"{name} has {quoted(clock.iloc[repeated].unique())} more than once; name the column "
            f"that separates the subjects as {spelled('series')}, or drop this one to use the "
            "rows' own order"
        )
    if len(late):
        warn(f"the rows are out of order at {quoted(clock.iloc[late])}, and were sorted by {name}")

    def between(rows: Ints) -> str:
        cells = clock.to_numpy(object)
        return listed((f"{cells[order.previous[row]]} to {cells[row]}" for row in rows), 3)

    if len(hasty):
        warn(f"{name} has steps far shorter than usual, which count as whole: {between(hasty)}")
    if is_learnt and len(gaps := np.flatnonzero(order.steps > 1)):
        warn(
            f"{name} has gaps, which no lag crosses: {between(gaps)}. "
            "Drop it to count rows as steps"
        )
