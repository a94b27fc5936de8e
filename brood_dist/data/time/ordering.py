"""Put the rows of each series in order of time. No step leads from one series to another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.data.time.calendars import Calendar, calendar_of, whole_steps
from brood_dist.data.time.dates import times_of_day
from brood_dist.data.time.times import readings
from brood_dist.errors import InputError, listed, quoted, warn
from brood_dist.notes import note
from brood_dist.spelling import spelled


class Order(NamedTuple):
    series: Ints  # [row]
    previous: Ints  # [row]: the previous row of the series, or -1
    steps: Ints  # [row]: the steps since the previous row
    last: Ints  # [series]: the latest row
    last_times: pd.Index | None = None
    calendar: Calendar | None = None

    def elapsed(self) -> Ints:
        """[row]: the steps since the series began. Each pass doubles the reach of `before`."""
        before = np.append(self.previous, -1)
        steps = np.append(np.where(self.previous >= 0, self.steps, 0), 0)
        while (before >= 0).any():
            steps, before = steps + steps[before], before[before]
        return steps[:-1]


def series_of(frame: pd.DataFrame, names: pd.Series | None) -> Ints:
    """A blank row belongs to the series of the row above."""
    if names is None:
        return np.zeros(len(frame), int)
    codes = pd.factorize(names)[0]
    if len(nameless := np.flatnonzero((codes < 0) & ~blank_rows(frame))):
        raise InputError(f"{names.name!r} names no series in row {nameless[0] + 1}")
    return np.maximum(codes[_latest(codes >= 0)], 0)


def blank_rows(frame: pd.DataFrame) -> Bools:
    return np.asarray(frame.isna().to_numpy(bool).all(axis=1))


def _latest(is_chosen: Bools) -> Ints:
    """[row]: the nearest chosen row at or above this row, or else the first row."""
    return np.maximum.accumulate(np.where(is_chosen, np.arange(len(is_chosen)), 0))


def order_of(
    frame: pd.DataFrame,
    names: pd.Series | None,
    clock: pd.Series | None,
    calendar: Calendar | None = None,
    time_of_day: pd.Series | None = None,
) -> Order:
    """The calendar is learnt from the clock, unless `calendar` is given."""
    series = series_of(frame, names)
    if clock is not None and clock.count():
        return _by_clock(frame, series, clock, calendar, time_of_day)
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
    frame: pd.DataFrame,
    series: Ints,
    clock: pd.Series,
    calendar: Calendar | None,
    time_of_day: pd.Series | None,
) -> Order:
    is_timed, is_blank = clock.notna().to_numpy(), blank_rows(frame)
    for part in (part for part in (clock, time_of_day) if part is not None):
        if len(untimed := np.flatnonzero(part.isna().to_numpy() & ~is_blank)):
            raise InputError(f"{part.name!r} has no time in row {untimed[0] + 1}")
    timed = np.flatnonzero(is_timed)
    nearest = np.maximum(_latest(is_timed), timed[0])
    ways = readings(clock.iloc[nearest], calendar)
    if time_of_day is not None:
        if (hours := times_of_day(time_of_day)) is None:
            raise InputError(f"cannot read {time_of_day.name!r} as times; write them as 18:30")
        ways = {form: dates + hours.to_numpy()[nearest] for form, dates in ways.items()}
        clock = (clock.astype(str) + " " + time_of_day.astype(str).to_numpy()).rename(clock.name)
    trials = [_trial(times, form, series, timed, calendar) for form, times in ways.items()]
    best = _likeliest(trials, clock)
    _report(best, clock, is_learnt=calendar is None)
    # A blank row follows the row above, and no row follows a blank row.
    best.order.previous[~is_timed] = np.flatnonzero(~is_timed) - 1
    return best.order


class _Trial(NamedTuple):
    """The order that results from one way of reading the clock's cells."""

    times: pd.Index
    order: Order
    late: Ints  # rows that stand below a row with a later time
    repeated: Ints  # rows with the same time as their previous row
    hasty: Ints  # rows that come well under a step after their previous row

    def misfit(self) -> int:
        """The steps that are missing or too short."""
        return int((self.order.steps - 1).sum()) + len(self.hasty)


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
        times,
        order._replace(last_times=times[order.last], calendar=calendar),
        np.flatnonzero((written >= 0) & (rank < rank[written])),
        later[rank[later] == rank[earlier]],
        later[spans < 0.6],
    )


def _likeliest(trials: list[_Trial], clock: pd.Series) -> _Trial:
    """Of the ways to read dates such as 01/02/2024, the way that leaves by far the fewest gaps."""
    least = min(trial.misfit() for trial in trials)
    close = [trial for trial in trials if trial.misfit() <= 2 * least]
    best, *rivals = sorted([t for t in close if not len(t.late)] or close, key=_Trial.misfit)
    doubts = []
    for rival in (rival for rival in rivals if not rival.times.equals(best.times)):
        row = int((rival.times != best.times).argmax())
        dates = (f"{trial.times[row]:%Y-%m-%d}" for trial in (best, rival))
        doubts.append(f"{str(clock.iloc[row])!r} in {clock.name!r} could be {' or '.join(dates)}")
        if (rival.order.previous != best.order.previous).any() or (
            rival.order.steps != best.order.steps
        ).any():
            raise InputError(
                f"{doubts[-1]}, which changes the rows' order or gaps; write dates as 2024-01-31"
            )
    if doubts:
        warn(
            f"{doubts[0]}, and the first is used. The lags are the same either way, but the dates "
            "of forecasts are not; write dates as 2024-01-31"
        )
    return best


def _report(trial: _Trial, clock: pd.Series, is_learnt: bool) -> None:
    name, (_, order, late, repeated, hasty) = repr(clock.name), trial
    if len(repeated):
        raise InputError(
            f"{name} has {quoted(clock.iloc[repeated].unique())} more than once; name the column "
            f"that separates the subjects as {spelled('series')}, or drop this column to use the "
            "rows' own order"
        )
    if len(late):
        note(f"The rows are out of order at {quoted(clock.iloc[late])}, and are sorted by {name}")

    def between(rows: Ints) -> str:
        cells = clock.to_numpy(object)
        return listed((f"{cells[order.previous[row]]} to {cells[row]}" for row in rows), 3)

    if len(hasty):
        warn(
            f"{name} has steps far shorter than usual, and each counts as a whole step: "
            f"{between(hasty)}"
        )
    if is_learnt and len(gaps := np.flatnonzero(order.steps > 1)):
        note(f"{name} has gaps, which no lag crosses: {between(gaps)}")
