"""Read a clock's cells as numbers, dates or durations, in every way that fits them all."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats
from brood_dist.data.files.kinds import is_numeric, stripped
from brood_dist.data.time.calendars import Calendar
from brood_dist.data.time.dates import PERIODS
from brood_dist.errors import InputError

_OFFSET = r"(?<=:\d\d)(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$"
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([-/.])(\d\d?)(?=[-/.]\d)")
# pandas infers no format that has a year of two digits, and reads Feb-23 as a day.
_SHORT_FORMS = ("%m %d %y", "%d %m %y", "%y %m %d", "%b %y", "%B %y", "%y %b", "%m %y", "%y %m")
_MONTHS_IN = {"H": 6, "S": 6, "Q": 3, "M": 1}


def readings(column: pd.Series, calendar: Calendar | None) -> dict[str, pd.Index]:
    """The times that the cells can stand for, by form. Only the calendar's form, if that fits."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return {"": pd.PeriodIndex(column).to_timestamp()}
    if column.dtype.kind in "mM":
        return {"": pd.Index(column)}
    codes, cells = pd.factorize(column)
    text = stripped(pd.Series(cells))
    numbers = pd.to_numeric(pd.Series(cells) if is_numeric(column) else text, errors="coerce")
    if np.isfinite(values := numbers.to_numpy(float, na_value=np.nan)).all():
        dates = _packed_dates(values) if calendar is None or calendar.is_dates else None
        return {"": (pd.Index(values) if dates is None else dates)[codes]}
    with warnings.catch_warnings(action="ignore"):  # that a format was guessed
        found = _times_of_day(text) or _periods(text) or _dates(text) or _numbered(text)
    if calendar and calendar.form in found:
        found = {calendar.form: found[calendar.form]}
    if found:
        return {form: times[codes] for form, times in found.items()}
    if getattr(column.dtype, "ordered", False):
        return {"": pd.Index(column.cat.codes.to_numpy(float))}
    raise InputError(
        f"cannot read {column.name!r} as times; write them as numbers or as 2024-01-31, or drop it"
    )


def as_numbers(times: pd.Index) -> Floats:
    """Dates and durations become seconds, the unit of a calendar's step."""
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.tz)
    return np.asarray(times.total_seconds() if times.dtype.kind == "m" else times, float)


def _packed_dates(values: Floats) -> pd.Index | None:
    """Dates written as numbers, such as 202401 and 20240131."""
    for form, year in (("%Y%m", 1e2), ("%Y%m%d", 1e4)):
        if ((values % 1 == 0) & (values > 1800 * year) & (values < 2200 * year)).all():
            with suppress(ValueError):
                return pd.to_datetime(values.astype(int).astype(str), format=form)
    return None


def _numbered(text: pd.Series) -> dict[str, pd.Index]:
    """The numbers in labels such as V1 and Week 2."""
    parts = text.str.extract(r"^(\D+)(\d+)$")
    has_one_prefix = parts[0].nunique() == 1 and parts[0].notna().all()
    return {"": pd.Index(parts[1].astype(float).to_numpy())} if has_one_prefix else {}


def _wraps(values: Array, period: float) -> Array:
    """Which values belong to the next period, such as the hours after midnight.

    They lie below the widest gap, if that gap is over twice the gap across the period's end.
    """
    distinct = np.unique(values)
    gaps = np.diff(distinct, prepend=distinct[-1] - period)
    return np.asarray(values < distinct[gaps.argmax()] if gaps.max() > 2 * gaps[0] else values < -1)


def _times_of_day(text: pd.Series) -> dict[str, pd.Index]:
    if not text.str.fullmatch(r"\d\d?:\d\d(:\d\d(\.\d+)?)?").all():
        return {}
    times = pd.TimedeltaIndex(text.where(text.str.count(":") == 2, text + ":00"))
    seconds = times.total_seconds().to_numpy()
    is_next_day = _wraps(seconds, 86_400) & (seconds.max() < 86_400)
    return {"": times + pd.to_timedelta(is_next_day.astype(int), unit="D")}


def _periods(text: pd.Series) -> dict[str, pd.Index]:
    """The first day of each period, such as 2001M01, Q1 1960 or 2018-W01."""
    for form in (form for form in PERIODS if form.match(text.iloc[0])):
        parts = text.str.upper().str.extract(form)
        if parts.year.hasnans or parts.unit.nunique() > 1:
            break
        if (unit := parts.unit.iloc[0]) == "W":
            day = parts["day"].fillna("1") if "day" in parts else "1"
            dates = _parsed(parts.year + " " + parts.number + " " + day, "%G %V %u", False)
        else:
            month = (parts.number.astype(int) - 1) * _MONTHS_IN[unit] + 1
            dates = _parsed(parts.year + " " + month.astype(str), "%Y %m", False)
        return {} if dates is None else {"": dates}
    return {}


def _parsed(text: pd.Series, form: str | None, has_zone: bool) -> pd.DatetimeIndex | None:
    """None unless every cell fits the form and has a year."""
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(text, format=form, utc=has_zone))
    except (ValueError, OverflowError):
        return None
    return dates if dates.year.min() > 1 else None


def _dates(text: pd.Series) -> dict[str, pd.Index]:
    """pandas would choose silently between day first and month first, so each is read apart."""
    if text.str.fullmatch(r"\d{4}/\d\d").all():  # a season such as 1960/61 counts from its start
        years = text.str[:4].astype(int)
        if ((years + 1) % 100 == text.str[5:].astype(int)).all():
            return {"": pd.DatetimeIndex(pd.to_datetime(years, format="%Y"))}
    text = text.str.replace("[年月]", "-", regex=True).str.rstrip("日-")
    text = text.str.replace(r"(?<=[A-Za-z]\d{4}):", " ", regex=True)  # SAS's 01Jan2024:00:00:00
    local = text.str.replace(_OFFSET, "", regex=True)
    if not local.equals(text) and local.str[:10].is_unique:
        text = local  # days are counted in local time, and hours in UTC
    has_zone = bool(text.str.contains(_OFFSET).any())
    if (dates := _parsed(text, "ISO8601", has_zone)) is not None:
        return {"": dates}
    spaced, found = text.str.replace(r"[-/. ]", " ", regex=True), dict[str, pd.Index]()
    for form in _SHORT_FORMS:
        if (dates := _parsed(spaced, form, has_zone)) is not None:
            found[form] = _in_one_century(dates)
    for way, cells in ({} if found else _with_month_first(text)).items():
        for each in (None, "mixed"):  # one format for all cells is 30 times as fast
            if (dates := _parsed(cells, each, has_zone)) is not None:
                found[way] = dates
                break
    return found


def _with_month_first(text: pd.Series) -> dict[str, pd.Series]:
    """The cells for each possible order of day and month, rewritten with the month first.

    pandas' own `dayfirst` would also swap the month and day of a stray 2024-03-01.
    """
    fields = [(int(found[1]), int(found[3])) for found in map(_DAY_AND_MONTH.search, text) if found]
    if not fields:
        return {"": text}
    ways = {}
    if max(first for first, _ in fields) <= 12:
        ways["month first"] = text
    if max(second for _, second in fields) <= 12:
        ways["day first"] = text.str.replace(_DAY_AND_MONTH, r"\3\2\1", n=1, regex=True)
    return ways


def _in_one_century(dates: pd.DatetimeIndex) -> pd.Index:
    """pandas puts years of two digits in 1969 to 2068, which would split a series from 1960."""
    if not (is_early := _wraps(dates.year.to_numpy(), 100)).any():
        return dates
    return dates.where(is_early, dates - pd.DateOffset(years=100))
