"""Put each row beside the rows before it. No lag crosses between two series, or over a gap."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Ints
from brood_dist.errors import InputError, listed, quoted, warn

_GAP = 1.5  # usual steps, which lets months differ in length


class Timing(NamedTuple):
    lags: int
    series: str | None  # the column that names each row's series
    clock: str | None  # the column of dates


def lagged_name(name: str, lag: int) -> str:
    return f"{name}[t-{lag}]"


def with_lagged(names: list[str], lags: int) -> list[str]:
    """The variables, then their copies one step back, and so on."""
    return names + [lagged_name(name, lag) for lag in range(1, lags + 1) for name in names]


def earlier_rows(frame: pd.DataFrame, timing: Timing) -> Ints:
    """[lag - 1, row]: the position of the row that many steps before, or -1."""
    series = np.zeros(len(frame), int)
    if timing.series is not None:
        series = pd.factorize(frame[timing.series])[0]
        if (series < 0).any():
            raise InputError(f"{timing.series!r} names no series in row {series.argmin() + 1}")
    order: Ints = np.argsort(series, kind="stable")
    follows = series[order][1:] == series[order][:-1]
    if timing.clock is not None:
        order, follows = _by_clock(frame[timing.clock], series, order, follows)
    previous, found = np.full(len(frame) + 1, -1), [np.arange(len(frame))]
    previous[order[1:][follows]] = order[:-1][follows]
    for _ in range(timing.lags):
        found.append(previous[found[-1]])
    return np.array(found[1:])


def _by_clock(column: pd.Series, series: Ints, order: Ints, follows: Bools) -> tuple[Ints, Bools]:
    times, name = _as_times(column, order, follows), repr(column.name)
    if len(late := order[1:][follows & (np.diff(times[order]) < 0)]):
        at = quoted(column.iloc[late])
        warn(f"the rows are out of order at {at}, and were sorted by {name}")
    order = np.lexsort((times, series))
    steps = np.diff(times[order])
    if len(repeated := order[1:][follows & (steps == 0)]):
        raise InputError(
            f"{name} has {quoted(column.iloc[repeated].unique())} more than once; name the column "
            "that separates the subjects as series, or drop this one to use the rows' own order"
        )
    usual = np.quantile(steps[follows], 0.5, method="lower") if follows.any() else 0
    is_gap = follows & (steps > _GAP * usual)
    if is_gap.any():
        dates = column.iloc[order]
        gaps = listed(
            (f"{dates.iloc[at]} to {dates.iloc[at + 1]}" for at in np.flatnonzero(is_gap)), 3
        )
        warn(f"{name} has gaps, which no lag crosses: {gaps}. Drop it to count rows as steps")
    return order, follows & ~is_gap


def _as_times(column: pd.Series, order: Ints, follows: Bools) -> Ints:
    """Of the ways to read such as 01/02/2024, the one under which the steps are most even."""
    if column.hasnans:
        raise InputError(f"{column.name!r} has no date in row {column.isna().argmax() + 1}")
    text, readings = column if column.dtype.kind == "M" else column.astype(str), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a format was guessed
        for way in ({"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}):
            with suppress(ValueError):
                readings.append(pd.DatetimeIndex(pd.to_datetime(text, utc=True, **way)).asi8)
                if "format" in way:
                    break
    if not readings:
        raise InputError(
            f"cannot read {column.name!r} as dates; write them as 2024-01-31, or drop it"
        )
    return np.asarray(min(readings, key=lambda times: np.abs(np.diff(times[order])[follows]).sum()))


def lagged(variables: pd.DataFrame, earlier: Ints) -> pd.DataFrame:
    """Every row, with missing values where it has no row so far back."""
    names, plain = list(variables.columns), variables.reset_index(drop=True)
    wanted = with_lagged(names, len(earlier))
    if taken := set(names) & set(wanted[len(names) :]):
        raise InputError(f"lags would give a second column the name {quoted(sorted(taken))}")
    copies = [plain.reindex(rows).reset_index(drop=True) for rows in earlier]
    return pd.concat([plain, *copies], axis=1).set_axis(wanted, axis=1)
