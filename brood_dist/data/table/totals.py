"""Find the rows that sum up the others."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats
from brood_dist.data.files.kinds import is_nested, is_numeric, numeric_positions, typed_cells
from brood_dist.data.files.marks import Marks
from brood_dist.data.files.statistics import COUNT, MEAN, SD, SUM, VARIANCE, statistic_named
from brood_dist.errors import listed, warn

_MOST_COLUMNS, _MOST_LABELLED, _FEWEST_ROWS, _MOST_AT_AN_END = 24, 1000, 4, 12
_TOTAL = re.compile(r"\b(?:sub|grand)?-?totals?\b", re.IGNORECASE)  # as in "North total"
_FAR_LARGER = 5
_SHARE = 0.01  # the most that rounding may explain


def summary_rows(frame: pd.DataFrame) -> Bools:
    """Totals are told by their values. Means and the like lie among the data, so need a label."""
    found = np.zeros(len(frame), bool)
    numeric = numeric_positions(frame)[:_MOST_COLUMNS]
    if not numeric or len(frame) <= _FEWEST_ROWS:
        return found
    values = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    labelled = _labelled_rows(frame)
    with np.errstate(all="ignore"):
        if 0 < len(labelled) <= min(_MOST_LABELLED, len(frame) - _FEWEST_ROWS):
            found[_labelled_summaries(values, labelled)] = True
        rows = np.flatnonzero(~found)
        rest = values[rows] if found.any() else values
        peaks = Counter(int(np.nan_to_num(np.abs(column)).argmax()) for column in rest.T)
        for row, _ in peaks.most_common(2) if len(rest) > _FEWEST_ROWS else ():
            found[rows[row]] |= _is_total(rest[row], np.delete(rest, row, axis=0), is_named=False)
    if found.any():
        warn(
            "these rows, from 1, hold totals or statistics of the others, and are left out: "
            + listed(np.flatnonzero(found) + 1)
        )
    return found


def without_rows(frame: pd.DataFrame, is_gone: Bools, marks: Marks) -> pd.DataFrame:
    """A column of numbers was text if it held those rows' labels."""
    kept = frame[~is_gone].copy(deep=False)
    for at, kind in enumerate(frame.dtypes):
        if kind.kind == "O" and not isinstance(kind, pd.CategoricalDtype):
            gone = frame.iloc[is_gone, at].dropna()
            if len(gone) and not gone.isin(kept.iloc[:, at]).any():
                typed = typed_cells(kept.iloc[:, [at]].copy(), marks.decimal or ".", marks)
                if is_numeric(typed.iloc[:, 0]):
                    kept.isetitem(at, typed.iloc[:, 0])
    return kept


def _labelled_rows(frame: pd.DataFrame) -> dict[int, str]:
    """Each one's statistic. A total may be anywhere, and the others are at an end."""
    texts = [at for at, kind in enumerate(frame.dtypes) if kind.kind == "O"][:3]
    columns = [frame.iloc[:, at] for at in texts]
    if frame.index.dtype.kind == "O":
        columns.append(pd.Series(frame.index.get_level_values(0)))
    found: dict[int, str] = {}
    for column in (column for column in columns if not is_nested(column)):
        codes, cells = pd.factorize(column)
        totals = [at for at, cell in enumerate(cells.tolist()) if _is_total_word(cell)]
        found |= dict.fromkeys(np.flatnonzero(np.isin(codes, totals)).tolist(), SUM)
        is_single = np.append(np.bincount(codes + 1, minlength=len(cells) + 1)[1:] == 1, False)
        for row in {*range(len(codes))[:_MOST_AT_AN_END], *range(len(codes))[-_MOST_AT_AN_END:]}:
            if is_single[codes[row]] and (kind := statistic_named(str(cells[codes[row]]))):
                found[row] = kind
    return found


def _is_total_word(cell: object) -> bool:
    return isinstance(cell, str) and "otal" in cell.lower() and bool(_TOTAL.search(cell))


