"""Read a clock's cells as numbers, dates or durations, in each of the ways that they allow."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from brood_dist.arrays import Array, Floats
from brood_dist.data.files.kinds import is_numeric, stripped
from brood_dist.data.time.calendars import Calendar
from brood_dist.errors import InputError

_OFFSET = r"(?<=:\d\d)(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$"
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d")
_SHORT_FORMS = ("%m %d %y", "%d %m %y", "%y %m %d", "%b %y", "%B %y", "%y %b", "%m %y", "%y %m")


def readings(column: pd.Series, calendar: Calendar | None) -> dict[str, pd.Index]:
    """The times that the cells can stand for, by form. A calendar's own form is preferred."""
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
        found = _times_of_day(text) or _dates(text) or _numbered(text)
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
    """Dates and durations in seconds, which a calendar's step is in too."""
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.tz)
    return np.asarray(times.total_seconds() if times.dtype.kind == "m" else times, float)


def _packed_dates(values: Floats) -> pd.Index | None:
    """Such as 202401 and 20240131."""
    for form, year in (("%Y%m", 1e2), ("%Y%m%d", 1e4)):
        if ((values % 1 == 0) & (values > 1800 * year) & (values < 2200 * year)).all():
            with suppress(ValueError):
                return pd.to_datetime(values.astype(int).astype(str), format=form)
    return None


def _numbered(text: pd.Series) -> dict[str, pd.Index]:
    """Such as V1 and Week 2."""
    parts = text.str.extract(r"^(\D+)(\d+)$")
    is_so = parts[0].nunique() == 1 and parts[0].notna().all()
    return {"": pd.Index(parts[1].astype(float).to_numpy())} if is_so else {}


def _wraps(values: Array, period: float) -> Array:
    """Whether each lies before the widest gap, if that is wider than the one around the end."""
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


def _dates(text: pd.Series) -> dict[str, pd.Index]:
    local = text.str.replace(_OFFSET, "", regex=True)
    if not local.equals(text) and local.str[:10].is_unique:
        text = local  # days are counted where they were written, and hours in one zone
    has_zone, found = bool(text.str.contains(_OFFSET).any()), dict[str, pd.Index]()
    with suppress(ValueError):
        return {"": pd.DatetimeIndex(pd.to_datetime(text, utc=has_zone, format="ISO8601"))}
    for form in _SHORT_FORMS:
        with suppress(ValueError):
            spaced = text.str.replace(r"[-/. ]", " ", regex=True)
            found[form] = _in_one_century(pd.DatetimeIndex(pd.to_datetime(spaced, format=form)))
    fields = np.array([m.groups() for m in map(_DAY_AND_MONTH.match, text) if m], int).reshape(
        -1, 2
    )
    ways = {"month first": (fields[:, 0] <= 12).all(), "day first": (fields[:, 1] <= 12).all()}
    for way in [] if found else [way for way in ways if ways[way]][: 1 + len(fields)]:
        for guess in (None, "mixed"):
            with suppress(ValueError, OverflowError):
                dates = pd.to_datetime(text, utc=has_zone, dayfirst="day" in way, format=guess)
                if dates.dt.year.min() > 1:  # which stands for no year at all
                    found[way if len(fields) else ""] = pd.DatetimeIndex(dates)
                break
    return found


def _in_one_century(dates: pd.DatetimeIndex) -> pd.Index:
    """Years of two digits, which pandas puts in 1969 to 2068, as one run of years."""
    if not (is_early := _wraps(dates.year.to_numpy(), 100)).any():
        return dates
    return dates.where(is_early, dates - pd.DateOffset(years=100))
