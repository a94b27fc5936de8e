"""Read a clock's cells as times, and count the steps between two times."""

import re
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.data.files.kinds import is_numeric, stripped
from brood_dist.errors import InputError

_DAY = 86_400.0
_MONTH = 365.25 / 12 * _DAY
_WORKING_WEEK = "1111100"
_OFFSET = r"(?<=:\d\d)(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$"
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d")


class Calendar(NamedTuple):
    step: float = 1.0  # in the clock's own numbers, or in seconds
    months: int = 0  # in a step, if it is whole months
    weekdays: str = ""  # if a step is a day and some are skipped: a 0 or 1 for each, from Monday
    is_dates: bool = False
    day_first: bool | None = None  # in such as 01/02/2024

    def spans(self, earlier: pd.Index, later: pd.Index) -> Floats:
        """In steps."""
        if self.weekdays:
            return np.busday_count(_days(earlier), _days(later), self.weekdays).astype(float)
        return _differences(earlier, later) / self.step

    def following(self, time: pd.Index, steps: int) -> list[object]:
        """The times after the one that is given."""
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
        size = int(self.step) if self.step % 1 == 0 and start % 1 == 0 else self.step
        return [type(size)(start) + size * step for step in ahead]


def whole_steps(spans: Floats) -> Ints:
    """Up to 1.5 steps count as one."""
    return np.maximum(np.ceil(spans - 0.5), 1).clip(max=2.0**40).astype(int)


def _differences(earlier: pd.Index, later: pd.Index) -> Floats:
    apart = later - earlier
    return np.asarray(apart.total_seconds() if apart.dtype.kind == "m" else apart, float)


def _days(times: pd.Index) -> Array:
    return np.asarray(times.tz_localize(None), "datetime64[D]")


def calendar_of(earlier: pd.Index, later: pd.Index, day_first: bool | None) -> Calendar:
    """From pairs of times that follow each other."""
    apart = _differences(earlier, later)
    plain = Calendar(is_dates=later.dtype.kind == "M", day_first=day_first)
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
    """Months differ in length, and four weeks do not."""
    months = round(step / _MONTH)
    is_in_weeks = (abs(apart / _DAY / 7 - np.round(apart / _DAY / 7)) < 0.01).all()
    return months if abs(step - months * _MONTH) < 3.5 * _DAY and not is_in_weeks else 0


def _weekdays(earlier: pd.Index, later: pd.Index) -> str:
    """The days that occur, if the others are skipped week after week and not just by chance."""
    seen = {*earlier.day_of_week, *later.day_of_week}
    week = "".join(str(int(day in seen)) for day in range(7))
    if week == "1111111" or len(seen) < 4:
        return ""
    pairs = np.unique(np.column_stack([_days(earlier), _days(later)]), axis=0).T
    skips = (np.busday_count(pairs[0], pairs[1], week) < (pairs[1] - pairs[0]).astype(int)).sum()
    if len(seen) == 4 and max(seen) < 5 and skips < 4:  # a short run with a holiday
        return _WORKING_WEEK if skips else ""
    return week if skips >= (1 if week == _WORKING_WEEK else 3) else ""


def readings(column: pd.Series, calendar: Calendar | None) -> dict[bool | None, pd.Index]:
    """The times that the cells can stand for, by whether the day comes first."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return {None: pd.PeriodIndex(column).to_timestamp()}
    if column.dtype.kind in "mM":
        return {None: pd.Index(column)}
    codes, cells = pd.factorize(column)
    text = stripped(pd.Series(cells))
    numbers = pd.to_numeric(pd.Series(cells) if is_numeric(column) else text, errors="coerce")
    if np.isfinite(values := numbers.to_numpy(float, na_value=np.nan)).all():
        dates = _packed_dates(values) if calendar is None or calendar.is_dates else None
        return {None: (pd.Index(values) if dates is None else dates)[codes]}
    if found := _dates(text, calendar.day_first if calendar else None):
        return {day_first: dates[codes] for day_first, dates in found.items()}
    if getattr(column.dtype, "ordered", False):
        return {None: pd.Index(column.cat.codes.to_numpy(float))}
    raise InputError(
        f"cannot read {column.name!r} as times; write them as numbers or as 2024-01-31, or drop it"
    )


def _packed_dates(values: Floats) -> pd.Index | None:
    """Such as 202401 and 20240131."""
    for form, year in (("%Y%m", 1e2), ("%Y%m%d", 1e4)):
        if ((values % 1 == 0) & (values > 1800 * year) & (values < 2200 * year)).all():
            with suppress(ValueError):
                return pd.to_datetime(values.astype(int).astype(str), format=form)
    return None


def _dates(text: pd.Series, day_first: bool | None) -> dict[bool | None, pd.Index]:
    local = text.str.replace(_OFFSET, "", regex=True)
    if not local.equals(text) and local.str[:10].is_unique:
        text = local  # days are counted where they were written, and hours in one zone
    with suppress(ValueError):
        return {None: pd.DatetimeIndex(pd.to_datetime(text, utc=_has_zone(text), format="ISO8601"))}
    fields = np.array([m.groups() for m in map(_DAY_AND_MONTH.match, text) if m], int)
    ways: list[bool | None] = [False, True] if day_first is None else [day_first]
    if not len(fields):
        ways = [None]
    elif (is_day := fields.max(axis=0) > 12).any():
        ways = [] if is_day.all() else [bool(is_day[0])]
    found: dict[bool | None, pd.Index] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a format was guessed
        for way in ways:
            for form in (None, "mixed"):
                with suppress(ValueError, OverflowError):
                    dates = pd.to_datetime(
                        text, utc=_has_zone(text), dayfirst=bool(way), format=form
                    )
                    found[way] = pd.DatetimeIndex(dates)
                    break
    return found


def _has_zone(text: pd.Series) -> bool:
    return bool(text.str.contains(_OFFSET).any())
