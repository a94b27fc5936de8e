"""The length of a clock's step, and the number of steps between two times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats, Ints

_DAY = 86_400.0
_MONTH = 365.25 / 12 * _DAY
_WORKING_WEEK = "1111100"


class Calendar(NamedTuple):
    step: float = 1.0  # in the clock's own numbers, or in seconds
    months: int = 0  # the months in a step, if a step is whole months
    weekdays: str = ""  # for daily steps that skip some weekdays: 0 or 1 for each, from Monday
    is_dates: bool = False
    form: str = ""  # how the dates were read, if cells such as 01/02/03 leave a choice

    @property
    def mean_step(self) -> float:
        """The average length of a step, counting the skipped days."""
        return self.step * 7 / (self.weekdays.count("1") or 7)

    def spans(self, earlier: pd.Index, later: pd.Index) -> Floats:
        """The steps from each earlier time to its later time."""
        if self.weekdays:
            return np.busday_count(_days(earlier), _days(later), self.weekdays).astype(float)
        return _differences(earlier, later) / self.step

    def following(self, time: pd.Index, steps: int) -> list[object]:
        """The times of the next `steps` steps after `time`."""
        start, ahead = time[0], range(1, steps + 1)
        if self.months and start.is_month_end:
            return [start + pd.offsets.MonthEnd(self.months * step) for step in ahead]
        if self.months:
            return [start + pd.DateOffset(months=self.months * step) for step in ahead]
        if self.weekdays:
            day = pd.offsets.CustomBusinessDay(weekmask=self.weekdays)
            return [start + step * day for step in ahead]
        if self.is_dates and self.step % _DAY == 0:  # the same hour, across summer time too
            return [start + pd.DateOffset(days=self.step / _DAY * step) for step in ahead]
        if time.dtype.kind in "mM":
            return [start + pd.Timedelta(seconds=self.step * step) for step in ahead]
        numbers = [float(f"{start + self.step * step:.13g}") for step in ahead]
        return [int(number) if self.step % 1 == start % 1 == 0 else number for number in numbers]


def whole_steps(spans: Floats) -> Ints:
    """Up to 1.5 steps count as one step."""
    return np.maximum(np.ceil(spans - 0.5), 1).clip(max=2.0**40).astype(int)


def _differences(earlier: pd.Index, later: pd.Index) -> Floats:
    apart = later - earlier
    return np.asarray(apart.total_seconds() if apart.dtype.kind == "m" else apart, float)


def _days(times: pd.Index) -> Array:
    return np.asarray(times.tz_localize(None), "datetime64[D]")


def calendar_of(earlier: pd.Index, later: pd.Index, form: str) -> Calendar:
    """Learn the calendar from pairs of consecutive times."""
    apart = _differences(earlier, later)
    plain = Calendar(is_dates=later.dtype.kind == "M", form=form)
    if not len(apart := apart[apart > 0]):
        return plain
    short, usual = np.quantile(apart, [0.2, 0.5], method="lower")
    is_on_a_grid = (abs(apart / short - np.round(apart / short)) < 0.15).mean() > 0.9
    step = float(short if is_on_a_grid else usual)
    if plain.is_dates and (months := _months_in(step, apart)):
        return plain._replace(step=months * _MONTH, months=months)
    weekdays = _weekdays(earlier, later) if plain.is_dates and abs(step / _DAY - 1) < 0.1 else ""
    return plain._replace(step=step, weekdays=weekdays)


def _months_in(step: float, apart: Floats) -> int:
    """The whole months in a step, or 0. Steps of exactly four weeks are not months."""
    months = round(step / _MONTH)
    is_in_weeks = (abs(apart / _DAY / 7 - np.round(apart / _DAY / 7)) < 0.01).all()
    return months if abs(step - months * _MONTH) < 3.5 * _DAY and not is_in_weeks else 0


def _weekdays(earlier: pd.Index, later: pd.Index) -> str:
    """The weekdays that occur, if the other days are skipped every week and not by chance."""
    seen = {*earlier.day_of_week, *later.day_of_week}
    week = "".join(str(int(day in seen)) for day in range(7))
    if week == "1111111" or len(seen) < 4:
        return ""
    pairs = np.unique(np.column_stack([_days(earlier), _days(later)]), axis=0).T
    skips = (np.busday_count(pairs[0], pairs[1], week) < (pairs[1] - pairs[0]).astype(int)).sum()
    if len(seen) == 4 and max(seen) < 5 and skips < 4:  # a short series with a holiday
        return _WORKING_WEEK if skips else ""
    return week if skips >= (1 if week == _WORKING_WEEK else 3) else ""
