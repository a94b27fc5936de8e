"""Find the column or the index level that tells each row's time."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats, Ints
from brood_dist.data.files.column_names import CLOCKS, COUNTS, SUBJECTS, is_named
from brood_dist.data.files.kinds import is_nested, is_numeric
from brood_dist.data.time.dates import is_dates, times_of_day
from brood_dist.data.time.ordering import blank_rows, series_of
from brood_dist.data.time.times import readings
from brood_dist.errors import InputError, quoted, require_known, warn
from brood_dist.notes import note
from brood_dist.options.reading import Reading, as_names
from brood_dist.spelling import spelled

_FEWEST_STEPS, _FEW_DATES, _SAMPLE_ROWS = 5, 12, 500


def _is_dated(cells: pd.Series) -> bool:
    """Rarer forms count where many cells differ, and all can be read as dates."""
    if is_dates(cells) or cells.dtype.kind != "O" or is_nested(cells):
        return is_dates(cells)
    sample = cells.dropna().head(_SAMPLE_ROWS).drop_duplicates().astype(str)
    if len(sample) <= _FEW_DATES or not sample.str.contains(r"\d\D|\D\d").all():
        return False
    with suppress(InputError):
        return all(times.dtype.kind == "M" for times in readings(sample, None).values())
    return False


def index_levels(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The index levels whose names no column has. A nameless level of dates is called "index"."""
    found = {}
    for level, name in enumerate(frame.index.names):
        cells = pd.Series(frame.index.get_level_values(level))
        if name is not None or _is_dated(cells):
            label = "index" if name is None else str(name)
            found[label] = cells.rename(label)
    return {name: cells for name, cells in found.items() if name not in frame}


def column_or_level(frame: pd.DataFrame, name: str | None) -> pd.Series | None:
    if list(frame.columns).count(name) > 1:
        raise InputError(f"more than one column is named {name!r}")
    return frame[name] if name in frame else index_levels(frame).get(name) if name else None


def timing_of(frame: pd.DataFrame, reading: Reading) -> list[pd.Series | None]:
    """The columns of the series, the clock and the time of day."""
    found = []
    for option in ("series", "time"):
        require_known(
            names := as_names(getattr(reading, option)), every_label(frame), spelled(option)
        )
        found.append(column_or_level(frame, names[0]) if names else None)
    series, clock = found
    if series is None:
        series = _found_series(frame, clock, {*as_names(reading.drop), *as_names(reading.columns)})
    unused, subjects = (
        {*as_names(getattr(series, "name", None)), *as_names(reading.drop)},
        series_of(frame, series),
    )
    if clock is None:
        chosen = {*as_names(reading.columns), *as_names(reading.categorical)}
        clock = _found_clock(frame, subjects, unused, chosen)
    elif reading.time == reading.series:
        raise InputError(f"{spelled('time')} and {spelled('series')} both name {reading.time!r}")
    return [series, clock, column_or_level(frame, _time_beside(frame, clock, subjects, unused))]


def every_label(frame: pd.DataFrame) -> list[str]:
    return [*frame.columns, *index_levels(frame)]


def dates_in(frame: pd.DataFrame, unused: Collection[str | None]) -> pd.Series | None:
    """The column of dates, or else the index level of dates."""
    for offered in (frame, index_levels(frame)):
        found = [
            cells for name, cells in offered.items() if name not in unused and _is_dated(cells)
        ]
        found = [cells for cells in found if times_of_day(cells) is None] or found
        if len(found) > 1:
            raise InputError(_several(cells.name for cells in found))
        if found:
            return found[0]
    return None


def _time_beside(
    frame: pd.DataFrame, clock: pd.Series | None, series: Ints, unused: Collection[str | None]
) -> str | None:
    """The column with the time of day, if the clock has only dates and they repeat in a series."""
    if clock is None or not _is_dated(clock):
        return None
    pairs = pd.DataFrame({"series": series, "date": clock.to_numpy()}).dropna()
    if not pairs.duplicated().any():
        return None
    offered = {str(name): cells for name, cells in (*frame.items(), *index_levels(frame).items())}
    found = [
        name
        for name, cells in offered.items()
        if name not in {*unused, clock.name} and times_of_day(cells) is not None
    ]
    found = [name for name in found if not is_numeric(offered[name])] or found
    if len(found) > 1:
        raise InputError(
            f"these columns could each give the time of day: {quoted(found)}; leave all but one "
            f"out with {spelled('drop')}"
        )
    return next(iter(found), None)


def _several(names: Iterable[object]) -> str:
    return (
        f"these columns could each give the order: {quoted(names)}; name one as {spelled('time')}"
    )