def _labelled_summaries(values: Floats, labelled: dict[int, str]) -> list[int]:
    """A total may be of all the other rows, or of those that lie next to it."""
    rows, found = sorted(labelled), []
    others = np.delete(values, rows, axis=0)
    for before, row, after in zip([-1, *rows], rows, [*rows[1:], len(values)], strict=False):
        if labelled[row] != SUM:
            found += [row] * _is_statistic(values[row], others, labelled[row])
        elif _dwarfs(values[row], others) or any(
            len(block) and _is_total(values[row], block, is_named=True)
            for block in (values[before + 1 : row], values[row + 1 : after], others)
        ):
            found.append(row)
    # Subtotals may also stand together, away from their rows.
    rest = [row for row in rows if labelled[row] == SUM and row not in found]
    if 1 < len(rest) < len(others) / 2 and _are_subtotals(values[rest], others):
        found += rest
    if len(found) > 2:  # then a table of statistics, whose quartiles and the like go too
        found += [row for row in rows if labelled[row] == "other"]
    return found


def _dwarfs(row: Floats, others: Floats) -> bool:
    """As the total of a table does, of which these are only some rows."""
    sizes = (np.abs(row) / np.fmax.reduce(np.abs(others), axis=0))[np.isfinite(row)]
    return len(sizes) > 1 and bool((sizes > _FAR_LARGER).all())


def _are_subtotals(rows: Floats, others: Floats) -> bool:
    totals, sums = np.nansum(rows, axis=0), np.nansum(others, axis=0)
    is_sum = _is_near(totals.round(7), sums, len(others) + len(rows)) & (sums != 0)
    return bool(2 * is_sum.sum() >= np.isfinite(rows).any(axis=0).sum() > 0)


def _rounding(numbers: Floats) -> Floats:
    """Half a unit in each one's last decimal place."""
    places = np.arange(8)[:, None]
    shifted = numbers * 10.0**places
    is_whole = np.abs(shifted - np.round(shifted)) <= 1e-12 * np.abs(shifted)
    return np.asarray(0.5 * 10.0 ** -np.where(is_whole.any(axis=0), is_whole.argmax(axis=0), 7))


def _is_near(numbers: Floats, target: Floats, terms: int = 1) -> Bools:
    slack = np.minimum(_rounding(numbers) * (1 + np.sqrt(terms - 1)), _SHARE * np.abs(target))
    slack = _rounding(numbers) if terms == 1 else slack
    return np.asarray(np.abs(numbers - target) <= slack + 1e-6 * np.abs(target))


def _is_total(row: Floats, others: Floats, is_named: bool) -> bool:
    """Columns such as rates may hold a mean, or anything else, beside the sums."""
    is_seen = np.isfinite(row) & np.isfinite(others).any(axis=0)
    sums, peaks = np.nansum(others, axis=0), np.fmax.reduce(np.abs(others), axis=0)
    is_sum = is_seen & _is_near(row, sums, len(others) + 1)
    is_mean = is_seen & _is_near(row, sums / np.isfinite(others).sum(axis=0))
    if is_named:
        return bool((is_sum & (sums != 0)).any() or (is_seen.any() and is_mean[is_seen].all()))
    # In a short or a sparse column, an ordinary value can be the sum of the rest.
    size = np.where(is_sum, np.abs(row) / peaks, 0.0)
    is_sure = (size > 2).sum() > 1 or (size > 3).any()
    is_sure |= (size > 1).sum() > 1 and is_sum[is_seen].all() and (row[size > 1] % 1 != 0).all()
    return bool(is_sure and 2 * (is_sum | is_mean).sum() >= is_seen.sum())


def _is_statistic(row: Floats, others: Floats, kind: str) -> bool:
    is_seen, data = np.isfinite(row), pd.DataFrame(others)
    ways = {
        MEAN: lambda: [data.mean()],
        SD: lambda: [data.std(), data.std(ddof=0)],
        VARIANCE: lambda: [data.var(), data.var(ddof=0)],
        COUNT: lambda: [data.count()],
        "min": lambda: [data.min()],
        "max": lambda: [data.max()],
        "median": lambda: [data.median()],
    }
    targets = ways[kind]() if kind in ways and is_seen.any() else []
    return any(_is_near(row, target.to_numpy(float))[is_seen].mean() > 0.7 for target in targets)
