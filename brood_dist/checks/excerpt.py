"""Choose the rows to check. Faults are judged by effect size, so a few thousand rows suffice."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from brood_dist.arrays import Bools, Floats, Ints, row_slices
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec

_CELLS, _ROWS = 150_000, (2500, 5000)  # aim for this many cells, within these bounds on the rows
_STRETCH = 100  # consecutive rows that are taken together, so that autocorrelation can be tested
_FEW = 1000  # a group of nodes that is scored on at most this many rows keeps them all
_SET_ROWS, _MOST_SET_ROWS = 60, 12_000  # of each intervention, and of all, to show if it is hard
_FAR = 6.0  # standard deviations
_MOST_FAR = 50  # outlying rows of each kind: in one column, and in two at once


class Excerpt(NamedTuple):
    """Rows after any logs, in order of time and with no weights. Outliers come last."""

    rows: Observations
    ordinary: int  # the number of rows before the outliers
    total: int  # the rows of the whole table, counting weights
    has_order: bool  # whether the rows have an order, which a table of counts lacks


def excerpt_of(rows: Observations, spec: ModelSpec) -> Excerpt:
    if rows.is_summary:
        return Excerpt(rows, 0, 0, False)
    rows = spec.transformed(rows)
    order = rows.in_time()
    ends = rows.counts[0, order].cumsum(dtype=np.int64)
    total, most = int(ends[-1]), int(np.clip(_CELLS // len(rows.group), *_ROWS))
    has_order = bool(total == len(order) and np.diff(rows.row_numbers).all())
    if total <= most:
        copies = np.arange(total)
    else:
        # Start at random within equal parts, since evenly spaced starts could all miss a season.
        length = _STRETCH if has_order else 1
        edges = np.linspace(0, total, most // length + 1).astype(np.int64)
        starts = np.random.default_rng(0).integers(edges[:-1], edges[1:] - length + 1)
        copies = (starts[:, None] + np.arange(length)).ravel()
        for seen in rows.counts[1:] if has_order else ():
            if np.count_nonzero(seen) <= _FEW:  # such as one row for each subject
                copies = np.union1d(copies, np.flatnonzero(seen[order]))
            elif (seen[order[copies]] == 0).sum() < _SET_ROWS:
                wanted = min(_SET_ROWS, _MOST_SET_ROWS // len(rows.counts))
                copies = np.union1d(copies, np.flatnonzero(seen[order] == 0)[:wanted])
    chosen = order[np.searchsorted(ends, copies, side="right")]
    far = _far_rows(rows.values, chosen, rows.counts[0] == 1) if total > most else chosen[:0]
    chosen = chosen[~np.isin(chosen, far)]
    taken = rows.taken(np.concatenate([chosen, far]), np.ones(len(chosen) + len(far), np.uint8))
    return Excerpt(taken, len(chosen), total, has_order)


def _far_rows(values: Floats, usual: Ints, is_single: Bools) -> Ints:
    """The worst outliers in one column, and in two columns at once, which can create a link."""
    sample = pd.DataFrame(values[usual])
    low, centre, high = sample.quantile([0.005, 0.5, 0.995]).to_numpy()
    spread = (high - low) / 5.15  # which for a Gaussian is its standard deviation
    lowest, highest, found = centre - _FAR * spread, centre + _FAR * spread, []
    for part in row_slices(*values.shape):
        is_far = ((values[part] < lowest) | (values[part] > highest)).any(axis=1)
        rows = part.start + np.flatnonzero(is_far & is_single[part])
        with np.errstate(all="ignore"):  # a column that is all but constant has no spread
            sizes = np.nan_to_num(np.abs(values[rows] - centre) / spread)
        found.append((rows, np.partition(sizes, -2, axis=1)[:, -2:]))
    rows, sizes = map(np.concatenate, zip(*found, strict=True))
    return np.unique(rows[np.argsort(-sizes, axis=0, kind="stable")[:_MOST_FAR]])
