"""Find the rows that sum up the others. Only their arithmetic shows them."""

from collections import Counter

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.data.files.kinds import numeric_positions, text_positions
from brood_dist.data.files.statistics import COUNT, MEAN, SD, SUM, VARIANCE, statistic_named
from brood_dist.data.table.columns import rounding
from brood_dist.errors import InputError, listed
from brood_dist.notes import note

_MOST_COLUMNS, _FEWEST_ROWS, _MOST_AT_AN_END = 24, 4, 12
_LARGER, _FAR_LARGER = 1.25, 5  # times the largest of the rows that are summed
_SHARE = 0.01  # the most that rounding may explain
_FIRST_WINDOW, _MOST_UNNAMED = 64, 3


def summary_rows(frame: pd.DataFrame, numbers: Ints) -> Bools:
    """`numbers` are the rows' positions in the data."""
    found = np.zeros(len(frame), bool)
    numeric = numeric_positions(frame)[:_MOST_COLUMNS]
    if not numeric or len(frame) <= _FEWEST_ROWS:
        return found
    values, named = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan), _named_rows(frame)
    with np.errstate(all="ignore"):
        # Rows below the first statistic are statistics too, unless there are many without a name.
        first = min((row for row in named if 2 * row >= len(frame)), default=len(frame))
        below = [row for row in range(first, len(frame)) if row not in named]
        below *= len(below) <= _MOST_UNNAMED and len(named) > 1
        others = np.delete(values, [*named, *below], axis=0) if named else values
        if len(others) >= _FEWEST_ROWS:
            found[[r for r, kind in named.items() if _is_statistic(values[r], others, kind)]] = True
        if found.sum() > 1:  # then a table of statistics, whose quartiles and the like go too
            found[[*below, *(row for row, kind in named.items() if kind == "other")]] = True
        for search in (_subtotals, _grand_totals, _subtotals, _subtotals_together):
            if len(rows := np.flatnonzero(~found)) > _FEWEST_ROWS:
                found[rows[search(values[rows] if found.any() else values)]] = True
        for row, kind in named.items():
            if kind == SUM and not found[row] and _dwarfs(values[row], others):
                raise InputError(
                    f"row {numbers[row] + 1} is labelled as a total and dwarfs the other rows, but "
                    "is not their sum; delete it, or give it another label if it is data"
                )
    if found.any():
        note(
            "These rows, counted from 1, hold totals or statistics of the others and are left out: "
            + listed(numbers[found] + 1)
        )
    return found


def _named_rows(frame: pd.DataFrame) -> dict[int, str]:
    """The statistic to try for a row near an end, whose label no other row has."""
    columns = [frame.iloc[:, at] for at in text_positions(frame)[:3]]
    if frame.index.dtype.kind == "O":
        columns.append(pd.Series(frame.index.get_level_values(0)))
    rows = range(len(frame))
    return {
        row: kind
        for column in columns
        for row in {*rows[:_MOST_AT_AN_END], *rows[-_MOST_AT_AN_END:]}
        if (kind := statistic_named(str(column.iloc[row])))
        and (column == column.iloc[row]).sum() == 1
    }


def _grand_totals(values: Floats) -> list[int]:
    peaks = Counter(int(np.nan_to_num(np.abs(column)).argmax()) for column in values.T)
    return [
        row for row, _ in peaks.most_common(2) if _is_total(values[row], np.delete(values, row, 0))
    ]


def _subtotals(values: Floats) -> list[int]:
    """The totals of blocks that make up the whole table, each below its block or each above."""
    return _totals_below(values) or [len(values) - 1 - row for row in _totals_below(values[::-1])]


def _totals_below(values: Floats) -> list[int]:
    found: list[int] = []
    start, larger, is_sure = 0, 0, False
    while start < len(values) and len(found) <= 3 * larger + _FEWEST_ROWS:
        # A total of the last few subtotals may follow them.
        lasts = (values[found[-count:]] for count in range(2, min(len(found), _MOST_AT_AN_END) + 1))
        if any(_adds_up(values[start], own) for own in [*lasts, values[found]] if len(own) > 1):
            found = [*found, start]
            start += 1
            continue
        if (row := _next_total(values, start)) is None:
            break
        block = values[start:row]
        larger += bool((np.abs(values[row]) > _LARGER * np.fmax.reduce(np.abs(block))).any())
        is_sure |= _is_total(values[row], block)
        found, start = [*found, row], row + 1
    is_whole = len(values) - start <= 1 and 2 * larger > len(found)
    return found if is_whole and larger >= (2 if is_sure else 3) else []


