"""The rows that are checked. A fault counts by its size, and a few thousand rows show that."""

from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints, row_slices
from brood_dist.data.table.observations import Observations

MOST_ROWS = 5000

_STRETCH = 20  # rows that stay side by side, so that each can be compared with the one before
_FAR = 6.0  # standard deviations
_MOST_FAR = 100


class Excerpt(NamedTuple):
    """One row for each copy, in order of time. Far-out rows that were passed over follow."""

    rows: Observations
    ordinary: int  # the rows before those
    total: int  # of the table, with all copies
    has_order: bool  # which a table of counts lacks


def excerpt_of(rows: Observations) -> Excerpt:
    order = rows.in_time()
    ends = rows.counts[0, order].cumsum(dtype=np.int64)
    total = int(ends[-1])
    has_order = bool(total == len(order) and np.diff(rows.row_numbers).all())
    if total <= MOST_ROWS:
        copies = np.arange(total)
    else:
        # At random within even parts, or a season could fall between all of them.
        length = _STRETCH if has_order else 1
        edges = np.linspace(0, total, MOST_ROWS // length + 1).astype(np.int64)
        starts = np.random.default_rng(0).integers(edges[:-1], edges[1:] - length + 1)
        copies = (starts[:, None] + np.arange(length)).ravel()
    chosen = order[np.searchsorted(ends, copies, side="right")]
    far = _far_rows(rows.values, chosen, rows.counts[0] == 1) if total > MOST_ROWS else chosen[:0]
    chosen = chosen[~np.isin(chosen, far)]
    taken = rows.taken(np.concatenate([chosen, far]))
    return Excerpt(taken._replace(counts=taken.counts.clip(max=1)), len(chosen), total, has_order)


def _far_rows(values: Floats, usual: Ints, is_single: Bools) -> Ints:
    """Those that lie furthest out in two columns at once, as a row must to carry a link."""
    sample = np.ma.masked_invalid(values[usual])
    low, high = np.nanquantile(sample.filled(sample.mean(axis=0).filled(0)), [0.005, 0.995], axis=0)
    inner = np.ma.clip(sample, low, high)
    centre, spread = inner.mean(axis=0).filled(0), inner.std(axis=0).filled(0)
    lowest, highest, found = centre - _FAR * spread, centre + _FAR * spread, []
    for part in row_slices(*values.shape):
        is_far = (values[part] < lowest) | (values[part] > highest)
        rows = np.flatnonzero(is_far.any(axis=1))
        found.append(part.start + rows[is_far[rows].sum(axis=1) > 1])
    rows = np.concatenate(found)
    rows = rows[is_single[rows]]
    sizes = np.abs(values[rows] - centre) / np.where(spread > 0, spread, sample.std(axis=0) + 1e-9)
    second = np.sort(np.nan_to_num(np.asarray(sizes)), axis=1)[:, -2]
    return np.sort(rows[np.argsort(-second, kind="stable")[:_MOST_FAR]])
