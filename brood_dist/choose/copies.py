"""Find how much of a table is exact copies of rows, as a join or a column of counts makes them."""

import numpy as np

from brood_dist.arrays import Ints, kinds_of
from brood_dist.model.observations import Observations

_RARE = 0.05  # of the distinct rows, for a value to count as a continuous one
_CHANCE, _USUAL = 0.05, 0.99
_MOST_CELLS = 1 << 24


def independent_counts(rows: Observations) -> tuple[float, Ints]:
    """The share of the rows that is independent, and [row] its count once the copies are gone.

    Equal rows are copies only if chance could not have made them equal, as it can among categories.
    """
    counts, whole = rows.counts[0].astype(np.int64), np.hstack([rows.values, rows.covariates])
    if counts.max(initial=0) <= 1 and (
        whole.size > _MOST_CELLS or len(np.unique(whole[:, 0])) == len(whole)
    ):
        return 1.0, counts
    kind = kinds_of(np.nan_to_num(whole, nan=np.inf), rows.counts.T > 0)
    first, sizes = np.unique(kind, return_index=True)[1], np.bincount(kind, counts)
    if sizes.max() == 1:
        return 1.0, counts
    chance = np.full(len(first), float(len(first)))
    for column in whole[first].T:
        which, sharing = np.unique(column, return_inverse=True, return_counts=True)[1:]
        shares = sharing[which] / len(first)
        chance *= np.where(shares <= max(_RARE, 1 / len(first)), shares, 1)
    if not (is_copied := (chance < _CHANCE) & (sizes > 1)).any():
        return 1.0, counts
    # Kish's effective size. One row that is very common, such as all zeros, is no copy.
    copies = np.where(is_copied, sizes, 1)
    copies = np.minimum(copies, np.quantile(copies, _USUAL, method="lower"))
    kept = np.where(is_copied, copies, sizes)
    once = np.where(is_copied[kind], np.isin(np.arange(len(kind)), first), counts)
    return float(
        kept.sum() / (kept * copies).sum() if copies.max() > 1 else 1
    ), once if copies.max() > 1 else counts