def _next_total(values: Floats, start: int) -> int | None:
    """The first row that is the sum of those from `start` up to it. Windows bound the work."""
    size = _FIRST_WINDOW
    while True:
        part = values[start : start + size]
        sums = np.nancumsum(part[:-1], axis=0)
        is_close = (np.abs(part[1:] - sums) <= _SHARE * np.abs(sums)) & (sums != 0)
        for row in np.flatnonzero(is_close.any(axis=1))[:_FIRST_WINDOW].tolist():
            if _adds_up(part[row + 1], part[: row + 1]):
                return int(start + row + 1)
        if start + size >= len(values) or size > _FIRST_WINDOW**3:
            return None
        size *= _FIRST_WINDOW


def _subtotals_together(values: Floats) -> list[int]:
    """The last rows, if they dwarf the rest and are their subtotals, or the total of the last."""
    for count in range(1, min(_MOST_AT_AN_END, len(values) // _FEWEST_ROWS) + 1):
        last, rest = values[-count:], values[:-count]
        sums = np.nansum(last, axis=0).round(7)
        if not (np.fmin.reduce(np.abs(last), axis=0) > np.abs(rest[-1])).any():
            continue
        start = 0 if count > 1 else _start_of_total(sums, rest)
        if (
            _adds_up(sums, rest[start:])
            and _is_total(sums, rest[start:])
            and (np.abs(last) > np.fmax.reduce(np.abs(rest))).any(axis=1).all()
        ):
            return list(range(len(rest), len(values)))
    return []


def _start_of_total(total: Floats, rest: Floats) -> int:
    """A formula may have missed the first rows."""
    skipped = np.nancumsum(rest[:_FIRST_WINDOW], axis=0) - np.nan_to_num(rest[:_FIRST_WINDOW])
    return int(np.nansum(np.abs(np.nansum(rest, axis=0) - skipped - total), axis=1).argmin())


def _dwarfs(row: Floats, others: Floats) -> bool:
    sizes = (np.abs(row) / np.fmax.reduce(np.abs(others), axis=0))[np.isfinite(row)]
    return len(sizes) > 1 and bool((sizes > _FAR_LARGER).all())


def _is_near(numbers: Floats, target: Floats, terms: int = 1) -> Bools:
    slack = np.minimum(rounding(numbers) * (1 + np.sqrt(terms - 1)), _SHARE * np.abs(target))
    slack = rounding(numbers) if terms == 1 else slack
    return np.asarray(np.abs(numbers - target) <= slack + 1e-6 * np.abs(target))


def _sums_and_means(row: Floats, others: Floats) -> tuple[Bools, Bools, Bools]:
    """[column]: whether the row has a value, whether that is the sum, and whether the mean."""
    is_seen = np.isfinite(row) & np.isfinite(others).any(axis=0)
    sums = np.nansum(others, axis=0)
    is_mean = is_seen & _is_near(row, sums / np.isfinite(others).sum(axis=0))
    return is_seen, is_seen & _is_near(row, sums, len(others) + 1), is_mean


def _adds_up(row: Floats, others: Floats) -> bool:
    """Columns such as rates may hold a mean, or anything else, beside the sums."""
    is_seen, is_sum, is_mean = _sums_and_means(row, others)
    if len(others) == 1:  # a block of one row has nothing to round
        return bool(np.array_equal(row, others[0], equal_nan=True) and np.nansum(np.abs(row)))
    is_seen &= (row != 0) | ~is_sum  # zeros add up too easily
    fitting = (is_seen & (is_sum | (is_mean & (row % 1 != 0)))).sum()
    return bool((is_seen & is_sum).any() and 2 * fitting > is_seen.sum())


def _is_total(row: Floats, others: Floats) -> bool:
    """Beyond chance: in a short or sparse column, an ordinary value can be the sum of the rest."""
    is_seen, is_sum, is_mean = _sums_and_means(row, others)
    size = np.where(is_sum, np.abs(row) / np.fmax.reduce(np.abs(others), axis=0), 0.0)
    is_sure = (size > 2).sum() > 1 or (size > 3).any()
    is_sure |= (size > 1).sum() > 1 and is_sum[is_seen].all() and (row[size > 1] % 1 != 0).all()
    return bool(is_sure and 2 * (is_sum | is_mean).sum() >= is_seen.sum())


def _is_statistic(row: Floats, others: Floats, kind: str) -> bool:
    is_seen, data = np.isfinite(row), pd.DataFrame(others)
    ways = {
        MEAN: lambda: [data.mean()],
        SUM: lambda: [data.sum(), data.mean()],
        SD: lambda: [data.std(), data.std(ddof=0)],
        VARIANCE: lambda: [data.var(), data.var(ddof=0)],
        COUNT: lambda: [data.count()],
        "min": lambda: [data.min()],
        "max": lambda: [data.max()],
        "median": lambda: [data.median()],
    }
    targets = ways[kind]() if kind in ways and is_seen.any() else []
    return any(_is_near(row, target.to_numpy(float))[is_seen].mean() > 0.7 for target in targets)
