"""Tell whether a column holds dates, periods or times of day."""

import re

import pandas as pd

from brood_dist.data.files.column_names import is_named

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}-\d\d$|\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}(?![\d.]*\.\d+$)|\d{{1,2}}:\d\d"
    rf"|\d{{1,2}}[- ]?{_MONTH}[- ]?\d|{_MONTH} \d{{1,2}}, \d{{4}})",
    re.IGNORECASE,
)
_YEAR, _NUMBERED = r"(?P<year>\d{4})", r"(?P<unit>[HSQMW])(?P<number>\d\d?)"
PERIODS = [
    re.compile(rf"^{_YEAR}[-:/ ]?{_NUMBERED}(?:-(?P<day>[1-7]))?$", re.IGNORECASE),
    re.compile(rf"^{_NUMBERED}[-/ ]{_YEAR}$", re.IGNORECASE),
]
_NAMED_MONTH = re.compile(rf"^{_MONTH}[- ]\d{{4}}$|^\d{{4}}[- ]{_MONTH}$", re.IGNORECASE)
_TIME_OF_DAY = r"(?i)^(\d\d?)[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?$"
_SAMPLE, _FEW_PERIODS = 1000, 12


def is_date(cell: str) -> bool:
    return _DATE.match(cell) is not None


def is_dates(column: pd.Series) -> bool:
    """Quarters and named months count only if over 12 differ, since a few may be categories.

    Some cells may say why they have no date, as REDCap's [not completed] does.
    """
    if isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind != "O":
        return column.dtype.kind in "mM"
    cells = column.dropna()
    first = cells.head(_SAMPLE).astype(str).unique()[:50]
    if len(first) and 5 * sum(map(is_date, first)) >= 4 * len(first):
        return True
    forms = (*PERIODS, _NAMED_MONTH)
    is_periods = all(any(form.match(cell) for form in forms) for cell in first)
    return is_periods and cells.nunique() > _FEW_PERIODS


def times_of_day(column: pd.Series) -> pd.Series | None:
    """Each cell's time since midnight, if the column holds times or is a whole hour."""
    if column.dtype.kind == "m":
        return column if column.max() <= pd.Timedelta(days=1) else None
    if is_named(str(column.name), "hour|hr") and column.dtype.kind in "fiuO":
        hours = pd.to_numeric(column.astype(object), errors="coerce")
        if hours[column.notna()].isin(range(25)).all():
            return pd.to_timedelta(hours, unit="h")
        if (
            hours.max() > 100 and ((hours <= 2400) & (hours % 100 < 60))[column.notna()].all()
        ):  # 1830
            return pd.to_timedelta(hours // 100 * 60 + hours % 100, unit="min")
    if column.dtype.kind != "O" or not re.match(_TIME_OF_DAY, first := _first(column)):
        return None
    if ":" not in first and not is_named(str(column.name), "time|hour"):  # 10.03.04 is a date too
        return None
    parts = column.astype(str).str.strip().str.extract(_TIME_OF_DAY)
    if (parts[0].isna() & column.notna()).any():
        return None
    hours, minutes, seconds = (parts[at].astype(float) for at in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * parts[3].isin(["p", "P"]))
    return pd.to_timedelta(3600 * hours + 60 * minutes + seconds.fillna(0), unit="s")


def _first(column: pd.Series) -> str:
    return next((str(cell).strip() for cell in column.dropna().head(1)), "")
