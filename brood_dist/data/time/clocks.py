"""Find the column or the index level that tells each row's time."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from brood_dist.arrays import Floats, Ints
from brood_dist.data.files.column_names import CLOCKS, COUNTS, SUBJECTS, is_named
from brood_dist.data.files.kinds import is_numeric
from brood_dist.data.time.dates import MONTH, is_dates
from brood_dist.data.time.ordering import blank_rows
from brood_dist.errors import InputError, quoted, warn
from brood_dist.spelling import spelled

_PERIOD = re.compile(rf"\d{{4}}-?Q[1-4]|{MONTH}[- ]\d{{4}}", re.IGNORECASE)
_FEWEST_STEPS = 5


def _is_dated(cells: pd.Series) -> bool:
    """Quarters and named months count as dates only if over 12 differ: a few may be categories."""
    if is_dates(cells):
        return True
    text = cells.dropna().astype(str).unique() if cells.dtype.kind == "O" else []
    return len(text) > 12 and all(map(_PERIOD.fullmatch, text))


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


def dates_in(frame: pd.DataFrame, unused: Collection[str | None]) -> pd.Series | None:
    """The column of dates, or else the index level of dates."""
    for offered in (frame, index_levels(frame)):
        found = [
            cells for name, cells in offered.items() if name not in unused and _is_dated(cells)
        ]
        if len(found) > 1:
            raise InputError(_several(cells.name for cells in found))
        if found:
            return found[0]
    return None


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


def found_clock(
    frame: pd.DataFrame, series: Ints, unused: Collection[str | None], chosen: Collection[str]
) -> pd.Series | None:
    """Dates, or else numbers that look like a clock and are not `chosen` to be modelled."""
    levels = {n: c for n, c in index_levels(frame).items() if is_named(n, CLOCKS)}
    offered = {str(n): c for n, c in (*frame.items(), *levels.items()) if n not in unused}
    counters = _counters(offered, np.flatnonzero(~blank_rows(frame)), series)
    clock = dates_in(frame, unused)
    free = {name: counter for name, counter in counters.items() if name not in chosen}
    if clock is None and (name := _best(free)):
        warn(
            f"{name!r} looks like a clock, so it gives the rows' order and is not modelled. Name "
            f"it as {spelled('time')} to silence this, or in {spelled('columns')} to model it"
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
        and (clock is None or name != clock.name)
        and (counter.is_clock or (counter.is_named and (counter.restarts or counter.is_sorted)))
    ]:
        warn(
            f"these columns look like clocks, and do not give the rows' order: {quoted(others)}. "
            f"They are modelled unless they are left out; naming the clock as {spelled('time')} "
            "silences this"
        )
    return clock


def warn_of_subjects(frame: pd.DataFrame, unused: Collection[str | None]) -> None:
    for name, cells in (*frame.items(), *index_levels(frame).items()):
        if (
            name not in unused
            and is_named(str(name), SUBJECTS)
            and 1 < cells.nunique() < len(cells)
        ):
            warn(
                f"{name!r} looks like it names subjects, and lags cross them; name it as "
                f"{spelled('series')}"
            )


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
            f"{name!r} counts down, like the clock of a table that is newest first; if it is one, "
            f"name it as {spelled('time')}, and otherwise drop it or name it in "
            f"{spelled('columns')}"
        )
    return name