class _Counter:
    """How a column of numbers moves within each series."""

    def __init__(self, name: str, values: Floats, series: Ints) -> None:
        self.is_named = is_named(name, CLOCKS)
        rows = np.argsort(series, kind="stable")
        follows = np.diff(series[rows]) == 0
        self.moves = np.diff(values[rows])[follows]
        rises = np.diff(values[np.lexsort((values, series))])[follows]
        is_even = len(rises) >= _FEWEST_STEPS and (rises == rises.min()).mean() > 0.8
        is_steady = bool((self.moves > 0).all() or (self.moves < 0).all())
        self.is_clock = bool(rises.all()) and self.is_named + bool(is_even) + is_steady >= 2
        # Years start again for each subject in a table of several subjects.
        usual = np.median(self.moves) if len(self.moves) else 0
        self.restarts = not rises.all() and usual != 0 and (self.moves == usual).mean() >= 0.5
        self.is_sorted = bool(self.moves.any() and (self.moves.min() >= 0 or self.moves.max() <= 0))


def _counters(offered: Mapping[str, pd.Series], rows: Ints, series: Ints) -> dict[str, _Counter]:
    found = {}
    for name, cells in offered.items():
        may_have_fractions = is_named(name, COUNTS)
        if is_numeric(cells) and (may_have_fractions or not (cells.head(50) % 1 > 0).any()):
            values = cells.to_numpy(float, na_value=np.nan)[rows]
            if np.isfinite(values).all() and (may_have_fractions or not (values % 1).any()):
                found[name] = _Counter(name, values, series[rows])
    return found


def _found_clock(
    frame: pd.DataFrame, series: Ints, unused: Collection[str | None], chosen: Collection[str]
) -> pd.Series | None:
    """Dates, or else numbers that look like a clock and are not `chosen` to be modelled."""
    levels = {n: c for n, c in index_levels(frame).items() if is_named(n, CLOCKS)}
    offered = {str(n): c for n, c in (*frame.items(), *levels.items()) if n not in unused}
    counters = _counters(offered, np.flatnonzero(~blank_rows(frame)), series)
    clock = dates_in(frame, unused)
    free = {name: counter for name, counter in counters.items() if name not in chosen}
    if clock is None and (name := _best(free)):
        note(
            "Used as the time of each row, and not as a variable unless named in "
            f"{spelled('columns')}",
            [name],
        )
        clock = offered[name]
    index = frame.index
    if (
        clock is None
        and index.dtype.kind in "if"
        and index.is_monotonic_decreasing
        and index.is_unique
        and len(index) > 1
    ):
        warn("the index counts down, and the rows are taken as oldest first; sort them if not")
    if others := [
        name
        for name, counter in counters.items()
        if name in frame
        and (clock is None or (name != clock.name and times_of_day(frame[name]) is None))
        and (counter.is_clock or (counter.is_named and (counter.restarts or counter.is_sorted)))
    ]:
        warn(
            f"these columns look like clocks, and do not give the rows' order: {quoted(others)}. "
            f"They are modelled unless they are left out; naming the clock as {spelled('time')} "
            "silences this"
        )
    return clock


def _found_series(
    frame: pd.DataFrame, clock: pd.Series | None, unused: Collection[str]
) -> pd.Series | None:
    """The column that is named for subjects, and whose values repeat."""
    found = [
        cells
        for name, cells in (*frame.items(), *index_levels(frame).items())
        if name not in unused
        and is_named(str(name), SUBJECTS)
        and 1 < cells.nunique() <= cells.count() / 2
        and (clock is None or name != clock.name)
    ]
    if len(found) > 1:
        raise InputError(
            f"these columns could each name the subjects: {quoted(own.name for own in found)}; "
            f"name one as {spelled('series')}"
        )
    note(
        "Taken to name the subjects, so that no lag reaches from one subject to the next",
        [c.name for c in found],
    )
    return next(iter(found), None)


def _best(counters: Mapping[str, _Counter]) -> str | None:
    clocks = {name: counter for name, counter in counters.items() if counter.is_clock}
    clocks = {name: counter for name, counter in clocks.items() if counter.is_named} or clocks
    if not clocks:
        for name, counter in counters.items():
            if counter.restarts and is_named(name, COUNTS):
                raise InputError(
                    f"{name!r} looks like a clock that starts again; name the column that "
                    f"separates the subjects as {spelled('series')}, or leave this one out with "
                    f"{spelled('drop')}"
                )
        return None
    (name, first), *others = clocks.items()
    if any((np.sign(other.moves) != np.sign(first.moves)).any() for _, other in others):
        raise InputError(_several(clocks))
    if not first.is_named and first.moves[0] < 0:
        raise InputError(
            f"{name!r} counts down, like the clock of a table that is newest first; if it is the "
            f"clock, name it as {spelled('time')}, and otherwise drop it or name it in "
            f"{spelled('columns')}"
        )
    return name
